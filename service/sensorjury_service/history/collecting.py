"""Gathers the rows of an answer, block by block and in any order, in bounded memory."""

import numpy as np
from msgspec.structs import replace

from sensorjury_service.history.columns import Integers
from sensorjury_service.history.rows import LATEST, Layout, Rows, joined
from sensorjury_service.history.summaries import as_summaries, grouped


class FirstRows:
    """The earliest samples. `next` is the time of the first that was left out.

    Samples of one time stay together, so that a page can be asked for by its time alone.
    """

    def __init__(self, layout: Layout, points: int) -> None:
        self.next: int | None = None
        self._rows, self._points = _no_samples(layout), points

    def add(self, parts: list[Rows]) -> None:
        rows = _together([self._rows, *parts])
        if self.next is not None:
            rows = rows.take(rows["time"] < self.next)
        if len(rows) > self._points:
            count = int(np.searchsorted(rows["time"], rows["time"][self._points - 1], "right"))
            if count < len(rows):
                self.next, rows = int(rows["time"][count]), rows.take(slice(count))
        self._rows = rows

    def rows(self) -> Rows:
        return self._rows


class ThinnedRows:
    """All the rows if they are few enough, or else a summary for each interval that has any.

    The intervals double until few enough have rows. So a gap costs no points, and neither does the
    leap to a sample whose clock was wrong.
    """

    def __init__(self, layout: Layout, points: int, samples_in_a_row: int) -> None:
        self._rows, self._points = _no_samples(layout), points
        self._interval = layout.tick * samples_in_a_row

    def add(self, parts: list[Rows]) -> None:
        rows = _together([self._rows, *parts])
        if len(rows) > self._points:
            while len(starts := self._starts(rows)) > self._points:
                self._interval *= 2
            rows = grouped(rows, starts)
        self._rows = rows

    def rows(self) -> Rows:
        rows = self._rows
        return rows if rows.full_rate else grouped(rows, self._starts(rows))

    def _starts(self, rows: Rows) -> Integers:
        if self._interval > LATEST:  # or times on both sides of 1970 would never be one row
            return np.zeros(1, np.int64)
        intervals = rows["time"] // self._interval
        return np.flatnonzero(np.append(True, intervals[1:] != intervals[:-1]))


def _together(parts: list[Rows]) -> Rows:
    """In order of time, with the first part's channels and then any that only the others have."""
    layout = parts[0].layout
    channels = {(channel.name, channel.is_sensor): channel for channel in layout.channels}
    for part in parts:
        if part.layout.channels != layout.channels:
            for channel in part.layout.channels:
                channels.setdefault((channel.name, channel.is_sensor), channel)
    layout = replace(layout, channels=tuple(channels.values()))
    if not all(part.full_rate for part in parts):
        parts = [as_summaries(part) for part in parts]
    rows = joined([part.with_channels(layout.channels) for part in parts])
    return Rows(layout, rows.columns).in_time_order()


def _no_samples(layout: Layout) -> Rows:
    numbers, values = np.empty(0, np.int64), np.empty((len(layout.channels), 0))
    columns = {"position": numbers, "time": numbers, "seq": numbers, "run": np.empty(0, object)}
    return Rows(layout, {**columns, "reading": values, "expected": values})
