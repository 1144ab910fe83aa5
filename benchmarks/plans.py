"""Plans and the refitted objective: how even, how fast, and whether it holds on later periods.

Usage: python -m benchmarks.plans [evenness] [forecast] [scale] [refusals] [peer] [refitted] [compiling]
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2

import geostarma as gs
from benchmarks.tools import DATA, irregular, markdown, philadelphia, timed

Case = tuple[gs.Fit, str, pd.Series]  # the fit, the column of today's regions, and the workload
COMPILING = """
import time, geostarma as gs
panel = gs.datasets.simulated_burglaries()
weights, start = gs.spatial_weights(panel.areas), time.process_time()
fit = gs.STARMA(panel, weights).fit()
gs.plan_zones(fit, "district", 2, effort=0.01)
gs.optimize_zones(fit, 8, objective="refitted", min_roundness=0.1, effort=0.01)
print(f"A first fit, forecast, plan and search take {time.process_time() - start:.0f} CPU s.")
"""


@cache
def city() -> Case:
    """Give Philadelphia up to 2023, with the mean burglaries of its last three years as the workload."""
    panel, weights = philadelphia()
    fit = gs.STARMA(panel.between(end="2023-12"), weights, transform="sqrt").fit()
    gs.plan_zones(fit, "district", 3, effort=0.01, progress=False)  # compiles
    return fit, "district", panel.between("2021-01", "2023-12").data.mean()


@cache
def large_city() -> Case:
    """Give 700 simulated areas in 25 round districts, with a skewed workload that has hot spots."""
    areas = irregular(700)
    x, y = areas.centroid.get_coordinates().to_numpy().T
    areas["district"] = kmeans2(np.column_stack([x, y]), 25, minit="++", seed=0)[1]
    workload = np.random.default_rng(0).gamma(3, size=700) * np.exp(0.6 * np.sin(x / 4000) * np.cos(y / 5000))
    weights = gs.spatial_weights(areas)
    panel = gs.Panel(gs.Process(weights, {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}).simulate(120), areas)
    return gs.STARMA(panel, weights).fit(), "district", pd.Series(workload, areas.index)


def counties() -> Case:
    """Give the 3,108 counties in their states, with the last year's labour force as the workload."""
    areas = gs.read_areas(DATA / "us_counties/counties.gpkg", id="fips")
    panel = gs.read_panel(DATA / "us_counties/labor_force.csv", areas, time="year", value="labor_force")
    fit = gs.STARMA(panel, gs.spatial_weights(areas), transform="log", diff=1).fit()
    return fit, "state_abbr", panel.data.iloc[-1]


def _plans(case: Case, moves: Any = None, **options: Any) -> gs.Plans:
    fit, today, workload = case
    return gs.plan_zones(fit, today, moves, workload, progress=False, **options)


