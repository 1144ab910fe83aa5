"""The compiled loops: repair towards the rules, annealing, and descent."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._numba.compile import Int, inner, kernel
from geostarma.zones.search.full import FullLoss, full_loss
from geostarma.zones.search.local import LocalLoss, local_loss
from geostarma.zones.search.moves import Proposer, propose
from geostarma.zones.search.partition import (
    CUT,
    UNIT,
    Partition,
    Rules,
    can_leave,
    commit,
    fingerprint,
    move,
    obeys,
    pop,
    undo,
    violation,
)
from geostarma.zones.search.reference import by_reference
from geostarma.zones.search.rng import uniform

NEGLIGIBLE_LOSS = 1e-12  # keeps the log finite, and rounding error out of the choice among poolable zonings
_WORST = 1e6
_LEAST_GAIN = 1e-9
_FEW_REGIONS = 32
_NO_AREAS = np.arange(0)


class Objective(NamedTuple):
    """``log(loss) + compactness * log(cut edges)``, with a table of recent values: cold chains revisit zonings."""

    local: LocalLoss
    full: FullLoss | None
    compactness: float
    known_keys: np.ndarray
    known_values: np.ndarray


class Best(NamedTuple):
    """The best labels met so far."""

    labels: np.ndarray
    score: np.ndarray


@inner
def _loss(local: LocalLoss, whole: FullLoss | None, zoning: Partition, full: bool) -> float:
    if whole is None:  # then numba does not compile the full loss
        return local_loss(local, zoning)
    return full_loss(whole, zoning) if full else local_loss(local, zoning)


@inner
def _score(objective: Objective, zoning: Partition, full: bool) -> float:
    key = fingerprint(zoning) + np.uint64(full) if full or len(zoning.sizes) <= _FEW_REGIONS else np.uint64(0)
    slot = key & np.uint64(len(objective.known_keys) - 1)
    if objective.known_keys[slot] != key or key == 0:
        loss = _loss(objective.local, objective.full, zoning, full)
        # A derived MA factor can be non-invertible, and overflow.
        value = math.log(loss + NEGLIGIBLE_LOSS) if loss < np.inf else _WORST
        objective.known_values[slot] = value + objective.compactness * math.log(max(zoning.counts[CUT], 1))
        objective.known_keys[slot] = key
    return objective.known_values[slot]


@inner
def _remember(best: Best, zoning: Partition, value: float) -> None:
    if value < best.score[0] - _LEAST_GAIN or value == 0:
        best.score[0] = value
        while zoning.unsaved[0]:
            area = pop(zoning.unsaved)
            best.labels[area] = zoning.labels[area]


@kernel
def repair(rules: Rules, zoning: Partition, tools: Proposer, best: Best, temperature: float, proposals: int) -> None:
    """Anneal on the violation of the rules until there is none. A pull on cut edges keeps regions workable."""
    rules, zoning, tools, best = by_reference(rules), by_reference(zoning), by_reference(tools), by_reference(best)
    current = violation(rules, zoning)
    _remember(best, zoning, current)
    for _ in range(proposals):
        if current == 0:
            return
        cut = zoning.counts[CUT]
        propose(rules, zoning, tools)
        value = violation(rules, zoning)
        rise = (value - current) / temperature + 0.3 * (zoning.counts[CUT] - cut)
        if value == 0 or rise < -math.log(uniform(tools.rng)):
            commit(zoning)
            current = value
            _remember(best, zoning, current)
        undo(rules, zoning)


@kernel
def anneal(
    rules: Rules,
    zoning: Partition,
    tools: Proposer,
    objective: Objective,
    full: bool,
    best: Best,
    temperature: float,
    proposals: int,
) -> float:
    """Run Metropolis steps within the rules. Give the share of the uphill proposals that was accepted."""
    rules, zoning, tools, objective, best = (
        by_reference(rules),
        by_reference(zoning),
        by_reference(tools),
        by_reference(objective),
        by_reference(best),
    )
    current, uphill, climbed = _score(objective, zoning, full), 0, 0
    _remember(best, zoning, current)
    for _ in range(proposals):
        propose(rules, zoning, tools)
        if zoning.proposed[0] and obeys(rules, zoning):
            value = _score(objective, zoning, full)
            rises = value > current + _LEAST_GAIN
            uphill += rises
            if not rises or value - current < -temperature * math.log(uniform(tools.rng)):
                commit(zoning)
                climbed += rises
                current = value
                _remember(best, zoning, current)
        undo(rules, zoning)
    return climbed / max(uphill, 1)


@kernel
def sweep(
    rules: Rules, zoning: Partition, objective: Objective, full: bool, areas: np.ndarray, steepest: bool, margin: float
) -> tuple[int, float]:
    """Try every move of these areas. Make the best, or each area's best in turn. Give the moves made and the score.

    A move that the local loss finds worse by ``margin`` is not put to the full one.
    """
    rules, zoning, objective = by_reference(rules), by_reference(zoning), by_reference(objective)
    screened = full and margin < np.inf
    lowest, made = _score(objective, zoning, full), 0
    chosen: Int = np.int64(-1)
    target: Int = np.int64(-1)
    bar = _score(objective, zoning, not screened) + margin if screened else np.inf
    for area in areas:
        tried = zoning.labels[area]
        for beside in rules.neighbours[rules.starts[area] : rules.starts[area + 1]]:
            region = zoning.labels[beside]
            if region in (zoning.labels[area], tried) or rules.ties[area, UNIT] != rules.ties[beside, UNIT]:
                continue
            if not can_leave(rules, zoning, area):
                break
            move(rules, zoning, area, region)
            tried, value = region, np.inf
            if obeys(rules, zoning) and not (screened and _score(objective, zoning, not screened) > bar):
                value = _score(objective, zoning, full)
            undo(rules, zoning)
            if value < lowest - _LEAST_GAIN:
                lowest, chosen, target = value, area, region
        if chosen >= 0 and (not steepest or area == areas[-1]):
            move(rules, zoning, int(chosen), target)
            commit(zoning)
            chosen, made = np.int64(-1), made + 1
            bar = _score(objective, zoning, not screened) + margin if screened else np.inf
    return made, lowest


def score(rules: Rules, zoning: Partition, objective: Objective, full: bool) -> float:
    """Give the objective from the full loss or the local one. A sweep of no areas saves compiling another kernel."""
    return sweep(rules, zoning, objective, full, _NO_AREAS, False, np.inf)[1]


@kernel
def attempt(rules: Rules, zoning: Partition, tools: Proposer, labels: np.ndarray) -> None:
    """Write into ``labels`` a random change within the rules, or none, and leave the partition as it is."""
    rules, zoning, tools = by_reference(rules), by_reference(zoning), by_reference(tools)
    propose(rules, zoning, tools)
    if not obeys(rules, zoning):
        undo(rules, zoning)
    for area in range(len(labels)):
        labels[area] = zoning.labels[area]
    undo(rules, zoning)


@kernel
def may_move(rules: Rules, zoning: Partition, area: int, region: int) -> bool:
    """Tell whether the rules let an area join a region that it borders."""
    rules, zoning = by_reference(rules), by_reference(zoning)
    if not can_leave(rules, zoning, area):
        return False
    move(rules, zoning, area, region)
    allowed = obeys(rules, zoning)
    undo(rules, zoning)
    return allowed
