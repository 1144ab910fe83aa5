"""Scratch folders that a later run clears if their own run is killed, and moves that it can then undo."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import stat
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from geostarma.errors import DataWarning, warn

_PREFIX = ".geostarma-"
_LOCK = "lock"  # the system frees it when its process ends, however that happens
_MARK = "made-by-geostarma"  # written under the lock, so a marked folder with a free lock is abandoned
_JOURNAL = "moves.json"  # exists for as long as the destination may be half replaced


@contextmanager
def scratch_folder(parent: Path, mode: int = 0o777) -> Iterator[Path]:
    """Give a locked folder, with ``new`` for the files being written and ``old`` for those that they replace."""
    # Not mkdtemp: on Windows, files keep its owner-only permissions when they are moved out.
    scratch = parent / f"{_PREFIX}{secrets.token_hex(6)}"
    scratch.mkdir(mode)
    with ExitStack() as stack:
        stack.callback(_remove, scratch)
        with suppress(OSError, NotImplementedError):  # where nothing can be locked, no other run will clear it
            stack.enter_context(FileLock(scratch / _LOCK, timeout=0))
            (scratch / _MARK).touch()
        (scratch / "new").mkdir()
        (scratch / "old").mkdir()
        yield scratch


def clear_abandoned(parent: Path) -> None:
    """Remove the scratch folders of killed runs, after putting back any files that they had set aside."""
    for scratch in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError, NotImplementedError, ValueError):  # a live run's lock raises a TimeoutError
            if scratch.is_symlink() or not (scratch / _MARK).is_file():
                continue
            with FileLock(scratch / _LOCK, timeout=0):
                if is_half_moved(scratch):
                    restored = _roll_back(scratch)
                    outcome = "were put back" if restored else f"are in {scratch / 'old'}. Delete it once it is checked"
                    warn(f"A run was stopped while replacing files in {parent}. The old ones {outcome}.", DataWarning)
            _remove(scratch)


def move_into_place(scratch: Path, replaced: Sequence[Path]) -> None:
    """Set the ``replaced`` files aside and move the new ones beside the scratch folder; or else undo it all."""
    new = sorted((scratch / "new").iterdir())
    draft = scratch / f"{_JOURNAL}.part"
    draft.write_text(json.dumps({path.name: _stamp(path) for path in new}), encoding="ascii")
    draft.rename(scratch / _JOURNAL)
    try:
        for path in replaced:
            if path.exists():  # where case is ignored, one file may be listed in two spellings
                path.replace(scratch / "old" / path.name)
        for path in new:
            path.replace(scratch.parent / path.name)
        (scratch / _JOURNAL).unlink()
    except BaseException:
        _roll_back(scratch)
        raise


def is_half_moved(scratch: Path) -> bool:
    """Tell whether a replacement was begun, and neither finished nor undone."""
    return (scratch / _JOURNAL).exists()


def _stamp(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def _roll_back(scratch: Path) -> bool:
    """Take the new files back and restore the old, unless someone has since written under one of their names."""
    folder = scratch.parent
    stamps = json.loads((scratch / _JOURNAL).read_text("ascii"))
    moved = [path for path in folder.iterdir() if path.name in stamps and not (scratch / "new" / path.name).exists()]
    arrived = [path for path in moved if _stamp(path) == stamps[path.name]]
    old = list((scratch / "old").iterdir())
    occupied = [folder / path.name for path in old if (folder / path.name).exists()]
    if not all(any(map(path.samefile, arrived)) for path in occupied):
        return False
    for path in arrived:
        path.replace(scratch / "new" / path.name)
    for path in old:
        path.replace(folder / path.name)
    (scratch / _JOURNAL).unlink()
    return True


def _remove(scratch: Path) -> None:
    if is_half_moved(scratch):
        return
    for part in (scratch / "new", scratch / "old"):  # the mark goes last, in case this is cut short too
        if os.name == "nt":  # Windows does not delete a read-only file
            with suppress(OSError):
                for path in part.glob("*"):
                    path.chmod(stat.S_IWRITE)
        shutil.rmtree(part, ignore_errors=True)
    shutil.rmtree(scratch, ignore_errors=True)
