"""Areas that can be reached only through one other, such as a city inside a county, and must share its region.

A single move can shift neither, since that would cut the enclave off. So the host stands for both.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from geostarma.weights import graphs
from geostarma.zones.search.partition import ROUNDING, UNIT, Rules


def _graph(rules: Rules) -> graphs.Matrix:
    return graphs.Matrix((np.ones(len(rules.neighbours)), rules.neighbours, rules.starts), (len(rules.loads),) * 2)


def find_hosts(rules: Rules) -> np.ndarray:
    """Give each area's host, or the area itself. What lies behind a host is too little to be a region."""
    graph, hosts, units = _graph(rules), np.arange(len(rules.loads)), rules.ties[:, UNIT]
    degrees, ranks, loads = np.diff(rules.starts), np.zeros_like(hosts), rules.loads.copy()
    for piece in graphs.components(graph):
        # In a depth-first tree, a branch hangs on its parent alone if none of its links leads further back.
        order, parents = csgraph.depth_first_order(graph, piece[np.argmax(degrees[piece])])
        ranks[order] = np.arange(len(order))
        earliest, hanging = ranks.copy(), np.zeros(len(hosts), dtype=bool)
        for area in order[:0:-1]:
            parent, beside = parents[area], rules.neighbours[rules.starts[area] : rules.starts[area + 1]]
            earliest[area] = min(earliest[area], ranks[beside].min())
            loads[area] += 0 if units[area] == units[parent] else np.inf
            hanging[area] = earliest[area] == ranks[parent] and (loads[area] < rules.lower - ROUNDING).any()
            earliest[parent] = min(earliest[parent], earliest[area])
            loads[parent] += loads[area]
        for area in order[1:]:
            if hanging[area] or hosts[parents[area]] != parents[area]:
                hosts[area] = hosts[parents[area]]
    return hosts


def folded(rules: Rules, hosts: np.ndarray) -> Rules:
    """Give the rules in which hosts bear their enclaves' loads, and those have no links."""
    rows, columns = _graph(rules).nonzero()
    free = hosts == np.arange(len(hosts))
    kept, loads = free[rows] & free[columns], np.zeros_like(rules.loads)
    np.add.at(loads, hosts, rules.loads)
    starts = np.r_[0, np.bincount(rows[kept], minlength=len(hosts)).cumsum()]
    return rules._replace(starts=starts, neighbours=rules.neighbours[kept], widths=rules.widths[kept], loads=loads)
