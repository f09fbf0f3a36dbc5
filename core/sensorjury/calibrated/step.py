"""The calibrated test's loop: a Kalman filter for each hypothesis, and its residuals' statistics.

A sensor's residual is its reading less what the filter expects from the past and from the *other*
readings of this sample. With e the residual after the correction, v = c P cᵀ the variance left in
the expected reading, and R the sensor's own:

    a sensor left out      z = e / √(R + v)      doubt² = v
    a sensor taken in      z = e / √(R − v)      doubt² = v R / (R − v)

The limits were set at the usual doubt. After a start or a hole the doubt is greater, and z is
shrunk by CAUTION times the excess, so that the same limits still hold whatever the noise's shape.
"""

import math
from typing import Any

import numpy as np

from sensorjury.arrays import Array
from sensorjury.calibrated import kalman
from sensorjury.calibrated.schema import CUSUM, MEAN, PEAK, RMS, STILLNESS
from sensorjury.calibrated.state import ABSURD, Constants, State, Workspace
from sensorjury.compiling import Kernel, entry, inline, inner
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT

CAUTION = 4.0
JUMP = 4.0  # standard deviations: more than q readings this far out mean that the state has jumped
CLIP = 8.0  # spreads: a spike counts for no more than this in a window's mean
HUGE = 1e12  # standard deviations: such a reading is judged, but no filter takes it in
LOOSE = 10.0  # an expected reading this many times vaguer than usual judges nothing
NOVEL = 8.0  # limits grow by this many times themselves, a whole familiar span outside it
MOST_NOVEL = 20.0  # and no further
WIDEST = 1e3  # times the variance at a start: any more, and rounding would spoil a correction
FORGOTTEN = 100.0  # samples, after which a missing input is no less known than before


@entry
def assemble(bank: Constants, state: State, work: Workspace) -> Any:
    return Kernel(bank, state, work)


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    _advance(kernel.bank, kernel.state, kernel.work, y, u, rho, expected, start, stop)
    return stop


@entry
def summarise(kernel: Any, window: int) -> bool:
    """End the window: fill `statistics` and `levels`. Returns whether any is beyond its limit."""
    return _summarise(kernel.bank, kernel.state, kernel.work, window)


@inner
def _advance(
    bank: Constants,
    state: State,
    work: Workspace,
    y: Array,
    u: Array,
    rho: Array,
    expected: Array,
    start: int,
    stop: int,
) -> None:
    for row in range(start, stop):
        whole = _drive(bank, state, work, u, row)
        state.counters[0].widening = (
            1 + _novelty(bank, state, work, y, row) if len(bank.familiar) else 1.0
        )
        present = _read(bank, state, work, y, row)
        whole &= present == len(work.kind)
        for a in range(len(state.rho)):
            if len(rho) and math.isfinite(rho[row, a]):
                state.rho[a] = rho[row, a]
            elif present:  # through lost samples, ρ is held
                state.rho[a] = 0.0
            work.drive[a] += state.rho[a]
        state.counters[0].samples += 1
        for h in range(len(state.x)):
            if _follow_jump(bank, state, work, h) or not whole:
                state.steady[h] = 0
            while True:
                if not (state.steady[h] and work.ready[h]):
                    _find_gains(bank, state, work, h)
                _correct(bank, state, work, h)
                if len(state.x) > 1 or not _set_aside(bank, state, work):
                    break
            _accumulate(bank, state, work, h)
            _predict(bank, state, work, h, whole)
        if len(expected):
            _write_expected(bank, state, work, expected, row)


@inline
def _write_expected(
    bank: Constants, state: State, work: Workspace, expected: Array, row: int
) -> None:
    """By the trusted filter, where there is one and it is not too vague."""
    plant, h = bank.plant, state.counters[0].trusted
    for i in range(len(work.kind)):
        expected[row, i] = math.nan
        if h >= 0 and _is_sharp_enough(bank, work, h, i):
            known = plant.sensor_offset[i] + kalman.dot(plant.D, i, state.held)
            expected[row, i] = known + kalman.dot(plant.C, i, state.estimate[h])


