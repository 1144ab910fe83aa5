"""Simulated counts for six areas and twelve years, in a long and a wide table."""

import numpy as np
import pandas as pd

from tests.helpers import lattice

AREAS = lattice(2, 3)
YEARS = list(range(2001, 2013))
LONG_OPTIONS = {"time": "year", "value": "n"}


def counts(seed, mean=60):
    return pd.DataFrame(np.random.default_rng(seed).poisson(mean, (12, 6)), pd.Index(YEARS, name="year"), AREAS.index)


def long(frame, **columns):
    return frame.rename_axis(columns="id").unstack().rename("n").reset_index().assign(**columns)


def wide(frame):
    return frame.rename(index=str).rename_axis(index=None, columns="id").T.reset_index()


def by_category(frames, column="kind"):
    """Stack the categories, with the rows of each area and year together."""
    table = pd.concat([long(frame, **{column: label}) for label, frame in frames.items()])
    return table.sort_values(["id", "year"], kind="stable", ignore_index=True)[["id", "year", column, "n"]]


def same(found, expected):
    np.testing.assert_allclose(found, np.asarray(expected, dtype=float), rtol=1e-12)


TRUTH = counts(0)
