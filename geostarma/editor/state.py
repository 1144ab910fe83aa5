"""What an edit changes, and the history of the edits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from geostarma.errors import ZoningError


@dataclass(frozen=True)
class State:
    """Each area's region as a place in ``names``, and the positions of the locked areas. The page holds the same.

    A region keeps its place when it is renamed or emptied, so that neither changes which areas count as moved.
    """

    codes: tuple[int, ...]
    names: tuple[str, ...]
    locked: tuple[int, ...]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> State:
        """Read a state that the page has sent."""
        return cls(tuple(record["codes"]), tuple(record["names"]), tuple(record["locked"]))

    def record(self) -> dict[str, list[Any]]:
        """Give it as the page takes it."""
        return {"codes": list(self.codes), "names": list(self.names), "locked": list(self.locked)}

    def checked_name(self, name: Any, own: int | None = None) -> str:
        """Give a name for a new region, or for the region ``own``, as it will be read back from a table."""
        text = " ".join(str(name).split())
        if name is None or not text:
            raise ZoningError("A region needs a name. Give one that is not empty.")
        if text in self.names and self.names.index(text) != own:
            raise ZoningError(f"There is already a region called {text!r}. Choose another name.")
        return text


@dataclass
class History:
    """The present state, with those that undo and redo lead to."""

    present: State
    past: list[State] = field(default_factory=list)
    future: list[State] = field(default_factory=list)

    def commit(self, state: State) -> None:
        """Make a state the present one, unless nothing changes."""
        if state != self.present:
            self.past.append(self.present)
            self.present, self.future = state, []

    def undo(self) -> None:
        """Go back one edit, if there is one."""
        if self.past:
            self.future.append(self.present)
            self.present = self.past.pop()

    def redo(self) -> None:
        """Go forward one edit, if one was undone."""
        if self.future:
            self.past.append(self.present)
            self.present = self.future.pop()
