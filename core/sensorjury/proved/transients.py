"""One bound for everything that disturbs an observer: start-up, holes and restarts.

Along the slopes that f really took, an honest observer's error is linear in what drives it. So it
splits into the part that noise drives, which the bank's limits bound, and a rest with

    |T e| ≤ t,        t⁺ = growth · t + pushes.

With all its readings an observer's growth is its certified decay. With holes it is the norm of
the loop that remains. An infinite t means that the observer knows nothing; it is then held still.
"""

import math

from sensorjury.arrays import Array
from sensorjury.compiling import inline, inner
from sensorjury.compiling.lanes import any_lane, lanes_of, where
from sensorjury.model import Matrices
from sensorjury.model.readings import PRESENT
from sensorjury.proved.constants import ROUNDING, TINY, Bounds, Constants
from sensorjury.proved.state import (
    State,
    Workspace,
)

OVERFLOW = 1e300
SETTLED = 0.05  # limits within this share of their steady values
MAX_CORNERS = 4  # nonlinearities whose extreme slopes are tried in every combination
SQUARINGS = 8


@inline
def begin_sample(plant: Matrices, bounds: Bounds, state: State, work: Workspace) -> bool:
    """Make the predictions current. Returns whether any observer may need `restart`."""
    unbounded = False
    for o in lanes_of(len(state.transient)):
        for i in range(len(state.x)):
            state.x[i, o] = state.next_x[i, o]
        transient = state.next_transient[o]
        state.transient[o], state.unproved[o] = transient, state.next_unproved[o]
        work.growth[o], work.lacking[o] = bounds.decay[o], 0
        unbounded |= any_lane((state.expanding[o] != 0) | ~(transient <= OVERFLOW))
    for k in range(len(state.transient) if unbounded else 0):
        if not state.transient[k] <= OVERFLOW:
            state.transient[k], state.unproved[k] = math.inf, 0.0
            _recentre(plant, bounds, state, k)
    return unbounded


@inner
def _recentre(plant: Matrices, bounds: Bounds, state: State, o: int) -> None:
    """An estimate that is beyond any wide bound is no place to start from."""
    distance = 0.0
    for i in range(len(state.x)):
        distance += bounds.state_weight[i, o] * abs(state.x[i, o] - plant.center[i])
    if not distance <= bounds.widest[o]:
        for i in range(len(state.x)):
            state.x[i, o] = plant.center[i]


@inner
def find_growth(bank: Constants, work: Workspace) -> None:
    """The growth of each observer that lacks a reading. The last pattern's is remembered."""
    for o in range(len(work.growth)):
        known = True
        for i in range(len(work.kind)):
            lacks = bank.gains.own[i, o] != 0 and work.kind[i] != PRESENT
            work.lacking[o] |= lacks
            known &= work.pattern[i, o] == lacks
        if not work.lacking[o]:
            continue
        if not known:
            for i in range(len(work.kind)):
                work.pattern[i, o] = bank.gains.own[i, o] != 0 and work.kind[i] != PRESENT
            work.pattern_growth[o] = _loop_norm(bank, work, o)
        work.growth[o] = work.pattern_growth[o]


@inline
def _loop_norm(bank: Constants, work: Workspace, o: int) -> float:
    """The largest norm of the loop over f's slopes. It is convex in them, so a corner has it."""
    loops, n, loop = bank.loops, len(work.line), work.square[0]
    corners, worst = min(len(work.f), MAX_CORNERS), 0.0
    for corner in range(1 << corners):
        rest = 0.0
        for a in range(n):
            for b in range(n):
                loop[a, b] = loops.open[o, a, b]
        for j in range(len(work.kind)):
            if bank.gains.own[j, o] and work.kind[j] == PRESENT:
                for a in range(n):
                    for b in range(n):
                        loop[a, b] += loops.gain[o, a, j] * loops.C[o, j, b]
        for i in range(len(work.f)):
            sign, column, line = 1 - 2 * (corner >> min(i, corners) & 1), 0.0, 0.0
            for b in range(n):
                work.line[b] = loops.H[o, i, b]
                for j in range(len(work.kind)):
                    if work.kind[j] == PRESENT:
                        work.line[b] += bank.gains.K[i, j, o] * loops.C[o, j, b]
                column, line = column + loops.G[o, b, i] ** 2, line + work.line[b] ** 2
            if i >= corners:
                rest += math.sqrt(column * line)
                continue
            for a in range(n):
                for b in range(n):
                    loop[a, b] += sign * loops.G[o, a, i] * work.line[b]
        worst = max(worst, _spectral_norm(work.square) + rest)
    return worst


