"""Write a set of files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geostarma._utils.scratch import clear_abandoned, is_half_moved, move_into_place, scratch_folder
from geostarma.errors import OutputError, listing

# Indexes and metadata that GIS programs leave beside a shapefile. They would describe the old one.
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".shp.xml", ".fields.csv")

# Files that this process has read, and those that it wrote itself. Reading a result back does not make it an input.
_read: set[tuple[int, ...]] = set()
_written: set[tuple[int, ...]] = set()


def protect(path: Path) -> None:
    """Remember a file as an input."""
    _read.update(_identity(part) for part in with_sidecars(path))


def _identity(path: Path) -> tuple[int, ...]:
    """Tell a file by any of its names, for as long as it is unchanged."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def user_path(path: str | Path) -> Path:
    """Expand a home folder. Unlike ``Path.expanduser``, leave alone a name that merely starts with a tilde."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def with_sidecars(path: Path) -> list[Path]:
    """List the existing files of a shapefile, with suffixes in any case, or just the path if it is anything else."""
    if path.suffix.lower() != ".shp" or not path.parent.is_dir():
        return [path] if path.exists() else []
    size = len(path.stem)
    alike = [file for file in path.parent.iterdir() if file.name[size:].lower() in _SIDECARS and file.exists()]
    # Whether the stem may differ in case is for the file system to say.
    spelt = {file: path.with_name(path.stem + file.name[size:]) for file in alike}
    return [
        file
        for file, own in spelt.items()
        if file.name.casefold() == own.name.casefold() and own.exists() and own.samefile(file)
    ]


def check_destination(folder: Path, names: Iterable[str], overwrite: bool, inputs: Sequence[Path] = ()) -> list[Path]:
    """Refuse to replace an input, or earlier results without leave. Give the files that would be replaced."""
    blocker = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not blocker.is_dir():
        raise OutputError(f"{blocker} is a file, not a folder. Choose another --out.")
    clear_abandoned(folder)
    present = list(dict.fromkeys(path for name in names for path in with_sidecars(folder / name)))
    protected = [part for path in inputs for part in with_sidecars(path)]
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
    created: list[Path] = []
    scratch = None
    try:
        check_destination(folder, names, overwrite, inputs)
        created = [path for path in (folder, *folder.absolute().parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with scratch_folder(folder) as scratch:  # on the same disk, so moves are atomic
            yield scratch / "new"
            arriving = [path.name for path in (scratch / "new").iterdir()]
            replaced = check_destination(folder, [*names, *arriving], overwrite, inputs)
            with _uninterrupted():
                move_into_place(scratch, replaced)
                with suppress(OSError):  # the files have arrived, whatever becomes of them now
                    _written.update(_identity(folder / name) for name in arriving)
    except (OSError, DataSourceError, DataLayerError) as error:
        outcome = "Nothing was changed."
        if scratch and is_half_moved(scratch):
            outcome = f"Only some files were moved, and any earlier results are now in {scratch / 'old'} or in place."
        raise OutputError(
            f"Cannot write to {folder}: {getattr(error, 'strerror', None) or error}. {outcome} Check the name, the "
            "free space and your permissions, and close the files in other programs."
        ) from None
    finally:
        for path in created:
            with suppress(OSError):  # it is not empty if the files arrived
                path.rmdir()


@contextmanager
def staged_file(path: str | Path, overwrite: bool, sidecar: str | None = None) -> Iterator[Path]:
    """Give a scratch path of the same name as ``path``. A ``sidecar`` is a suffix that may be added to the name."""
    path = user_path(path)
    names = [path.name, path.name + sidecar] if sidecar else [path.name]
    with staged(path.parent, names, overwrite) as scratch:
        yield scratch / path.name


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
