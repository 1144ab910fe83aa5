"""Regional forecasts against summed area forecasts, on periods that neither model has seen."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ZoningError, counted, require_alpha, require_integer
from geostarma.models.estimation.inference import Test
from geostarma.models.fit import Fit
from geostarma.models.inputs.input import Input
from geostarma.panel.panel import Panel
from geostarma.panel.periods import span

if TYPE_CHECKING:
    from geostarma.zones.zoning import Zoning

LEAST_PERIODS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Holdout:
    """One-step errors in the data's units, periods by regions. A region with a missing area has none in that period.

    Attributes
    ----------
    summed_errors, regional_errors : DataFrame
        Those of the summed area forecasts, and of the same kind of model fitted to the regions' totals.
    seen_by_search : bool
        Whether the zoning was searched for with these periods, which flatters it.
    squares : DataFrame
        For each period, on the model's scale: the ``excess`` and the ``summed`` squared errors whose ratio is the loss.
    """

    title: str
    summed_errors: pd.DataFrame
    regional_errors: pd.DataFrame
    alpha: float
    seen_by_search: bool
    squares: pd.DataFrame

    @property
    def loss(self) -> float:
        """``fitted_risev - 1`` on these periods, with the regional model that was fitted to the earlier ones."""
        return float(self.squares["excess"].sum() / self.squares["summed"].sum())

    def loss_pvalue(self, other: Holdout) -> float:
        """Test that another zoning has the same refitted loss on these periods.

        Parameters
        ----------
        other : Holdout
            The other zoning's comparison, on the same periods.

        Returns
        -------
        float
            The two-sided p-value.
        """
        if not self.squares.index.equals(other.squares.index):
            raise ZoningError("Held-out losses can be compared only on the same periods. Hold out the same for both.")
        return _pvalue(self.loss - other.loss, self._loss_influences() - other._loss_influences())

    def _loss_influences(self) -> pd.Series:
        summed = self.squares["summed"]
        return (self.squares["excess"] - self.loss * summed) / summed.mean()

    @property
    def ratio(self) -> float:
        """The mean squared error of the regional model over that of the summed area forecasts."""
        return float((self.regional_errors**2).sum().sum() / (self.summed_errors**2).sum().sum())

    def _influences(self) -> pd.Series:
        """Give each period's part in the error of the log ratio."""
        regional, summed = ((errors**2).sum(axis=1) for errors in (self.regional_errors, self.summed_errors))
        return regional / regional.mean() - summed / summed.mean()

    @property
    def interval(self) -> tuple[float, float]:
        """The ratio's interval. Periods are the units, so errors that are correlated across regions do no harm."""
        margin = stats.t.isf(self.alpha / 2, len(self.summed_errors) - 1) * _standard_error(self._influences())
        return float(self.ratio * np.exp(-margin)), float(self.ratio * np.exp(margin))

    @property
    def pvalue(self) -> float:
        """The two-sided p-value for a ratio of 1."""
        return _pvalue(np.log(self.ratio), self._influences())

    def versus(self, other: Holdout) -> Test:
        """Test that another zoning has the same ratio of errors on the periods that both share.

        Parameters
        ----------
        other : Holdout
            The other zoning's comparison.

        Returns
        -------
        Test
            Its statistic is this ratio over the other's.
        """
        both = self.summed_errors.index.intersection(other.summed_errors.index) if isinstance(other, Holdout) else []
        if len(both) < LEAST_PERIODS:
            raise ZoningError("Held-out ratios can be compared only on the same periods. Hold out the same for both.")
        one, two = (
            replace(each, summed_errors=each.summed_errors.loc[both], regional_errors=each.regional_errors.loc[both])
            for each in (self, other)
        )
        relative = one.ratio / two.ratio
        pvalue = _pvalue(np.log(relative), one._influences() - two._influences())
        return Test("Held-out ratio", "both zonings lose the same", relative, pvalue)

    @property
    def verdict(self) -> str:
        """The result in plain words."""
        lower, upper = self.interval
        text = (
            f"On {counted(len(self.summed_errors), 'held-out period')}, forecasts from {self.title} alone had "
            f"{abs(self.ratio - 1):.1%} {'more' if self.ratio > 1 else 'less'} squared error than summed area "
            f"forecasts ({100 * (1 - self.alpha):g}% interval {lower - 1:+.1%} to {upper - 1:+.1%}). "
        )
        if self.pvalue >= self.alpha:
            return text + "That difference is within the noise."
        advice = " It suggests that the areas' model is too small: try more terms." * (self.ratio < 1)
        return f"{text}That difference exceeds the noise.{advice}"

    def _facts(self) -> dict[str, str]:
        caution = {"Caution": "the search saw these periods"} if self.seen_by_search else {}
        return {
            "Periods": span(self.summed_errors.index),
            "Ratio": f"{self.ratio:.4f}",
            "Refitted loss": f"{self.loss:.3%}",
            "Result": self.verdict,
            **caution,
        }

    def __repr__(self) -> str:
        return facts_text("Held-out comparison", self._facts())

    def _repr_html_(self) -> str:
        return facts_html("Held-out comparison", self._facts())


