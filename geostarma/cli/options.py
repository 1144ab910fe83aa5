"""The groups of options that commands share, and the Python calls that they stand for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma.errors import GeostarmaError

_FOR_EVENTS = ("x", "y", "events_crs", "start_date", "end_date")
_NAMES = "The column of the areas' names, for tables, tooltips and reports."
_FOR_IDS = ("table_id", "absent", "duplicates", "missing", "zero", "cumulative", "id_pattern", "id_map")


def option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    """Declare an option under a heading of the help."""
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


def comma_list(text: str, kind: type, flag: str, example: str) -> tuple[Any, ...]:
    """Read a list such as 4,0. The word none is the empty list."""
    try:
        return () if text.strip().lower() in ("", "none") else tuple(kind(part) for part in text.split(","))
    except ValueError:
        raise GeostarmaError(f"{flag} takes numbers with commas between them, like {example}, not {text!r}.") from None


def _pair(text: str, separator: str, flag: str, example: str) -> tuple[str, str]:
    first, found, second = text.partition(separator)
    if not found:
        raise GeostarmaError(f"{flag} takes two parts, like {example}, not {text!r}.")
    return first.strip(), second.strip()


def conditions(texts: Sequence[str] | None, flag: str = "--where") -> dict[str, list[str]]:
    """Read the values of a flag that takes COL=VALUE."""
    where: dict[str, list[str]] = {}
    for text in texts or []:
        column, wanted = _pair(text, "=", flag, "offence=burglary" if flag == "--where" else "state=06")
        where.setdefault(column, []).append(wanted)
    return where


@dataclass
class AreaOptions:
    """Where the polygons are."""

    areas: Annotated[Path, typer.Argument(help="Polygons: a shapefile, GeoPackage, GeoJSON or the like, or a zip.")]
    id: Annotated[str | None, option("Polygons", "The column that identifies each area.")] = None
    area_name: Annotated[str | None, option("Polygons", _NAMES, "--name", "--area-name")] = None
    layer: Annotated[str | None, option("Polygons", "The layer to read, where there are several.")] = None
    crs: Annotated[str | None, option("Polygons", "The CRS, such as EPSG:2272, if the file lacks it.")] = None
    dissolve: Annotated[bool, option("Polygons", "Join rows that share an id.", "--dissolve")] = False
    drop_empty: Annotated[bool, option("Polygons", "Leave out rows without a polygon.", "--drop-empty")] = False
    areas_encoding: Annotated[str | None, option("Polygons", "The encoding of a shapefile's text.")] = None
    areas_where: Annotated[
        list[str] | None, option("Polygons", "Keep only such polygons; repeatable.", metavar="COL=VALUE")
    ] = None
    exclude: Annotated[
        list[str] | None, option("Polygons", "Leave out these ids, like 02,15, or COL=VALUE; repeatable.")
    ] = None

    def read(self) -> Any:
        """Read the areas."""
        exclude: dict[Any, list[str]] = conditions([text for text in self.exclude or [] if "=" in text], "--exclude")
        for text in self.exclude or []:
            if "=" not in text:
                exclude.setdefault(self.id, []).extend(text.split(","))
        return gs.read_areas(
            self.areas,
            self.id,
            layer=self.layer,
            crs=self.crs,
            encoding=self.areas_encoding,
            dissolve=self.dissolve,
            drop_empty=self.drop_empty,
            where=conditions(self.areas_where, "--areas-where"),
            exclude=exclude,
            name=self.area_name,
        )


@dataclass
class AreaOptionsWithoutName(AreaOptions):
    """The same, for a command in which --name means something else."""

    area_name: Annotated[str | None, option("Polygons", _NAMES)] = None


@dataclass
class TableOptions:
    """Where the values are."""

    table: Annotated[
        Path | None,
        typer.Argument(help="Values over time, or incident points. Omit it if the polygons hold the values."),
    ] = None
    more_tables: Annotated[
        list[Path] | None, typer.Argument(help="Further files of the same table, such as one for each year.")
    ] = None
    time: Annotated[str | None, option("Table", "The period column, or year,month. Omit for period columns.")] = None
    value: Annotated[str | None, option("Table", "The value column, or the start of the period columns.")] = None
    table_id: Annotated[str | None, option("Table", "The table's id column, if it is named differently.")] = None
    where: Annotated[list[str] | None, option("Table", "Keep only such rows; repeatable.", metavar="COL=VALUE")] = None
    absent: Annotated[Literal["missing", "zero"] | None, option("Table", "What an absent row means.")] = None
    duplicates: Annotated[Literal["error", "sum"], option("Table", "What to do with repeated rows.")] = "error"
    drop_unmatched: Annotated[bool, option("Table", "Leave out ids that one file lacks.", "--drop-unmatched")] = False
    id_pattern: Annotated[str | None, option("Table", "The part of the ids to compare, such as ^.{6}")] = None
    id_map: Annotated[Path | None, option("Table", "A table of old or other ids, and the polygons' ids.")] = None
    period_kind: Annotated[str | None, option("Table", "What the periods are: month, week, year-april...")] = None
    dayfirst: Annotated[bool | None, option("Table", "How to read 01/02/2015.", "--day-first/--month-first")] = None
    decimal: Annotated[Literal[".", ","] | None, option("Table", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("Table", "The table's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, option("Table", "The sheet, GIS layer or zipped file to read.")] = None
    missing: Annotated[list[str] | None, option("Table", "A code for unknown, such as -999; repeatable.")] = None
    zero: Annotated[list[str] | None, option("Table", "A mark for zero, such as --zero=-; repeatable.")] = None
    cumulative: Annotated[
        bool | None, option("Table", "Take the changes of running totals.", "--cumulative/--no-cumulative")
    ] = None
    timezone: Annotated[str | None, option("Table", "Convert timestamps to this zone, such as Europe/Berlin.")] = None
    freq: Annotated[str | None, option("Incidents", "Count points by Y, Q, M, W, D or h.")] = None
    x: Annotated[str | None, option("Incidents", "The column of longitudes or eastings.", "--x")] = None
    y: Annotated[str | None, option("Incidents", "The column of latitudes or northings.", "--y")] = None
    events_crs: Annotated[str | None, option("Incidents", "The points' CRS, such as EPSG:4326.")] = None
    start_date: Annotated[str | None, option("Incidents", "When the records start, such as 2019-01.")] = None
    end_date: Annotated[str | None, option("Incidents", "When the records end.")] = None
    drop_partial: Annotated[bool, option("Table", "Leave out incomplete end periods.", "--drop-partial")] = False

    def source(self) -> Any:
        """Give the table's file, its files if there are several, or None."""
        return [self.table, *self.more_tables] if self.more_tables else self.table

    def times(self) -> list[str]:
        """Give the period columns."""
        return self.time.split(",") if self.time else []

    def reading(self) -> dict[str, Any]:
        """Give the arguments that every reader of tables by area takes."""
        names = ("drop_unmatched", "id_pattern", "id_map", "period_kind", "dayfirst", "decimal", "encoding", "sheet")
        return {"where": conditions(self.where)} | {name: getattr(self, name) for name in names}

    def read(self, areas: Any) -> gs.Panel:
        """Read the panel, or count it from incident points if ``freq`` is set."""
        reading: dict[str, Any] = self.reading() | {"timezone": self.timezone, "drop_partial": self.drop_partial}
        if self.freq is None:
            self._refuse(_FOR_EVENTS, "is for incident points. Add --freq, such as --freq M, to count them by month")
            reading |= {name: getattr(self, name) for name in ("absent", "duplicates", "missing", "zero", "cumulative")}
            panel = gs.read_panel(self.source(), areas, self.table_id, self.times(), self.value, **reading)
            name = self._chosen_rows() if self.value is None and panel.name == "value" else ""
            return gs.Panel(panel.data, panel.areas, name) if name else panel
        self._refuse(_FOR_IDS, "is for tables by area id, but --freq counts incident points. Leave one of them out")
        if self.table is None:
            raise GeostarmaError("--freq counts incident points. Give their file after the polygons.")
        del reading["drop_unmatched"], reading["id_pattern"], reading["id_map"]
        reading |= {name.removeprefix("events_"): getattr(self, name) for name in _FOR_EVENTS}
        return gs.read_events(self.source(), areas, self.times(), self.freq, value=self.value, **reading)

    def _chosen_rows(self) -> str:
        """Give the labels in --where that can name the values. Short codes cannot, and "Total" would imply a sum."""
        labels = [label for chosen in conditions(self.where).values() for label in chosen]
        return ", ".join(each for each in labels if re.search(r"[^\W\d_]{4}", each) and "total" not in each.lower())

    def _refuse(self, names: Sequence[str], reason: str) -> None:
        for name in names:
            if getattr(self, name) != getattr(TableOptions, name):
                raise GeostarmaError(f"--{name.replace('_', '-')} {reason}.")


