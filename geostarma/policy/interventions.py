"""Intervention analysis: did something change where and when a policy began?"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, counted, listing, require_alpha, require_choice, require_integer
from geostarma.models.base import BaseFit, BaseModel
from geostarma.models.counts.model import CountModel
from geostarma.models.fit import Fit
from geostarma.models.forecasting.auto.model import AutoModel
from geostarma.models.inputs import alignment
from geostarma.models.inputs.input import Input
from geostarma.models.lag_model import LagPolynomialModel
from geostarma.models.starma import STARMA
from geostarma.policy.effects import ADJUSTMENTS
from geostarma.policy.intervention_fit import INFERENCES, InterventionFit

KINDS = ("step", "pulse", "gradual", "fading")


@dataclass(frozen=True, eq=False, repr=False)
class Intervention:
    """One or more interventions and a model of the data, made by :func:`intervention`.

    Attributes
    ----------
    model : STARMA, CountModel or the model of auto_model
        A STARMA model has the interventions among its inputs. The others are as they were given.
    kinds, inputs : dict
        Each intervention's kind, and its areas and dates as an input, by name.
    origin : fit or None
        The fit that this was made from.
    """

    model: BaseModel
    kinds: dict[str, str]
    inputs: dict[str, Input]
    origin: BaseFit | None = None

    def fit(
        self,
        method: str | None = None,
        *,
        alpha: float = 0.05,
        adjust: str = "fdr",
        inference: str = "comparison",
        seed: int = 0,
        **options: Any,
    ) -> InterventionFit:
        """Estimate the effects.

        Parameters
        ----------
        method : {"ls", "ml"}, optional
            How a STARMA model is estimated: by least squares or conditional likelihood. By default as the fit that
            this was made from, or else by least squares.
        alpha : float
            The share of true effects that intervals may miss.
        adjust : {"fdr", "bonferroni"}
            With several effects, keep to ``alpha`` the share of false findings, or the chance of any.
        inference : {"comparison", "model"}
            Compare the treated areas with the untreated ones, and calibrate the intervals on placebos; or give the
            model's own figures, as Deutsch and Fujii do. Those are too sure where areas drift, as real ones do.
        seed : int
            Seeds the placebo groups.
        **options
            Further arguments of a STARMA model's ``fit``, such as ``covariance``.

        Returns
        -------
        InterventionFit
        """
        require_choice("adjust", adjust, ADJUSTMENTS, ModelError)
        require_choice("inference", inference, INFERENCES, ModelError)
        alpha = require_alpha(alpha)
        seed = require_integer("seed", seed, 0, ModelError)
        fit = self._fit_model(method, inference, options)
        return InterventionFit(fit, self.kinds, alpha, adjust, self.inputs, inference, seed)

    def _fit_model(self, method: str | None, inference: str, options: dict[str, Any]) -> BaseFit:
        model, origin = self.model, self.origin
        if isinstance(model, STARMA):
            # Effects have no intervals under the exact likelihood.
            earlier = origin.fit_arguments() if isinstance(origin, Fit) and origin.method != "exact" else {}
            earlier = {"method": "ls"} | earlier
            if method is None or method == earlier["method"]:
                return model.fit(**earlier | options)
            require_choice("method", method, ("ls", "ml"), ModelError)
            return model.fit(method, **options)
        if method or options:
            raise ModelError(f"{model.name} takes no {listing(options) or 'method'}. Leave that out.")
        if inference == "comparison":
            return origin or model.fit()
        if not isinstance(model, CountModel):
            raise ModelError(
                "auto_model's fit has no intervals of its own. Leave out inference, or pass a single model."
            )
        return model.with_settings(exog=model.design.inputs | self.inputs).fit()

    def __repr__(self) -> str:
        return f"<Intervention {listing(self.kinds)} in {self.model.panel.name}, not fitted>"

    def _repr_html_(self) -> str:
        return facts_html(f"Intervention {listing(self.kinds)}, not fitted", self.model.describe() | self.kinds)


def intervention(
    model: BaseModel | BaseFit | Intervention,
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
    """Describe a policy or an event, so that ``.fit()`` can estimate its effect.

    The treated areas are compared with the untreated ones, before and after the start. The interval comes from how
    large such differences are where nothing was done.

    Parameters
    ----------
    model : STARMA, GSTARMA, CountModel, a fit of these or of auto_model, or Intervention
        It gives the scale of the effects, and any covariates. Pass an Intervention to add a further one.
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

    Returns
    -------
    Intervention

    Examples
    --------
    Simulated patrols cut vehicle thefts by 20% in 12 beats.

    >>> import geostarma as gs
    >>> beats = gs.read_areas(gs.datasets.path("simulated_beats.shp"), id="beat")
    >>> table = gs.datasets.path("simulated_crime.csv")
    >>> thefts = gs.read_panel(table, beats, time="month", value="simulated vehicle thefts")
    >>> model = gs.STARMA(thefts, gs.spatial_weights(beats), transform="log")
    >>> result = gs.intervention(model, "2022-07", beats.index[beats["patrol"] == 1], name="patrol").fit()
    >>> result.verdict()
    'With patrol, simulated vehicle thefts fell: ...'
    >>> result.rate_ratios["rate_ratio"].round(1).tolist()
    [0.8]
    """
    if not isinstance(model, Intervention):
        model = Intervention(model.model, {}, {}, model) if isinstance(model, BaseFit) else Intervention(model, {}, {})
    base, kinds = model.model, model.kinds
    if not isinstance(base, STARMA | CountModel | AutoModel):
        raise ModelError(
            "intervention takes a STARMA or GSTARMA model, a CountModel or auto_model's fit, "
            f"not {type(base).__name__}."
        )
    name = f"intervention{len(kinds) + 1 if kinds else ''}" if name is None else name
    if name in base.inputs or name in kinds:
        raise ModelError(f"The model already has an input called {name}. Pass another name.")
    given = intervention_input(start, treated, kind, end, delay, per_area, spillover)
    added = alignment.align({name: given}, base.panel, base.season, False)
    if isinstance(base, STARMA):
        base = base.with_settings(exog=base.inputs | added)
        check_treated(base, name)
    return Intervention(base, kinds | {name: kind}, model.inputs | added, model.origin)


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
