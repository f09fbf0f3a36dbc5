"""A linear model of given order: a subspace estimate, refined by expectation–maximisation.

    x⁺ = A x + B [u, 1] + w        y = C x + D [u, 1] + m

Readings and inputs are standardised. w has any covariance Q, but the sensors' noises are
independent, so that whatever the sensors share has to go through the state.

The first states may be angles, whose columns of A and C are fixed: each lasts, moves no other
state, and moves its sensors as `turns` says. A whole turn then changes nothing else.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.model import Matrices
from sensorjury_design.recording import Stretches, interpolated, since
from sensorjury_design.smoothing import Pass, Prior, smooth

SLOWEST = 0.9995  # every motion dies out, so that any set of sensors has an observer
OUTLIER = 10.0  # standard deviations from all the other readings: left out of the fit
START = 100.0  # the variance of a state at the beginning of a stretch
CONVERGED = 1e-4  # gain in log-likelihood for each reading


class Linear(NamedTuple):
    A: Array
    B: Array
    C: Array
    D: Array
    Q: Array
    R: Array
    direct: bool = False  # whether the inputs may reach the sensors through D
    angles: int = 0  # how many of the states

    def run(self, data: Stretches, back: bool = True) -> Pass:
        n, known = len(self.A), with_ones(data.u)
        vector, matrix = np.empty(0), np.empty((0, 0))
        unused = dict.fromkeys(
            ["B", "G", "H", "functions", "D", "sensor_range", "input_range"], matrix
        )
        plant = Matrices(
            **dict.fromkeys(Matrices._fields, vector) | unused | {"A": self.A, "C": self.C}
        )
        start = np.full(n, START)
        if self.angles:  # a stretch may begin any number of turns from zero
            start[: self.angles] += np.nanmax(data.y**2, initial=0)
        prior = Prior(self.Q, self.R, np.zeros(n), np.diag(start))
        return smooth(plant, prior, data.y - known @ self.D.T, known @ self.B.T, data.first, back)

    def readings(self, x: Array, u: Array) -> Array:
        return np.asarray(x @ self.C.T + with_ones(u) @ self.D.T)


def with_ones(u: Array) -> Array:
    return np.column_stack([u, np.ones(len(u))])


def candidate_states(data: Stretches, turns: Array, direct: bool) -> Array:
    """The angles, and then the subspace states of their speeds and of all that they leave."""
    if not turns.size:
        return subspace_states(data, direct)
    angles = np.empty((len(data.y), turns.shape[1]))
    for k, column in enumerate(turns.T):
        each = data.y[:, column != 0] / column[column != 0]
        heard = np.isfinite(each).sum(axis=1)
        angles[:, k] = interpolated(np.nansum(each, axis=1) / np.where(heard, heard, math.nan))
    speeds = np.where(data.first[:, None], 0, np.diff(angles, axis=0, prepend=0))
    rest = data._replace(y=np.hstack([data.y - angles @ turns.T, speeds]))
    return np.hstack([angles, subspace_states(rest, direct)])


def subspace_states(data: Stretches, direct: bool) -> Array:
    """Candidate states, the most telling first: the principal components of what the readings
    so far predict of those to come."""
    rows, (p, m) = np.arange(len(data.y)), (data.y.shape[1], data.u.shape[1])
    y = np.column_stack([interpolated(column) for column in data.y.T])
    if direct:  # what moves in the same step as the inputs is no part of the state
        dy, du = (np.diff(each, axis=0)[~data.first[1:]] for each in (y, data.u))
        y = y - data.u @ _solve(du.T @ du, dy.T @ du).T
    depth = int(np.clip(min(60, len(y) // 20) // (p + m), 1, 8))
    first, last = rows - since(data.first), rows + since(np.roll(data.first, -1)[::-1])[::-1]

    def lagged(values: Array, lags: range) -> Array:
        return np.hstack([values[np.clip(rows + lag, first, last)] for lag in lags])

    past = np.hstack([lagged(y, range(1 - depth, 1)), lagged(data.u, range(-depth, 0))])
    past = with_ones(past)
    foreseen = past @ _solve(past.T @ past, lagged(y, range(depth)).T @ past).T
    states, sizes, _ = np.linalg.svd(foreseen - foreseen.mean(axis=0), full_matrices=False)
    return np.asarray(states[:, sizes > 1e-7 * sizes[0]] * math.sqrt(len(y)))


def first_guess(data: Stretches, x: Array, least: Array, turns: Array, direct: bool) -> Linear:
    n = x.shape[1]
    spread = np.broadcast_to(np.zeros((n, n)), (len(x), n, n))
    guess = _maximise(data, x, spread, np.zeros((n, n)), least, turns, direct)
    # These states were made from the readings, and so flatter them.
    R = guess.R + 0.3 * np.median(guess.R) + 1e-6
    return guess._replace(R=R, Q=guess.Q + 1e-6 * np.eye(n))


def refined(model: Linear, data: Stretches, least: Array, rounds: int) -> Linear:
    """`least` holds the smallest variance that each sensor's noise may be given."""
    moves, best, turns = ~data.first[1:], -math.inf, model.C[:, : model.angles]
    for turn in range(rounds):
        out = model.run(data)
        fit = float(out.log_likelihoods.mean())
        if turn > 3 and fit < best + CONVERGED:
            break
        best, kept = fit, np.eye(len(model.A)) - out.P @ out.N
        lagged = (kept[1:][moves] @ (model.A @ out.P_filtered[:-1][moves])).sum(axis=0)
        model = _maximise(data, out.smoothed, kept @ out.P, lagged, least, turns, model.direct)
        if turn > 2:
            misfit = out.pull**2 / np.maximum(out.stiffness, 1e-300)
            worst = (misfit > OUTLIER**2) & (misfit == misfit.max(axis=1, keepdims=True))
            data = data._replace(y=np.where(worst, math.nan, data.y))
    return model


