"""The work at each sample: its errors, its jumps, and the sums that the window is judged by."""

import math

from sensorjury.arrays import Array
from sensorjury.blame import ISOLATED
from sensorjury.calibrated.adaptive import faults, limits, symptoms
from sensorjury.calibrated.adaptive.isolation import UNCHECKED, Rules, isolate
from sensorjury.calibrated.adaptive.regression import find_errors, invert, leave_out
from sensorjury.calibrated.adaptive.state import OFFSET, Constants, Regression, State, Workspace
from sensorjury.compiling import inner

LARGEST = 1e9  # spreads of the clean data: any reading beyond this counts as this
GROSS_SAMPLES = 3  # running, so that a spike or two raises no alarm


@inner
def take(bank: Constants, state: State, work: Workspace, y: Array, u: Array, row: int) -> bool:
    """Returns whether this sample has made a fault urgent."""
    level, jumps, p = work.level, work.jumps, bank.sensors
    if not work.ready[0]:
        prepare(bank, state, work)

    for j in range(len(state.signal)):
        jumps.deviation[j] = state.signal[j]
    _standardise(bank, state, y, u, row)
    _regress(bank, state, work)
    trusted, following = 0, 0
    for j in range(len(state.signal)):
        jumps.deviation[j] = state.signal[j] - jumps.deviation[j]
        if j < p and not level.out[j]:
            trusted += 1
            following += math.isfinite(jumps.deviation[j])
    for i in range(p):
        state.sample_error[i] = level.error[i] if trusted else math.nan
        state.sample_spread[i] = level.spread[i]
    if not trusted:
        return False

    state.counters[0].samples += 1
    for j in range(len(state.signal)):
        if math.isfinite(state.signal[j]):
            state.present[j] += 1
            state.deviation_sum[j] += level.deviation[j]
            state.error_sum[j] += level.error[j]
        else:
            state.deviation_sum[j] -= level.error[j]  # its expected deviation
    if following >= 2:
        _add_jumps(bank, state, work)
    _count_stillness(bank, state)
    return _is_gross(bank, state, work)


@inner
def prepare(bank: Constants, state: State, work: Workspace) -> None:
    """Bring the precisions, and the regressions on them, in line with what has been learnt."""
    weight, floor = bank.tuning.clean_weight, bank.floor
    invert(state.covariance, bank.recent_covariance, weight, floor, work.precision)
    invert(state.jump_covariance, bank.jump_covariance, weight, floor, work.jump_precision)
    leave_out(work.precision, work.level)
    leave_out(work.jump_precision, work.jumps)
    work.ready[0] = 1


@inner
def review(bank: Constants, state: State, work: Workspace) -> None:
    """Find the last sample's errors again, without a sensor whose fault has just begun. Its lie was
    in the others' expected values, and would make suspects of them."""
    _regress(bank, state, work)
    level, trusted = work.level, False
    for i in range(bank.sensors):
        trusted |= not level.out[i]
    for i in range(bank.sensors):
        state.sample_error[i] = level.error[i] if trusted else math.nan
        state.sample_spread[i] = level.spread[i]


@inner
def expect(bank: Constants, state: State, expected: Array) -> None:
    """What each sensor should have read at the last sample, or NaN if no reading was trusted.
    That includes no drift that has become an alarm, nor that of a sensor that is missing."""
    for i in range(bank.sensors):
        present, error = math.isfinite(state.signal[i]), state.sample_error[i]
        if state.past_tolerance[i] == ISOLATED or (state.drifting[i] and not present):
            error = faults.against_fit(state, i, error)
        deviation = (state.signal[i] if present else state.offset[i]) - error + state.accepted[i]
        expected[i] = deviation * bank.scale[i] + bank.center[i] + state.direction[i]


@inner
def withhold_unchecked(bank: Constants, state: State, work: Workspace, expected: Array) -> None:
    """A sensor has no expected value while all those that usually check it are missing or faulty.
    What is left is only its own recent mean."""
    for i in range(bank.sensors):
        alone = UNCHECKED**2 * limits.own_variance(bank, state, i)
        usually_checked = 1 / work.precision[i, i] < alone / 4
        if usually_checked and state.sample_spread[i] ** 2 > alone:
            expected[i] = math.nan


