"""The slow clock: a moving average of the windows, against the fit.

It blames the fewest sensors that explain the difference. Its threshold widens as the other signals
leave the clean data, since a new season bends the relations too. A finding is advice, until it
passes the sensor's tolerance.
"""

import math

from sensorjury.blame import ISOLATED, SUSPECT, TRUSTED
from sensorjury.calibrated.adaptive import limits
from sensorjury.calibrated.adaptive.isolation import Rules, isolate, tied_error
from sensorjury.calibrated.adaptive.regression import find_errors, leave_out
from sensorjury.calibrated.adaptive.state import CONFIRM, Constants, State, Workspace
from sensorjury.compiling import inner

KEPT = 0.6  # of its threshold, or of a tolerance: a finding stays open down to this
FIRST_WINDOW = 5.0  # spreads that widen the threshold of an average of one window
AVERAGED = 0.15  # of the quick clock's limit: what noise alone can make of the average
AWAY = 3  # windows after which a sensor that is missing or faulty no longer vouches for others
USUAL = 0.3  # the χ² of each signal's average, in the clean data
# Tolerances. An average lags a ramp, so a single window is also held to this many of them.
OVERSHOOT = 1.3


@inner
def observe(bank: Constants, state: State, work: Workspace, outlying: float) -> None:
    """Take in the window, without the sensors that the quick clock blames. Where it has only
    suspects, the average takes them in, and may in time tell which it is, unless it is a tie."""
    fit, counters = work.other, state.counters[0]
    for j in range(len(fit.out)):
        unresolved = j < bank.sensors and state.fault[j] and state.fault_standing[j] != ISOLATED
        unresolved = unresolved and not state.tied[j]
        fit.out[j] = work.case.regression.out[j] and not (unresolved and state.present[j])
        fit.deviation[j] = work.deviation[j] + state.offset[j] - state.average[j]
    leave_out(bank.fit_precision, fit)
    find_errors(fit)
    for i in range(bank.sensors):  # an upset must not stay in the average for days
        if not fit.out[i] and counters.averaged:
            outlying = max(outlying, abs(fit.error[i]) / fit.spread[i] / bank.tuning.drift_clip)
    counters.averaged += 1
    gain = max(limits.gain_of(bank, bank.tuning.drift_half_life), 1 / counters.averaged)
    for j in range(len(fit.out)):
        change = fit.deviation[j] - fit.error[j] if fit.out[j] else fit.deviation[j]
        state.average[j] += gain / outlying * change
    for i in range(bank.sensors):
        if not fit.out[i] and state.away[i] > AWAY:
            _catch_up(state, work, i, gain)
        state.away[i] = state.away[i] + 1 if fit.out[i] else 0


@inner
def _catch_up(state: State, work: Workspace, i: int, gain: float) -> None:
    """While a sensor was away its average followed the others, drift and all. The longer that
    lasted, the more its average now owes to its own reading."""
    state.average[i] += (1 - (1 - gain) ** state.away[i]) * work.other.error[i]


@inner
def judge(bank: Constants, state: State, work: Workspace) -> None:
    """Set `drift`, `drifting` and `past_tolerance`. Uses the case for its own ends."""
    case, tuning = work.case, bank.tuning
    for j in range(len(case.absent)):
        case.deviation[j] = state.average[j]
        case.absent[j] = j < bank.sensors and (state.handed_over[j] != 0 or state.away[j] > AWAY)
    case.jump.fill(0.0)
    for i in range(bank.sensors):
        case.variance[i], case.jump_limit[i] = bank.fit_variance[i], 1.0
        threshold = _threshold(bank, state, i)
        case.limit[i] = KEPT * threshold if state.drifting[i] else threshold
        case.established[i] = state.drifting[i] != 0
    isolate(
        bank.fit_precision, case, Rules(tuning.drift_novelty, USUAL, 1.0, tuning.drift_margin, 0.0)
    )
    case.established.fill(0)

    for i in range(bank.sensors):
        if state.away[i] > AWAY:
            continue  # its average is only what the others suggest, so its finding stays as it was
        change = 1 if case.standing[i] == SUSPECT else -1
        state.disagreement[i] = min(max(state.disagreement[i] + change, 0), 2 * CONFIRM)
        error = state.drift[i] = case.regression.error[i]
        if state.handed_over[i] and error / state.handed_over[i] < 1 / 2:
            state.handed_over[i] = 0.0
        blamed = case.standing[i] == ISOLATED or (case.blamed[i] and state.drifting[i])
        blamed |= state.handed_over[i] != 0
        # The average is slow to show that a sensor has been put right, but its windows are not.
        mended = (
            state.drifting[i] and not state.fault[i] and abs(state.fit_error[i]) < abs(error) / 3
        )
        count = state.drift_count[i] + (1 if blamed and not mended else -1)
        state.drift_count[i] = min(max(count, 0), CONFIRM)
        if mended and not state.drift_count[i]:
            state.average[i] -= error
            state.drift[i] = state.handed_over[i] = 0.0
        if state.drift_count[i] in (0, CONFIRM):
            state.drifting[i] = state.drift_count[i] > 0
    _hold_to_tolerances(bank, state, work)


