"""Small maps and simulated panels, and the files of the reference data."""

import os
import warnings
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph
from scipy.sparse.csgraph import connected_components

import geostarma as gs

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def unavailable(reason):
    """Skip, except in CI, where everything must run."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@contextmanager
def quiet():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.GeostarmaWarning)
        yield


def as_areas(polygons, crs="EPSG:32618", **columns):
    ids = pd.Index([f"{number:03}" for number in range(1, len(polygons) + 1)], name="id")
    return gpd.GeoDataFrame(columns, geometry=list(polygons), index=ids, crs=crs)


def cell(column, row):
    """A kilometre square in the middle of a UTM zone."""
    x, y = 500_000 + 1000 * column, 4_400_000 - 1000 * row
    return shapely.box(x, y - 1000, x + 1000, y)


def lattice(rows, columns, **attributes):
    return as_areas([cell(column, row) for row in range(rows) for column in range(columns)], **attributes)


def irregular(count, seed=0):
    rng = np.random.default_rng(seed)
    frame = shapely.box(500_000, 4_400_000, 510_000, 4_410_000)
    points = shapely.multipoints(rng.uniform(frame.bounds[:2], frame.bounds[2:], (count, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=frame))
    return as_areas(shapely.intersection(cells, frame, grid_size=0.001), population=rng.integers(500, 3000, count))


def panel_of(values, areas, name="value"):
    months = pd.period_range("2010-01", periods=len(values), freq="M")
    return gs.Panel(pd.DataFrame(values, index=months, columns=areas.index), areas, name)


def star_panel(areas, periods=80, own=0.4, spatial=0.3, seed=0, level=20.0):
    """Simulate STAR(1_1) with a plain loop."""
    rng = np.random.default_rng(seed)
    with quiet():
        lag = gs.spatial_weights(areas).matrices[1].toarray()
    values = rng.normal(size=(periods + 30, len(areas)))
    for t in range(1, len(values)):
        values[t] += own * values[t - 1] + spatial * lag @ values[t - 1]
    return panel_of(values[30:] + level, areas)


def star_fit(areas, seed=0, **weight_options):
    with quiet():
        return gs.STARMA(star_panel(areas, seed=seed), gs.spatial_weights(areas, **weight_options)).fit()


def long_table(panel):
    table = panel.data.rename(index=str).rename_axis(index="month", columns="id").stack().rename("n").reset_index()
    return table[["id", "month", "n"]]


def torus(side):
    """A square lattice, and weights that join its opposite edges."""
    areas = lattice(side, side)
    ids, back = areas.index.to_numpy().reshape(side, side), side - 1
    links = {
        ids[i, j]: [ids[i - 1, j], ids[i - back, j], ids[i, j - 1], ids[i, j - back]] for i, j in np.ndindex(ids.shape)
    }
    return areas, gs.spatial_weights(areas, Graph.from_dicts(links))


def is_contiguous(fit, labels):
    labels = pd.factorize(np.asarray(labels))[0]
    return (
        connected_components(fit.model.weights.adjacency.toarray() * (labels[:, None] == labels))[0] == labels.max() + 1
    )


def tooltip_text(page):
    """Read the tooltip, once any earlier one has faded."""
    page.wait_for_function("document.querySelectorAll('.gs-tooltip').length === 1")
    return page.locator(".gs-tooltip").inner_text()
