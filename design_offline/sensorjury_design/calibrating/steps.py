"""The smallest step that a calibrated test really names, found by injecting steps."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from sensorjury.arrays import Array
from sensorjury.verdict import Finding

WINDOWS = 4  # for which a step is held; it must be named, alone, in the last two
NAMED = 0.8  # of the onsets
MOST_ONSETS, MOST_TRIALS = 10, 300  # onsets for each sensor, and for all together
LARGEST = 2**12  # times the first guess
HALVINGS = 3  # of the last doubling, which leaves the answer within 9%


class Rehearsal(Protocol):
    """A test on its way through a recording. `window` is the next."""

    window: int

    def advance(self) -> object: ...

    def try_step(self, sensor: int, size: float, windows: int) -> list[Finding]:
        """What the next windows would find with that step. The test is left as it was."""


def smallest_steps(
    rehearsal: Rehearsal,
    y: Array,
    length: int,
    first: int,
    guess: Array,
    units: Sequence[Sequence[int]] = (),
) -> Array:
    """For each sensor, in its unit: the step that is named at four onsets in five, up or down, in
    the windows from `first` on. It is infinite if no step is, and NaN if none could be tried.
    Sensors in one of the `units` are named together."""
    p, count = y.shape[1], len(y) // length
    present = np.isfinite(y[: count * length]).reshape(count, length, p).sum(axis=1) > 0
    first = min(first, count - WINDOWS)
    usual = present.sum(axis=1) >= np.median(present[first:].sum(axis=1).clip(2))
    starts = [k for k in range(first, count - WINDOWS + 1) if usual[k : k + WINDOWS].all()]
    onsets = min(MOST_ONSETS, max(MOST_TRIALS // p, 3), len(starts))
    found = np.full((onsets, p), math.nan)
    for number, place in enumerate(np.linspace(0, len(starts) - 1, onsets).astype(int)):
        while rehearsal.window < starts[place]:
            rehearsal.advance()
        for i in np.flatnonzero(present[rehearsal.window :][:WINDOWS].all(axis=0)).tolist():
            unit = next((tuple(unit) for unit in units if i in unit), (i,))
            found[number, i] = _smallest(rehearsal, i, unit, (-1) ** (number + i) * guess[i])
    tried = [column[~np.isnan(column)] for column in found.T]
    return np.array(
        [
            np.quantile(each, NAMED, method="inverted_cdf") if len(each) else math.nan
            for each in tried
        ]
    )


def _smallest(rehearsal: Rehearsal, sensor: int, unit: tuple[int, ...], guess: float) -> float:
    def is_named(factor: float) -> bool:
        findings = rehearsal.try_step(sensor, factor * guess, WINDOWS)
        return all(finding.isolated == unit for finding in findings[-2:])

    high = 1.0
    while not is_named(high):
        if (high := 2 * high) > LARGEST:
            return math.inf
    while high <= 1 and high > 1 / 16 and is_named(high / 2):
        high /= 2
    low = high / 2
    for _ in range(HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if is_named(middle) else (middle, high)
    return abs(high * guess)
