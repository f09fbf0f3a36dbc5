"""The CSV file that `sensorjury record` writes: a time and a cell for each tag, in each row.

Rows are only ever added. Their times lie a whole number of steps apart, also across a restart, so
that the table reader finds the step, and puts every row in a step of its own.
"""

import csv
import io
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from sensorjury import InputError
from sensorjury.spreadsheet import text_cell
from sensorjury_gateway.bridge.log import log

TIME_HEADER = "Timestamp"
# So many bytes are read at each end of a file that is added to.
EDGE_BYTES = 2**20
# Two times that differ by less than this many seconds are the same, as they are written.
TIME_PRECISION = 2e-6


class RecordingFile:
    """Making one only reads. It raises InputError if `path` holds anything but such a recording.

    `rows` and `readings` count what has been added, the latter by tag.
    """

    def __init__(self, path: Path, tags: Sequence[str], sample_time: float) -> None:
        self.path, self.sample_time = path, sample_time
        self.rows, self.readings = 0, dict.fromkeys(tags, 0)
        self._columns = list(tags)
        self._origin: float | None = None
        self._last_step = 0
        self._file: io.FileIO | None = None
        header = _line([TIME_HEADER, *map(text_cell, tags)])
        # Excel takes a file for UTF-8 only if it begins with a byte order mark.
        self._before_first_row = header if header.isascii() else f"\ufeff{header}"
        self.is_continued = path.is_file() and path.stat().st_size > 0
        if self.is_continued:
            self._continue()

    def open(self) -> None:
        self._file = io.FileIO(self.path, "a")
        self._write(self._before_first_row)

    def add(self, time: float, row: Mapping[str, float]) -> None:
        """Write the step at `time`, in seconds since 1970, unless that step has a row already."""
        if self._origin is None:
            rounding = min(self.sample_time, 1.0)
            self._origin, step = round(time / rounding) * rounding, 0
        else:
            steps = (time - self._origin) / self.sample_time
            is_next = abs(steps - (self._last_step + 1)) < 1  # so jitter makes no gap
            step = self._last_step + 1 if is_next else round(steps)
            if step <= self._last_step:
                return
        cells = ["" if math.isnan(row[tag]) else f"{row[tag]:.15g}" for tag in self._columns]
        self._write(_line([self._stamp(self._origin + step * self.sample_time), *cells]))
        self._last_step = step
        self.rows += 1
        for tag, cell in zip(self._columns, cells, strict=True):
            self.readings[tag] += bool(cell)

    def sync(self) -> None:
        """Make the rows outlast a power cut. They outlast this process once they are added."""
        if self._file and self.path.is_file():
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if self._file:
            with self._file:
                self.sync()

    def check_clock(self, now: float) -> None:
        if self._origin is not None and self._origin > now + self.sample_time + 1:
            last = self._stamp(self._origin)
            raise self._refusal(f"its last row is at {last}, which this machine's clock is before")

    def _write(self, text: str) -> None:
        """All of it or nothing, since half a number would be read as another number."""
        assert self._file
        data, written = text.encode(), 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._file.seek(0, os.SEEK_END) - written)
            raise OSError(error.errno, error.strerror, str(self.path)) from None

    def _stamp(self, time: float) -> str:
        precision = "microseconds"
        for name, unit in [("milliseconds", 1e-3), ("seconds", 1.0)]:
            if math.isclose(self.sample_time / unit, round(self.sample_time / unit)):
                precision = name
        moment = datetime.fromtimestamp(round(time, 6 if precision == "microseconds" else 3), UTC)
        return moment.isoformat(timespec=precision).replace("+00:00", "Z")

    def _continue(self) -> None:
        with self.path.open("rb") as file:
            start = file.read(EDGE_BYTES).decode("utf-8-sig", "replace")
            file.seek(max(file.seek(0, os.SEEK_END) - EDGE_BYTES, 0))
            end = file.read().decode("utf-8", "replace")
        self._match_columns(start)
        *lines, unfinished = end.split("\n")
        self._before_first_row = "\n" if unfinished else ""
        if unfinished:
            log.warning("%s: its last line may have been cut short; look at it", self.path)
        times = [time for line in [*lines[1:], unfinished] if (time := _time_of(line)) is not None]
        if not times and any(line.strip() for line in lines[1 + self._header_breaks() :]):
            raise self._refusal("its times are not as `record` writes them")
        if len(times) > 1:
            step = min(later - earlier for earlier, later in pairwise(times))
            if abs(step - self.sample_time) > TIME_PRECISION:
                raise self._refusal(f"it has a row every {step:.4g} s, not {self.sample_time:g} s")
        self._origin = times[-1] if times else None

    def _header_breaks(self) -> int:
        return sum(tag.count("\n") for tag in self._columns)

    def _match_columns(self, start: str) -> None:
        """The tags may have changed places in the config."""
        try:
            header = next(csv.reader(io.StringIO(start, newline="")), [])
        except csv.Error:
            header = []
        if header[:1] != [TIME_HEADER]:
            raise self._refusal("it exists, and is not a recording")
        tags = {text_cell(tag): tag for tag in self._columns}
        if absent := [tag for cell, tag in tags.items() if cell not in header[1:]]:
            raise self._refusal(f"it has no column for {', '.join(absent)}")
        if len(header) - 1 != len(tags):
            others = ", ".join(cell for cell in header[1:] if cell not in tags)
            raise self._refusal(f"it has columns that the config lacks: {others[:200]}")
        self._columns = [tags[cell] for cell in header[1:]]

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path}: {reason}. It is left as it is; choose another name")


def _line(cells: Sequence[str]) -> str:
    """Text is quoted if it holds what any reader might take for a separator."""
    quoted = [
        '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;|"\t\r\n') else cell
        for cell in cells
    ]
    return ",".join(quoted) + "\n"


def _time_of(line: str) -> float | None:
    stamp = line.partition(",")[0]
    with suppress(ValueError):
        return datetime.fromisoformat(stamp).timestamp() if stamp.endswith("Z") else None
    return None
