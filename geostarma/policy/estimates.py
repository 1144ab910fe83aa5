"""Interventions' coefficients with their uncertainty, whether a model or a comparison gave them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geostarma.models.inputs.design import Design
from geostarma.panel.panel import Panel
from geostarma.panel.transforms import Transform


@dataclass(frozen=True, eq=False)
class Estimates:
    """The coefficients of a design, on the scale of ``transform``.

    Attributes
    ----------
    root : ndarray
        A root of their covariance, with a row for each of the design's slots and a column for each independent error.
    degrees, widening : ndarray
        Each term's degrees of freedom, and a factor on its standard errors.
    calibration : list of str
        What each term's interval rests on: "areas", "dates", "model" or "noise".
    skew : ndarray or float
        An interval reaches ``1 + skew`` times as far up each independent error as a symmetric one, and ``1 - skew``
        times as far down.
    added : ndarray or float
        What is added to the data's cells, so that an effect on areas with no case has a finite size.
    """

    panel: Panel
    transform: Transform
    design: Design
    root: np.ndarray
    degrees: np.ndarray
    widening: np.ndarray
    calibration: list[str]
    skew: np.ndarray | float = 0.0
    added: np.ndarray | float = 0.0

    @cached_property
    def values(self) -> np.ndarray:
        """The data, with what is added to them."""
        return self.panel.data.to_numpy() + self.added

    @cached_property
    def levels(self) -> np.ndarray:
        """The same on the scale of the coefficients."""
        return levels_of(self.values, self.transform)

    def sides(self, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the standard errors downward and upward of combinations of the independent errors, one a row.

        Each side takes the matching side of every error: Zou and Donner's recovery of variance estimates.
        """
        leaning = np.abs(spread) * self.skew
        return np.linalg.norm(spread - leaning, axis=1), np.linalg.norm(spread + leaning, axis=1)


def t_ratio(estimate: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """Divide estimates by their standard errors on the side of zero, so that tests and intervals agree."""
    se = np.where(estimate > 0, below, above)
    return np.divide(estimate, se, out=np.zeros_like(se), where=se > 0)


def levels_of(values: np.ndarray, transform: Transform) -> np.ndarray:
    """Transform values. On the log scale of a count model a zero is minus infinity, which no effect moves."""
    with np.errstate(divide="ignore"):
        return transform.forward(values)


def without(values: np.ndarray, effect: np.ndarray, transform: Transform) -> np.ndarray:
    """Take an effect on the transform's scale out of values."""
    return np.where(effect == 0, values, transform.inverse(levels_of(values, transform) - effect))
