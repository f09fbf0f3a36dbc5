"""The kernel's entries, and the order of the work at a window's end."""

import math
from typing import Any

from sensorjury.arrays import Array
from sensorjury.blame import ISOLATED, SUSPECT, TRUSTED
from sensorjury.calibrated.adaptive import drift, faults, learning, limits, samples, symptoms
from sensorjury.calibrated.adaptive.isolation import (
    IMPOSSIBLE,
    Rules,
    isolate,
    only_partner,
    tied_error,
)
from sensorjury.calibrated.adaptive.regression import find_errors, invert, leave_out
from sensorjury.calibrated.adaptive.state import (
    ATTACK,
    BLIND,
    NO_FAULT,
    NOISY,
    OFFSET,
    OK,
    UNEXPLAINED,
    UNTIED,
    Constants,
    State,
    Workspace,
)
from sensorjury.compiling import entry, inner
from sensorjury.verdict import ENOUGH

CHANGE = 1.5  # limits: a deviation beyond this that no few sensors explain is the plant's change
UPSET = 10.0  # limits: such a change is not learnt until it has lasted as long as a small fault
ABSURD = 1e4  # limits: and this is never learnt, since it would leave no digits for anything else
DISPLACED = 1000  # windows after an upset in which the plant is expected back
# A sensor that is named in one window in SELDOM or more, OFTEN times over, has a fault of spikes.
SELDOM, OFTEN = 6, 4
RETURNED = 0.35  # of the χ²: a window this much nearer the former offsets has gone back to them
JUMP_KEPT = 0.85  # of a jump, from one window to the next


@entry
def invert_fit(kernel: Any) -> None:
    """Fill `fit_precision`, once."""
    bank = kernel.bank
    invert(bank.covariance, bank.covariance, 0.0, bank.floor, bank.fit_precision)


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    bank, state, work = kernel.bank, kernel.state, kernel.work
    for row in range(start, stop):
        urgent = samples.take(bank, state, work, y, u, row)
        if len(expected):
            samples.expect(bank, state, expected[row])
            samples.withhold_unchecked(bank, state, work, expected[row])
        if urgent:
            return -(row + 1)
    return stop


@entry
def expect(kernel: Any, expected: Array) -> None:
    samples.expect(kernel.bank, kernel.state, expected)


@entry
def close_window(kernel: Any, length: int) -> tuple[int, float]:
    """Returns the window's status and its score. The sensors' standings are in the state."""
    bank, state, work = kernel.bank, kernel.state, kernel.work
    status, score = BLIND, math.nan
    if _gather(bank, state, work, length):
        status, score = _judge(bank, state, work)
    else:
        state.standing.fill(TRUSTED)
        state.limit.fill(math.nan)
    _open_window(bank, state)
    return status, score


@inner
def _gather(bank: Constants, state: State, work: Workspace, length: int) -> bool:
    """Turn the sums into the window's mean deviation. Returns whether there is enough to judge."""
    count, sensors = state.counters[0].samples, 0
    for j in range(len(work.deviation)):
        present = state.present[j]
        work.deviation[j] = 0.0
        if present:
            # Where it was missing it was filled in with no error, which must not dilute the rest.
            undiluted = state.error_sum[j] * (1 / present - 1 / count)
            work.deviation[j] = state.deviation_sum[j] / count + undiluted
            sensors += j < bank.sensors
    frozen = state.counters[0].frozen > bank.longest_frozen  # as when a gateway repeats itself
    enough = sensors >= 2 and count >= ENOUGH * length and not frozen
    gain = limits.gain_of(bank, bank.tuning.offset_half_life)
    for i in range(bank.sensors):
        if not (enough and state.present[i]):
            state.gap_doubt[i] += gain * (1 - state.gap_doubt[i])
    return bool(enough)


