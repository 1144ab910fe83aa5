"""Draw the simulated city: python -m data.make_city [FOLDER]

Nothing here uses geostarma, so the planted truths are an independent check on it.
"""

from __future__ import annotations

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from data import city_map

SEED = 0
MONTHS = pd.period_range("2015-01", "2024-12", freq="M")
WEEKS = pd.period_range("2021-01-04", "2024-12-29", freq="W")
YEARS = np.arange(2010, 2025)

# The planted truths.
BURGLARY = {"ar.L1.W0": 0.35, "ar.L1.W1": 0.45, "sar.L12.W0": 0.25}  # on the square-root scale
PATROL_START, PATROL_EFFECT, PATROL_BEATS = "2022-07", -0.2, 12
ADMISSION_TREND, PORT_RISK = -0.02, 1.8  # in the log rate, each year; at the port, over the far suburbs
VISITS = {"ar.L1.W0": 0.3, "ar.L1.W1": 0.3, "bl.L1W0.L1W0": 0.25}  # on the square-root scale
OUTBREAK_START, OUTBREAK_FACTOR, OUTBREAK_BEATS = "2024-11-11", 3.0, 5
NO2_RANGE, NO2_PSILL, NO2_NUGGET = 3500, 0.12, 0.005  # spherical, on the log scale

_BURN_IN = 120
_AGES = {"0-14": (0.17, 0.006), "15-44": (0.42, 0.003), "45-64": (0.25, 0.009), "65+": (0.16, 0.04)}  # share, rate


def centres(beats: gpd.GeoDataFrame) -> np.ndarray:
    """Give the beats' centres, in metres from the city's origin."""
    return beats.centroid.get_coordinates().to_numpy() - city_map.ORIGIN


def nearest_beats(beats: gpd.GeoDataFrame, place: tuple[float, float], count: int) -> np.ndarray:
    """Mark the beats nearest to a place."""
    return cdist(centres(beats), [place])[:, 0].argsort().argsort() < count


def outbreak_beats(beats: gpd.GeoDataFrame) -> np.ndarray:
    """Mark the beats that the outbreak reaches."""
    return nearest_beats(beats, (-3400, -2000), OUTBREAK_BEATS)


def port_risk(beats: gpd.GeoDataFrame) -> np.ndarray:
    """Give each beat's true relative risk of admission."""
    return PORT_RISK ** np.exp(-0.5 * (cdist(centres(beats), [city_map.PORT])[:, 0] / 2200) ** 2)


def _swings(
    beats: gpd.GeoDataFrame, periods: int, params: dict[str, float], sd: float, rng: np.random.Generator
) -> np.ndarray:
    """Simulate a space-time autoregression on the rook weights, perhaps with a seasonal or a bilinear term."""
    links = city_map.borders(beats.geometry.to_numpy()).toarray()
    step = params["ar.L1.W0"] * np.eye(len(beats)) + params["ar.L1.W1"] * links / links.sum(axis=1, keepdims=True)
    errors = rng.normal(0, sd, (_BURN_IN + periods, len(beats)))
    z = errors.copy()
    for t in range(1, len(z)):
        z[t] += step @ z[t - 1] + params.get("bl.L1W0.L1W0", 0) * z[t - 1] * errors[t - 1]
    for t in range(12, len(z)):
        z[t] += params.get("sar.L12.W0", 0) * z[t - 12]
    return z[_BURN_IN:]


