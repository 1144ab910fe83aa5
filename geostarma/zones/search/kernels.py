"""The compiled loops: repair towards the constraints, Metropolis steps, and descent."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import inlined, kernel
from geostarma.zones.search.feasibility import violation
from geostarma.zones.search.objective import (
    Objective,
    adapt_penalties,
    evaluate,
    keep_shortfalls,
    penalty_change,
    ranking,
    weighted_terms,
)
from geostarma.zones.search.partition import CUT_EDGES, SPENT, ConstraintArrays, Partition, commit, move, undo
from geostarma.zones.search.proposals import NONE, Proposer, flip, propose
from geostarma.zones.search.rng import uniform
from geostarma.zones.search.sparse_set import count, pop

_LEAST_GAIN = 1e-9
_REPAIR_COMPACTNESS = 0.3  # ragged regions have few areas that can leave them, and so are hard to repair
_PENALTY_RATE = 0.1  # the log of a penalty changes by this in as many proposals as there are areas
_NO_AREAS = np.arange(0)


class Incumbent(NamedTuple):
    """The best labels met so far, and their score as an array of one number."""

    labels: np.ndarray
    score: np.ndarray


def new_incumbent(labels: np.ndarray) -> Incumbent:
    """Allocate an incumbent for a partition that has these labels now."""
    return Incumbent(labels.copy(), np.array([np.inf]))


@inlined
def _note_if_best(best: Incumbent, partition: Partition, value: float) -> None:
    if value < best.score[0] - _LEAST_GAIN or value == 0:
        best.score[0] = value
        while count(partition.unsaved):
            area = pop(partition.unsaved)
            best.labels[area] = partition.labels[area]


@kernel
def repair(
    constraints: ConstraintArrays,
    partition: Partition,
    proposer: Proposer,
    best: Incumbent,
    temperature: float,
    proposals: int,
) -> None:
    """Run Metropolis steps on the violation of the constraints, until there is none. No step overspends moves."""
    current = violation(constraints, partition)
    _note_if_best(best, partition, current)
    for _ in range(proposals):
        if current == 0:
            return
        cut_edges = partition.counts[CUT_EDGES]
        allowed = max(partition.counts[SPENT], constraints.budget)
        propose(constraints, partition, proposer)
        value = violation(constraints, partition)
        rise = (value - current) / temperature + _REPAIR_COMPACTNESS * (partition.counts[CUT_EDGES] - cut_edges)
        if partition.counts[SPENT] <= allowed and (value == 0 or rise < -math.log(uniform(proposer.rng))):
            commit(partition)
            current = value
            _note_if_best(best, partition, current)
        undo(constraints, partition)


@kernel
def metropolis(
    constraints: ConstraintArrays,
    partition: Partition,
    proposer: Proposer,
    objective: Objective,
    exactly: bool,
    best: Incumbent,
    temperature: float,
    proposals: int,
) -> float:
    """Run Metropolis steps within the constraints. Give the share of the uphill proposals that was accepted."""
    current = weighted_terms(objective, partition, exactly)
    keep_shortfalls(objective)
    growth = math.exp(_PENALTY_RATE / len(partition.labels))
    uphill = climbed = 0
    _note_if_best(best, partition, ranking(current, objective.shortfalls))
    for _ in range(proposals):
        propose(constraints, partition, proposer)
        if count(partition.proposed) and violation(constraints, partition) == 0:
            value = weighted_terms(objective, partition, exactly)
            rise = value - current + penalty_change(objective)
            is_uphill = min(rise, value - current) > _LEAST_GAIN
            uphill += is_uphill
            if rise <= _LEAST_GAIN or rise < -temperature * math.log(uniform(proposer.rng)):
                commit(partition)
                keep_shortfalls(objective)
                climbed += is_uphill
                current = value
                _note_if_best(best, partition, ranking(current, objective.shortfalls))
        undo(constraints, partition)
        adapt_penalties(objective, growth, temperature)
    return climbed / max(uphill, 1)


@kernel
def descend(
    constraints: ConstraintArrays,
    partition: Partition,
    objective: Objective,
    exactly: bool,
    areas: np.ndarray,
    steepest: bool,
    margin: float,
) -> tuple[int, float]:
    """Try every flip of these areas. Make the best, or each area's best in turn. Give the flips made and the score.

    A flip that the incremental loss finds worse by ``margin`` is not put to the exact one.
    """
    screens = exactly and margin < np.inf
    lowest = evaluate(objective, partition, exactly)
    threshold = evaluate(objective, partition, False) + margin if screens else np.inf
    chosen = target = NONE
    made = 0
    for area in areas:
        own = tried = partition.labels[area]
        for beside in constraints.neighbours[constraints.starts[area] : constraints.starts[area + 1]]:
            region = partition.labels[beside]
            if region in (own, tried) or not flip(constraints, partition, area, beside):
                continue
            tried = region
            is_feasible = violation(constraints, partition) == 0
            if is_feasible and not (screens and evaluate(objective, partition, False) > threshold):
                value = evaluate(objective, partition, exactly)
                if value < lowest - _LEAST_GAIN:
                    lowest = value
                    chosen, target = area, region
            undo(constraints, partition)
        if chosen != NONE and (not steepest or area == areas[-1]):
            move(constraints, partition, chosen, target)
            commit(partition)
            chosen = NONE
            made += 1
            threshold = evaluate(objective, partition, False) + margin if screens else np.inf
    return made, lowest


def score(constraints: ConstraintArrays, partition: Partition, objective: Objective, exactly: bool) -> float:
    """Evaluate the objective from Python. A descent on no areas saves compiling another kernel."""
    return descend(constraints, partition, objective, exactly, _NO_AREAS, False, np.inf)[1]


@kernel
def draw_neighbour(constraints: ConstraintArrays, partition: Partition, proposer: Proposer, labels: np.ndarray) -> None:
    """Write into ``labels`` a random change within the constraints, or none, and leave the partition as it is."""
    propose(constraints, partition, proposer)
    if violation(constraints, partition) != 0:
        undo(constraints, partition)
    for area in range(len(labels)):
        labels[area] = partition.labels[area]
    undo(constraints, partition)


@kernel
def may_flip(constraints: ConstraintArrays, partition: Partition, area: int, beside: int) -> bool:
    """Tell whether the constraints let an area join its neighbour's region."""
    allowed = flip(constraints, partition, area, beside) and violation(constraints, partition) == 0
    undo(constraints, partition)
    return allowed
