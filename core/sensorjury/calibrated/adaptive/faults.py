"""The life of a sensor's fault, once the quick clock has found it.

A faulty sensor is left out of every regression, so nothing is learnt from it and the others are
still judged. Its error is followed against the offsets that it had before. The fault ends when

- the error is gone, against those offsets, the former ones or the fit;
- the sensor jumps back most of the way and holds steady, since the plant may have moved meanwhile;
- it is small and has lasted, and goes on as a drift finding; or
- it is accepted.

Where two explanations are tied, the sensors of one are held as faulty, so that the rest of the
plant is still judged and learnt. Which one that is means nothing, so all of both stay suspects, and
the tie is judged afresh when either side comes apart.
"""

import math

from sensorjury.blame import ISOLATED, SUSPECT, TRUSTED
from sensorjury.calibrated.adaptive import limits
from sensorjury.calibrated.adaptive.state import (
    CONFIRM,
    KEPT_IN,
    LEFT_OUT,
    NO_FAULT,
    NOISY,
    OFFSET,
    STUCK,
    UNTIED,
    Case,
    Constants,
    State,
    Workspace,
)
from sensorjury.calibrated.adaptive.symptoms import is_stuck
from sensorjury.compiling import inner

GONE = 0.4  # of the fault's size, or of two limits if that is less
SETTLED = 3  # windows running that it takes to trust a sensor again
PROBATION = 6  # and more of them, at most, after a large fault or a relapse
STEADY = 0.6  # limits
FOLLOWING = 8  # the half-life with which a fault's size is followed
DRIFTING_ALREADY = 2  # a rival whose drift finding is older than the fault, and so says nothing
GRADUAL = 4  # a small fault that began with no jump is held this many times less long


@inner
def begin(state: State, case: Case, i: int, kind: int, error: float) -> None:
    state.fault[i], state.fault_standing[i] = kind, case.standing[i]
    state.onset_error[i] = state.fault_error[i] = state.steady_error[i] = error
    state.fault_age[i] = state.ended[i] = state.steady[i] = 0
    state.relapses[i] = PROBATION if kind == NOISY else 0  # noise comes and goes by its nature
    unseen = max(state.counters[0].start_doubt, state.gap_doubt[i]) > 0.3  # it may have jumped then
    state.sudden[i] = unseen or state.jump[i, int(error > 0)] > abs(error) / 2
    for k in range(len(state.fault)):
        if case.tied[i] and case.tied[k]:
            state.tied[k] = case.tied[k]
        state.rivals[i, k] = case.standing[i] == SUSPECT and case.standing[k] == SUSPECT
        if state.rivals[i, k] and state.drifting[k]:
            state.rivals[i, k] = DRIFTING_ALREADY
        if kind == STUCK and k != i and state.fault[k] and state.rivals[k, i]:
            end(state, k)  # it was only a suspect, for disagreeing with this one


@inner
def against_fit(state: State, i: int, error: float) -> float:
    """An error of the quick clock's, moved by what lay between the clocks in the last window."""
    return float(error + state.fit_error[i] - state.error_at_fit[i])


@inner
def is_repair(state: State, i: int, error: float) -> bool:
    """A drifting sensor that jumps back to the fit has been recalibrated, and that is no fault."""
    return bool(state.drifting[i] and abs(against_fit(state, i, error)) < abs(state.drift[i]) / 3)


@inner
def end(state: State, i: int) -> None:
    state.fault[i], state.suspected[i] = NO_FAULT, 0
    state.jump[i, 0] = state.jump[i, 1] = state.ended[i] = state.rough_windows[
        i
    ] = state.named_lately[i] = 0


@inner
def _patience(state: State, i: int) -> float:
    """The good windows for which a fault that comes and goes stays named."""
    return float(min(2 * state.relapses[i], PROBATION))


@inner
def show(state: State) -> None:
    """Set each sensor's standing from the faults that are open."""
    for i in range(len(state.fault)):
        state.standing[i] = state.past_tolerance[i]
    for i in range(len(state.fault)):
        if state.fault[i] and state.ended[i] <= _patience(state, i) and state.present[i]:
            state.standing[i] = max(state.standing[i], state.fault_standing[i])
            for k in range(len(state.fault)):
                if state.rivals[i, k]:
                    state.standing[k] = max(state.standing[k], SUSPECT)


@inner
def follow(bank: Constants, state: State, work: Workspace, i: int, former_error: float) -> None:
    """After a window in which the faulty sensor i was present."""
    error, limit = work.case.regression.error[i], state.limit[i]
    state.fault_age[i] += 1
    if not state.fault_age[i]:
        return  # it began within this window, whose mean is of before and after
    if is_stuck(bank, state, i):
        state.fault[i], state.fault_error[i], state.ended[i] = STUCK, error, 0
        state.fault_standing[i] = ISOLATED
        state.rivals[i].fill(0)
        return
    # Noise hides in a window's mean, so a sensor that is far too rough is not back.
    allowed = 0.7 if state.fault[i] == NOISY else 2.0
    smooth = state.roughness[i] < allowed * limits.noise_limit(bank, state, i, True)
    if state.fault[i] != OFFSET and smooth and abs(error) > limit:
        state.fault[i], state.onset_error[i], state.fault_error[i] = OFFSET, error, error

    gone = _gone(bank, state, i)
    fit_error = against_fit(state, i, error)
    back = state.fault[i] != OFFSET or min(abs(error), abs(former_error), abs(fit_error)) < gone
    back &= smooth
    state.relapses[i] += state.ended[i] > 0 and not back
    state.ended[i] = state.ended[i] + 1 if back else 0

    size, jumped_back = abs(state.fault_error[i]), _has_jumped_back(bank, state, i, error)
    if jumped_back and abs(error - state.steady_error[i]) < STEADY * limit:
        state.steady[i] += 1
    else:
        state.steady[i], state.steady_error[i] = 0, error
    if not (back or jumped_back):
        state.fault_error[i] += limits.gain_of(bank, FOLLOWING) * (error - state.fault_error[i])

    # A large error may only be passing through zero, on its way to the other side.
    needed = SETTLED + max(_patience(state, i), PROBATION if size > 2 * limit else 0)
    if state.ended[i] >= needed or (state.steady[i] >= SETTLED and not back):
        end(state, i)
        state.offset[i] += error if abs(error) > gone else 0.0
    elif not back:
        _hand_over_if_small(bank, state, work, i)


