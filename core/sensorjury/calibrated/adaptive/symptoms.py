"""Faults that a window's mean does not show: a sensor that is stuck, and one that is noisy."""

from sensorjury.blame import ISOLATED, SUSPECT
from sensorjury.calibrated.adaptive import limits
from sensorjury.calibrated.adaptive.isolation import only_partner
from sensorjury.calibrated.adaptive.state import (
    NO_FAULT,
    NOISY,
    STUCK,
    Case,
    Constants,
    State,
    Workspace,
)
from sensorjury.compiling import inner

FREEZING = 2  # samples in which a reading should have moved: it may be on its way to being stuck
LASTING = 10  # windows of roughness that make a fault of it
ALONE = 0.4  # a rough sensor is at fault only if no other is this rough, beyond what it causes


@inner
def is_stuck(bank: Constants, state: State, i: int) -> bool:
    beyond_tolerance = abs(state.error[i]) >= bank.tolerance[i] or state.fault[i] == STUCK
    return bool(state.still[i] > bank.longest_still[i] and beyond_tolerance)


@inner
def outvoted_by_frozen(bank: Constants, state: State, case: Case, i: int) -> bool:
    """Whether sensor i moves, while most of those that it disagrees with stand still."""
    others, frozen = 0, 0
    for k in range(bank.sensors):
        if k != i and not case.absent[k]:
            others, frozen = others + 1, frozen + (state.still[k] >= FREEZING)
    return bool(not state.still[i] and 2 * frozen > others)


@inner
def find_stuck_or_noisy(bank: Constants, state: State, work: Workspace) -> tuple[int, int]:
    """With no offset to blame: add such a sensor to the case. Returns it and its kind of fault."""
    case, roughest = work.case, -1
    for i in range(bank.sensors):
        if case.absent[i]:
            continue
        if is_stuck(bank, state, i):
            case.blamed[i], case.standing[i] = 1, ISOLATED
            return i, STUCK
        if roughest < 0 or state.roughness[i] > state.roughness[roughest]:
            roughest = i
    if roughest < 0:
        return -1, NO_FAULT

    roughness = state.roughness[roughest]
    rough = roughness > limits.noise_limit(bank, state, roughest, True) and _alone(
        state, work, roughest
    )
    rough &= state.sample_peak[roughest] * state.sample_spread[roughest] > bank.tolerance[roughest]
    for i in range(bank.sensors):
        change = 1 if rough and state.roughness[i] > 0.9 * roughness else -1
        state.rough_windows[i] = min(max(state.rough_windows[i] + change, 0), LASTING + 1)
    loud = roughness > limits.noise_limit(bank, state, roughest, False)
    if not (rough and (loud or state.rough_windows[roughest] >= LASTING)):
        return -1, NO_FAULT

    case.blamed[roughest], case.standing[roughest] = 1, ISOLATED
    partner = only_partner(case, roughest)
    for k in range(bank.sensors):
        as_rough = not case.absent[k] and state.roughness[k] > 0.9 * roughness
        if k != roughest and (as_rough or k == partner):
            case.standing[roughest] = case.standing[k] = SUSPECT
    return roughest, NOISY


@inner
def _alone(state: State, work: Workspace, i: int) -> bool:
    """A sensor's noise shows in the others' errors too. If they are rougher still, the plant is."""
    precision, out = work.jumps.matrix, work.jumps.out
    if out[i]:
        return False
    for k in range(len(state.roughness)):
        if k != i and not out[k]:
            shared = precision[i, k] ** 2 / (precision[i, i] * precision[k, k])
            own = state.roughness[k] ** 2 - shared * state.roughness[i] ** 2
            if own > max(ALONE * state.roughness[i], 1.5) ** 2:
                return False
    return True
