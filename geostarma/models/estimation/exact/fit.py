"""A model fitted by the exact likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import stats

from geostarma.errors import ModelError, require_number
from geostarma.models import parameters
from geostarma.models.estimation.exact.information import Information
from geostarma.models.estimation.exact.likelihood import Likelihood, Profile
from geostarma.models.estimation.exact.recursive import in_form
from geostarma.models.fit import Fit, LinearFit

if TYPE_CHECKING:
    from geostarma.models.estimation.inference import ConfidenceRegion
    from geostarma.models.summary import Summary


@dataclass(frozen=True, eq=False, repr=False)
class ExactFit(LinearFit):
    """A STAR or GSTAR model that was fitted by exact maximum likelihood, with ``model.fit("exact")``.

    Its likelihood and standard errors take the errors to be independent, with one variance. After ``apply``, the
    likelihood's figures stay those of the original data.

    Attributes
    ----------
    form : {"mean", "recursion"}
        Whether an input's coefficient is its whole effect, or one period's push that builds up.
    """

    form: str = "mean"

    @classmethod
    def at(cls, optimum: Profile, form: str, **fields: Any) -> ExactFit:
        """Assemble the fit at the optimum of a likelihood.

        :meta private:
        """
        data, polynomial, table = optimum.data, optimum.polynomial, np.append(optimum.effects, 0.0)[optimum.data.slots]
        model = in_form(data.model, polynomial if data.recursive else None)
        model = model.with_effects(table[:-1], table[-1] if data.has_means else model.means)
        fit = cls(model, polynomial.filter(model.series, model.start), "exact", form=form, **fields)
        fit.__dict__["_optimum"] = optimum
        return fit

    @classmethod
    def restored(cls, fit: Fit, form: str) -> ExactFit:
        """Give the exact fit that has this fit's model and AR coefficients.

        :meta private:
        """
        return cls.at(_profile(Likelihood(cast(LinearFit, fit).model, form), fit.polynomial.coefficients), form)

    @cached_property
    def _optimum(self) -> Profile:
        if self.origin:
            return self.origin._optimum
        return _profile(Likelihood(self.model, self.form), self.polynomial.coefficients)

    @cached_property
    def normal_equations(self) -> Any:
        """The observed information, from which the covariance of the estimates follows.

        :meta private:
        """
        return self.origin.normal_equations if self.origin else Information(self._optimum)

    @cached_property
    def input_root(self) -> np.ndarray:
        """A root ``R`` of the covariance ``R R'`` of the inputs' distinct coefficients.

        :meta private:
        """
        rows = self.polynomial.coefficients.size + np.arange(self.model.design.size)
        block = self.normal_equations.joint[np.ix_(rows, rows)]
        scale = np.sqrt(np.where(np.diag(block) > 0, np.diag(block), 1))
        values, axes = np.linalg.eigh(block / np.outer(scale, scale))
        return scale[:, None] * axes * np.sqrt(values.clip(0))

    @property
    def nobs(self) -> int:
        """The number of values in the likelihood, the first periods' included."""
        return self._optimum.data.values.size

    @property
    def sigma2(self) -> float:
        """The errors' variance."""
        return self._optimum.sigma2

    @property
    def sigma(self) -> float:
        """The errors' standard deviation. :meth:`conf_int` gives its interval."""
        return float(np.sqrt(self.sigma2))

    @property
    def llf(self) -> float:
        """The exact Gaussian log likelihood, on the model's scale."""
        return self._optimum.llf

    @property
    def stationary_covariance(self) -> pd.DataFrame:
        """The covariance between the areas in any one period, about their means."""
        ids = self.model.panel.areas.index
        return pd.DataFrame(self._optimum.stationary.covariance[: len(ids), : len(ids)] * self.sigma2, ids, ids)

    def loglike(self, params: Any = None, sigma: float | None = None) -> float:
        """Give the exact log likelihood at other values of the parameters.

        Parameters
        ----------
        params : Series or DataFrame, optional
            Coefficients shaped like the fit's ``params``. By default the estimates.
        sigma : float, optional
            The errors' standard deviation. By default the estimate.

        Returns
        -------
        float
            The log likelihood on the model's scale. The means stay as estimated.
        """
        data, sigma = self._optimum.data, self.sigma if sigma is None else require_number("sigma", sigma, ModelError)
        noise, inputs = parameters.split(self.params if params is None else params, self.model)
        effects = np.r_[self.model.design.flat(inputs), self._optimum.effects[self.model.design.size :]]
        return _profile(data, noise).log_likelihood(effects, sigma**2)

    def fit_arguments(self) -> dict[str, Any]:
        """Give the arguments of ``model.fit`` that estimate in this way.

        :meta private:
        """
        return {"method": "exact", "form": self.form} | super().fit_arguments()

    def _extras(self) -> pd.DataFrame:
        """Give sigma, after the overall mean if that was estimated with inputs."""
        mean = {"mean": self.model.means[0]} if self._optimum.data.has_means and self.model.center == "overall" else {}
        estimates = pd.Series(mean | {"sigma": self.sigma})
        errors = np.sqrt(np.diag(self.normal_equations.joint)[-len(estimates) :])
        pvalues = 2 * stats.norm.sf(np.abs(estimates) / errors)
        return pd.DataFrame({"estimate": estimates, "se": errors, "pvalue": pvalues})

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Tabulate the coefficients, an estimated overall mean and sigma, with their confidence intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            The share of true values that the intervals may miss: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            The ``estimate``, ``se``, ``lower``, ``upper`` and ``pvalue`` of each.
        """
        table, extras = super().conf_int(alpha), self._extras()
        margin = stats.norm.isf(alpha / 2) * extras["se"]
        extras = extras.assign(lower=extras["estimate"] - margin, upper=extras["estimate"] + margin)
        index = pd.MultiIndex.from_product([["all"], extras.index]) if self.model.per_area else extras.index
        return pd.concat([table, extras.set_axis(index.set_names(table.index.names))])

    def cov_params(self) -> pd.DataFrame:
        """Give the covariance of the coefficients.

        Returns
        -------
        DataFrame
            A row and a column for each coefficient.
        """
        labels, design, count = super().cov_params().index, self.model.design, self.polynomial.coefficients.size
        slots = design.slots.ravel() if self.model.per_area else np.arange(design.size)
        rows = np.r_[np.arange(count), np.where(slots < 0, -1, count + slots)]
        return pd.DataFrame(np.pad(self.normal_equations.joint, (0, 1))[np.ix_(rows, rows)], labels, labels)

    def conf_region(
        self, terms: Sequence[str] | None = None, alpha: float = 0.05, *, area: Any = None
    ) -> ConfidenceRegion:
        """Give the joint confidence region of several coefficients.

        Parameters
        ----------
        terms : list of str, optional
            The coefficients, by their labels in ``params``. By default all.
        alpha : float, default 0.05
            The chance that the region misses the true coefficients.
        area : id, optional
            The area whose coefficients are meant. GSTARMA needs it.

        Returns
        -------
        ConfidenceRegion
            It can test a point and, for two terms, draw its ellipse.
        """
        region = super().conf_region(terms, alpha, area=area)
        names = region.center.index
        keys = [(area, term) for term in names] if self.model.per_area else names
        return replace(region, covariance=pd.DataFrame(self.cov_params().loc[keys, keys].to_numpy(), names, names))

    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the estimates, for printing or a notebook.

        Returns
        -------
        Summary
            Its ``facts`` and ``table`` show as text when printed, and as HTML in a notebook.
        """
        summary, extras = super().summary(), self._extras()
        facts = summary.facts | ({"Inputs enter": f"the {self.form}"} if self.model.design.terms else {})
        if self.model.per_area:
            shown = {name.capitalize(): f"{row.estimate:.4g} (se {row.se:.2g})" for name, row in extras.iterrows()}
            return replace(summary, facts=facts | shown)
        table = pd.concat([summary.table, extras.assign(z=extras["estimate"] / extras["se"])])
        return replace(summary, facts=facts, table=table)


def _profile(data: Likelihood, coefficients: np.ndarray) -> Profile:
    if (point := data.at(coefficients)) is None:
        raise ModelError(
            "These AR coefficients are not stationary, so they have no exact likelihood. Use smaller ones."
        )
    return point
