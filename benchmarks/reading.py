"""Time the reading of a million long rows and a million events, on simulated files."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geostarma as gs

ROWS, AREAS, TARGET_SECONDS = 1_000_000, 2_500, 10


def simulated_areas(rng: np.random.Generator) -> gpd.GeoDataFrame:
    """Voronoi cells of some 200 vertices each, in a UTM zone."""
    frame = shapely.box(500_000, 4_400_000, 550_000, 4_450_000)
    seeds = shapely.multipoints(rng.uniform(frame.bounds[:2], frame.bounds[2:], (AREAS, 2)))
    cells = shapely.intersection(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=frame)), frame)
    ids = pd.Index([f"{number:05}" for number in range(AREAS)], name="id")
    return gpd.GeoDataFrame(geometry=shapely.segmentize(cells, 20), index=ids, crs=32618)


def report(name: str, read: Callable[[], gs.Panel], total: float) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    panel = read()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    assert np.isclose(panel.data.to_numpy().sum(), total, rtol=1e-9), name
    print(f"{name:<58}{wall:8.1f}{cpu:8.1f}{'' if wall <= TARGET_SECONDS else '  over the target'}", flush=True)


def long_tables(folder: Path, areas: gpd.GeoDataFrame, rng: np.random.Generator) -> None:
    months = pd.period_range("1990-01", periods=ROWS // AREAS, freq="M").astype(str)
    table = pd.DataFrame({"id": np.repeat(areas.index, len(months)), "month": np.tile(months, AREAS)})
    table["n"] = rng.gamma(2, 1000, ROWS).round(6)
    read = partial(gs.read_panel, areas=areas, time="month", value="n")
    table.to_csv(folder / "plain.csv", index=False)
    table.astype({"id": int}).to_csv(folder / "european.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    table.to_parquet(folder / "long.parquet")
    table.to_excel(folder / "long.xlsx", index=False)
    for name, file in {
        "CSV, every value distinct": "plain.csv",
        "CSV, UTF-16, decimal commas, ids without zeros": "european.csv",
        "Parquet": "long.parquet",
        "xlsx": "long.xlsx",
    }.items():
        report(f"rows: {name}", partial(read, folder / file), table["n"].sum())


def published_table(folder: Path, areas: gpd.GeoDataFrame, rng: np.random.Generator) -> None:
    """Three categories and their total, in two gzipped files, with one area that has no polygon."""
    months = pd.period_range("1990-01", periods=ROWS // AREAS // 4, freq="M").astype(str)
    rows = pd.MultiIndex.from_product([areas.index, months], names=["id", "month"])
    parts = pd.DataFrame(rng.poisson(50, (len(rows), 3)), rows, list("abc"))
    table = parts.assign(d=parts.sum(axis=1)).rename_axis(columns="kind").stack().rename("n").reset_index()
    table[: ROWS // 2].to_csv(folder / "a.csv.gz", index=False)
    table[ROWS // 2 :].to_csv(folder / "b.csv.gz", index=False)
    options = {"time": "month", "value": "n", "duplicates": "sum", "drop_unmatched": True}
    read = partial(gs.read_panel, folder / "*.csv.gz", areas[1:], **options)
    report("rows: two gzipped files with totals and an unmatched id", read, parts[len(months) :].sum().sum())


def events(folder: Path, areas: gpd.GeoDataFrame, rng: np.random.Generator) -> None:
    xy = rng.uniform(areas.total_bounds[:2] + 1, areas.total_bounds[2:] - 1, (ROWS, 2))
    points = gpd.GeoSeries(shapely.points(xy), crs=areas.crs).to_crs(4326)
    dates = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 3653 * 86_400, ROWS), unit="s")
    table = pd.DataFrame({"date": dates, "lon": points.x.round(8), "lat": points.y.round(8), "offence": "burglary"})
    table.to_csv(folder / "iso.csv", index=False)
    table.assign(date=dates.strftime("%m/%d/%Y %I:%M:%S %p")).to_csv(folder / "american.csv", index=False)
    layer = gpd.GeoDataFrame({"date": dates}, geometry=points)
    layer.to_file(folder / "events.gpkg")
    for name, source in {
        "CSV, degrees, ISO times to the second": folder / "iso.csv",
        "CSV, degrees, 09/01/2015 02:30:00 PM": folder / "american.csv",
        "GeoPackage": folder / "events.gpkg",
        "GeoDataFrame": layer,
    }.items():
        report(f"events: {name}", partial(gs.read_events, source, areas), ROWS)


def main() -> None:
    warnings.simplefilter("ignore", gs.DataWarning)
    rng = np.random.default_rng(0)
    areas = simulated_areas(rng)
    print(f"{f'{ROWS:,} records, {AREAS:,} areas':<58}{'wall s':>8}{'CPU s':>8}")
    with tempfile.TemporaryDirectory() as folder:
        events(Path(folder), areas, rng)
        long_tables(Path(folder), areas, rng)
        published_table(Path(folder), areas, rng)


if __name__ == "__main__":
    main()
