"""What an intervention analysis takes from each kind of fit: its scale, its covariates and its own estimates."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from geostarma.models.base import BaseFit
from geostarma.models.counts.fit import CountFit
from geostarma.models.fit import Fit
from geostarma.models.forecasting.auto.fit import AutoFit
from geostarma.models.inputs import small_sample
from geostarma.models.inputs.design import Design
from geostarma.panel.transforms import Transform
from geostarma.policy.estimates import Estimates, without

# A comparison allows for levels, trends and seasons by itself.
_PATTERNS = ("fixed", "trend", "season", "wave")


def models_counts(fit: BaseFit) -> bool:
    """Say whether a fit takes the data for counts of events, so that its effects are log rate ratios."""
    return isinstance(fit, CountFit) or (isinstance(fit, AutoFit) and fit.kind == "counts")


def transform_of(fit: BaseFit) -> Transform:
    """Give the scale on which a fit's effects are stated."""
    if isinstance(fit, Fit):
        return fit.model.transform
    return Transform("log" if models_counts(fit) else "none")


def _fitted_design(fit: Fit | CountFit) -> Design:
    design = fit.model.design
    if isinstance(fit, Fit):
        return design
    return design.with_coefficients(fit.params[design.labels].to_numpy()[:, None])


def less_covariates(fit: BaseFit, interventions: Collection[str]) -> np.ndarray:
    """Give the data as they would be with every covariate, and any offset, at its area's mean."""
    values = fit.model.panel.data.to_numpy()
    if isinstance(fit, AutoFit):
        return less_covariates(fit.leader, interventions)
    if not isinstance(fit, Fit | CountFit):
        return values
    design = _fitted_design(fit)
    covariates = [name for name, given in design.inputs.items() if given.values.kind not in _PATTERNS]
    chosen = np.array([term.name in covariates and term.name not in interventions for term in design.terms], bool)
    effect = np.zeros(values.shape)
    if chosen.any():
        effect[: design.skipped] = np.nan
        effect[design.skipped :] = design.effect(chosen=chosen)
    if isinstance(fit, CountFit) and fit.model.offset:
        effect[: fit.model.start] = np.nan
        effect[fit.model.start :] += fit.model.regressors().log_offset
    return without(values, effect - np.nanmean(effect, axis=0), transform_of(fit))


def own_estimates(fit: Fit | CountFit) -> Estimates:
    """Give the coefficients of a fit's inputs, with the uncertainty that its model of the noise implies."""
    design = _fitted_design(fit)
    terms = len(design.terms)
    if isinstance(fit, Fit):
        correction = small_sample.correction(fit)
        root, degrees, widening = fit.input_root, correction.degrees, correction.widening
    else:
        root = np.linalg.cholesky(fit.cov_params().loc[design.labels, design.labels])
        degrees = np.full(terms, np.inf)
        widening = np.ones(terms)
    return Estimates(fit.model.panel, transform_of(fit), design, root, degrees, widening, ["model"] * terms)
