"""The Panel: one value for each period and area."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geostarma._utils.display import facts_html
from geostarma.errors import DataError, counted, listing
from geostarma.panel.ids import check_areas, match_ids
from geostarma.panel.periods import as_periods, full_range, span
from geostarma.panel.periods.dates import span_start

MAX_CELLS = 200_000_000


class Panel:
    """Values over time for a set of polygons.

    Parameters
    ----------
    frame : DataFrame
        Periods by area ids. Columns are matched to the areas by label. NaN marks a missing cell.
    areas : GeoDataFrame
        Polygons, indexed by id.
    name : str, optional
        What the values measure, for titles and legends.

    Attributes
    ----------
    data : DataFrame
        The values, in time order, with columns in the order of ``areas``.
    areas : GeoDataFrame
        The polygons.
    name : str
        What the values measure.

    Examples
    --------
    >>> import geostarma as gs
    >>> import pandas as pd
    >>> areas = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> frame = pd.DataFrame(1.0, index=["2024-01", "2024-02", "2024-03"], columns=areas.index)
    >>> gs.Panel(frame, areas, name="patrols")
    <Panel of patrols: areas 80, periods 3 (2024-01 to 2024-03), missing cells 0>
    """

    def __init__(self, frame: pd.DataFrame, areas: gpd.GeoDataFrame, name: str = "value") -> None:
        check_areas(areas)
        if not isinstance(frame, pd.DataFrame) or frame.empty:
            raise DataError("A panel needs a DataFrame with a row for each period and a column for each area id.")
        positions = match_ids(frame.columns, areas.index, "the table")
        periods = as_periods(frame.index)
        for labels, what in ((areas.index[positions], "ids"), (periods, "periods")):
            if labels.has_duplicates:
                raise DataError(
                    f"Duplicate {what} in the table: {listing(labels[labels.duplicated()].unique())}. "
                    "Keep one of each, or sum them."
                )
        check_size(len(periods), len(areas))
        rows = periods.argsort()
        values = _as_floats(frame)[np.ix_(rows, np.argsort(positions))]
        self.data = pd.DataFrame(values, index=full_range(periods[rows], "the table"), columns=areas.index)
        self.areas = areas
        self.name = str(name)
        if np.isinf(values).any():
            raise DataError(f"Infinite values at {self.describe_cells(np.isinf(values))}. Correct or empty them.")

    @staticmethod
    def from_events(
        points: Any, areas: gpd.GeoDataFrame, time: str | Sequence[str] = "date", freq: str = "M", **options: Any
    ) -> Panel:
        """Count incident points by area and period.

        Parameters
        ----------
        points : path, DataFrame or GeoDataFrame
            A table with coordinates, or a point layer.
        areas : GeoDataFrame
            Polygons, indexed by id.
        time : str or list of str
            The date column, or columns such as ``["year", "month"]``.
        freq : {"Y", "Q", "M", "W", "D", "h"}
            The length of a period.
        **options
            Further arguments of :func:`read_events`, such as the coordinate columns ``x`` and ``y``, and their ``crs``.

        Returns
        -------
        Panel
            The number of events in each period and area.
        """
        from geostarma.io.read.events import read_events

        return read_events(points, areas, time, freq, **options)

    @property
    def n_missing(self) -> int:
        """The number of empty cells."""
        return int(np.isnan(self.data.to_numpy()).sum())

    def between(self, start: Any = None, end: Any = None) -> Panel:
        """Give the periods from ``start`` to ``end``, both included.

        Parameters
        ----------
        start, end : str, int or Period, optional
            The first and last period to keep, such as "2019-12". By default the panel's own.

        Returns
        -------
        Panel
            The same areas over those periods.

        Examples
        --------
        >>> import geostarma as gs
        >>> len(gs.datasets.simulated_burglaries().between("2019-01", "2019-12").data)
        12
        """
        numbered = pd.api.types.is_integer_dtype(self.data.index)

        def label(period: Any) -> Any:
            return int(period) if numbered else span_start(str(period))

        try:
            frame = self.data.loc[slice(*(None if each is None else label(each) for each in (start, end)))]
        except (TypeError, ValueError, KeyError):
            frame = self.data.iloc[:0]
        if frame.empty:
            raise DataError(f"No period lies from {start!r} to {end!r}. Choose among {span(self.data.index)}.")
        return Panel(frame, self.areas, self.name)

    def describe_cells(self, chosen: np.ndarray) -> str:
        """Count some cells for a message, and name the first few.

        Parameters
        ----------
        chosen : ndarray
            A mask of periods by areas.

        Returns
        -------
        str
            Text such as "1 cell (B01 in 2015-01)".
        """
        rows, columns = np.nonzero(chosen)
        first = [f"{self.data.columns[j]} in {self.data.index[t]}" for t, j in zip(rows[:3], columns[:3], strict=True)]
        return f"{counted(len(rows), 'cell')} ({', '.join(first)}{', ...' if len(rows) > 3 else ''})"

    def _facts(self) -> dict[str, Any]:
        return {"Areas": f"{len(self.areas):,}", "Periods": span(self.data.index), "Missing cells": self.n_missing}

    def __repr__(self) -> str:
        return f"<Panel of {self.name}: {', '.join(f'{k.lower()} {v}' for k, v in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html(f"Panel of {self.name}", self._facts(), self.data, most_rows=6)


def check_size(periods: int, areas: int) -> None:
    """Refuse a panel that would fill the memory."""
    if periods * areas > MAX_CELLS:
        raise DataError(f"{periods:,} periods by {areas:,} areas is over {MAX_CELLS:,} cells. Use fewer.")


def _as_floats(frame: pd.DataFrame) -> np.ndarray:
    try:
        return frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(f"The table holds values that are not numbers ({error}). Use gs.read_panel on text.") from None
