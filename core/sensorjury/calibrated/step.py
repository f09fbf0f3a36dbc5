"""The calibrated test's loop: a Kalman filter for each hypothesis, and its statistics."""

import math
from typing import Any

from sensorjury.arrays import Array
from sensorjury.calibrated import filters, kalman
from sensorjury.calibrated.filters import CAUTION, HUGE
from sensorjury.calibrated.schema import CUSUM, MEAN, PEAK, RMS, STILLNESS
from sensorjury.calibrated.state import ABSURD, Constants, State, Workspace
from sensorjury.compiling import entry, inline, inner
from sensorjury.compiling.lanes import lanes_of, larger, smaller
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT

CLIP = 8.0  # spreads: a spike counts for no more than this in a window's mean
LOOSE = 10.0  # an expected reading this many times vaguer than usual judges nothing
NOVEL = 8.0  # limits grow by this many times themselves, a whole familiar span outside it
MOST_NOVEL = 20.0  # and no further
FORGOTTEN = 100.0  # samples, after which a missing input is no less known than before


@entry
def advance(
    kernel: Any, y: Array, u: Array, rho: Array, expected: Array, start: int, stop: int
) -> int:
    """See `SensorTest.advance`."""
    _advance(kernel.bank, kernel.state, kernel.work, y, u, rho, expected, start, stop)
    return stop


@entry
def summarise(kernel: Any, window: int) -> tuple[bool, float, int]:
    """End the window: fill `statistics` and `levels`. Returns whether any is beyond its limit, the
    highest level that is watched, and how many sensors had readings."""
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
        filters.follow_jumps(bank, state, work)
        if not whole:
            state.steady.fill(0.0)
        while True:
            filters.correct(bank, state, work)
            if len(state.steady) > 1 or not _set_aside(bank, state, work):
                break
        _accumulate(bank, state, work)
        filters.predict(bank, state, work, whole)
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
            expected[row, i] = known + kalman.dot(plant.C, i, state.estimate[:, h])


@inline
def _is_sharp_enough(bank: Constants, work: Workspace, h: int, i: int) -> bool:
    return bool(work.doubt[i, h] ** 2 < LOOSE**2 * (bank.doubt[i, h] ** 2 + bank.noise[i]))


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
    return filters.confirmed(work.surprise, bank.q) if novel > bank.q else 0.0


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


@inner
def _set_aside(bank: Constants, state: State, work: Workspace) -> bool:
    """A lone filter drops the worst reading beyond its peak limit, before it can do harm."""
    worst, level, spare = -1, 1.0, bank.q
    for i in range(len(work.z)):
        size = abs(work.z[i, 0])
        if not state.used[i, 0]:
            spare -= 1
        elif work.kind[i] == PRESENT and size > bank.limits[PEAK, i, 0] and size > level:
            worst, level = i, size
    if worst < 0 or spare <= 0:
        return False
    state.used[worst, 0], state.steady[0] = 0, 0
    return True


@inline
def _accumulate(bank: Constants, state: State, work: Workspace) -> None:
    judged, sharp = False, False
    for i in range(len(work.z)):
        counts = work.kind[i] == PRESENT or work.kind[i] == ABSURD  # a pinned one errs only one way
        for h in lanes_of(len(state.steady)):
            z = work.z[i, h]
            state.sums[PEAK, i, h] = larger(state.sums[PEAK, i, h], abs(z))
            if counts:
                state.sums[MEAN, i, h] += smaller(larger(z, -CLIP), CLIP)
                state.sums[RMS, i, h] += z * z
        if counts:
            judged |= _is_sharp_enough(bank, work, 0, i)
            sharp |= CAUTION * work.excess[i, 0] < 1
    state.counters[0].judged += judged
    state.counters[0].sharp += sharp


@inner
def _summarise(
    bank: Constants, state: State, work: Workspace, window: int
) -> tuple[bool, float, int]:
    out, beyond, score, heard = work.statistics, False, 0.0, 0
    for i in range(len(state.present)):
        heard += state.present[i] > 0
        for h in range(len(state.steady)):
            mean = state.sums[MEAN, i, h] / math.sqrt(max(state.present[i], 1) * window)
            out[PEAK, i, h], out[MEAN, i, h] = state.sums[PEAK, i, h], mean
            out[RMS, i, h] = math.sqrt(state.sums[RMS, i, h] / window)
            out[CUSUM, i, h] = (
                _cusum(bank, state, h, i, mean / bank.slack[i, h]) if state.present[i] else 0.0
            )
            out[STILLNESS, i, h] = state.still[i] if state.present[i] else 0.0
            level = 0.0
            for k in range(len(out)):
                typical = bank.typical[k, i, h]
                level = max(level, (abs(out[k, i, h]) - typical) / (bank.limits[k, i, h] - typical))
            work.levels[i, h] = level
            beyond |= level > 1
            if bank.watched[i, h]:
                score = max(score, level)
    for numbers in (state.present, state.disagreeing):
        numbers.fill(0.0)
    state.sums.fill(0.0)
    return beyond, score, heard


@inline
def _cusum(bank: Constants, state: State, h: int, i: int, step: float) -> float:
    """A CUSUM of the windows' means, each way. It is capped, and counts only while the mean still
    leans its way, so that it falls silent as soon as a lie ends."""
    cusum, cap = abs(step), bank.limits[CUSUM, i, h]
    for side in range(2):
        lean = -step if side else step
        total = state.cusum[side, i, h] + lean
        if lean > 1:
            cusum = total
        state.cusum[side, i, h] = min(max(total - 1, 0.0), cap) if lean < cap else 0.0
    return cusum
