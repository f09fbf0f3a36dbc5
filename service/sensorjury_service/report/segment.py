"""A segment of a recording, thinned to what a chart can show.

The steps are shared among at most `COLUMNS` columns, and each keeps its least and greatest value.
So memory does not grow with the recording, and no spike is lost.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby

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

    def add_windows(self, events: Iterable[WindowEvent]) -> None:
        inside = [e for e in events if e.last_seq >= self.first and e.first_seq < self.stop]
        for (first, last), sharing in groupby(inside, self._columns_of):
            windows, columns = list(sharing), slice(first, last + 1)
            worst = max(map(SEVERITY.index, {window.status for window in windows}))
            self.status[columns] = np.fmax(self.status[columns], worst)
            scores = [window.score for window in windows if window.score is not None]
            pis = [paper.pi / paper.threshold for w in windows if (paper := w.observers)]
            for kept, ratios in ((self.score, scores), (self.pi, pis)):
                if ratios:
                    kept[columns] = np.fmax(kept[columns], np.fmin(ratios, _HUGE).max())

    def reorder(self, series: Sequence[int]) -> None:
        """Put the sensors in this order of their present places."""
        self.sensors = [self.sensors[place] for place in series]
        for envelope in (self.readings, self.expected, self.band, self.residual):
            envelope.low, envelope.high = envelope.low[series], envelope.high[series]

    def _columns_of(self, window: WindowEvent) -> tuple[int, int]:
        """The first and the last that it reaches."""
        first, columns, steps = self.first, self.columns, self.stop - self.first
        return (
            max(window.first_seq - first, 0) * columns // steps,
            (window.last_seq - first) * columns // steps,
        )
