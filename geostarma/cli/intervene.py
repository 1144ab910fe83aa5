"""geostarma intervene"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import geostarma as gs
from geostarma.cli.families import FamilyOptions
from geostarma.cli.inputs import InputOptions, fit_with
from geostarma.cli.options import (
    AreaOptionsWithoutName,
    BasemapOptions,
    ModelOptions,
    OutputOptions,
    SeriesOptions,
    TableOptions,
    WeightOptions,
    option,
)
from geostarma.cli.runner import Run
from geostarma.errors import GeostarmaError, no_such_column, require_alpha, require_integer

FILES = (
    *("report.html", "effects.csv", "effects.gpkg", "effects.shp", "effects.png", "map.html"),
    *("counterfactual.csv", "counterfactual.png", "event_study.csv", "model.gsfit"),
)
PLACEBO_FILES = ("placebo.csv", "placebo.png")


@dataclass
class InterventionOptions:
    """What was done, where and when. Repeated options describe several interventions, in order."""

    start: Annotated[list[str] | None, option("Intervention", "Its first period. Repeat for several.")] = None
    start_column: Annotated[
        list[str] | None, option("Intervention", "In place of --start, the polygons' column of starts; empty if none.")
    ] = None
    treated: Annotated[list[str] | None, option("Intervention", "Its areas, like 06,32, or all.")] = None
    kind: Annotated[list[str] | None, option("Intervention", "step (default), pulse, gradual or fading.")] = None
    end: Annotated[list[str] | None, option("Intervention", "Its last period, or none.")] = None
    name: Annotated[list[str] | None, option("Intervention", "What to call it.")] = None
    delay: Annotated[int, option("Intervention", "The periods that pass before it acts.")] = 0
    per_area: Annotated[bool, option("Intervention", "An effect for each treated area.", "--per-area")] = False
    spillover: Annotated[int, option("Intervention", "Also estimate effects on neighbours up to this order.")] = 0

    def described(self, areas: Any) -> dict[str, dict[str, Any]]:
        """Give each intervention's arguments, by name."""
        if bool(self.start) == bool(self.start_column):
            raise GeostarmaError("Say when it began: pass either --start, such as --start 2020-06, or --start-column.")
        starts = self.start or [_start_dates(areas, column) for column in self.start_column or []]
        for flag in ("treated", "kind", "end", "name"):
            if len(getattr(self, flag) or starts) not in (1, len(starts)):
                raise GeostarmaError(f"Give --{flag} once, or once for each start.")
        names = self.name or [f"intervention{number + 1 if number else ''}" for number in range(len(starts))]
        if len(set(names)) != len(starts):
            raise GeostarmaError("Give each intervention its own --name.")

        def nth(values: list[str] | None, number: int, default: str) -> str:
            return values[number % len(values)] if values else default

        found = {}
        for number, (name, start) in enumerate(zip(names, starts, strict=True)):
            treated, end = nth(self.treated, number, "all"), nth(self.end, number, "none")
            ids = [treated] if treated in areas.index else [part.strip() for part in treated.split(",")]
            found[name] = {
                "start": start,
                "treated": None if treated == "all" and "all" not in areas.index else ids,
                "kind": nth(self.kind, number, "step"),
                "end": None if end == "none" else end,
            } | {name: getattr(self, name) for name in ("delay", "per_area", "spillover")}
        return found


def _start_dates(areas: Any, column: str) -> Any:
    if column not in areas.columns:
        raise GeostarmaError(no_such_column(column, areas.columns, "the areas", "--start-column"))
    dates = areas[column].dropna()
    return dates[dates.astype(str).str.strip() != ""]


