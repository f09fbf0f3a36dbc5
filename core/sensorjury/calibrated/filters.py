"""The bank of Kalman filters at one sample. They are stepped together, in lanes.

A sensor's residual is its reading less what the filter expects from the past and from the *other*
readings of this sample. With e the residual after the correction, v = c P cᵀ the variance left in
the expected reading, and R the sensor's own:

    a sensor left out      z = e / √(R + v)      doubt² = v
    a sensor taken in      z = e / √(R − v)      doubt² = v R / (R − v)

The limits were set at the usual doubt. After a start or a hole the doubt is greater, and z is
shrunk by CAUTION times the excess, so that the same limits still hold whatever the noise's shape.
"""

import math

from sensorjury.arrays import Array
from sensorjury.calibrated import kalman
from sensorjury.calibrated.state import Constants, State, Workspace
from sensorjury.compiling import inline, inner
from sensorjury.compiling.lanes import (
    Lanes,
    any_lane,
    copysign,
    filled,
    lanes_of,
    larger,
    rint,
    sqrt,
    where,
)
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT

CAUTION = 4.0
JUMP = 4.0  # standard deviations: more than q readings this far out mean that the state has jumped
HUGE = 1e12  # standard deviations: such a reading is judged, but no filter takes it in
WIDEST = 1e3  # times the variance at a start: any more, and rounding would spoil a correction


@inner
def confirmed(values: Array, q: int) -> float:
    """The largest value that q liars could not have made up. Spoils `values`."""
    value = 0.0
    for _ in range(q + 1):
        worst = 0
        for i in range(len(values)):
            worst = i if values[i] > values[worst] else worst
        value, values[worst] = values[worst], 0.0
    return value


@inline
def follow_jumps(bank: Constants, state: State, work: Workspace) -> None:
    """If more than q readings contradict a prediction, one of them is honest: widen P to fit."""
    any_jumped = False
    for h in lanes_of(len(state.steady)):
        far = filled(0)
        for i in range(len(work.kind)):
            work.jump[i, h] = 0.0
            if work.kind[i] != PRESENT or not bank.start_reading[i]:
                continue
            miss = _miss(bank, work, i, state.x, h)
            room = miss * miss / JUMP**2 - bank.noise[i] - work.input_variance[i]
            if any_lane((room > 0) & (bank.real[h] != 0)):
                beyond = room > kalman.variance_along(bank.plant.C, i, state.P, h)
                work.jump[i, h] = where(beyond, miss * miss / bank.start_reading[i], 0)
                far += where(beyond, 1, 0)
        any_jumped |= any_lane((far > bank.q) & (bank.real[h] != 0))
    if any_jumped:
        _widen(bank, state, work)


@inner
def _widen(bank: Constants, state: State, work: Workspace) -> None:
    for h in range(len(state.steady)):
        for i in range(len(work.surprise)):
            work.surprise[i] = work.jump[i, h]
        share = min(confirmed(work.surprise, bank.q), 1.0)
        if share > 0:
            state.steady[h] = 0
            for a in range(len(bank.start)):
                state.P[a, a, h] += share * bank.start[a]


@inline
def _miss(bank: Constants, work: Workspace, i: int, x: Array, h: slice) -> Lanes:
    """Sensor i's reading less what each state would give; for an angle, the shorter way round."""
    miss: Lanes = work.target[i] - kalman.dot_each(bank.plant.C, i, x, h)
    period = bank.plant.period[i]
    while period and any_lane(abs(miss) > 0.501 * period):
        miss = where(abs(miss) > 0.501 * period, miss - period * rint(miss / period), miss)
    return miss


@inline
def correct(bank: Constants, state: State, work: Workspace) -> None:
    """Fill `estimate`, and `z` in clean spreads about the clean center."""
    for h in lanes_of(len(state.steady)):
        if any_lane(((state.steady[h] == 0) | (work.ready[h] == 0)) & (bank.real[h] != 0)):
            _find_gains(bank, state, work, h)
    x = state.estimate
    for h in lanes_of(len(state.steady)):
        for a in range(len(x)):
            x[a, h] = state.x[a, h]
        for i in range(len(work.kind)):
            if work.kind[i] == PRESENT:
                innovation = where(state.used[i, h] != 0, _miss(bank, work, i, x, h), 0)
                for a in range(len(x)):
                    x[a, h] += work.gain[i, a, h] * innovation
        for i in range(len(work.kind)):
            work.z[i, h] = _standardised(bank, state, work, i, h)


