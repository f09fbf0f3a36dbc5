"""Writes the validated values of a replay, a block at a time."""

import csv
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

import msgspec
import numpy as np

from sensorjury import InputError
from sensorjury.document import replacing
from sensorjury.events import Names, plain
from sensorjury.spreadsheet import text_cell
from sensorjury.validation import QUALITIES, Validation
from sensorjury_cli.replay.feeding import Feed
from sensorjury_gateway.tables import Samples
from sensorjury_service.values import Values

JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".gz", ".bz2", ".xz", ".zip")
_VALUES_AT_ONCE = 1 << 16


class ValuesWriter:
    """A sample that was lost in a long gap has no row."""

    def __init__(self, file: TextIO, as_json: bool, sensors: Names, samples: Samples) -> None:
        self._file, self._samples = file, samples
        self._csv = None if as_json else csv.writer(file, lineterminator="\n")
        if self._csv:
            header = (cell for name in sensors for cell in (name, f"{name} quality"))
            first = "step" if samples.start is None else "time" if samples.dated else "time (s)"
            self._csv.writerow([first, *map(text_cell, header)])

    def add(self, feed: Feed, validation: Validation) -> None:
        values, quality = validation.values(), validation.quality()
        at_once = _VALUES_AT_ONCE // values.shape[1] + 1
        first_seq = feed.seq + (0 if self._samples.dated else self._samples.skipped)
        for start in range(0, len(values), at_once):
            rows = slice(start, start + at_once)
            numbers, codes = values[rows], quality[rows]
            steps = range(feed.block.seq + start, feed.block.seq + start + len(numbers))
            if self._csv:
                cells = np.empty((len(numbers), 1 + 2 * values.shape[1]), object)
                cells[:, 0] = [self._label_of(step) for step in steps]
                cells[:, 1::2] = np.where(np.isnan(numbers), "", numbers.astype(object))
                cells[:, 2::2] = np.array(QUALITIES, object)[codes]
                self._csv.writerows(cells.tolist())
            else:
                for row, step in enumerate(steps):
                    qualities = (QUALITIES[code] for code in codes[row].tolist())
                    message = Values(
                        first_seq + start + row,
                        feed.run or None,
                        self._time_of(step),
                        dict(zip(validation.sensors, numbers[row].tolist(), strict=True)),
                        dict(zip(validation.sensors, qualities, strict=True)),
                    )
                    self._file.write(msgspec.json.encode(message).decode() + "\n")

    def _time_of(self, step: int) -> datetime | None:
        return datetime.fromtimestamp(self._seconds_of(step), UTC) if self._samples.dated else None

    def _seconds_of(self, step: int) -> float:
        return (self._samples.start or 0) + step * (self._samples.sample_time or math.nan)

    def _label_of(self, step: int) -> str | float:
        """A time in UTC, a time on the file's own clock, or else the number of the step."""
        if self._samples.start is None:
            return self._samples.first_count + step
        time = self._time_of(step)
        return str(plain(time)) if time else round(self._seconds_of(step), 9)


def check_format(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise InputError(
            f"{path}: --values writes CSV or JSON Lines; end the name in .csv or .jsonl"
        )


@contextmanager
def writing_values(path: Path, sensors: Names, samples: Samples) -> Iterator[ValuesWriter]:
    """An old file stays whole until the new one is complete. `-` is standard output."""
    with nullcontext(sys.stdout) if str(path) == "-" else replacing(path) as file:
        yield ValuesWriter(file, path.suffix.lower() in JSON_SUFFIXES, sensors, samples)