def _standard_error(influences: pd.Series) -> float:
    """Allow for autocorrelation where there is some: a model that is too small errs alike from period to period."""
    values = influences.to_numpy()
    carry = np.clip(values[1:] @ values[:-1] / (values @ values), 0, 0.8) if values.any() else 0.0
    return float(np.sqrt(values.var(ddof=1) / len(values) * (1 + carry) / (1 - carry)))


def _pvalue(estimate: float, influences: pd.Series) -> float:
    if abs(estimate) < 1e-9:
        return 1.0
    return float(2 * stats.t.sf(abs(estimate) / max(_standard_error(influences), 1e-300), len(influences) - 1))


def holdout(zoning: Zoning, later: Panel | int, alpha: float) -> Holdout:
    """Fit the regional model to the earlier totals, and run both models on through the later periods."""
    fit, alpha = zoning.fit.origin or zoning.fit, require_alpha(alpha)
    seen = "seed" in zoning.settings and (not isinstance(later, Panel) or fit is not zoning.fit)
    if not isinstance(later, Panel):
        periods = len(fit.model.panel.data)
        count = require_integer("The number of held-out periods", later, LEAST_PERIODS, ZoningError, periods - 1)
        fit, later = fit.refit(periods - count), fit.model.panel
    earlier = fit.model.panel.data
    data = Panel(later.data, fit.model.panel.areas).data
    if data.index.dtype != earlier.index.dtype or (data.index > earlier.index[-1]).sum() < LEAST_PERIODS:
        raise ZoningError(
            f"The panel must have at least {LEAST_PERIODS} periods after the fit's last, {earlier.index[-1]}, but it "
            f"spans {span(data.index)}. Fit on earlier periods only, or pass a number of periods to hold out."
        )
    applied = fit.apply(Panel(pd.concat([earlier, data[data.index > earlier.index[-1]]]), fit.model.panel.areas))
    totals = _by_region(zoning, applied.model.panel.data)
    forecasts = _by_region(zoning, applied.one_step()), _regional_forecasts(zoning, applied, totals, len(earlier))
    summed, regional = ((totals - each).iloc[len(earlier) :].dropna(how="all") for each in forecasts)
    if len(summed) < LEAST_PERIODS or not (summed.any(axis=None) and regional.any(axis=None)):
        raise ZoningError("Too few of the held-out totals are known, or none has an error. Hold out more periods.")
    squares = _squares(zoning, fit, applied).loc[totals.index[len(earlier) :]]
    title = "the new regions" if "seed" in zoning.settings else f"'{zoning.title}'"
    return Holdout(title, summed, regional, alpha, seen, squares)


def _squares(zoning: Zoning, fit: Fit, applied: Fit) -> pd.DataFrame:
    """Run the regional model that ``fit``'s periods give through all of ``applied``'s."""
    earlier = zoning.aggregation if fit is zoning.fit else replace(zoning.aggregation, fit=fit)
    whole = replace(zoning.aggregation, fit=applied)
    residuals = earlier.refitted.filtered.polynomial.filter(whole.series, applied.model.start).errors
    columns = {"excess": ((residuals - whole.errors) ** 2).sum(axis=1), "summed": (whole.errors**2).sum(axis=1)}
    return pd.DataFrame(columns, index=applied.model.periods)


def _by_region(zoning: Zoning, frame: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(zoning.aggregation.of(frame.to_numpy()), index=frame.index, columns=zoning.names)


def _regional_forecasts(zoning: Zoning, applied: Fit, totals: pd.DataFrame, earlier: int) -> pd.DataFrame:
    model, regions, settings = applied.model, zoning.regions, applied.model.settings()
    weights = zoning.aggregation.weights(zoning.names, model.order.spatial_order, regions.geometry.to_numpy())
    # The same transform, and only the terms that the regions' neighbours reach.
    settings["transform"] = model.transform
    settings["terms"] = [term.label for term in model.order.terms if term.order <= weights.filled_order] or None
    settings["ar"] = None if settings["terms"] else ()
    if model.design.terms:  # the inputs enter as one series: their combined effect on the region's areas
        effect = pd.DataFrame(model.design.effect(), index=totals.index[model.design.skipped :])
        totals, earlier = totals.iloc[model.design.skipped :], earlier - model.design.skipped
        settings["exog"] = {"inputs": Input(_by_region(zoning, effect), per_area=False)}
    source = applied.origin or applied
    arguments = source.fit_arguments() if source.method == "ml" else zoning.aggregation.fit_options
    regional = type(model)(Panel(totals.iloc[:earlier], regions), weights, **settings).fit(**arguments)
    return regional.apply(Panel(totals, regions)).one_step()
