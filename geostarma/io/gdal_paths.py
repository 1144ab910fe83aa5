"""Keep users' file names away from GDAL, which reads a path as a URI: to it, a!b.shp is b.shp in the archive a.

GDAL writes only in a temporary folder, under a name of ours. It reads there too, unless the path is plain.
"""

from __future__ import annotations

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geostarma._utils.scratch import clear_abandoned, scratch_folder

STEM = "layer"
_PLAIN = re.compile(r"(?!/vsi|//)([A-Za-z]:)?[\w .~'(),&+@/-]+")


def is_plain(path: Path) -> bool:
    """Tell whether an absolute path is made only of characters that mean nothing to GDAL."""
    return bool(_PLAIN.fullmatch(path.as_posix()))


@contextmanager
def plain_folder() -> Iterator[Path]:
    """Give an empty temporary folder with a plain path. If the user's has none, it lies in the system's."""
    system = [Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "Temp")] if os.name == "nt" else ["/tmp", "/var/tmp"]
    for parent in (Path(name).absolute() for name in (tempfile.gettempdir(), *system)):
        if is_plain(parent) and os.access(parent, os.W_OK):
            clear_abandoned(parent)
            with scratch_folder(parent, 0o700) as scratch:
                yield scratch / "new"
            return
    raise OSError(errno.ENOENT, "no temporary folder has a plain name; set TMPDIR to one of letters and digits")


def readable(path: Path, folder: Path) -> Path:
    """Give a plain path to a data set: its own, or that of a copy in ``folder``, with its side files."""
    if is_plain(path.absolute()):
        return path.absolute()
    if path.is_dir():
        return shutil.copytree(path, folder / f"{STEM}{path.suffix}", copy_function=shutil.copyfile)
    for file in path.parent.iterdir():
        if file.stem == path.stem and file.suffix != path.suffix and file.is_file():
            shutil.copyfile(file, folder / f"{STEM}{file.suffix}")
    return shutil.copyfile(path, folder / f"{STEM}{path.suffix}")


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """Give a plain path to write to. That file then becomes ``path``, and its side files are named to match."""
    with plain_folder() as folder:
        main = folder / f"{STEM}{path.suffix.lower()}"
        yield main
        for file in folder.iterdir():
            if file.name.startswith(main.name):
                name = path.name + file.name.removeprefix(main.name)
            else:
                ending = file.name.removeprefix(STEM)
                name = path.stem + (ending.upper() if path.suffix.isupper() else ending)
            shutil.copyfile(file, path.with_name(name))
