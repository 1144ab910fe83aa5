"""auto_model: a forecasting model that chooses and checks itself."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
import pandas as pd

from geostarma.errors import ModelError, listing, require_choice, require_integer
from geostarma.models.base import BaseModel
from geostarma.models.counts.regressors import OFFSET, aligned_offset
from geostarma.models.forecasting.auto.fit import AutoFit
from geostarma.models.forecasting.auto.kinds import KINDS, is_whole, recognise
from geostarma.models.forecasting.auto.selection import COLUMNS, select
from geostarma.models.forecasting.forecast import MAX_HORIZON
from geostarma.models.inputs import alignment
from geostarma.models.inputs.design import Design
from geostarma.models.storing import Record, restore_fit
from geostarma.models.trend.fit import check_values
from geostarma.models.trend.model import period_of
from geostarma.panel.panel import Panel
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from libpysal.graph import Graph

    from geostarma.models.inputs.input import Input

_NOUNS = {"counts": "counts", "amounts": "amounts", "cumulative": "running totals"}


def auto_model(
    panel: Panel,
    weights: Weights | Graph,
    horizon: int = 12,
    period: int | None = None,
    *,
    kind: str | None = None,
    exog: Mapping[str, Any] | None = None,
    offset: Any = None,
) -> AutoFit:
    """Choose, check and fit a forecasting model.

    Count, trend and STARMA models, with and without transforms, differences and a season, forecast the panel's last
    periods from the earlier ones. Those that do well are fitted to all the periods, and the forecast is their median.
    Its intervals are widened if they were too narrow in the held-out periods.

    Parameters
    ----------
    panel : Panel
        The values by period and area. Cells may be missing.
    weights : Weights or libpysal Graph
        Their first order says who the neighbours are.
    horizon : int
        How many periods ahead the forecasts matter. It guides the choice; the fit can forecast any number.
    period : int, optional
        The length of the season: by default 12 for months, 4 for quarters, 52 for weeks, 7 for days and 24 for hours.
    kind : {"counts", "amounts", "cumulative"}, optional
        What the values are. By default this is recognised from them. Forecasts of cumulative values never fall.
    exog : dict, optional
        Inputs by name, each a table of periods by areas, a Series or an :class:`Input`. Only models that take inputs
        are then tried.
    offset : str, Series, DataFrame or Panel, optional
        What counts are in proportion to, such as the population: a column of the areas, a Series, or a table of
        periods by areas. The model is then a :class:`CountModel`.

    Returns
    -------
    AutoFit
        A fit like any other. Its ``reasons`` say what was chosen, and its ``validation`` holds the scores.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.us_income()
    >>> fit = gs.auto_model(panel, gs.spatial_weights(panel.areas), horizon=5)
    >>> fit.kind, fit.forecast(5).mean.shape
    ('amounts', (5, 48))
    """
    return AutoModel(panel, weights, horizon=horizon, period=period, kind=kind, exog=exog, offset=offset).fit()


class AutoModel(BaseModel):
    """The choice that :func:`auto_model` makes, not yet made. A refit or a back-test makes it anew each time."""

    def __init__(
        self,
        panel: Panel,
        weights: Weights | Graph,
        *,
        horizon: int = 12,
        period: int | None = None,
        kind: str | None = None,
        exog: Mapping[str, Any] | None = None,
        offset: Any = None,
    ) -> None:
        check_values(panel)
        require_choice("kind", kind, (None, *KINDS), ModelError)
        self.panel = panel
        self.horizon = require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
        self.period = period_of(panel, period)
        self._inputs = alignment.align(exog, panel, self.period, False) if exog else {}
        if not isinstance(weights, Weights):
            reached = [order for each in self._inputs.values() for _, order in each.terms]
            weights = spatial_weights(panel.areas, weights, max([1, *reached]))
        self.weights = weights.aligned(panel.areas.index)
        values = panel.data.to_numpy()
        if offset is not None:
            if kind not in (None, "counts") or not is_whole(values):
                raise ModelError("An offset is for counts. For amounts, leave it out or divide the values by it.")
            self._inputs[OFFSET] = cast("Input", aligned_offset(offset, panel))
        if kind == "counts" and not is_whole(values):
            odd = panel.describe_cells((values < 0) | (values > np.floor(values)))
            raise ModelError(
                f"Counts are whole numbers of 0 or more, unlike {odd}. Correct them, or use kind='amounts'."
            )
        self._kind_asked = kind
        if kind or offset is not None:
            self.kind = kind or "counts"
            self._evidence = "you said so" if kind else "you gave an offset"
        else:
            self.kind, self._evidence = recognise(values)

    @property
    def name(self) -> str:
        """The model in a few words."""
        inputs = f" on {listing(self.inputs, 3)}" if self.inputs else ""
        return f"auto_model({self.kind}){inputs}"

    @property
    def season(self) -> int | None:
        """The number of periods in a season, if there is one."""
        return self.period

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name, aligned with the panel."""
        return self._inputs

    @property
    def periods(self) -> pd.Index:
        """The periods that have one-step forecasts."""
        return self.panel.data.index[1:]

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model."""
        exog = dict(self.inputs)
        offset = exog.pop(OFFSET, None)
        asked = {"horizon": self.horizon, "period": self.period, "kind": self._kind_asked}
        return asked | {"exog": exog or None, "offset": offset}

    def until(self, periods: int, **changes: Any) -> Self:
        """Specify this model anew on its first periods. An intervention that has not begun by then is left out."""
        periods = require_integer("periods", periods, 1, ModelError, len(self.panel.data))
        design = Design.of(self.settings()["exog"] or {}, self.weights, self.panel.data.index, ())
        return super().until(periods, **{"exog": design.begun(periods)} | changes)

    def applied_as(self, member: BaseModel) -> Self:
        """Give this model with the panel and the inputs that a member has been applied to."""
        other = copy.copy(self)
        other.panel = member.panel
        other._inputs = member.inputs
        return other

    def fit(self) -> AutoFit:
        """Validate the candidates, and fit those that are chosen."""
        chosen = select(self)
        reason = f"The data are taken for {_NOUNS[self.kind]}, because {self._evidence}."
        reasons = (reason, *chosen.reasons)
        converged = all(member.converged for member in chosen.members.values())
        return AutoFit(
            self, chosen.members, chosen.with_naive, chosen.widths, chosen.validation, reasons, converged=converged
        )

    @classmethod
    def restore(cls, panel: Panel, weights: Weights, record: Record) -> AutoFit:
        """Rebuild a stored fit from its members."""
        header = record.header
        exog = record.inputs(weights.ids)
        offset = exog.pop(OFFSET, None)
        model = cls(panel, weights, exog=exog, offset=offset, **header["settings"])
        model.kind = header["kind"]
        members = {
            label: restore_fit(record.part(f"member{number}"), panel.areas, weights)
            for number, label in enumerate(header["members"])
        }
        methods = pd.Index(header["methods"], dtype=str, name="method")
        validation = pd.DataFrame(record.arrays["validation"], methods, COLUMNS).astype({"used": bool})
        widths = np.array(header["widths"])
        return AutoFit(model, members, header["with_naive"], widths, validation, tuple(header["reasons"]))
