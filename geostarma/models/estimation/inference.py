"""Intervals, joint regions and tests for the coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg, stats

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, listing, require_alpha
from geostarma.models.estimation.gauss_newton import MAX_JOINT_COEFFICIENTS, inverse, linearise
from geostarma.models.estimation.least_squares import estimate
from geostarma.panel.ids import own_id

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from geostarma.models.fit import Fit


@dataclass(frozen=True, repr=False)
class Test:
    """The result of a statistical test.

    Attributes
    ----------
    name : str
        Which test it is.
    null : str
        The null hypothesis: what the test supposes.
    statistic : float
        The test statistic.
    pvalue : float
        The chance of a statistic so extreme if ``null`` is true. A small one, such as below 0.05, speaks against it.
    df : int or None
        The degrees of freedom, where the test has them.
    """

    __test__ = False  # not one for pytest to collect

    name: str
    null: str
    statistic: float
    pvalue: float
    df: int | None = None

    def _facts(self) -> dict[str, str]:
        statistic = f"{self.statistic:.6g}" + (f" on {self.df} df" if self.df else "")
        return {"Null hypothesis": self.null, "Statistic": statistic, "p-value": f"{self.pvalue:.4g}"}

    def __repr__(self) -> str:
        return f"<{self.name} test. {'; '.join(f'{name}: {fact}' for name, fact in self._facts().items())}>"

    def _repr_html_(self) -> str:
        return facts_html(f"{self.name} test", self._facts())


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceRegion:
    """The combinations of several coefficients that agree with the data, from :meth:`Fit.conf_region`.

    It is the ellipsoid that a Wald test does not reject.

    Attributes
    ----------
    center : Series
        The estimates.
    covariance : DataFrame
        Their covariance.
    alpha : float
        The chance that the region misses the true coefficients.
    """

    center: pd.Series
    covariance: pd.DataFrame
    alpha: float

    def test(self, point: Any) -> Test:
        """Test whether the coefficients could have these values.

        Parameters
        ----------
        point : dict or sequence of float
            A value for each term, by label or in the order of ``center``.

        Returns
        -------
        Test
            A small ``pvalue`` speaks against those values.
        """
        try:
            gap = self.center.to_numpy() - pd.Series(point, index=self.center.index, dtype=float).to_numpy()
        except (TypeError, ValueError):
            gap = np.array([np.nan])
        if not np.isfinite(gap).all():
            raise ModelError(f"The point needs one number for each of {listing(self.center.index)}.")
        statistic = float(gap @ inverse(self.covariance.to_numpy()) @ gap)
        pvalue = float(stats.chi2.sf(statistic, len(gap)))
        return Test("Wald", "the coefficients equal the point", statistic, pvalue, len(gap))

    def contains(self, point: Any) -> bool:
        """Tell whether the point lies inside.

        Parameters
        ----------
        point : dict or sequence of float
            A value for each term, by label or in the order of ``center``.

        Returns
        -------
        bool
            True if the data agree with those values.
        """
        return self.test(point).pvalue >= self.alpha

    def boundary(self, points: int = 200) -> pd.DataFrame:
        """Trace the ellipse of two terms.

        Parameters
        ----------
        points : int, default 200
            The number of points on the outline.

        Returns
        -------
        DataFrame
            A row for each point, and a column for each term.
        """
        if len(self.center) != 2:
            raise ModelError(f"An ellipse needs two terms, not {len(self.center)}. Pass two to conf_region.")
        variances, axes = np.linalg.eigh(self.covariance)
        angles, radii = np.linspace(0, 2 * np.pi, points), np.sqrt(variances.clip(0) * stats.chi2.isf(self.alpha, 2))
        outline = np.column_stack([np.cos(angles), np.sin(angles)]) * radii @ axes.T
        return pd.DataFrame(outline + self.center.to_numpy(), columns=self.center.index)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the ellipse of two terms.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        matplotlib Axes
            The axes that were drawn on.
        """
        from geostarma.viz.models.model_figures import plot_region

        return plot_region(self, ax)

    def __repr__(self) -> str:
        return f"<{100 * (1 - self.alpha):g}% confidence region for {listing(self.center.index)}>"

    def _repr_html_(self) -> str:
        table = pd.DataFrame({"estimate": self.center, "se": np.sqrt(np.diag(self.covariance).clip(0))})
        return facts_html(f"{100 * (1 - self.alpha):g}% joint confidence region", {}, table)


