"""Intervention analysis: did something change where and when a policy began?"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, counted, listing, require_alpha, require_choice, require_integer
from geostarma.models.fit import Fit
from geostarma.models.inputs.input import Input
from geostarma.models.lag_model import LagPolynomialModel
from geostarma.models.starma import STARMA
from geostarma.policy.effects import ADJUSTMENTS
from geostarma.policy.intervention_fit import InterventionFit

KINDS = ("step", "pulse", "gradual", "fading")


@dataclass(frozen=True, eq=False, repr=False)
class Intervention:
    """A model with one or more interventions among its inputs, made by :func:`intervention`.

    ``kinds`` gives each one's kind, by name. If it was made from a fit, ``fit_arguments`` says how that was estimated.
    """

    model: STARMA
    kinds: dict[str, str]
    fit_arguments: dict[str, Any] = field(default_factory=dict)

    def fit(
        self, method: str | None = None, *, alpha: float = 0.05, adjust: str = "fdr", **options: Any
    ) -> InterventionFit:
        """Estimate the effects together with the means and the noise.

        Parameters
        ----------
        method, **options
            As in :meth:`STARMA.fit`. By default those of the fit that this was made from, or else least squares.
        alpha : float
            The share of true effects that intervals may miss.
        adjust : {"fdr", "bonferroni"}
            With several effects, keep to ``alpha`` the share of false findings, or the chance of any.
        """
        earlier = {"method": "ls"} | self.fit_arguments
        if method in (None, earlier["method"]):
            options = earlier | options
        else:
            require_choice("method", method, ("ls", "ml"), ModelError)
            options["method"] = method
        require_choice("adjust", adjust, ADJUSTMENTS, ModelError)
        alpha = require_alpha(alpha)
        return InterventionFit(self.model.fit(**options), self.kinds, alpha, adjust)

    def __repr__(self) -> str:
        return f"<Intervention {listing(self.kinds)} in {self.model.panel.name}, not fitted>"

    def _repr_html_(self) -> str:
        return facts_html(f"Intervention {listing(self.kinds)}, not fitted", self.model.describe() | self.kinds)


def intervention(
    model: STARMA | Fit | Intervention,
    start: Any,
    treated: Any = None,
    *,
    kind: str = "step",
    end: Any = None,
    delay: int = 0,
    per_area: bool = False,
    spillover: int = 0,
    name: str | None = None,
) -> Intervention:
    """Add an intervention to a model. ``.fit().effects`` then estimates it.

    Parameters
    ----------
    model : STARMA, GSTARMA, Fit or Intervention
        The noise model, with any other inputs. Pass an Intervention to add a further one.
    start : period, or mapping from ids to periods
        The first period under the intervention.
    treated : ids, optional
        By default all areas, or those that have a start.
    kind : {"step", "pulse", "gradual", "fading"}
        A lasting change; one for a single period; one that builds up; or a pulse that dies away.
    end : period or mapping, optional
        The last period of a step or gradual intervention.
    delay : int
        The periods that pass before it acts.
    per_area : bool
        Estimate an effect for each treated area.
    spillover : int
        Also estimate effects on neighbours up to this spatial order, in proportion to their treated neighbours.
    name : str, optional
        By default "intervention", then "intervention2" and so on.
    """
    kinds = model.kinds if isinstance(model, Intervention) else {}
    base = model.model if isinstance(model, Fit | Intervention) else model
    if not isinstance(base, STARMA):
        raise ModelError(f"intervention takes a STARMA or GSTARMA model, not {type(base).__name__}.")
    name = f"intervention{len(kinds) + 1 if kinds else ''}" if name is None else name
    if name in base.design.inputs:
        raise ModelError(f"The model already has an input called {name}. Pass another name.")
    given = intervention_input(start, treated, kind, end, delay, per_area, spillover)
    extended = base.with_settings(exog=base.inputs | {name: given})
    check_treated(extended, name)
    return Intervention(extended, kinds | {name: kind}, _fit_arguments(model))


def _fit_arguments(model: STARMA | Fit | Intervention) -> dict[str, Any]:
    """Give how the noise model was estimated. Effects have no intervals under the exact likelihood."""
    if isinstance(model, Intervention):
        return model.fit_arguments
    return model.fit_arguments() if isinstance(model, Fit) and model.method != "exact" else {}


def intervention_input(
    start: Any, treated: Any, kind: str, end: Any, delay: int, per_area: bool, spillover: int
) -> Input:
    """Give the input that stands for an intervention."""
    require_choice("kind", kind, KINDS, ModelError)
    brief = kind in ("pulse", "fading")
    if brief and end is not None:
        raise ModelError(f"A {kind} intervention acts in one period, so it has no end. Use kind='step' with end.")
    return Input.step(
        start,
        treated,
        end=start if brief else end,
        lags=(require_integer("spillover", spillover, 0, ModelError, 20),),
        delay=delay,
        denominator=int(kind in ("gradual", "fading")),
        per_area="own" if per_area else False,
    )


def check_treated(model: LagPolynomialModel, name: str) -> None:
    """Refuse an area whose own effect the data cannot show, as its row would silently be missing."""
    design = model.design
    treated = np.isfinite(design.inputs[name].values.numbers[0])
    if (lost := treated & ~design.free[design.rows(name)][0]).any():
        raise ModelError(
            f"The effect of {name} cannot be told from the mean or from other inputs in {counted(lost.sum(), 'area')}: "
            f"{listing(model.weights.ids[lost])}. Each needs data before and after its start. Leave them out of "
            "treated, or estimate one common effect."
        )
