import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import geostarma as gs
from geostarma.policy.comparison.groups import contiguous_groups, degrees_of_freedom
from tests.helpers import lattice


def test_groups_are_contiguous_distinct_and_seeded():
    adjacency = gs.spatial_weights(lattice(6, 6)).adjacency
    groups = contiguous_groups(adjacency, 7, 60, 0)
    assert len({frozenset(group) for group in groups}) == len(groups) > 40
    assert all(len(set(group)) == 7 and connected_components(adjacency[group][:, group])[0] == 1 for group in groups)
    assert np.array_equal(groups, contiguous_groups(adjacency, 7, 60, 0))
    assert not np.array_equal(groups, contiguous_groups(adjacency, 7, 60, 1))


def test_islands_make_groups_too():
    assert {len(set(group)) for group in contiguous_groups(sparse.csr_array((8, 8)), 3, 10, 0)} == {3}


def test_repeated_placebos_add_no_degrees_of_freedom():
    apart = np.arange(12).reshape(4, 3)
    assert degrees_of_freedom(apart) == degrees_of_freedom(np.tile(apart, (5, 1))) == pytest.approx(3)
