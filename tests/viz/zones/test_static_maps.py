from itertools import combinations

import geopandas as gpd
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import geostarma as gs
from geostarma.viz.zones.insets import draw_scale_bar, territories
from geostarma.viz.zones.labels import draw_labels
from tests.helpers import as_areas, cell, lattice, quiet, star_fit


def test_crowded_labels_move_apart():
    shapes = lattice(2, 4).geometry.rename(lambda name: f"District {name}")
    ax = Figure(figsize=(3, 3)).subplots()
    shapes.plot(ax=ax)
    draw_labels(ax, shapes)
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    boxes = [Text.get_window_extent(label, canvas.get_renderer()) for label in ax.texts if label.get_visible()]
    assert len(boxes) == 8 and boxes[0].width > ax.bbox.width / 4  # each is wider than its cell
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize(
    ("crs", "box", "text", "units"),
    [
        ("EPSG:2272", (2_660_000, 200_000, 2_750_000, 300_000), "5 km", 5000 / 0.3048),
        ("EPSG:4326", (10, 59, 12, 61), "20 km", 20 / 55.8),  # a degree of longitude at 60 degrees north
    ],
)
def test_the_scale_bar_has_its_length_on_the_ground(crs, box, text, units):
    ax = Figure().subplots()
    draw_scale_bar(ax, gpd.GeoSeries([shapely.box(*box)], crs=crs))
    (bar,) = ax.artists
    assert bar.txt_label.get_text() == text
    assert bar.size_bar.get_children()[0].get_width() == pytest.approx(units, rel=0.002)


def test_there_is_no_scale_bar_without_a_crs():
    ax = Figure().subplots()
    draw_scale_bar(ax, gpd.GeoSeries([shapely.box(0, 0, 1, 1)]))
    assert not ax.artists


def test_a_distant_territory_goes_in_an_inset_and_a_near_island_does_not():
    areas = as_areas([*lattice(4, 5).geometry, cell(5.5, 0), cell(-60, 30)], part=["main"] * 20 + ["near", "far"])
    assert [group.tolist() for group in territories(areas.geometry)] == [list(range(21)), [21]]
    with quiet():
        ax = gs.evaluate_zones(star_fit(areas), "part").plot()
    west, east = ax.get_xlim()
    assert east - west < 8000
    assert [label.get_text() for label in ax.child_axes[0].texts] == ["far"]
