"""The options that give a model inputs."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import geostarma as gs
from geostarma.cli.options import ModelOptions, SeriesOptions, TableOptions, WeightOptions, comma_list, option
from geostarma.errors import GeostarmaError

if TYPE_CHECKING:
    from geostarma.models.base import BaseFit


@dataclass
class InputOptions:
    """Which inputs act on the values."""

    input: Annotated[
        list[str] | None, option("Inputs", "A covariate's column, perhaps with lags like price:1,0; repeatable.")
    ] = None
    input_table: Annotated[
        Path | None, option("Inputs", "The long table with those columns, if not the main one. It may run further.")
    ] = None
    trend: Annotated[int | None, option("Inputs", "Add a trend of this degree.")] = None
    season: Annotated[bool, option("Inputs", "Add a level for each season.", "--season")] = False

    def read(self, values: TableOptions, areas: Any) -> dict[str, gs.Input]:
        """Give the inputs by name."""
        exog = {}
        for text in self.input or []:
            name, lags = parts.groups() if (parts := re.fullmatch(r"(.+):(\d[\d,]*)", text)) else (text, "0")
            if name in exog or name == values.value:
                raise GeostarmaError(f"--input {name} is given twice, or is the --value itself. Leave it out.")
            exog[name] = gs.Input(self.column(name, values, areas), comma_list(lags, int, "--input", "price:1,0"))
        if self.input_table and not exog:
            raise GeostarmaError("--input-table needs --input, to say which of its columns to use.")
        exog |= {"trend": gs.Input.trend(self.trend)} if self.trend else {}
        return exog | ({"season": gs.Input.season()} if self.season else {})

    def column(self, name: str, values: TableOptions, areas: Any) -> Any:
        """Read a covariate by area and period, or by period alone if its table has no ids."""
        import pandas as pd

        from geostarma.io.read.keys import unpacked
        from geostarma.io.read.rows import read_rows
        from geostarma.io.read.tables import read_table

        source = self.input_table or (None if values.freq else values.source())
        if source is None or not values.time:
            raise GeostarmaError(f"The input {name} needs a long table with --time. Pass it as --input-table.")
        reading: dict[str, Any] = values.reading() | ({"where": None, "sheet": None} if self.input_table else {})
        key = values.table_id or areas.index.name or "id"
        has_ids = unpacked(read_table(source, [name], values.encoding, reading["sheet"]), [key]).has(key)
        reading |= {"gaps": True, "amount": name}
        rows = read_rows(source, areas, key if has_ids else None, values.times(), [name], **reading)
        numbers = rows.numbers(name, "--input", values.missing)
        cells = pd.DataFrame({"period": rows.period, "area": rows.area if has_ids else 0, "value": numbers})
        cells = cells.drop_duplicates()
        if (again := cells.duplicated(["period", "area"])).any():
            raise GeostarmaError(
                f"{rows.table.place(int(again.idxmax()))} gives a second value of {name} for its "
                f"{'area and ' * has_ids}period. Keep one" + ("." if has_ids else f", or add the id column {key}.")
            )
        periods: Any = rows.periods
        table = cells.pivot(index="period", columns="area", values="value")
        table = table.set_axis(periods[table.index])
        return (
            table.set_axis(rows.areas.index[table.columns], axis=1) if has_ids else gs.Input.by_period(table[0]).values
        )

    def newer(self, fit: BaseFit, values: TableOptions) -> dict[str, Any] | None:
        """Read the newer values of a saved fit's covariates, from the columns of the same names."""
        if self.input or self.trend or self.season:
            raise GeostarmaError("A saved model has its own inputs. Give only their newer values, as --input-table.")
        names = [name for name, given in fit.model.inputs.items() if given.values.kind == "table" and name != "offset"]
        if self.input_table and not names:
            raise GeostarmaError("The saved model has no covariate. Leave out --input-table.")
        if not (self.input_table or values.table) or not names:
            return None
        if not self.input_table:  # what the new table lacks, the saved values may cover
            from geostarma.io.read.tables import read_table

            table = read_table(values.source(), names, encoding=values.encoding, sheet=values.sheet)
            names = [name for name in names if table.has(name)]
        return {name: self.column(name, values, fit.model.panel.areas) for name in names}


@dataclass
class _WithInputs(SeriesOptions):
    exog: dict[str, Any] = field(default_factory=dict)

    def arguments(self) -> dict[str, Any]:
        return SeriesOptions.arguments(replace(self, exog={})) | {"exog": self.exog}


@dataclass
class _AtLeast(WeightOptions):
    least: int = 1

    def build(self, areas: Any, order: int) -> gs.Weights:
        return super().build(areas, max(order, self.least))


def fit_with(
    exog: dict[str, gs.Input], panel: gs.Panel, orders: ModelOptions, weights: WeightOptions, series: SeriesOptions
) -> gs.Fit:
    """Fit as the options say, with these inputs, on weights that reach as far as they do."""
    if not exog:
        return orders.fit(panel, weights, series)
    reach = max(order for given in exog.values() for _, order in given.terms)
    return orders.fit(panel, _AtLeast(**vars(weights), least=reach), _WithInputs(**vars(series), exog=exog))
