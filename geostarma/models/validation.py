"""What a model requires of its data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geostarma.errors import DataError, ModelError, counted, listing
from geostarma.models.engine.order import MA, SMA
from geostarma.panel.panel import Panel
from geostarma.panel.periods import spacing, span

if TYPE_CHECKING:
    from geostarma.models.lag_model import LagPolynomialModel


def check_panel(panel: Any) -> None:
    """Refuse anything but a Panel."""
    if not isinstance(panel, Panel):
        raise DataError(f"The data must be a Panel, not {type(panel).__name__}. Use gs.Panel(frame, areas).")


def check_same_spacing(panel: Panel, fitted: Panel) -> None:
    """Refuse periods of another kind than the fitted ones."""
    if spacing(panel.data.index) != spacing(fitted.data.index):
        raise ModelError(
            f"The periods {span(panel.data.index)} are not of the kind that the model was fitted to, "
            f"{span(fitted.data.index)}. Give data at the same frequency."
        )


def check_enough(panel: Panel, used: int) -> None:
    """Refuse a panel that lags and differences use up."""
    if len(panel.data) <= used:
        raise ModelError(
            f"Too few periods: lags and differences use up {used}, and the panel has {len(panel.data)}. "
            "Include the periods before these."
        )


def check_length(model: LagPolynomialModel) -> None:
    """Refuse a panel that is too short to estimate the model."""
    used, have = model.used_up, len(model.panel.data)
    sharing = 1 if model.per_area else len(model.panel.areas)
    own, shared = model.design.per_area.sum(), (~model.design.per_area).sum() // len(model.panel.areas)
    needed = used + max(len(model.order.terms) // sharing + own + shared + 2, model.order.reach(MA, SMA) + 2, 3)
    if have < needed:
        raise ModelError(
            f"Too few periods for {model.name}: it needs at least {needed}, of which lags and differences use up "
            f"{used}, but the panel has {have}. Use lower orders, or add periods."
        )


def check_observed(model: LagPolynomialModel, differenced: np.ndarray) -> None:
    """Refuse values that leave nothing to fit."""
    empty = model.panel.data.columns[np.isnan(differenced[model.start :]).all(axis=0)]
    if len(empty):
        raise ModelError(
            f"No values are left to fit in {counted(len(empty), 'area')}, once lags and differences are taken: "
            f"{listing(empty)}. Fill in their data, or leave them out."
        )
    highest, lowest = np.fmax.reduce(differenced, axis=0), np.fmin.reduce(differenced, axis=0)
    if max(highest.max(), -lowest.min()) > 1e60:
        raise ModelError("The values are too large to square. Rescale them, or use the log transform.")
    if (highest == lowest).all():
        raise ModelError("The values do not vary over time in any area, so there is nothing to fit. Check --value.")
