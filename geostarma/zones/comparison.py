"""A table of many zonings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from geostarma.errors import GeostarmaError, ZoningError, ZoningWarning, listing, require_alpha, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues
from geostarma.zones.evaluate import evaluate_zones, own_settings
from geostarma.zones.zoning import Zoning


def compare_zones(
    fit: Fit,
    zonings: Iterable[AreaValues | Zoning] | Mapping[str, AreaValues | Zoning],
    *,
    how: str | None = None,
    weight_by: AreaValues | None = None,
    standardize: str | None = None,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Tabulate zonings side by side: their losses, the fitted regional coefficients, and two poolability tests.

    Parameters
    ----------
    fit : Fit
        A STARMA or GSTARMA fit of the areas.
    zonings : list or dict
        Each a column of the areas, a Series or a Zoning. A dict's keys name the rows.
    how : {"sum", "mean"}
        Counts are summed over a region, and rates are averaged. By default a Zoning keeps its own setting of this and
        of the next two, and a column or Series takes what all the Zonings share.
    weight_by : str or Series, optional
        Each area's weight in a mean, such as its population.
    standardize : {"row", "equal"}
        How the regions' weights are scaled: every row sums to 1, or every neighbour counts the same.
    alpha : float
        The level of the likelihood ratio's critical value.

    Returns
    -------
    DataFrame
        A row for each zoning. Where rows are judged differently, there is a column for each setting that differs.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    >>> gs.compare_zones(fit, ["district", "bank"]).index.tolist()
    ['district', 'bank']
    """
    zonings = [zonings] if isinstance(zonings, str | pd.Series | Zoning) else zonings
    given = list(zonings.values() if isinstance(zonings, Mapping) else zonings)
    if not given:
        raise ZoningError("There is nothing to compare. Pass a list of columns, Series or zonings.")
    asked: dict[str, Any] = {"how": how, "weight_by": weight_by, "standardize": standardize}
    judged = {row: evaluate_zones(fit, each, **asked) for row, each in enumerate(given) if isinstance(each, Zoning)}
    shared = asked | _shared_settings(list(judged.values()))
    evaluated = [judged.get(row) or evaluate_zones(fit, each, **shared) for row, each in enumerate(given)]
    names = pd.Series(list(zonings) if isinstance(zonings, Mapping) else [each.title for each in evaluated], dtype=str)
    names = names.where(~names.duplicated(), names + " " + (names.groupby(names).cumcount() + 1).astype(str))
    table = pd.DataFrame([_row(each, require_alpha(alpha)) for each in evaluated], index=pd.Index(names, name="zoning"))
    settings = pd.DataFrame([{**each.settings, "standardize": each.aggregation.standardize} for each in evaluated])
    for name in asked:
        if settings[name].nunique(dropna=False) > 1:
            table[name] = settings[name].to_numpy()
    if (untested := table["lr_pvalue"].isna()).any():
        warn(
            f"The likelihood-ratio test is left empty for {listing(table.index[untested])}: it needs more periods than "
            "regions, and at most 2,500 coefficients.",
            ZoningWarning,
        )
    return table


def _shared_settings(zonings: list[Zoning]) -> dict[str, Any]:
    """Give the settings on which these zonings of one fit agree."""
    if not zonings:
        return {}
    first, shared = zonings[0].aggregation, own_settings(zonings[0])
    if any(each.aggregation.standardize != first.standardize for each in zonings):
        del shared["standardize"]
    if not all(np.array_equal(np.asarray(each.aggregation.mass), np.asarray(first.mass)) for each in zonings):
        del shared["how"], shared["weight_by"]
    return shared


def _row(zoning: Zoning, alpha: float) -> dict[str, Any]:
    sizes = zoning.table["n_areas"]
    row = {"regions": len(sizes), "min_size": sizes.min(), "max_size": sizes.max(), "cut_edges": zoning.cut_edges}
    row |= {"ssc": zoning.ssc, "ssq": zoning.ssq, "risev": zoning.risev, "fitted_risev": zoning.fitted_risev}
    if not zoning.fit.model.per_area:
        for (label, value), se in zip(zoning.fitted_params.items(), zoning.fitted_bse, strict=True):
            row |= {label: value, f"{label} se": se}
    row["variance_pvalue"] = zoning.poolability("variance").pvalue
    try:
        test = zoning.poolability("likelihood")
    except GeostarmaError:
        return row | dict.fromkeys(["lr", "lr_critical", "lr_pvalue"], np.nan)
    return row | {"lr": test.statistic, "lr_critical": test.critical_value(alpha), "lr_pvalue": test.pvalue}
