"""Find the inputs' coefficients that the data cannot inform, and say why."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geostarma.errors import ModelError, ModelWarning, counted, listing, warn
from geostarma.models.inputs.design import Design

_LEFT = 1e-9  # a regressor adds nothing if less than this share of its length is new


def with_estimable(design: Design, observed: np.ndarray, center: str | None) -> Design:
    """Refuse a term that repeats the mean or others. Where it does so in only some areas, hold it at zero there.

    ``observed`` marks the cells of the last periods that have a residual.
    """
    regressors, free = design.regressors()[:, -len(observed) :] * observed, design.free.copy()
    means = [(observed * 1.0, center == "area")] if center else []
    basis: list[tuple[np.ndarray, bool]] = []
    earlier: list[str] = []
    if center == "area":
        basis.append((_unit(*means[0]), True))
    # Each area's own terms go first: what they leave of a shared term is then at right angles to them all.
    for per_area in (True, False):
        if center == "overall" and not per_area:
            if not _is_new(left := _without(means[0][0], basis), means[0][0], False):
                raise ModelError(f"The effect of {listing(earlier)} cannot be told from the mean. Pass center=None.")
            basis.append((_unit(left, False), False))
        for row in np.flatnonzero(design.linear & (design.per_area == per_area)):
            column, label = regressors[row], design.terms[row].label
            new = _is_new(left := _without(column, basis), column, per_area)
            if not new.any():
                alone = _without(column, [(_unit(*mean), mean[1]) for mean in means])
                raise ModelError(_reason(design, int(row), column, _is_new(alone, column, False), earlier))
            if (lost := ~new & column.any(axis=0)).any() and per_area:
                warn(
                    f"{label} cannot be told from the mean or from other inputs in {counted(lost.sum(), 'area')}: "
                    f"{listing(design.weights.ids[lost])}. It is 0 there, and they take up its effect.",
                    ModelWarning,
                )
            free[row] = new
            basis.append((_unit(left * new, per_area), per_area))
            earlier.append(label)
    for name, given in design.inputs.items():
        if given.denominator and not regressors[np.argmax(design.rows(name)), : -given.denominator].any():
            raise ModelError(
                f"{name} begins too near the end of the data to show how its effect builds up or fades. "
                "Add later periods, or leave the denominator out (kind='step' or 'pulse')."
            )
    return replace(design, free=free)


def _dot(a: np.ndarray, b: np.ndarray, per_area: bool) -> np.ndarray:
    return np.einsum("ti,ti->i" if per_area else "ti,ti->", a, b)


def _unit(column: np.ndarray, per_area: bool) -> np.ndarray:
    length = np.sqrt(_dot(column, column, per_area))
    return column / np.where(length > 0, length, 1)


def _without(column: np.ndarray, basis: list[tuple[np.ndarray, bool]]) -> np.ndarray:
    for unit, per_area in basis:
        column = column - unit * _dot(unit, column, per_area)
    return column


def _is_new(left: np.ndarray, column: np.ndarray, per_area: bool) -> np.ndarray:
    return np.asarray(_dot(left, left, per_area) > _LEFT**2 * _dot(column, column, per_area))


def _reason(design: Design, row: int, column: np.ndarray, differs_from_mean: np.ndarray, earlier: list[str]) -> str:
    term = design.terms[row]
    kind = design.inputs[term.name].values.kind
    if differs_from_mean:
        return f"The effect of {term.label} cannot be told from that of {listing(earlier)}. Leave one of them out."
    if term.order and not design.graph.matrices[term.order].nnz:
        return f"No area has a neighbour of order {term.order}, so {term.label} cannot be estimated. Use a lower order."
    if kind == "step":
        remedy = "It needs data both before and after its start, beyond the periods that lags and differences use up"
    elif kind == "fixed":
        remedy = "An input that is constant in time needs center='overall', no differences and a shared coefficient"
    else:
        remedy = "Leave it out, or use fewer differences or another centring"
    state = "constant" if column.any() else "zero"
    once = "once differenced, " if design.difference_lags else ""
    return (
        f"The effect of {term.label} cannot be told from the mean: {once}"
        f"it is {state} in all the periods that are fitted. {remedy}."
    )
