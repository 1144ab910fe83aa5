"""optimize_zones: the contiguous zoning that loses least."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from geostarma._parallel import progress_bar, run_tasks
from geostarma.errors import ZoningError, ZoningWarning, require_choice, require_integer, require_number, warn
from geostarma.models.fit import Fit
from geostarma.panel.columns import AreaValues, area_amounts
from geostarma.panel.grouping import area_mass
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.evaluate import aggregation_settings, fitted_areas, source_name
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.search.chains import Search
from geostarma.zones.search.loss import area_model
from geostarma.zones.zoning import Zoning

_DESCENT_STARTS = 100


def optimize_zones(
    fit: Fit,
    regions: int,
    *,
    how: str = "sum",
    weight_by: AreaValues | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
    balance: AreaValues | None = None,
    balance_tolerance: float = 0.2,
    compactness: float = 2.0,
    method: str = "anneal",
    starts: int | None = None,
    effort: float = 1.0,
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Zoning:
    """Search for the contiguous regions that lose the least forecasting information.

    The search minimises ``log(loss) + compactness * log(cut edges)`` within the limits.

    Parameters
    ----------
    fit : Fit
        The model of the areas.
    regions : int
        How many regions to make.
    how, weight_by
        As in :func:`evaluate_zones`.
    min_size, max_size : int, optional
        Areas in a region. By default half to one and a half times the mean, widened if that cannot be met.
    balance : str or Series, optional
        A column such as population, or "workload" for the mean of the modelled value. Each region's total stays
        within ``balance_tolerance`` (a share) of the regions' mean.
    compactness : float
        The weight on cut edges; 0 turns it off.
    method : {"anneal", "descent"}
        "descent" is the dissertation's Algorithm 1.
    starts : int, optional
        Independent random starts: by default 8 for annealing (4 longer ones on large problems), 100 for descent.
    effort : float
        Multiplies the length of each annealing run.
    seed : int
        The same seed gives the same zoning, whatever ``n_jobs`` and the order of the rows.
    n_jobs : int
        Cores to use; -1 is all.
    progress : bool, optional
        Show a progress bar. By default, in a terminal or a notebook.
    """
    mass = area_mass(fitted_areas(fit), how, weight_by)
    require_choice("method", method, ("anneal", "descent"), ZoningError)
    compactness = require_number("compactness", compactness, ZoningError, zero=True)
    effort = require_number("effort", effort, ZoningError)
    seed = require_integer("seed", seed, 0, ZoningError)
    starts = None if starts is None else require_integer("starts", starts, 1, ZoningError, 100_000)
    if not fit.model.order.spatial_order and not fit.model.per_area:
        warn("This model has no spatial terms, so every zoning loses nothing. Try ar=(1,).", ZoningWarning)

    weights = fit.model.weights
    positions = id_order(weights.ids)
    amounts = None if balance is None else _amounts(fit, balance, mass)
    limits = Limits(regions, min_size, max_size, None if amounts is None else amounts[positions], balance_tolerance)
    rng = np.random.default_rng(seed)
    with progress_bar("Searching for regions", progress) as bar:
        feasible = resolve(limits, graphs.reorder(weights.adjacency, positions), weights.ids[positions], rng)
        search = Search(feasible.layout, area_model(fit, mass, positions), compactness, feasible.labels)
        chains, proposals = search.plan() if method == "anneal" else (_DESCENT_STARTS, 0)
        task = partial(search.anneal, proposals=int(proposals * effort)) if method == "anneal" else search.descend
        results = run_tasks(task, rng.spawn(starts or chains), n_jobs, bar)

    # Rounded, so that chains that tie are ranked by their number and not by rounding error.
    _, labels = min(results, key=lambda result: round(result[0], 8))
    codes = pd.factorize(labels)[0][np.argsort(positions)]
    settings = aggregation_settings(how, weight_by) | {
        "regions": int(regions),
        "min_size": int(feasible.min_size),
        "max_size": int(feasible.max_size),
        "balance": source_name(balance),
        "balance_tolerance": None if balance is None else float(balance_tolerance),
        "compactness": compactness,
        "method": method,
        "starts": len(results),
        "effort": effort,
        "seed": seed,
    }
    names = pd.RangeIndex(1, regions + 1, name="region")
    return Zoning(Aggregation(fit, codes, mass), names, "new regions", settings, amounts)


def _amounts(fit: Fit, balance: AreaValues, mass: np.ndarray | None) -> np.ndarray:
    panel = fit.model.panel
    if isinstance(balance, str) and balance == "workload" and balance not in panel.areas.columns:
        balance = panel.data.mean() * (1 if mass is None else mass)  # a rate times its weight is a count
    return area_amounts(panel.areas, balance, "balance", zero=True)