@inline
def _is_sharp_enough(bank: Constants, work: Workspace, h: int, i: int) -> bool:
    return bool(work.doubt[h, i] ** 2 < LOOSE**2 * (bank.doubt[h, i] ** 2 + bank.noise[i]))


@inline
def _drive(bank: Constants, state: State, work: Workspace, u: Array, row: int) -> bool:
    """What the inputs add to the state, and to its noise if some are held. Returns if none is."""
    B, D, n, whole = bank.plant.B, bank.plant.D, len(work.drive), True
    work.Q.fill(0.0)
    work.input_variance.fill(0.0)
    for j in range(len(state.held)):
        if math.isfinite(u[row, j]):
            state.held[j], state.age[j] = u[row, j], 0
            continue
        # The error of a held input is the same at each step, so its effect grows as age².
        state.age[j], whole = min(state.age[j] + 1, FORGOTTEN), False
        variance = bank.inputs[j] * (2 * state.age[j] - 1)
        for a in range(n):
            for b in range(n):
                work.Q[a, b] += B[a, j] * B[b, j] * variance
        for i in range(len(D)):
            work.input_variance[i] += D[i, j] ** 2 * variance
    for a in range(n):
        work.Q[a, a] += bank.process[a]
        work.drive[a] = kalman.dot(B, a, state.held) + bank.plant.offset[a]
    return whole


@inline
def _novelty(bank: Constants, state: State, work: Workspace, y: Array, row: int) -> float:
    """How far the plant is from anything in the clean data, by the word of q + 1 sensors."""
    novel = 0
    for i in range(len(state.last)):
        low, high, value = bank.familiar[0, i], bank.familiar[1, i], y[row, i]
        work.surprise[i] = 0.0
        if math.isfinite(value) and high > low and not bank.plant.period[i]:
            outside = NOVEL * max(low - value, value - high) / (high - low)
            faster = abs(value - state.last[i]) / bank.familiar[2, i] - 1 if state.fresh[i] else 0.0
            work.surprise[i] = min(max(outside, faster, 0.0), MOST_NOVEL)
            novel += work.surprise[i] > 0
    return _confirmed(work.surprise, bank.q) if novel > bank.q else 0.0


@inline
def _confirmed(values: Array, q: int) -> float:
    """The largest value that q liars could not have made up. Spoils `values`."""
    value = 0.0
    for _ in range(q + 1):
        worst = 0
        for i in range(len(values)):
            worst = i if values[i] > values[worst] else worst
        value, values[worst] = values[worst], 0.0
    return value


@inline
def _read(bank: Constants, state: State, work: Workspace, y: Array, row: int) -> int:
    """Sort the readings into kinds, and count how long each has stood still."""
    plant, present, changed = bank.plant, 0, 0
    for i in range(len(work.kind)):
        value = y[row, i]
        work.target[i] = value - plant.sensor_offset[i] - kalman.dot(plant.D, i, state.held)
        if not math.isfinite(value):
            work.kind[i] = MISSING
            continue
        state.present[i] += 1
        if value <= plant.sensor_range[i, 0]:
            work.kind[i] = PINNED_LOW
        elif value >= plant.sensor_range[i, 1]:
            work.kind[i] = PINNED_HIGH
        elif not (work.target[i] - bank.center_reading[i]) ** 2 < HUGE**2 * bank.noise[i]:
            work.kind[i] = ABSURD
        else:
            work.kind[i], present, changed = (
                PRESENT,
                present + 1,
                changed + (value != state.last[i]),
            )
    for i in range(len(work.kind)):
        state.fresh[i] = work.kind[i] != MISSING
        if state.fresh[i]:
            same = work.kind[i] == PRESENT and y[row, i] == state.last[i]
            state.still[i] = state.still[i] + (2 * changed > present) if same else 0
            state.last[i] = y[row, i]
    return present


