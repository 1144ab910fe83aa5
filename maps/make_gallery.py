"""Draw the gallery from the examples: python -m maps.make_gallery [FOLDER]"""

from __future__ import annotations

import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import folium
import geopandas as gpd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import geostarma as gs
from geostarma.datasets import path

_SIMULATED, _CREDIT = "Simulated data", "Data: Bureau of Economic Analysis, as libpysal ships them"
_CAPTION = (
    '<div style="position:absolute;top:10px;left:56px;max-width:30%;z-index:1000;padding:4px 8px;background:white;'
    'font:13px sans-serif">{}</div>'
)


def _beats() -> gpd.GeoDataFrame:
    return gs.read_areas(path("simulated_beats.shp"), id="beat")


def _add_river(*axes: Axes) -> None:
    river = gpd.read_file(path("simulated_river.shp"))
    for ax in axes:
        river.plot(ax=ax, facecolor="#d6ecf7", edgecolor="#5b8fb0", linewidth=0.5, zorder=2.5)
        ax.set_axis_off()


def _stacked(figure: Figure) -> list[Axes]:
    """Give room for a map above a chart."""
    figure.set_size_inches(9.5, 8.5)
    return [part.subplots() for part in figure.subfigures(2, height_ratios=(3, 2))]


def city(figure: Figure) -> None:
    """The simulated city's people and incidents."""
    beats, (left, right) = _beats(), figure.subplots(1, 2)
    beats["density"] = beats["population"] / beats.area * 1e6
    legend = {"label": "people per km²", "shrink": 0.7}
    beats.plot("density", ax=left, cmap="YlGnBu", edgecolor="#777777", linewidth=0.4, legend=True, legend_kwds=legend)
    beats.plot(ax=right, facecolor="#f4f4f2", edgecolor="#bbbbbb", linewidth=0.5)
    beats.dissolve("district").boundary.plot(ax=right, color="#222222", linewidth=1)
    incidents = gs.read_points(path("simulated_incidents.csv"), crs=beats.crs)
    incidents[incidents["date"].str.startswith("2024-12")].plot(ax=right, color="#882255", markersize=1.5)
    left.set_title("A simulated city: 80 beats on a river")
    right.set_title("Its 9 districts, and a dot for each simulated\nburglary of December 2024")
    _add_river(left, right)


def districts(figure: Figure) -> folium.Map:
    """Today's districts beside new ones that share the work evenly."""
    panel = gs.datasets.simulated_burglaries()
    fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), transform="sqrt").fit()
    current = gs.evaluate_zones(fit, "district")
    limits = {"within": "bank", "balance": "workload", "balance_tolerance": 0.25}
    best = gs.optimize_zones(fit, current="district", objective="refitted", compactness=5, **limits)
    left, right = figure.subplots(1, 2)
    figure.suptitle("Police districts of a simulated city, redrawn to share burglaries evenly")
    _add_river(current.plot(ax=left), best.plot(ax=right))
    return best.explore(compare=current)


def plan(figure: Figure) -> folium.Map:
    """How even the forecast workload gets with a few moves."""
    panel = gs.datasets.simulated_burglaries()
    fit = gs.CountModel(panel, gs.spatial_weights(panel.areas)).fit()
    plans = gs.plan_zones(fit, "district", moves=[4, 8, 12], progress=False)
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    figure.suptitle("A plan for the simulated city: a few moves even out next year's burglaries")
    plans.plot(ax=left)
    _add_river(plans[8].plot(ax=right))
    return plans.explore()


def counts(figure: Figure) -> folium.Map:
    """A year of burglaries, and where a bad month is likely."""
    panel = gs.datasets.simulated_burglaries()
    result = gs.auto_model(panel, gs.spatial_weights(panel.areas), horizon=12).forecast(12)
    left, right = figure.subplots(1, 2)
    result.aggregate().plot(ax=left)
    _add_river(result.plot_exceedance(25, "2025-07", right))
    return result.explore(25)


