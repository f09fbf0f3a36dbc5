"""History as a table that the project's own reader, or a spreadsheet, takes."""

import csv
import io
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from sensorjury.spreadsheet import text_cell
from sensorjury_service.history.reading import Series
from sensorjury_service.history.rows import MICROSECONDS

CELLS_AT_ONCE = 20_000  # which keep the event loop for a few milliseconds


class CsvForm:
    """The columns are those of the first page: the time, each reading, and then all the rest."""

    def __init__(self, first_page: Series) -> None:
        self._thinned = first_page.thinned
        self._columns = [
            (name, part)
            for part in ("reading", "expected", "least", "greatest")
            for name, signal in (first_page.sensors | first_page.inputs).items()
            if getattr(signal, part) is not None
        ]

    def header(self) -> bytes:
        names = [name if part == "reading" else f"{name} {part}" for name, part in self._columns]
        counts = [] if self._thinned else ["sample_time", "seq", "run"]
        return f"{_text_cells(['time', *names, *counts])}\r\n".encode()

    def lines(self, page: Series) -> Iterator[bytes]:
        """The page's rows, some at a time."""
        signals, missing = page.sensors | page.inputs, np.full(len(page.time), np.nan)
        columns = [
            getattr(signals[name], part) if name in signals else missing
            for name, part in self._columns
        ]
        runs = {run: _text_cells([run]) if run else "" for run in set(page.run or ())}
        count = max(1, CELLS_AT_ONCE // len(columns))
        for start in range(0, len(page.time), count):
            rows = slice(start, start + count)
            moments = np.rint(page.time[rows] * MICROSECONDS).astype(np.int64).view("M8[us]")
            times = np.datetime_as_string(moments, timezone="UTC").tolist()
            # JSON has the shortest digits that give each number back, and is quick to write.
            table = msgspec.json.encode(np.array([each[rows] for each in columns]).T.tolist())
            cells = [
                [time.replace(".000000Z", "Z") for time in times],
                table.decode()[2:-2].replace("null", "").split("],["),
            ]
            if page.seq is not None and page.run is not None:
                cells += [
                    [repr(page.sample_time)] * len(times),
                    list(map(str, page.seq[rows].tolist())),
                    [runs[r] for r in page.run[rows]],
                ]
            yield "".join(f"{','.join(line)}\r\n" for line in zip(*cells, strict=True)).encode()


def _text_cells(texts: Iterable[str]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(text_cell, texts))
    return line.getvalue().removesuffix("\r\n")