@inner
def _judge(bank: Constants, state: State, work: Workspace) -> tuple[int, float]:
    case, counters = work.case, state.counters[0]
    if not work.ready[0]:  # the window's samples came before a snapshot
        samples.prepare(bank, state, work)
    faults.reopen(state)
    highest = _isolate(bank, state, work)
    if faults.untie(state, case):
        highest = _isolate(bank, state, work)
    if highest > 1 and _has_returned(bank, state, work):
        highest = _isolate(bank, state, work)
    _measure(bank, state, work)
    freezing = _spare_the_moving(bank, state, work)
    any_blamed, confirmed, tolerated = _weigh_blame(bank, state, work)
    changed = highest > CHANGE and not (any_blamed or tolerated) and _past_tolerance(bank, work)
    counters.upset = counters.upset + 1 if changed and highest > UPSET else 0

    odd, kind = -1, NO_FAULT
    if freezing or not (any_blamed or changed):
        odd, kind = symptoms.find_stuck_or_noisy(bank, state, work)
    if odd >= 0:
        any_blamed, confirmed = True, state.suspected[odd] != 0
        changed = False
    drift.observe(bank, state, work, highest**2 if changed else 1.0)
    _follow_faults(bank, state, work)
    tied = False
    for i in range(bank.sensors):
        tied |= state.tied[i] != UNTIED or (case.tied[i] != UNTIED and case.blamed[i] != 0)
        if case.blamed[i] and confirmed and not counters.calibrating:
            faults.begin(state, case, i, kind if i == odd else OFFSET, case.regression.error[i])
        named = case.standing[i] == ISOLATED
        state.named_lately[i] = max(state.named_lately[i] + (1 if named else -1 / SELDOM), 0.0)
        if named and state.named_lately[i] > OFTEN and not (state.fault[i] or counters.calibrating):
            faults.begin(state, case, i, NOISY, case.regression.error[i])
        disagrees = changed and not case.absent[i] and case.score[i] > 1
        state.suspected[i] = SUSPECT if disagrees else case.standing[i]
        state.error[i] = case.regression.error[i] if state.present[i] else state.error[i]
    if confirmed:
        samples.review(bank, state, work)
    waiting = counters.upset and (counters.upset <= bank.tuning.hold or highest > ABSURD)
    counters.displaced = DISPLACED if counters.upset else max(counters.displaced - 1, 0)
    for j in range(len(work.deviation)):
        work.deviation[j] += state.offset[j]  # from here on it is the mean itself
    if counters.calibrating or not (any_blamed or waiting or freezing):
        learning.learn(bank, state, work, highest, changed)

    drift.judge(bank, state, work)
    for i in range(bank.sensors):  # the case is now the one that holds sensors to their tolerances
        tied |= case.tied[i] != UNTIED and state.past_tolerance[i] != TRUSTED
    faults.resolve(state)
    faults.show(state)
    held, any_named = False, False
    for i in range(bank.sensors):
        held |= state.standing[i] != TRUSTED
    for i in range(bank.sensors):
        # Beside an open fault there is less to go by, so a second name waits for its second window.
        newly = min(state.suspected[i], SUSPECT) if held else state.suspected[i]
        state.standing[i] = max(state.standing[i], newly)
        any_named |= state.standing[i] == ISOLATED
    status = UNEXPLAINED if changed else OK
    if any_blamed or held:
        status = UNEXPLAINED if tied and not any_named else ATTACK
    return status, max(highest, 1.0) if status != OK else min(highest / counters.widening, 1.0)


@inner
def _isolate(bank: Constants, state: State, work: Workspace) -> float:
    """The quick clock's case. Returns its highest score with nobody blamed."""
    case, tuning = work.case, bank.tuning
    for j in range(len(case.absent)):
        case.deviation[j] = work.deviation[j]
        case.absent[j] = not state.present[j] or (j < bank.sensors and state.fault[j] != 0)
    limits.set_limits(bank, state, work)
    rules = Rules(tuning.novelty, 1.0, tuning.several, tuning.margin, tuning.dominance)
    highest, state.counters[0].widening = isolate(work.precision, case, rules)
    return highest


@inner
def _has_returned(bank: Constants, state: State, work: Workspace) -> bool:
    """After an upset that was learnt, going back to how things were is no fault. Nor is a drifting
    sensor's jump back to the fit. If that explains the window, the offsets go back too."""
    case, other = work.case, work.other
    for i in range(bank.sensors):
        error = case.regression.error[i]
        if case.blamed[i] and faults.is_repair(state, i, error):
            state.offset[i] += error
            state.former_offset[i] += error
            work.deviation[i] -= error
            state.jump.fill(0.0)
            return True

    for j in range(len(other.out)):
        other.out[j], other.deviation[j] = case.absent[j], work.deviation[j]
    leave_out(work.precision, other)
    recent = find_errors(other)
    for j in range(len(other.out)):
        other.deviation[j] += state.offset[j] - state.former_offset[j]
    returned = find_errors(other) < RETURNED * recent
    for i in range(bank.sensors):
        returned &= other.out[i] != 0 or abs(other.error[i]) < case.limit[i] * other.spread[i]
    if returned:
        for j in range(len(other.out)):
            state.offset[j], work.deviation[j] = state.former_offset[j], other.deviation[j]
        state.jump.fill(0.0)
        if state.counters[0].displaced:  # the slow clock's average is full of the upset
            state.counters[0].displaced = state.counters[0].averaged = 0
    return bool(returned)


