"""A map across the antimeridian behaves as the same map does at Greenwich."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geostarma as gs
from geostarma.panel.longitudes import rewrapped, unwrapped, western_edge
from tests.helpers import as_areas, star_panel


def grid(west):
    return as_areas([shapely.box(west + x, y, west + x + 1, y + 1) for y in (-18, -17) for x in range(4)], crs=4326)


def across(form):
    """The areas meet at 180, or one column is cut there, or its rings jump from 179.5 to -179.5."""
    plain = grid(178 if form == "meeting" else 178.5)
    if form == "jumping":
        shapes = shapely.transform(plain.geometry.to_numpy(), lambda xy: xy - (360, 0) * (xy > 180))
    else:
        east = plain.intersection(shapely.box(180, -90, 360, 90)).translate(-360)
        parts = zip(plain.intersection(shapely.box(0, -90, 180, 90)), east, strict=True)
        shapes = [shapely.union_all([part for part in pair if part.area]) for pair in parts]
    return as_areas(shapes, crs=4326), plain


FORMS = pytest.mark.parametrize("form", ["meeting", "cut", "jumping"])


@FORMS
def test_unwrapping_and_back(form):
    areas, plain = across(form)
    assert areas.total_bounds[0] < -170
    assert unwrapped(areas.geometry).make_valid(method="structure").geom_equals(plain.geometry).all()
    back = rewrapped(plain.geometry.to_numpy(), areas.geometry)
    assert shapely.equals(back, across("meeting" if form == "meeting" else "cut")[0].geometry.to_numpy()).all()


@pytest.mark.parametrize(
    "boxes", [[(-100, -10), (-10, 100)], [(-180, 0), (0, 180)], [(-180, 180), (10, 20)], [(170, 180), (180, 190)]]
)
def test_other_maps_are_left_alone(boxes):
    assert western_edge(gpd.GeoSeries([shapely.box(west, 0, east, 1) for west, east in boxes], crs=4326)) is None


@FORMS
def test_events(form):
    areas, plain = across(form)
    x = plain.total_bounds[0] + np.array([0.5, 1.25, 1.75, 2.5, 3.5, 4.5])
    for longitudes in (x, (x + 180) % 360 - 180):
        with pytest.warns(gs.DataWarning, match="1 outside every area"):
            panel = gs.read_events(pd.DataFrame({"date": "2019-01", "lon": longitudes, "lat": -17.5}), areas)
        assert panel.data.iloc[0].tolist() == [1, 2, 1, 1, 0, 0, 0, 0]


@FORMS
@pytest.mark.parametrize("scheme", ["rook", "queen", "border", "distance"])
def test_weights(form, scheme):
    found, expected = (gs.spatial_weights(each, scheme).matrices[1].toarray() for each in (across(form)[0], grid(0)))
    np.testing.assert_allclose(found, expected, atol=1e-6)  # a cut adds a vertex to a border


@FORMS
def test_regions_and_maps(form, tmp_path, open_page):
    areas, _ = across(form)
    fit = gs.STARMA(star_panel(areas), gs.spatial_weights(areas)).fit()
    zoning = gs.evaluate_zones(fit, pd.Series(list("aaabaaab"), areas.index))
    shapes = zoning.regions.geometry.to_numpy()
    assert shapely.area(shapes).tolist() == [6, 2] and np.abs(zoning.regions.total_bounds).max() == 180
    ax = zoning.plot()
    assert np.ptp(ax.get_xlim()) < 5 and [178 < label.xy[0] < 183 for label in ax.texts] == [True, True]
    zoning.explore().save(tmp_path / "map.html")
    boxes = [shape.bounding_box() for shape in open_page(tmp_path / "map.html").locator(".gs-fill").all()]
    assert boxes and all(box["width"] > 100 and box["height"] > 100 for box in boxes)