@inline
def _miss(bank: Constants, work: Workspace, i: int, x: Array) -> float:
    """Sensor i's reading less what the state x would give; for an angle, the shorter way round."""
    miss, period = work.target[i] - kalman.dot(bank.plant.C, i, x), bank.plant.period[i]
    # With an `if`, the compiler would divide for every sensor, and choose afterwards.
    while period and abs(miss) > 0.501 * period:
        miss -= period * np.rint(miss / period)
    return float(miss)


@inline
def _follow_jump(bank: Constants, state: State, work: Workspace, h: int) -> bool:
    """If more than q readings contradict the prediction, one of them is honest: widen P to fit."""
    C, far = bank.plant.C, 0
    for i in range(len(C)):
        work.surprise[i] = 0.0
        if work.kind[i] == PRESENT and bank.start_reading[i]:
            square = _miss(bank, work, i, state.x[h]) ** 2
            room = square / JUMP**2 - bank.noise[i] - work.input_variance[i]
            if room > 0 and room > kalman.variance_along(C, i, state.P[h]):
                work.surprise[i], far = square / bank.start_reading[i], far + 1
    if far <= bank.q:
        return False
    share = min(_confirmed(work.surprise, bank.q), 1.0)
    for a in range(len(bank.start)):
        state.P[h, a, a] += share * bank.start[a]
    return True


@inline
def _find_gains(bank: Constants, state: State, work: Workspace, h: int) -> None:
    """All that depends on which readings there are, and not on their values."""
    C, P, n = bank.plant.C, state.covariance[h], len(bank.start)
    for a in range(n):
        for b in range(n):
            P[a, b] = state.P[h, a, b]
    for i in range(len(C)):
        if state.used[h, i] and work.kind[i] == PRESENT:
            kalman.absorb(C, i, bank.noise[i] + work.input_variance[i], P, work.gain[h, i])
    for i in range(len(C)):
        noise, left, share = (
            bank.noise[i] + work.input_variance[i],
            kalman.variance_along(C, i, P),
            1.0,
        )
        if state.used[h, i] and work.kind[i] == PRESENT:
            share = max(1 - left / noise, 1e-9)
        scale = 1 / math.sqrt(noise + left / share)
        work.weight[h, i], work.doubt[h, i] = (
            scale / share,
            math.sqrt(left / share + work.input_variance[i]),
        )
        work.excess[h, i] = max(work.doubt[h, i] - bank.doubt[h, i], 0.0) * scale
    work.ready[h] = 1


@inline
def _correct(bank: Constants, state: State, work: Workspace, h: int) -> None:
    """Fill `estimate`, and `z` in clean spreads about the clean center."""
    C, x = bank.plant.C, state.estimate[h]
    for a in range(len(x)):
        x[a] = state.x[h, a]
    for i in range(len(C)):
        if state.used[h, i] and work.kind[i] == PRESENT:
            innovation = _miss(bank, work, i, x)
            for a in range(len(x)):
                x[a] += work.gain[h, i, a] * innovation
    for i in range(len(C)):
        kind = work.kind[i]
        z = _miss(bank, work, i, x) * work.weight[h, i] - bank.center[h, i]
        if kind == MISSING or (kind == PINNED_HIGH and z < 0) or (kind == PINNED_LOW and z > 0):
            work.z[i] = 0.0
        elif abs(z) < HUGE:
            size = max(abs(z) - CAUTION * work.excess[h, i], 0.0)
            work.z[i] = math.copysign(size, z) / (bank.spread[h, i] * state.counters[0].widening)
        else:
            work.z[i] = HUGE


@inline
def _set_aside(bank: Constants, state: State, work: Workspace) -> bool:
    """A lone filter drops the worst reading beyond its peak limit, before it can do harm."""
    worst, level, spare = -1, 1.0, bank.q
    for i in range(len(work.z)):
        if not state.used[0, i]:
            spare -= 1
        elif (
            work.kind[i] == PRESENT
            and abs(work.z[i]) > bank.limits[PEAK, 0, i]
            and abs(work.z[i]) > level
        ):
            worst, level = i, abs(work.z[i])
    if worst < 0 or spare <= 0:
        return False
    state.used[0, worst], state.steady[0] = 0, 0
    return True