@inner
def _gone(bank: Constants, state: State, i: int) -> float:
    """The error below which the fault is no longer there."""
    size = min(abs(state.onset_error[i]), abs(state.fault_error[i]), 2 * state.limit[i])
    tolerance = 0.0 if state.tied[i] else bank.tolerance[i]  # the error may be another's
    return float(max(GONE * size, 0.3 * state.limit[i], 0.8 * tolerance))


@inner
def _has_jumped_back(bank: Constants, state: State, i: int, error: float) -> bool:
    """Whether most of the error has gone, and the plant may have moved by the rest meanwhile."""
    size, onset, limit = abs(state.fault_error[i]), state.onset_error[i], state.limit[i]
    undone = abs(error - (state.fault_error[i] - onset)) < min(GONE * abs(onset), limit)
    mostly = abs(error) < size / 4 or (undone and abs(error) < 0.7 * size)
    wander = math.sqrt(state.fault_age[i] / bank.tuning.offset_half_life)
    return bool(state.fault[i] == OFFSET and mostly and abs(error) < (1 + wander) * limit)


@inner
def _hand_over_if_small(bank: Constants, state: State, work: Workspace, i: int) -> None:
    """A small fault that has lasted is learnt by the quick clock, and kept by the slow one."""
    regression, error = work.case.regression, state.fault_error[i]
    usual_limit = limits.level_limit(bank, state, i) * regression.spread[i]
    largest = bank.tuning.small * usual_limit
    if state.drifting[i]:
        largest = max(largest, abs(state.drift[i]) / 2)
    # While the sensor is left out its relation moves on, and that is no part of the fault.
    moved = usual_limit * state.fault_age[i] / (2 * bank.tuning.offset_half_life)
    small = abs(state.onset_error[i]) < largest
    small &= max(abs(error), abs(regression.error[i])) < largest + moved
    hold = bank.tuning.hold if state.sudden[i] else bank.tuning.hold / GRADUAL
    # The slow clock could not tell a pair apart either, and a tolerance makes any error an alarm.
    kept = state.fault[i] != OFFSET or state.pair_limit[i] or bank.tolerance[i]
    if kept or state.tied[i] or not small or state.fault_age[i] <= hold:
        return
    end(state, i)
    state.offset[i] += error
    if state.fault_standing[i] == ISOLATED:
        state.average[i] += error
        state.away[i] = 0
        if state.sudden[i]:
            state.handed_over[i], state.drift_count[i] = error, CONFIRM


@inner
def reopen(state: State) -> None:
    """A fault that has only suspects is judged afresh when a sensor comes back that may tell."""
    back = False
    for k in range(len(state.fault)):
        back |= state.away[k] > 0 and state.present[k] > 0 and not state.fault[k]
    for i in range(len(state.fault) if back else 0):
        if state.fault[i] == OFFSET and state.fault_standing[i] == SUSPECT:
            state.fault[i], state.suspected[i] = NO_FAULT, SUSPECT
            for k in range(len(state.fault)):
                state.suspected[k] |= state.rivals[i, k] != 0


@inner
def untie(state: State, case: Case) -> bool:
    """Give up a tie once a fault of one side has ended or been named, or the sensors of the other
    disagree. It waits while any is missing, since its side would lose for that alone. Returns
    whether the window must be judged again."""
    apart = False
    for i in range(len(state.tied)):
        if state.tied[i] and not state.present[i]:
            return False
        if state.tied[i] == LEFT_OUT:
            apart |= not state.fault[i] or state.fault_standing[i] == ISOLATED
        elif state.tied[i] == KEPT_IN:
            apart |= state.fault[i] != NO_FAULT or case.standing[i] != TRUSTED
    for i in range(len(state.tied) if apart else 0):
        if state.tied[i] and state.fault_standing[i] != ISOLATED:
            state.fault[i] = NO_FAULT
        if state.tied[i]:
            state.tied[i], state.suspected[i] = UNTIED, SUSPECT
    return apart


@inner
def resolve(state: State) -> None:
    """Where a fault has only suspects and the slow clock names one of them, it is that one's."""
    for i in range(len(state.fault)):
        if state.fault[i] != OFFSET or state.fault_standing[i] != SUSPECT or state.ended[i]:
            continue
        if state.tied[i]:
            continue  # the slow clock is not shown a tie
        for k in range(len(state.fault)):
            if state.rivals[i, k] == 1 and state.drifting[k] and (k == i or not state.fault[k]):
                state.fault[i] = NO_FAULT
                state.fault[k], state.fault_standing[k] = OFFSET, ISOLATED
                state.sudden[k], state.fault_age[k] = state.sudden[i], state.fault_age[i]
                state.onset_error[k] = state.fault_error[k] = state.error[k] = state.fit_error[k]
                state.ended[k] = state.steady[k] = state.relapses[k] = 0
                state.rivals[k].fill(0)
                # It is an alarm's business now, so the slow clock lets go of it.
                state.average[k] -= state.drift[k]
                state.drift[k] = state.drift_count[k] = state.drifting[k] = 0
                break
