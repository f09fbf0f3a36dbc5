"""The steps of a Kalman filter, in place and without allocating, for several filters at once.

The sensors' noises are independent, so their readings are taken one at a time and no matrix is
inverted. Each f(H x) is replaced by its divided differences over the spread of H x, as in
Nørgaard, Poulsen and Ravn's DD2 filter. Unlike a tangent, that stays fair while x is barely known.

The last axis of x, P and every gain is the filter, and `h` is a slice of lanes along it.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, padded
from sensorjury.compiling import evaluate_each, inline
from sensorjury.compiling.lanes import Lanes, filled, lanes_of, larger, sqrt, where
from sensorjury.model import Matrices

REACH = math.sqrt(3)  # of the differences, in standard deviations
BELOW, MIDDLE, ABOVE = range(3)


class Prediction(NamedTuple):
    """What `spread` fills, and the room that it works in."""

    P: Array
    F: Array  # the transition
    FP: Array
    f: Array  # [BELOW, MIDDLE or ABOVE, filter]
    step: Array  # [filter]: of the differences


def new_prediction(states: int, filters: int) -> Prediction:
    shapes = [(states, states)] * 3 + [(3,), ()]
    return Prediction(*(padded(np.zeros((*shape, filters))) for shape in shapes))


@inline
def dot(rows: Array, i: int, x: Array) -> float:
    total = 0.0
    for a in range(len(x)):
        total += rows[i, a] * x[a]
    return total


@inline
def dot_each(rows: Array, i: int, x: Array, h: slice) -> Lanes:
    """Row i times each filter's vector."""
    total = filled(0)
    for a in range(len(x)):
        total += rows[i, a] * x[a, h]
    return total


@inline
def variance_along(rows: Array, i: int, P: Array, h: slice) -> Lanes:
    """c P cᵀ for the row c."""
    total = filled(0)
    for a in range(len(P)):
        if rows[i, a]:
            total += rows[i, a] * dot_each(rows, i, P[a], h)
    return larger(total, 0.0)


@inline
def absorb(C: Array, i: int, noise: float, P: Array, gain: Array, h: slice, used: Lanes) -> Lanes:
    """Narrow P by a reading of sensor i, in the filters by which it is `used`. Fills `gain`, and
    returns the innovation's precision. Both are zero in the other filters."""
    n = len(P)
    for a in range(n):
        gain[a, h] = dot_each(C, i, P[a], h)
    precision = where(used, 1 / (larger(dot_each(C, i, gain, h), 0.0) + noise), 0)
    for a in range(n):
        for b in range(n):
            P[a, b, h] -= gain[a, h] * gain[b, h] * precision
    for a in range(n):
        gain[a, h] *= precision
    return precision


@inline
def move(plant: Matrices, x: Array, drive: Array, ahead: Array, h: slice) -> None:
    """The linear part of the next state."""
    for a in range(len(x)):
        ahead[a, h] = dot_each(plant.A, a, x, h) + drive[a]


@inline
def spread(plant: Matrices, Q: Array, x: Array, P: Array, ahead: Array, out: Prediction) -> None:
    """After `move`, for every filter: add G f(H x) to `ahead`, and fill its P and F."""
    n, filters = len(x), len(out.step)
    for h in lanes_of(filters):
        for a in range(n):
            for b in range(n):
                out.F[a, b, h], out.P[a, b, h] = plant.A[a, b], Q[a, b]
    for j in range(len(plant.H)):
        _add_nonlinearity(plant, j, x, P, ahead, out)
    for h in lanes_of(filters):
        for a in range(n):
            for b in range(n):
                out.FP[a, b, h] = _product(out.F[a], P[b], h)
        for a in range(n):
            for b in range(a + 1):
                out.P[a, b, h] = out.P[b, a, h] = out.P[a, b, h] + _product(out.FP[a], out.F[b], h)


@inline
def _product(first: Array, second: Array, h: slice) -> Lanes:
    total = filled(0)
    for a in range(len(first)):
        total += first[a, h] * second[a, h]
    return total


@inline
def _add_nonlinearity(
    plant: Matrices, j: int, x: Array, P: Array, ahead: Array, out: Prediction
) -> None:
    G, H, f, filters = plant.G, plant.H, out.f, len(out.step)
    for h in lanes_of(filters):
        at = dot_each(H, j, x, h)
        step = REACH * sqrt(variance_along(H, j, P, h)) + 1e-9 * abs(at) + 1e-150
        f[BELOW, h], f[MIDDLE, h], f[ABOVE, h], out.step[h] = at - step, at, at + step, step
    for place in range(len(f)):
        evaluate_each(plant.functions, j, f[place, :filters])
    for h in lanes_of(filters):
        below, middle, above = f[BELOW, h], f[MIDDLE, h], f[ABOVE, h]
        slope = (above - below) / (2 * out.step[h])
        bend = (above + below - 2 * middle) / (2 * REACH**2)
        for a in range(len(x)):
            ahead[a, h] += G[a, j] * (middle + bend)
            for b in range(len(x)):
                out.F[a, b, h] += G[a, j] * slope * H[j, b]
                out.P[a, b, h] += 2 * bend * bend * G[a, j] * G[b, j]