@dataclass
class WeightOptions:
    """How areas are linked."""

    scheme: Annotated[
        str,
        option(
            "Weights", "rook, queen, bishop, border, knn, rings, distance, exponential, or a .gal or .gwt.", "--weights"
        ),
    ] = "rook"
    standardize: Annotated[Literal["row", "equal"], option("Weights", "How the weights are scaled.")] = "row"
    k: Annotated[int | None, option("Weights", "Neighbours in each order of knn.", "--k")] = None
    cutoff: Annotated[float | None, option("Weights", "The width of a distance band, in metres.")] = None
    power: Annotated[float | None, option("Weights", "The power of inverse distance.")] = None
    scale: Annotated[float | None, option("Weights", "The scale of exponential weights, in metres.")] = None
    repair: Annotated[bool | None, option("Weights", "Repair boundaries always, or never.", "--repair/--no-repair")] = (
        None
    )
    snap: Annotated[float | None, option("Weights", "Repair joins vertices this close, in the CRS's units.")] = None
    gap: Annotated[float | None, option("Weights", "Repair closes slivers this narrow.")] = None
    attach_islands: Annotated[bool, option("Weights", "Link islands to the nearest area.", "--attach-islands")] = False
    add_link: Annotated[list[str] | None, option("Weights", "Link two areas; repeatable.", metavar="A,B")] = None
    remove_link: Annotated[list[str] | None, option("Weights", "Unlink two areas; repeatable.", metavar="A,B")] = None

    def build(self, areas: Any, order: int) -> gs.Weights:
        """Derive the weights."""
        return gs.spatial_weights(
            areas,
            self.scheme,
            max(order, 1),
            standardize=self.standardize,
            k=self.k,
            cutoff=self.cutoff,
            power=self.power,
            scale=self.scale,
            repair=self.repair,
            snap=self.snap,
            gap=self.gap,
            attach_islands=self.attach_islands,
            add_links=[_pair(link, ",", "--add-link", "011,012") for link in self.add_link or []],
            remove_links=[_pair(link, ",", "--remove-link", "011,012") for link in self.remove_link or []],
        )


