"""What every model and every fit has, whatever its errors' distribution and its form."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from geostarma._utils.display import facts_html
from geostarma.errors import ModelError, counted, require_alpha, require_integer
from geostarma.models.forecasting.forecast import MAX_HORIZON, Forecast
from geostarma.panel.panel import Panel
from geostarma.panel.periods import season_length, span

if TYPE_CHECKING:
    from pathlib import Path

    from geostarma.models.forecasting.distributions import PredictiveDistribution
    from geostarma.models.inputs.input import Input
    from geostarma.models.storing import Record
    from geostarma.models.summary import Summary
    from geostarma.weights.weights import Weights


class BaseModel(ABC):
    """A model of a panel, specified but not fitted. Its constructor takes ``(panel, weights, **settings)``."""

    format_version: ClassVar[int] = 2  # the first version of .gsfit that holds this type

    panel: Panel
    weights: Weights

    @property
    @abstractmethod
    def name(self) -> str:
        """The model as it would be typed."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Give the keyword arguments that specify this model.

        Returns
        -------
        dict
            The constructor's arguments, besides the panel and the weights.
        """

    @abstractmethod
    def fit(self) -> BaseFit:
        """Estimate the parameters."""

    @classmethod
    @abstractmethod
    def restore(cls, panel: Panel, weights: Weights, record: Record) -> BaseFit:
        """Rebuild, without estimating, the fit whose ``store`` filled the record.

        :meta private:
        """

    @property
    def periods(self) -> pd.Index:
        """The periods that have one-step forecasts."""
        return self.panel.data.index

    @property
    def season(self) -> int | None:
        """The number of periods in a season, if there is one."""
        return season_length(self.panel.data.index)

    @property
    def inputs(self) -> dict[str, Input]:
        """The inputs by name, aligned with the panel. They are stored with a fit."""
        return {}

    def preparation(self) -> dict[str, Any]:
        """Give the arguments of STARMA that prepare the data as this model does, for a back-test's baseline.

        :meta private:
        """
        return {"period": self.season}

    def with_settings(self, panel: Panel | None = None, **changes: Any) -> Self:
        """Specify this model anew, on another panel or with some settings changed.

        Parameters
        ----------
        panel : Panel, optional
            Other data for the same areas. By default the model's own.
        **changes
            Arguments of the model's constructor, such as ``transform="log"``.

        Returns
        -------
        model
            A model of the same type, not yet fitted.
        """
        constructor: Any = type(self)
        return constructor(self.panel if panel is None else panel, self.weights, **self.settings() | changes)

    def until(self, periods: int, **changes: Any) -> Self:
        """Specify this model anew on its first periods.

        :meta private:
        """
        periods = require_integer("periods", periods, 1, ModelError, len(self.panel.data))
        return self.with_settings(Panel(self.panel.data.iloc[:periods], self.panel.areas, self.panel.name), **changes)

    def describe(self) -> dict[str, str]:
        """List the facts that head a summary.

        :meta private:
        """
        return {
            "Data": f"{self.panel.name} in {counted(len(self.panel.areas), 'area')}",
            "Periods fitted": span(self.periods),
            "Weights": f"{self.weights.scheme}, standardisation: {self.weights.standardize or 'none'}",
        }

    def __repr__(self) -> str:
        return f"<{self.name} for {self.panel.name}, not fitted>"

    def _repr_html_(self) -> str:
        return facts_html(f"{self.name}, not fitted", self.describe())


@dataclass(frozen=True, eq=False, repr=False)
class BaseFit(ABC):
    """What every fitted model can do: forecast, be applied to newer data, simulate and be saved.

    Attributes
    ----------
    model : model
        The model that was fitted, with its ``panel`` and ``weights``.
    converged : bool
        Whether the estimation reached its optimum.
    origin : fit or None
        After :meth:`apply`, the fit that the estimates come from.
    options : dict or None
        Arguments of ``model.fit`` that :meth:`refit` and back-tests repeat. They are stored as JSON.
    """

    model: BaseModel
    _: KW_ONLY
    converged: bool = True
    origin: Self | None = None
    options: Mapping[str, Any] | None = None

    @property
    @abstractmethod
    def params(self) -> pd.Series | pd.DataFrame:
        """The estimates, by name."""

    @abstractmethod
    def summary(self) -> Summary:
        """Give the settings, the quality of the fit and the estimates, for printing or a notebook.

        Returns
        -------
        Summary
            Its ``facts`` and ``table`` show as text when printed, and as HTML in a notebook.
        """

    @abstractmethod
    def predictive(self, horizon: int, exog: Mapping[str, Any] | None = None) -> PredictiveDistribution:
        """Give the joint distribution of the next periods, in the data's units.

        :meta private:
        """

    @abstractmethod
    def one_step(self) -> pd.DataFrame:
        """Give each period's expected values from the periods before it, in the data's units.

        Returns
        -------
        DataFrame
            Periods by areas.
        """

    @abstractmethod
    def apply(self, panel: Panel, exog: Mapping[str, Any] | None = None) -> Self:
        """Use the same estimates on other periods, such as to forecast from newer data.

        Parameters
        ----------
        panel : Panel
            Other periods of the same areas.
        exog : dict, optional
            Newer values of the inputs, by name. What is left out comes from the model's own inputs.

        Returns
        -------
        fit
            A fit of the same type. Nothing is estimated again.
        """

    @abstractmethod
    def simulate(self, periods: int | None = None, *, seed: int = 0, exog: Mapping[str, Any] | None = None) -> Panel:
        """Draw a new panel in the data's units.

        Parameters
        ----------
        periods : int, optional
            The number of periods. By default as many as the data have.
        seed : int, default 0
            The same seed gives the same draws.
        exog : dict, optional
            Newer values of the inputs, by name. What is left out comes from the model's own inputs.

        Returns
        -------
        Panel
            The simulated values.
        """

    @abstractmethod
    def store(self, record: Record) -> None:
        """Put in the record what the model's ``restore`` needs besides the panel, the weights and the inputs.

        :meta private:
        """

    def forecast(self, horizon: int = 1, alpha: float = 0.05, *, exog: Mapping[str, Any] | None = None) -> Forecast:
        """Forecast every area, in the data's units, with intervals.

        Parameters
        ----------
        horizon : int, default 1
            The number of periods to forecast.
        alpha : float, default 0.05
            The share of true values that the intervals may miss: 0.05 gives 95% intervals.
        exog : dict, optional
            The inputs' future values, or a scenario, by name. Each is a table of periods by areas, a Series by period
            or by area, or a number. What is left out comes from the model's own inputs, if they reach that far.

        Returns
        -------
        Forecast
            The ``mean``, ``lower`` and ``upper`` as tables of periods by areas. Its ``aggregate`` gives regions'
            totals.

        Examples
        --------
        >>> import geostarma as gs
        >>> panel = gs.datasets.simulated_burglaries()
        >>> weights = gs.spatial_weights(panel.areas)
        >>> fit = gs.STARMA(panel, weights, ar=(1,), transform="sqrt").fit()
        >>> fit.forecast(6).mean.shape
        (6, 80)
        """
        alpha = require_alpha(alpha)
        horizon = require_integer("horizon", horizon, 1, ModelError, MAX_HORIZON)
        return Forecast.of_areas(self, self.predictive(horizon, exog), alpha)

    def fit_arguments(self) -> dict[str, Any]:
        """Give the arguments of ``model.fit`` that estimate in this way.

        :meta private:
        """
        return dict(self.options or {})

    def refit(self, periods: int) -> Self:
        """Estimate the same model in the same way on the first periods only, such as to test it on the rest.

        Parameters
        ----------
        periods : int
            The number of periods to keep.

        Returns
        -------
        fit
            A new fit of the same type.
        """
        fit: Any = self.model.until(periods).fit(**self.fit_arguments())
        return fit

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Store the fit with its data, polygons and weights in one file, for :func:`load`.

        Parameters
        ----------
        path : str or Path
            The file to write, by custom ending in .gsfit. It holds the data, so share it only where they may go.
        overwrite : bool, default False
            Whether to replace a file that exists.
        """
        from geostarma.io.fits import save

        save(self, path, overwrite)

    def __repr__(self) -> str:
        return f"<Fit of {self.model.name} to {self.model.panel.name}>"

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