def forecast(figure: Figure) -> folium.Map:
    """Five years of state incomes."""
    panel = gs.datasets.us_income().between(1950)
    panel.name = "income per person ($)"
    result = gs.auto_model(panel, gs.spatial_weights(panel.areas), horizon=5).forecast(5)
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    states = panel.areas.to_crs("EPSG:5070").assign(last=result.mean.iloc[-1])
    legend = {"label": panel.name, "shrink": 0.6, "orientation": "horizontal"}
    states.plot("last", ax=left, cmap="YlGnBu", edgecolor="#777777", linewidth=0.4, legend=True, legend_kwds=legend)
    left.set_title(f"Forecast for {result.mean.index[-1]}, from data to {panel.data.index[-1]}")
    left.set_axis_off()
    result.plot("Ohio", right)
    figure.supxlabel(_CREDIT, size=9)
    return result.explore()


def policy(figure: Figure) -> folium.Map:
    """What the patrols did to vehicle thefts."""
    beats = _beats()
    panel = gs.read_panel(path("simulated_crime.csv"), beats, time="month", value="simulated vehicle thefts")
    model = gs.STARMA(panel, gs.spatial_weights(beats), ar=(1,), transform="log")
    result = gs.intervention(model, "2022-07", beats.index[beats["patrol"] == 1], per_area=True, name="patrol").fit()
    top, bottom = _stacked(figure)
    _add_river(result.plot_effects(ax=top))
    result.plot(ax=bottom)
    return result.explore()


def disease_rates(figure: Figure) -> folium.Map:
    """Admissions, standardised by sex and age."""
    rates = gs.smr(path("simulated_admissions.csv"), _beats(), cases="simulated admissions", strata=["sex", "age"])
    left, right = figure.subplots(1, 2)
    _add_river(rates.plot(2010, left), rates.plot(2024, right))
    return rates.explore()


def outbreak(figure: Figure) -> folium.Map:
    """Alerts in the last quarter's clinic visits."""
    panel = gs.read_panel(path("simulated_visits.csv"), _beats(), time="week", value="simulated visits")
    ordinary = panel.between(end="2024-09-29")
    fit = gs.STARMA(ordinary, gs.spatial_weights(panel.areas), ar=(1,), transform="sqrt").fit()
    watch = gs.monitor(fit, panel, alpha=0.01)
    top, bottom = _stacked(figure)
    _add_river(watch.plot_alerts(ax=top))
    watch.plot(watch.pvalues.min().idxmin(), bottom)
    return watch.explore()


def kriging(figure: Figure) -> folium.Map:
    """Nitrogen dioxide between the stations."""
    beats, name = _beats(), "simulated NO2 (µg/m³)"
    points = gs.read_points(path("simulated_stations.csv"), crs=beats.crs).rename(columns={"simulated NO2": name})
    model = gs.variogram(points, name, transform="log").fit("spherical")
    surface = gs.krige(points, name, beats, model, cell_size=150)
    left, right = figure.subplots(1, 2)
    _add_river(surface.plot(ax=left), surface.plot("uncertainty", ax=right))
    return gs.krige(points, name, beats, model).explore()


def editor(picture: Path) -> None:
    """The editor in Chromium: a plan with two locked beats, and the preview of the best next move."""
    panel = gs.datasets.simulated_burglaries()
    fit = gs.STARMA(panel, gs.spatial_weights(panel.areas), ar=(1,), transform="sqrt").fit()
    editing = gs.edit_zones(gs.plan_zones(fit, "district", moves=[4, 8, 12], progress=False))
    editing.switch("8 moves")
    editing.lock(["B46", "B47"])
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        editing.to_file(file := Path(folder, "editor.html"))
        page = playwright.chromium.launch(executable_path=program).new_page(viewport={"width": 1440, "height": 680})
        page.goto(file.as_uri())
        page.click("#suggest")
        page.screenshot(path=picture)


def write(folder: Path) -> None:
    """Write each picture, and its web map if it has one."""
    folder.mkdir(parents=True, exist_ok=True)
    for draw in (city, districts, plan, counts, forecast, policy, disease_rates, outbreak, kriging):
        figure = Figure(figsize=(13, 5.6), layout="constrained")
        if web_map := draw(figure):
            caption = _CAPTION.format(_CREDIT if draw is forecast else _SIMULATED)
            web_map.get_root().html.add_child(folium.Element(caption))
            web_map.save(folder / f"{draw.__name__}.html")
        figure.savefig(folder / f"{draw.__name__}.png", dpi=100, bbox_inches="tight")
    with ThreadPoolExecutor() as thread:  # playwright cannot start beside a running event loop, such as the tests'
        thread.submit(editor, folder / "editor.png").result()


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
