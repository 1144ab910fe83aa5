"""Whole commands: starting up, compiling, and 3,108 counties into 50 regions from files to files.

Usage: python -m benchmarks.commands [start | counties]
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
COMPILING = """
from numba.core import event
import geostarma as gs
with event.install_timer("numba:compile", lambda seconds: print(seconds)):
    from geostarma.cli import app
    app(["demo", "--out", "demo"], standalone_mode=False)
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
        # A child's peak starts from its parent's, which is larger than these.
        rows[name] = timed(lambda arguments=arguments: _run(*arguments), 5)[1], ""
    with tempfile.TemporaryDirectory() as folder:
        (printed, megabytes), seconds = timed(lambda: _run("-c", COMPILING, folder=folder, NUMBA_CACHE_DIR=folder))
        rows["geostarma demo, first run"], rows["of which compiling"] = (
            (seconds, megabytes),
            (float(printed.split()[-1]), ""),
        )
        again = "-m", "geostarma", "demo", "--overwrite"
        (_, megabytes), seconds = timed(lambda: _run(*again, folder=folder, NUMBA_CACHE_DIR=folder))
        rows["geostarma demo, second run"] = seconds, megabytes
    print(markdown(pd.DataFrame.from_dict(rows, "index", columns=["seconds", "peak MB"]).round(2)))


def counties() -> None:
    files, rows = (DATA / "us_counties/counties.gpkg", DATA / "us_counties/labor_force.csv"), {}
    with tempfile.TemporaryDirectory() as folder:
        _run("-m", "geostarma", "demo", folder=folder)  # compiles
        for orders, seed in [*(("--ar 1", seed) for seed in range(5)), ("--ar 2 --ma 2", 0)]:
            command = "-m", "geostarma", "zones", *files, *f"{COUNTIES} {orders} --seed {seed} --overwrite".split()
            (_, megabytes), seconds = timed(lambda command=command: _run(*command, folder=folder))
            summary, page = json.loads(Path(folder, "out/summary.json").read_text()), Path(folder, "out/map.html")
            found = f"{summary['loss']:.3e}", summary["cut_edges"], round(page.stat().st_size / 1e6, 1)
            rows[f"`{orders} --seed {seed}`"] = round(seconds), megabytes, *found
    columns = ["seconds", "peak MB", "loss", "cut edges", "web map MB"]
    print(markdown(pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("counties")))


if __name__ == "__main__":
    for part in sys.argv[1:] or ["start", "counties"]:
        {"start": start, "counties": counties}[part]()
