"""Which products of the series and the errors a bilinear model has."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from geostarma.errors import ModelError, require_choice, require_integer
from geostarma.models.engine.order import MAX_TERMS, Order

INTERCEPT = "intercept"
_LABEL = re.compile(r"bl\.L(\d{1,6})W(\d{1,3})\.L(\d{1,6})W(\d{1,3})")
_STRUCTURES = {
    "diagonal": lambda i, j: i == j,
    "subdiagonal": lambda i, j: i >= j,
    "superdiagonal": lambda i, j: i <= j,
    None: lambda i, j: True,
}


class Product(NamedTuple):
    """The term ``(W_m z_(t-i)) * (W_n e_(t-j))``, as ``(i, j, m, n)``."""

    series_lag: int
    error_lag: int
    series_order: int
    error_order: int

    @property
    def label(self) -> str:
        """The name in ``fit.params``, such as ``bl.L2W1.L1W0``."""
        return f"bl.L{self.series_lag}W{self.series_order}.L{self.error_lag}W{self.error_order}"

    @classmethod
    def read(cls, term: Any) -> Product:
        """Take four numbers, or a label."""
        if isinstance(term, str) and (parts := _LABEL.fullmatch(term)):
            term = [int(parts[group]) for group in (1, 3, 2, 4)]
        if isinstance(term, str) or not isinstance(term, Iterable) or len(numbers := list(term)) != 4:
            raise ModelError(
                f"{term!r} is not a bilinear term. List them as (series lag, error lag, series order, error order), "
                "like bilinear=[(2, 1, 1, 0)], or by name, like bl.L2W1.L1W0."
            )
        lags = (require_integer(f"Each lag of the term {term!r}", lag, 1, ModelError) for lag in numbers[:2])
        orders = (require_integer(f"Each order of the term {term!r}", order, 0, ModelError) for order in numbers[2:])
        return cls(*lags, *orders)


@dataclass(frozen=True)
class BilinearOrder(Order):
    """The linear ``terms``, the ``products``, and whether there is an intercept: the coefficients, in that order."""

    products: tuple[Product, ...] = ()
    intercept: bool = False

    def __post_init__(self) -> None:
        if (count := len(self.terms) + len(self.products)) > MAX_TERMS:
            raise ModelError(f"The model has {count:,} terms; the limit is {MAX_TERMS}. Use lower orders.")

    @property
    def labels(self) -> list[str]:
        """The names of the coefficients."""
        return [*super().labels, *(product.label for product in self.products), *[INTERCEPT] * self.intercept]

    @property
    def spatial_order(self) -> int:
        """The highest spatial order of any term."""
        return max([super().spatial_order, *(max(product[2:]) for product in self.products)])

    @property
    def linear(self) -> Order:
        """The linear terms alone."""
        return Order(self.terms, self.period)

    @property
    def structure(self) -> str:
        """The narrowest of the paper's cases that the terms fall in."""
        fitting = (name for name, holds in _STRUCTURES.items() if all(holds(*each[:2]) for each in self.products))
        return ("" if self.terms else "pure, ") + (next(fitting) or "general")

    def __str__(self) -> str:
        products = [tuple(product) for product in self.products]
        shown = str(products) if len(products) <= 4 else f"{len(products)} terms"
        return f"{self.linear if self.terms else 'ar=()'}, bilinear={shown}"


def read_products(bilinear: Any, r: Any, xi: Any, s: Any, mu: Any, structure: str | None) -> tuple[Product, ...]:
    """Take a list of terms, or expand the paper's orders; then keep those of a structure."""
    require_choice("structure", structure, _STRUCTURES, ModelError)
    has_orders = any(given is not None for given in (r, xi, s, mu))
    if has_orders:
        if bilinear is not None:
            raise ModelError("Give either the list bilinear or the orders r, xi, s and mu, not both.")
        series, errors = _lags_and_orders("r", r, "xi", xi), _lags_and_orders("s", s, "mu", mu)
        products = [Product(i, j, m, n) for i, m in series for j, n in errors]
    elif bilinear is None:
        products = []
    else:
        several = isinstance(bilinear, Iterable) and not isinstance(bilinear, str)
        products = [Product.read(term) for term in (bilinear if several else [bilinear])]
    kept = tuple(dict.fromkeys(product for product in products if _STRUCTURES[structure](*product[:2])))
    if products and not kept:
        raise ModelError(f"None of these bilinear terms is {structure}. Change the terms, or leave structure out.")
    return kept


def _lags_and_orders(count_name: str, count: Any, name: str, orders: Any) -> list[tuple[int, int]]:
    """Pair each time lag with each spatial order up to its highest. One number stands for every lag."""
    if count is None and orders is None:
        raise ModelError(f"The bilinear orders need {count_name} or {name} too, like {count_name}=1 or {name}=(1,).")
    if count is not None:
        count = require_integer(count_name, count, 0, ModelError, MAX_TERMS)
    if not isinstance(orders, Iterable) or isinstance(orders, str):
        orders = [orders or 0] * (1 if count is None else count)
    highest: Sequence[int] = [require_integer(f"Each entry of {name}", each, 0, ModelError, 30) for each in orders]
    if count not in (None, len(highest)):
        raise ModelError(f"{name} needs a spatial order for each of the {count_name}={count} lags, not {len(highest)}.")
    return [(lag, order) for lag, top in enumerate(highest, 1) for order in range(top + 1)]