@dataclass
class SeriesOptions:
    """How the values are prepared."""

    transform: Annotated[str | None, option("Model", "sqrt, log, log1p, boxcox, or a Box-Cox lambda.")] = None
    diff: Annotated[int | None, option("Model", "How often to difference.")] = None
    seasonal_diff: Annotated[int | None, option("Model", "How often to difference by season.")] = None
    period: Annotated[int | None, option("Model", "Periods in a season; by default from the dates.")] = None
    center: Annotated[Literal["area", "overall", "none"], option("Model", "Which mean to subtract.")] = "area"

    def arguments(self) -> dict[str, Any]:
        """Give the arguments that the user set, as the models take them."""
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if self.transform and self.transform[-1].isdigit():
            given["transform"] = comma_list(self.transform, float, "--transform", "0.5")[0]
        return given | {"center": None if self.center == "none" else self.center}


@dataclass
class ModelOptions:
    """Which model is fitted."""

    ar: Annotated[str | None, option("Model", "The highest spatial order at each time lag, like 4,0.")] = None
    ma: Annotated[str | None, option("Model", "The same for moving-average terms.")] = None
    seasonal_ar: Annotated[str | None, option("Model", "The same for each season back.")] = None
    seasonal_ma: Annotated[str | None, option("Model", "The same for seasonal moving-average terms.")] = None
    model: Annotated[Literal["starma", "gstarma"], option("Model", "gstarma: coefficients by area.")] = "starma"
    method: Annotated[
        Literal["ls", "ml", "exact"], option("Model", "Least squares, or conditional or exact likelihood.")
    ] = "ls"
    covariance: Annotated[
        Literal["diagonal", "full", "shrunk"] | None, option("Model", "The errors' covariance for ml.")
    ] = None
    criterion: Annotated[Literal["bic", "aic"], option("Model", "Chooses the orders when none is given.")] = "bic"
    max_order: Annotated[int, option("Model", "The highest spatial order that this choice tries.")] = 2
    scheduler: Annotated[str | None, option("Model", "A Dask scheduler's address, for searches and back-tests.")] = None

    def fit(self, panel: gs.Panel, weights: WeightOptions, series: SeriesOptions, spatial: bool = False) -> gs.Fit:
        """Derive the weights, choose the orders if none is given (with a ``spatial`` term, if asked), and fit."""
        orders: dict[str, Any] = {
            name: comma_list(text, int, f"--{name.replace('_', '-')}", "4,0")
            for name in ("ar", "ma", "seasonal_ar", "seasonal_ma")
            if (text := getattr(self, name)) is not None
        }
        per_area, preparation = self.model == "gstarma", series.arguments()
        if orders:
            built = weights.build(panel.areas, max((order for each in orders.values() for order in each), default=1))
            model = (gs.GSTARMA if per_area else gs.STARMA)(panel, built, **orders, **preparation)
            return model.fit(self.method, covariance=self.covariance)
        built = weights.build(panel.areas, self.max_order)
        limits: dict[str, Any] = {"max_order": self.max_order, "spatial": spatial, "per_area": per_area}
        best = gs.select_order(
            panel, built, criterion=self.criterion, scheduler=self.scheduler, **limits, **preparation
        )
        if self.method == "ls" and self.covariance is None:
            return best
        refit = best.model.fit(self.method, covariance=self.covariance, start_params=best.params)
        return replace(refit, candidates=best.candidates)


