"""Clean data as `fit` and `calibrate` take it: checked, and cut at its gaps."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury import InputError
from sensorjury.arrays import Array
from sensorjury.samples import rows_of

Flags = NDArray[np.bool_]
GAP = 100  # this many rows without a reading stand for a gap of any length
BRIDGED = 10  # rows over which a reading or an input may be missing without ending a stretch
PIECES = 20  # into which a long recording is thinned


class DataError(InputError):
    """A recording is too short or too poor to learn from. The message says what would help."""


class Stretches(NamedTuple):
    """Stretches of rows, end to end. `first` marks where each begins. No input is missing."""

    y: Array
    u: Array
    first: Flags

    def part(self, rows: Any) -> "Stretches":
        index = np.arange(len(self.y))[rows]
        return Stretches(self.y[index], self.u[index], self.first[index] | _breaks(index))

    def thinned(self, rows: int) -> "Stretches":
        """At most this many rows, in pieces from all over the recording."""
        if len(self.y) <= rows:
            return self
        pieces = min(PIECES, max(rows // 400, 1))
        starts = np.linspace(0, len(self.y) - rows // pieces, pieces).astype(int)
        return self.part((starts[:, None] + np.arange(rows // pieces)).ravel())


def checked(y: Any, u: Any, sensors: Sequence[str], inputs: Sequence[str]) -> tuple[Array, Array]:
    """A row for each step, and NaN for whatever is missing."""
    y = rows_of(y, "y", sensors)
    u = rows_of(u, "u", inputs, len(y))
    for name, column in zip(inputs, u.T, strict=True):
        if not np.isfinite(column).any():
            raise DataError(f"there are no values of the input {name}; record it, or leave it out")
    return np.where(np.isfinite(y), y, math.nan), np.where(np.isfinite(u), u, math.nan)


def any_reading(y: Array) -> Flags:
    return np.asarray(np.isfinite(y).any(axis=1))


def since(flags: Flags) -> NDArray[np.intp]:
    """For each row, how many rows ago the flag was last set; very many if it never was."""
    rows = np.arange(len(flags)).reshape(-1, *[1] * (flags.ndim - 1))
    return np.asarray(rows - np.maximum.accumulate(np.where(flags, rows, -(2**40)), axis=0))


def stretches_of(y: Array, u: Array) -> Stretches:
    """Leave out the gaps, and hold each input over its holes."""
    heard, age = any_reading(y), since(np.isfinite(u))
    hole = since(heard) + since(heard[::-1])[::-1]
    index = np.flatnonzero((hole <= BRIDGED) & (age < GAP).all(axis=1))
    held = np.take_along_axis(u, index[:, None] - age[index], axis=0)
    return Stretches(y[index], held, _breaks(index))


def without_glitches(y: Array) -> Array:
    """Drop the readings far outside all the others of their sensor, such as a logger's 9999."""
    y = y.copy()
    for column in y.T:
        if np.isfinite(column).any():
            low, high = np.nanquantile(column, [0.01, 0.99], method="nearest")
            reach = 10 * (high - low) or 1e9 * (abs(high) + 1)
            column[(column < low - reach) | (column > high + reach)] = math.nan
    return y


def interpolated(column: Array) -> Array:
    """With straight lines across its holes. One that has no reading at all becomes zeros."""
    heard = np.flatnonzero(np.isfinite(column))
    if not len(heard):
        return np.zeros(len(column))
    return np.asarray(np.interp(np.arange(len(column)), heard, column[heard]))


def resolution(column: Array) -> float:
    """The smallest step between a sensor's readings, or a small share of its only value."""
    values = np.unique(column[np.isfinite(column)])
    floor = 1e-9 * np.abs(values).max(initial=0)
    return float(max(np.diff(values).min(), floor) if len(values) > 1 else 1e6 * floor or 1e-3)


def _breaks(index: NDArray[np.intp]) -> Flags:
    return np.asarray(np.diff(index, prepend=-2) != 1)
