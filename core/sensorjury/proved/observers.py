"""The observers themselves, all stepped together:

    r  = C x̂ + D u + offset − y
    x̂⁺ = A x̂ + B u + offset + G f(H x̂ + K r) + L r + ρ

A reading that is missing or pinned feeds nothing in, and a missing input is held.
"""

import math

from sensorjury.arrays import Array
from sensorjury.compiling import evaluate_each, inline
from sensorjury.compiling.lanes import Lanes, filled, lanes_of, where
from sensorjury.model import Matrices
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW, PRESENT
from sensorjury.proved.constants import ROUNDING, Gains
from sensorjury.proved.state import (
    State,
    Workspace,
)


@inline
def read(plant: Matrices, state: State, work: Workspace, y: Array, row: int) -> int:
    """Take in a sample, once its inputs and ρ are known. Returns how many readings it lacks."""
    lacking = 0
    for i in range(len(state.reading)):
        value, known, slack = y[row, i], plant.sensor_offset[i], 0.0
        for j in range(len(state.held)):
            if plant.D[i, j] != 0:
                known += plant.D[i, j] * state.held[j]
                slack += abs(plant.D[i, j]) * work.input_error[j]
        state.reading[i], work.kind[i] = value, PRESENT
        if not plant.sensor_range[i, 0] < value < plant.sensor_range[i, 1]:
            lacking += 1
            if not math.isfinite(value):
                work.kind[i], value = MISSING, 0.0
                state.missed[i] += 1
            else:
                low = value <= plant.sensor_range[i, 0]
                work.kind[i] = PINNED_LOW if low else PINNED_HIGH
                value = plant.sensor_range[i, 0 if low else 1]
                state.pinned[i] += 1
        state.feedthrough[i], work.target[i] = known, value - known
        state.slack[i] = slack + ROUNDING * abs(known)
    for i in range(len(work.drive)):
        drive = plant.offset[i] + work.rho[i]
        for j in range(len(state.held)):
            drive += plant.B[i, j] * state.held[j]
        work.drive[i] = drive
    return lacking


@inline
def compare(plant: Matrices, gains: Gains, state: State, work: Workspace) -> None:
    """The residual of every sensor against every observer."""
    for o in lanes_of(len(gains.real)):
        for i in range(len(work.target)):
            residual = plus_product(filled(-work.target[i]), plant.C, i, state.x, o)
            work.residual[i, o] = residual
            work.fed[i, o] = where((gains.own[i, o] != 0) & (work.kind[i] == PRESENT), residual, 0)


@inline
def correct(plant: Matrices, gains: Gains, work: Workspace) -> None:
    """The residuals again, of the estimates x̂ − M r that have seen the current sample."""
    for o in lanes_of(len(gains.real)):
        for i in range(len(work.shift)):
            work.shift[i, o] = _plus_feedback(filled(0), gains.M, i, work.fed, o)
        for i in range(len(work.target)):
            moved = plus_product(filled(0), plant.C, i, work.shift, o)
            work.corrected[i, o] = work.residual[i, o] - moved


@inline
def predict(plant: Matrices, gains: Gains, state: State, work: Workspace) -> None:
    for i in range(len(work.f)):
        for o in lanes_of(len(gains.real)):
            argument = plus_product(filled(0), plant.H, i, state.x, o)
            work.f[i, o] = _plus_feedback(argument, gains.K, i, work.fed, o)
        evaluate_each(plant.functions, i, work.f[i, : len(gains.real)])
    for o in lanes_of(len(gains.real)):
        for i in range(len(work.drive)):
            ahead = plus_product(filled(work.drive[i]), plant.A, i, state.x, o)
            ahead = plus_product(ahead, plant.G, i, work.f, o)
            ahead = _plus_feedback(ahead, gains.L, i, work.fed, o)
            state.next_x[i, o] = where(gains.real[o] != 0, ahead, 0)


@inline
def plus_product(total: Lanes, matrix: Array, i: int, columns: Array, o: slice) -> Lanes:
    """Adds row i of matrix @ columns."""
    for j in range(len(columns)):
        if matrix[i, j] != 0:
            total = total + matrix[i, j] * columns[j, o]
    return total


@inline
def _plus_feedback(total: Lanes, gain: Array, i: int, fed: Array, o: slice) -> Lanes:
    """Adds row i of gain @ fed, each observer with its own gain."""
    for j in range(len(fed)):
        total = total + gain[i, j, o] * fed[j, o]
    return total
