"""The trusted estimate, with a bound that holds whichever q sensors lie.

Each observer puts a quantity in an interval, which is right if its sensors are honest. One of the
surviving hypotheses is true, so the quantity lies in the hull, over the survivors, of where their
observers agree. Of 2q + 1 groups at most q are wrong, so it lies between the median of their lower
ends and the median of their upper ends.
"""

import math

import numpy as np

from sensorjury.arrays import Array
from sensorjury.blame import TRUSTED
from sensorjury.compiling import inline, inner
from sensorjury.proved.constants import ROUNDING, Constants
from sensorjury.proved.state import ASSUMED, PROVED, UNEXPLAINED, State, Workspace


@inner
def trusted_estimate(bank: Constants, state: State, work: Workspace) -> bool:
    """Fill `estimate` and `bound`. Returns False if no hypothesis is left."""
    if state.counters[0].status == UNEXPLAINED:
        return False
    for i in range(len(state.x)):
        for strength in range(ASSUMED, PROVED + 1):
            for o in range(len(work.value)):
                work.value[o] = state.x[i, o]
                reach = bank.bounds.state_reach[i, o]
                work.radius[o] = bank.bounds.state[i, o] + reach * _transient(state, o, strength)
            low, high = enclose(bank, state, work, strength)
            if not low <= high:
                return False
            if strength == ASSUMED:
                chosen = best_estimate(bank, state, work)
                chosen = chosen if math.isfinite(chosen) else bank.plant.center[i]
                work.estimate[i] = min(max(chosen, low), high)
            work.bound[strength, i] = max(high - work.estimate[i], work.estimate[i] - low)
    return True


@inline
def trusted_bound(bank: Constants, work: Workspace, strength: int, o: int) -> float:
    """After `trusted_estimate`: the most that its error can be, in observer o's units of |T e|."""
    size = 0.0
    for i in range(len(work.estimate)):
        size += bank.bounds.state_weight[i, o] * work.bound[strength, i]
    return size


@inner
def assess(bank: Constants, state: State, work: Workspace, strength: int) -> bool:
    """As `trusted_estimate`, and then fill `expected`, `band`, `distance` and `error`."""
    if not trusted_estimate(bank, state, work):
        work.distance.fill(math.nan)
        work.error.fill(math.nan)
        return False
    C = bank.plant.C
    for i in range(len(C)):
        centre = 0.0
        for j in range(len(state.x)):
            centre += C[i, j] * work.estimate[j]
        low, high = enclose_reading(bank, state, work, i, strength)
        band = max(high - centre, centre - low) + state.slack[i] if low <= high else math.inf
        work.expected[i], work.band[i] = centre + state.feedthrough[i], band
        error, period = state.reading[i] - work.expected[i], bank.plant.period[i]
        if period:
            error -= period * np.rint(error / period)
        work.error[i], work.distance[i] = error, abs(error) / band
    _allow_for_missed_move(bank, state, work)
    return True


@inline
def _allow_for_missed_move(bank: Constants, state: State, work: Workspace) -> None:
    """The estimate is a prediction. What it missed of the plant's last move is taken from the
    sensors that are not suspected, by recursive least squares, and comes off every `error`."""
    C, move, gain, P = bank.plant.C, work.missed_move, work.line, work.square[0]
    n = len(move)
    P.fill(0.0)
    for a in range(n):
        move[a], P[a, a] = 0.0, bank.bounds.state[a, 0] ** 2
    for i in range(len(C)):
        if state.standing[i] != TRUSTED or not abs(work.error[i]) <= work.band[i]:
            continue
        left, variance = work.error[i], bank.plant.noise[i] ** 2
        for a in range(n):
            gain[a] = 0.0
            for b in range(n):
                gain[a] += P[a, b] * C[i, b]
            left -= C[i, a] * move[a]
            variance += C[i, a] * gain[a]
        for a in range(n):
            move[a] += gain[a] / variance * left
            for b in range(n):
                P[a, b] -= gain[a] / variance * gain[b]
    for i in range(len(C)):
        for a in range(n):
            work.error[i] -= C[i, a] * move[a]


@inner
def enclose_reading(
    bank: Constants, state: State, work: Workspace, i: int, strength: int
) -> tuple[float, float]:
    """Where sensor i's honest reading is, less its feedthrough; low > high if nowhere."""
    C, bounds = bank.plant.C, bank.bounds
    work.value.fill(0.0)
    for j in range(len(state.x)):
        for o in range(len(work.value)):
            work.value[o] += C[i, j] * state.x[j, o]
    for o in range(len(work.value)):
        transient = _transient(state, o, strength)
        work.radius[o] = bounds.limit[i, o] + bounds.limit_reach[i, o] * transient
    return enclose(bank, state, work, strength)


@inline
def _transient(state: State, o: int, strength: int) -> float:
    return float(state.transient[o] + (state.unproved[o] if strength == PROVED else 0.0))


@inline
def best_survivor(bank: Constants, state: State) -> int:
    """Of the observers that nothing speaks against, the one with the narrowest limits now."""
    best, least = 0, math.inf
    for o in range(len(state.transient)):
        width = width_of(bank, state, o)
        if width < least and stands(bank, state, o):
            best, least = o, width
    return best


@inner
def best_estimate(bank: Constants, state: State, work: Workspace) -> float:
    """Of each observer's `value`: the best survivor's, or the median of the groups'."""
    if bank.hypotheses.grouped:
        return _median(work.value, work.radius, 0)
    return float(work.value[best_survivor(bank, state)])


@inline
def stands(bank: Constants, state: State, o: int) -> bool:
    """Whether some hypothesis that survives has all of observer o's sensors honest."""
    found = o == 0 and not state.counters[0].strongest
    for J in range(len(state.refuted)):
        found |= bank.hypotheses.inside[o, J] != 0 and not state.refuted[J]
    return bool(found)


@inline
def width_of(bank: Constants, state: State, o: int) -> float:
    return float(bank.bounds.width[o] + bank.bounds.width_reach[o] * state.transient[o])


@inner
def enclose(bank: Constants, state: State, work: Workspace, strength: int) -> tuple[float, float]:
    """Where the quantity is, given each observer's `value` and `radius`; low > high if nowhere."""
    for o in range(len(work.value)):
        work.radius[o] += ROUNDING * abs(work.value[o])
        if not work.radius[o] < math.inf:
            work.value[o], work.radius[o] = (
                (work.value[o] if math.isfinite(work.value[o]) else 0.0),
                math.inf,
            )
    if bank.hypotheses.grouped:
        return _median(work.value, work.radius, -1), _median(work.value, work.radius, 1)
    low, high = math.inf, -math.inf
    for J in range(len(state.refuted)):
        if state.refuted[J] < strength:
            above, below = -math.inf, math.inf
            for k in range(bank.hypotheses.family.shape[1]):
                o = bank.hypotheses.family[J, k]
                above = max(above, work.value[o] - work.radius[o])
                below = min(below, work.value[o] + work.radius[o])
            if above <= below:
                low, high = min(low, above), max(high, below)
    return low, high


@inner
def _median(value: Array, radius: Array, side: int) -> float:
    """The median of the lower ends (side −1), the values (0) or the upper ends (1)."""
    median = math.inf
    for o in range(len(value)):
        end, at_most = value[o] + (side * radius[o] if side else 0.0), 0
        for other in range(len(value)):
            at_most += value[other] + (side * radius[other] if side else 0.0) <= end
        if 2 * at_most > len(value):
            median = min(median, end)
    return median
