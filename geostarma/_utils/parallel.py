"""Run independent tasks on all cores, with a progress bar."""

from __future__ import annotations

import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar
from html import escape
from typing import Any, TypeVar

import joblib

from geostarma.errors import GeostarmaError, require_integer

Item = TypeVar("Item")
Result = TypeVar("Result")
Tick = Callable[[float], None]
Show = Callable[[str, float], None]

WORKER_WAIT = 30  # seconds, in which a cluster can start or replace a worker
_CLIENT: ContextVar[Any] = ContextVar("client", default=None)


class Progress:
    """The share of some work that is done."""

    def __init__(self, title: str, show: Show) -> None:
        self._title, self._show, self._done, self._lock = title, show, 0.0, threading.Lock()

    def advance(self, share: float) -> None:
        """Add to the share that is done."""
        with self._lock:
            self._done += share
            self._show(self._title, min(self._done, 1.0))


@contextmanager
def progress_bar(title: str, shown: bool | None) -> Iterator[Progress]:
    """Show a bar while the block runs. By default, only in a terminal or a notebook."""
    notebook = "ipykernel" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
    if shown is None:
        shown = notebook or bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield Progress(title, lambda *_: None)
        return
    with (_notebook_bar if notebook else _terminal_bar)() as show:
        progress = Progress(title, show)
        progress.advance(0)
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


@contextmanager
def cluster(scheduler: str | None) -> Iterator[None]:
    """Within the block, send tasks to the Dask scheduler at this address, if one is given."""
    if scheduler is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise GeostarmaError("A scheduler needs Dask. Install geostarma with its 'dask' extra.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise GeostarmaError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Check the address, or leave it out."
        ) from None
    token = _CLIENT.set(client)
    try:
        with client:
            yield
    finally:
        _CLIENT.reset(token)


def workers(n_jobs: int) -> int:
    """Count the tasks that run at once."""
    if require_integer("n_jobs", n_jobs, -1, GeostarmaError) == 0:
        raise GeostarmaError("n_jobs must be a number of cores, or -1 for all of them, not 0.")
    client = _CLIENT.get()
    return max(sum(client.nthreads().values()), 1) if client else joblib.cpu_count() if n_jobs < 0 else n_jobs


def run_tasks(
    task: Callable[[Item, Tick], Result], items: Sequence[Item], n_jobs: int, progress: Progress, share: float = 1.0
) -> list[Result]:
    """Map a task over items in threads or on the cluster, keeping their order. Tasks tick off shares of their work."""
    count, stopped = workers(n_jobs), threading.Event()
    if client := _CLIENT.get():
        return _run_remotely(client, task, items, progress, share)

    def tick(done: float) -> None:
        if stopped.is_set():  # threads cannot be killed, so after Ctrl-C they must stop themselves
            raise CancelledError
        progress.advance(share * done / len(items))

    try:
        return joblib.Parallel(count, require="sharedmem")(joblib.delayed(task)(item, tick) for item in items)
    finally:
        stopped.set()


def _run_remotely(
    client: Any, task: Callable[[Item, Tick], Result], items: Sequence[Item], progress: Progress, share: float
) -> list[Result]:
    """The task travels inside each call: Dask can repeat a lost call, but not recover data sent ahead of it."""
    import cloudpickle

    packed = cloudpickle.dumps(task)
    with joblib.parallel_config("dask", client=client, wait_for_workers_timeout=WORKER_WAIT):
        try:
            joblib.effective_n_jobs(-1)  # waits for a worker, and wakes a cluster that scales on demand
        except TimeoutError:
            address = client.scheduler.address
            raise GeostarmaError(
                f"The Dask scheduler at {address} had no workers for {WORKER_WAIT} s. "
                f"Start some with 'dask worker {address}', or leave the scheduler out."
            ) from None
        results = joblib.Parallel(-1, batch_size=1)(joblib.delayed(_PickledTask(packed))(item) for item in items)
    progress.advance(share)
    return results


class _PickledTask:
    """A task that is unpacked afresh for each call, so that a repeated call gives the same result."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    def __call__(self, item: Any) -> Any:
        return pickle.loads(self.packed)(item, lambda done: None)
