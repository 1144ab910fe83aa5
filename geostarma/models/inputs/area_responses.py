"""Each area's own impulse response to an input, and the delay that it suggests."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geostarma._utils.display import facts_html, facts_text
from geostarma.errors import ModelError, ModelWarning, counted, listing, warn

_FEWEST_DEGREES = 5


@dataclass(frozen=True, eq=False, repr=False)
class AreaResponses:
    """Each area's own response to an input, from the ``by_area`` of :func:`identify_transfer`'s result.

    Rows are areas. Pass ``delays`` to :class:`Input` as its ``delay``, to let each area respond in its own time.

    Attributes
    ----------
    estimates, se : DataFrame
        The input's weights and their standard errors, with columns by time lag and spatial order. NaN marks what an
        area's data cannot show, such as the weights of an island's neighbours.
    pvalues : DataFrame
        By time lag, for the F test that all weights at that lag are zero. A lag that passes it is called clear.
    delays : Series
        Where the unbroken run of clear lags that leads up to the clearest one begins.
    is_clear : Series
        Whether any lag is clear. Areas without one are given the commonest delay of the others.
    """

    name: str
    estimates: pd.DataFrame
    se: pd.DataFrame
    pvalues: pd.DataFrame
    delays: pd.Series
    is_clear: pd.Series

    def _shown(self) -> tuple[str, dict[str, str], pd.DataFrame]:
        groups = self.delays[self.is_clear].groupby(self.delays)
        facts = {f"Delay of {delay}": listing(members.index) for delay, members in groups}
        facts["No clear response"] = listing(self.delays.index[~self.is_clear]) or "none"
        own = pd.DataFrame(self.estimates.xs(0, axis=1, level="order")).add_prefix("lag ")
        return f"Weights of each area's own {self.name}", facts, own.head(12)

    def __repr__(self) -> str:
        return facts_text(*self._shown())

    def _repr_html_(self) -> str:
        return facts_html(*self._shown())


class _Regression(NamedTuple):
    """One area's weights (lags by orders), their standard errors, and a p-value for each lag."""

    estimates: np.ndarray
    se: np.ndarray
    pvalues: np.ndarray


def area_responses(name: str, inputs: np.ndarray, output: pd.DataFrame, lags: int, alpha: float) -> AreaResponses:
    """Regress each area's output on the input's spatial lags (orders by periods by areas) at time lags 0 to ``lags``.

    The input's own model cannot serve as the filter here: it would mix in the neighbours' different responses.
    """
    ids = output.columns
    lagged = np.stack([inputs[:, lags - lag : len(output) - lag] for lag in range(lags + 1)])
    values = output.to_numpy()[lags:]
    terms = pd.MultiIndex.from_product([range(lags + 1), range(len(inputs))], names=["lag", "order"])
    found = [_cochrane_orcutt(lagged[..., area], values[:, area]) for area in range(len(ids))]
    estimates, se, pvalues = (np.array(each).reshape(len(ids), -1) for each in zip(*found, strict=True))
    if np.isnan(pvalues).all():
        raise ModelError(
            f"{counted(len(values), 'period')} are too few for {len(terms)} weights in each area. "
            "Pass fewer lags or a lower order."
        )

    level = alpha / (lags + 1)
    is_clear = (pvalues < level).any(axis=1)
    delays = np.array([_delay(row, level) for row in pvalues])
    delays[~is_clear] = np.bincount(delays[is_clear], minlength=1).argmax()
    if not is_clear.all():
        warn(
            f"No weight of {name} stands out in {counted((~is_clear).sum(), 'area')}: {listing(ids[~is_clear])}. "
            f"Their delay is taken to be {delays[~is_clear][0]}.",
            ModelWarning,
        )
    return AreaResponses(
        name,
        pd.DataFrame(estimates, ids, terms),
        pd.DataFrame(se, ids, terms),
        pd.DataFrame(pvalues, ids, pd.RangeIndex(lags + 1, name="lag")),
        pd.Series(delays, ids, name="delay"),
        pd.Series(is_clear, ids, name="is_clear"),
    )


def _delay(pvalues: np.ndarray, level: float) -> int:
    """Go back from the clearest lag, so that a stray early weight does not pass for the delay."""
    lag = int(np.nan_to_num(pvalues, nan=1).argmin())
    while lag and pvalues[lag - 1] < level:
        lag -= 1
    return lag


def _cochrane_orcutt(lagged: np.ndarray, values: np.ndarray) -> _Regression:
    """Regress one area's values on ``lagged`` (lags by orders by periods), with AR(1) noise."""
    shape = lagged.shape[:2]
    result = _Regression(np.full(shape, np.nan), np.full(shape, np.nan), np.full(len(lagged), np.nan))
    orders = _distinct_orders(lagged[0])
    columns = np.column_stack([*lagged[:, orders].reshape(-1, len(values)), np.ones(len(values))])
    known = ~np.isnan(values)
    pairs = known[1:] & known[:-1]
    degrees = pairs.sum() - columns.shape[1] - 1
    if not orders or degrees < _FEWEST_DEGREES or not np.ptp(values[known]):
        return result

    noise = values - columns @ np.linalg.lstsq(columns[known], values[known], rcond=None)[0]
    rho = np.linalg.lstsq(noise[:-1][pairs, None], noise[1:][pairs], rcond=None)[0][0]
    columns = (columns[1:] - rho * columns[:-1])[pairs]
    values = (values[1:] - rho * values[:-1])[pairs]
    solver = np.linalg.pinv(columns)
    weights = solver @ values
    covariance = ((values - columns @ weights) ** 2).sum() / degrees * solver @ solver.T
    for lag, places in enumerate(np.arange(len(weights) - 1).reshape(len(lagged), -1)):
        block = covariance[np.ix_(places, places)]
        wald = weights[places] @ np.linalg.pinv(block) @ weights[places]
        result.estimates[lag, orders] = weights[places]
        result.se[lag, orders] = np.sqrt(np.diag(block))
        result.pvalues[lag] = special.fdtrc(len(places), degrees, wald / len(places))
    return result


def _distinct_orders(inputs: np.ndarray) -> list[int]:
    """List the spatial orders whose series vary, and do not merely repeat lower ones."""
    changes = np.diff(inputs, axis=1)
    kept: list[int] = []
    for order in range(len(inputs)):
        if np.linalg.matrix_rank(changes[[*kept, order]]) > len(kept):
            kept.append(order)
    return kept
