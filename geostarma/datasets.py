"""Small examples that need no download: a simulated city, and US state incomes as libpysal ships them."""

from __future__ import annotations

from pathlib import Path

import libpysal
import pandas as pd

from geostarma.errors import DataError, require_choice
from geostarma.io.read.areas import read_areas
from geostarma.io.read.panels import read_panel
from geostarma.panel.panel import Panel

__all__ = ["available", "path", "simulated_burglaries", "us_income"]

_CITY = {
    "simulated_beats.shp": "80 police beats: district, bank, population, patrol",
    "simulated_river.shp": "the river, for drawing",
    "simulated_crime.csv": "burglaries and vehicle thefts by month",
    "simulated_incidents.csv": "the burglaries of 2024, as points",
    "simulated_admissions.csv": "hospital admissions by year, sex and age",
    "simulated_visits.csv": "clinic visits by week, with an outbreak",
    "simulated_stations.csv": "nitrogen dioxide at monitoring stations",
}
_STATES = {
    "us48.shp": "48 US states, with no .prj: EPSG:4269",
    "usjoin.csv": "per-capita income, 1929 to 2009",
}


def available() -> pd.DataFrame:
    """List the example files, with what each holds and where it comes from.

    Returns
    -------
    DataFrame
        A row for each file, by name.

    Examples
    --------
    >>> import geostarma as gs
    >>> gs.datasets.available().loc["simulated_crime.csv", "holds"]
    'burglaries and vehicle thefts by month'
    """
    sources = {"simulated": _CITY, "libpysal's us_income example": _STATES}
    rows = [(name, holds, source) for source, files in sources.items() for name, holds in files.items()]
    return pd.DataFrame(rows, columns=["name", "holds", "source"]).set_index("name")


def path(name: str) -> Path:
    """Give the place of an example file, to read as you would your own.

    Parameters
    ----------
    name : str
        A file that :func:`available` lists.

    Returns
    -------
    Path
        Where the file is installed.

    Examples
    --------
    >>> import geostarma as gs
    >>> len(gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat"))
    80
    """
    require_choice("name", name, (*_CITY, *_STATES), DataError)
    if name in _STATES:
        return Path(libpysal.__file__).parent / "examples" / "us_income" / name
    package = Path(__file__).parent
    in_wheel = package / "_city"
    return (in_wheel if in_wheel.is_dir() else package.parent / "data" / "city") / name


def simulated_burglaries() -> Panel:
    """Give ten years of monthly burglaries in the 80 beats of a simulated city.

    Returns
    -------
    Panel
        The counts from 2015 to 2024. Its ``areas`` have a ``district`` and a ``population``.

    Examples
    --------
    >>> import geostarma as gs
    >>> gs.datasets.simulated_burglaries().data.shape
    (120, 80)
    """
    areas = read_areas(path("simulated_beats.shp"), id="beat")
    return read_panel(path("simulated_crime.csv"), areas, time="month", value="simulated burglaries")


def us_income() -> Panel:
    """Give per-capita income in the 48 contiguous US states, 1929 to 2009, in current dollars.

    The data are the Bureau of Economic Analysis's, read from libpysal. ``SUB_REGION`` holds the Census divisions.

    Returns
    -------
    Panel
        The incomes by year and state.

    Examples
    --------
    >>> import geostarma as gs
    >>> gs.datasets.us_income().data.shape
    (81, 48)
    """
    areas = read_areas(path("us48.shp"), id="STATE_NAME", crs="EPSG:4269")
    return read_panel(path("usjoin.csv"), areas, id="Name", value="income")