def _maximise(
    data: Stretches, x: Array, V: Array, lagged: Array, least: Array, turns: Array, direct: bool
) -> Linear:
    """The best model for states x with covariances V; `lagged` sums cov(x⁺, x)."""
    n, Z = x.shape[1], np.hstack([x, with_ones(data.u)])
    moves = np.flatnonzero(~data.first[1:])
    before, after, V_before = Z[moves], x[moves + 1], V[moves].sum(axis=0)
    gram, cross = before.T @ before, after.T @ before
    gram[:n, :n] += V_before
    cross[:, :n] += lagged
    f = turns.shape[1]
    AB = _solve_rest(gram, cross, np.eye(n, f))
    if n > f and (settling := _stabilised(AB[f:, f:n])) is not None:
        A = AB[:, :n].copy()
        A[f:, f:] = settling
        AB = np.hstack([A, _solve(gram[n:, n:], cross[:, n:] - A @ gram[:n, n:])])
    A, errors = AB[:, :n], after - before @ AB.T
    Q = errors.T @ errors + V[moves + 1].sum(axis=0) + A @ V_before @ A.T
    sizes, axes = np.linalg.eigh((Q - A @ lagged.T - lagged @ A.T) / len(moves))
    Q = axes * sizes.clip(1e-12) @ axes.T

    if not direct:
        Z[:, n:-1] = 0
    CD, R = np.empty((len(least), Z.shape[1])), np.empty(len(least))
    whole, V_whole = Z.T @ Z, V.sum(axis=0)
    for i, column in enumerate(data.y.T):
        holes = np.isnan(column)
        gram, V_heard = whole - Z[holes].T @ Z[holes], V_whole - V[holes].sum(axis=0)
        gram[:n, :n] += V_heard
        CD[i] = _solve_rest(gram, np.where(holes, 0, column) @ Z, turns[i])
        errors = (column - Z @ CD[i])[~holes]
        R[i] = (
            (errors @ errors + CD[i, :n] @ V_heard @ CD[i, :n]) / len(errors) if len(errors) else 1
        )
    return Linear(A, AB[:, n:], CD[:, :n], CD[:, n:], Q, np.maximum(R, least), direct, f)


def _stabilised(A: Array) -> Array | None:
    """A with its lasting motions slowed to SLOWEST, or None if it has none."""
    rates, modes = np.linalg.eig(A)
    if np.abs(rates).max() <= SLOWEST:
        return None
    if np.linalg.cond(modes) > 1e6:
        return np.asarray(A * SLOWEST / np.abs(rates).max())
    rates = rates * SLOWEST / np.maximum(np.abs(rates), SLOWEST)
    return np.asarray((modes * rates @ np.linalg.inv(modes)).real)


def _solve(gram: Array, cross: Array) -> Array:
    """Least squares, with just enough ridge for inputs that are constant or alike."""
    ridge = 1e-10 * gram.diagonal().max() + 1e-12
    return np.asarray(np.linalg.solve(gram + ridge * np.eye(len(gram)), cross.T).T)


def _solve_rest(gram: Array, cross: Array, fixed: Array) -> Array:
    """As `_solve`, where the first coefficients are `fixed`."""
    f = fixed.shape[-1]
    return np.hstack([fixed, _solve(gram[f:, f:], cross[..., f:] - fixed @ gram[:f, f:])])
