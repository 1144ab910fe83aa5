"""A fitted intervention."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html, facts_text
from geostarma.errors import ModelError, ModelWarning, listing, require_choice, require_integer, warn
from geostarma.models.base import BaseFit
from geostarma.models.counts.fit import CountFit
from geostarma.models.fit import Fit
from geostarma.models.forecasting.auto.kinds import recognise
from geostarma.models.inputs.design import Design
from geostarma.models.inputs.input import Input
from geostarma.panel.timing import area_positions
from geostarma.panel.transforms import Transform
from geostarma.policy import findings, noise_models, placebo
from geostarma.policy.comparison.checks import Checks
from geostarma.policy.comparison.gaps import Ratio
from geostarma.policy.comparison.study import Study, UnmeasurableError
from geostarma.policy.effects import Effects, adjusted, rate_ratios, smallest_detectable
from geostarma.policy.estimates import Estimates
from geostarma.policy.event_study import EventStudy

if TYPE_CHECKING:
    from pathlib import Path

    import folium
    from matplotlib.axes import Axes

INFERENCES = ("comparison", "model")


@dataclass(frozen=True, eq=False, repr=False)
class InterventionFit:
    """The estimated effects of interventions, as ``gs.intervention(...).fit()`` gives them.

    Start with :meth:`verdict`, :meth:`plot` and ``impact``.

    Attributes
    ----------
    fit : fit
        The model of the data, for its summary, checks and forecasts. Any effects among its ``params`` are the model's
        own, and differ from ``effects`` unless ``inference`` is "model".
    kinds, inputs : dict
        Each intervention's kind, and its areas and dates as an input, by name.
    alpha : float
        The share of true effects that intervals may miss.
    adjust : {"fdr", "bonferroni"}
        How the adjusted intervals and p-values allow for several effects.
    inference : {"comparison", "model"}
        Whether the figures were asked of a comparison with placebos, or of the model.
    seed : int
        The seed of the placebo groups.
    """

    fit: BaseFit
    kinds: dict[str, str]
    alpha: float
    adjust: str
    inputs: dict[str, Input]
    inference: str = "comparison"
    seed: int = 0

    def __post_init__(self) -> None:
        calibration = self.calibration
        uncalibrated = calibration[calibration.isin(findings.UNCALIBRATED)]
        if self.inference == "comparison" and len(uncalibrated):
            warn(
                f"There are too few untreated areas and earlier periods to calibrate {listing(uncalibrated.index, 3)}. "
                f"The interval is {findings.CALIBRATIONS[uncalibrated.iloc[0]]}.",
                ModelWarning,
            )

    @cached_property
    def _study(self) -> Study:
        model = self.fit.model
        design = Design.of(self.inputs, model.weights, model.panel.data.index, ())
        values = noise_models.less_covariates(self.fit, self.kinds)
        return Study.of(model.panel, values, self.transform, design, model.season, self.seed)

    @cached_property
    def _estimates(self) -> Estimates:
        """Those of the comparison. Where it can measure or calibrate nothing, a STARMA model's own."""
        if self.inference == "model" and isinstance(self.fit, Fit | CountFit):
            return noise_models.own_estimates(self.fit)
        if not isinstance(self.fit, Fit):
            return self._study.estimates()
        try:
            compared = self._study.estimates()
        except UnmeasurableError:
            return noise_models.own_estimates(self.fit)
        return compared if {"areas", "dates"} & set(compared.calibration) else noise_models.own_estimates(self.fit)

    @cached_property
    def _parts(self) -> Effects:
        return Effects(self._estimates, self.kinds, self.alpha)

    def _checks(self, name: str) -> Checks:
        return Checks(self._study, name, self._study.alone(name, self._estimates))

    @property
    def transform(self) -> Transform:
        """The scale of the estimates: the model's transform, the logarithm for a count model, or none."""
        return noise_models.transform_of(self.fit)

    @cached_property
    def signed(self) -> bool:
        """Whether some of the data are negative, so that ratios and percentages mean nothing."""
        return bool((self.fit.model.panel.data < 0).any(axis=None))

    @cached_property
    def of_counts(self) -> bool:
        """Whether the data are counts of events."""
        return noise_models.models_counts(self.fit) or recognise(self.fit.model.panel.data.to_numpy())[0] == "counts"

    @property
    def calibration(self) -> pd.Series:
        """What each effect's interval rests on: placebo "areas", earlier "dates", the "model", or short-run "noise"."""
        parts = self._parts
        found = {label: self._estimates.calibration[row] for row in parts.rows() for label in parts.labels(row)}
        return pd.Series(found, name="calibration").rename_axis("effect")

    @property
    def own_areas(self) -> pd.Series:
        """The area id of each row of ``effects`` that is one area's own effect."""
        return self._parts.own_areas()

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each effect on the model's scale: estimate, se, lower, upper, pvalue, df, and the adjusted interval and p.

        Rows are named like ``law``, ``law[06]`` for one area, and ``law.W1`` for the spill-over on an area whose
        neighbours are all treated. A gradual effect is the size that it has reached when it or the data end, and a
        fading one its first size.
        """
        table = pd.concat([self._parts.on_model_scale(row) for row in self._parts.rows()])
        return adjusted(table, self.alpha, self.adjust)

    @cached_property
    def impact(self) -> pd.DataFrame:
        """The same effects in the data's units, summed over the observed ``cells`` (area-periods) that each reaches.

        ``total`` is the actual sum less the counterfactual one, and ``percent`` is that over the counterfactual.
        """
        return pd.concat([self._parts.in_data_units(row) for row in self._parts.rows()])

    @property
    def counterfactual(self) -> pd.DataFrame:
        """The data as they would have been without any of the interventions, periods by areas."""
        return self._parts.counterfactual

    @property
    def rate_ratios(self) -> pd.DataFrame:
        """The same effects as the actual total over the counterfactual one, and as the cases ``prevented``."""
        if self.signed:
            raise ModelError("Some values are negative, so there is no rate ratio. See effects and impact.")
        return rate_ratios(self.effects, self.impact)

    def smallest_detectable(self, power: float = 0.8) -> pd.DataFrame:
        """Give the smallest effects that these data could have shown.

        Parameters
        ----------
        power : float
            The chance that an effect of that size is significant, when it is tested alone.

        Returns
        -------
        DataFrame
            The size of each ``effect`` on the model's scale, as a ``total`` in the data's units and, unless some data
            are negative, as a ``percent_fall`` and a ``percent_rise``.
        """
        if not isinstance(power, float) or not self.alpha < power < 1:
            raise ModelError(f"power must be a number between alpha and 1, such as 0.8, not {power!r}.")
        table = smallest_detectable(self.effects, self.impact, self.alpha, power)
        return table[["effect", "total"]] if self.signed else table

    def verdict(self, name: str | None = None) -> str:
        """Say whether the values fell or rose with an intervention, or whether the data cannot tell.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.

        Returns
        -------
        str
            A sentence with the estimate and its interval.
        """
        return findings.verdict(self, self.named(name))

    def event_study(self, name: str | None = None) -> EventStudy:
        """Compare the treated areas with what was expected of them, period by period, and check the earlier trend.

        Parameters
        ----------
        name : str, optional
            The intervention; by default the first.

        Returns
        -------
        EventStudy
            Its ``plot()`` draws it, and ``pretrend`` says whether the change had begun before the start.
        """
        checks, what = self._checks(self.named(name)), self.fit.model.panel.name
        unit = "%" if isinstance(self._study.scale, Ratio) else str(what)
        title = f"Event study of {checks.name} on {what}"
        return EventStudy(title, checks.path(self.alpha), unit, *checks.pretrend(), self.alpha)

    def labels(self, name: str | None = None, order: int | None = None) -> list[str]:
        """Name an intervention's rows of ``effects``.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.
        order : int, optional
            Keep one spatial order: 0 for the direct effect, 1 for the spill-over next door.

        Returns
        -------
        list of str
        """
        rows = list(self._parts.rows([self.named(name)]))
        return [label for row in (rows if order is None else [rows[order]]) for label in self._parts.labels(row)]

    def rate(self, name: str | None = None) -> float | None:
        """Give the rate at which an intervention's effect builds up or fades.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.

        Returns
        -------
        float or None
            The share of the effect that carries over into the next period. None for a step or a pulse.
        """
        return next(map(float, self._estimates.design.denominator(self.named(name))), None)

    def named(self, name: str | None) -> str:
        """Check an intervention's name.

        Parameters
        ----------
        name : str or None
            The name, or None for the first intervention.

        Returns
        -------
        str
        """
        require_choice("name", name, (None, *self.kinds), ModelError)
        return next(iter(self.kinds)) if name is None else name

    def starts(self, name: str | None = None) -> pd.Series:
        """Give each treated area's first period.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.

        Returns
        -------
        Series
            Periods by area id.
        """
        model = self.fit.model
        first = self.inputs[self.named(name)].values.numbers[0]
        treated = np.isfinite(first)
        return pd.Series(model.panel.data.index[first[treated].astype(int)], model.weights.ids[treated], name="start")

    def by_area(self, name: str | None = None) -> pd.DataFrame:
        """Give one intervention's effect in every area, spill-over included, to map or to join to the polygons.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.

        Returns
        -------
        DataFrame
            By area id, the estimate with its intervals and p-values, the ``total`` and ``percent`` change, and whether
            the area is ``treated``. An area that is not reached has no effect and a p-value of 1.
        """
        return self._parts.by_area(self.named(name), self.adjust)

    def compare(self, areas: Any = None) -> pd.DataFrame:
        """Give the actual and counterfactual sums over some areas in each period.

        Parameters
        ----------
        areas : ids, optional
            The areas to sum; by default the treated ones.

        Returns
        -------
        DataFrame
            ``actual``, ``counterfactual``, and the ``lower`` and ``upper`` end of the latter's interval.
        """
        data = self.fit.model.panel.data
        areas = [area for name in self.kinds for area in self.starts(name).index] if areas is None else areas
        chosen = np.isin(np.arange(data.shape[1]), area_positions(areas, data.columns, "areas"))
        actual, without = (frame.loc[:, chosen].sum(axis=1, skipna=False) for frame in (data, self.counterfactual))
        below, above = self._parts.band(chosen)
        return pd.DataFrame(
            {"actual": actual, "counterfactual": without, "lower": without - below, "upper": without + above}
        )

    def placebo_in_time(
        self,
        starts: Sequence[Any] | None = None,
        *,
        name: str | None = None,
        n_jobs: int = -1,
        progress: bool | None = None,
    ) -> placebo.Placebo:
        """Pretend that an intervention began earlier, on the data before it did.

        Parameters
        ----------
        starts : list of periods, optional
            The pretended starts; by default up to 20, evenly spaced.
        name : str, optional
            The intervention that is meant; by default the first.
        n_jobs : int
            The threads that refit the model, where the figures are the model's own; -1 for all cores.
        progress : bool, optional
            Show a progress bar for those refits; by default in a notebook or terminal.

        Returns
        -------
        Placebo
        """
        if fit := self._modelled:
            return placebo.refitted_in_time(fit, self.named(name), starts, self.alpha, n_jobs, progress)
        return placebo.compared_in_time(self._checks(self.named(name)), starts, self.alpha)

    def placebo_in_space(
        self, draws: int = 99, *, name: str | None = None, seed: int = 0, n_jobs: int = -1, progress: bool | None = None
    ) -> placebo.Placebo:
        """Pretend that an intervention took place in areas that it did not reach.

        Parameters
        ----------
        draws : int
            The most placebos to try. Each is one area, or a group if several were treated.
        name : str, optional
            The intervention that is meant; by default the first.
        seed : int
            Seeds the choice of areas.
        n_jobs : int
            The threads that refit the model, where the figures are the model's own; -1 for all cores.
        progress : bool, optional
            Show a progress bar for those refits; by default in a notebook or terminal.

        Returns
        -------
        Placebo
        """
        draws, seed = require_integer("draws", draws, 1, ModelError), require_integer("seed", seed, 0, ModelError)
        if fit := self._modelled:
            return placebo.refitted_in_space(fit, self.named(name), draws, seed, self.alpha, n_jobs, progress)
        return placebo.compared_in_space(self._checks(self.named(name)), draws, seed, self.alpha)

    @property
    def _modelled(self) -> Fit | CountFit | None:
        """The fit, if the figures are its own."""
        return self.fit if "model" in self._estimates.calibration and isinstance(self.fit, Fit | CountFit) else None

    def plot(self, areas: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the actual values, and what they would have been without the interventions.

        Parameters
        ----------
        areas : ids, optional
            The areas to sum; by default the treated ones.
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
        """
        from geostarma.viz.policy.intervention_figures import plot_counterfactual

        return plot_counterfactual(self, areas, ax)

    def plot_effects(self, name: str | None = None, ax: Axes | None = None) -> Axes:
        """Map the effects, and outline the significant ones.

        Parameters
        ----------
        name : str, optional
            The intervention that is meant; by default the first.
        ax : matplotlib Axes, optional
            Where to draw; by default on a new figure.

        Returns
        -------
        Axes
        """
        from geostarma.viz.policy.intervention_figures import plot_effects

        return plot_effects(self, self.named(name), ax)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of the effects that needs no network, unless a ``basemap`` is named.

        Parameters
        ----------
        basemap : str, tuple or mapping, optional
            The tiles under the areas: a provider or its name, or an address and its attribution.
        m : folium.Map, optional
            A map to add the layers to.

        Returns
        -------
        folium.Map
        """
        from geostarma.viz.policy.intervention_figures import explore_effects

        return explore_effects(self, basemap, m)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the effects as a table, or the polygons with each one's effect.

        Parameters
        ----------
        path : str or Path
            Ends in .csv for the table, or in .gpkg, .shp or .geojson for the polygons.
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.io.write.policy import write_effects

        write_effects(self, path, overwrite)

    def report(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a short offline HTML page that opens with the verdict.

        Parameters
        ----------
        path : str or Path
            The file to write, such as "report.html".
        overwrite : bool
            Replace a file that exists.
        """
        from geostarma.viz.policy.intervention_report import write_report

        write_report(self, path, overwrite)

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        columns = ["estimate", "se", "lower", "upper", "pvalue", *["adjusted_pvalue"] * (len(self.effects) > 1)]
        if self.of_counts:
            sizes = self.rate_ratios[["rate_ratio", "prevented", "prevented_lower", "prevented_upper"]]
        else:
            sizes = self.impact[["percent", "total", "total_lower", "total_upper"]]
        return f"Effects on {self.fit.model.panel.name}", findings.facts(self), self.effects[columns].join(sizes)

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())