@inline
def _standardised(bank: Constants, state: State, work: Workspace, i: int, h: slice) -> Lanes:
    kind = work.kind[i]
    if kind == MISSING:
        return filled(0)
    z = _miss(bank, work, i, state.estimate, h) * work.weight[i, h] - bank.center[i, h]
    size = larger(abs(z) - CAUTION * work.excess[i, h], 0.0)
    scaled = copysign(size, z) / (bank.spread[i, h] * state.counters[0].widening)
    scaled = where(abs(z) < HUGE, scaled, HUGE)
    if kind == PINNED_HIGH:
        return where(z < 0, 0, scaled)
    return where(z > 0, 0, scaled) if kind == PINNED_LOW else scaled


@inline
def _find_gains(bank: Constants, state: State, work: Workspace, h: slice) -> None:
    """All that depends on which readings there are, and not on their values."""
    C, P, n = bank.plant.C, state.covariance, len(bank.start)
    for a in range(n):
        for b in range(n):
            P[a, b, h] = state.P[a, b, h]
    for i in range(len(C)):
        if work.kind[i] == PRESENT:
            noise = bank.noise[i] + work.input_variance[i]
            kalman.absorb(C, i, noise, P, work.gain[i], h, state.used[i, h] != 0)
    for i in range(len(C)):
        noise, left = bank.noise[i] + work.input_variance[i], kalman.variance_along(C, i, P, h)
        taken_in = (state.used[i, h] != 0) & (work.kind[i] == PRESENT)
        share = where(taken_in, larger(1 - left / noise, 1e-9), 1)
        scale, doubt = 1 / sqrt(noise + left / share), sqrt(left / share + work.input_variance[i])
        work.weight[i, h], work.doubt[i, h] = scale / share, doubt
        work.excess[i, h] = larger(doubt - bank.doubt[i, h], 0.0) * scale
    work.ready[h] = 1


@inline
def predict(bank: Constants, state: State, work: Workspace, whole: bool) -> None:
    """`whole` says that nothing was missing, without which no filter becomes steady."""
    unsteady = False
    for h in lanes_of(len(state.steady)):
        kalman.move(bank.plant, state.estimate, work.drive, state.x, h)
        unsteady |= any_lane((state.steady[h] == 0) & (bank.real[h] != 0))
    if unsteady:
        kalman.spread(bank.plant, work.Q, state.estimate, state.covariance, state.x, work.ahead)
    for h in lanes_of(len(state.steady)):
        size = _keep_covariance(bank, state, work, h, whole) if unsteady else filled(0)
        for a in range(len(bank.start)):
            distance = state.x[a, h] - bank.center_state[a]
            size += distance * distance / bank.start[a]
            state.x[a, h] = where(bank.real[h] != 0, state.x[a, h], 0)
        if any_lane(~(size < math.inf)):
            _start_again(bank, state, h, ~(size < math.inf))


@inline
def _keep_covariance(
    bank: Constants, state: State, work: Workspace, h: slice, whole: bool
) -> Lanes:
    """Take the predicted P, unless it has stopped changing. Returns its trace, or NaN if it is
    no covariance."""
    P, n, trace = work.ahead.P, len(bank.start), filled(0)
    steady = (bank.real[h] != 0) & (whole and not len(bank.plant.H))
    for a in range(n):
        too_wide = P[a, a, h] > WIDEST * bank.start[a]
        if any_lane(too_wide):
            shrink = where(too_wide, sqrt(WIDEST * bank.start[a] / P[a, a, h]), 1)
            for b in range(n):
                P[a, b, h] *= shrink
                P[b, a, h] *= shrink
        new, old = P[a, a, h], state.P[a, a, h]
        steady &= abs(new - old) <= 1e-10 * old + 1e-24 * bank.start[a]
        trace += where(new >= -1e-12 * bank.start[a], new, math.nan)
    was_steady = state.steady[h] != 0
    steady |= was_steady
    state.steady[h] = steady
    for a in range(n):
        for b in range(n):
            state.P[a, b, h] = where(steady | (bank.real[h] == 0), state.P[a, b, h], P[a, b, h])
    return where(was_steady, 0, trace)


@inner
def _start_again(bank: Constants, state: State, h: slice, lost: Lanes) -> None:
    state.steady[h] = where(lost, 0, state.steady[h])
    for a in range(len(bank.start)):
        state.x[a, h] = where(lost, bank.center_state[a], state.x[a, h])
        for b in range(len(bank.start)):
            state.P[a, b, h] = where(lost, bank.start[a] if a == b else 0.0, state.P[a, b, h])