def intervene(
    run: Run,
    polygons: AreaOptionsWithoutName,
    values: TableOptions,
    policy: InterventionOptions,
    inputs: InputOptions,
    weights: WeightOptions,
    series: SeriesOptions,
    orders: ModelOptions,
    output: OutputOptions,
    tiles: BasemapOptions,
    alpha: Annotated[float, option("Checks", "The share of true effects that intervals may miss.")] = 0.05,
    adjust: Annotated[Literal["fdr", "bonferroni"], option("Checks", "How to allow for several effects.")] = "fdr",
    inference: Annotated[
        Literal["comparison", "model"], option("Checks", "model: the model's own figures, too sure on real data.")
    ] = "comparison",
    family: Annotated[
        Literal["negbin", "poisson"] | None, option("Model", "Use a count model: estimates are log rate ratios.")
    ] = None,
    offset: Annotated[
        str | None, option("Model", "What counts are in proportion to: a column of the polygons, or else of the table.")
    ] = None,
    placebo: Annotated[bool, option("Checks", "Run placebos in time and space.", "--placebo")] = False,
    seed: Annotated[int, option("Checks", "Seeds the placebo groups.")] = 0,
) -> None:
    """Estimate the effect of a policy or an event, and compare the data with what they would have been."""
    from geostarma.policy.intervention_fit import InterventionFit
    from geostarma.policy.interventions import check_treated, intervention_input
    from geostarma.viz.policy.intervention_report import event_studies, intervention_report

    output.check(FILES + PLACEBO_FILES, polygons.areas, values.table, inputs.input_table)
    basemap = tiles.checked()
    require_alpha(alpha)
    require_integer("--seed", seed, 0, GeostarmaError)
    if orders.method == "exact":
        raise GeostarmaError("Interventions are estimated by --method ls or ml.")
    panel = values.read(polygons.read())
    described = policy.described(panel.areas)
    exog = {} if family or offset else inputs.read(values, panel.areas)
    if shared := set(described) & set(exog):
        raise GeostarmaError(f"{shared.pop()} names both an input and an intervention. Pass another --name.")
    if family or offset:
        model: Any = FamilyOptions(family=family, offset=offset).fit(
            run.given, panel, values, inputs, weights, series, orders, 1
        )
        if policy.spillover > model.model.weights.order:
            model = gs.CountModel(panel, weights.build(panel.areas, policy.spillover), **model.model.settings())
        for name, arguments in described.items():
            model = gs.intervention(model, name=name, **arguments)
        result = model.fit(alpha=alpha, adjust=adjust, inference=inference, seed=seed)
    else:
        # The orders are chosen with the interventions in place: left out, a shift would pass for persistence.
        exog |= {name: intervention_input(**arguments) for name, arguments in described.items()}
        fit = fit_with(exog, panel, orders, weights, series)
        for name in described:
            check_treated(fit.model, name)
        kinds = {name: each["kind"] for name, each in described.items()}
        aligned = {name: fit.model.inputs[name] for name in described}
        result = InterventionFit(fit, kinds, alpha, adjust, aligned, inference, seed)
    checks = _placebos(result, seed) if placebo else []
    studies = event_studies(result)

    with output.staged(FILES + PLACEBO_FILES) as folder:
        _write_tables(folder, result, studies, checks)
        _write_figures(folder, result, checks)
        result.explore(basemap=basemap).save(folder / "map.html")
        result.fit.save(folder / "model.gsfit")
        (folder / "report.html").write_text(intervention_report(result, studies, run.notes, run.command), "utf-8")
    verdicts = "\n".join(map(result.verdict, result.kinds))
    typer.echo("\n\n".join(map(str, [verdicts, result, *checks])))
    output.announce([name for name in FILES + PLACEBO_FILES if (output.out / name).exists()])


def _write_tables(folder: Path, result: gs.InterventionFit, studies: dict[str, Any], checks: list[Any]) -> None:
    import pandas as pd

    from geostarma.io.write.formats import write_csv
    from geostarma.panel.names import with_area_names

    for suffix in ("csv", "gpkg", "shp"):
        result.to_file(folder / f"effects.{suffix}")
    panel = result.fit.model.panel
    cells = pd.DataFrame({"actual": panel.data.unstack(), "counterfactual": result.counterfactual.unstack()})
    cells = cells.rename_axis([panel.areas.index.name or "area_id", "period"]).reset_index(allow_duplicates=True)
    write_csv(with_area_names(cells, panel.areas, cells.columns[0]), folder / "counterfactual.csv")
    if studies:
        paths = {name: study.table.assign(unit=study.unit) for name, study in studies.items()}
        write_csv(pd.concat(paths, names=["effect"]).reset_index(), folder / "event_study.csv")
    if checks:
        tables = {check.title: check.table.rename(index=str) for check in checks}
        write_csv(pd.concat(tables, names=["check", "placebo"]).reset_index(), folder / "placebo.csv")


def _write_figures(folder: Path, result: gs.InterventionFit, checks: list[Any]) -> None:
    from matplotlib.figure import Figure

    from geostarma.viz.figures import png_bytes

    figures = {name: Figure(layout="constrained") for name in ("effects.png", "counterfactual.png")}
    result.plot(ax=_axes(figures["counterfactual.png"], 1, 9, 4)[0])
    for name, ax in zip(result.kinds, _axes(figures["effects.png"], len(result.kinds), 8, 6), strict=True):
        result.plot_effects(name, ax)
    if checks:
        figures["placebo.png"] = Figure(layout="constrained")
        for check, ax in zip(checks, _axes(figures["placebo.png"], len(checks), 8, 3.4), strict=True):
            check.plot(ax)
    for name, figure in figures.items():
        (folder / name).write_bytes(png_bytes(figure))


def _axes(figure: Any, count: int, width: float, height: float) -> Any:
    figure.set_size_inches(width, height * count)
    return figure.subplots(count, squeeze=False)[:, 0]


def _placebos(result: Any, seed: int) -> list[Any]:
    """Run those that the design allows, and say why any other is left out."""
    from geostarma.errors import warn

    checks = []
    for name in result.kinds:
        for check, options in ((result.placebo_in_time, {}), (result.placebo_in_space, {"seed": seed})):
            try:
                checks.append(check(name=name, **options))
            except gs.ModelError as error:
                warn(f"A placebo check is left out. {error}", gs.ModelWarning)
    return checks