@dataclass
class BasemapOptions:
    """Which tiles lie under the web map."""

    basemap: Annotated[
        str | None, option("Output", "Tiles under the web map: an address with {z}, {x} and {y}, or a provider's name.")
    ] = None
    basemap_credit: Annotated[str | None, option("Output", "The credit that those tiles' owner asks for.")] = None

    def checked(self) -> Any:
        """Give the basemap as ``explore`` takes it, or refuse it before any work is done."""
        from geostarma.viz.basemaps import tile_options

        if self.basemap_credit and not self.basemap:
            raise GeostarmaError("--basemap-credit needs --basemap. Give the tiles' address too.")
        basemap = (self.basemap, self.basemap_credit) if self.basemap and self.basemap_credit else self.basemap
        if basemap:
            tile_options(basemap)
        return basemap


@dataclass
class OutputOptions:
    """Where results go."""

    out: Annotated[Path, option("Output", "The folder for the results.")] = Path("out")
    overwrite: Annotated[bool, option("Output", "Replace earlier results there.", "--overwrite")] = False

    def __post_init__(self) -> None:
        from geostarma._utils.atomic_writing import user_path

        self.out = user_path(self.out)  # Windows's shells leave a tilde as it is

    def check(self, names: Sequence[str], *inputs: Path | None) -> None:
        """Refuse a bad destination before any work is done."""
        from geostarma._utils.atomic_writing import check_destination

        try:
            check_destination(self.out, names, self.overwrite, [path for path in inputs if path])
        except OSError as error:
            raise gs.OutputError(f"Cannot use {error.filename}: {error.strerror}. Check the path.") from None

    def staged(self, names: Sequence[str]) -> AbstractContextManager[Path]:
        """Give a scratch folder whose files arrive together or not at all."""
        from geostarma._utils.atomic_writing import staged

        return staged(self.out, names, self.overwrite)

    def announce(self, names: Sequence[str]) -> None:
        """Say where the files are."""
        typer.echo(f"\nWritten to {self.out}: {', '.join(names)}")
