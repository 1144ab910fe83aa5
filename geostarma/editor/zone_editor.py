"""edit_zones: change a zoning by hand, and see what each move costs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geostarma._utils.atomic_writing import staged_file
from geostarma._utils.display import facts_html
from geostarma.editor.amounts import balance_of, describe_forecast, workload_of
from geostarma.editor.page import page
from geostarma.editor.rules import Rules
from geostarma.editor.state import History, State
from geostarma.editor.workspace import Workspace, offered_zonings
from geostarma.errors import GeostarmaError, ZoningError, counted, listing, require_choice
from geostarma.models.forecasting.forecast import Forecast
from geostarma.panel.columns import AreaValues
from geostarma.panel.ids import locate_ids
from geostarma.zones.plans.result import Plans
from geostarma.zones.zoning import Zoning

_NEEDS_ANYWIDGET = (
    'The editor needs anywidget to show in a notebook. Install it with: pip install "geostarma[editor]", and restart '
    'Jupyter. Without it, editor.to_file("editor.html") writes the editor as a page.'
)


def edit_zones(
    zoning: Zoning | Plans | Sequence[Zoning],
    workload: AreaValues | Forecast | None = None,
    horizon: int = 12,
    *,
    capacity: pd.Series | Mapping[Any, float] | None = None,
    balance: AreaValues | Iterable[AreaValues] | None = None,
    locked: Iterable[Any] | None = None,
    together: Iterable[Iterable[Any]] | None = None,
    apart: Iterable[Iterable[Any]] | None = None,
    within: AreaValues | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
) -> ZoneEditor:
    """Edit a zoning by hand on a map, with its workloads, roundness and forecast loss beside today's.

    As the last line of a notebook's cell, the result shows the editor. That needs anywidget:
    ``pip install "geostarma[editor]"``. A zoning from a search brings its own amounts and constraints, and an argument
    that is given here replaces the zoning's.

    Parameters
    ----------
    zoning : Zoning, Plans or list of Zoning
        What to edit. Today's regions are those that a search started from, the first of a list, or else the zoning
        itself. The editor begins with the recommended one of Plans, or with the last of a list.
    workload : str, Series or Forecast, optional
        Each area's workload. By default a plan's own, and otherwise the mean of the fit's forecast.
    horizon : int
        The periods of that forecast.
    capacity : Series or dict, optional
        A number such as officers for each region, by name. Amounts are then shown per unit of it.
    balance : str, Series or list of them, optional
        Further amounts whose spread to show and to even, such as population.
    locked : list of ids, optional
        Areas that are locked at first.
    together, apart : list of lists of ids, optional
        Areas that must share a region, and areas that must not.
    within : str or Series, optional
        Each area's parent unit. No region may span two.
    min_size, max_size : int, optional
        The fewest and the most areas in a region.

    Returns
    -------
    ZoneEditor
        Its ``zoning`` is always the present state, and its methods make the same edits as the map does.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), ar=(1,), transform="sqrt").fit()
    >>> editor = gs.edit_zones(gs.evaluate_zones(fit, "district"))
    >>> editor.add_region("Harbour")
    >>> editor.assign(panel.areas.index[:2], "Harbour")
    >>> editor.zoning.moves["to"].tolist()
    ['Harbour', 'Harbour']
    >>> editor.undo()
    >>> len(editor.zoning.moves)
    0
    """
    zonings, opening = offered_zonings(zoning)
    base = zonings[opening]
    amounts, words = workload_of(base, workload, horizon)
    if workload is None and isinstance(zoning, Plans) and zoning.forecast is not None:
        words = describe_forecast(zoning.forecast)
    further = balance_of(base, balance)
    groups = {"balance": balance, "locked": locked, "together": together, "apart": apart, "within": within}
    rules = Rules.of(base, groups | {"min_size": min_size, "max_size": max_size})
    return ZoneEditor(Workspace(zonings, opening, amounts, words, further, capacity, rules))


class ZoneEditor:
    """A zoning that is being edited, as :func:`edit_zones` gives it.

    Edits on the map and calls of these methods share one history, so either can undo the other's.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), ar=(1,), transform="sqrt").fit()
    >>> editor = gs.edit_zones(gs.evaluate_zones(fit, "district"))
    >>> editor.rename(editor.zoning.names[0], "Old Town")
    >>> "Old Town" in editor.zoning.names, len(editor.zoning.moves)
    (True, 0)
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.history = History(workspace.initial)
        self._latest = workspace.initial, workspace.zoning(workspace.initial)
        self._widget: Any = None

    @property
    def zoning(self) -> Zoning:
        """The present state, with its moves counted from today's regions. A region without areas is left out."""
        if self._latest[0] is not (state := self.history.present):
            self._latest = state, self.workspace.zoning(state)
        return self._latest[1]

    @property
    def locked(self) -> list[Any]:
        """The ids of the locked areas."""
        return self.workspace.ids[list(self.history.present.locked)].tolist()

    @property
    def widget(self) -> Any:
        """The anywidget that shows the editor, for a layout of ipywidgets."""
        if self._widget is None:
            if find_spec("anywidget") is None:
                raise GeostarmaError(_NEEDS_ANYWIDGET)
            from geostarma.editor.widget import EditorWidget

            self._widget = EditorWidget(self)
        return self._widget

    def assign(self, areas: Iterable[Any], region: Any) -> None:
        """Move areas to a region.

        Parameters
        ----------
        areas : list of ids
            The areas to move. If a locked one would have to move, none does.
        region : str or int
            The name of a region that exists, or that :meth:`add_region` has added.
        """
        state, code = self.history.present, self._region(region)
        moving = {area for area in self._areas(areas) if state.codes[area] != code}
        if stuck := sorted(moving.intersection(state.locked)):
            raise ZoningError(f"Locked areas cannot move: {listing(self.workspace.ids[stuck])}. Unlock them first.")
        self._commit(codes=tuple(code if area in moving else old for area, old in enumerate(state.codes)))

    def lock(self, areas: Iterable[Any]) -> None:
        """Keep areas in their present regions.

        Parameters
        ----------
        areas : list of ids
            The areas that no edit, suggestion or improvement may move.
        """
        self._commit(locked=tuple(sorted({*self.history.present.locked, *self._areas(areas)})))

    def unlock(self, areas: Iterable[Any]) -> None:
        """Let locked areas move again.

        Parameters
        ----------
        areas : list of ids
            The areas to unlock. ``editor.locked`` lists them all.
        """
        self._commit(locked=tuple(sorted(set(self.history.present.locked).difference(self._areas(areas)))))

    def add_region(self, name: Any) -> None:
        """Add a region, which is empty until areas are assigned to it.

        Parameters
        ----------
        name : str
            A name that no region has. Where there are capacities, the region gets the mean of today's.
        """
        state = self.history.present
        self._commit(names=(*state.names, state.checked_name(name)))

    def rename(self, region: Any, name: Any) -> None:
        """Give a region another name. Its areas do not count as moved.

        Parameters
        ----------
        region : str or int
            The region's present name.
        name : str
            A name that no other region has.
        """
        state, code = self.history.present, self._region(region)
        self._commit(names=(*state.names[:code], state.checked_name(name, code), *state.names[code + 1 :]))

    def switch(self, title: str) -> None:
        """Put every area, locked or not, where today's regions or a proposed plan has it.

        Parameters
        ----------
        title : str
            ``"today"``, or a plan's title, such as ``"6 moves"``.
        """
        require_choice("title", title, self.workspace.starts, ZoningError)
        self._commit(codes=self.workspace.starts[title])

    def improve(self, moves: int = 5, seed: int = 0) -> None:
        """Make the workloads more even with a few further moves, keeping the locked areas and the constraints.

        Parameters
        ----------
        moves : int
            The most areas to move from where they are now.
        seed : int
            The same seed gives the same result.
        """
        self._commit(codes=self.workspace.improved(self.history.present, moves, seed).codes)

    def undo(self) -> None:
        """Take back the last edit, if there is one."""
        self.history.undo()
        self._refresh()

    def redo(self) -> None:
        """Make again the last edit that was undone, if there is one."""
        self.history.redo()
        self._refresh()

    def reset(self) -> None:
        """Return to the regions, names and locks that the editor began with. This can be undone."""
        self._commit(**vars(self.workspace.initial))

    def to_file(self, path: str | Path, overwrite: bool = False) -> None:
        """Write the editor as one offline page, or the present zoning as a table or a GIS file.

        Parameters
        ----------
        path : str or Path
            A name that ends in ``.html`` gives the page, which needs neither Python nor a network. ``.csv`` gives each
            area's region, and ``.geojson``, ``.shp`` or ``.gpkg`` the regions' polygons.
        overwrite : bool
            Replace a file that exists.
        """
        if Path(path).suffix.lower() not in (".html", ".htm"):
            self.zoning.to_file(path, overwrite=overwrite)
            return
        with staged_file(path, overwrite) as target:
            target.write_text(page(self.workspace, self.history.present), "utf-8", errors="replace")

    def _areas(self, given: Iterable[Any]) -> list[int]:
        labels = pd.Index([given] if np.isscalar(given) else list(given), dtype=object)
        positions = locate_ids(labels, self.workspace.ids, "the edit")
        if (positions < 0).any():
            raise ZoningError(f"These are not areas: {listing(labels[positions < 0])}. Check their ids.")
        return list(positions.tolist())

    def _region(self, name: Any) -> int:
        names = self.history.present.names
        if str(name) not in names:
            raise ZoningError(f"There is no region {name!r}. Choose from {listing(names, 30)}, or use add_region.")
        return names.index(str(name))

    def _commit(self, **changes: Any) -> None:
        state: State = replace(self.history.present, **changes)
        self.history.commit(state)
        self._refresh()

    def _refresh(self) -> None:
        if self._widget is not None:
            self._widget.refresh()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_widget": None}

    def __repr__(self) -> str:
        zoning = self.zoning
        moved = counted(len(zoning.moves), "area")
        return f"<ZoneEditor: {counted(len(zoning.names), 'region')}, {moved} moved, spread {zoning.spread:.1%}>"

    def _repr_html_(self) -> str:
        zoning = self.zoning
        facts = {
            "Regions": len(zoning.names),
            "Areas moved": len(zoning.moves),
            "Spread of workload": f"{zoning.spread:.1%}",
            "Forecast loss": f"{zoning.loss:.2%}",
            "Map": "It shows in a running notebook." if find_spec("anywidget") else _NEEDS_ANYWIDGET,
        }
        return facts_html("Zoning editor", facts)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """Give the widget. IPython adds the two forms above, for viewers that cannot run it."""
        if find_spec("anywidget") is None:
            return None
        data, metadata = self.widget._repr_mimebundle_(**options)
        return data | {"text/plain": repr(self)}, metadata
