"""What each sensor should have read, at every sample and at little cost.

It is the word of one observer: of those that take in no sensor under blame, the one with the
narrowest limits now. Unlike the trusted estimate it comes with no bound.
"""

import math

from sensorjury.arrays import Array
from sensorjury.blame import ISOLATED
from sensorjury.compiling import inline, inner
from sensorjury.proved.constants import LOOSE, Constants
from sensorjury.proved.estimate import stands, width_of
from sensorjury.proved.state import UNEXPLAINED, State, Workspace


@inner
def find_sources(bank: Constants, state: State, work: Workspace) -> None:
    """Mark the observers that may speak. It holds until the next new conflict."""
    counters = state.counters[0]
    doubted = counters.strongest and not bank.hypotheses.grouped
    for o in range(len(work.source)):
        usable = counters.status != UNEXPLAINED and (not doubted or stands(bank, state, o))
        for i in range(len(work.distrusted)):
            blamed = work.distrusted[i] or state.standing[i] == ISOLATED
            usable &= not (blamed and bank.gains.own[i, o] != 0)
        work.source[o] = usable


@inline
def write_row(bank: Constants, state: State, work: Workspace, expected: Array, row: int) -> None:
    """Once the sample's residuals are known."""
    bounds, best, least = bank.bounds, 0, math.inf
    for o in range(len(work.source)):
        width = width_of(bank, state, o)
        if work.source[o] and width < least:
            best, least = o, width
    corrected = len(bank.gains.M) > 0 and not work.lacking[best]
    for i in range(len(work.target)):
        widening = bounds.limit_reach[i, best] * state.transient[best] + state.slack[i]
        known = least < math.inf and widening <= LOOSE * bounds.limit[i, best]
        expected[row, i] = _modelled(bank, state, work, i, best, corrected) if known else math.nan


@inline
def _modelled(
    bank: Constants, state: State, work: Workspace, i: int, o: int, corrected: bool
) -> float:
    """From the estimate, and not from the residual, in which a huge lie leaves no digits."""
    value = state.feedthrough[i]
    for j in range(len(state.x)):
        value += bank.plant.C[i, j] * (state.x[j, o] - (work.shift[j, o] if corrected else 0.0))
    return float(value)
