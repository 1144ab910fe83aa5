"""Write a set of files whole or not at all, and never over an input."""

from __future__ import annotations

import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geostarma.errors import OutputError, listing

# Indexes and metadata that GIS programs leave beside a shapefile. They would describe the old one.
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".shp.xml", ".fields.csv")

# Files that this process has read, and those that it wrote itself. Reading a result back does not make it an input.
_read: set[tuple[int, ...]] = set()
_written: set[tuple[int, ...]] = set()


def protect(path: Path) -> None:
    """Remember a file as an input."""
    _read.update(_identity(part) for part in with_sidecars(path) if part.exists())


def _identity(path: Path) -> tuple[int, ...]:
    """Tell a file by any of its names, for as long as it is unchanged."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def with_sidecars(path: Path) -> list[Path]:
    """List every file that belongs to a shapefile, or just the path if it is anything else."""
    return [path.with_name(path.stem + suffix) for suffix in _SIDECARS] if path.suffix.lower() == ".shp" else [path]


def check_destination(folder: Path, names: Iterable[str], overwrite: bool, inputs: Sequence[Path] = ()) -> list[Path]:
    """Refuse to replace an input, or earlier results without leave. Give the files that would be replaced."""
    blocker = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not blocker.is_dir():
        raise OutputError(f"{blocker} is a file, not a folder. Choose another --out.")
    present = [path for name in names for path in with_sidecars(folder / name) if path.exists()]
    protected = [part for path in inputs for part in with_sidecars(path) if part.exists()]
    for path in present:
        if path.is_dir() or _identity(path) in _read - _written or any(path.samefile(source) for source in protected):
            what = "a folder" if path.is_dir() else "one of the inputs"
            raise OutputError(f"{path} is {what}, and will not be overwritten. Choose another --out.")
    if present and not overwrite:
        raise OutputError(
            f"{folder} already holds {listing((path.name for path in present), 3)}. Pass --overwrite "
            "(overwrite=True) to replace them, or choose another place."
        )
    return present


@contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool, inputs: Sequence[Path] = ()) -> Iterator[Path]:
    """Give a scratch folder to write ``names`` in. They reach ``folder`` only if the block finishes."""
    check_destination(folder, names, overwrite, inputs)
    created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
    scratch, stranded = None, False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".geostarma-", dir=folder))  # on the same disk, so moves are atomic
        for name in ("new", "old"):
            (scratch / name).mkdir()
        yield scratch / "new"
        old = dict.fromkeys(check_destination(folder, names, overwrite, inputs))
        new = [(path, folder / path.name) for path in sorted((scratch / "new").iterdir())]
        with _uninterrupted():
            stranded = True
            _move_all([(path, scratch / "old" / path.name) for path in old] + new)
            stranded = False
            _written.update(_identity(target) for _, target in new)
    except (OSError, DataSourceError, DataLayerError) as error:
        kept = scratch and stranded and any((scratch / "old").iterdir())
        outcome = f"Some earlier results are now in {scratch}." if kept else "Nothing was changed."
        raise OutputError(
            f"Cannot write to {folder}: {getattr(error, 'strerror', None) or error}. {outcome} Check the "
            "free space and your permissions, and close the files in other programs."
        ) from None
    finally:
        with _uninterrupted():
            if scratch and not (stranded and any((scratch / "old").iterdir())):
                shutil.rmtree(scratch, ignore_errors=True)
            for path in created:
                with suppress(OSError):  # it is not empty if the files arrived
                    path.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. Only the main thread receives it."""
    before, received = signal.getsignal(signal.SIGINT), []
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: received.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if received:
            signal.raise_signal(signal.SIGINT)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    started = []
    try:
        for source, target in moves:
            started.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(started):
            if not source.exists():
                target.replace(source)
        raise
