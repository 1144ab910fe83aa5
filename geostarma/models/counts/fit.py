"""CountFit: a fitted count model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.errors import ModelError, listing, require_alpha, require_integer
from geostarma.models.base import BaseFit
from geostarma.models.counts import diagnostics
from geostarma.models.counts.dependence import Dependence
from geostarma.models.counts.forecast import CountPredictive
from geostarma.models.summary import Summary
from geostarma.panel.panel import Panel
from geostarma.panel.periods import MAX_PERIODS, following, span

if TYPE_CHECKING:
    from geostarma.models.counts.families import CountDistribution
    from geostarma.models.counts.likelihood import Regressors
    from geostarma.models.counts.model import CountModel
    from geostarma.models.counts.recursion import State
    from geostarma.models.storing import Record


@dataclass(frozen=True, eq=False, repr=False)
class CountFit(BaseFit):
    """A fitted :class:`CountModel`.

    Attributes
    ----------
    values : ndarray
        The numbers in ``params``.
    estimated : bool
        False if the parameters were given.

    Examples
    --------
    >>> import geostarma as gs
    >>> panel = gs.datasets.simulated_burglaries().between(start="2021-01")
    >>> patrols = gs.Input.step("2022-07", panel.areas.index[panel.areas["patrol"] == 1])
    >>> fit = gs.CountModel(panel, gs.spatial_weights(panel.areas), exog={"patrols": patrols}).fit()
    >>> list(fit.rate_ratios().columns)
    ['rate_ratio', 'lower', 'upper', 'pvalue']
    """

    model: CountModel
    values: np.ndarray
    estimated: bool = True

    @cached_property
    def _filtered(self) -> tuple[CountDistribution, State]:
        return self.model.likelihood.filter(self.values)

    @property
    def one_step_distribution(self) -> CountDistribution:
        """Each count's exact distribution given the periods before it, as arrays shaped like :meth:`one_step`.

        It has ``mean``, ``variance``, ``quantile(p)``, ``cdf(counts)``, ``sf(counts)`` and ``logpmf(counts)``.
        """
        return self._filtered[0]

    @cached_property
    def dependence(self) -> Dependence:
        """How much of the variance beyond the Poisson's is shared by the whole map, and by neighbours."""
        if self.origin:
            return self.origin.dependence
        model = self.model
        return Dependence.estimate(model.likelihood.outcomes, self.one_step_distribution, model.weights.adjacency)

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return pd.Series(self.values, index=self.model.layout.names)

    @cached_property
    def _covariance(self) -> np.ndarray:
        """On the scale of estimation."""
        if self.origin:
            return self.origin._covariance
        return self.model.likelihood.covariance(self.model.layout.point(self.values), self.dependence)

    def cov_params(self) -> pd.DataFrame:
        """Give the estimates' covariance, which allows for shocks that areas share.

        Returns
        -------
        DataFrame
            Parameters by parameters.
        """
        layout = self.model.layout
        slopes = layout.slopes(self.values)
        return pd.DataFrame(self._covariance * np.outer(slopes, slopes), index=layout.names, columns=layout.names)

    @property
    def bse(self) -> pd.Series:
        """The standard errors. A parameter that is at a limit, or has no effect on these data, has none."""
        return pd.Series(np.sqrt(np.diag(self.cov_params())), index=self.model.layout.names)

    @property
    def pvalues(self) -> pd.Series:
        """The p-values of Wald tests that each parameter is zero. They are meant for the season and the inputs."""
        return pd.Series(2 * stats.norm.sf(abs(self.params / self.bse)), index=self.model.layout.names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the estimates with their intervals, which are cut off at the parameters' limits.

        Parameters
        ----------
        alpha : float
            The share of true values that the intervals miss.

        Returns
        -------
        DataFrame
            Each parameter's ``estimate``, ``se``, ``lower``, ``upper`` and ``pvalue``.
        """
        layout = self.model.layout
        margin = stats.norm.isf(require_alpha(alpha) / 2) * np.sqrt(np.diag(self._covariance))
        lower, upper = layout.values(np.clip(layout.point(self.values) + np.array([-margin, margin]), *layout.bounds))
        columns = {"estimate": self.params, "se": self.bse, "lower": lower, "upper": upper, "pvalue": self.pvalues}
        return pd.DataFrame(columns).rename_axis("term")

    def rate_ratios(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the factor by which one more unit of each input multiplies the expected count.

        Parameters
        ----------
        alpha : float
            The share of true ratios that the intervals miss.

        Returns
        -------
        DataFrame
            ``rate_ratio``, ``lower``, ``upper`` and ``pvalue`` for each of the inputs' terms. 0.8 is a fall of 20%.
        """
        if not self.model.design.terms:
            raise ModelError("This model has no inputs, so it has no rate ratios. Pass exog to CountModel.")
        table = self.conf_int(alpha).loc[self.model.design.labels]
        ratios = table[["estimate", "lower", "upper"]].apply(np.exp).rename(columns={"estimate": "rate_ratio"})
        return ratios.assign(pvalue=table["pvalue"])

    @property
    def nobs(self) -> int:
        """The number of counts in the likelihood: all but each area's first."""
        return int(self.model.likelihood.scored.sum())

    @property
    def n_params(self) -> int:
        """The number of parameters in the likelihood."""
        return len(self.values)

    @cached_property
    def llf(self) -> float:
        """The log likelihood."""
        expected = self.one_step_distribution
        return self.model.likelihood.of_means(expected.mean, expected.dispersion)

    @property
    def aic(self) -> float:
        """Akaike's criterion. Where areas share shocks, it favours map-wide terms such as the season too much."""
        return 2 * self.n_params - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, to which the same caution applies."""
        return float(np.log(self.nobs)) * self.n_params - 2 * self.llf

    @property
    def variance_ratio(self) -> float:
        """The sum of squared one-step errors over the sum of the variances that the model gives them."""
        expected, likelihood = self.one_step_distribution, self.model.likelihood
        return float(np.nansum((likelihood.outcomes - expected.mean) ** 2) / expected.variance[likelihood.scored].sum())

    def _labelled(self, cells: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(cells, index=self.model.periods, columns=self.model.panel.data.columns, copy=True)

    def one_step(self) -> pd.DataFrame:
        """Give each period's expected counts from the periods before it.

        Returns
        -------
        DataFrame
            Periods by areas, in the data's units.
        """
        return self._labelled(self.one_step_distribution.mean)

    @property
    def resid(self) -> pd.DataFrame:
        """The counts less their one-step forecasts. Missing counts and each area's first have none."""
        return self._labelled(self.model.likelihood.outcomes - self.one_step_distribution.mean)

    def tail_probabilities(self) -> pd.DataFrame:
        """Give the exact chance, given the periods before, of a count at least as high as each one observed.

        Returns
        -------
        DataFrame
            Periods by areas. Small values mark unusually high counts. NaN is where ``resid`` has it.
        """
        return self._labelled(self.one_step_distribution.sf(self.model.likelihood.outcomes - 1))

    def quantile_residuals(self, seed: int = 0) -> pd.DataFrame:
        """Give randomised quantile residuals, which are standard normal if the model holds.

        Parameters
        ----------
        seed : int
            For the random numbers that spread each whole count over its share of the probability.

        Returns
        -------
        DataFrame
            Periods by areas. NaN is where ``resid`` has it.
        """
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        return self._labelled(self.one_step_distribution.quantile_residuals(self.model.likelihood.outcomes, rng))

    def diagnose(self, lags: int | None = None, *, seed: int = 0) -> diagnostics.CountDiagnostics:
        """Check the quantile residuals for bias, dispersion, a heavy upper tail and autocorrelation.

        Parameters
        ----------
        lags : int, optional
            The time lags to check: by default 10 or a season, if the data are long enough.
        seed : int
            For the random numbers that spread each whole count over its share of the probability.

        Returns
        -------
        CountDiagnostics
            Its ``table`` has a p-value and advice for each check.
        """
        return diagnostics.diagnose(self, self.quantile_residuals(seed), lags)

    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the estimates, for printing or a notebook.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """
        method = "maximum likelihood" if self.estimated else "parameters given, not estimated"
        facts = self.model.describe() | {
            "Method": method + ("" if self.converged else ", NOT CONVERGED"),
            "Log likelihood": f"{self.llf:,.2f}",
            "AIC, BIC": f"{self.aic:,.2f}; {self.bic:,.2f}",
        }
        if self.model.family == "negbin":
            shares = f"{self.dependence.map_wide:.0%} map-wide, {self.dependence.local:.0%} shared with neighbours"
            facts["Variance beyond the Poisson's"] = shares
        if self.origin:
            facts["Estimated on"] = span(self.origin.model.periods)
        table = self.conf_int().drop(columns="pvalue").rename_axis(None)
        if table["se"].isna().any():
            facts["At a limit, or without effect"] = listing(table.index[table["se"].isna()])
        return Summary(self.model.name, facts, table)

    def _following(self, regressors: Regressors) -> CountPredictive:
        with np.errstate(over="ignore"):  # a Forecast refuses means that overflow
            factors = regressors.factors(self.model.layout.split(self.values)[1])
        expected, state = self._filtered
        return CountPredictive(state, factors, expected.dispersion, self.dependence)

    def predictive(self, horizon: int, exog: Mapping[str, Any] | None = None) -> CountPredictive:
        """Give the joint distribution of the next periods' counts.

        Parameters
        ----------
        horizon : int
            The number of periods to forecast.
        exog : dict, optional
            The future values of inputs or the ``"offset"``, by name.

        Returns
        -------
        PredictiveDistribution
            Its ``mean``, ``quantile``, ``sf`` and ``draw`` are in the data's units.

        :meta private:
        """
        return self._following(self.model.regressors(horizon, exog).rows(slice(-horizon, None)))

    def simulate(self, periods: int | None = None, *, seed: int = 0, exog: Mapping[str, Any] | None = None) -> Panel:
        """Draw a new panel of counts, which starts from the levels at which the data end.

        Parameters
        ----------
        periods : int, optional
            How many, counted from the data's first period that has counts and inputs. By default, to the data's end.
        seed : int
            The seed of the random numbers.
        exog : dict, optional
            Other values for inputs or the ``"offset"``.

        Returns
        -------
        Panel
            Whole numbers for the same areas.
        """
        model = self.model
        index = model.panel.data.index
        periods = len(index) - model.start if periods is None else periods
        periods = require_integer("periods", periods, 1, ModelError, MAX_PERIODS)
        rng = np.random.default_rng(require_integer("seed", seed, 0, ModelError))
        index = index.append(following(index, max(model.start + periods - len(index), 0)))
        longer = model.applied_to(Panel(model.panel.data.reindex(index), model.panel.areas), exog)
        predictive = self._following(longer.likelihood.regressors.rows(slice(periods)))
        if not np.isfinite(predictive.mean).all():
            raise ModelError("The simulated counts overflow. Simulate fewer periods, or give smaller inputs.")
        frame = pd.DataFrame(next(predictive.draw(1, rng)), index[longer.start :][:periods], model.weights.ids)
        return Panel(frame, model.panel.areas, f"simulated {model.panel.name}")

    def apply(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Use the same parameters on other periods.

        Parameters
        ----------
        panel : Panel
            The levels are learnt from it alone, so include the earlier periods.
        exog : dict, optional
            Newer values of inputs or the ``"offset"``, by name.

        Returns
        -------
        CountFit
            It forecasts from the end of ``panel``.
        """
        model = self.model.applied_to(panel, exog)
        if not model.likelihood.scored.any():
            raise ModelError("No area has two counts in these periods. Give a panel with more data.")
        return replace(self, model=model, origin=self.origin or self)

    def refit(self, periods: int) -> Self:
        """Estimate the same model on the first periods of its data only, starting from these estimates.

        Parameters
        ----------
        periods : int
            How many periods to keep.

        Returns
        -------
        CountFit
        """
        fit: Any = self.model.until(periods).fit(self.params)
        return fit

    def store(self, record: Record) -> None:
        """Record the settings and the parameters.

        Parameters
        ----------
        record : Record
            What will be written to the file.
        """
        model = self.model
        record.header.update(
            settings={"family": model.family, "period": model.period, "harmonics": model.harmonics},
            harmonics_asked=model.harmonics_asked,
            params=self.params.to_dict(),
            estimated=self.estimated,
        )

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name} to {self.model.panel.name}: AIC {self.aic:,.1f}>"