@inner
def _threshold(bank: Constants, state: State, i: int) -> float:
    """On the average, in spreads of a sample about the fit."""
    wander = bank.tuning.drift_wander * bank.slow_spread[i]
    threshold = math.hypot(bank.tuning.drift_samples, wander)
    if bank.tolerance[i]:
        threshold = min(threshold, max(wander, KEPT * bank.tolerance[i] / _spread(bank, i)))
    first_windows = (FIRST_WINDOW * bank.window_spread[i]) ** 2 / state.counters[0].averaged
    threshold = math.sqrt(threshold**2 + first_windows)
    if state.limit[i] > 0:  # a plant that has grown noisy makes the average noisy too
        threshold = max(threshold, AVERAGED * state.limit[i] / _spread(bank, i))
    return float(threshold)


@inner
def _spread(bank: Constants, i: int) -> float:
    return 1 / math.sqrt(bank.fit_precision[i, i])


@inner
def _hold_to_tolerances(bank: Constants, state: State, work: Workspace) -> None:
    """Also fills `fit_error`, the window's own error against the fit."""
    case, any_tolerance = work.case, False
    for i in range(bank.sensors):
        any_tolerance |= bank.tolerance[i] > 0
        share = 0.9 if state.past_tolerance[i] else 1.0
        past = bank.tolerance[i] and abs(state.drift[i]) > share * bank.tolerance[i]
        past_before = state.past_tolerance[i]
        state.past_tolerance[i] = ISOLATED if past and state.drifting[i] else TRUSTED
        limit = max(bank.window_threshold[i], bank.tolerance[i] / _spread(bank, i))
        case.limit[i] = KEPT * limit if past_before else limit
        work.overshoot[i] = 1.0 if past_before else OVERSHOOT
    # A finding is trusted to say who is drifting, and the other sensors are judged without it.
    for j in range(len(case.absent)):
        case.deviation[j] = work.deviation[j]
        case.absent[j] = not state.present[j]
        case.absent[j] |= j < bank.sensors and (state.drifting[j] or state.fault[j]) != 0
    if not any_tolerance:
        case.limit.fill(math.inf)
    isolate(bank.fit_precision, case, Rules(0.0, USUAL, 1.0, bank.tuning.margin, 0.0))

    any_past, tie_past, between_sides = False, False, tied_error(case)
    for i in range(bank.sensors):
        if state.present[i]:
            error = state.fit_error[i] = case.regression.error[i]
            state.error_at_fit[i] = state.error[i]
            past = bank.tolerance[i] and abs(error) > work.overshoot[i] * bank.tolerance[i]
            if case.tied[i] and bank.tolerance[i]:  # whichever side is left out, it may be this one
                tie_past |= between_sides > work.overshoot[i] * bank.tolerance[i]
            if past and case.blamed[i]:
                any_past = True
                state.past_tolerance[i] = case.standing[i]
            elif past and state.drifting[i]:
                state.past_tolerance[i] = ISOLATED
            elif abs(error) < KEPT / 2 * bank.tolerance[i]:  # it has been put right
                state.past_tolerance[i] = TRUSTED
        else:
            state.past_tolerance[i] = TRUSTED
    for i in range(bank.sensors if any_past or tie_past else 0):
        if case.tied[i] or not case.blamed[i]:
            state.past_tolerance[i] = max(state.past_tolerance[i], case.standing[i])
