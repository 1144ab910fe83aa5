"""The readable summary of a fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from geostarma._utils.display import facts_html, facts_text
from geostarma.models.drift import describe_drift
from geostarma.panel.periods import span

if TYPE_CHECKING:
    from geostarma.models.fit import Fit
    from geostarma.models.lag_model import LagPolynomialModel

_METHODS = {
    "ls": "least squares",
    "ml": "maximum likelihood",
    "exact": "exact maximum likelihood",
    "given": "coefficients given, not estimated",
}


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """A fit's summary, shown as text when printed and as HTML in a notebook.

    Attributes
    ----------
    title : str
        The model's name.
    facts : dict
        The settings and the quality of the fit, as text by label.
    table : DataFrame
        The estimates.
    """

    title: str
    facts: dict[str, str]
    table: pd.DataFrame

    def __repr__(self) -> str:
        return facts_text(self.title, self.facts, self.table)

    def _repr_html_(self) -> str:
        return facts_html(self.title, self.facts, self.table)


def summarise(fit: Fit) -> Summary:
    """Summarise a fit. GSTARMA's coefficients are shown by their spread across areas."""
    facts = fit.model.describe() | {
        "Method": _METHODS[fit.method] + str(fit.gls) + ("" if fit.converged else ", NOT CONVERGED"),
        "Residual variance": f"{fit.sigma2:.6g}",
        "Log likelihood": f"{fit.llf:,.2f}",
        "AIC, BIC": f"{fit.aic:,.2f}; {fit.bic:,.2f}",
        "Stationary": _verdict(fit.ar_radius),
    }
    if fit.model.difference_lags and fit.model.center:
        facts["Drift"] = _drift(fit.model)
    if fit.origin:
        facts["Estimated on"] = span(fit.origin.model.periods)
    if fit.ma_radius:
        facts["Invertible"] = f"{_verdict(fit.ma_radius)}; MA terms carry a minus sign"
    if fit.candidates is not None:
        facts["Orders"] = f"the best of {len(fit.candidates)} candidates"
    params, errors = fit.params, fit.bse
    if fit.model.per_area:
        columns = {
            "mean": params.mean(),
            "least": params.min(),
            "median": params.median(),
            "greatest": params.max(),
            "median se": errors.median(),
            "areas with p < 0.05": (fit.pvalues < 0.05).sum(),
        }
    else:
        columns = {"estimate": params, "se": errors, "z": params / errors, "pvalue": fit.pvalues}
    return Summary(fit.model.name, facts, pd.DataFrame(columns))


def _drift(model: LagPolynomialModel) -> str:
    """The mean of the differences is added to every period that is forecast."""
    remedy = "center=None (--center none) turns it off"
    if len(model.difference_lags) > 1:
        return f"the mean of the repeated differences bends forecasts ever more steeply; {remedy}"
    latest = pd.DataFrame(model.levels).ffill().to_numpy()[-1]
    lag = model.difference_lags[0]
    drift = describe_drift(model.transform, latest, model.means, "a period" if lag == 1 else f"every {lag} periods")
    return f"{drift}, the whole history's mean, which never fades; {remedy}"


def is_at_edge(radius: float) -> bool:
    """Tell whether a spectral radius stands where the optimiser holds an estimate that would be unstable."""
    return 0.999 <= radius < 1


def _verdict(radius: float) -> str:
    if is_at_edge(radius):
        return f"held at the edge of stability (spectral radius {radius:.4f})"
    return f"{'yes' if radius < 1 else 'NO'} (spectral radius {radius:.3f})"
