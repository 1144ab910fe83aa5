"""How time and memory grow with ten times the areas or the periods.

Usage: python -m benchmarks.growth [AREAS ...], the smaller maps' sizes; by default 2000 and 10000.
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
from benchmarks.tools import MIXED, irregular, markdown, timed
from geostarma.weights.graphs import reorder
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.constraints import Constraints
from geostarma.zones.limits import Feasible, Limits, resolve
from geostarma.zones.scoring import new_search, search_order
from geostarma.zones.search import steps
from geostarma.zones.search.partition import new_partition

TURNS = 9
Size = tuple[int, int]
Work = Callable[[], Any]


def _set_up(fit: gs.Fit, feasible: Feasible) -> Work:
    """Give a sweep that is ready to try every move of every area."""
    order, layout, labels = search_order(fit.model.weights), feasible.layout, feasible.labels
    objective = new_search(Aggregation(fit, labels[np.argsort(order)], None), order, layout, "risev", 2.0).objective()
    zoning, by_region = new_partition(layout.rules, labels, layout.regions), np.argsort(labels, kind="stable")
    steps.score(layout.rules, zoning, objective, False)
    return partial(steps.sweep, layout.rules, zoning, objective, False, by_region, False, np.inf)


@cache
def _jobs(count: int, periods: int) -> dict[str, Callable[[], Work]]:
    """Give each job's preparation, which is not measured, and which gives the work."""
    areas, rng = irregular(count), np.random.default_rng(0)
    weights = gs.spatial_weights(areas, order=2)
    panel, order = gs.Panel(gs.Process(weights, MIXED).simulate(periods), areas), search_order(weights)
    mixed, star = gs.STARMA(panel, weights, ar=(1,), ma=(1,)).fit(), gs.STARMA(panel, weights).fit()
    few, many = (
        resolve(Limits(regions), Constraints.of(areas.iloc[order]), reorder(weights.adjacency, order), rng)
        for regions in (40, count // 50)
    )

    def whole(work: Work) -> Callable[[], Work]:
        return lambda: work

    return {
        "weights": whole(lambda: gs.spatial_weights(areas, order=2)),
        "STARMA(1_1,1_1) fit": whole(lambda: gs.STARMA(panel, weights, ar=(1,), ma=(1,)).fit()),
        "with standard errors": whole(lambda: gs.STARMA(panel, weights, ar=(1,), ma=(1,)).fit().bse),
        "GSTAR fit": whole(lambda: gs.GSTARMA(panel, weights).fit()),
        "forecast of 12 periods": whole(lambda: replace(mixed).forecast(12)),
        "one sweep, 40 regions": partial(_set_up, star, few),
        "with its set-up": whole(lambda: _set_up(star, few)()),
        "one sweep, 50 areas a region": partial(_set_up, star, many),
        "that with its set-up": whole(lambda: _set_up(star, many)()),
    }


def _names(size: Size) -> list[str]:
    return list(_jobs(*size))


def _seconds(size: Size, name: str, repeats: int) -> dict[str, float]:
    """A first run may have to get its memory from the system, and a virtual machine may take long over that."""
    first, *later = (timed(_jobs(*size)[name]())[1] for _ in range(1 + repeats))
    return {"first": first, "again": float(np.mean(later))}


def _megabytes(size: Size, name: str) -> float:
    tracemalloc.start()
    _jobs(*size)[name]()()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def growth(count: int) -> None:
    """Each size has its own process and heap. They take turns, so that a slow spell of the machine falls on all."""
    base, larger = (count, 120), {"areas": (10 * count, 120), "periods": (count, 1200)}
    pools = {size: ProcessPoolExecutor(1) for size in (base, *larger.values())}

    def run(function: Callable[..., Any], size: Size, *arguments: Any) -> Any:
        return pools[size].submit(function, size, *arguments).result()

    names, rows = run(_names, base), {}
    turns = [
        {name: {size: run(_seconds, size, name, 5 if size == base else 1) for size in pools} for name in names}
        for _ in range(TURNS)
    ]
    for name in names:
        seconds = {size: pd.DataFrame([turn[name][size] for turn in turns]) for size in pools}
        memory = {size: run(_megabytes, size, name) for size in pools}
        rows[name] = {"s": round(seconds[base]["again"].median(), 3), "MB": round(memory[base])}
        for what, size in larger.items():
            factors = (seconds[size] / seconds[base]).median()
            rows[name][f"10 x {what}: time (first run)"] = f"{factors['again']:.1f} ({factors['first']:.1f})"
            rows[name][f"10 x {what}: memory"] = round(memory[size] / memory[base], 1)
    for pool in pools.values():
        pool.shutdown()
    print(markdown(pd.DataFrame.from_dict(rows, "index").rename_axis(f"from {count:,} x 120")), flush=True)


if __name__ == "__main__":
    for count in sys.argv[1:] or (2000, 10_000):
        growth(int(count))
