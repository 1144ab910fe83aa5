"""Run independent tasks on all cores, with a progress bar."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from html import escape
from typing import Any, TypeVar

import joblib
from numba.core import event

from geostarma.errors import GeostarmaError, require_integer

Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[float], None]
Show = Callable[[str, float], None]

_COMPILING = "Compiling (first run only, about 30 s)"


class Progress(event.Listener):
    """The share of some work that is done. It says so when numba holds the work up."""

    def __init__(self, title: str, show: Show) -> None:
        self._title, self._show, self._done, self._lock = title, show, 0.0, threading.Lock()

    def advance(self, share: float) -> None:
        """Add to the share that is done."""
        with self._lock:
            self._done += share
            self._show(self._title, min(self._done, 1.0))

    def on_start(self, event: Any) -> None:
        self._show(_COMPILING, self._done)

    def on_end(self, event: Any) -> None:
        """The next advance restores the title."""


@contextmanager
def progress_bar(title: str, shown: bool | None) -> Iterator[Progress]:
    """Show a bar while the block runs. By default, only in a terminal or a notebook."""
    notebook = "ipykernel" in sys.modules
    if shown is None:
        shown = notebook or bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield Progress(title, lambda *_: None)
        return
    with (_notebook_bar if notebook else _terminal_bar)() as show:
        progress = Progress(title, show)
        progress.advance(0)
        with event.install_listener("numba:compile", progress):
            yield progress


@contextmanager
def _terminal_bar() -> Iterator[Show]:
    from rich import console, progress

    columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.TaskProgressColumn()
    stderr = console.Console(stderr=True)
    with progress.Progress(*columns, progress.TimeElapsedColumn(), console=stderr, transient=stderr.is_terminal) as bar:
        task = bar.add_task("", total=1)
        yield lambda title, done: bar.update(task, description=title, completed=done)


@contextmanager
def _notebook_bar() -> Iterator[Show]:
    """Plain HTML, because rich's bar needs ipywidgets."""
    from IPython.display import HTML, display

    handle, last = display(HTML(""), display_id=True), 0.0

    def show(title: str, done: float) -> None:
        nonlocal last
        if handle and time.monotonic() - last > 0.2:
            last = time.monotonic()
            handle.update(HTML(f'<progress value="{done:.3f}"></progress> {escape(title)}'))

    try:
        yield show
    finally:
        if handle:
            handle.update(HTML(""))


def run_tasks(
    task: Callable[[Item, Tick], Result], items: Sequence[Item], n_jobs: int, progress: Progress, share: float = 1.0
) -> list[Result]:
    """Map a task over items in threads, keeping their order. Each task ticks off shares of its own work."""
    if require_integer("n_jobs", n_jobs, -1, GeostarmaError) == 0:
        raise GeostarmaError("n_jobs must be a number of cores, or -1 for all of them, not 0.")
    stopped = threading.Event()

    def tick(done: float) -> None:
        if stopped.is_set():  # threads cannot be killed, so after Ctrl-C they must stop themselves
            raise CancelledError
        progress.advance(share * done / len(items))

    try:
        return joblib.Parallel(n_jobs, require="sharedmem")(joblib.delayed(task)(item, tick) for item in items)
    finally:
        stopped.set()
