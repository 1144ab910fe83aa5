"""Error rates of interventions, transfer functions and control by seeded simulation, and speed at scale.

Usage: python benchmarks/interventions.py [effects | transfer | control | scale] [replications]
"""

import resource
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geostarma as gs

STAR = {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}
WEIGHTS = {"x.L1.W0": 1.0, "x.L1.W1": 0.5, "x.D1": 0.6}


def lattice(rows: int, columns: int) -> tuple[gpd.GeoDataFrame, gs.Weights]:
    cells = [shapely.box(x, y, x + 1, y + 1) for y in range(rows) for x in range(columns)]
    areas = gpd.GeoDataFrame(geometry=cells, index=[f"a{number}" for number in range(len(cells))], crs="EPSG:32618")
    return areas, gs.spatial_weights(areas)


AREAS, W = lattice(4, 4)


def noise(periods: int, correlation: float, seed: int) -> pd.DataFrame:
    return gs.Process(W, STAR, correlation + (1 - correlation) * np.eye(16)).simulate(periods, seed=seed)


def table(title: str, cases: dict[str, Callable[[float, int], Any]], count: int) -> None:
    print(f"\n{title}, {count:,} replications\n{'':44}independent   correlated 0.5")
    for name, case in cases.items():
        means = [np.mean([case(correlation, seed) for seed in range(count)], axis=0) for correlation in (0, 0.5)]
        print(f"{name:44}" + "   ".join(" ".join(f"{v:.3f}" for v in np.ravel(m)).ljust(11) for m in means), flush=True)


def effects(count: int) -> None:
    def case(periods: int = 100, size: float = 0.0, treated: int = 4, staggered: bool = False, **options: Any) -> Any:
        starts = periods // 2 + 1 + 5 * np.arange(treated) * staggered
        since = np.arange(1, periods + 1)[:, None] - np.r_[starts, np.full(16 - treated, periods + 1)]
        shape = {"pulse": since == 0, "gradual": 1 - 0.6 ** (since + 1).clip(0)}.get(
            options.get("kind", ""), since >= 0
        )

        def run(correlation: float, seed: int) -> float:
            model = gs.STARMA(gs.Panel(noise(periods, correlation, seed) + size * shape, AREAS), W)
            found = (
                gs.intervention(model, pd.Series(starts, AREAS.index[:treated]), **options)
                .fit(inference="model")
                .effects
            )
            found = found.tail(1) if "spillover" in options else found
            return float(((found["lower"] > size) | (found["upper"] < size)).mean())

        return run

    # Where the effect is linear, a test of no effect rejects exactly as often as an interval misses a planted one.
    cases = {
        "step in 4 areas": case(size=1),
        "step in all areas": case(treated=16),
        "step in all areas, 40 periods": case(40, treated=16),
        "staggered steps, one effect per area": case(size=1, staggered=True, per_area=True),
        "spill-over, none planted": case(spillover=1),
        "pulse": case(kind="pulse"),
        "gradual, planted": case(size=3, kind="gradual"),
        "gradual, none planted": case(kind="gradual"),
    }
    table("Share of the model's own 95% intervals that miss the true effect", cases, count)


def transfer_data(correlation: float, seed: int, periods: int = 100) -> tuple[gs.Panel, pd.DataFrame]:
    x = noise(periods + 50, correlation, seed + 10**6)
    push, effect = x.to_numpy() + 0.5 * (W.matrices[1] @ x.to_numpy().T).T, np.zeros(x.shape)
    for t in range(1, len(x)):
        effect[t] = 0.6 * effect[t - 1] + push[t - 1]
    data = noise(periods, correlation, seed) + effect[50:]
    return gs.Panel(data, AREAS), x.set_axis(x.index - 50)