def _clocked(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    start = time.process_time()
    result, seconds = timed(work)
    return result, {"seconds": round(seconds, 1), "CPU seconds": round(time.process_time() - start, 1)}


def _show(rows: dict[Any, dict[Any, Any]], title: str) -> None:
    print(markdown(pd.DataFrame.from_dict(rows, "index").rename_axis(title).fillna("")), flush=True)


def evenness() -> None:
    """Print Philadelphia's spreads for five seeds, and those that the first seed's plans had in 2024 and 2025."""
    rows = {}
    for seed in range(5):
        plans, times = _clocked(partial(_plans, city(), [3, 6, 10], seed=seed))
        if not seed:
            rows["2024-2025"] = plans.outcome(philadelphia()[0])["spread"].round(4).to_dict()
        rows[f"seed {seed}"] = plans.table["spread"].round(4).to_dict() | times
    fit, today, workload = city()
    busiest = workload.groupby(fit.model.panel.areas[today]).idxmax()
    rows["busiest areas locked"] = _plans(city(), [3, 6, 10], locked=busiest).table["spread"].round(4).to_dict()
    _show(rows, "spread by moves")


def forecast() -> None:
    """Print the spreads of 2024 and 2025 under plans that were made from a forecast at the end of 2023."""
    (panel, weights), linear = philadelphia(), city()[0]
    rows = {}
    for name, fit in {"auto_model": gs.auto_model(linear.model.panel, weights), "STAR(1_1)": linear}.items():
        plans = gs.plan_zones(fit, "district", [3, 6, 10], progress=False)
        rows[name] = plans.outcome(panel)["spread"].round(3).to_dict()
    _show(rows, "spread in 2024-2025 by moves")


def scale() -> None:
    """Print the time for the three default plans on large maps."""
    city()
    for name, make in {"700 simulated areas": large_city, "3,108 counties": counties}.items():
        plans, times = _clocked(partial(_plans, make()))
        _show({name: plans.table["spread"].round(4).to_dict() | times}, "spread by moves")


def refusals() -> None:
    """Print how soon limits that cannot be met are refused."""

    def refused(case: Case, moves: int | None, limit: dict[str, float]) -> None:
        try:
            _plans(case, moves, **limit)
        except gs.InfeasibleError:
            return
        raise AssertionError(f"{limit} was met")

    rows = {}
    for name, case, size in [("Philadelphia", city(), 3), ("700 simulated areas", large_city(), 27)]:
        for moves, limit in [(None, {"min_roundness": 0.8}), (None, {"max_loss": 1e-6}), (1, {"min_size": size})]:
            rows[f"{name}, {limit}"] = _clocked(partial(refused, case, moves, limit))[1]
    fit, today, workload = city()

    def unbalanced() -> None:
        with suppress(gs.InfeasibleError):
            gs.optimize_zones(fit, current=today, max_moves=10, balance=workload, balance_tolerance=0.05)

    rows["Philadelphia, optimize_zones balanced within 5% by 10 moves"] = _clocked(unbalanced)[1]
    _show(rows, "refusal")


def gerrychain(case: Case, moves: int, seconds: float) -> float:
    """Give the least spread that GerryChain reaches under the default limits, in its best of three settings.

    Each setting gets all the CPU ``seconds``. They flip single areas: its ReCom proposals overspend the moves.
    """
    from gerrychain import GeographicPartition, Graph
    from gerrychain.constraints import no_vanishing_districts, single_flip_contiguous
    from gerrychain.metrics import polsby_popper
    from gerrychain.optimization import SingleMetricOptimizer
    from gerrychain.proposals import propose_random_flip
    from gerrychain.updaters import Tally

    fit, today, workload = case
    areas = fit.model.panel.areas
    columns = {"today": areas[today].to_numpy(), "workload": workload.to_numpy()}
    frame = gpd.GeoDataFrame(columns, geometry=fit.model.weights.coverage, crs=areas.crs)
    if frame.crs.is_geographic:
        frame = frame.to_crs(frame.estimate_utm_crs())

    def moved(plan: Any) -> set[int]:
        if plan.parent is None:
            return set()
        back = {area for area, region in plan.flips.items() if region == start.assignment[area]}
        return (plan.parent["moved"] | set(plan.flips)) - back

    def spread(plan: Any) -> float:
        totals = np.fromiter(plan["workload"].values(), float)
        return float(totals.std() / totals.mean())

    def is_round(plan: Any) -> bool:
        shapes = list(polsby_popper(plan).values())
        return sum(shapes) >= 0.95 * sum(before) and min(shapes) >= 0.8 * min(before)

    start = GeographicPartition(
        Graph.from_geodataframe(frame), "today", {"workload": Tally("workload"), "moved": moved}
    )
    before = list(polsby_popper(start).values())
    limits = [lambda plan: len(plan["moved"]) <= moves, single_flip_contiguous, no_vanishing_districts, is_round]
    optimiser = SingleMetricOptimizer(propose_random_flip, limits, start, spread, maximize=False, rng=0)

    def used() -> float:
        return (time.process_time() - began) / seconds

    def annealing(hottest: float) -> Any:
        return optimiser.simulated_annealing(10**9, lambda _: 100 ** min(used(), 1), len(before) / hottest)

    least = spread(start)
    for run in (partial(annealing, 0.3), partial(annealing, 0.03), partial(optimiser.short_bursts, 10, 10**8)):
        began = time.process_time()
        for plan in run():
            least = min(least, spread(plan))
            if used() >= 1:
                break
    return least


def peer() -> None:
    """Print our spread beside GerryChain's, under the same limits and CPU time."""
    rows = {}
    for name, case, budgets in [("Philadelphia", city(), (3, 6, 10)), ("700 simulated areas", large_city(), (70,))]:
        for moves in budgets:
            plans, times = _clocked(partial(_plans, case, moves, n_jobs=1))
            theirs = gerrychain(case, moves, times["CPU seconds"])
            figures = {"geostarma": round(plans[moves].spread, 4), "GerryChain": round(theirs, 4)}
            rows[f"{name}, {moves} moves"] = figures | {"CPU seconds": times["CPU seconds"]}
    _show(rows, "spread")


def refitted() -> None:
    """Print the refitted loss on held-out periods, for today's regions and for a search on each objective."""
    states = gs.read_areas(DATA / "us_states/states.shp", id="fips")
    labour = gs.read_panel(DATA / "us_states/labor_force.csv", states, time="year", value="labor_force")
    beats = philadelphia()[0].areas
    thefts = gs.read_panel(DATA / "philadelphia/other_crimes.csv", beats, time="month", value="theft_from_vehicle")
    growth = {"transform": "log", "diff": 1}
    rows = {}
    for name, panel, held, today, preparation in [
        ("state incomes", gs.datasets.us_income(), 25, "SUB_REGION", growth),
        ("state labour force", labour, 12, "division", growth),
        ("Philadelphia thefts from vehicles", thefts, 36, "district", {"transform": "sqrt"}),
    ]:
        earlier = gs.Panel(panel.data.iloc[:-held], panel.areas)
        fit = gs.STARMA(earlier, gs.spatial_weights(panel.areas), **preparation).fit()
        search = partial(gs.optimize_zones, fit, current=today, progress=False)
        zonings = {"today": gs.evaluate_zones(fit, today), "risev": search()}
        zonings |= {f"refitted, seed {seed}": search(objective="refitted", seed=seed) for seed in range(3)}
        rows[f"{name}, {held}"] = {key: round(each.holdout(panel).loss, 4) for key, each in zonings.items()}
    _show(rows, "panel, periods held out")


def compiling() -> None:
    """Print the time of a first run, with an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-c", COMPILING], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {part.__name__: part for part in (evenness, forecast, scale, refusals, peer, refitted, compiling)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
