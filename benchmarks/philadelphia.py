"""Quality and time of the zone search on Philadelphia's burglaries, over five seeds, once compiled.

Usage: python -m benchmarks.philadelphia
"""

from functools import partial
from typing import Any

import pandas as pd

import geostarma as gs
from benchmarks.tools import markdown, peak_megabytes, philadelphia, timed

STAR = {"ar": (1,)}
MIXED = {"ar": (1,), "ma": (1,), "seasonal_ar": (1,)}
SEASONAL = {"ar": (4, 0), "seasonal_ar": (4, 4)}
UNLIMITED = {"compactness": 0, "min_size": 1, "max_size": 65}
CASES: list[tuple[dict[str, Any], int, dict[str, Any]]] = [
    (STAR, 21, {}),
    (STAR, 21, {"compactness": 0}),
    (STAR, 6, {"compactness": 0}),
    (STAR, 21, UNLIMITED),
    (MIXED, 21, {"compactness": 0}),
    (SEASONAL, 21, {"compactness": 0}),
]


def main() -> None:
    panel, weights = philadelphia()
    rows = []
    for orders, regions, options in CASES:
        fit = gs.STARMA(panel, weights, transform="sqrt", **orders).fit()
        search = partial(gs.optimize_zones, fit, regions, progress=False, **options)
        search(effort=0.01)  # compiles
        found, seconds = zip(*(timed(partial(search, seed=seed)) for seed in range(5)), strict=True)
        losses, cuts = [each.loss for each in found], [each.cut_edges for each in found]
        figures = f"{min(losses):.6f} to {max(losses):.6f}", f"{min(cuts)} to {max(cuts)}", f"{max(seconds):.1f}"
        given = ", ".join(f"{name}={value}" for name, value in options.items()) or "defaults"
        rows.append((str(fit.model.order), regions, given, *figures, peak_megabytes()))
    columns = ["model", "regions", "options", "loss", "cut edges", "slowest, s", "peak MB"]
    print(markdown(pd.DataFrame(rows, columns=columns).set_index("model")))


if __name__ == "__main__":
    main()
