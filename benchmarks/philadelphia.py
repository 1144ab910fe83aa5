"""Quality and time of the zone search and of order selection on Philadelphia's burglaries, once compiled.

Usage: python benchmarks/philadelphia.py [folder with psa.shp and burglary.csv]
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import geostarma as gs

FOLDER = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[2] / "shared/data/philadelphia"
STAR = {"ar": (1,)}
MIXED = {"ar": (1,), "ma": (1,), "seasonal_ar": (1,)}
SEASONAL = {"ar": (4, 0), "seasonal_ar": (4, 4)}
UNLIMITED = {"compactness": 0, "min_size": 1, "max_size": 65}
CASES: list[tuple[dict[str, Any], int, dict[str, Any]]] = [
    (STAR, 21, {}),
    (STAR, 21, {"compactness": 0}),
    (STAR, 6, {"compactness": 0}),
    (STAR, 21, UNLIMITED),
    (STAR, 21, UNLIMITED | {"method": "descent"}),
    (MIXED, 21, {"compactness": 0}),
    (SEASONAL, 21, {"compactness": 0}),
]


def main() -> None:
    warnings.simplefilter("ignore", gs.WeightsWarning)
    areas = gs.read_areas(FOLDER / "psa.shp", id="psa")
    panel = gs.read_panel(FOLDER / "burglary.csv", areas, time="month", value="burglaries")
    weights = gs.spatial_weights(areas, order=4)
    gs.optimize_zones(gs.STARMA(panel, weights).fit(), 6, effort=0.01, progress=False)
    print("| model | regions | options | loss, 5 seeds | cut edges | slowest |")
    for orders, regions, options in CASES:
        fit, losses, cuts, times = gs.STARMA(panel, weights, transform="sqrt", **orders).fit(), [], [], []
        for seed in range(5):
            start = time.perf_counter()
            zoning = gs.optimize_zones(fit, regions, seed=seed, progress=False, **options)
            times.append(time.perf_counter() - start)
            losses.append(zoning.loss)
            cuts.append(zoning.cut_edges)
        figures = f"{min(losses):.6f} to {max(losses):.6f} | {min(cuts)} to {max(cuts)} | {max(times):.1f} s"
        print(f"| {fit.model.order} | {regions} | {options or 'defaults'} | {figures} |", flush=True)

    earlier = gs.Panel(panel.data[:100], areas)
    print("\n| highest spatial order | model chosen on 100 months | one-step RMSE, last 24 | time |")
    for order in (1, 2, 4):
        start = time.perf_counter()
        best = gs.select_order(earlier, weights, transform="sqrt", max_order=order, progress=False)
        seconds, errors = time.perf_counter() - start, best.apply(panel).resid[-24:].to_numpy()
        print(f"| {order} | {best.model.order} | {(errors**2).mean() ** 0.5:.4f} | {seconds:.1f} s |")


if __name__ == "__main__":
    main()
