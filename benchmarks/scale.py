"""100,000 simulated polygons.

Usage: python -m benchmarks.scale
"""

import sys
from collections.abc import Callable
from typing import Any

import pandas as pd

import geostarma as gs
from benchmarks.tools import MIXED, irregular, markdown, peak_megabytes, timed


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


if __name__ == "__main__":
    largest()
