"""geostarma intervene"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

import geostarma as gs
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
from geostarma.errors import GeostarmaError, no_such_column, require_alpha

FILES = (
    *("effects.csv", "effects.gpkg", "effects.shp", "effects.png", "map.html"),
    *("counterfactual.csv", "counterfactual.png", "model.gsfit"),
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
    placebo: Annotated[bool, option("Checks", "Run placebos in time and space.", "--placebo")] = False,
    seed: Annotated[int, option("Checks", "Seeds the placebos in space.")] = 0,
) -> None:
    """Estimate the effect of a policy or an event, and compare the data with what they would have been."""
    import pandas as pd
    from matplotlib.figure import Figure

    from geostarma.io.write.formats import write_csv
    from geostarma.policy.intervention_fit import InterventionFit
    from geostarma.policy.interventions import check_treated, intervention_input
    from geostarma.viz.figures import png_bytes

    output.check(FILES + PLACEBO_FILES, polygons.areas, values.table, inputs.input_table)
    basemap = tiles.checked()
    require_alpha(alpha)
    if orders.method == "exact":
        raise GeostarmaError("Interventions are estimated by --method ls or ml.")
    panel = values.read(polygons.read())
    described, exog = policy.described(panel.areas), inputs.read(values, panel.areas)
    if shared := set(described) & set(exog):
        raise GeostarmaError(f"{shared.pop()} names both an input and an intervention. Pass another --name.")
    # The orders are chosen with the interventions in place: left out, a shift would pass for persistence.
    exog |= {name: intervention_input(**arguments) for name, arguments in described.items()}
    fit = fit_with(exog, panel, orders, weights, series)
    for name in described:
        check_treated(fit.model, name)
    result = InterventionFit(fit, {name: each["kind"] for name, each in described.items()}, alpha, adjust)
    checks = _placebos(result, seed) if placebo else []

    figures = {name: Figure(layout="constrained") for name in ("effects.png", "counterfactual.png", "placebo.png")}
    result.plot(ax=_axes(figures["counterfactual.png"], 1, 9, 4)[0])
    for name, ax in zip(described, _axes(figures["effects.png"], len(described), 8, 6), strict=True):
        result.plot_effects(name, ax)
    for check, ax in zip(checks, _axes(figures["placebo.png"], max(len(checks), 1), 8, 3.4), strict=False):
        check.plot(ax)
    cells = pd.DataFrame({"actual": panel.data.unstack(), "counterfactual": result.counterfactual.unstack()})
    cells = cells.rename_axis([panel.areas.index.name or "area_id", "period"]).reset_index(allow_duplicates=True)
    with output.staged(FILES + PLACEBO_FILES) as folder:
        for suffix in ("csv", "gpkg", "shp"):
            result.to_file(folder / f"effects.{suffix}")
        result.explore(basemap=basemap).save(folder / "map.html")
        write_csv(cells, folder / "counterfactual.csv")
        fit.save(folder / "model.gsfit")
        for name, figure in figures.items():
            if checks or name not in PLACEBO_FILES:
                (folder / name).write_bytes(png_bytes(figure))
        if checks:
            tables = {check.title: check.table.rename(index=str) for check in checks}
            write_csv(pd.concat(tables, names=["check", "placebo"]).reset_index(), folder / "placebo.csv")
    typer.echo("\n\n".join(map(str, [result, *checks])))
    output.announce(FILES + PLACEBO_FILES * bool(checks))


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
