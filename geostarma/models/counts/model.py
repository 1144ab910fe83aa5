"""CountModel: a Poisson or negative-binomial space-time model."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from geostarma.errors import DataError, ModelError, ModelWarning, listing, require_choice, require_integer, warn
from geostarma.models import validation
from geostarma.models.base import BaseModel
from geostarma.models.counts import estimation, regressors
from geostarma.models.counts.fit import CountFit
from geostarma.models.counts.likelihood import Likelihood, Regressors
from geostarma.models.counts.parameters import Layout
from geostarma.models.counts.regressors import OFFSET
from geostarma.models.inputs.design import Design
from geostarma.panel.panel import Panel
from geostarma.panel.periods import following, season_length
from geostarma.weights.build import spatial_weights
from geostarma.weights.weights import Weights

if TYPE_CHECKING:
    from libpysal.graph import Graph

    from geostarma.models.inputs.input import Input
    from geostarma.models.storing import Record

FAMILIES = {"negbin": "negative binomial", "poisson": "Poisson"}


class CountModel(BaseModel):
    """A space-time model of counts, for steady series such as crimes and for epidemics alike.

    An area's expected count is the product of its offset, the season, the inputs' effects, a moving level for the
    whole map, its own slowly moving relative risk, and the recent excess in it and its neighbours. All areas share
    the parameters. A missing count is replaced by its forecast, and an area may start late.

    Parameters
    ----------
    panel : Panel
        Whole numbers of at least 0.
    weights : Weights or libpysal Graph
        Their first order says who the neighbours are.
    family : {"negbin", "poisson"}
        The negative binomial allows for more variance than the mean, and for shocks that areas share.
    offset : str, Series, DataFrame or Panel, optional
        What counts are in proportion to, such as the population (not its logarithm): a column of the areas, a Series
        by area or by period, or a table of periods by areas. Beyond a table's end, its last values hold.
    exog : dict, optional
        Inputs by name, which act on the log of the mean. Each is a table of periods by areas, a Series, or an
        :class:`Input` without ``per_area`` or a denominator.
    period : int, optional
        The length of the season. By default that of the dates: 12 months, 4 quarters, 52 weeks, 7 days or 24 hours.
    harmonics : int, optional
        The season's pairs of sine and cosine waves; 0 for no season. By default one for each 20 periods, from 1 to 6,
        and none if the data hold under two cycles.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries()
    >>> fit = gs.CountModel(panel, gs.spatial_weights(panel.areas), offset="population").fit()
    >>> upper = fit.forecast(3).upper
    >>> upper.shape, bool((upper % 1 == 0).all(axis=None))
    ((3, 80), True)
    """

    def __init__(
        self,
        panel: Panel,
        weights: Weights | Graph,
        family: str = "negbin",
        offset: Any = None,
        exog: Mapping[str, Any] | None = None,
        *,
        period: int | None = None,
        harmonics: int | None = None,
    ) -> None:
        validation.check_panel(panel)
        require_choice("family", family, FAMILIES, ModelError)
        _check_counts(panel)
        self.panel = panel
        self.family = family
        index = panel.data.index
        self.period = season_length(index) if period is None else require_integer("period", period, 2, ModelError)
        self.offset = regressors.aligned_offset(offset, panel)
        inputs = regressors.aligned_inputs(exog, panel, self.period)
        if not isinstance(weights, Weights):
            reached = [order for each in inputs.values() for _, order in each.terms]
            weights = spatial_weights(panel.areas, weights, max([1, *reached]))
        self.weights = weights.aligned(panel.areas.index)
        self.design = Design.of(inputs, self.weights, index, ())

        self.harmonics_asked = harmonics
        if harmonics is None:
            self.harmonics = regressors.default_harmonics(self.period, len(index) - self.start)
        elif harmonics and self.period is None:
            raise ModelError("harmonics needs the length of the season. Pass period, such as period=52 for weeks.")
        else:
            self.harmonics = require_integer("harmonics", harmonics, 0, ModelError, (self.period or 0) // 2)

        columns = self._columns(self.design, 0)
        # The map's level takes up any constant. Without one, the factors stay far from overflow.
        self._centres = np.array([column.mean() for column in columns.values()])
        self.layout = Layout.of(family, {name: float(np.ptp(column)) or 1.0 for name, column in columns.items()})
        self.likelihood = self._likelihood()
        if self.inputs.keys() - {OFFSET}:
            known = ~np.isnan(self.likelihood.counts)
            regressors.check_estimable(list(columns), self.likelihood.regressors.columns, known)

    @property
    def name(self) -> str:
        """The model as it would be typed."""
        inputs = f" on {listing(self.design.inputs, 3)}" if self.design.terms else ""
        return f"CountModel({self.family}){inputs}"

    @property
    def season(self) -> int | None:
        """The number of periods in a season, if there is one."""
        return self.period

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name, aligned with the panel. The offset is among them, as ``"offset"``."""
        return self.design.inputs | ({OFFSET: self.offset} if self.offset else {})

    @property
    def start(self) -> int:
        """The position of the period that starts the recursion: the first with a count, after the inputs' lags."""
        skipped = self.design.skipped
        filled = skipped + np.flatnonzero(~np.isnan(self.panel.data.to_numpy()[skipped:]).all(axis=1))
        if len(filled) < 2:
            raise ModelError(
                f"Too few periods: a count model needs at least 2 with counts"
                f"{f' after the {skipped} that lags use up' if skipped else ''}, not {len(filled)}. Add periods."
            )
        return int(filled[0])

    @property
    def periods(self) -> pd.Index:
        """The periods that have one-step forecasts."""
        return self.panel.data.index[self.start + 1 :]

    def _columns(self, design: Design, horizon: int) -> dict[str, np.ndarray]:
        axis = design.periods[design.skipped :].append(following(design.periods, horizon))
        season = regressors.season_columns(axis, self.period, self.harmonics)
        return season | dict(zip(design.labels, design.columns(horizon), strict=True))

    def regressors(self, horizon: int = 0, exog: Mapping[str, Any] | None = None) -> Regressors:
        """Give the offset and the regressors from the start of the data to the end of a horizon.

        Parameters
        ----------
        horizon : int
            The number of periods to forecast.
        exog : dict, optional
            The inputs' future values, by name.

        Returns
        -------
        Regressors
            The log of the offset, and a centred column for each seasonal term and input.

        :meta private:
        """
        periods = self.design.periods
        offset, exog = regressors.updated_offset(self.offset, exog, following(periods, horizon), True)
        needed = ~np.isnan(self.panel.data.to_numpy())
        log_offset = regressors.log_offset(offset, periods, needed, horizon)[self.start :]
        columns = self._columns(self.design.updated(exog, horizon), horizon).values()
        if not columns:
            return Regressors(log_offset, np.zeros((len(log_offset), 1, 0)))
        stacked = np.stack(np.broadcast_arrays(*columns), axis=-1)
        return Regressors(log_offset, stacked[-len(log_offset) :] - self._centres)

    def _likelihood(self) -> Likelihood:
        counts = np.ascontiguousarray(self.panel.data.to_numpy()[self.start :])
        return Likelihood(counts, self.regressors(), _pooling(self.weights), self.layout)

    def fit(self, start: Any = None) -> CountFit:
        """Estimate the parameters by maximum likelihood.

        Parameters
        ----------
        start : Series or dict, optional
            Values to start from, by name, such as the ``params`` of a similar fit. Other names are passed over.

        Returns
        -------
        CountFit
            The estimates, with forecasts and checks.
        """
        self._check_informative()
        values = self.layout.starting(start)
        if start is None:
            values = estimation.with_likely_dispersion(self.likelihood, values)
        values, converged = estimation.maximise(self.likelihood, values)
        fit = CountFit(self, values, converged=converged)
        if not converged:
            warn(f"{self.name} did not converge. Try fewer inputs or harmonics.", ModelWarning)
        if self.family == "poisson" and fit.variance_ratio > 1.5:
            warn(
                f"The errors have {fit.variance_ratio:.1f} times the variance that the Poisson family allows, so "
                "intervals and standard errors are too narrow. Use family='negbin'.",
                ModelWarning,
            )
        return fit

    def _check_informative(self) -> None:
        """Refuse data that cannot inform the parameters, and warn of areas whose forecasts rest on others."""
        likelihood = self.likelihood
        have, needed = int(likelihood.scored.sum()), 2 * len(self.layout.names)
        if have < needed:
            raise ModelError(
                f"Too few counts for {self.name}: it needs {needed} besides each area's first, and there are {have}. "
                "Add periods or areas."
            )
        if not np.nansum(likelihood.outcomes):
            raise ModelError("Every count after the first period is 0, so there is nothing to fit. Check the values.")
        empty = self.weights.ids[np.isnan(likelihood.counts).all(axis=0)]
        if len(empty):
            warn(
                f"There are no counts for {listing(empty)}. Their forecasts are those of an average area"
                f"{' with their offset' if self.offset else ''}, and less sure than the intervals say.",
                ModelWarning,
            )

    def with_params(self, params: Any) -> CountFit:
        """Run the data through given parameters, without estimating.

        Parameters
        ----------
        params : Series or dict
            A value for each name in a fit's ``params``.

        Returns
        -------
        CountFit
            It can forecast and simulate.
        """
        return CountFit(self, self.layout.checked(params), estimated=False)

    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model.

        Returns
        -------
        dict
            The arguments by name, without the panel and the weights.
        """
        return {
            "family": self.family,
            "offset": self.offset,
            "exog": self.design.inputs or None,
            "period": self.period,
            "harmonics": self.harmonics_asked,
        }

    def until(self, periods: int, **changes: Any) -> Self:
        """Specify this model anew on its first periods. An intervention that has not begun by then is left out.

        Parameters
        ----------
        periods : int
            How many periods to keep.
        **changes
            Settings to change, by name.

        Returns
        -------
        CountModel
            Not yet fitted.
        """
        periods = require_integer("periods", periods, 1, ModelError, len(self.panel.data))
        return super().until(periods, **{"exog": self.design.begun(periods)} | changes)

    def applied_to(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Give this model, with the same terms, on other periods of the same areas.

        Parameters
        ----------
        panel : Panel
            The same areas in other periods, usually the old ones with newer ones added.
        exog : dict, optional
            The inputs' values in the newer periods, by name.

        Returns
        -------
        CountModel
            Not yet fitted.
        """
        validation.check_panel(panel)
        validation.check_same_spacing(panel, self.panel)
        _check_counts(panel)
        other = copy.copy(self)
        other.panel = Panel(panel.data, self.panel.areas, panel.name)
        other.offset, exog = regressors.updated_offset(self.offset, exog, panel.data.index, False)
        other.design = replace(self.design, periods=panel.data.index).updated(exog)
        other.likelihood = other._likelihood()
        return other

    def describe(self) -> dict[str, str]:
        """List the facts that head a summary.

        Returns
        -------
        dict
            Each fact's text, by its label.
        """
        if self.harmonics:
            season = f"{self.period} periods, with harmonics up to {self.harmonics}"
        elif self.period and self.harmonics_asked is None:
            season = f"none: the data hold under two cycles of {self.period} periods"
        else:
            season = "none"
        facts = super().describe() | {"Family": FAMILIES[self.family], "Season": season}
        facts |= {"Offset": "given"} if self.offset else {}
        facts |= {"Inputs": listing(self.design.inputs)} if self.design.terms else {}
        return facts | ({"Missing cells": f"{self.panel.n_missing:,}"} if self.panel.n_missing else {})

    @classmethod
    def restore(cls, panel: Panel, weights: Weights, record: Record) -> CountFit:
        """Rebuild a stored fit, by running the data through its parameters.

        Parameters
        ----------
        panel : Panel
            The stored data.
        weights : Weights
            The stored weights.
        record : Record
            What the fit's ``store`` recorded.

        Returns
        -------
        CountFit
        """
        inputs = record.inputs(weights.ids)
        offset = inputs.pop(OFFSET, None)
        model = cls(panel, weights, offset=offset, exog=inputs, **record.header["settings"])
        model.harmonics_asked = record.header["harmonics_asked"]
        return replace(model.with_params(record.header["params"]), estimated=record.header["estimated"])


def _check_counts(panel: Panel) -> None:
    values = panel.data.to_numpy()
    if (values < 0).any():
        raise DataError(
            f"Counts cannot be negative, as they are in {panel.describe_cells(values < 0)}. If these are corrections "
            "to a running total, set them to 0 or leave them empty."
        )
    fractional = values > np.floor(values)
    if fractional.any():
        raise DataError(
            f"Counts are whole numbers, unlike the values in {panel.describe_cells(fractional)}. For rates, pass the "
            "counts with offset=population. For amounts, use auto_model or STARMA."
        )


def _pooling(weights: Weights) -> sparse.csr_array:
    """Give the first-order weights with each area's largest at 1, so that neighbours' counts are summed as counts."""
    size = len(weights.ids)
    matrix = abs(sparse.csr_array(weights.matrices[1])) if weights.order else sparse.csr_array((size, size))
    largest = matrix.max(axis=1).toarray().ravel()
    return sparse.csr_array(sparse.diags_array(1 / np.where(largest > 0, largest, 1)) @ matrix)
