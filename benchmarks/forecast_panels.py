"""The real panels that benchmarks/forecasts.py scores, with the periods held out of each."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

import geostarma as gs
from benchmarks.tools import DATA

CRIMES = ("robbery", "aggravated_assault", "theft_from_vehicle", "motor_vehicle_theft")


@dataclass(frozen=True)
class Case:
    """A panel whose last ``held`` periods are forecast, up to ``horizon`` steps ahead."""

    name: str
    panel: gs.Panel
    held: int
    horizon: int
    regions: str | None = None
    period: int | None = None


def _areas(path: str, id: str) -> pd.DataFrame:
    return gs.read_areas(DATA / path, id=id)


def _panel(path: str, areas: pd.DataFrame, time: str, value: str, without: str | None = None) -> gs.Panel:
    """Read a long table, summing over any strata."""
    id = areas.index.name
    table = pd.read_csv(DATA / path, dtype={id: str})
    frame = table.groupby([time, id])[value].sum(min_count=1).unstack()
    if without:
        frame = frame.drop(columns=without)
        areas = areas.drop(index=without)
    return gs.Panel(frame, areas, value)


def _cleaned(folder: str, without: str | None = None) -> gs.Panel:
    return _panel(f"{folder}/values.csv", _areas(f"{folder}/areas.gpkg", "id"), "period", "value", without)


def philadelphia() -> Iterator[Case]:
    """Give the five crimes."""
    areas = _areas("philadelphia/psa.shp", "psa")
    for crime in ("burglaries", *CRIMES):
        table = "other_crimes" if crime in CRIMES else "burglary"
        yield Case(
            f"philadelphia:{crime}", _panel(f"philadelphia/{table}.csv", areas, "month", crime), 24, 12, "district"
        )


def seven() -> Iterator[Case]:
    """Give the other panels of the reference."""
    yield Case("nypd", _cleaned("nypd", without="121"), 5, 3, "current")
    yield Case("italy", _cleaned("italy"), 7, 7, "current")
    yield Case("mexico", _cleaned("mexico"), 24, 12)
    yield Case("zillow", _cleaned("zillow"), 24, 12, "current")
    states = _areas("us_states/states.shp", "fips")
    yield Case("labor", _panel("us_states/labor_force.csv", states, "year", "labor_force"), 8, 4, "division")
    yield Case("income", gs.datasets.us_income(), 15, 5, "SUB_REGION")
    states = _areas("cigarettes/states.gpkg", "fips")
    yield Case("cigarettes", _panel("cigarettes/cigar.csv", states, "year", "sales"), 6, 3)


def influenza() -> Iterator[Case]:
    """Give the weekly cases, whose periods are only numbered."""
    areas = _areas("influenza/districts.gpkg", "district")
    yield Case("influenza", _panel("influenza/cases.csv", areas, "t", "cases"), 104, 1, period=52)


def earlier() -> Iterator[Case]:
    """Give burglaries and the seven panels, cut off two held-out spans earlier than the reference does."""
    for case in (next(philadelphia()), *seven()):
        panel = case.panel.between(end=case.panel.data.index[-2 * case.held - 1])
        yield replace(case, name=f"earlier {case.name}", panel=panel)


def unseen() -> Iterator[Case]:
    """Give panels that played no part in developing the rule."""
    counties = _areas("us_counties/counties.gpkg", "fips")
    for value in ("labor_force", "unemployed"):
        panel = _panel("us_counties/labor_force.csv", counties, "year", value)
        yield Case(f"counties:{value}", panel, 6, 3, "state_abbr")
    ohio = _areas("ohio_lung/counties.gpkg", "fips")
    yield Case("ohio:deaths", _panel("ohio_lung/ohio_lung.csv", ohio, "year", "deaths"), 5, 3)
    new_mexico = _areas("nm_lung/counties.gpkg", "fips")
    yield Case("new_mexico:cases", _panel("nm_lung/nm_lung.csv", new_mexico, "year", "cases"), 5, 3)
    states = _areas("cigarettes/states.gpkg", "fips")
    yield Case("cigarettes:price", _panel("cigarettes/cigar.csv", states, "year", "price"), 6, 3)
    states = _areas("us_states/states.shp", "fips")
    for value in ("population", "unemp_rate"):
        yield Case(f"states:{value}", _panel("us_states/labor_force.csv", states, "year", value), 8, 4, "division")


def weights_of(panel: gs.Panel) -> gs.Weights:
    """Give the default weights, without their warnings about islands and slivers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.WeightsWarning)
        return gs.spatial_weights(panel.areas)
