"""A fitted intervention."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geostarma._utils.display import Basemap, facts_html, facts_text
from geostarma.errors import ModelError, counted, listing, require_choice, require_integer
from geostarma.models.fit import Fit
from geostarma.panel.timing import area_positions
from geostarma.policy import placebo
from geostarma.policy.effects import ADJUSTMENTS, Effects, adjusted

if TYPE_CHECKING:
    from pathlib import Path

    import folium
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class InterventionFit:
    """The estimated effects of interventions.

    Attributes
    ----------
    fit : Fit
        The whole model, for its summary, checks and forecasts.
    kinds : dict
        Each intervention's kind, by name.
    """

    fit: Fit
    kinds: dict[str, str]
    alpha: float
    adjust: str

    @cached_property
    def _parts(self) -> Effects:
        return Effects(self.fit, self.kinds, self.alpha)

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
        model, without = self.fit.model, self._parts.levels_without
        return model.panel.data.where(without == model.levels, model.transform.inverse(without))

    def named(self, name: str | None) -> str:
        """Give the intervention that is meant: by default the first."""
        require_choice("name", name, (None, *self.kinds), ModelError)
        return next(iter(self.kinds)) if name is None else name

    def starts(self, name: str | None = None) -> pd.Series:
        """Give each treated area's first period."""
        model = self.fit.model
        first = model.design.inputs[self.named(name)].values.numbers[0]
        treated = np.isfinite(first)
        return pd.Series(model.panel.data.index[first[treated].astype(int)], model.weights.ids[treated], name="start")

    def by_area(self, name: str | None = None) -> pd.DataFrame:
        """Give one intervention's effect in every area, spill-over included, to map or to join to the polygons.

        An area that it does not reach has no effect and a p-value of 1.
        """
        return self._parts.by_area(self.named(name), self.adjust)

    def compare(self, areas: Any = None) -> pd.DataFrame:
        """Give the actual and counterfactual sums over some areas, by default the treated ones, with an interval."""
        data = self.fit.model.panel.data
        areas = [area for name in self.kinds for area in self.starts(name).index] if areas is None else areas
        chosen = np.isin(np.arange(data.shape[1]), area_positions(areas, data.columns, "areas"))
        actual, without = (frame.loc[:, chosen].sum(axis=1, skipna=False) for frame in (data, self.counterfactual))
        margin = self._parts.band(chosen)
        return pd.DataFrame(
            {"actual": actual, "counterfactual": without, "lower": without - margin, "upper": without + margin}
        )

    def placebo_in_time(
        self,
        starts: Sequence[Any] | None = None,
        *,
        name: str | None = None,
        n_jobs: int = -1,
        progress: bool | None = None,
    ) -> placebo.Placebo:
        """Pretend that it began earlier, on the data before it did. By default at up to 20 dates."""
        return placebo.in_time(self.fit, self.named(name), starts, self.alpha, n_jobs, progress)

    def placebo_in_space(
        self, draws: int = 99, *, name: str | None = None, seed: int = 0, n_jobs: int = -1, progress: bool | None = None
    ) -> placebo.Placebo:
        """Pretend that it also took place in areas that it did not reach: each in turn, or ``draws`` random sets."""
        draws, seed = require_integer("draws", draws, 1, ModelError), require_integer("seed", seed, 0, ModelError)
        return placebo.in_space(self.fit, self.named(name), draws, seed, self.alpha, n_jobs, progress)

    def plot(self, areas: Any = None, ax: Axes | None = None) -> Axes:
        """Draw the actual against the counterfactual values of some areas, by default the treated ones."""
        from geostarma.viz.policy.intervention_figures import plot_counterfactual

        return plot_counterfactual(self, areas, ax)

    def plot_effects(self, name: str | None = None, ax: Axes | None = None) -> Axes:
        """Map the effects, and outline the significant ones."""
        from geostarma.viz.policy.intervention_figures import plot_effects

        return plot_effects(self, self.named(name), ax)

    def explore(self, *, basemap: Basemap | None = None, m: folium.Map | None = None) -> folium.Map:
        """Make a web map of the effects that needs no network, unless a ``basemap`` is named.

        With ``m``, the layers are added to that map.
        """
        from geostarma.viz.policy.intervention_figures import explore_effects

        return explore_effects(self, basemap, m)

    def to_file(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write the effects as a CSV table, or the polygons with theirs as a GeoPackage, shapefile or GeoJSON."""
        from geostarma.io.write.policy import write_effects

        write_effects(self, path, overwrite)

    def _verdict(self, name: str) -> str:
        label = [label for row in self._parts.rows([name]) for label in self._parts.labels(row)]
        rows, level = self.effects.loc[label], f"at the {100 * self.alpha:g}% level"
        if self.fit.model.design.inputs[name].per_area:
            return f"{(rows['adjusted_pvalue'] <= self.alpha).sum():,} of {len(rows):,} effects are significant {level}"
        pvalue, periods = rows["adjusted_pvalue"].iloc[0], self.fit.model.panel.data.index
        percent, low, high = self.impact.loc[label[0], ["percent", "percent_lower", "percent_upper"]]
        size = f"{percent:+.1f}% ({low:+.1f}% to {high:+.1f}%), " if np.isfinite([percent, low, high]).all() else ""
        if pvalue <= self.alpha:
            return f"{size}significant {level} (p = {pvalue:.2g})"
        since = counted((periods >= self.starts(name).min()).sum(), "period")
        return f"{size}not significant {level} (p = {pvalue:.2g}) on {since} of data since the start"

    def _facts(self) -> dict[str, str]:
        model = self.fit.model
        facts = {"Model": model.name, "Scale": "the data's" if model.transform.name == "none" else str(model.transform)}
        for name, kind in self.kinds.items():
            starts, rate = self.starts(name), model.design.denominator(name)
            when = str(starts.min()) + f" to {starts.max()}" * (starts.nunique() > 1)
            shape = f", rate {rate[0]:.3g}" if len(rate) else ""
            where = f"{counted(len(starts), 'area')} ({listing(starts.index, 3)})"
            facts |= {
                f"Design of {name}": f"{kind}{shape}, starting {when} in {where}",
                f"Finding for {name}": self._verdict(name),
            }
        several = f"; adjusted by {ADJUSTMENTS[self.adjust]}" * (len(self.effects) > 1)
        return facts | {"Intervals": f"{100 * (1 - self.alpha):g}%{several}"}

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        columns = ["estimate", "se", "lower", "upper", "pvalue", *["adjusted_pvalue"] * (len(self.effects) > 1)]
        table = self.effects[columns].join(self.impact[["percent", "total", "total_lower", "total_upper"]])
        return f"Effects on {self.fit.model.panel.name}", self._facts(), table

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())
