"""The coefficients of the noise and of the inputs, as users see them: one Series, or one DataFrame for GSTARMA."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma.errors import ModelError
from geostarma.models.inputs.design import denominator_radius
from geostarma.models.process import coefficient_table

if TYPE_CHECKING:
    from geostarma.models.fit import Fit
    from geostarma.models.lag_model import LagPolynomialModel


def joined(fit: Fit, noise: np.ndarray, inputs: np.ndarray) -> pd.Series | pd.DataFrame:
    """Label arrays that are shaped like the polynomial's coefficients and the design's."""
    return with_inputs(fit.labelled(noise), fit.model, inputs) if len(inputs) else fit.labelled(noise)


def with_inputs(noise: Any, model: LagPolynomialModel, inputs: np.ndarray | None = None) -> pd.Series | pd.DataFrame:
    """Put the inputs' coefficients, by default the model's present ones, after those of the noise."""
    design = model.design
    inputs = design.coefficients if inputs is None else inputs
    if model.per_area:
        return pd.concat([noise, pd.DataFrame(inputs.T, index=noise.index, columns=design.labels)], axis=1)
    return pd.Series(np.r_[noise, design.flat(inputs)], index=model.order.labels + design.flat_labels)


def split(params: Any, model: LagPolynomialModel) -> tuple[np.ndarray, np.ndarray]:
    """Turn the user's coefficients into those of the polynomial and those of the design."""
    design, count = model.design, len(model.order.labels)
    labels = design.labels if model.per_area else design.flat_labels
    values = coefficient_table(params, model.order.labels + labels, model.panel.areas.index)
    if model.per_area:
        inputs = np.broadcast_to(values[count:], design.coefficients.shape)
    else:
        inputs = np.append(values[count:, 0], 0.0)[design.slots]
    if np.ptp(inputs[~design.per_area], axis=1).any():
        raise ModelError("An input that all areas share has coefficients that differ by area. Pass per_area=True.")
    for name in design.inputs:
        if denominator_radius(design.with_coefficients(inputs).denominator(name)) >= 1:
            raise ModelError(f"With this denominator the effect of {name} grows without end. Use a smaller one.")
    return values[:count], inputs
