"""100,000 simulated polygons, and how time and memory grow with ten times the areas or the periods.

Usage: python -m benchmarks.scale [largest | growth | large-growth]
"""

import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.tools import MIXED, irregular, markdown, peak_megabytes, timed
from geostarma.weights.graphs import reorder
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Limits, resolve
from geostarma.zones.scoring import new_search, search_order
from geostarma.zones.search import steps
from geostarma.zones.search.partition import new_partition
from geostarma.zones.search.starts import Layout


def largest() -> None:
    areas, rows = irregular(100_000), {}

    def record(name: str, work: Callable[[], Any], describe: Callable[[Any], str]) -> Any:
        result, seconds = timed(work)
        rows[name] = (round(seconds, 1), peak_megabytes(), describe(result))
        print(name, rows[name], file=sys.stderr)
        return result

    def fitted(kind: type[gs.STARMA], **orders: Any) -> gs.Fit:
        fit = kind(panel, weights, **orders).fit()
        assert fit.bse.notna().all(axis=None)
        return fit

    def figures(values: pd.Series) -> str:
        return ", ".join(f"{value:.3f}" for value in values)

    weights = record(
        "weights to order 2", lambda: gs.spatial_weights(areas, order=2), lambda w: f"{len(w.links):,} links"
    )
    panel = gs.Panel(gs.Process(weights, MIXED).simulate(120), areas)
    name = f"STARMA(1_1,1_1) with standard errors; planted {list(MIXED.values())}"
    record(name, lambda: fitted(gs.STARMA, ar=(1,), ma=(1,), center=None), lambda fit: figures(fit.params))
    record(
        "GSTAR(1_1) with standard errors", lambda: fitted(gs.GSTARMA), lambda fit: f"means {figures(fit.params.mean())}"
    )
    fit = fitted(gs.STARMA)

    def against_random(zoning: gs.Zoning) -> str:
        loss, cut = zoning.among_random(1).table.iloc[0]
        return (
            f"loss {zoning.loss:.2e} and {zoning.cut_edges:,} cut edges; a random zoning has {loss:.2e} and {cut:,.0f}"
        )

    record("500 regions under STAR(1_1)", lambda: gs.optimize_zones(fit, 500, progress=False), against_random)
    table = pd.DataFrame.from_dict(rows, "index", columns=["seconds", "peak MB so far", "result"])
    print(markdown(table.rename_axis("100,000 areas x 120 periods")))


def _sweep(fit: gs.Fit, layout: Layout, labels: np.ndarray) -> None:
    positions = search_order(fit.model.weights)
    search = new_search(Aggregation(fit, labels[np.argsort(positions)], None), positions, layout, "risev", 2.0)
    zoning, by_region = new_partition(layout.rules, labels, layout.regions), np.argsort(labels, kind="stable")
    steps.sweep(layout.rules, zoning, search.objective(), False, by_region, False, np.inf)


@cache
def _jobs(count: int, periods: int) -> dict[str, Callable[[], Any]]:
    areas, rng = irregular(count), np.random.default_rng(0)
    weights = gs.spatial_weights(areas, order=2)
    panel = gs.Panel(gs.Process(weights, MIXED).simulate(periods), areas)
    mixed, star = gs.STARMA(panel, weights, ar=(1,), ma=(1,)).fit(), gs.STARMA(panel, weights).fit()

    def sweeping(regions: int) -> Callable[[], None]:
        order = search_order(weights)
        feasible = resolve(Limits(regions), Constraints.of(areas.iloc[order]), reorder(weights.adjacency, order), rng)
        return partial(_sweep, star, feasible.layout, feasible.labels)

    return {
        "weights": lambda: gs.spatial_weights(areas, order=2),
        "STARMA(1_1,1_1) fit": lambda: gs.STARMA(panel, weights, ar=(1,), ma=(1,)).fit(),
        "GSTAR fit": lambda: gs.GSTARMA(panel, weights).fit(),
        "forecast of 12 periods": lambda: replace(mixed).forecast(12),
        "one search sweep, 40 regions": sweeping(40),
        "one search sweep, 50 areas a region": sweeping(count // 50),
    }


def _seconds(size: tuple[int, int]) -> dict[str, float]:
    return {name: timed(work)[1] for name, work in _jobs(*size).items()}


def _megabytes(size: tuple[int, int]) -> dict[str, float]:
    peaks = {}
    for name, work in _jobs(*size).items():
        tracemalloc.start()
        work()
        peaks[name] = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
    return peaks


def growth(count: int = 2000, repeats: int = 21) -> None:
    """Each size has its own process and heap. They take turns, so that a slow spell of the machine falls on all."""
    pools = {size: ProcessPoolExecutor(1) for size in ((count, 120), (10 * count, 120), (count, 1200))}
    turns = [{size: pool.submit(_seconds, size).result() for size, pool in pools.items()} for _ in range(repeats)]
    base, wider, longer = (
        pd.DataFrame(
            {"s": pd.DataFrame([turn[size] for turn in turns]).median(), "MB": pool.submit(_megabytes, size).result()}
        )
        for size, pool in pools.items()
    )
    for pool in pools.values():
        pool.shutdown()
    parts = {
        f"{count:,} x 120": base.round(3),
        "10 x areas": (wider / base).round(1),
        "10 x periods": (longer / base).round(1),
    }
    table = pd.concat(parts, axis=1)
    print(markdown(table.set_axis([f"{size}: {unit}" for size, unit in table.columns], axis=1)))


if __name__ == "__main__":
    PARTS = {"growth": growth, "large-growth": partial(growth, 10_000, 5), "largest": largest}
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
