"""Choosing the orders and then the regions, as `geostarma zones` does when it is given no orders.

Usage: python -m benchmarks.zones_by_default
"""

from functools import partial

import pandas as pd

import geostarma as gs
from benchmarks.tools import irregular, markdown, timed

# The estimates for Philadelphia's burglaries.
PLANTED = {
    "ar.L1.W0": 0.67,
    "ar.L1.W1": 0.14,
    "ma.L1.W0": 0.52,
    "ma.L1.W1": 0.04,
    "sar.L12.W0": 0.04,
    "sar.L12.W1": 0.11,
}


def main() -> None:
    rows = {}
    for count, regions in ((270, 22), (680, 30)):
        areas = irregular(count)
        weights = gs.spatial_weights(areas, order=2)
        months = pd.period_range("2014-01", periods=132, freq="M")
        panel = gs.Panel(gs.Process(weights, PLANTED).simulate(len(months)).set_axis(months), areas)
        fit, choosing = timed(partial(gs.select_order, panel, weights, progress=False))
        search = partial(gs.optimize_zones, fit, regions, progress=False)
        search(effort=0.001)  # compiles
        zoning, searching = timed(search)
        rows[count] = fit.model.name, round(choosing, 1), round(searching, 1), f"{zoning.loss:.5f}", zoning.cut_edges
    columns = ["model", "seconds choosing", "seconds searching", "loss", "cut edges"]
    print(markdown(pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("areas")))


if __name__ == "__main__":
    main()
