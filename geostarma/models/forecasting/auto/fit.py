"""The fit that auto_model gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from geostarma.errors import ModelError
from geostarma.models.base import BaseFit
from geostarma.models.counts.fit import CountFit
from geostarma.models.drift import describe_drift
from geostarma.models.forecasting.auto.combination import Rescaled, Rescaling, last_values, support_of
from geostarma.models.forecasting.auto.kinds import is_summable
from geostarma.models.forecasting.distributions import PredictiveDistribution
from geostarma.models.storing import Record, store_fit
from geostarma.models.summary import Summary
from geostarma.panel.panel import Panel
from geostarma.panel.periods import span
from geostarma.panel.transforms import Transform

if TYPE_CHECKING:
    from geostarma.models.forecasting.auto.model import AutoModel


@dataclass(frozen=True, eq=False, repr=False)
class AutoFit(BaseFit):
    """The models that :func:`auto_model` chose, which forecast together as their median.

    Attributes
    ----------
    members : dict
        The fits by label. The first is the leader, which gives the intervals and the joint draws.
    with_naive : bool
        Whether the last value joins them in the median.
    widths : ndarray
        How many times as wide the intervals are made at each step, for them to cover the held-out periods.
    validation : DataFrame
        The scores in the held-out periods of the combination ("model"), the naive baselines and every candidate:
        ``rmse``, ``mae``, ``relative_rmse`` (over the last value's), the ``coverage`` of 90% intervals before any
        widening, and whether it is ``used``. It is empty if the panel was too short.
    reasons : tuple of str
        What was chosen and why, in sentences.
    """

    model: AutoModel
    members: dict[str, BaseFit]
    with_naive: bool
    widths: np.ndarray
    validation: pd.DataFrame
    reasons: tuple[str, ...]

    @property
    def kind(self) -> str:
        """What the values were taken for: "counts", "amounts" or "cumulative"."""
        return self.model.kind

    @property
    def summable(self) -> bool:
        """Whether the values look like something that adds up over areas, unlike prices and rates."""
        return is_summable((self.origin or self).model.panel.data.to_numpy(), self.kind)

    @property
    def leader(self) -> BaseFit:
        """The count model if it is a member, and otherwise the member that did best in validation."""
        return next(iter(self.members.values()))

    @property
    def params(self) -> pd.Series:
        """The estimates, by member and name."""
        return pd.concat({label: fit.params for label, fit in self.members.items()}, names=["member", "parameter"])

    def predictive(self, horizon: int, exog: Mapping[str, Any] | None = None) -> PredictiveDistribution:
        """Give the joint distribution of the next periods.

        Parameters
        ----------
        horizon : int
            The number of periods to forecast.
        exog : dict, optional
            The inputs' future values, by name.

        Returns
        -------
        PredictiveDistribution
            Its ``mean``, ``quantile``, ``sf`` and ``draw`` are in the data's units.

        :meta private:
        """
        distributions = [fit.predictive(horizon, exog) for fit in self.members.values()]
        leader = distributions[0]
        alone = len(distributions) == 1 and not self.with_naive
        if alone and isinstance(self.leader, CountFit) and (self.widths == 1).all():
            return leader
        history = self.model.panel.data.to_numpy()
        means = [distribution.mean for distribution in distributions]
        if self.with_naive:
            means.append(np.broadcast_to(last_values(history), leader.mean.shape))
        support = support_of(history, self.kind)
        return Rescaled(leader, Rescaling(leader.mean, support.clip(np.median(means, axis=0)), self.widths, support))

    def one_step(self) -> pd.DataFrame:
        """Give each period's expected values from the periods before it, by the members that have one.

        Returns
        -------
        DataFrame
            Periods by areas, in the data's units.
        """
        last = self.model.panel.data.ffill().shift().iloc[1:]
        tables = [fit.one_step().reindex(last.index) for fit in self.members.values()]
        if self.with_naive:
            tables.append(last)
        median = np.ma.median(np.ma.masked_invalid(np.array(tables)), axis=0).filled(np.nan)
        if self.kind == "cumulative":
            median = np.fmax(median, last.to_numpy())
        return pd.DataFrame(median, index=last.index, columns=last.columns)

    def apply(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Use the same members and estimates on other periods, without choosing anew.

        Parameters
        ----------
        panel : Panel
            The same areas in other periods, usually the old ones with newer ones added.
        exog : dict, optional
            The inputs' values in the newer periods, by name.

        Returns
        -------
        AutoFit
            It forecasts from the end of ``panel``.
        """
        members = {}
        for label, fit in self.members.items():
            try:
                members[label] = fit.apply(panel, exog)
            except ModelError as error:
                raise ModelError(f"The {label} cannot be applied: {error} Or run auto_model on this panel.") from None
        model = self.model.applied_as(next(iter(members.values())).model)
        return replace(self, model=model, members=members, origin=self.origin or self)

    def simulate(self, periods: int | None = None, *, seed: int = 0, exog: Mapping[str, Any] | None = None) -> Panel:
        """Draw a new panel of the same kind from the leader.

        Parameters
        ----------
        periods : int, optional
            How many to draw. By default, as many as the data have.
        seed : int
            The seed of the random numbers.
        exog : dict, optional
            Other values for the inputs, by name.

        Returns
        -------
        Panel
            Simulated values for the same areas.
        """
        panel = self.leader.simulate(periods, seed=seed, exog=exog)
        if self.kind == "amounts":
            return panel
        frame = panel.data.cummax() if self.kind == "cumulative" else panel.data.round()
        return Panel(frame.clip(lower=0), panel.areas, panel.name)

    def summary(self) -> Summary:
        """Say what was chosen and why, above the validation's scores.

        Returns
        -------
        Summary
            It prints as text, and shows as a table in a notebook.
        """
        facts = self.model.describe()
        if self.origin:
            facts["Estimated on"] = span(self.origin.model.panel.data.index)
        if not self.model.inputs and not all(isinstance(each, CountFit) for each in self.members.values()):
            facts["Drift"] = f"{self._drift()}; TrendModel with trend=False has none"
        facts |= {f"{number}.": reason for number, reason in enumerate(self.reasons, 1)}
        return Summary(self.model.name, facts, self.validation)

    def _drift(self) -> str:
        """Give the forecast's mean change over the horizon, or over one whole season so that this cancels."""
        steps = self.model.period or self.model.horizon
        mean = self.predictive(steps + 1).mean
        return describe_drift(Transform(), mean[0], (mean[-1] - mean[0]) / steps)

    def store(self, record: Record) -> None:
        """Record the settings, the choice and the members.

        Parameters
        ----------
        record : Record
            What will be written to the file.
        """
        record.header.update(
            settings={name: self.model.settings()[name] for name in ("horizon", "period", "kind")},
            kind=self.kind,
            members=list(self.members),
            with_naive=self.with_naive,
            widths=self.widths.tolist(),
            methods=self.validation.index.tolist(),
            reasons=list(self.reasons),
        )
        record.arrays["validation"] = self.validation.to_numpy(dtype=float)
        for number, fit in enumerate(self.members.values()):
            record.add_part(f"member{number}", store_fit(fit))

    def __repr__(self) -> str:
        head = f"<Fit of {self.model.name} to {self.model.panel.name}>"
        return "\n".join([head, *self.reasons])
