"""A fitted bilinear model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from geostarma.errors import ModelError, require_integer
from geostarma.models.bilinear import estimation, inference
from geostarma.models.bilinear.forecast import BilinearDistribution, BilinearPredictor
from geostarma.models.bilinear.polynomial import BilinearFiltered, DivergenceError, first_excess
from geostarma.models.bilinear.process import BilinearProcess
from geostarma.models.fit import Fit
from geostarma.models.forecasting.forecast import MAX_HORIZON, Forecast
from geostarma.models.identification import autocorrelation

if TYPE_CHECKING:
    from geostarma.models.bilinear.model import STBL
    from geostarma.models.estimation.inference import Test
    from geostarma.models.summary import Summary

_RUNAWAY = 100  # times the largest value of the series


@dataclass(frozen=True, eq=False, repr=False)
class BilinearFit(Fit):
    """A fitted :class:`STBL` model.

    It can be checked, forecast from and saved. It cannot judge zonings or policies, which need effects that add up.
    """

    model: STBL
    filtered: BilinearFiltered

    def __post_init__(self) -> None:
        model, known = self.model, self.filtered.stages.series[~self.filtered.unknown]
        limit = _RUNAWAY * np.abs(known).max(initial=0)
        if self.origin:
            limit = max(limit, _RUNAWAY * np.abs(self.origin.filtered.errors).max())
        if where := first_excess(self.filtered.errors, limit, model.periods, model.panel.areas.index):
            raise DivergenceError(
                f"The residuals of {model.name} diverge: they are over {_RUNAWAY} times the largest value in {where}. "
                "These coefficients are not invertible on these data. Use smaller bilinear ones, or a transform."
            )

    @cached_property
    def normal_equations(self) -> Any:
        """The Gauss-Newton equations at the estimates, from which their covariance follows.

        :meta private:
        """
        return self.origin.normal_equations if self.origin else inference.JackknifeEquations(self.filtered, self.gls)

    @cached_property
    def process(self) -> BilinearProcess:
        """The fitted process on the model's scale, with the residuals' covariance."""
        return cast(
            BilinearProcess, BilinearProcess.from_parts(self.model.weights, self.polynomial, super().process.root)
        )

    @cached_property
    def invertible(self) -> bool:
        """False if the estimates were held back, because the residuals diverge at those that the data call for."""
        return not estimation.is_constrained((self.origin or self).filtered)

    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the coefficients, for printing or a notebook.

        Returns
        -------
        Summary
            Its ``facts`` and ``table`` show as text when printed, and as HTML in a notebook.
        """
        summary = super().summary()
        renamed = {"Stationary": "AR terms stationary", "Invertible": "MA terms invertible"}
        facts = {renamed.get(name, name): fact for name, fact in summary.facts.items()}
        if self.method != "given":
            facts["Invertible"] = "yes" if self.invertible else "NO: the bilinear estimates are held back"
        return replace(summary, facts=facts)

    def test_linearity(self) -> Test:
        """Test whether a model without the bilinear terms would do.

        Returns
        -------
        Test
            A small ``pvalue`` says that the bilinear terms are needed.
        """
        return inference.linearity(self.model.at_linear_fit())

    def resid_stacf(self, lags: int | None = None, order: int | None = None) -> autocorrelation.Correlogram:
        """Give the residuals' space-time autocorrelations. A good model leaves none.

        Parameters
        ----------
        lags : int, optional
            The last time lag. By default 10, or a quarter of the periods if that is less.
        order : int, optional
            The highest spatial order. By default that of the weights.

        Returns
        -------
        Correlogram
            The correlations. Its ``portmanteau()`` tests them, allowing for the linear terms.
        """
        found = super().resid_stacf(lags, order)
        if found.sample is None or found.sample.filtered is None:
            return found
        linear = self.filtered.polynomial.linear.filter(self.model.series, self.model.start)
        return replace(found, sample=replace(found.sample, filtered=linear))

    def predictive(
        self, horizon: int, exog: Any = None, draws: int | None = None, seed: int = 0
    ) -> BilinearDistribution:
        """Give the joint distribution of the next periods, in the data's units.

        :meta private:
        """
        return BilinearDistribution(BilinearPredictor(self, horizon, exog), draws, seed)

    def forecast(
        self, horizon: int = 1, alpha: float = 0.05, *, exog: Any = None, draws: int | None = None, seed: int = 0
    ) -> Forecast:
        """Forecast every area: exactly for one step, and beyond that from simulated paths.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods to forecast.
        alpha : float, default 0.05
            The share of true values that the intervals may miss: 0.05 gives 95% intervals.
        exog : None
            A bilinear model takes no inputs.
        draws : int, optional
            The number of paths. By default 2,000.
        seed : int, default 0
            The same seed gives the same draws.

        Returns
        -------
        Forecast
            The ``mean``, ``lower`` and ``upper`` as tables of periods by areas. Its ``aggregate`` gives regions'
            totals.
        """
        horizon = require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
        return Forecast.of_areas(self, self.predictive(horizon, exog, draws, seed), alpha)
