"""The means of each residual over the last 8 and 32 samples, which show a smaller steady bias.

An honest residual is the part that noise drives plus a rest. The bank's `averages` bound the mean
of the first, and the mean of the rest is within the mean of what widened each sample's limit. So a
mean beyond the sum of the two is a conflict like any other.

Samples are summed in blocks of 8, and the means are tested at the end of each block. A ring holds
the block being filled and the four before it. A sum that is NaN is void, and so is each mean that
includes it.
"""

import math

from sensorjury.compiling import inline
from sensorjury.compiling.lanes import any_lane, filled, lanes_of, larger, where
from sensorjury.model.readings import PRESENT
from sensorjury.proved.constants import BLOCK, RING, ROUNDING, Constants
from sensorjury.proved.residuals import note_conflict
from sensorjury.proved.schema import AVERAGED
from sensorjury.proved.state import ASSUMED, CLEAR, PROVED, State, Workspace

# A residual beyond this many limits voids its block. A steady lie of that size is a conflict at
# every sample anyway, and its mean would only keep the alarm open after the lie has ended.
GROSS = 3


@inline
def add_sample(bank: Constants, state: State, work: Workspace, held: int) -> bool:
    """Add this sample's residuals to the open block. Returns whether the means are to be tested:
    when it is complete, and at the start of a window too short to be sure of a block's end."""
    counters, limit = state.counters[0], bank.bounds.limit
    block = counters.averaged // BLOCK
    for i in range(len(work.kind)):
        if work.kind[i] != PRESENT:
            state.block_lacking[block, i] += 1
            continue
        rounding = ROUNDING * abs(work.target[i] + state.feedthrough[i])
        state.block_slack[block, i] += state.slack[i] + rounding
        for o in lanes_of(len(state.transient)):
            residual = work.residual[i, o]
            usable = abs(residual) <= GROSS * limit[i, o]
            state.block_residual[block, i, o] += where(usable, residual, math.nan)
    guessed = math.inf if held == ASSUMED else 0.0
    for o in lanes_of(len(state.transient)):
        state.block_transient[block, o] += state.transient[o]
        state.block_unproved[block, o] += state.unproved[o] + guessed

    counters.averaged = (counters.averaged + 1) % (BLOCK * RING)
    if counters.averaged % BLOCK:
        return bool(bank.averages.short_window and not counters.samples)
    _clear_block(state, counters.averaged // BLOCK)
    return True


@inline
def _clear_block(state: State, block: int) -> None:
    for i in range(len(state.reading)):
        state.block_lacking[block, i] = state.block_slack[block, i] = 0.0
    for o in lanes_of(len(state.transient)):
        state.block_transient[block, o] = state.block_unproved[block, o] = 0.0
        for i in range(len(state.reading)):
            state.block_residual[block, i, o] = 0.0


@inline
def record_conflicts(bank: Constants, state: State, work: Workspace) -> bool:
    """Test the means that end with the last complete block. Returns whether any conflict is new."""
    stronger, news = False, False
    for k in range(len(bank.averages.limit)):
        for lanes in lanes_of(len(state.transient)):
            stronger |= _test_means(bank, state, work, k, lanes)
        for i in range(len(state.reading) if stronger else 0):
            for o in range(len(state.transient)):
                news |= note_conflict(bank, state, i, o, work.mean_conflict[i, o])
    return news


@inline
def _test_means(bank: Constants, state: State, work: Workspace, k: int, o: slice) -> bool:
    """Fill `mean_conflict` for the means of the k-th length. Returns whether any is stronger than
    the window has had."""
    samples, stronger = AVERAGED[k], False
    transient, unproved = filled(0), filled(0)
    for age in range(samples // BLOCK):
        transient += state.block_transient[_block_before(state, age), o]
        unproved += state.block_unproved[_block_before(state, age), o]
    for i in range(len(state.reading)):
        residual, slack, lacking = filled(0), 0.0, 0.0
        for age in range(samples // BLOCK):
            block = _block_before(state, age)
            residual += state.block_residual[block, i, o]
            slack += state.block_slack[block, i]
            lacking += state.block_lacking[block, i]
        allowed = samples * bank.averages.limit[k, i, o] + slack
        if lacking:  # without a reading the observer's own error stands in for the noise
            allowed += lacking * larger(bank.bounds.limit[i, o] - 2 * bank.plant.noise[i], 0.0)
        reach = bank.bounds.limit_reach[i, o]
        allowed += reach * transient
        beyond = (abs(residual) > allowed) & (bank.gains.real[o] != 0)
        work.mean_conflict[i, o] = CLEAR
        if any_lane(beyond):
            proved = abs(residual) > allowed + reach * unproved
            strength = where(beyond, where(proved, PROVED, ASSUMED), CLEAR)
            work.mean_conflict[i, o] = strength
            stronger |= any_lane(strength > state.conflict[i, o])
    return stronger


@inline
def _block_before(state: State, age: int) -> int:
    """The place in the ring of the last complete block, or of one so many before it."""
    block = state.counters[0].averaged // BLOCK - 1 - age
    return int(block + RING if block < 0 else block)
