import mapclassify
import numpy as np
import pytest
from scipy import sparse

import geostarma as gs
from geostarma._utils.colors import Classes, distinct_fills
from tests.helpers import irregular


@pytest.mark.parametrize("links", [gs.spatial_weights(irregular(300)).adjacency, sparse.csr_array(1 - np.eye(12))])
def test_neighbours_get_different_colours(links):
    fills = np.array(distinct_fills(links))
    rows, columns = links.nonzero()
    assert (fills[rows] != fills[columns]).all()


@pytest.mark.parametrize("values", [np.arange(20.0), np.zeros(4), np.array([3.0])])
def test_each_value_lies_in_its_class(values):
    classes = Classes.quantiles(values, "OrRd")
    found = classes.of(values)
    assert ((classes.edges[found] <= values) & (values <= classes.edges[found + 1])).all()


@pytest.mark.filterwarnings("ignore:Not enough unique values")
@pytest.mark.parametrize("digits", [0, 6])
def test_the_classes_are_mapclassifys_quantiles(digits):
    values = np.random.default_rng(0).exponential(size=(7, 9)).round(digits)
    np.testing.assert_allclose(Classes.quantiles(values, "OrRd").edges[1:], mapclassify.Quantiles(values.ravel()).bins)