@inner
def _standardise(bank: Constants, state: State, y: Array, u: Array, row: int) -> None:
    """Fill `reading` and `signal`. An angle is measured from the mean direction of its group."""
    p, signal = bank.sensors, state.signal
    for j in range(len(signal)):
        value = y[row, j] if j < p else u[row, j - p]
        if j < p:
            state.reading[j] = value
            value -= state.accepted[j] * bank.scale[j]
        signal[j] = value - bank.center[j] if math.isfinite(value) else math.nan
    for first in range(p):
        if bank.turn[first] == first:
            _from_mean_direction(bank, state, first)
    for j in range(len(signal)):
        if math.isfinite(signal[j]):
            signal[j] = min(max(signal[j] / bank.scale[j], -LARGEST), LARGEST)


@inner
def _from_mean_direction(bank: Constants, state: State, group: int) -> None:
    east, north = 0.0, 0.0
    for i in range(bank.sensors):
        if bank.turn[i] == group and math.isfinite(state.signal[i]) and not state.fault[i]:
            angle = 2 * math.pi * state.signal[i] / bank.period[i]
            east, north = east + math.sin(angle), north + math.cos(angle)
    direction = math.atan2(east, north) / (2 * math.pi)
    for i in range(bank.sensors):
        if bank.turn[i] == group:
            # A faulty vane is wrapped towards its own error, which may be half a turn.
            usual = state.fault_error[i] * bank.scale[i] / bank.period[i] if state.fault[i] else 0.0
            usual = min(max(usual, -0.25), 0.25)  # so that an error of zero stays in reach
            state.direction[i] = direction * bank.period[i]
            turns = state.signal[i] / bank.period[i] - direction
            state.signal[i] = ((turns - usual + 0.5) % 1 - 0.5 + usual) * bank.period[i]


@inner
def _regress(bank: Constants, state: State, work: Workspace) -> None:
    """This sample's errors. A pinned reading counts as missing, unless it is clearly a lie."""
    level, p = work.level, bank.sensors
    changed, any_pinned = False, False
    for j in range(len(state.signal)):
        pinned = j < p and _pinned(bank, state, j) != 0
        any_pinned |= pinned
        level.deviation[j] = state.signal[j] - state.offset[j]
        changed |= _mark(level, j, pinned or (j < p and state.fault[j] != 0))
    if changed:
        leave_out(work.precision, level)
    find_errors(level)
    if any_pinned:
        for i in range(p):
            side = _pinned(bank, state, i)
            if side * level.error[i] > 0:
                level.out[i] = state.fault[i] != 0
            elif side:
                state.signal[i], level.deviation[i] = math.nan, 0.0
        leave_out(work.precision, level)
        find_errors(level)


@inner
def _pinned(bank: Constants, state: State, i: int) -> int:
    """1 at the top of its range, −1 at the bottom, and otherwise 0."""
    if not math.isfinite(state.signal[i]):
        return 0
    reading = state.reading[i]
    return int(reading >= bank.sensor_range[i, 1]) - int(reading <= bank.sensor_range[i, 0])


@inner
def _mark(regression: Regression, j: int, distrusted: bool) -> bool:
    """Leave signal j out if it is missing or distrusted. Returns whether that is a change."""
    missing = not math.isfinite(regression.deviation[j])
    if missing:
        regression.deviation[j] = 0.0
    before = regression.out[j]
    regression.out[j] = missing or distrusted
    return bool(before != regression.out[j])


@inner
def _add_jumps(bank: Constants, state: State, work: Workspace) -> None:
    """The same regression, on the steps from the last sample. A fault's onset stands out there."""
    jumps, p, known = work.jumps, bank.sensors, work.other.out
    changed = False
    for j in range(len(known)):
        known[j] = math.isfinite(jumps.deviation[j])
        changed |= _mark(jumps, j, j < p and state.fault[j] != 0)
    if changed:
        leave_out(work.jump_precision, jumps)
    find_errors(jumps)
    outlying = 1.0
    for i in range(p):
        if known[i]:
            error, spread = jumps.error[i], jumps.spread[i]
            size, side = abs(error) / spread, int(error > 0)
            state.jump_count[i] += 1
            state.jump_squares[i] += size * size
            state.jump_peak[i] = max(state.jump_peak[i], size)
            state.jump[i, side], state.jump_spread[i] = max(state.jump[i, side], abs(error)), spread
            if not jumps.out[i]:
                outlying = max(outlying, size / limits.jump_limit(bank, state, i))
    state.counters[0].steps += 1
    add_products(jumps, 1 / outlying**2, state.jump_products)


