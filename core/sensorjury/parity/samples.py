"""The rows of a call, in runs that lack the same readings and inputs."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Codes
from sensorjury.hypotheses import Flags
from sensorjury.model.readings import MISSING, PINNED_HIGH, PINNED_LOW
from sensorjury.parity.plant import Plant

LARGEST = 1e100  # in noise bounds; a larger lie is cut to this, so that nothing overflows
MAX_ROWS = 256  # in a run; more would be a little quicker, and take more memory


class Samples(NamedTuple):
    """Signals that are not measured are taken at `Plant.center`, and so are missing inputs."""

    kind: Codes  # [sensor]: present, pinned or missing
    missing_inputs: Flags
    y: Array  # [row, sensor], as given
    u: Array  # [row, input], as given
    known: Array  # [row, output]: what the signals so taken add up to
    excess: Array  # [row, sensor]: the reading less that, in noise bounds
    size: Array  # [row, sensor]: how large the numbers were that went into it

    def rows(self, which: slice | Flags) -> "Samples":
        kind, missing_inputs, *by_row = self
        return Samples(kind, missing_inputs, *(array[which] for array in by_row))


def times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix.T`, one row at a time, so that its rounding does not depend on the batch."""
    columns: Array = np.matmul(matrix, np.ascontiguousarray(rows)[:, :, None])
    return columns[:, :, 0]


class Reader:
    """Makes `Samples` of one plant's readings and inputs."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        center = plant.center.copy()
        center[plant.inputs] = 0
        self._fixed, self._fixed_size = plant.outputs @ center, np.abs(plant.H) @ np.abs(center)
        self._D = np.ascontiguousarray(plant.outputs[:, plant.inputs])
        self._D_size = np.abs(plant.H[:, plant.inputs])
        self._low, self._high = plant.sensor_range.T.copy()
        self._least = np.maximum(self._low, -LARGEST * np.minimum(plant.noise, LARGEST))
        self._greatest = np.minimum(self._high, LARGEST * np.minimum(plant.noise, LARGEST))

    def runs(self, y: Array, u: Array) -> Iterator[Samples]:
        for start in range(0, len(y), MAX_ROWS):
            yield from self._runs(y[start : start + MAX_ROWS], u[start : start + MAX_ROWS])

    def _runs(self, y: Array, u: Array) -> Iterator[Samples]:
        plant = self._plant
        kind = np.zeros(y.shape, np.uint8)
        kind[y <= self._low] = PINNED_LOW
        kind[y >= self._high] = PINNED_HIGH
        kind[~np.isfinite(y)] = MISSING
        readings = np.where(kind == MISSING, 0, y.clip(self._least, self._greatest)) / plant.noise
        known, size = np.tile(self._fixed, (len(y), 1)), np.abs(readings) + self._fixed_size
        missing_inputs = ~(np.abs(u) <= LARGEST)
        if u.shape[1]:
            inputs = np.where(missing_inputs, plant.center[plant.inputs], u)
            known += times(inputs, self._D)
            size += times(np.abs(inputs), self._D_size)
        excess = readings - known[:, : y.shape[1]]

        changes = []
        if len(y) > 1:
            pattern = np.hstack([kind, missing_inputs])
            changes = (1 + np.flatnonzero((pattern[1:] != pattern[:-1]).any(axis=1))).tolist()
        for start, stop in pairwise([0, *changes, len(y)]):
            by_row = (array[start:stop] for array in (y, u, known, excess, size))
            yield Samples(kind[start], missing_inputs[start], *by_row)
