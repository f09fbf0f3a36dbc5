"""A plant that leaves the ranges of its model: those of its states, and of each f's argument.

Each such quantity is a row times the state. It is *outside* from when its whole trusted interval is
beyond an end of its range, until its estimate is back. The interval holds the truth whichever q
sensors lie, so nothing but the plant itself can bring that about. Meanwhile the state may be
anywhere as far as a proof goes.

Beyond its range the observers continue f along its tangent, and the plant more likely follows f
itself. The difference pushes each transient, so that no sensor is blamed for it.
"""

import math

from sensorjury.compiling import inline, inner
from sensorjury.compiling.lanes import any_lane, filled, lanes_of
from sensorjury.model.nonlinearity import evaluate
from sensorjury.proved.constants import Constants
from sensorjury.proved.estimate import best_estimate, enclose
from sensorjury.proved.observers import plus_product
from sensorjury.proved.state import ASSUMED, State, Workspace

MARGIN = 2  # on the difference between f and its tangent; more would hide larger lies


@inline
def may_be_outside(bank: Constants, state: State, work: Workspace) -> bool:
    """The quick look that most samples end with: is any observer's estimate outside?"""
    ranges, found = bank.ranges, False
    for k in range(len(ranges.rows)):
        for o in lanes_of(len(state.transient)):
            value = work.ranged[k, o] = plus_product(filled(0), ranges.rows, k, state.x, o)
            inside = (value >= ranges.ends[k, 0]) & (value <= ranges.ends[k, 1])
            found |= any_lane(~inside & (bank.gains.real[o] != 0))
        found |= (state.outside[k] != 0) | (state.mismatch[k] != 0)
    return found


@inner
def follow(bank: Constants, state: State, work: Workspace) -> bool:
    """After `may_be_outside`: update `outside` and `mismatch`. Returns whether any is outside."""
    ranges, found = bank.ranges, False
    for k in range(len(ranges.rows)):
        first, last, doubt = ranges.ends[k, 0], ranges.ends[k, 1], ranges.doubt[k]
        low, high, z = _interval(bank, state, work, k)
        if high < first or low > last:
            state.outside[k] = True
        if not math.isnan(z):
            state.outside[k] &= not first <= z <= last
            if state.outside[k]:
                further = z + (doubt if z > last else -doubt)
                state.mismatch[k] = max(_mismatch(bank, k, z), _mismatch(bank, k, further))
            else:  # an estimate that is further out than this is too vague to go by
                state.mismatch[k] = _mismatch(bank, k, min(max(z, first - doubt), last + doubt))
        if state.outside[k]:
            state.was_outside[k], state.counters[0].left_range, found = True, 1, True
    return found


@inner
def push(bank: Constants, state: State) -> None:
    """No further than to a wide start's bound: beyond that an observer would be held still, and
    never see the plant come back."""
    bounds = bank.bounds
    for o in range(len(state.transient)):
        total = 0.0
        for k in range(len(state.mismatch)):
            if bank.ranges.weight[k, o] > 0:
                total += bank.ranges.weight[k, o] * state.mismatch[k]
        state.next_transient[o] += min(total, (1 - bounds.decay[o]) * bounds.widest[o])


@inline
def _interval(bank: Constants, state: State, work: Workspace, k: int) -> tuple[float, float, float]:
    """The trusted interval of quantity k, and its estimate, which is NaN if there is none."""
    ranges = bank.ranges
    for o in range(len(state.transient)):
        work.value[o] = work.ranged[k, o]
        work.radius[o] = ranges.limit[k, o] + ranges.reach[k, o] * state.transient[o]
    low, high = enclose(bank, state, work, ASSUMED)
    if low <= high:
        return low, high, min(max(best_estimate(bank, state, work), low), high)

    # No hypothesis is left, so only what all the observers agree on counts.
    low, high = math.inf, -math.inf
    for o in range(len(state.transient)):
        low = min(low, work.value[o] - work.radius[o])
        high = max(high, work.value[o] + work.radius[o])
    if high < ranges.ends[k, 0]:
        return low, high, high
    return low, high, low if low > ranges.ends[k, 1] else math.nan


@inner
def _mismatch(bank: Constants, k: int, z: float) -> float:
    """How far the plant's f may be from the observers' at z."""
    ranges, term = bank.ranges, bank.ranges.term[k]
    if term < 0:
        return 0.0
    tangent, itself = evaluate(bank.plant.functions, term, z), evaluate(ranges.unranged, term, z)
    if math.isnan(itself):  # the root of a negative number: the flow stops, or it reverses
        reverse = -evaluate(ranges.unranged, term, -z)
        difference = max(abs(tangent), abs(tangent - reverse))
    else:
        difference = abs(tangent - itself)
    return MARGIN * difference if difference < math.inf else math.inf
