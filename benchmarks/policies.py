"""Invented policies on real panels: how often gs.intervention finds what is not there, and misses what is.

Usage: python -m benchmarks.policies [reference | others | designs | everywhere | california | speed] [draws]
"""

import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.tools import DATA, irregular, markdown

CRIMES = ("robbery", "aggravated_assault", "theft_from_vehicle", "motor_vehicle_theft")


@dataclass(frozen=True)
class Case:
    """A panel whose policies last a ``year`` of periods or more, in each ``district`` or else in each area."""

    name: str
    panel: gs.Panel
    year: int
    district: str | None = None
    transform: str = "sqrt"

    @cached_property
    def weights(self) -> gs.Weights:
        return gs.spatial_weights(self.panel.areas)

    @cached_property
    def fit(self) -> Any:
        """One fit for all the policies. A comparison takes only its scale from it."""
        if self.transform == "sqrt":
            return gs.CountModel(self.panel, self.weights).fit()
        return gs.auto_model(self.panel, self.weights, self.year, kind="amounts")

    @cached_property
    def star(self) -> gs.STARMA:
        return gs.STARMA(self.panel, self.weights, ar=(1,), transform=self.transform)

    def thinned(self, kept: np.ndarray, rng: np.random.Generator) -> Any:
        """Give the fit on data of which a share is kept, by period and area. Counts are removed at random."""
        data = self.panel.data
        data = data * kept if self.transform != "sqrt" else 0 * data + rng.binomial(data.fillna(0).astype(int), kept)
        return self.fit.apply(gs.Panel(data, self.panel.areas, self.panel.name))

    def policies(self, draws: int) -> Iterator[tuple[pd.Index, int]]:
        """Give each group in turn, with the position of a random start after two years."""
        areas, rng = self.panel.areas, np.random.default_rng(0)
        groups = list(areas.groupby(self.district or areas.index).groups.values())
        for number in np.resize(rng.permutation(len(groups)), draws):
            yield groups[number], int(rng.integers(2 * self.year, len(self.panel.data) - self.year + 1))

    def window(self, start: int) -> dict[str, Any]:
        periods = self.panel.data.index
        return {"start": periods[start], "end": periods[start + self.year - 1]}


def read(polygons: str, id: str, table: str, time: str, value: str, without: tuple[str, ...] = ()) -> gs.Panel:
    """Read a long table, summing over any strata."""
    areas = gs.read_areas(DATA / polygons, id=id).drop(index=list(without))
    rows = pd.read_csv(DATA / table, dtype={id: str})
    frame = rows.groupby([time, id])[value].sum(min_count=1).unstack()
    return gs.Panel(frame.drop(columns=list(without)), areas, value)


def cleaned(folder: str, without: tuple[str, ...] = ()) -> gs.Panel:
    return read(f"{folder}/areas.gpkg", "id", f"{folder}/values.csv", "period", "value", without)


def cigarettes() -> gs.Panel:
    return read("cigarettes/states.gpkg", "fips", "cigarettes/cigar.csv", "year", "sales")


@cache
def philadelphia() -> list[Case]:
    cases = []
    for crime in ("burglaries", *CRIMES):
        table = "philadelphia/other_crimes.csv" if crime in CRIMES else "philadelphia/burglary.csv"
        cases.append(Case(crime, read("philadelphia/psa.shp", "psa", table, "month", crime), 12, "district"))
    return cases


def reference_cases() -> Iterator[Case]:
    """Give the panels on which the method was developed."""
    yield from philadelphia()
    yield Case("Mexico, homicides", cleaned("mexico"), 12)
    yield Case("cigarette sales", cigarettes(), 4, transform="log")


