"""The options that choose between STARMA, a count model and the automatic choice."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import geostarma as gs
from geostarma.cli.inputs import InputOptions, fit_with
from geostarma.cli.options import ModelOptions, SeriesOptions, TableOptions, WeightOptions, option
from geostarma.errors import GeostarmaError

if TYPE_CHECKING:
    from geostarma.models.base import BaseFit

# The length of the season is a fact about the data, which every model takes.
_FOR_STARMA = {each.name for each in fields(SeriesOptions) + fields(ModelOptions)} - {"period", "scheduler"}
_INPUTS = {each.name for each in fields(InputOptions)}


@dataclass
class FamilyOptions:
    """Which family of models is fitted, if not STARMA."""

    auto: Annotated[bool, option("Other models", "Choose and check a model automatically.", "--auto")] = False
    kind: Annotated[
        Literal["counts", "amounts", "cumulative"] | None,
        option("Other models", "Tell that choice what the values are."),
    ] = None
    family: Annotated[
        Literal["negbin", "poisson"] | None, option("Other models", "Fit a count model: negative binomial or Poisson.")
    ] = None
    offset: Annotated[
        str | None,
        option("Other models", "What counts are in proportion to: a column of the polygons, or else of the table."),
    ] = None

    def or_automatic(self, given: frozenset[str]) -> Self:
        """Ask for the automatic choice, unless a model option is among those ``given``."""
        return self if given & (_FOR_STARMA | _INPUTS | {"family", "offset"}) else replace(self, auto=True)

    def fit(
        self,
        given: frozenset[str],
        panel: gs.Panel,
        values: TableOptions,
        inputs: InputOptions,
        weights: WeightOptions,
        series: SeriesOptions,
        orders: ModelOptions,
        horizon: int,
    ) -> BaseFit:
        """Fit the model that the options ask for."""
        if self == FamilyOptions():
            return fit_with(inputs.read(values, panel.areas), panel, orders, weights, series)
        is_automatic = self.auto or self.kind is not None
        if clashing := sorted(given & (_FOR_STARMA | ({"family"} if is_automatic else set()))):
            asked = next(name for name in ("auto", "kind", "family", "offset") if getattr(self, name))
            raise GeostarmaError(
                f"--{asked} and --{clashing[0].replace('_', '-')} ask for different models. Leave one of them out."
            )
        offset = self._offset(panel, values, inputs)
        for_offset_alone = self.offset and not inputs.input
        exog = (replace(inputs, input_table=None) if for_offset_alone else inputs).read(values, panel.areas)
        built = weights.build(panel.areas, max((order for each in exog.values() for _, order in each.terms), default=1))
        shared: dict[str, Any] = {"period": series.period, "exog": exog or None, "offset": offset}
        if is_automatic:
            return gs.auto_model(panel, built, horizon, kind=self.kind, **shared)
        return gs.CountModel(panel, built, self.family or "negbin", **shared).fit()

    def _offset(self, panel: gs.Panel, values: TableOptions, inputs: InputOptions) -> Any:
        if self.offset is None or self.offset in panel.areas.columns:
            return self.offset
        try:
            return inputs.column(self.offset, values, panel.areas)
        except GeostarmaError as error:
            raise GeostarmaError(
                f"--offset {self.offset} is no column of the polygons, so a table must hold it. {error}"
            ) from None
