"""Turn a fit into the arrays of the compiled losses, and score many zonings with them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import signal
from scipy.sparse import csgraph

from geostarma.models.engine.order import AR, MA, SAR, SMA
from geostarma.panel.ids import id_order
from geostarma.weights import graphs
from geostarma.weights.weights import Weights
from geostarma.zones.aggregation import Aggregation
from geostarma.zones.search.exact_loss import ExactModel
from geostarma.zones.search.incremental_loss import LAGGED, PREDICTED, IncrementalModel
from geostarma.zones.search.objective import NEGLIGIBLE_LOSS, TermWeights
from geostarma.zones.search.planning_terms import PlanningModel
from geostarma.zones.search.problem import Problem
from geostarma.zones.search.regional_sums import Summands, by_area
from geostarma.zones.search.space import SearchSpace
from geostarma.zones.shapes import Outlines

_CACHED_AREAS = 4096  # the state of a search on so few stays in the processor's cache in any order
_LOSS_ALONE = TermWeights()


def search_order(weights: Weights) -> np.ndarray:
    """Give an order of the areas that their rows do not affect. On a large map, neighbours lie near each other."""
    positions = id_order(weights.ids)
    if len(positions) <= _CACHED_AREAS:
        return positions
    return positions[csgraph.reverse_cuthill_mckee(graphs.reorder(weights.adjacency, positions), symmetric_mode=True)]


def new_problem(
    typical: Aggregation, positions: np.ndarray, space: SearchSpace, loss: str, weights: TermWeights = _LOSS_ALONE
) -> Problem:
    """Set up the objective on "risev", "refitted" or "ssc". The space has the areas in the order of ``positions``."""
    incremental = incremental_model(typical, positions, loss)
    return Problem(space, incremental, None if incremental.is_exact else exact_model(typical, positions), weights)


def planning_model(
    outlines: Outlines, workloads: Iterable[np.ndarray] = (), capacity: np.ndarray | None = None
) -> PlanningModel:
    """Prepare the areas for the planning terms."""
    return PlanningModel(
        np.column_stack([outlines.surfaces, outlines.perimeters, *workloads]), outlines.borders, capacity
    )


def losses_and_cuts(problem: Problem, candidates: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Give each zoning's loss and cut edges, from a problem whose objective is the loss alone."""
    scores, cuts = np.array(list(problem.scores(candidates))).T
    with np.errstate(over="ignore"):
        return np.maximum(np.exp(scores) - NEGLIGIBLE_LOSS, 0), cuts.astype(int)


def exact_model(typical: Aggregation, positions: np.ndarray) -> ExactModel:
    """Prepare a fit for the exact loss."""
    fit = typical.fit
    matrices = _matrices(typical, positions)
    has_term = np.zeros((len(matrices), fit.model.order.spatial_order + 1), dtype=bool)
    for k, order in _terms(typical, list(matrices)):
        has_term[k, order] = True
    table = [(*place, np.flatnonzero(row)[-1]) for place, row in zip(matrices, has_term, strict=True)]
    series = by_area([fit.filtered.series, fit.filtered.errors], positions)
    return ExactModel(
        summands=Summands.of(_mass(typical, positions), series, list(matrices.values())),
        matrices=np.array(table, dtype=np.int64).reshape(-1, 3),
        has_term=has_term,
        start=int(fit.model.start),
        periods=len(fit.filtered.series),
        is_mean=typical.mass is not None,
        per_area=fit.model.per_area,
        by_row=typical.standardize == "row",
    )


def incremental_model(typical: Aggregation, positions: np.ndarray, loss: str) -> IncrementalModel:
    """Prepare a fit for the incremental loss. The scalar factors are those of a typical zoning."""
    fit = typical.fit
    by_place = _matrices(typical, positions)
    matrices = list(by_place.values())
    errors = fit.filtered.errors
    if loss == "ssc":  # |A B|^2 is the flow of B B' within regions
        series = np.zeros((len(positions), LAGGED + len(matrices), 0))
        matrices.append(sum((matrix @ matrix.T for matrix in matrices), graphs.Matrix((len(positions),) * 2)))
    else:
        lagged = [_lagged(typical, *place) for place in by_place]
        series = by_area([errors, np.broadcast_to(0.0, errors.shape), *lagged], positions)
        for k, matrix in enumerate(matrices):
            series[:, PREDICTED] += matrix @ series[:, LAGGED + k]
    factors = set(fit.polynomial.factors)
    return IncrementalModel(
        summands=Summands.of(_mass(typical, positions), series, matrices),
        terms=_terms(typical, list(by_place)),
        periods=0 if loss == "ssc" else len(errors),
        is_mean=typical.mass is not None,
        per_area=fit.model.per_area,
        is_exact=loss != "risev" or factors <= {AR} or factors <= {SAR},
        by_row=typical.standardize == "row",
        is_refitted=loss == "refitted",
    )


def _mass(typical: Aggregation, positions: np.ndarray) -> np.ndarray | None:
    return None if typical.mass is None else typical.mass[positions]


def _matrices(typical: Aggregation, positions: np.ndarray) -> dict[tuple[int, int], graphs.Matrix]:
    """Give the matrices ``B_k`` by (factor, lag)."""
    matrices = typical.fit.polynomial.matrices()
    return {place: graphs.reorder(matrices[place], positions) for place in sorted(matrices)}


def _terms(typical: Aggregation, places: list[tuple[int, int]]) -> np.ndarray:
    """Give each term's matrix ``k`` and spatial order."""
    terms = [(places.index((factor, lag)), order) for factor, lag, order in typical.fit.polynomial.terms]
    return np.array(terms, dtype=np.int64).reshape(-1, 2)


def _lagged(typical: Aggregation, factor: int, lag: int) -> np.ndarray:
    """Give the series that one matrix acts on, after the scalar parts of the factors that follow."""
    filtered = typical.fit.filtered
    if factor == AR and not {MA, SMA} & set(filtered.polynomial.factors):
        return filtered.stages[AR][filtered.start - lag : -lag]
    series = np.zeros(filtered.series.shape)
    np.multiply(filtered.stages[factor][:-lag], 1 if factor < MA else -1, out=series[lag:])
    if factor == SAR:
        series = signal.lfilter(_scalar_factor(typical, AR), [1.0], series, axis=0)
    series = series[filtered.start :]
    for later in {MA, SMA} & set(filtered.polynomial.factors):
        scalar = _scalar_factor(typical, later)
        if later >= factor and np.abs(np.roots(scalar)).max(initial=0) < 1.001:
            series = signal.lfilter([1.0], scalar, series, axis=0)
    return series


def _scalar_factor(typical: Aggregation, factor: int) -> np.ndarray:
    derived = typical.derived
    own = (derived.factors == factor) & (derived.table[:, 2] == 0)
    scalar = -np.bincount(derived.table[own, 1], derived.coefficients[own].mean(axis=1), minlength=1).astype(float)
    scalar[0] = 1
    return scalar
