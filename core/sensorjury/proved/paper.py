"""Algorithms 1 and 2 of Yang, Murguia, Kuijper and Nešić.

    π(k)   = max over J       of |x̂(k) − x̂_J(k)|        against z̄   = 2 (ε + γ̄ m̄)
    π_J(k) = max over S ⊂ J   of |x̂_J(k) − x̂_S(k)|      against z̄_J = 2 (ε + γ'_J m̄)

An attack is detected in a window if π ever exceeds z̄. At each sample, the union of the J with
π_J ≤ z̄_J gets a vote; the sensors outside the window's winner are isolated. The paper knows no
holes or restarts. Where they leave a transient above ε, that transient takes ε's place.
"""

import math

from sensorjury.arrays import Array
from sensorjury.compiling import inline
from sensorjury.compiling.lanes import any_lane, lanes_of
from sensorjury.proved.constants import Bounds, Hypotheses
from sensorjury.proved.state import (
    State,
)


@inline
def observe(hypotheses: Hypotheses, bounds: Bounds, state: State) -> None:
    disturbed = False
    for lanes in lanes_of(len(state.transient)):
        error = bounds.error_reach[lanes] * state.transient[lanes]
        disturbed |= any_lane(error > hypotheses.epsilon)
    union, square = 0, 0.0
    transient = bounds.error_reach[0] * state.transient[0]
    for J in range(len(hypotheses.family)):
        head, square_J, transient_J = hypotheses.family[J, 0], 0.0, hypotheses.epsilon
        square = max(square, _distance_squared(state.x, 0, head))
        for k in range(1, hypotheses.family.shape[1]):
            square_J = max(square_J, _distance_squared(state.x, head, hypotheses.family[J, k]))
        if disturbed:
            for k in range(hypotheses.family.shape[1]):
                o = hypotheses.family[J, k]
                transient_J = max(transient_J, bounds.error_reach[o] * state.transient[o])
                if k == 0:
                    transient = max(transient, transient_J)
        pi, allowance = math.sqrt(square_J), 2 * (transient_J - hypotheses.epsilon)
        state.pi[J + 1] = max(state.pi[J + 1], pi)
        state.allowance[J + 1] = max(state.allowance[J + 1], allowance)
        if pi <= hypotheses.thresholds[J + 1] + allowance:
            union |= hypotheses.members[J]
    state.pi[0] = max(state.pi[0], math.sqrt(square))
    state.allowance[0] = max(state.allowance[0], 2 * (transient - hypotheses.epsilon))
    for ballot in range(len(hypotheses.ballots)):
        if hypotheses.ballots[ballot] == union:
            state.votes[ballot] += 1
            break


@inline
def conclude(hypotheses: Hypotheses, state: State) -> None:
    """Write the window's result into `paper`."""
    winner, tests = 0, len(state.pi)
    for ballot in range(len(state.votes)):
        if state.votes[ballot] > state.votes[winner]:
            winner = ballot
    state.paper[0] = -1 if hypotheses.grouped or state.counters[0].before_paper else winner
    for k in range(tests):
        state.paper[1 + k] = state.pi[k] if state.allowance[k] < math.inf else math.nan
        state.paper[1 + tests + k] = hypotheses.thresholds[k] + state.allowance[k]


@inline
def _distance_squared(x: Array, a: int, b: int) -> float:
    total = 0.0
    for i in range(len(x)):
        total += (x[i, a] - x[i, b]) ** 2
    return total if total == total else math.inf