def other_cases() -> Iterator[Case]:
    """Give panels that played no part in it."""
    precincts = cleaned("nypd", ("121",))
    yield Case("New York, precincts", precincts, 3)
    yield Case("New York, boroughs", precincts, 3, "current")
    yield Case("influenza", read("influenza/districts.gpkg", "district", "influenza/cases.csv", "t", "cases"), 52)
    yield Case(
        "Ohio, lung cancer", read("ohio_lung/counties.gpkg", "fips", "ohio_lung/ohio_lung.csv", "year", "deaths"), 3
    )
    labour = read("us_states/states.shp", "fips", "us_states/labor_force.csv", "year", "labor_force")
    yield Case("labour force, states", labour, 4, transform="log")
    yield Case("labour force, divisions", labour, 4, "division", "log")
    homes = cleaned("zillow")
    yield Case("home values, states", homes, 12, transform="log")
    yield Case("home values, divisions", homes, 12, "current", "log")


def significant(result: gs.InterventionFit) -> float:
    return float((result.effects["pvalue"] <= 0.05).mean())


def with_a_cut(case: Case, treated: pd.Index, start: int, rng: np.random.Generator) -> dict[str, float]:
    """Remove a quarter of the treated areas' counts at random for a year, or of their amounts."""
    kept = np.ones(case.panel.data.shape)
    kept[start : start + case.year, case.panel.areas.index.isin(treated)] = 0.75
    result = gs.intervention(case.thinned(kept, rng), treated=treated, **case.window(start)).fit()
    impact = result.impact.iloc[0]
    found = significant(result) * (impact["total"] < 0)
    return {"cut found": found, "cut covered": impact["percent_lower"] <= -25 <= impact["percent_upper"]}


def error_rates(cases: Iterator[Case], draws: int) -> pd.DataFrame:
    """Give the percentages of invented policies that are significant, and of planted cuts found and covered."""
    rows = {}
    for case in cases:
        rng, outcomes = np.random.default_rng(1), []
        for draw, (treated, start) in enumerate(case.policies(draws)):
            window = case.window(start)
            year = gs.intervention(case.fit, treated=treated, **window).fit()
            lasting = gs.intervention(case.fit, window["start"], treated).fit()
            outcome = {"a year": significant(year), "to the end": significant(lasting)}
            if draw % 5 == 0:  # these take a fit each
                own = gs.intervention(case.star, window["start"], treated).fit(inference="model")
                outcome["to the end, model's own"] = significant(own)
            outcomes.append(outcome | with_a_cut(case, treated, start, rng))
        rows[case.name] = 100 * pd.DataFrame(outcomes).mean()
    return pd.DataFrame(rows).T.rename_axis("panel")


def reference(draws: int) -> None:
    table = error_rates(reference_cases(), draws)
    table.loc["the five crimes"] = table.iloc[:5].mean()
    table.loc["all seven"] = table.iloc[:7].mean()
    print(markdown(table.round(1)))


def others(draws: int) -> None:
    print(markdown(error_rates(other_cases(), draws).round(1)))


def designs_for(case: Case, treated: pd.Index, start: int) -> dict[str, tuple[dict[str, Any], np.ndarray]]:
    """Give each design's arguments, and the shape of its effect by period and area."""
    areas, periods = case.panel.areas, case.panel.data.index
    since = np.arange(len(periods))[:, None] - start
    inside = areas.index.isin(treated)
    step = (since >= 0) * inside
    plain = {"start": periods[start], "treated": treated}
    delays = 3 * (inside.cumsum() - 1)
    found = {
        "pulse": (plain | {"kind": "pulse"}, step * (since == 0)),
        "gradual": (plain | {"kind": "gradual"}, step * (1 - 0.7 ** (since.clip(0) + 1))),
        "fading": (plain | {"kind": "fading"}, step * 0.7 ** since.clip(0)),
        "staggered": (
            {"start": dict(zip(areas.index[inside], periods[start + delays[inside]], strict=True))},
            step * (since >= delays),
        ),
        "by area": (plain | {"per_area": True}, step),
        "with spill-over": (plain | {"spillover": 1}, step + step @ case.weights.matrices[1].T),
    }
    centres = areas.centroid
    ranks = centres.distance(centres[treated[0]]).rank(method="first").to_numpy()
    for size in (32, 60):
        found[f"{size} of 65 areas"] = plain | {"treated": areas.index[ranks <= size]}, (since >= 0) * (ranks <= size)
    return found


