"""geostarma smr"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma.cli.options import (
    AreaOptions,
    BasemapOptions,
    OutputOptions,
    WeightOptions,
    comma_list,
    conditions,
    option,
)
from geostarma.cli.runner import Run, echo_table
from geostarma.errors import GeostarmaError, ModelError, ModelWarning, warn

AREA_FILES = ("map.html", "map.png", "smr.csv", "smr.gpkg", "smr.shp", "overall.csv", "standard.csv")
REGION_FILES = ("region_map.html", "region_map.png", "region_smr.csv", "region_smr.gpkg", "region_smr.shp")
MODEL_FILES = ("model.gsfit", "params.csv")
FILES = AREA_FILES + REGION_FILES + MODEL_FILES
_MATCHING = ("drop_unmatched", "id_pattern", "id_map")


@dataclass
class StrataOptions:
    """Where the counts are, and how they are standardised."""

    table: Annotated[Path, typer.Argument(help="Cases and population, with a row for each area, period and stratum.")]
    more_tables: Annotated[
        list[Path] | None, typer.Argument(help="Further files of the same table, such as one for each year.")
    ] = None
    time: Annotated[str, option("Table", "The period column, or year,month.")] = "year"
    cases: Annotated[str, option("Table", "The column of cases or deaths.")] = "cases"
    population: Annotated[str, option("Table", "The column of people at risk.")] = "population"
    strata: Annotated[list[str] | None, option("Table", "The stratum columns, like sex,age_group.")] = None
    table_id: Annotated[str | None, option("Table", "The table's id column, if it is named differently.")] = None
    where: Annotated[list[str] | None, option("Table", "Keep only such rows; repeatable.", metavar="COL=VALUE")] = None
    absent: Annotated[Literal["missing", "zero"] | None, option("Table", "What incomplete strata mean.")] = None
    duplicates: Annotated[Literal["error", "sum"], option("Table", "What to do with repeated rows.")] = "error"
    drop_unmatched: Annotated[bool, option("Table", "Leave out ids that one file lacks.", "--drop-unmatched")] = False
    id_pattern: Annotated[str | None, option("Table", "The part of the ids to compare, such as ^.{6}")] = None
    id_map: Annotated[Path | None, option("Table", "A table of old or other ids, and the polygons' ids.")] = None
    drop_partial: Annotated[bool, option("Table", "Leave out an incomplete last period.", "--drop-partial")] = False
    period_kind: Annotated[str | None, option("Table", "What the periods are: month, week, year-april...")] = None
    dayfirst: Annotated[bool | None, option("Table", "How to read 01/02/2015.", "--day-first/--month-first")] = None
    decimal: Annotated[Literal[".", ","] | None, option("Table", "The decimal mark.")] = None
    encoding: Annotated[str | None, option("Table", "The table's encoding, such as cp1250.")] = None
    sheet: Annotated[str | None, option("Table", "The sheet of a workbook.")] = None
    missing: Annotated[list[str] | None, option("Table", "A code for unknown, such as -999; repeatable.")] = None
    standard: Annotated[Path | None, option("Rates", "A table of standard rates. By default they are pooled.")] = None
    per: Annotated[float, option("Rates", "The number of people that those rates refer to.")] = 1
    zeros: Annotated[
        Literal["half", "keep", "missing"], option("Rates", "No case: model 0.5 / (expected + 0.5), 0, or nothing.")
    ] = "half"
    alpha: Annotated[float, option("Rates", "The share of true values that intervals may miss.")] = 0.05

    def read(self, areas: Any) -> Any:
        """Read the table, and standardise it."""
        names = "standard per zeros alpha absent duplicates dayfirst decimal encoding sheet missing"
        options = {name: getattr(self, name) for name in (*names.split(), "period_kind", "drop_partial", *_MATCHING)}
        strata = [name.strip() for text in self.strata or [] for name in text.split(",")]
        columns = self.table_id, self.time.split(","), self.cases, self.population, strata
        return gs.smr([self.table, *(self.more_tables or [])], areas, *columns, where=conditions(self.where), **options)


@dataclass
class RateModelOptions:
    """Which model is fitted to the ratios."""

    fit: Annotated[bool, option("Model", "Fit a model to the ratios.", "--fit/--no-fit")] = True
    ar: Annotated[str, option("Model", "The highest spatial order at each time lag, like 1,0.")] = "1"
    model: Annotated[Literal["starma", "gstarma"], option("Model", "gstarma: coefficients by area.")] = "starma"
    method: Annotated[
        Literal["exact", "ls", "ml"] | None, option("Model", "By default exact; ls with gaps or past its size limit.")
    ] = None
    transform: Annotated[Literal["log", "sqrt", "none"], option("Model", "The scale that is modelled.")] = "log"
    center: Annotated[Literal["overall", "area", "none"], option("Model", "Which mean to estimate.")] = "overall"
    trend: Annotated[bool, option("Model", "Include a linear trend.", "--trend/--no-trend")] = True
    covariate: Annotated[
        list[str] | None, option("Model", "A column of --covariates, or else of the polygons; repeatable.")
    ] = None
    covariates: Annotated[Path | None, option("Model", "A table of covariates by area and period.")] = None
    form: Annotated[Literal["mean", "recursion"], option("Model", "Where the trend and covariates enter.")] = "mean"

    def inputs(self, rates: Any, counts: StrataOptions) -> dict[str, Any]:
        """Give the trend and the covariates."""
        from geostarma.io.read.tables import read_table

        names, keys = self.covariate or [], [counts.table_id or rates.areas.index.name, *counts.time.split(",")]
        if self.covariates and not names:
            raise GeostarmaError("Name the columns of --covariates to use, each with --covariate.")
        if self.trend and "trend" in names:
            raise GeostarmaError("A covariate called trend clashes with the linear trend. Pass --no-trend.")
        inputs: dict[str, Any] = {"trend": gs.Input.trend(per_area=False)} if self.trend else {}
        table = self.covariates and read_table(self.covariates, [*keys, *names], counts.encoding)
        reading = {
            name: getattr(counts, name) for name in (*_MATCHING, "period_kind", "dayfirst", "decimal", "encoding")
        }
        reading["cumulative"] = False
        for name in names:
            varies = table and table.has(name)
            values = gs.read_panel(self.covariates, rates.areas, keys[0], keys[1:], name, **reading) if varies else name
            inputs[name] = gs.Input(values, per_area=False)
        return inputs

    def fitted(self, rates: Any, counts: StrataOptions, weights: WeightOptions) -> gs.Fit:
        """Derive the weights, and fit."""
        from geostarma.models.estimation.gls import MAX_DENSE_AREAS

        ar, method = comma_list(self.ar, int, "--ar", "1,0"), self.method or "exact"
        if (
            not self.method
            and self.form == "mean"
            and (rates.n_missing or len(rates.areas) * len(ar) > MAX_DENSE_AREAS)
        ):
            method, reason = "ls", "cells are missing" if rates.n_missing else "the map is too large"
            warn(f"The model is fitted by least squares, not the exact likelihood, because {reason}.", ModelWarning)
        center, transform = (None if choice == "none" else choice for choice in (self.center, self.transform))
        kind, built = gs.GSTARMA if self.model == "gstarma" else gs.STARMA, weights.build(rates.areas, max([1, *ar]))
        try:
            model = kind(rates, built, ar, transform=transform, center=center, exog=self.inputs(rates, counts) or None)
            return model.fit(method, form=self.form)
        except ModelError as error:
            raise ModelError(f"{error} For the ratios alone, pass --no-fit.") from None


def smr(
    run: Run,
    polygons: AreaOptions,
    counts: StrataOptions,
    weights: WeightOptions,
    orders: RateModelOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    zones: Annotated[str | None, option("Rates", "Also give the ratios of the regions in this column.")] = None,
) -> None:
    """Standardise cases by age, sex or any strata; map the ratios; and fit a space-time model with a trend."""
    from matplotlib.figure import Figure

    from geostarma._utils.colors import number
    from geostarma.io.write.formats import write_csv
    from geostarma.viz.figures import png_bytes

    output.check(FILES, polygons.areas, counts.table, counts.standard, orders.covariates)
    basemap = tiles.checked()
    rates = counts.read(polygons.read())
    results = {"": rates} | ({"region_": rates.aggregate(zones)} if zones else {})
    fit = orders.fitted(rates, counts, weights) if orders.fit else None
    overall = rates.aggregate().to_frame().drop(columns=["region", "modelled"])
    with output.staged(FILES) as folder:
        for prefix, result in results.items():
            for suffix in ("csv", "gpkg", "shp"):
                result.to_file(folder / f"{prefix}smr.{suffix}")
            result.explore(basemap=basemap).save(folder / f"{prefix}map.html")
            (folder / f"{prefix}map.png").write_bytes(png_bytes(result.plot(figure=Figure(layout="constrained"))))
        write_csv(overall, folder / "overall.csv")
        write_csv(rates.standard.reset_index(allow_duplicates=True), folder / "standard.csv")
        if fit:
            fit.save(folder / "model.gsfit")
            write_csv(fit.conf_int(counts.alpha).reset_index(), folder / "params.csv")

    heading = ["all areas", "observed", "expected", "SMR", f"lower {100 * (1 - counts.alpha):g}%", "upper"]
    rows = [
        [str(period), number(observed), number(expected), *(f"{ratio:.3f}" for ratio in ratios)]
        for period, observed, expected, *ratios in overall.tail(30).itertuples(index=False)
    ]
    echo_table([heading, *rows])
    if fit:
        typer.echo(f"\n{fit.summary()}")
    output.announce(AREA_FILES + REGION_FILES * bool(zones) + MODEL_FILES * bool(fit))
