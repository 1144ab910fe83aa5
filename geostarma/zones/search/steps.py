"""The compiled loops: repair towards the limits, annealing, and descent."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from geostarma._jit import inner, kernel
from geostarma.zones.search.loss import AreaModel, RegionModel, RegionSums, current_loss
from geostarma.zones.search.moves import Proposer, propose
from geostarma.zones.search.partition import Partition, Rules, can_leave, commit, fingerprint, move, undo, violation
from geostarma.zones.search.rng import uniform

NEGLIGIBLE_LOSS = 1e-14  # keeps the log finite, and rounding error out of the choice among poolable zonings
_WORST = 1e6
_LEAST_GAIN = 1e-10


class Objective(NamedTuple):
    """``log(loss) + compactness * log(cut edges)``, with a table of recent values: cold chains revisit zonings."""

    model: AreaModel
    sums: RegionSums
    regional: RegionModel
    compactness: float
    known_keys: np.ndarray
    known_values: np.ndarray


class Best(NamedTuple):
    """The best labels met so far."""

    labels: np.ndarray
    score: np.ndarray


@kernel
def score(objective: Objective, zoning: Partition) -> float:
    """Give the objective for the partition as it stands."""
    key = fingerprint(zoning)
    slot = key % np.uint64(len(objective.known_keys))
    if objective.known_keys[slot] != key:
        loss = current_loss(objective.model, objective.sums, objective.regional, zoning)
        # A derived MA factor can be non-invertible, and overflow.
        value = math.log(loss + NEGLIGIBLE_LOSS) if loss < np.inf else _WORST
        objective.known_values[slot] = value + objective.compactness * math.log(max(zoning.cut[0], 1))
        objective.known_keys[slot] = key
    return objective.known_values[slot]


@inner
def _remember(best: Best, zoning: Partition, value: float) -> None:
    if value < best.score[0] - _LEAST_GAIN or value == 0:
        best.score[0] = value
        for area in range(len(zoning.labels)):
            best.labels[area] = zoning.labels[area]


@kernel
def repair(rules: Rules, zoning: Partition, tools: Proposer, best: Best, temperature: float, proposals: int) -> None:
    """Anneal on the violation of the limits until there is none. A pull on cut edges keeps regions workable."""
    current = violation(rules, zoning)
    _remember(best, zoning, current)
    for _ in range(proposals):
        if current == 0:
            return
        cut = zoning.cut[0]
        propose(rules, zoning, tools)
        value = violation(rules, zoning)
        if value == 0 or (value - current) / temperature + 0.3 * (zoning.cut[0] - cut) < -math.log(uniform(tools.rng)):
            commit(zoning)
            current = value
            _remember(best, zoning, current)
        else:
            undo(rules, zoning)


@kernel
def anneal(
    rules: Rules,
    zoning: Partition,
    tools: Proposer,
    objective: Objective,
    best: Best,
    temperature: float,
    proposals: int,
) -> float:
    """Run Metropolis steps within the limits. Give the share of the uphill proposals that was accepted."""
    current, uphill, climbed = score(objective, zoning), 0, 0
    _remember(best, zoning, current)
    for _ in range(proposals):
        propose(rules, zoning, tools)
        if zoning.proposed.size[0] and violation(rules, zoning) == 0:
            value = score(objective, zoning)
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
def sweep(rules: Rules, zoning: Partition, objective: Objective, steepest: bool) -> bool:
    """Try every single-area move. Make the best one, or each area's best in turn. Tell whether any helped."""
    lowest, chosen, target, helped = score(objective, zoning), -1, -1, False
    for area in range(len(zoning.labels)):
        for link in range(rules.starts[area], rules.starts[area + 1]):
            region = zoning.labels[rules.neighbours[link]]
            if region == zoning.labels[area]:
                continue
            if not can_leave(rules, zoning, area):
                break
            move(rules, zoning, area, region)
            value = score(objective, zoning) if violation(rules, zoning) == 0 else np.inf
            undo(rules, zoning)
            if value < lowest - _LEAST_GAIN:
                lowest, chosen, target, helped = value, area, region, True
        if chosen >= 0 and (not steepest or area == len(zoning.labels) - 1):
            move(rules, zoning, chosen, target)
            commit(zoning)
            chosen = -1
    return helped
