"""Fits and correlations on 400 areas, and order selection against per-area AutoARIMA on Philadelphia.

Usage: python -m benchmarks.models
"""

import numpy as np
import pandas as pd

import geostarma as gs
from benchmarks.tools import MIXED, lattice, markdown, peak_megabytes, philadelphia, timed


def small_fits() -> None:
    areas = lattice(20, 20)
    weights = gs.spatial_weights(areas, order=2)
    panel = gs.Panel(gs.Process(weights, MIXED).simulate(200), areas)

    def fit() -> str:
        return ", ".join(
            f"{value:.3f}" for value in gs.STARMA(panel, weights, ar=(1,), ma=(1,), center=None).fit().params
        )

    def correlations() -> str:
        return ", ".join(f"{each(panel, weights, 10).estimates.iloc[0, 0]:.3f}" for each in (gs.stacf, gs.stpacf))

    work = {
        f"STARMA(1_1,1_1); planted {list(MIXED.values())}": fit,
        "stacf and stpacf, 10 lags x 3 orders": correlations,
    }
    table = pd.DataFrame([timed(each, 11) for each in work.values()], list(work), ["result", "seconds"])
    print(markdown(table.round(4).assign(MB=peak_megabytes()).rename_axis("400 areas x 200 periods")))


def selection() -> None:
    """Choose and fit on 100 months, forecast 24, and score one step ahead on the square roots."""
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA

    panel, weights = philadelphia()
    earlier, roots = gs.Panel(panel.data[:100], panel.areas), np.sqrt(panel.data)

    def ours(order: int) -> float:
        fit = gs.select_order(earlier, weights, transform="sqrt", max_order=order, progress=False)
        fit.forecast(24)
        return float(np.sqrt((fit.apply(panel).resid[-24:] ** 2).mean(axis=None)))

    def theirs() -> StatsForecast:
        long = roots[:100].reset_index(drop=True).stack().rename_axis(["ds", "unique_id"]).rename("y").reset_index()
        peer = StatsForecast([AutoARIMA(season_length=12)], freq=1, n_jobs=-1).fit(long)
        peer.predict(24)
        return peer

    ours(1)
    AutoARIMA(season_length=12).fit(roots.iloc[:100, 0].to_numpy())
    rows = {
        f"select_order, spatial orders to {order}": timed(lambda order=order: ours(order), 3) for order in (1, 2, 4)
    }
    peer, seconds = timed(theirs)
    errors = [
        (roots[area] - model.forward(roots[area].to_numpy(), h=1, fitted=True)["fitted"])[-24:]
        for area, model in zip(peer.uids, peer.fitted_[:, 0], strict=True)
    ]
    rows["AutoARIMA for each area, all cores"] = float(np.sqrt(np.mean(np.square(errors)))), seconds
    table = pd.DataFrame.from_dict(rows, "index", columns=["RMSE", "seconds"]).rename_axis("Philadelphia")
    print(
        markdown(
            table.assign(**{"times faster": seconds / table["seconds"]}).round(
                {"RMSE": 4, "seconds": 2, "times faster": 1}
            )
        )
    )


if __name__ == "__main__":
    small_fits()
    selection()
