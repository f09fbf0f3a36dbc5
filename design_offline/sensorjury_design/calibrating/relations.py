"""How the signals of clean data move together: the covariances that adaptation begins with."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury.calibrated import Adaptation, Tails
from sensorjury.calibrated.offline import covariance_floor, tuning
from sensorjury_design.recording import resolution

OUTLIER = 5.0  # spreads: a row counts for no more than this
ROUNDS = 6
MOST_ROWS = 20_000
FOLDS = 4
TOGETHER = 0.5  # the mean cosine of the difference between two angles that turn together
NEVER = 1e12  # samples


class Signals(NamedTuple):
    """The sensors and inputs, in units of `scale` about `center`, as the adaptive test has them."""

    values: Array
    center: Array
    scale: Array
    turn: NDArray[np.intp]  # each angle's group, as the place of its first member; otherwise -1
    sense: Array  # −1 for an angle that counts the other way round than that member
    floor: Array  # added to any covariance of them


def first_adaptation(model: Model, y: Array, u: Array) -> Adaptation:
    """With the covariances and the spreads that follow from them, and a guess at the rest."""
    p, half_lives = len(model.sensors), tuning.DEFAULT
    digits = np.array([resolution(column) for column in np.hstack([y, u]).T])
    signals = _signals(model, y, u, digits)
    samples, floor = signals.values, signals.floor
    sample_covariance = _covariance(samples, floor, p)
    means = _window_means(samples, model.window, sample_covariance + floor)
    middle = np.nan_to_num(_mean(means))
    means = means - middle
    covariance = _covariance(means, floor, p)
    recent = _covariance(means - _moving_average(means, half_lives.offset_half_life), floor, p)

    def in_spreads(of: Array, about: Array) -> list[float]:
        precision = np.linalg.inv(about + floor)
        ratio = (precision @ (of + floor) @ precision).diagonal() / precision.diagonal()
        return list(np.sqrt(ratio[:p]).tolist())

    sample_spread = 1 / np.sqrt(np.linalg.inv(sample_covariance + floor).diagonal())
    held_out = _held_out_errors(means, floor, p) / sample_spread
    slow = _moving_average(held_out, half_lives.drift_half_life)
    ones = (1.0,) * p
    return Adaptation(
        center=(signals.center + middle * signals.scale).tolist(),
        scale=signals.scale.tolist(),
        resolution=digits.tolist(),
        covariance=sample_covariance.tolist(),
        recent_covariance=recent.tolist(),
        jump_covariance=_covariance(np.diff(samples, axis=0), floor, p).tolist(),
        turn=signals.turn[:p].tolist(),
        sense=signals.sense[:p].tolist(),
        longest_still=(NEVER,) * p,
        longest_frozen=NEVER,
        wander=tuple(max(each, 1) for each in in_spreads(covariance, recent)),
        slow_spread=np.sqrt((slow**2).mean(axis=0))[:p].tolist(),
        window_spread=tuple(in_spreads(covariance, sample_covariance)),
        roughness=ones,
        tails=Tails(
            level=(1.3,) * p,
            jump=(2.0,) * p,
            noise=(1.2,) * p,
            sample=tuple(2 * spread for spread in in_spreads(sample_covariance, recent)),
        ),
        strictness=1,
        steps=(0.0,) * p,
        step_per_limit=ones,
    )


def _signals(model: Model, y: Array, u: Array, digits: Array) -> Signals:
    values = np.hstack([y, u])
    period = np.array([sensor.period or 0 for sensor in model.sensors] + [0] * u.shape[1], float)
    center, turn = np.nan_to_num(_mean(values)), np.full(len(period), -1)
    for i in np.flatnonzero(period).tolist():
        turn[i], period[i], center[i] = _group_of(values, period, turn, i)
    values = values - center
    for first in np.unique(turn[turn >= 0]):
        group = turn == first
        turns = values[:, group] / period[group]
        direction = np.angle(np.nansum(np.exp(2j * math.pi * turns), axis=1)) / (2 * math.pi)
        values[:, group] = ((turns - direction[:, None] + 0.5) % 1 - 0.5) * period[group]

    spread = np.nan_to_num(np.sqrt(_mean(values**2)))
    # An input that never moved, or a sensor that was never read, may go anywhere and says nothing.
    is_input = np.arange(len(period)) >= y.shape[1]
    unknown = (spread <= digits / 100) & is_input | ~np.isfinite(values).any(axis=0)
    digits[unknown] = 1e3 * (np.abs(center[unknown]) + 1)
    digits[is_input & ~unknown] = np.minimum(digits, spread / 100)[is_input & ~unknown]
    scale = np.maximum(spread, digits)
    floor = covariance_floor(digits / scale, period / scale, turn)
    return Signals(values / scale, center, scale, turn, np.where(period < 0, -1.0, 1.0), floor)


def _group_of(
    values: Array, period: Array, turn: NDArray[np.intp], i: int
) -> tuple[int, float, float]:
    """For an angle: the first one that it turns with, its period with the sign of its sense, and
    its usual difference from that one."""
    for first in np.unique(turn[turn >= 0]).tolist():
        for signed in (period[i], -period[i]):
            turns = values[:, [i]] / signed - values[:, [first]] / period[first]
            difference = np.nan_to_num(_mean(np.exp(2j * math.pi * turns)))[0]
            if abs(difference) > TOGETHER:
                return first, signed, float(np.angle(difference) / (2 * math.pi) * signed)
    return i, period[i], 0.0


def _mean(values: NDArray[np.inexact]) -> Array:
    """Of each column's finite values, or NaN if it has none."""
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(known, values, 0).sum(axis=0) / known.sum(axis=0))


