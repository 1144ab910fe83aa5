"""geostarma krige"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma.cli.options import BasemapOptions, OutputOptions, comma_list, conditions, option
from geostarma.cli.runner import Run
from geostarma.errors import GeostarmaError

VARIOGRAM_FILES = ("variogram.csv", "variogram.png", "summary.json")
MAP_FILES = ("map.html", "map.png", "kriged.csv", "kriged.gpkg", "kriged.shp", "cross_validation.csv")
RASTERS = ("prediction.tif", "variance.tif")
OTHER_FILES = (*RASTERS, "invariance.csv", "invariance.png", "panel.csv")
FILES = MAP_FILES + VARIOGRAM_FILES + OTHER_FILES


@dataclass
class PointOptions:
    """Where the measurements are."""

    points: Annotated[Path, typer.Argument(help="Measurements: a table with coordinates, or a point layer.")]
    value: Annotated[str, option("Points", "The column to krige.")]
    x: Annotated[str | None, option("Points", "The column of eastings or longitudes.", "--x")] = None
    y: Annotated[str | None, option("Points", "The column of northings or latitudes.", "--y")] = None
    crs: Annotated[str | None, option("Points", "The CRS, such as EPSG:4326, if the file lacks it.")] = None
    where: Annotated[list[str] | None, option("Points", "Keep only such rows; repeatable.", metavar="COL=VALUE")] = None
    duplicates: Annotated[Literal["error", "mean"], option("Points", "What to do with values at one place.")] = "error"
    time: Annotated[str | None, option("Points", "Krige each period of this column onto the polygons.")] = None
    freq: Annotated[str | None, option("Points", "First average the readings by Y, Q, M, W or D.")] = None
    dayfirst: Annotated[bool | None, option("Points", "How to read 01/02/2015.", "--day-first/--month-first")] = None
    decimal: Annotated[Literal[".", ","] | None, option("Points", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("Points", "The table's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, option("Points", "The sheet of a workbook, or the layer of a GIS file.")] = None

    def read(self) -> Any:
        """Read the points."""
        reading: dict[str, Any] = {"decimal": self.decimal, "encoding": self.encoding, "sheet": self.sheet}
        return gs.read_points(
            self.points, self.x, self.y, self.crs, values=self.value, where=conditions(self.where), **reading
        )


@dataclass
class TargetOptions:
    """Where to predict."""

    targets: Annotated[
        Path | None, typer.Argument(help="Points, or polygons for their means. By default, a grid over the sites.")
    ] = None
    id: Annotated[str | None, option("Targets", "The column that identifies each target.")] = None
    name: Annotated[str | None, option("Targets", "The column of their names, for tables and tooltips.")] = None
    layer: Annotated[str | None, option("Targets", "The layer to read, where there are several.")] = None
    targets_crs: Annotated[str | None, option("Targets", "The targets' CRS, if their file lacks it.")] = None
    grid: Annotated[bool, option("Targets", "Predict on a grid clipped to the polygons.", "--grid")] = False
    cell_size: Annotated[float | None, option("Targets", "The side of a grid's cell, in metres.")] = None

    def read(self, source: PointOptions, crs: Any) -> Any:
        """Read the targets. A table is taken to have the coordinate columns and the CRS of the points."""
        from geostarma.io.read.areas import parse_crs
        from geostarma.io.read.headers import find_column
        from geostarma.io.read.layers import GIS_SUFFIXES, existing, read_layer
        from geostarma.panel.names import named_areas

        if self.targets is None:
            return None
        if source.time:
            return gs.read_areas(self.targets, self.id, layer=self.layer, crs=self.targets_crs, name=self.name)
        if self.targets.suffix.lower() in GIS_SUFFIXES:
            layer = read_layer(existing(self.targets), self.layer)
            if self.targets_crs and hasattr(layer, "set_crs"):
                layer = layer.set_crs(parse_crs(self.targets_crs), allow_override=True)
        else:
            reading: dict[str, Any] = {"decimal": source.decimal, "encoding": source.encoding, "sheet": self.layer}
            layer = gs.read_points(self.targets, source.x, source.y, self.targets_crs, **reading)
            layer = layer if layer.crs or crs is None else layer.set_crs(crs)
        if self.name:
            layer = named_areas(layer, self.name)
        if self.id:
            return layer.set_index(layer.columns[find_column(list(layer.columns), self.id, self.targets.name, "--id")])
        return layer.reset_index(drop=True)


@dataclass
class VariogramOptions:
    """Which variogram is used."""

    model: Annotated[
        Literal["spherical", "exponential", "gaussian", "best"], option("Variogram", "The kind of model.")
    ] = "spherical"
    estimator: Annotated[
        Literal["matheron", "cressie-hawkins", "genton"], option("Variogram", "The last two resist outliers.")
    ] = "matheron"
    bins: Annotated[str | None, option("Variogram", "How many bins, or their edges in metres: 0,100,250.")] = None
    cutoff: Annotated[float | None, option("Variogram", "The greatest distance, in metres.")] = None
    nugget: Annotated[float | None, option("Variogram", "Hold the nugget at this value.")] = None
    psill: Annotated[float | None, option("Variogram", "With --range, use this partial sill and fit nothing.")] = None
    range: Annotated[float | None, option("Variogram", "The range that goes with --psill, in metres.")] = None
    transform: Annotated[str | None, option("Variogram", "sqrt, log, log1p, a lambda, or boxcox to estimate it.")] = (
        None
    )
    shift: Annotated[float, option("Variogram", "A constant to add before the transform.")] = 0.0

    def binning(self) -> dict[str, Any]:
        """Give the arguments that every empirical variogram takes."""
        bins: Any = self.bins
        if bins is not None:
            bins = int(bins) if bins.isdecimal() else comma_list(bins, float, "--bins", "0,100,250")
        return {"bins": bins, "estimator": self.estimator, "cutoff": self.cutoff}

    def scale(self) -> dict[str, Any]:
        """Give the arguments of the transformation."""
        try:
            return {"transform": float(self.transform or ""), "shift": self.shift}
        except ValueError:
            return {"transform": self.transform, "shift": self.shift}

    def written(self) -> gs.VariogramModel | None:
        """Give the model, if the user wrote one."""
        if self.psill is None and self.range is None:
            return None
        if self.psill is None or self.range is None or self.model == "best":
            raise GeostarmaError("A model of your own needs --psill, --range and one kind of --model.")
        return gs.VariogramModel(self.model, nugget=self.nugget or 0.0, psill=self.psill, range=self.range)


def krige(
    run: Run,
    source: PointOptions,
    where_to: TargetOptions,
    shape: VariogramOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    neighbors: Annotated[str | None, option("Kriging", "Use this many nearest sites, or all.")] = None,
    alpha: Annotated[float, option("Kriging", "The share of true values that intervals may miss.")] = 0.05,
    correction: Annotated[
        Literal["taylor", "exact"] | None,
        option("Kriging", "How to undo a transform. taylor gives gstat's mean and variance, about the field's mean."),
    ] = None,
    invariance: Annotated[bool, option("Kriging", "Report whether transforming matters.", "--invariance")] = False,
    shifts: Annotated[str | None, option("Kriging", "The constants that this report adds, like 0,20,50.")] = None,
) -> None:
    """Fit a variogram and krige to points, polygons or a grid. With --time, make a panel of station readings."""
    from geostarma.cli.kriging_folder import write_kriging_folder, write_panel_folder

    names = [*FILES, *(f"{name}.aux.xml" for name in RASTERS)]
    output.check(names, source.points, where_to.targets)
    basemap = tiles.checked()
    _refuse_idle_options(source, where_to, shape, invariance, shifts)
    model, points = shape.written(), source.read()
    targets, size = (
        where_to.read(source, points.crs),
        int(neighbors) if neighbors and neighbors.isdecimal() else neighbors,
    )
    common: dict[str, Any] = {"alpha": alpha, "neighbors": size, "duplicates": source.duplicates}
    scale: dict[str, Any] = shape.scale() | {"correction": correction}

    if source.time:
        from geostarma.io.read.headers import find_column

        time = points.columns[find_column(list(points.columns), source.time, source.points.name, "--time")]
        timing: dict[str, Any] = {"time": time, "freq": source.freq, "dayfirst": source.dayfirst}
        panel = gs.krige_panel(
            points, source.value, targets, model or shape.model, **timing, **shape.binning(), **scale, **common
        )
        with output.staged(names) as folder:
            write_panel_folder(panel, folder, run.command)
        typer.echo(repr(panel).strip("<>"))
    else:
        if model is None:
            empirical = gs.variogram(
                points, source.value, **shape.binning(), **shape.scale(), duplicates=source.duplicates
            )
            model = empirical.fit(shape.model, nugget=shape.nugget)
        result = gs.krige(
            points, source.value, targets, model, grid=where_to.grid, cell_size=where_to.cell_size, **scale, **common
        )
        checked, report = result.cross_validate(), None
        if invariance:
            added = comma_list(shifts, float, "--shifts", "0,20,50") if shifts else None
            kinds = dict.fromkeys([model.kind, "spherical", "exponential", "gaussian"])
            report = gs.invariance_report(points, source.value, list(kinds), shifts=added, **shape.binning(), **common)
        with output.staged(names) as folder:
            write_kriging_folder(result, checked, report, folder, run.command, basemap)
        low, high = result["prediction"].agg(["min", "max"])
        typer.echo(f"{checked}\n\nPredictions: {len(result):,}, from {low:.4g} to {high:.4g}")
        if report:
            typer.echo(f"\n{report.verdict}")
    output.announce([name for name in FILES if (output.out / name).exists()])


def _refuse_idle_options(
    source: PointOptions, where_to: TargetOptions, shape: VariogramOptions, invariance: bool, shifts: str | None
) -> None:
    about_targets = where_to.id or where_to.name or where_to.layer or where_to.targets_crs
    faults = {
        "--time needs polygons to krige onto. Give their file after the points.": source.time and not where_to.targets,
        "--time takes none of --grid, --cell-size and --invariance. Choose one period with --where instead.": (
            source.time and (where_to.grid or where_to.cell_size is not None or invariance)
        ),
        "With --time, --nugget needs --psill and --range.": (
            source.time and shape.nugget is not None and shape.psill is None
        ),
        "--freq has no effect without --time. Name the column of dates.": source.freq and not source.time,
        "--shifts has no effect without --invariance. For the transform, use --shift.": shifts and not invariance,
        "--id, --name, --layer and --targets-crs describe the targets. Give their file after the points.": (
            about_targets and not where_to.targets
        ),
    }
    for message, found in faults.items():
        if found:
            raise GeostarmaError(message)
