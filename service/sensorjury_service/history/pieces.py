"""Samples just as they were fed, which is how a record holds them. This is a stored format."""

import numpy as np
from msgspec import Struct

from sensorjury.arrays import Array
from sensorjury_service.history.columns import Integers
from sensorjury_service.history.rows import (
    LATEST,
    MICROSECONDS,
    Layout,
    Rows,
    microseconds,
    rounded,
)

FLOAT = np.dtype("<f8")


def stored_bytes(values: Array) -> bytes:
    return (values if values.dtype is FLOAT else values.astype(FLOAT)).tobytes()


class Batch(Struct, array_like=True, gc=False):
    """Samples that came together, `step` seconds apart. The arrays are float64, row by row."""

    run: str | None
    seq: int
    time: float
    step: float
    count: int
    readings: bytes
    inputs: bytes
    expected: bytes

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        return 32 + len(self.run or "") + 2 * len(self.readings) + len(self.inputs)

    def part(self, start: int, stop: int) -> "Batch":
        arrays = (
            data[start * len(data) // self.count : stop * len(data) // self.count]
            for data in (self.readings, self.inputs, self.expected)
        )
        time = self.time + start * self.step
        return Batch(self.run, self.seq + start, time, self.step, stop - start, *arrays)


class Piece(Struct, array_like=True):
    """Successive batches, from the position `start` on."""

    layout: Layout
    start: int
    batches: list[Batch]

    def extent(self) -> tuple[int, int, int]:
        """The number of samples, and the least and the greatest of `times`, without making them."""
        batches = self.batches
        firsts = [batch.time for batch in batches]
        lasts = [  # added as floats, just as in `times`
            float(microseconds(batch.time))
            + round((batch.count - 1) * (min(batch.step, LATEST) * float(MICROSECONDS)))
            for batch in batches
            if batch.count > 1
        ]
        last = min(int(max([microseconds(max(firsts)), *lasts])), LATEST)
        return sum([batch.count for batch in batches]), microseconds(min(firsts)), last

    def times(self) -> Integers:
        """Each sample's time in microseconds."""
        counts = np.array([batch.count for batch in self.batches])
        firsts = np.array([batch.time for batch in self.batches]) * MICROSECONDS
        steps = np.minimum([batch.step for batch in self.batches], LATEST) * MICROSECONDS
        later = _places_within(counts) * np.repeat(steps, counts)
        times = np.repeat(np.rint(firsts), counts) + np.rint(later)
        bounded: Integers = np.clip(times, -LATEST, LATEST).astype(np.int64)
        return bounded

    def rows(self) -> Rows:
        layout, batches = self.layout, self.batches
        counts = np.array([batch.count for batch in batches])
        count, sensors = int(counts.sum()), layout.sensors
        reading, expected = np.full((2, len(layout.channels), count), np.nan)
        for lines, parts in (
            (reading[:sensors], [batch.readings for batch in batches]),
            (reading[sensors:], [batch.inputs for batch in batches]),
            (expected[:sensors], [batch.expected for batch in batches]),
        ):
            lines[:] = np.frombuffer(b"".join(parts), FLOAT).reshape(count, len(lines)).T
            lines[np.isinf(lines)] = np.nan
        columns = {
            "position": self.start + layout.tick * np.arange(count),
            "time": self.times(),
            "seq": np.repeat([batch.seq for batch in batches], counts) + _places_within(counts),
            "run": np.repeat(np.array([batch.run for batch in batches], object), counts),
            "reading": reading,
            "expected": rounded(expected, layout),
        }
        return Rows(layout, columns)


def _places_within(counts: Integers) -> Integers:
    """0, 1, 2 and so on, beginning again with each batch."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
