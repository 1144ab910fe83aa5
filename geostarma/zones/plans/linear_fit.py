"""The linear fit that measures a plan's forecast loss."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from geostarma.errors import GeostarmaError, ModelWarning, ZoningError
from geostarma.models.base import BaseFit
from geostarma.models.fit import Fit, LinearFit
from geostarma.models.starma import STARMA
from geostarma.zones.evaluate import fitted_areas

_PERSISTENT = 0.9  # series with a higher autocorrelation are differenced


def linear_fit(fit: BaseFit, given: Fit | None) -> Fit:
    """Give the user's fit if it is linear and has spatial terms, and otherwise a first-order STAR of the same data."""
    if given is not None:
        if not fitted_areas(given).index.equals(fit.model.panel.areas.index):
            raise ZoningError("loss_fit must have the same areas as the fit, in the same order. Fit it to that panel.")
        return given
    if isinstance(fit, LinearFit) and (fit.model.order.spatial_order or fit.model.per_area):
        return fit
    panel = fit.model.panel
    settings = fit.model.preparation() if isinstance(fit, Fit) else _preparation(panel.data.to_numpy())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)  # the user did not choose this model, and cannot act on them
            return STARMA(panel, fit.model.weights, ar=(1,), **settings).fit()
    except GeostarmaError as error:
        raise ZoningError(
            f"Plans need a linear model to measure their loss, and none could be fitted: {error} "
            "Or pass one as loss_fit."
        ) from None


def _preparation(values: np.ndarray) -> dict[str, Any]:
    """Take roots of what cannot be negative, whose noise grows with its level, and differences of what trends."""
    known = ~np.isnan(values)
    deviations = np.where(known, values - np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    later, earlier = deviations[1:], deviations[:-1]
    trends = np.vdot(later, earlier) > _PERSISTENT * np.vdot(earlier, earlier)
    return {"transform": None if (values < 0).any() else "sqrt", "diff": int(trends)}