def _labels(fit: Fit) -> pd.Index:
    """Label the flattened coefficients: term by term, and within each term area by area."""
    terms = pd.Index(fit.params.keys(), name="term")
    return pd.MultiIndex.from_product([terms, fit.model.weights.ids]).swaplevel() if fit.model.per_area else terms


def intervals(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate every coefficient with its interval."""
    value, se, pvalue = (values.to_numpy().T.ravel() for values in (fit.params, fit.bse, fit.pvalues))
    margin = stats.norm.isf(require_alpha(alpha) / 2) * se
    columns = {"estimate": value, "se": se, "lower": value - margin, "upper": value + margin, "pvalue": pvalue}
    return pd.DataFrame(columns, index=_labels(fit))


def covariance(fit: Fit) -> pd.DataFrame:
    """Label the coefficients' covariance. Those of the noise are uncorrelated with the inputs' in large samples."""
    _check_size(fit.params.size)
    design, root = fit.model.design, fit.input_root
    if fit.model.per_area:
        root = np.vstack([root, np.zeros(root.shape[1])])[design.slots.ravel()]
    matrix = linalg.block_diag(fit.normal_equations.covariance, root @ root.T)
    return pd.DataFrame(matrix, index=_labels(fit), columns=_labels(fit))


def _check_size(count: int) -> None:
    if count > MAX_JOINT_COEFFICIENTS:
        raise ModelError(
            f"A joint covariance is limited to {MAX_JOINT_COEFFICIENTS:,} coefficients, and this fit has {count:,}. "
            "Use conf_int, or fit part of the map."
        )


def region(fit: Fit, terms: Sequence[str] | None, alpha: float, area: Any) -> ConfidenceRegion:
    """Give the joint region of some terms."""
    labels = list(fit.params.keys())
    terms = labels if terms is None else [terms] if isinstance(terms, str) else list(terms)
    if not terms or not set(terms) <= set(labels):
        raise ModelError(f"Choose terms from {listing(labels)}, not {listing(terms) or 'none'}.")
    asked, area = area, own_id(area, fit.model.weights.ids)
    if (area is None) if fit.model.per_area else (asked is not None):
        raise ModelError(f"area={asked!r} does not fit. A GSTARMA fit needs the id of one area, and a STARMA fit none.")
    keys = [(area, term) for term in terms] if fit.model.per_area else terms
    table = intervals(fit, alpha).loc[keys].set_axis(terms)
    if table["se"].isna().any():
        raise ModelError(f"{listing(table.index[table['se'].isna()])} cannot be estimated in {area}. Leave it out.")
    block = covariance(fit).loc[keys, keys].to_numpy()
    return ConfidenceRegion(table["estimate"], pd.DataFrame(block, index=terms, columns=terms), alpha)


def homogeneity(fit: Fit) -> Test:
    """Give the Wald test that every term has one coefficient for all areas."""
    if not fit.polynomial.per_area or not fit.polynomial.terms:
        raise ModelError("This test compares coefficients between areas. Call it on a GSTARMA fit of several areas.")
    (terms, areas), estimates = fit.polynomial.coefficients.shape, fit.polynomial.coefficients.ravel()
    _check_size(estimates.size)
    usable = ~fit.normal_equations.inestimable.ravel() & (np.diag(fit.normal_equations.covariance) > 0)
    # The covariance is taken where the null holds: residuals of the larger model make the test reject too often.
    model = fit.model
    pooled = estimate(model.graph, model.order.terms, (fit.origin or fit).model.series, model.start).filtered
    null = pooled.polynomial.with_coefficients(pooled.polynomial.by_area)
    matrix = linearise(replace(pooled, polynomial=null), fit.gls).covariance
    values, common = estimates[usable], np.repeat(np.eye(terms), areas, axis=0)[usable]
    precision = inverse(matrix[np.ix_(usable, usable)])
    gap = values - common @ inverse(common.T @ precision @ common) @ common.T @ precision @ values
    statistic, df = float(gap @ precision @ gap), int(usable.sum()) - terms
    return Test("Homogeneity", "all areas share their coefficients", statistic, float(stats.chi2.sf(statistic, df)), df)
