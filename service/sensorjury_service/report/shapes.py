"""Tells an offset, a drift and a gain error apart, by which shape fits a sensor's error.

Each shape is fitted by least squares, with a constant for the honest error before it:

    rise    0 until an onset, then growing evenly for some steps, and level from there
    gain    0 until the fault's first row, then a straight line in the expected value

A rise of one step is an offset, and a long one is a drift. A shape is named only if it leaves
little unexplained, and the other kinds leave clearly more.
"""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury.arrays import Array

# The sum of squares by which a shape must beat its rivals, in variances of what it leaves. Less
# names more faults, and more of them wrongly.
MARGIN = 12.0
MISFIT = 0.2  # of the error's size: what a shape may leave unexplained, beyond the honest noise
GRADUAL = 8  # the fewest steps of a rise that is called a drift


class Shape(NamedTuple):
    """`size` is in units of the honest noise, and `gain` is that for each unit of the reading."""

    kind: Literal["offset", "drift", "gain"]
    size: float
    gain: float = 0.0


class _Rise(NamedTuple):
    squares: float  # of what it leaves
    onset: int
    steps: int
    before: float
    height: float

    def at(self, rows: NDArray[np.intp]) -> Array:
        return self.before + self.height * np.clip((rows + 1 - self.onset) / self.steps, 0, 1)


def shape_of(
    errors: Array, expected: Array | None, first: int, named: int, window: int
) -> Shape | None:
    """`errors` are in units of the honest noise. They stand out from the row `first` to the last,
    and the sensor was named at the row `named`. With no `expected`, no gain is tried."""
    rows = np.flatnonzero(~np.isnan(errors))
    faulty, length = rows >= first, len(errors) - first
    if np.count_nonzero(faulty) < 3:
        return None
    values = _without_outliers(errors[rows])
    rises = _rises(rows, values)
    step, best = rises[0], min(rises)
    size = float(np.sqrt(np.mean(values[faulty] ** 2)))

    if expected is not None and (gain := _gain(values, expected[rows], faulty)):
        slope, left = gain
        lead = best.squares - float(left @ left)
        if lead > MARGIN * _variance(left, faulty, size):
            fits = _fits(left[faulty], size)
            return Shape("gain", float(values[faulty].mean()), slope) if fits else None
    else:
        lead = -np.inf

    left = values - best.at(rows)
    if not _fits(left[faulty], size):
        return None
    margin = MARGIN * _variance(left, faulty, size)
    offset = Shape("offset", float(np.median(values[faulty])))
    if step.squares > best.squares + margin:
        # Until a sensor is named, the expected value follows it in part, which blunts a step.
        blunted = best.steps <= 4 * window and best.onset + best.steps <= named + window
        if blunted and len(errors) - best.onset >= 3 * best.steps:
            return offset
        last = float(best.at(rows[-1:])[0])
        grew = abs(last - best.before) > abs(last) / 4 and abs(last) > abs(best.before)
        return (
            Shape("drift", last) if grew and best.steps >= GRADUAL and lead < -margin / 2 else None
        )
    if np.count_nonzero(~faulty) < 3 and first < window:  # it was off from the first sample on
        steady = np.ptp(best.at(rows)) < size / 3 and size > 3 and len(rows) >= GRADUAL
        return offset if steady and _fits(values - offset.size, size) else None
    slow = [rise.squares for rise in rises if rise.steps >= max(GRADUAL, length / 2)]
    sudden = min(slow, default=np.inf) > step.squares + margin / 2
    whole = abs(step.height) > abs(offset.size) / 2 and step.height * offset.size > 0
    return offset if sudden and whole else None


def _without_outliers(values: Array) -> Array:
    """A value far from the median of its five neighbours is replaced by that, which keeps steps."""
    padded = np.pad(values, 2, mode="reflect")
    medians = np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
    distances = np.abs(values - medians)
    wild = distances > np.maximum(6, np.abs(medians) / 2)
    return np.where(wild, medians, values) if wild.mean() < 0.05 else values


def _rises(rows: NDArray[np.intp], values: Array) -> list[_Rise]:
    """The best rise of each length from one step up. Running sums try every onset at once."""
    end, mean = int(rows[-1]) + 1, float(values.mean())
    centred, place = values - mean, rows + 1.0
    terms = np.zeros((5, end + 1))
    terms[:, rows + 1] = np.ones(len(rows)), place, place**2, centred, centred * place
    sums, onsets, rises = np.cumsum(terms, axis=1), np.arange(end), []
    for steps in np.unique(np.rint(np.geomspace(1, end, 2 * end.bit_length())).astype(int)):
        reached = sums[:, np.minimum(onsets + steps - 1, end)]
        count, first, second, total, moment = reached - sums[:, :end]  # over the rising part
        level_count, _, _, level_total, _ = sums[:, -1:] - reached
        shape = (first - onsets * count) / steps + level_count
        shape_squares = (second - 2 * onsets * first + onsets**2 * count) / steps**2 + level_count
        product = (moment - onsets * total) / steps + level_total
        variation = shape_squares - shape**2 / len(rows)
        heights = np.where(variation > 1e-3, product / variation, 0)
        onset = int(np.argmax(heights * product))
        height = float(heights[onset])
        rise = _Rise(0, onset, int(steps), mean - height * shape[onset] / len(rows), height)
        rises.append(rise._replace(squares=float(np.sum((values - rise.at(rows)) ** 2))))
    return rises


def _gain(values: Array, expected: Array, faulty: NDArray[np.bool]) -> tuple[float, Array] | None:
    """The error's slope against the expected value, and what that leaves. None if the expected
    value moved so little that its own noise, which is in the error too, could give that slope."""
    level = expected[faulty] - expected[faulty].mean()
    if len(level) < 2 * GRADUAL or not level.std() > 2 * np.diff(level).std():
        return None
    slope = float(level @ values[faulty] / (level @ level))
    left = values - (values[~faulty].mean() if (~faulty).any() else 0)
    left[faulty] = values[faulty] - values[faulty].mean() - slope * level
    return (slope, left) if abs(slope) * level.std() > 1 else None


def _variance(left: Array, faulty: NDArray[np.bool], size: float) -> float:
    """What one sample counts for. Errors that wander say less than as many independent ones."""
    block = max(int(np.count_nonzero(faulty)) // 8, 1)
    recent = left[-(min(len(left) // block, 16) * block) :]
    wander = block * np.mean(recent.reshape(-1, block).mean(axis=1) ** 2)
    return max(1.0, float(np.mean(left[faulty] ** 2)), float(wander), (size / 30) ** 2)


def _fits(left: Array, size: float) -> bool:
    return bool(np.mean(left**2) < 2 + 8 / len(left) + (MISFIT * size) ** 2)
