"""Sensors with a `period`, and what a model must be for them to wrap.

A reading that wraps says nothing of whole turns, so the model must not depend on them either. For
each angle there has to be a *turn*: a change v of the state that moves the angle's sensors by one
period each, moves no other sensor, and lasts (A v = v). The sensors of one angle are its *family*.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.errors import ModelError
from sensorjury.model.file import Model
from sensorjury.model.matrices import Matrices, matrices_of
from sensorjury.model.readings import wrapped

EXACT = 1e-12  # what a turn may be off by, as a share of it: no more than rounding
ALIKE = 1e-3  # sensors that differ by less than this were meant to be of one family


class Angles(NamedTuple):
    """The arrays have no families for a plant without a period."""

    scale: Array  # [sensor, family]: what a turn adds to the reading, so ± its period, or else 0
    turn: Array  # [family, state]
    angle: Array  # [family, state]: the family's angle, in turns


def angles_of(plant: Matrices) -> Angles:
    """The families and their turns. They are right for a model that `check_angles` accepts."""
    (p, n), periodic = plant.C.shape, np.flatnonzero(plant.period)
    if not len(periodic):
        return Angles(np.zeros((p, 0)), np.zeros((0, n)), np.zeros((0, n)))
    motion = np.where(np.abs(plant.A - np.eye(n)) > 1e-14 * np.eye(n), plant.A - np.eye(n), 0)
    free = _null_space(np.vstack([motion, plant.C[plant.period == 0]]))
    scale, leaders = np.zeros((p, p)), list[int]()
    rows = plant.C / np.where(plant.period, plant.period, 1)[:, None]
    for i in periodic.tolist():
        signs = [_sign_between(rows[i] @ free, rows[leader] @ free) for leader in leaders]
        if not any(signs):
            leaders, signs = [*leaders, i], [*signs, 1]
        family = np.flatnonzero(signs)[0]
        scale[i, family] = signs[family] * plant.period[i]
    turn = (free @ np.linalg.pinv(rows[leaders] @ free)).T
    turn[np.abs(turn) < 1e-14 * np.abs(turn).max(axis=1, keepdims=True)] = 0
    return Angles(*map(np.ascontiguousarray, (scale[:, : len(leaders)], turn, rows[leaders])))


def check_angles(model: Model) -> None:
    """Raise ModelError, with the cure, unless every sensor with a period can be wrapped."""
    if not any(sensor.period for sensor in model.sensors):
        return
    for sensor in model.sensors:
        if sensor.period and sensor.range:
            raise ModelError(f"{sensor.name}: a reading that wraps has no ends; remove its `range`")
    if not model.has_exact_matrices or any(s.trusted or s.device for s in model.sensors):
        return  # no observer follows such a plant, and the test that does checks its own angles
    plant = matrices_of(model)
    for scale, turn, angle in zip(*_by_family(angles_of(plant)), strict=True):
        members = np.flatnonzero(scale)
        names = ", ".join(model.sensor_names[i] for i in members)
        if not _is_turn(model, plant, scale, turn):
            raise ModelError(
                f"period: the model changes when the angle of {names} makes a whole turn. Nothing "
                "may pull that angle to a value, only sin and cos may depend on it, and every "
                "sensor that reads it needs a `period` that is one turn of it, to 13 digits. "
                "Mend the model or remove the period; for a fitted model, use `fit --angles`."
            )
        rows = plant.C[members] / scale[members, None]
        if model.bounds == "known" and not np.allclose(rows, angle, EXACT, 0):
            raise ModelError(
                f"period: {names} turn together, but their rows of C differ, so nothing can be "
                "proved of which turn they are in. Make the rows alike, or say `bounds: estimated`."
            )


def within_first_turn(angles: Angles, x: Array) -> Array:
    """The same state, with each angle from 0 up to one turn."""
    return x - np.floor(angles.angle @ x) @ angles.turn if len(angles.turn) else x


def beside_readings(expected: Array, readings: Array, period: Array) -> Array:
    """Each expected angle within half a period of its reading; without one, from 0 to a period."""
    if not period.any():
        return expected
    near = np.where(np.abs(readings) < 1e6 * period, readings, period / 2)
    return near + wrapped(expected - near, period)


def in_the_usual_turn(expected: Array, readings: Array, period: Array) -> Array:
    """Rows of expected angles from 0 to a period, or about 0 in each row where most readings of
    that period are negative, as those of sensors that count from −180° are."""
    lowest = np.zeros(expected.shape)
    for each in np.unique(period[period > 0]):
        alike = readings[:, period == each]
        negative = 2 * (alike < 0).sum(axis=1) > np.isfinite(alike).sum(axis=1)
        lowest[np.ix_(negative, period == each)] = -each / 2
    middle = lowest + period / 2
    return middle + wrapped(expected - middle, period)


def _by_family(angles: Angles) -> tuple[Array, Array, Array]:
    return angles.scale.T, angles.turn, angles.angle


def _is_turn(model: Model, plant: Matrices, scale: Array, turn: Array) -> bool:
    def moves(rows: Array, by: Array) -> bool:
        return bool((np.abs(rows @ turn - by) <= EXACT * (np.abs(rows) @ np.abs(turn))).all())

    repeating = [
        term.function in ("sin", "cos") and not term.range for term in model.nonlinearities
    ]
    cycles = np.round(plant.H @ turn / (2 * math.pi)) * repeating
    return moves(plant.A, turn) and moves(plant.C, scale) and moves(plant.H, 2 * math.pi * cycles)


def _null_space(rows: Array) -> Array:
    """As columns. A state that no row mentions stays exactly apart from the others."""
    mentioned, rows = rows.any(axis=0), rows[rows.any(axis=1)]
    states = np.eye(rows.shape[1])
    space = states[:, ~mentioned]
    if not len(rows):
        return space
    rows = rows[:, mentioned] / np.linalg.norm(rows, axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(rows)
    rest = axes[np.count_nonzero(sizes > EXACT) :].T
    return np.hstack([space, states[:, mentioned] @ rest])


def _sign_between(row: Array, other: Array) -> int:
    """1 or −1 if the rows are alike or opposite, and otherwise 0."""
    for sign in (1, -1):
        if np.linalg.norm(row - sign * other) <= ALIKE * np.linalg.norm(other):
            return sign
    return 0