@inner
def _measure(bank: Constants, state: State, work: Workspace) -> None:
    """Each sensor's limit in its own size, and infinite where a fault could not be named."""
    case = work.case
    for i in range(bank.sensors):
        limit = case.limit[i] * case.regression.spread[i] * state.counters[0].widening
        state.limit[i] = limit if state.present[i] else math.nan
        paired = only_partner(case, i) >= 0
        state.pair_limit[i] = IMPOSSIBLE * math.sqrt(case.variance[i]) if paired else 0.0


@inner
def _spare_the_moving(bank: Constants, state: State, work: Workspace) -> bool:
    """Sensors that freeze together agree with each other, but must not outvote one that moves.
    Returns whether that is what the blame came from."""
    case = work.case
    for i in range(bank.sensors):
        if case.blamed[i] and symptoms.outvoted_by_frozen(bank, state, case, i):
            case.blamed.fill(0)
            case.standing.fill(TRUSTED)
            case.tied.fill(UNTIED)
            return True
    return False


@inner
def _weigh_blame(bank: Constants, state: State, work: Workspace) -> tuple[bool, bool, bool]:
    """Returns whether a sensor is blamed, whether the last window suspected it too, and whether
    one was let off. An error within its tolerance is learnt at once, and left to the slow clock."""
    case = work.case
    any_blamed, confirmed, tolerated = False, False, False
    tie_tolerated = _is_tie_tolerated(bank, work)
    for i in range(bank.sensors):
        if not case.blamed[i]:
            continue
        error = case.regression.error[i]
        tolerated_if_own = max(abs(error), abs(error + state.drift[i])) <= bank.tolerance[i]
        if not tolerated_if_own or (case.tied[i] and not tie_tolerated):
            any_blamed, confirmed = True, confirmed or state.suspected[i] != 0
        else:
            tolerated, case.blamed[i], case.standing[i] = True, 0, TRUSTED
            state.offset[i] += error
            work.deviation[i] -= error
            state.average[i] += error / 2
            state.jump[i, 0] = state.jump[i, 1] = 0
    if tolerated and not any_blamed:
        case.standing.fill(TRUSTED)
    return any_blamed, confirmed, tolerated


@inner
def _is_tie_tolerated(bank: Constants, work: Workspace) -> bool:
    """The error may be that of either side, so it must be within the tolerance of all. To learn it
    for just one sensor would move that one to the other side, and so decide the tie."""
    error, tolerated = tied_error(work.case), True
    for i in range(bank.sensors):
        tolerated &= not work.case.tied[i] or error <= bank.tolerance[i]
    return tolerated


@inner
def _past_tolerance(bank: Constants, work: Workspace) -> bool:
    case = work.case
    for i in range(bank.sensors):
        beyond = not case.absent[i] and case.score[i] > 1
        if beyond and abs(case.regression.error[i]) > bank.tolerance[i]:
            return True
    return False


@inner
def _follow_faults(bank: Constants, state: State, work: Workspace) -> None:
    former, any_fault = work.other, False
    for i in range(bank.sensors):
        any_fault |= state.fault[i] != 0
    if not any_fault:
        return
    for j in range(len(former.out)):
        former.out[j] = work.case.regression.out[j]
        former.deviation[j] = work.deviation[j] + state.offset[j] - state.former_offset[j]
    leave_out(work.precision, former)
    find_errors(former)
    for i in range(bank.sensors):
        if state.fault[i] and state.present[i]:
            before = state.offset[i]
            faults.follow(bank, state, work, i, former.error[i])
            work.deviation[i] -= state.offset[i] - before


@inner
def _open_window(bank: Constants, state: State) -> None:
    counters = state.counters[0]
    counters.samples = counters.steps = counters.urgent = 0
    for sums in (state.present, state.deviation_sum, state.error_sum):
        sums.fill(0.0)
    for sums in (state.jump_count, state.jump_squares, state.jump_peak, state.sample_peak):
        sums.fill(0.0)
    state.jump_products.fill(0.0)
    for i in range(bank.sensors):
        state.jump[i, 0] *= JUMP_KEPT
        state.jump[i, 1] *= JUMP_KEPT
