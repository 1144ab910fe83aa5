"""Time, peak memory and answers of variograms and kriging on simulated points, beside the peers that are installed.

Usage: python benchmarks/kriging.py [part of a case's title]      Peers: pip install pykrige gstools scikit-gstat

Each run has a process of its own, which first warms up on a small problem. Memory is that process's peak, imports
included. Peers are given bare arrays, and geostarma GeoDataFrames.
"""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

NUGGET, PSILL, RANGE = 0.1, 0.9, 15.0
EDGES = np.linspace(0, 40, 16)
PATIENCE = 120  # seconds for one run
Work = Callable[[], Any]


class Problem(NamedTuple):
    xy: np.ndarray
    values: np.ndarray
    targets: np.ndarray
    neighbors: int | None


def simulate(sites: int, targets: int, neighbors: int | None) -> Problem:
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (sites, 2))
    values = np.sin(xy[:, 0] / 5) + np.cos(xy[:, 1] / 7) + rng.normal(0, 0.3, sites)
    return Problem(xy, values, rng.uniform(0, 100, (targets, 2)), neighbors)


def layer(xy: np.ndarray, **columns: np.ndarray) -> Any:
    import geopandas as gpd

    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*xy.T))


def our_kriging(problem: Problem) -> Work:
    import geostarma as gs

    points, targets = layer(problem.xy, z=problem.values), layer(problem.targets)
    model = gs.VariogramModel("spherical", nugget=NUGGET, psill=PSILL, range=RANGE)
    krige = partial(gs.krige, points, "z", targets, model, neighbors=problem.neighbors, progress=False)
    return lambda: krige()[["prediction", "variance"]].to_numpy().T


def pykrige_kriging(backend: str, problem: Problem) -> Work:
    from pykrige.ok import OrdinaryKriging

    model = {"nugget": NUGGET, "psill": PSILL, "range": RANGE}
    return lambda: OrdinaryKriging(*problem.xy.T, problem.values, "spherical", model).execute(
        "points", *problem.targets.T, backend=backend, n_closest_points=problem.neighbors
    )


def gstools_kriging(problem: Problem) -> Work:
    import gstools

    model = gstools.Spherical(dim=2, nugget=NUGGET, var=PSILL, len_scale=RANGE)
    options = {"exact": True, "pseudo_inv": False}  # the plain inverse is its fastest
    system = partial(gstools.krige.Ordinary, model, problem.xy.T, problem.values, **options)
    return lambda: system()(problem.targets.T)


def our_variogram(estimator: str, problem: Problem) -> Work:
    import geostarma as gs

    points = layer(problem.xy, z=problem.values)
    return lambda: gs.variogram(points, "z", EDGES, estimator).table["semivariance"].to_numpy()


def gstools_variogram(problem: Problem) -> Work:
    import gstools

    return lambda: gstools.vario_estimate(problem.xy.T, problem.values, EDGES)[1]


def skgstat_variogram(estimator: str, problem: Problem) -> Work:
    from skgstat import Variogram

    return lambda: Variogram(problem.xy, problem.values, estimator, bin_func=EDGES[1:], fit_method=None).experimental


# For each case: its size, our run, and the peers' runs by the name of their package.
CASES: dict[str, tuple[tuple[int, int, int | None], Any, dict[str, Any]]] = {
    "kriging, 2,000 sites to 10,000 targets": (
        (2000, 10_000, None),
        our_kriging,
        {"pykrige": partial(pykrige_kriging, "vectorized"), "gstools": gstools_kriging},
    ),
    # Few enough targets for GSTools to finish, so that its answers can be compared.
    "kriging, 2,000 sites to 200 targets": (
        (2000, 200, None),
        our_kriging,
        {"gstools": gstools_kriging},
    ),
    "kriging, 5,000 sites to 10,000 targets, 32 neighbours": (
        (5000, 10_000, 32),
        our_kriging,
        {"pykrige": partial(pykrige_kriging, "C")},
    ),
    "kriging, 100,000 sites to 100,000 targets, 32 neighbours": ((100_000, 100_000, 32), our_kriging, {}),
    "Matheron, 5,000 sites": (
        (5000, 0, None),
        partial(our_variogram, "matheron"),
        {"gstools": gstools_variogram, "skgstat": partial(skgstat_variogram, "matheron")},
    ),
    "Genton, 150 sites": (
        (150, 0, None),
        partial(our_variogram, "genton"),
        {"skgstat": partial(skgstat_variogram, "genton")},
    ),
    "Genton, 5,000 sites": ((5000, 0, None), partial(our_variogram, "genton"), {}),
}


def measure(prepare: Callable[[Problem], Work], size: tuple[int, int, int | None], report: Connection) -> None:
    prepare(simulate(100, 10, size[2]))()
    work = prepare(simulate(*size))
    wall, cpu = time.perf_counter(), time.process_time()
    answer = np.array(work())
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    report.send((wall, cpu, peak / 1e6, answer))


def run_apart(prepare: Callable[[Problem], Work], size: tuple[int, int, int | None]) -> Any:
    """Measure in a new process. Give None if it does not finish in time."""
    context = get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=measure, args=(prepare, size, sender))
    process.start()
    sender.close()
    figures = receiver.recv() if receiver.poll(PATIENCE) else None
    process.terminate()
    process.join()
    return figures


def main() -> None:
    for title, (size, ours, peers) in CASES.items():
        if "".join(sys.argv[1:2]) not in title:
            continue
        print(
            f"\n{title}\n{'':12}{'wall s':>8}{'CPU s':>8}{'CPU ratio':>11}{'peak MB':>9}{'mean answer':>16}  differs by"
        )
        first = None
        for name, prepare in {"geostarma": ours, **peers}.items():
            if not find_spec(name):
                print(f"{name:12}not installed")
                continue
            if (measured := run_apart(prepare, size)) is None:
                print(f"{name:12}stopped after {PATIENCE} s", flush=True)
                continue
            wall, cpu, peak, answer = measured
            first = first or (cpu, answer)
            figures = f"{wall:8.2f}{cpu:8.2f}{cpu / first[0]:11.1f}{peak:9.0f}{np.atleast_2d(answer)[0].mean():16.10f}"
            print(f"{name:12}{figures}  {np.abs(answer - first[1]).max():.1e}", flush=True)


if __name__ == "__main__":
    main()