def crime(beats: gpd.GeoDataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Monthly burglaries, and vehicle thefts that a patrol reduces."""
    people = beats["population"].to_numpy()
    downtown = np.exp(-cdist(centres(beats), [(600, 500)])[:, 0] / 4000)
    level = people / 400 * (0.6 + 1.2 * downtown) * rng.lognormal(0, 0.15, len(beats))
    burglaries = (np.sqrt(level + 4) + _swings(beats, len(MONTHS), BURGLARY, 0.5, rng)).clip(0) ** 2
    patrolled = np.outer(MONTHS.to_timestamp() >= PATROL_START, beats["patrol"])
    swings = _swings(beats, len(MONTHS), {"ar.L1.W0": 0.3, "ar.L1.W1": 0.3}, 0.2, rng)
    thefts = (level + 8) * np.exp(swings) * (1 + PATROL_EFFECT * patrolled)
    counts = {"simulated burglaries": burglaries, "simulated vehicle thefts": thefts}
    index = pd.MultiIndex.from_product([beats["beat"], MONTHS], names=["beat", "month"])
    return (
        pd.DataFrame({name: each.T.ravel() for name, each in counts.items()}, index).round().astype(int).reset_index()
    )


def incidents(beats: gpd.GeoDataFrame, table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give each burglary of the last year a day and a place in its beat."""
    last = table[table["month"].dt.year == MONTHS[-1].year].set_index("beat")
    parts = []
    for beat, polygon in zip(beats["beat"], beats.buffer(-5), strict=True):
        months = last.loc[beat, "month"].repeat(last.loc[beat, "simulated burglaries"]).dt
        days = pd.to_timedelta(rng.integers(months.days_in_month.to_numpy()), unit="D")
        places = rng.uniform(polygon.bounds[:2], polygon.bounds[2:], (20 * len(days), 2)).round().astype(int)
        x, y = places[shapely.contains_xy(polygon, places)][: len(days)].T
        parts.append(pd.DataFrame({"date": months.start_time.to_numpy() + days, "x": x, "y": y}))
    return pd.concat(parts).sort_values(["date", "x", "y"])


def admissions(beats: gpd.GeoDataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Yearly hospital admissions by sex and age. The suburbs are older, but the true risk is highest at the port."""
    shares, rates = np.array(list(_AGES.values())).T
    suburban = np.linalg.norm(centres(beats), axis=1) / 3500 - 1
    mix = shares * np.exp(np.outer(suburban, [0.1, -0.35, 0.1, 0.6]))
    people = beats["population"].to_numpy()[:, None] * mix / mix.sum(axis=1, keepdims=True) / 2
    people = (people[:, None, None, :] * np.linspace(0.93, 1, len(YEARS))[:, None, None]).repeat(2, axis=2).round()
    swings = _swings(beats, len(YEARS), {"ar.L1.W0": 0.4, "ar.L1.W1": 0.3}, 0.05, rng).T
    risk = port_risk(beats)[:, None] * np.exp(ADMISSION_TREND * (YEARS - YEARS[0]) + swings)
    cases = rng.poisson(people * risk[:, :, None, None] * np.outer([0.9, 1.1], rates))
    levels = {"beat": beats["beat"], "year": YEARS, "sex": ["F", "M"], "age": list(_AGES)}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    columns = {"simulated admissions": cases.ravel(), "population": people.ravel().astype(int)}
    return pd.DataFrame(columns, index).reset_index()


def visits(beats: gpd.GeoDataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Weekly clinic visits for stomach illness, which come in bursts, with one outbreak near the end."""
    level = np.sqrt(beats["population"].to_numpy() / 400 + 3)
    counts = (level + _swings(beats, len(WEEKS), VISITS, 0.5, rng)).clip(0) ** 2
    counts[np.ix_(WEEKS.start_time >= OUTBREAK_START, outbreak_beats(beats))] *= OUTBREAK_FACTOR
    index = pd.MultiIndex.from_product([beats["beat"], WEEKS.start_time.strftime("%G-W%V")], names=["beat", "week"])
    return pd.DataFrame({"simulated visits": counts.T.ravel().round().astype(int)}, index).reset_index()


def stations(beats: gpd.GeoDataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A year's mean nitrogen dioxide, in µg/m³, at one to four stations in each beat."""
    polygons = beats.geometry.to_numpy().repeat(rng.integers(1, 5, len(beats)))
    tries = (rng.uniform(each.bounds[:2], each.bounds[2:], (50, 2)).round().astype(int) for each in polygons)
    places = np.array([xy[shapely.contains_xy(each, xy)][0] for each, xy in zip(polygons, tries, strict=True)])
    lag = (cdist(places, places) / NO2_RANGE).clip(max=1)
    covariance = NO2_PSILL * (1 - 1.5 * lag + 0.5 * lag**3) + NO2_NUGGET * np.eye(len(places))
    values = 24 * np.exp(np.linalg.cholesky(covariance) @ rng.normal(size=len(places)))
    names = [f"S{number:03}" for number in range(1, len(places) + 1)]
    return pd.DataFrame({"station": names, "x": places[:, 0], "y": places[:, 1], "simulated NO2": values.round(1)})


def write(folder: Path) -> None:
    """Write every file. Each has a random stream of its own, so a change to one leaves the others as they are."""
    streams = iter(np.random.default_rng(SEED).spawn(6))
    beats, river = city_map.draw(next(streams))
    beats = beats.assign(patrol=nearest_beats(beats, (900, 1200), PATROL_BEATS).astype(int), source="simulated")
    folder.mkdir(parents=True, exist_ok=True)
    for name, layer in {"beats": beats, "river": river}.items():
        layer.to_file(folder / f"simulated_{name}.shp", layer_options={"DBF_DATE_LAST_UPDATE": "2025-01-01"})
    tables = {"crime": crime(beats, next(streams))}
    tables["incidents"] = incidents(beats, tables["crime"], next(streams))
    tables |= {draw.__name__: draw(beats, next(streams)) for draw in (admissions, visits, stations)}
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("city"))