@inner
def _spectral_norm(square: Array) -> float:
    """Bounds the norm of square[0] = F from above by the root of |(FᵀF)^2ᵏ|, in Frobenius' norm."""
    n, log_norm = square.shape[1], 0.0
    for k in range(SQUARINGS + 1):
        now, total = k % 2, 0.0
        for a in range(n):
            for b in range(n):
                total += square[now, a, b] ** 2
        if total == 0:
            return 0.0
        log_norm += math.log(total) / 2 ** (k + 1)
        square[1 - now].fill(0.0)
        for c in range(n):
            for a in range(n):
                factor = square[now, c, a] / total
                for b in range(n):
                    square[1 - now, a, b] += factor * square[now, c, b]
    return math.exp(log_norm) * (1 + 1e-9)


@inline
def decay(bank: Constants, state: State, work: Workspace) -> None:
    """The transients at the next sample. Rounding is one more small push."""
    bounds = bank.bounds
    for o in lanes_of(len(state.transient)):
        growth = work.growth[o]
        transient = growth * state.transient[o] + bounds.rounding[o]
        for i in range(len(state.x)):
            size = abs(state.x[i, o]) + abs(work.drive[i])
            transient += ROUNDING * bounds.state_weight[i, o] * size
        state.next_transient[o] = where(bank.gains.real[o] != 0, transient, 0)
        state.next_unproved[o] = growth * state.unproved[o] + TINY
        state.fade[o] = growth * state.fade[o] + TINY
        state.expanding[o] = growth >= 1


@inner
def push(bank: Constants, state: State, work: Workspace, guessed: bool) -> None:
    """Add what this sample's holes may have done, and hold still those that know nothing.

    If an input was `guessed`, the state may be anywhere as far as a proof is concerned.
    """
    bounds = bank.bounds
    for o in range(len(state.transient)):
        total = 0.0
        for j in range(len(state.held)):
            if bounds.input_weight[j, o] > 0:
                total += bounds.input_weight[j, o] * work.input_error[j]
        for i in range(len(work.kind)):
            if bounds.sensor_weight[i, o] > 0:
                # Without a reading the observer's own error stands in for the noise.
                excess = max(bounds.limit[i, o] - 2 * bank.plant.noise[i], 0.0)
                error = state.slack[i] if work.kind[i] == PRESENT else excess
                total += bounds.sensor_weight[i, o] * error
        for i in range(len(state.x)):
            total += bounds.state_weight[i, o] * work.rho_error[i]
        state.next_transient[o] += total
        anywhere = 2 * bounds.widest[o]
        if guessed and bank.hypotheses.known:
            state.next_unproved[o], state.counters[0].narrowing = anywhere, 1
        state.next_unproved[o] = min(state.next_unproved[o], anywhere)
        if not state.next_transient[o] <= 2 * anywhere:
            state.next_transient[o] = math.inf
            for i in range(len(state.x)):
                state.next_x[i, o] = state.x[i, o]


@inner
def count_down(bank: Constants, state: State, work: Workspace) -> None:
    """How long until the monitor has settled, and until the paper's k*, if no more goes missing."""
    bounds, counters = bank.bounds, state.counters[0]
    leading, slowest, paper = -1.0, -1.0, 0.0
    for o in range(len(state.transient)):
        if state.transient[o] < math.inf and work.growth[o] < 1:
            rate, transient = -math.log(bounds.decay[o]), state.transient[o]
            steps = math.log(max(transient * bounds.looseness[o] / SETTLED, 1.0)) / rate
            if o < bank.hypotheses.leading:
                leading = max(leading, steps)
            slowest = max(slowest, steps)
            if not bank.hypotheses.grouped:
                error = transient * bounds.error_reach[o] / bank.hypotheses.epsilon
                paper = max(paper, math.log(max(error, 1.0)) / rate)
    if slowest < 0:  # no observer knows anything yet, so ask again at the next sample
        counters.starting = counters.until_settled = counters.until_paper = 1
    else:
        counters.starting, counters.until_paper = 0, math.ceil(paper)
        counters.until_settled = math.ceil(leading if leading >= 0 else slowest)
