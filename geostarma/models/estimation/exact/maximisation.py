"""Maximise the exact likelihood, by quasi-Newton steps in the AR coefficients."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma.errors import ModelError, ModelWarning, listing, require_choice, warn
from geostarma.models import parameters
from geostarma.models.engine.order import AR
from geostarma.models.estimation import least_squares
from geostarma.models.estimation.exact.fit import ExactFit
from geostarma.models.estimation.exact.likelihood import Likelihood, Profile
from geostarma.models.estimation.fit_checks import check_estimable
from geostarma.models.estimation.gauss_newton import MAX_JOINT_COEFFICIENTS, inestimable
from geostarma.models.estimation.gls import MAX_DENSE_AREAS
from geostarma.models.process import coefficient_table

if TYPE_CHECKING:
    from geostarma.models.starma import STARMA

_TOLERANCE = 1e-9  # twice the log likelihood that is left to gain, for each coefficient
_ROUNDING = 1e-5  # where no step helps and less than this is left, rounding hides it
_JAMMED = 0.01  # the share of a step below which the edge is in the way
_EDGE = 0.9999


def fit_exactly(model: STARMA, form: str, start_params: Any, max_iterations: int, options: dict[str, Any]) -> ExactFit:
    """Estimate a STAR or GSTAR model with its inputs."""
    require_choice("form", form, ("mean", "recursion"), ModelError)
    _check_model(model)
    data = Likelihood(model, form)
    if start_params is None:
        rough = least_squares.estimate(model.graph, model.order.terms, data.model.series, model.start, stable=False)
        first = rough.filtered.polynomial.coefficients
    else:
        first = _given(start_params, model)
    found, converged = _stationary(data, first), True
    if not model.per_area or first.shape[1] == 1:
        found, converged = maximise(found, max_iterations)
    if model.per_area:
        each = _stationary(data, found.polynomial.by_area)
        informed = np.where(inestimable(each.rough_information).T, 0.0, each.polynomial.coefficients)
        found, converged = maximise(_stationary(data, informed), max_iterations)

    fit = ExactFit.at(found, form, converged=converged, options=options)
    check_estimable(fit)
    if len(found.stationary.powers) > 16 and fit.ar_radius > _EDGE:
        warn(
            f"{model.name} is at the edge of stationarity, which the exact likelihood assumes. Its standard errors "
            "are unreliable. Try centring, a trend, or differencing without a drift (--diff 1 --center none).",
            ModelWarning,
        )
    elif not converged:
        warn(f"{model.name} did not converge. Try fewer terms, or a larger max_iterations.", ModelWarning)
    return fit


def maximise(point: Profile, max_iterations: int) -> tuple[Profile, bool]:
    """Climb by BFGS. The likelihood falls without end at the edge of stationarity, so the top is inside it."""
    size, covariance = point.polynomial.coefficients.size, point.rough_covariance
    for _ in range(max_iterations if size else 0):
        gradient = point.gradient.ravel()
        step = covariance @ gradient
        if (gain := gradient @ step) <= _TOLERANCE * size:
            # The learnt curvature may be that of the edge, so the plain one must agree.
            covariance = point.rough_covariance
            if gradient @ covariance @ gradient <= _ROUNDING * size:
                return point, True
            continue
        trial, share = _ascend(point, step, gain)
        if share < _JAMMED and (leap := _extrapolate(point)).llf > (trial or point).llf:
            point, covariance = leap, leap.rough_covariance
            continue
        if trial is None:
            return point, bool(gain <= _ROUNDING * size)
        moved = (trial.polynomial.coefficients - point.polynomial.coefficients).ravel()
        change = gradient - trial.gradient.ravel()
        if (curvature := moved @ change) > 0:
            turned = covariance @ change / curvature
            covariance = covariance + np.outer(moved, moved * (1 + change @ turned) / curvature - turned)
            covariance -= np.outer(turned, moved)
        point = trial
    return point, not size


def _ascend(point: Profile, step: np.ndarray, gain: float) -> tuple[Profile | None, float]:
    """Shorten a step until it stays stationary and gains a fair share of what it promised."""
    current = point.polynomial.coefficients
    for share in 0.5 ** np.arange(40):
        trial = point.data.at(current + share * step.reshape(current.shape))
        if trial and trial.llf > point.llf + 0.05 * share * gain:
            return trial, share
        if trial and share * gain < _TOLERANCE:
            break
    return None, 0.0


def _extrapolate(point: Profile) -> Profile:
    """Step as if there were no edge, then draw back inside it: short steps could only creep along it."""
    current = point.polynomial.coefficients
    return _stationary(
        point.data, current + (point.rough_covariance @ point.rough_gradient.ravel()).reshape(current.shape)
    )


def _stationary(data: Likelihood, coefficients: np.ndarray) -> Profile:
    """Shrink coefficients until they are stationary."""
    while (point := data.at(coefficients)) is None:
        coefficients = coefficients * min(0.9, 10 / np.abs(coefficients).max())
    if not point.sigma2 > 1e-24 * np.mean(data.values**2):
        raise ModelError("The likelihood has no maximum, because the data are fitted exactly. Check the inputs.")
    return point


def _given(params: Any, model: STARMA) -> np.ndarray:
    """Take starting values for all coefficients, or for the AR ones alone: the others are never searched for."""
    try:
        values = coefficient_table(params, model.order.labels, model.panel.areas.index)
    except ModelError:
        values = parameters.split(params, model)[0]
    if values.shape[1] > 1 and not model.per_area:
        raise ModelError("These coefficients differ by area. Use GSTARMA for them.")
    return values


def _check_model(model: STARMA) -> None:
    areas, design, remedy = len(model.means), model.design, "or use method='ls' or 'ml'"
    if others := [term.label for term in model.order.terms if term.factor != AR]:
        raise ModelError(
            f"The exact likelihood is for AR terms, not {listing(others, 4)}. Leave those out, {remedy}. "
            "A seasonal lag can be an AR term, as in terms=['ar.L1.W0', 'ar.L12.W0']."
        )
    if not design.linear.all():
        raise ModelError(f"The exact likelihood takes no input with a denominator. Try form='recursion', {remedy}.")
    if model.panel.n_missing:
        cells = model.panel.describe_cells(model.panel.data.isna().to_numpy())
        raise ModelError(f"The exact likelihood needs complete data, but {cells} are missing. Fill them in, {remedy}.")
    if (size := areas * max(model.start, 1)) > MAX_DENSE_AREAS:
        raise ModelError(
            f"The exact likelihood is limited to {MAX_DENSE_AREAS:,} areas times the longest lag, and this model has "
            f"{size:,}. Use shorter lags, {remedy}."
        )
    count = len(model.order.terms) * (areas if model.per_area else 1) + design.size
    if count > MAX_JOINT_COEFFICIENTS:
        raise ModelError(
            f"The exact likelihood is limited to {MAX_JOINT_COEFFICIENTS:,} coefficients, and this model has "
            f"{count:,}. Use fewer terms, {remedy}."
        )
