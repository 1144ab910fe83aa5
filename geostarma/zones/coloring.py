"""The colours of a zoning's regions, which maps and GIS files share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geostarma._utils.colors import distinct_fills, greedy_coloring

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning


def region_fills(zoning: Zoning) -> list[str]:
    """Colour a zoning's regions. Where it can, one that has a current region's name keeps that region's colour."""
    preferred = None
    if zoning.current is not None:
        codes, names = pd.factorize(zoning.current, sort=True)
        today = greedy_coloring(replace(zoning.aggregation, codes=codes).shared_edges)
        preferred = np.r_[today, -1][names.get_indexer(zoning.names)]
    return distinct_fills(zoning.aggregation.shared_edges, preferred)