def transfer(count: int) -> None:
    orders: dict[str, Any] = {"input_orders": {"ar": (1,)}, "noise_orders": {"ar": (1,)}, "name": "x"}

    def planted(correlation: float, seed: int) -> list[float]:
        panel, x = transfer_data(correlation, seed)
        found = gs.identify_transfer(panel, W, gs.Input(x, (1,), 1, denominator=1), 4, **orders)
        rows, truth = found.fit.conf_int().loc[list(WEIGHTS)], pd.Series(WEIGHTS)
        return [((rows["lower"] > truth) | (rows["upper"] < truth)).mean(), found.check.pvalue < 0.05]

    def unrelated(correlation: float, seed: int) -> list[float]:
        panel, x = gs.Panel(noise(100, correlation, seed), AREAS), gs.Input(noise(100, correlation, seed + 10**6))
        found = gs.identify_transfer(panel, W, x, 4, **orders)
        steps = found.cross_correlations, found.impulse_response
        return [(each.estimates.abs() > 1.96 * each.se).mean(axis=None) for each in steps]

    def shape(correlation: float, seed: int) -> bool:
        panel, x = transfer_data(correlation, seed)
        found = gs.identify_transfer(panel, W, x, 6, **orders).input
        return (found.lags, found.delay, found.denominator) == ((1,), 1, 1)

    cases = {"weights missed; final check rejects": planted, "no relation: correlations; weights out": unrelated}
    table("Transfer functions", cases, count)
    table("Share with the planted shape identified", {"delay 1, orders 0 and 1, a denominator": shape}, count // 5)


def control(count: int) -> None:
    """The controller knows only its fit, and steers the true process."""

    def run(correlation: float, seed: int) -> float:
        (panel, x), future = transfer_data(correlation, seed, 200), 40
        disturbance = noise(200 + future, correlation, seed)
        lag, misses = np.eye(16) + 0.5 * W.matrices[1].toarray(), []
        data, state = panel.data.copy(), (panel.data - noise(200, correlation, seed)).to_numpy()[-1]
        data += disturbance[:200] - noise(200, correlation, seed)
        fit = gs.STARMA(gs.Panel(data, AREAS), W, exog={"x": gs.Input(x, (1,), 1, denominator=1)}).fit()
        for t in range(201, 201 + future):
            x.loc[t] = gs.control(fit.apply(gs.Panel(data, AREAS), {"x": x}), "x", 2.0, 2).inputs.iloc[0]
            state = 0.6 * state + lag @ x.loc[t - 1].to_numpy()
            data.loc[t] = state + disturbance.loc[t]
            misses.append(((data.loc[t] - 2) ** 2).mean())
        step, covariance = (
            0.4 * np.eye(16) + 0.3 * W.matrices[1].toarray(),
            correlation + (1 - correlation) * np.eye(16),
        )
        return float(np.mean(misses[1:]) / np.diag(covariance + step @ covariance @ step.T).mean())

    table("Closed-loop variance over the theoretical minimum", {"fitted on 200 periods, delay 1": run}, count // 20)


def scale(count: int) -> None:
    areas, weights = lattice(50, 60)
    planted = np.random.default_rng(1).normal(size=3000)
    data = gs.Process(weights, STAR).simulate(120) + np.outer(np.arange(120) >= 60, planted)
    gs.intervention(gs.STARMA(gs.Panel(noise(40, 0, 0), AREAS), W), 21).fit(inference="model")  # compiles
    wall, cpu = time.perf_counter(), time.process_time()
    found = gs.intervention(gs.STARMA(gs.Panel(data, areas), weights), 61, per_area=True).fit(inference="model").effects
    seconds = f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    covered = ((found["lower"] <= planted) & (planted <= found["upper"])).mean()
    print(f"\nOne effect per area, 3,000 areas x 120 periods: {seconds}, {memory:.2f} GB, {covered:.1%} covered")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gs.GeostarmaWarning)
    parts = {part.__name__: part for part in (scale, effects, transfer, control)}
    for name in sys.argv[1:2] or parts:
        parts[name](int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
