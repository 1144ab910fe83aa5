"""An intervention's findings in words, for its display and its report."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.colors import number
from geostarma.errors import counted, listing
from geostarma.panel.names import area_labels
from geostarma.policy.effects import ADJUSTMENTS
from geostarma.policy.noise_models import models_counts

if TYPE_CHECKING:
    from geostarma.policy.intervention_fit import InterventionFit

CALIBRATIONS = {
    "areas": "calibrated on placebo groups of the untreated areas, which the treated ones are compared with",
    "dates": "calibrated on earlier dates, as too few areas are untreated",
    "model": "the model's own, and probably too narrow",
    "noise": "that of short-run noise alone, and probably too narrow",
}
UNCALIBRATED = ("model", "noise")


def _level(result: InterventionFit) -> str:
    return f"at the {100 * result.alpha:g}% level"


def _size(result: InterventionFit, label: str) -> str:
    """Give an effect with its interval: in percent, or on the model's scale where that means nothing."""
    percent = result.impact.loc[label, ["percent", "percent_lower", "percent_upper"]]
    if np.isfinite(percent).all() and not result.signed:
        return "{:+.1f}% ({:+.1f}% to {:+.1f}%)".format(*percent)
    return "{} ({} to {})".format(*map(number, result.effects.loc[label, ["estimate", "lower", "upper"]]))


def _is_per_area(result: InterventionFit, name: str) -> bool:
    return bool(result.inputs[name].per_area)


def _finding(result: InterventionFit, name: str) -> str:
    rows = result.effects.loc[result.labels(name)]
    if _is_per_area(result, name):
        found = (rows["adjusted_pvalue"] <= result.alpha).sum()
        return f"{found:,} of {len(rows):,} effects are significant {_level(result)}"
    size, pvalue = _size(result, rows.index[0]), rows["adjusted_pvalue"].iloc[0]
    if pvalue <= result.alpha:
        return f"{size}, significant {_level(result)} (p = {pvalue:.2g})"
    since = counted((result.fit.model.panel.data.index >= result.starts(name).min()).sum(), "period")
    return f"{size}, not significant {_level(result)} (p = {pvalue:.2g}) on {since} of data since the start"


def _design(result: InterventionFit, name: str) -> str:
    starts, rate = result.starts(name), result.rate(name)
    when = str(starts.min()) + f" to {starts.max()}" * (starts.nunique() > 1)
    shape = "" if rate is None else f", rate {rate:.3g}"
    where = listing(area_labels(result.fit.model.panel.areas)[starts.index].tolist(), 3)
    return f"{result.kinds[name]}{shape}, starting {when} in {counted(len(starts), 'area')}: {where}"


def scale(result: InterventionFit) -> str:
    """Name the scale of the estimates."""
    if models_counts(result.fit):
        return "log rate ratio"
    return "the data's units" if result.transform.name == "none" else str(result.transform)


def facts(result: InterventionFit) -> dict[str, str]:
    """List what was estimated, what was found and what the intervals rest on."""
    listed = {"Model": result.fit.model.name, "Scale": scale(result)}
    for name in result.kinds:
        listed[f"Design of {name}"] = _design(result, name)
        listed[f"Finding for {name}"] = _finding(result, name)
        listed[f"Interval of {name}"] = CALIBRATIONS[result.calibration[result.labels(name)[0]]]
    several = f"; adjusted by {ADJUSTMENTS[result.adjust]}" * (len(result.effects) > 1)
    return listed | {"Intervals": f"{100 * (1 - result.alpha):g}%{several}"}


def _directions(result: InterventionFit, labels: list[str]) -> pd.Series:
    rows = result.effects.loc[labels]
    return np.sign(rows["estimate"]).where(rows["adjusted_pvalue"] <= result.alpha, 0)


def verdict(result: InterventionFit, name: str) -> str:
    """Say whether the values fell or rose, or whether the data cannot tell. No finding stands without its doubt."""
    direct = result.labels(name, 0)
    if _directions(result, direct).any() and result.calibration[direct[0]] in UNCALIBRATED:
        return f"{_change(result, name)} This is not checked against placebos, and may well be chance."
    return _change(result, name)


def _change(result: InterventionFit, name: str) -> str:
    what = result.fit.model.panel.name
    direct = result.labels(name, 0)
    directions = _directions(result, direct)
    if _is_per_area(result, name):
        fell, rose = (directions < 0).sum(), (directions > 0).sum()
        areas = counted(len(direct), "treated area")
        if not fell + rose:
            return f"The data cannot tell whether {what} changed with {name} in any of {areas}."
        rest = f" For the other {len(direct) - fell - rose:,} the data cannot tell." * bool(fell + rose < len(direct))
        return f"With {name}, {what} fell in {fell:,} and rose in {rose:,} of {areas}.{rest}"
    size = _size(result, direct[0])
    if not directions.iloc[0]:
        return f"The data cannot tell whether {what} changed with {name}: the estimate is {size}."
    return f"With {name}, {what} {'fell' if directions.iloc[0] < 0 else 'rose'}: the estimate is {size}."


def details(result: InterventionFit, name: str) -> list[str]:
    """Give the effect in cases, and what happened next door."""
    sentences = []
    direct = result.labels(name, 0)
    if result.of_counts and not _is_per_area(result, name):
        row = result.rate_ratios.loc[direct[0]]
        cases = row[["prevented", "prevented_lower", "prevented_upper"]].to_numpy()
        word = "fewer" if cases[0] >= 0 else "more"
        cases = cases if cases[0] >= 0 else -cases[[0, 2, 1]]
        sentences.append(
            f"The rate ratio is {row['rate_ratio']:.2f} ({row['lower']:.2f} to {row['upper']:.2f}), which is "
            f"{round(cases[0]):,} {word} cases ({round(cases[1]):,} to {round(cases[2]):,}) than were expected."
        )
    for order, label in enumerate(result.labels(name)[len(direct) :], 1):
        where = "next door" if order == 1 else f"{order} areas away"
        change = {-1: "a fall", 0: "no clear change", 1: "a rise"}[_directions(result, [label]).iloc[0]]
        sentences.append(f"The spill-over {where} shows {change}: {_size(result, label)}.")
    return sentences


def certainty(result: InterventionFit, name: str) -> list[str]:
    """Say what the interval rests on, and what the data could have shown."""
    direct = result.labels(name, 0)
    calibration = CALIBRATIONS[result.calibration[direct[0]]]
    sentences = [f"The {100 * (1 - result.alpha):g}% interval of {name} is {calibration}."]
    rows = result.effects.loc[result.labels(name)]
    if ((rows["pvalue"] <= result.alpha) & (rows["adjusted_pvalue"] > result.alpha)).any():
        sentences.append(
            f"The verdict allows for testing {len(result.effects):,} effects, so an interval that only just leaves out "
            "zero does not count as a change."
        )
    smallest = result.smallest_detectable().loc[direct].median()
    size = f"a change of {number(smallest['effect'])}"
    if not result.signed and np.isfinite(smallest["percent_rise"]):
        size = f"a fall of {-smallest['percent_fall']:.3g}% or a rise of {number(smallest['percent_rise'])}%"
    where = " in a typical area" * _is_per_area(result, name)
    if result.calibration[direct[0]] == "dates":
        sentences.append("An unusual event that struck the treated areas at the same time would pass for an effect.")
    return [*sentences, f"The smallest effect that these data would show four times in five{where} is {size}."]
