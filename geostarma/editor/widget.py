"""The editor's face in a notebook. Only this module needs anywidget."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import anywidget
import numpy as np
import traitlets

from geostarma.editor.page import content, script
from geostarma.editor.state import State
from geostarma.errors import GeostarmaError, GeostarmaWarning, counted

if TYPE_CHECKING:
    from geostarma.editor.zone_editor import ZoneEditor


class EditorWidget(anywidget.AnyWidget):
    """Python keeps the history. The page sends each action as a message, and is answered through ``shown``."""

    _esm = script("widget.js")
    content = traitlets.Dict().tag(sync=True)
    shown = traitlets.Dict().tag(sync=True)

    def __init__(self, editor: ZoneEditor) -> None:
        self._editor = editor
        self._answered = None
        workspace = editor.workspace
        today = State(next(iter(workspace.starts.values())), workspace.initial.names, ())
        super().__init__(content=content(workspace) | {"loss_today": _finite(workspace.zoning(today).loss)})
        self.on_msg(self._receive)
        self.refresh()

    def refresh(self, notice: Mapping[str, Any] | None = None) -> None:
        """Send the page the present state and its loss."""
        history = self._editor.history
        self.shown = {
            "state": history.present.record(),
            "can_undo": bool(history.past),
            "can_redo": bool(history.future),
            "loss": _finite(self._editor.zoning.loss),
            "answered": self._answered,
            "notice": notice,
        }

    def _receive(self, _: Any, message: Mapping[str, Any], __: Any) -> None:
        history, notice = self._editor.history, None
        try:
            match message["action"]:
                case "commit":
                    history.commit(State.of(message["state"]))
                case "undo":
                    history.undo()
                case "redo":
                    history.redo()
                case "improve":
                    notice = {"text": self._improve(message["moves"]), "is_error": False}
        except GeostarmaError as error:
            notice = {"text": str(error), "is_error": True}
        finally:  # the page waits for an answer, whatever happened
            self._answered = message["id"]
            self.refresh(notice)

    def _improve(self, moves: int) -> str:
        """Search, and say what came of it. A warning would otherwise go to a log that nobody reads."""
        editor = self._editor
        before, state = editor.zoning.spread, editor.history.present
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GeostarmaWarning)
            editor.history.commit(editor.workspace.improved(state, moves, seed=0))
        moved = int(np.not_equal(state.codes, editor.history.present.codes).sum())
        outcome = f"Moved {counted(moved, 'area')}. The spread went from {before:.1%} to {editor.zoning.spread:.1%}."
        notes = [str(each.message) for each in caught if issubclass(each.category, GeostarmaWarning)]
        return " ".join([outcome if moved else f"Found nothing more even within {counted(moves, 'move')}.", *notes])


def _finite(value: float) -> float | None:
    return value if np.isfinite(value) else None