def designs(draws: int) -> None:
    """Invent other kinds of policy in Philadelphia, to the end of the data, and plant log rate ratios of -0.5."""
    rng, rows = np.random.default_rng(1), []
    for case in philadelphia():
        for treated, start in case.policies(draws):
            for name, (arguments, shape) in designs_for(case, treated, start).items():
                planted = gs.intervention(case.thinned(np.exp(-0.5 * shape), rng), **arguments).fit().effects
                covered = ((planted["lower"] <= -0.5) & (planted["upper"] >= -0.5)).mean()
                rows.append((name, significant(gs.intervention(case.fit, **arguments).fit()), covered))
    table = pd.DataFrame(rows, columns=["design", "significant", "planted effect covered"])
    print(markdown((100 * table.groupby("design", sort=False).mean()).round(1)))


def everywhere(draws: int) -> None:
    """Invent policies for the whole map, at evenly spaced dates."""
    rows = {}
    for case in reference_cases():
        outcomes = []
        starts = np.linspace(max(2 * case.year, 10), len(case.panel.data) - case.year, draws)
        for start in np.unique(starts.astype(int)):
            window = case.window(start)
            year = gs.intervention(case.fit, **window).fit()
            lasting = gs.intervention(case.fit, window["start"]).fit()
            own = gs.intervention(case.star, **window).fit(inference="model")
            outcomes.append(
                {
                    "a year": significant(year),
                    "to the end": significant(lasting),
                    "a year, model's own": significant(own),
                }
            )
        rows[case.name] = 100 * pd.DataFrame(outcomes).mean()
    table = pd.DataFrame(rows).T.rename_axis("panel")
    table.loc["mean"] = table.mean()
    print(markdown(table.round()))


def california(_: int) -> None:
    case = Case("cigarette sales", cigarettes(), 4, transform="log")
    model = case.star.with_settings(diff=1)
    result = gs.intervention(model, 1989, "06").fit()
    print(result, result.impact.T, result.event_study(), result.placebo_in_space(), sep="\n\n")
    print(gs.intervention(model, 1989, "06").fit(inference="model"))


def speed(_: int) -> None:
    """Take the CPU seconds for 700 areas over 120 months of simulated counts, from the model to the placebos."""
    areas, rng = irregular(700), np.random.default_rng(0)
    means = rng.gamma(4, 3, 700) * np.exp(rng.normal(0, 0.03, (120, 700)).cumsum(axis=0))
    months = pd.period_range("2015-01", periods=120, freq="M")
    panel = gs.Panel(pd.DataFrame(rng.poisson(means), months, areas.index), areas)
    weights = gs.spatial_weights(areas)
    nearest = areas.centroid.distance(areas.centroid.iloc[0]).sort_values().index
    gs.STARMA(panel.between(end="2016-01"), weights).fit()  # compiles
    for kind in (gs.STARMA, gs.CountModel):
        for size, options in ((30, {}), (200, {"spillover": 1}), (200, {"per_area": True})):
            began = time.process_time()
            result = gs.intervention(kind(panel, weights), "2022-01", nearest[:size], **options).fit()
            repr(result)
            estimated = time.process_time()
            result.event_study(), result.placebo_in_space(), result.placebo_in_time()
            seconds = f"{estimated - began:.1f} s, {time.process_time() - began:.1f} s with the event study and checks"
            print(f"{kind.__name__}, {size} treated, {options}: {seconds}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GeostarmaWarning)
    parts = {reference: 105, california: 0, everywhere: 8, designs: 10, others: 30, speed: 0}
    for part, draws in parts.items():
        if part.__name__ in (sys.argv[1:2] or [part.__name__]):
            part(int(sys.argv[2]) if len(sys.argv) > 2 else draws)
