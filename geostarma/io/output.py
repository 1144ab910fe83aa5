"""Write a set of files whole or not at all, and never over an input."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError

from geostarma.errors import OutputError, listing

# Indexes and metadata that GIS programs leave beside a shapefile. They would describe the old one.
_SIDECARS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".shp.xml", ".fields.csv")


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
        if path.is_dir() or any(path.samefile(source) for source in protected):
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
    scratch = None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".geostarma-", dir=folder))  # on the same disk, so moves are atomic
        (scratch / "new").mkdir()
        yield scratch / "new"
        old = [(path, scratch / path.name) for path in check_destination(folder, names, overwrite, inputs)]
        _move_all(old + [(path, folder / path.name) for path in sorted((scratch / "new").iterdir())])
    except (OSError, DataSourceError, DataLayerError) as error:
        raise OutputError(
            f"Cannot write to {folder}: {getattr(error, 'strerror', None) or error}. Nothing was changed. Check the "
            "free space and your permissions, and close the files in other programs."
        ) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        for path in created:
            with suppress(OSError):  # it is not empty if the files arrived
                path.rmdir()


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
