"""Weighted least squares for variogram models.

At a given range the model is linear in the nugget and the partial sill, so only the range is searched for.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from geostarma.errors import ModelError, ModelWarning, counted, require_choice, require_number, warn
from geostarma.geostat.model import VariogramModel
from geostarma.geostat.semivariance import EFFECTIVE_RANGE, KINDS, unit_semivariance

WEIGHTINGS = ("gstat", "cressie", "pairs", "equal")
_FARTHEST = 10  # the effective range is sought up to this many times the last bin's distance
_GAUSSIAN_NUGGET = 1e-6  # a share of the sill; with none, a Gaussian model's kriging system is singular


class _Fit(NamedTuple):
    loss: float
    kind: str
    nugget: float
    psill: float
    range: float


def fit_model(table: pd.DataFrame, label: str, kind: str, weighting: str, nugget: float | None) -> VariogramModel:
    """Fit one kind of model, or the best of the three, to the table of an empirical variogram."""
    require_choice("model", kind, (*KINDS, "best"), ModelError)
    require_choice("weighting", weighting, WEIGHTINGS, ModelError)
    if nugget is not None:
        require_number("nugget", nugget, ModelError, zero=True)
    distance, semivariance, pairs = (table[name].to_numpy(float) for name in ("distance", "semivariance", "pairs"))
    if len(table) < 3:
        raise ModelError(
            f"The variogram of {label} has {counted(len(table), 'bin')} with pairs, and a fit needs 3. Give more bins "
            "or a larger cutoff, or set the model's nugget, psill and range yourself."
        )
    if not (top := semivariance.max()):
        raise ModelError(
            f"The variogram of {label} is 0 at every distance, so no model fits. The values are constant, or for "
            "Genton's estimator mostly equal: check the column, or use estimator='matheron'."
        )
    weights = {"gstat": pairs / distance**2, "equal": np.ones(len(table))}.get(weighting, pairs)
    fixed = None if nugget is None else nugget / top
    fits = []
    for each in KINDS if kind == "best" else [kind]:
        fit = _search(each, distance, semivariance / top, weights, fixed)
        fits.append(_reweighted(fit, distance, semivariance / top, pairs, fixed) if weighting == "cressie" else fit)
    best = min(fits)
    if nugget is None:
        nugget = max(best.nugget, _GAUSSIAN_NUGGET * best.psill * (best.kind == "gaussian")) * top
    model = VariogramModel(best.kind, nugget=nugget, psill=best.psill * top, range=best.range)
    _warn_of_limits(model, distance, label)
    return model


def _search(kind: str, distance: np.ndarray, target: np.ndarray, weights: np.ndarray, nugget: float | None) -> _Fit:
    root = np.sqrt(weights / weights.sum())

    def at(log_range: float) -> _Fit:
        shape = unit_semivariance(kind, distance / np.exp(log_range))
        if nugget is None:
            (jump, psill), norm = optimize.nnls(np.column_stack([root, root * shape]), root * target)
        else:
            jump, ((psill,), norm) = nugget, optimize.nnls((root * shape)[:, None], root * (target - nugget))
        if np.ptp(shape) == 0 and nugget is None:  # the two columns are one, and the data show only a nugget
            jump, psill = jump + psill, 0.0
        return _Fit(norm**2, kind, jump, psill, float(np.exp(log_range)))

    # The loss can have several dips, so a scan comes before the local search.
    scan = np.log(np.geomspace(distance[0], _FARTHEST * distance[-1], 120) / EFFECTIVE_RANGE[kind])
    fits = [at(log_range) for log_range in scan]
    best = int(np.argmin([fit.loss for fit in fits]))
    bounds = scan[max(best - 1, 0)], scan[min(best + 1, len(scan) - 1)]
    found = optimize.minimize_scalar(lambda log_range: at(log_range).loss, bounds=bounds, options={"xatol": 1e-9})
    return min(at(found.x), fits[best])


def _reweighted(fit: _Fit, distance: np.ndarray, target: np.ndarray, pairs: np.ndarray, nugget: float | None) -> _Fit:
    """Iterate Cressie's weights, which depend on the model."""

    def curve(fit: _Fit) -> np.ndarray:
        return fit.nugget + fit.psill * unit_semivariance(fit.kind, distance / fit.range)

    for _ in range(30):
        last, fit = fit, _search(fit.kind, distance, target, pairs / curve(fit) ** 2, nugget)
        if np.allclose(curve(fit), curve(last), rtol=1e-6, atol=0):
            break
    return fit._replace(loss=float(pairs @ (target / curve(fit) - 1) ** 2))


def _warn_of_limits(model: VariogramModel, distance: np.ndarray, label: str) -> None:
    if model.psill <= 1e-6 * model.sill or model.effective_range <= 1.001 * distance[0]:
        warn(
            f"The variogram of {label} shows no spatial correlation beyond its first bin, so kriging will give little "
            "but the mean. Try narrower bins, a transform or a robust estimator.",
            ModelWarning,
        )
    elif model.effective_range >= 0.999 * _FARTHEST * distance[-1]:
        warn(
            f"The variogram of {label} does not level off within its bins, as happens with a trend. The {model.kind} "
            "model still serves for kriging, but its range and sill mean little. Try a larger cutoff.",
            ModelWarning,
        )
