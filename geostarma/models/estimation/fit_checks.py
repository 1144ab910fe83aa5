"""Name what went wrong with a fit, and what to try."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from geostarma.errors import ModelError, ModelWarning, counted, listing, warn
from geostarma.models.engine import stability
from geostarma.models.engine.order import MA
from geostarma.models.inputs.design import denominator_radius

if TYPE_CHECKING:
    from geostarma.models.fit import Fit


def check_fit(fit: Fit, at_boundary: np.ndarray, stable: bool, inestimable: np.ndarray | None = None) -> None:
    """Refuse a singular design, and warn of a fit that is unconverged or unstable."""
    check_estimable(fit, inestimable)
    if not fit.converged:
        warn(
            f"{fit.model.name} did not converge. AR and MA terms may be cancelling each other: try fewer terms, "
            "or a larger max_iterations.",
            ModelWarning,
        )
    for name in fit.model.design.inputs:
        if denominator_radius(fit.model.design.denominator(name)) > 0.99:
            warn(
                f"The effect of {name} does not settle within these periods, so its denominator was held at the edge. "
                "What it would settle at cannot be told. Add later periods, or leave the denominator out.",
                ModelWarning,
            )
    faults = at_boundary if stable else stability.unstable(fit.polynomial)
    for moving_average in (False, True):
        part = faults[(fit.polynomial.factors >= MA) == moving_average]
        if part.any() and (not stable or _is_at_edge(fit, moving_average)):
            _warn_unstable(fit, part.any(axis=0), moving_average, stable)


def _is_at_edge(fit: Fit, moving_average: bool) -> bool:
    factors = [factor for factor in np.unique(fit.polynomial.factors) if (factor >= MA) == moving_average]
    return max(stability.spectral_radius(fit.polynomial, factor) for factor in factors) > 0.99


def _warn_unstable(fit: Fit, areas: np.ndarray, moving_average: bool, stable: bool) -> None:
    fault = "not invertible" if moving_average else "explosive (not stationary)"
    where = f" around {listing(fit.model.panel.areas.index[areas], 5)}" if len(areas) > 1 else ""
    state = f"would be {fault}{where}, so it was held at the edge" if stable else f"is {fault}{where}"
    differencing = "differencing without a drift (--diff 1 --center none), or for forecasts auto_model"
    if fit.model.diff:
        differencing = "a further difference or a stronger transform, or for forecasts auto_model"
    remedy = "fewer differences or fewer MA terms" if moving_average else differencing
    warn(f"{fit.model.name} {state}. Its standard errors are unreliable. Try {remedy}.", ModelWarning)


def check_estimable(fit: Fit, known: np.ndarray | None = None) -> None:
    """Refuse terms that no area informs, and warn of those that some do not."""
    model, flat = fit.model, fit.normal_equations.inestimable if known is None else known
    for term in model.order.terms:
        if not model.graph.matrices[term.order].nnz:
            raise ModelError(
                f"Singular design: no area has a neighbour of order {term.order}, so {term.label} cannot be "
                "estimated. Use a lower spatial order, or other weights."
            )
    if flat.all(axis=1).any():
        raise ModelError(
            f"Singular design: {listing(np.array(model.order.labels)[flat.all(axis=1)])} cannot be told apart. "
            "The areas may all hold the same series. Check the data, or use fewer terms."
        )
    if flat.any():
        areas = model.panel.areas.index[flat.any(axis=0)]
        warn(
            f"{counted(flat.sum(), 'coefficient')} cannot be estimated, for lack of variation or of neighbours, in: "
            f"{listing(areas)}. They have no standard error (NaN), and are 0 where nothing informs them.",
            ModelWarning,
        )
