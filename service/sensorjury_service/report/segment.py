"""A segment of a recording, thinned to what a chart can show.

The steps are shared among at most `COLUMNS` columns, and each keeps its least and greatest value.
So memory does not grow with the recording, and no spike is lost.
"""

from collections.abc import Sequence

import numpy as np

from sensorjury import WindowEvent
from sensorjury.arrays import Array
from sensorjury.events import Status

COLUMNS = 900
SEVERITY: tuple[Status, ...] = ("ok", "settling", "blind", "unexplained", "attack")
_HUGE = 1e300  # leaves room to subtract


class Envelope:
    """The least and greatest of some series in each column: NaN where there is nothing."""

    def __init__(self, columns: int, series: int) -> None:
        self.low, self.high = np.full((2, series, columns), np.nan)

    def add(self, columns: Array, values: Array) -> None:
        """`values` has a row for each of `columns`, which do not decrease."""
        places, starts = np.unique(columns.astype(np.intp), return_index=True)
        values = np.clip(values, -_HUGE, _HUGE)
        for kept, extreme in ((self.low, np.fmin), (self.high, np.fmax)):
            kept[:, places] = extreme(kept[:, places], extreme.reduceat(values, starts).T)


class Segment:
    """The steps from `first` up to but not including `stop`, for the sensors at `sensors`.

    `residual` is reading less expected value: in bands if the segment is `banded`, and otherwise
    in the sensor's unit. `status` indexes `SEVERITY`, and `score` and `pi` are multiples of their
    limits.
    """

    def __init__(self, first: int, stop: int, sensors: Sequence[int]) -> None:
        self.first, self.stop, self.sensors = first, stop, list(sensors)
        self.columns = min(stop - first, COLUMNS)
        self.readings, self.expected, self.band, self.residual = (
            Envelope(self.columns, len(sensors)) for _ in range(4)
        )
        self.banded = False
        self.status, self.score, self.pi = np.full((3, self.columns), np.nan)

    def fraction(self, step: float) -> float:
        """How far along the segment a step begins, from 0 to 1."""
        return min(max((step - self.first) / (self.stop - self.first), 0.0), 1.0)

    def add_samples(self, seq: int, y: Array, expected: Array, band: Array) -> None:
        rows = slice(max(self.first - seq, 0), max(self.stop - seq, 0))
        y, expected, band = (part[rows][:, self.sensors] for part in (y, expected, band))
        if not len(y):
            return
        steps = seq + rows.start - self.first + np.arange(len(y), dtype=float)
        columns = steps * self.columns // (self.stop - self.first)
        self.banded = True
        expected = np.where(np.isfinite(band), expected, np.nan)
        self.readings.add(columns, y)
        self.expected.add(columns, expected)
        with np.errstate(all="ignore"):
            self.band.add(columns, expected - band)
            self.band.add(columns, expected + band)
            self.residual.add(columns, (y - expected) / band)

    def add_history(self, steps: Array, readings: Array, expected: Array, errors: Array) -> None:
        """Rows at any `steps` of the segment, with a column for each of its own sensors."""
        columns = (steps - self.first) * self.columns // (self.stop - self.first)
        self.readings.add(columns, readings)
        self.expected.add(columns, expected)
        self.residual.add(columns, errors)

    def add_window(self, event: WindowEvent) -> None:
        if event.last_seq < self.first or event.first_seq >= self.stop:
            return
        first, last = (
            max(step - self.first, 0) * self.columns // (self.stop - self.first)
            for step in (event.first_seq, event.last_seq)
        )
        columns = slice(first, last + 1)
        self.status[columns] = np.fmax(self.status[columns], SEVERITY.index(event.status))
        paper = event.observers
        pi = paper.pi / paper.threshold if paper else None
        for kept, ratio in ((self.score, event.score), (self.pi, pi)):
            if ratio is not None:
                kept[columns] = np.fmax(kept[columns], ratio if ratio < _HUGE else _HUGE)
