"""The means of each residual over the last 8 and 32 samples, which show a smaller steady bias.

An honest residual is the part that noise drives plus a rest. The bank's `averages` bound the mean
of the first, and the mean of the rest is within the mean of what widened each sample's limit. So a
mean beyond the sum of the two is a conflict like any other.

Samples are summed in blocks of 8, and the means are tested at the end of each block. A ring holds
the block being filled and the four before it. A sum that is NaN is void, and so is each mean that
includes it.
"""

import math

from sensorjury.compiling import inline, inner
from sensorjury.model.readings import PRESENT
from sensorjury.proved.constants import BLOCK, RING, ROUNDING, Constants
from sensorjury.proved.residuals import note_conflict
from sensorjury.proved.schema import AVERAGED
from sensorjury.proved.state import ASSUMED, PROVED, State, Workspace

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
        for o in range(len(state.transient)):
            residual = work.residual[i, o]
            usable = abs(residual) <= GROSS * limit[i, o]
            state.block_residual[block, i, o] += residual if usable else math.nan
    guessed = math.inf if held == ASSUMED else 0.0
    for o in range(len(state.transient)):
        state.block_transient[block, o] += state.transient[o]
        state.block_unproved[block, o] += state.unproved[o] + guessed

    counters.averaged = (counters.averaged + 1) % (BLOCK * RING)
    if counters.averaged % BLOCK:
        return bool(bank.averages.short_window and not counters.samples)
    _clear_block(state, counters.averaged // BLOCK)
    return True


@inner
def _clear_block(state: State, block: int) -> None:
    for i in range(len(state.reading)):
        state.block_lacking[block, i] = state.block_slack[block, i] = 0.0
        for o in range(len(state.transient)):
            state.block_residual[block, i, o] = 0.0
    for o in range(len(state.transient)):
        state.block_transient[block, o] = state.block_unproved[block, o] = 0.0


@inner
def record_conflicts(bank: Constants, state: State, work: Workspace) -> bool:
    """Test the means that end with the last complete block. Returns whether any conflict is new."""
    limit, reach, news = bank.averages.limit, bank.bounds.limit_reach, False
    newest, count = state.counters[0].averaged // BLOCK + RING - 1, len(state.transient)
    for k in range(len(limit)):
        samples = AVERAGED[k]
        work.summed_transient.fill(0.0)
        for age in range(samples // BLOCK):
            block = (newest - age) % RING
            for o in range(count):
                work.summed_transient[o] += state.block_transient[block, o]
        for i in range(len(state.reading)):
            slack = lacking = 0.0
            work.summed_residual.fill(0.0)
            for age in range(samples // BLOCK):
                block = (newest - age) % RING
                slack += state.block_slack[block, i]
                lacking += state.block_lacking[block, i]
                for o in range(count):
                    work.summed_residual[o] += state.block_residual[block, i, o]
            for o in range(count):
                # Without a reading the observer's own error stands in for the noise.
                excess = max(bank.bounds.limit[i, o] - 2 * bank.plant.noise[i], 0.0)
                allowed = samples * limit[k, i, o] + slack + lacking * excess
                allowed += reach[i, o] * work.summed_transient[o]
                if abs(work.summed_residual[o]) > allowed:
                    unproved = 0.0
                    for age in range(samples // BLOCK):
                        unproved += state.block_unproved[(newest - age) % RING, o]
                    proved = abs(work.summed_residual[o]) > allowed + reach[i, o] * unproved
                    news |= note_conflict(bank, state, i, o, PROVED if proved else ASSUMED)
    return news
