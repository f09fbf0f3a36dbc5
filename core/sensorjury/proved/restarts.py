"""Observers that start again: from the trusted estimate, or wide if there is none.

A wide start takes the state to be anywhere. The first few residuals then narrow that in two ways.
Where the plant is linear and an observer's own sensors see all of its error, they prove a bound.
Elsewhere the residuals of all sensors suggest a bound, with a large margin. That becomes the
transient, and the rest stays `unproved` until it has died out.
"""

import math

from sensorjury.compiling import inline, inner
from sensorjury.model.readings import PRESENT
from sensorjury.proved.constants import BLOCK, ROUNDING, Constants
from sensorjury.proved.estimate import trusted_bound, trusted_estimate
from sensorjury.proved.observers import compare
from sensorjury.proved.state import ASSUMED, PROVED, State, Workspace

# Margins on what residuals suggest: an observer's own first ones, and those of all sensors over the
# horizon. Larger ones take longer to settle. Too small, they would cost a calibrated false alarm.
WIDE, MARGIN = 1e6, 100


@inner
def restart(bank: Constants, state: State, work: Workspace) -> None:
    """Restart the observers that have run away, and those whose readings are back."""
    count, wanted, widest = len(state.transient), False, bank.bounds.widest
    for o in range(count):
        wanted |= work.runaway[o] != 0 or _is_back(bank, state, work, o)
    if not wanted:
        return
    trusted = trusted_estimate(bank, state, work)
    for o in range(count):
        size = trusted_bound(bank, work, ASSUMED, o) if trusted else math.inf
        back = _is_back(bank, state, work, o)
        if size <= widest[o] and (work.runaway[o] or (back and size < state.transient[o])):
            unproved = min(max(trusted_bound(bank, work, PROVED, o) - size, 0.0), 2 * widest[o])
            _begin(state, o, size, unproved)
            for i in range(len(state.x)):
                state.x[i, o] = work.estimate[i]
        elif work.runaway[o]:
            _begin(state, o, math.inf, 0.0)
            for i in range(len(state.x)):
                state.x[i, o] = bank.plant.center[i]
        work.runaway[o] = 0
    compare(bank.plant, bank.gains, state, work)
    for o in range(count):
        if _is_back(bank, state, work, o) and state.transient[o] > WIDE:
            if state.transient[o] > 2 * widest[o]:
                _begin(state, o, 2 * widest[o], 0.0)
            state.guess[o], state.horizon_samples[o], state.counters[0].narrowing = WIDE, 0, 1


@inline
def _begin(state: State, o: int, transient: float, unproved: float) -> None:
    """Give an observer a bound that owes nothing to its own past."""
    state.transient[o], state.unproved[o] = transient, unproved
    state.stale[o] = state.stale_unproved[o] = state.horizon_samples[o] = state.guess[o] = 0.0
    if len(state.block_transient):  # no mean may span the restart
        state.block_transient[state.counters[0].averaged // BLOCK, o] = math.nan


@inline
def _is_back(bank: Constants, state: State, work: Workspace, o: int) -> bool:
    if work.growth[o] < 1 and (state.expanding[o] or state.transient[o] == math.inf):
        for i in range(len(work.kind)):
            if bank.gains.own[i, o] and work.kind[i] == PRESENT:
                return True
    return False


@inner
def narrow(bank: Constants, state: State, work: Workspace, held: int) -> None:
    """Gather this sample's residuals, and narrow the bounds that have a whole horizon of them."""
    state.counters[0].narrowing = 0
    for o in range(len(state.transient)):
        provable = bank.observability.own_gain[o] < math.inf
        doubtful = state.unproved[o] * bank.bounds.looseness[o] > 1
        if not (state.guess[o] or (provable and doubtful)):
            state.horizon_samples[o] = 0
            continue
        state.counters[0].narrowing = 1
        if held or work.lacking[o] or state.transient[o] == math.inf:
            state.horizon_samples[o] = 0
            continue
        _gather(bank, state, work, o)
        if state.horizon_samples[o] == bank.observability.horizon:
            state.horizon_samples[o] = 0
            _apply(bank, state, work, o)


@inline
def _gather(bank: Constants, state: State, work: Workspace, o: int) -> None:
    limit = bank.bounds.limit
    if not state.horizon_samples[o]:
        state.own_squares[o] = state.all_squares[o] = 0.0
        state.horizon_bound[o] = state.transient[o] + state.unproved[o]
        if state.guess[o]:
            suggested = 1.0
            for i in range(len(work.kind)):
                suggested = max(suggested, abs(work.fed[i, o]) / limit[i, o])
            state.guess[o] = WIDE * suggested
    else:
        state.guess[o] *= bank.bounds.decay[o]
    state.horizon_samples[o] += 1
    for i in range(len(work.kind)):
        # Noise may hide one limit of what the transient does to a residual.
        size = abs(work.residual[i, o]) + state.slack[i] + ROUNDING * abs(work.target[i])
        square = (size / limit[i, o] + 1) ** 2 if work.kind[i] == PRESENT else math.inf
        state.all_squares[o] += square
        if bank.gains.own[i, o]:
            state.own_squares[o] += square


@inline
def _apply(bank: Constants, state: State, work: Workspace, o: int) -> None:
    gains, bound = bank.observability, state.transient[o] + state.unproved[o]
    shown = 2 * gains.own_gain[o] * math.sqrt(state.own_squares[o])  # half of it is for rounding
    shown += gains.unseen[o] * state.horizon_bound[o]
    for i in range(len(state.x)):
        size = abs(state.x[i, o]) + abs(work.drive[i])
        shown += gains.horizon * ROUNDING * bank.bounds.state_weight[i, o] * size
    if shown < bound:
        bound = shown
    if state.guess[o]:
        suggested = MARGIN * gains.all_gain[o] * math.sqrt(state.all_squares[o])
        if not suggested < bound:
            suggested = bound
        state.transient[o] = min(state.transient[o], max(state.guess[o], suggested))
        state.counters[0].starting |= (
            o < bank.hypotheses.leading and state.counters[0].until_settled > 0
        )
        if state.transient[o] <= state.guess[o] or state.all_squares[o] < math.inf:
            state.guess[o] = 0.0
    state.unproved[o] = max(bound - state.transient[o], 0.0) if bank.hypotheses.known else 0.0
