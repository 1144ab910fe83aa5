"""geostarma check"""

from __future__ import annotations

import sys
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import typer

import geostarma as gs
from geostarma.cli.options import AreaOptions, TableOptions, WeightOptions
from geostarma.cli.runner import Run, shell_line
from geostarma.errors import GeostarmaWarning, OptionNeeded, counted, listing


def check(run: Run, polygons: AreaOptions, values: TableOptions, links: WeightOptions) -> None:
    """Say how the polygons and the table are understood, and which options they need. Nothing is fitted."""
    needs = _Needs(polygons, values)
    try:
        with _collected_notes():
            needs.guess()
        with _collected_notes() as notes:
            areas = needs.polygons.read()
        panel, table_notes = needs.read(areas)
        areas = areas if panel is None else panel.areas
        with _collected_notes() as map_notes:
            weights = links.build(areas, 1)
    except gs.GeostarmaError:
        _echo_section("Options found so far", needs.reasons)
        raise
    for name, fact in (_map_facts(areas, weights) | ({} if panel is None else _panel_facts(panel))).items():
        typer.echo(textwrap.fill(fact, 100, initial_indent=f"{name:<12}", subsequent_indent=" " * 12))
    _echo_section("Notes", list(dict.fromkeys([*notes, *table_notes, *map_notes])))
    _echo_section("Options needed", needs.reasons)
    if needs.values.duplicates != values.duplicates:
        typer.echo("\nCaution: this adds every category together. For one of them, choose its rows with --where.")
    if needs.words:
        typer.echo(f"\nAdd these to any command:\n  {shell_line(needs.words, sys.platform)}")
    else:
        typer.echo("\nNo further option is needed.")


class _Needs:
    """The user's options, and those added to them, each with its reason."""

    def __init__(self, polygons: AreaOptions, values: TableOptions) -> None:
        self.polygons, self.values = polygons, values
        self.words: list[str] = []
        self.reasons: list[str] = []

    def add(self, reason: str, **options: Any) -> None:
        words = []
        for name, value in options.items():
            flag = f"--{name.replace('_', '-')}"
            if name == "where":
                conditions = [f"{column}={label}" for column, label in value.items()]
                words += [word for condition in conditions for word in (flag, condition)]
                value = [*(self.values.where or []), *conditions]
            else:
                words += [flag] if value is True else [flag, value]
            if name == "id":
                self.polygons = replace(self.polygons, id=value)
            else:
                self.values = replace(self.values, **{name: value})
        self.words += words
        self.reasons.append(f"{shell_line(words, sys.platform)}: {reason}")

    def guess(self) -> None:
        """Fill in the columns of ids, periods and values that the user did not name."""
        from geostarma.io.read import guesses
        from geostarma.io.read.keys import unpacked
        from geostarma.io.read.tables import read_table

        given, table = self.values, None
        if given.table:
            named = [name for name in (given.table_id or self.polygons.id, *given.times(), given.value) if name]
            table = unpacked(read_table(given.source(), named, given.encoding, given.sheet, "Point"))
        self._guess_ids(None if given.freq else table)
        if table is None:
            return
        id = self.values.table_id or self.polygons.id or "id"
        if not (given.freq or table.has(id)) and guesses.holds_points(table):
            self.add("the rows are points, here counted by month.", freq="M")
        has_ids = table.has(id) and not self.values.freq
        if has_ids and not given.time and guesses.has_period_columns(table, id):
            return
        if not given.time and (times := guesses.time_columns(table, id)):
            self.add("these cells are periods.", time=",".join(times))
        if has_ids and not given.value and not guesses.season_columns(table)[1]:
            names = guesses.value_columns(table, id, self.values.times())
            if names:
                self.add(
                    "this column holds numbers." + f" So do: {listing(names[1:])}." * (len(names) > 1), value=names[0]
                )

    def _guess_ids(self, table: Any) -> None:
        from geostarma.io.read.guesses import id_columns
        from geostarma.io.read.layers import as_input, read_layer

        given, table_id = self.polygons, self.values.table_id
        if given.id and (table is None or table_id or table.has(given.id)):
            return
        layer = read_layer(as_input(given.areas), given.layer, given.areas_encoding)
        id, column = id_columns(layer, table, given.id, table_id)
        if id is not None and given.id is None:
            self.add("this column of the polygons tells them apart.", id=id)
        if column not in (None, id) and table_id is None:
            self.add(f"this column of the table holds the polygons' {id}.", table_id=str(column))

    def read(self, areas: Any) -> tuple[Any, list[str]]:
        """Read the table, adding each option that an error asks for. Without a table, the polygons may hold values."""
        from geostarma.io.read.layouts import period_columns
        from geostarma.io.read.tables import read_table

        if self.values.table is None and not period_columns(read_table(areas, []), areas.index.name):
            return None, []
        while True:
            try:
                with _collected_notes() as notes:
                    panel = self.values.read(areas)
                return panel, notes
            except OptionNeeded as error:
                if any(getattr(self.values, name) == value for name, value in error.options.items()):
                    raise
                self.add(str(error), **error.options)


def _map_facts(areas: Any, weights: gs.Weights) -> dict[str, str]:
    crs = areas.crs.name if areas.crs else "no CRS"
    neighbours = weights[1].cardinalities
    return {
        "Areas": f"{len(areas):,} by {areas.index.name} ({listing(areas.index, 3)}), in {crs}",
        "Neighbours": f"{neighbours.min()} to {neighbours.max()} for an area, by {weights.scheme}; the map is in "
        + counted(len(weights.components), "piece"),
        "Islands": listing(weights.islands) or "none",
    }


def _panel_facts(panel: gs.Panel) -> dict[str, str]:
    import numpy as np

    from geostarma._utils.colors import number
    from geostarma.models.forecasting.auto.kinds import recognise

    values, periods = panel.data.to_numpy(), panel.data.index
    missing = np.isnan(values)
    facts = {"Periods": f"{counted(len(periods), _unit(periods))}, from {periods[0]} to {periods[-1]}"}
    if not missing.all():
        kind, evidence = recognise(values)
        low, middle, high = (number(each) for each in np.nanquantile(values, [0, 0.5, 1]))
        zeros = (values == 0).sum() / (~missing).sum()
        facts["Values"] = f"{panel.name}, from {low} to {high} with a median of {middle}; {zeros:.0%} are zero"
        facts["Kind"] = f"{kind}, since {evidence}"
    facts["Gaps"] = panel.describe_cells(missing) if missing.any() else "none"
    if len(periods) > 1 and len(constant := panel.data.columns[panel.data.nunique() == 1]):
        facts["Constant"] = f"{counted(len(constant), 'area')} with one value throughout: {listing(constant)}"
    return facts


def _unit(periods: Any) -> str:
    units = {"Y": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day", "h": "hour"}
    if freq := getattr(periods, "freqstr", None):
        is_consecutive = len(periods) < 2 or periods[0] + 1 == periods[1]
        return units.get(freq[0], "period") if is_consecutive else "period"
    return "year" if 1000 <= periods[0] <= periods[-1] <= 2500 else "numbered step"


@contextmanager
def _collected_notes() -> Iterator[list[str]]:
    """Hold notes back, so that only those of the reading that succeeds are shown."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeostarmaWarning)
        yield notes
    notes += [str(each.message) for each in caught if issubclass(each.category, GeostarmaWarning)]


def _echo_section(heading: str, items: list[str]) -> None:
    if items:
        typer.echo(f"\n{heading}")
    for item in items:
        typer.echo(textwrap.fill(item, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False))
