"""Whole commands: starting up, compiling, and 3,108 counties into 50 regions from files to files.

Usage: python -m benchmarks.commands [start | compiling | counties]
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.tools import DATA, markdown, timed

COUNTIES = "--id fips --time year --value labor_force --transform log --diff 1 --regions 50"
FILES = DATA / "us_counties/counties.gpkg", DATA / "us_counties/labor_force.csv"
COMPILING = """
import sys
from numba.core import event
with event.install_timer("numba:compile", lambda seconds: print(seconds)):
    from geostarma.cli import app
    app(sys.argv[1:], standalone_mode=False)
"""


def _run(*arguments: object, folder: str | None = None, **environment: str) -> tuple[str, int]:
    """Give what Python prints for these arguments, and its peak megabytes."""
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder, env=os.environ | environment)
        _, status, usage = os.wait4(child.pid, 0)
        output.seek(0)
        if status:
            raise RuntimeError(output.read())
        return output.read(), usage.ru_maxrss // 1024


def start() -> None:
    rows = {}
    for name, arguments in {
        "import geostarma": ("-c", "import geostarma"),
        "geostarma --help": ("-m", "geostarma", "--help"),
    }.items():
        _run(*arguments, PYTHONDONTWRITEBYTECODE="")  # an install has its bytecode
        # A child's peak starts from its parent's, which is larger than these.
        rows[name] = timed(lambda arguments=arguments: _run(*arguments), 5)[1], ""
    with tempfile.TemporaryDirectory() as folder:
        demo = "-m", "geostarma", "demo", "--overwrite"
        for run in ("first", "second"):
            (_, megabytes), seconds = timed(lambda: _run(*demo, folder=folder, NUMBA_CACHE_DIR=folder))
            rows[f"geostarma demo, {run} run"] = seconds, megabytes
    print(markdown(pd.DataFrame.from_dict(rows, "index", columns=["seconds", "peak MB"]).round(2)))


def compiling() -> None:
    """Give the time inside numba's compiler, each command with an empty cache."""
    commands = {"demo": ("demo",)}
    for orders in ("--ar 1", "--ar 2 --ma 2"):
        commands[f"counties, `{orders}`"] = "zones", *FILES, *f"{COUNTIES} {orders}".split()
    seconds = {}
    for name, command in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds[name] = float(_run("-c", COMPILING, *command, folder=folder, NUMBA_CACHE_DIR=folder)[0].split()[-1])
    print(markdown(pd.Series(seconds).round(1).to_frame("seconds compiling").rename_axis("first run")))


def counties() -> None:
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for orders, seed in [*(("--ar 1", seed) for seed in range(5)), ("--ar 2 --ma 2", 0)]:
            command = "-m", "geostarma", "zones", *FILES, *f"{COUNTIES} {orders} --seed {seed} --overwrite".split()
            if not seed:
                _run(*command, "--time-limit", 15, folder=folder)  # compiles
            (_, megabytes), seconds = timed(lambda command=command: _run(*command, folder=folder))
            summary, page = (
                json.loads(Path(folder, "out/summary.json").read_text(encoding="utf-8")),
                Path(folder, "out/map.html"),
            )
            found = f"{summary['loss']:.3e}", summary["cut_edges"], round(page.stat().st_size / 1e6, 1)
            rows[f"`{orders} --seed {seed}`"] = round(seconds), megabytes, *found
    columns = ["seconds", "peak MB", "loss", "cut edges", "web map MB"]
    print(markdown(pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("counties")))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["start", "compiling", "counties"]:
        {"start": start, "compiling": compiling, "counties": counties}[part]()