@inner
def add_products(regression: Regression, weight: float, total: Array) -> None:
    """Add the deviations' outer product. What is left out is replaced by its expected value, and
    adds its variance, as in expectation–maximisation."""
    out, deviation = regression.out, regression.deviation
    for j in range(len(out)):
        if out[j]:
            deviation[j] -= regression.error[j]
    for a in range(len(out)):
        for b in range(len(out)):
            total[a, b] += weight * deviation[a] * deviation[b]
        for b in range(len(out) if out[a] else 0):
            total[a, b] -= regression.matrix[a, b] if out[b] else 0.0


@inner
def _count_stillness(bank: Constants, state: State) -> None:
    """A repeated reading counts towards being stuck only if it should have moved: because the
    sensor is noisier than its last digit, or because its expected value has left it."""
    present, moved, any_noisy = 0, 0, False
    for i in range(bank.sensors):
        if math.isfinite(state.signal[i]):
            present += 1
            moved += state.reading[i] != state.last_value[i]
            any_noisy |= _is_noisy(bank, state, i)
    counters = state.counters[0]
    counters.frozen = counters.frozen + 1 if any_noisy and not moved else 0
    for i in range(bank.sensors):
        if not math.isfinite(state.signal[i]):
            continue
        if state.reading[i] != state.last_value[i]:
            state.still[i], state.last_value[i] = 0, state.reading[i]
        elif 2 * moved >= present - 1 and moved:
            left = abs(state.sample_error[i]) > 2 * (bank.resolution[i] + state.sample_spread[i])
            state.still[i] += left or _is_noisy(bank, state, i)


@inner
def _is_noisy(bank: Constants, state: State, i: int) -> bool:
    return bool(state.jump_spread[i] * state.usual_roughness[i] > 2 * bank.resolution[i])


@inner
def _is_gross(bank: Constants, state: State, work: Workspace) -> bool:
    level, case, counters = work.level, work.case, state.counters[0]
    beyond, usual = False, 0.0
    for i in range(bank.sensors):
        if not level.out[i]:
            size = abs(level.error[i]) / level.spread[i]
            state.sample_peak[i] = max(state.sample_peak[i], size)
            beyond |= size > bank.tuning.gross_limit and size > limits.sample_limit(bank, state, i)
    counters.gross = counters.gross + 1 if beyond else 0
    if counters.gross < GROSS_SAMPLES or counters.calibrating:
        return False

    for j in range(len(level.out)):
        case.deviation[j], case.absent[j] = level.deviation[j], level.out[j]
    for i in range(bank.sensors):
        case.limit[i], case.jump_limit[i] = limits.sample_limit(bank, state, i), math.inf
        usual += math.sqrt(state.sample_tail[i]) / bank.sensors
    limits.show_history(bank, state, work)
    tuning = bank.tuning
    rules = Rules(tuning.novelty / usual, usual, tuning.several, tuning.margin, tuning.dominance)
    isolate(work.precision, case, rules)
    found = False
    for i in range(bank.sensors):
        error = case.regression.error[i]
        named = case.blamed[i] and case.standing[i] == ISOLATED and abs(error) > bank.tolerance[i]
        named &= not (faults.is_repair(state, i, error) or state.tied[i])
        if named and not symptoms.outvoted_by_frozen(bank, state, case, i):
            faults.begin(state, case, i, OFFSET, error)
            state.error[i] = error
            state.sudden[i], state.fault_age[i], found = True, -1, True
    if found:
        counters.gross, counters.urgent = 0, 1
        faults.show(state)
        review(bank, state, work)
        # Its onset has shown in the others' jumps too, and would pass for their noise.
        for sums in (state.jump_count, state.jump_squares, state.jump_peak, state.sample_peak):
            sums.fill(0.0)
        state.jump.fill(0.0)
        state.jump_products.fill(0.0)
        counters.steps = 0
    return found
