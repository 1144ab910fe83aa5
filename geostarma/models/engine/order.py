"""Which terms a model has."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from geostarma.errors import ModelError, require_integer

# The four factors, in the order in which they act on the data on its way to becoming errors.
SAR, AR, MA, SMA = range(4)
FACTOR_LABELS = {AR: "ar", MA: "ma", SAR: "sar", SMA: "sma"}
FACTOR_ARGUMENTS = {AR: "ar", MA: "ma", SAR: "seasonal_ar", SMA: "seasonal_ma"}
MAX_TERMS = 200

SpatialOrders = Sequence[int] | int


class Term(NamedTuple):
    """One coefficient's place: its factor, its time lag in periods, and its spatial order."""

    factor: int
    lag: int
    order: int

    @property
    def label(self) -> str:
        """The name in ``fit.params``, such as ``ar.L1.W0``."""
        return f"{FACTOR_LABELS[self.factor]}.L{self.lag}.W{self.order}"


@dataclass(frozen=True)
class Order:
    """A model's terms, and the length of its season if it has one."""

    terms: tuple[Term, ...]
    period: int | None = None

    @classmethod
    def from_orders(cls, orders: dict[int, SpatialOrders], period: int | None) -> Order:
        """Expand each factor's highest spatial order at each lag into terms."""
        terms = []
        for factor, name in FACTOR_ARGUMENTS.items():
            for position, highest in enumerate(spatial_orders(name, orders.get(factor, ())), 1):
                lag = position * (require_period(period, name) if factor in (SAR, SMA) else 1)
                terms += [Term(factor, lag, order) for order in range(highest + 1)]
        return cls(tuple(terms), period)

    @classmethod
    def from_labels(cls, labels: Iterable[Any], period: int | None = None) -> Order:
        """Take any set of terms, named as in ``fit.params``."""
        factors, terms = {name: factor for factor, name in FACTOR_LABELS.items()}, set()
        for label in [labels] if isinstance(labels, str) else labels:
            parts = re.fullmatch(r"(s?ar|s?ma)\.L([1-9]\d{0,5})\.W(\d{1,3})", str(label))
            if not parts:
                raise ModelError(f"{label!r} is not a term. Name them like ar.L1.W0, ma.L2.W1 or sar.L12.W0.")
            terms.add(Term(factors[parts[1]], int(parts[2]), int(parts[3])))
        return cls(tuple(sorted(terms, key=lambda term: (list(FACTOR_LABELS).index(term.factor), term))), period)

    def __post_init__(self) -> None:
        if len(self.terms) > MAX_TERMS:
            raise ModelError(f"The model has {len(self.terms):,} terms; the limit is {MAX_TERMS}. Use lower orders.")

    @property
    def labels(self) -> list[str]:
        """The names of the terms."""
        return [term.label for term in self.terms]

    @property
    def spatial_order(self) -> int:
        """The highest spatial order of any term."""
        return max((term.order for term in self.terms), default=0)

    def reach(self, *factors: int) -> int:
        """Give the longest lag of the product of these factors."""
        return sum(max((term.lag for term in self.terms if term.factor == factor), default=0) for factor in factors)

    def orders(self, factor: int) -> tuple[int, ...]:
        """Give a factor's highest spatial order at each of its lags."""
        lags = sorted({term.lag for term in self.terms if term.factor == factor})
        return tuple(max(t.order for t in self.terms if (t.factor, t.lag) == (factor, lag)) for lag in lags)

    def __str__(self) -> str:
        implied = [
            (factor, position * (self.period or 0 if factor in (SAR, SMA) else 1), order)
            for factor in FACTOR_LABELS
            for position, highest in enumerate(self.orders(factor), 1)
            for order in range(highest + 1)
        ]
        if implied != list(self.terms):
            return f"terms={self.labels}"
        parts = [f"{name}={self.orders(factor)}" for factor, name in FACTOR_ARGUMENTS.items() if self.orders(factor)]
        return ", ".join(parts + [f"period={self.period}"] * bool(self.reach(SAR, SMA))) or "no terms"


def require_period(period: int | None, needed_by: str) -> int:
    """Return the length of the season, or say that it must be given."""
    if period is None:
        raise ModelError(f"{needed_by} needs the length of the season, which these periods do not show. Pass --period.")
    return period


def spatial_orders(name: str, orders: Any) -> list[int]:
    """Read the highest spatial order at each time lag."""
    if isinstance(orders, numbers.Integral):
        orders = [orders]
    if isinstance(orders, str) or not isinstance(orders, Iterable):
        raise ModelError(f"{name} takes the highest spatial order at each time lag, like (1, 0), not {orders!r}.")
    return [require_integer(f"Each entry of {name}", order, 0, ModelError, MAX_TERMS) for order in orders]
