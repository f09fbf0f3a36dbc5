"""A Kalman smoother: what a recording says of its states and noises, given a model.

Readings are taken one at a time, as in Durbin and Koopman's univariate treatment. Going backwards,
r is the gradient of the log-likelihood in the predicted state, and N its variance. Likewise
`pull` is the gradient in a reading, and `stiffness` its variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sensorjury.arrays import Array, padded
from sensorjury.calibrated.offline import kalman
from sensorjury.compiling import Handle, entry, inner
from sensorjury.compiling.lanes import filled, lanes_of, least_lane
from sensorjury.model import Matrices
from sensorjury_design.recording import Flags


class Pass(NamedTuple):
    """A row for each sample."""

    predicted: Array
    P: Array
    filtered: Array
    P_filtered: Array
    F: Array  # the transition to the next sample
    gain: Array
    innovation: Array
    precision: Array  # 0 where a reading is missing
    r: Array
    N: Array
    pull: Array
    stiffness: Array

    @property
    def smoothed(self) -> Array:
        return np.asarray(self.predicted + np.einsum("kab,kb->ka", self.P, self.r))

    @property
    def log_likelihoods(self) -> Array:
        """Of each reading that is not missing, up to a constant."""
        heard = self.precision > 0
        misfit = (self.innovation**2 * self.precision)[heard]
        return np.asarray((np.log(self.precision[heard]) - misfit) / 2)


class Prior(NamedTuple):
    """The covariances of the noises, and the belief with which each stretch begins."""

    Q: Array
    R: Array  # the diagonal
    x: Array
    P: Array


class _Room(NamedTuple):
    """The filter's steps take several filters at once, so this one is the first of a slice."""

    x: Array
    P: Array
    ahead: Array
    gain: Array
    prediction: kalman.Prediction
    spare: Array


def smooth(
    plant: Matrices, prior: Prior, target: Array, drive: Array, first: Flags, back: bool = True
) -> Pass:
    """`target` is y less its offset and D u, and `drive` all that is known to add to the state.

    Without `back`, it only filters.
    """
    k, (p, n) = len(target), plant.C.shape
    vector, matrix, readings = (k, n), (k, n, n), (k, p)
    shapes = [vector, matrix, vector, matrix, matrix, (k, p, n), readings, readings]
    out = Pass._make(map(np.zeros, [*shapes, vector, matrix, readings, readings]))
    target, drive = np.ascontiguousarray(target), np.ascontiguousarray(drive)
    x, P, ahead, gain = (padded(np.zeros((*shape, 1))) for shape in [(n,), (n, n), (n,), (n,)])
    room = _Room(x, P, ahead, gain, kalman.new_prediction(n, 1), np.zeros((n, n)))
    plant = Matrices._make(map(np.ascontiguousarray, plant))  # or each layout would be compiled
    prior = Prior._make(map(np.ascontiguousarray, prior))
    _smooth(Handle(plant), Handle(prior), target, drive, first, Handle(out), Handle(room), back)
    return out


def affordable(plant_shape: tuple[int, ...], effort: float) -> int:
    """The number of rows that a pass gets through in about `effort` multiplications."""
    p, n = plant_shape
    return max(int(effort / ((n + 2) ** 2 * (4 * p + 6 * n))), 1000)


@entry
def _smooth(
    plant: Any,
    prior: Any,
    target: Array,
    drive: Array,
    first: Flags,
    out: Any,
    room: Any,
    back: bool,
) -> None:
    """It takes the handles of the tuples."""
    for k in range(len(target)):
        for h in lanes_of(1):
            _correct(plant, prior, target, first, out, room, k, h)
            kalman.move(plant, room.x, drive[k], room.ahead, h)
        if k + 1 < len(target):
            _predict(plant, prior, out, room, k)
    if back:
        _backward(plant.C, first, out, room.spare)


@inner
def _correct(
    plant: Matrices,
    prior: Prior,
    target: Array,
    first: Flags,
    out: Pass,
    room: _Room,
    k: int,
    h: slice,
) -> None:
    (p, n), x = plant.C.shape, out.filtered[k]
    for a in range(n):
        x[a] = out.predicted[k, a] = prior.x[a] if first[k] else out.predicted[k, a]
        for b in range(n):
            room.P[a, b, h] = out.P[k, a, b] = prior.P[a, b] if first[k] else out.P[k, a, b]
    for i in range(p):
        if math.isfinite(target[k, i]):
            precision = kalman.absorb(plant.C, i, prior.R[i], room.P, room.gain, h, filled(1) > 0)
            out.precision[k, i] = least_lane(precision)  # they are all the same
            out.innovation[k, i] = target[k, i] - kalman.dot(plant.C, i, x)
            for a in range(n):
                out.gain[k, i, a] = room.gain[a, 0]
                x[a] += room.gain[a, 0] * out.innovation[k, i]
    for a in range(n):
        room.x[a, h] = x[a]
        for b in range(n):
            out.P_filtered[k, a, b] = room.P[a, b, 0]


@inner
def _predict(plant: Matrices, prior: Prior, out: Pass, room: _Room, k: int) -> None:
    kalman.spread(plant, prior.Q, room.x, room.P, room.ahead, room.prediction)
    for a in range(len(room.x)):
        out.predicted[k + 1, a] = room.ahead[a, 0]
        for b in range(len(room.x)):
            out.P[k + 1, a, b] = room.prediction.P[a, b, 0]
            out.F[k, a, b] = room.prediction.F[a, b, 0]


@inner
def _backward(C: Array, first: Flags, out: Pass, spare: Array) -> None:
    p, n = C.shape
    for k in range(len(first) - 1, -1, -1):
        r, N, F = out.r[k], out.N[k], out.F[k]
        if k + 1 < len(first) and not first[k + 1]:
            spare.fill(0.0)
            for c in range(n):
                for a in range(n):
                    r[a] += F[c, a] * out.r[k + 1, c]
                    for b in range(n):
                        spare[a, b] += F[c, a] * out.N[k + 1, c, b]
            for a in range(n):
                for c in range(n):
                    for b in range(n):
                        N[a, b] += spare[a, c] * F[c, b]
        for i in range(p - 1, -1, -1):
            if out.precision[k, i]:
                gain, moved = out.gain[k], spare[0]
                for a in range(n):
                    moved[a] = kalman.dot(N, a, gain[i])
                pull = out.innovation[k, i] * out.precision[k, i] - kalman.dot(gain, i, r)
                stiffness = out.precision[k, i] + kalman.dot(gain, i, moved)
                out.pull[k, i], out.stiffness[k, i] = pull, stiffness
                for a in range(n):
                    r[a] += C[i, a] * pull
                    for b in range(n):
                        N[a, b] += C[i, a] * (stiffness * C[i, b] - moved[b]) - moved[a] * C[i, b]