@inline
def _accumulate(bank: Constants, state: State, work: Workspace, h: int) -> None:
    judged, sharp = False, False
    for i in range(len(work.z)):
        z = work.z[i]
        state.sums[PEAK, h, i] = max(state.sums[PEAK, h, i], abs(z))
        if work.kind[i] == PRESENT or work.kind[i] == ABSURD:  # a pinned reading errs only one way
            state.sums[MEAN, h, i] += min(max(z, -CLIP), CLIP)
            state.sums[RMS, h, i] += z * z
            if h == 0:
                judged |= _is_sharp_enough(bank, work, 0, i)
                sharp |= CAUTION * work.excess[0, i] < 1
    state.counters[0].judged += judged
    state.counters[0].sharp += sharp


@inline
def _predict(bank: Constants, state: State, work: Workspace, h: int, whole: bool) -> None:
    x, P, n = state.x[h], state.P[h], len(bank.start)
    kalman.move(bank.plant, state.estimate[h], work.drive, x)
    total = 0.0
    if not state.steady[h]:
        kalman.spread(
            bank.plant, work.Q, state.estimate[h], state.covariance[h], x, work.P, work.F, work.FP
        )
        steady = whole and not len(bank.plant.H)
        for a in range(n):
            if work.P[a, a] > WIDEST * bank.start[a]:
                shrink = math.sqrt(WIDEST * bank.start[a] / work.P[a, a])
                for b in range(n):
                    work.P[a, b] *= shrink
                    work.P[b, a] *= shrink
            steady &= abs(work.P[a, a] - P[a, a]) <= 1e-10 * P[a, a] + 1e-24 * bank.start[a]
            total += work.P[a, a] if work.P[a, a] >= -1e-12 * bank.start[a] else math.nan
        state.steady[h] = steady
        for a in range(0 if steady else n):
            for b in range(n):
                P[a, b] = work.P[a, b]
    for a in range(n):
        total += (x[a] - bank.center_state[a]) ** 2 / bank.start[a]
    if not total < math.inf:
        P.fill(0.0)
        for a in range(n):
            x[a], P[a, a], state.steady[h] = bank.center_state[a], bank.start[a], 0


@inner
def _summarise(bank: Constants, state: State, work: Workspace, window: int) -> bool:
    out, beyond = work.statistics, False
    for h in range(len(state.x)):
        for i in range(len(state.present)):
            mean = state.sums[MEAN, h, i] / math.sqrt(max(state.present[i], 1) * window)
            out[PEAK, h, i], out[MEAN, h, i] = state.sums[PEAK, h, i], mean
            out[RMS, h, i] = math.sqrt(state.sums[RMS, h, i] / window)
            out[CUSUM, h, i] = (
                _cusum(bank, state, h, i, mean / bank.slack[h, i]) if state.present[i] else 0.0
            )
            out[STILLNESS, h, i] = state.still[i] if state.present[i] else 0.0
            level = 0.0
            for k in range(len(out)):
                typical = bank.typical[k, h, i]
                level = max(level, (abs(out[k, h, i]) - typical) / (bank.limits[k, h, i] - typical))
            work.levels[h, i] = level
            beyond |= level > 1
    state.sums.fill(0.0)
    return beyond


@inline
def _cusum(bank: Constants, state: State, h: int, i: int, step: float) -> float:
    """A CUSUM of the windows' means, each way. It is capped, and counts only while the mean still
    leans its way, so that it falls silent as soon as a lie ends."""
    cusum, cap = abs(step), bank.limits[CUSUM, h, i]
    for side in range(2):
        lean = -step if side else step
        total = state.cusum[side, h, i] + lean
        if lean > 1:
            cusum = total
        state.cusum[side, h, i] = min(max(total - 1, 0.0), cap) if lean < cap else 0.0
    return cusum