def _filled(rows: Array, covariance: Array) -> tuple[Array, Array]:
    """The rows with their holes replaced by expected values, and the sum of those values'
    covariances."""
    holes, precision = np.isnan(rows), np.linalg.inv(covariance)
    filled, unknown = np.nan_to_num(rows), np.zeros_like(covariance)
    partial = np.flatnonzero(holes.any(axis=1))
    if not len(partial):
        return filled, unknown
    patterns, which = np.unique(holes[partial], axis=0, return_inverse=True)
    which = which.ravel()  # numpy 2.0.0 gives it a second axis
    members = np.split(
        partial[np.argsort(which, kind="stable")], np.cumsum(np.bincount(which))[:-1]
    )
    for missing, index in zip(patterns, members, strict=True):
        variance = np.linalg.inv(precision[np.ix_(missing, missing)])
        filled[np.ix_(index, missing)] = -filled[index] @ precision[:, missing] @ variance
        unknown[np.ix_(missing, missing)] += len(index) * variance
    return filled, unknown


def _covariance(rows: Array, floor: Array, p: int) -> Array:
    """About zero, by expectation–maximisation over the holes, with a row drawn in where one of
    the `p` sensors is far out. An input may do as it likes."""
    rows = rows[np.isfinite(rows).sum(axis=1) >= 2]
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    if not len(rows):
        return np.eye(len(floor))
    complete = rows[np.isfinite(rows).all(axis=1)]
    start = complete if len(complete) > 10 * len(floor) else np.nan_to_num(rows)
    covariance = start.T @ start / len(start)
    for _ in range(ROUNDS if start is complete else 5 * ROUNDS):
        filled, unknown = _filled(rows, covariance + floor)
        precision = np.linalg.inv(covariance + floor)
        worst = np.abs(filled @ precision / np.sqrt(precision.diagonal()))[:, :p].max(axis=1)
        weights = 1 / np.maximum(worst / OUTLIER, 1) ** 2
        covariance = ((filled.T * weights) @ filled + unknown) / len(rows)
    return np.asarray((covariance + covariance.T) / 2)


def _window_means(samples: Array, length: int, covariance: Array) -> Array:
    """As the adaptive test finds them, with NaN for a signal that a window lacks altogether."""
    samples = samples[: len(samples) // length * length]
    used = np.isfinite(samples).sum(axis=1) >= 2
    present = np.isfinite(samples) & used[:, None]
    filled, precision = _filled(samples, covariance)[0], np.linalg.inv(covariance)
    errors = filled @ precision / precision.diagonal() * present

    def by_window(values: NDArray[np.generic]) -> Array:
        return np.asarray(values.reshape(len(samples) // length, length, -1).sum(axis=1), float)

    count, seen = by_window(used), by_window(present)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = by_window(filled * used[:, None]) / count + by_window(errors) * (
            1 / seen - 1 / count
        )
    return np.where((seen > 0) & (count >= length / 2), means, math.nan)


def _moving_average(rows: Array, half_life: float) -> Array:
    """Of the rows before each, from zero. A hole leaves it as it was."""
    from scipy.signal import lfilter  # which takes longer to load than most plants do to design

    gain, averages = 1 - 0.5 ** (1 / half_life), np.zeros_like(rows)
    for column, average in zip(rows.T, averages.T, strict=True):
        known = np.isfinite(column)
        after = np.concatenate([[0], lfilter([gain], [1, gain - 1], column[known])])
        average[:] = after[np.cumsum(known) - known]
    return averages


def _held_out_errors(means: Array, floor: Array, p: int) -> Array:
    """Each window's errors, by the regression that the other parts of the recording give."""
    means = means[np.isfinite(means).sum(axis=1) >= 2]
    errors = np.full(means.shape, math.nan)
    for fold in np.array_split(np.arange(len(means)), FOLDS):
        others = np.delete(means, fold, axis=0)
        middle = np.nan_to_num(_mean(others))
        covariance = _covariance(others - middle, floor, p) + floor
        precision = np.linalg.inv(covariance)
        filled = _filled(means[fold] - middle, covariance)[0]
        errors[fold] = filled @ precision / precision.diagonal()
    return np.where(np.isfinite(means), errors, math.nan)
