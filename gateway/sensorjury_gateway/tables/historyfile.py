"""Knows the CSV file that a service's history route writes, whose columns are not all readings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.tables.cells import Batch, Lines, Mask, distinct
from sensorjury_gateway.tables.names import fold
from sensorjury_gateway.tables.numbers import Numbers
from sensorjury_gateway.tables.options import TableError
from sensorjury_gateway.tables.placement import Placement, Rows
from sensorjury_gateway.tables.spacing import interval_of
from sensorjury_gateway.tables.spool import Column, Spool

NOTE = (
    "This is a download of a service's history. It does not say when there were incidents, or "
    "when a sensor was out of service or accepted; the plant's URL in its place does."
)


@dataclass(frozen=True)
class HistoryColumns:
    """`reasons` says why a column holds no readings. With no `seq`, no sample is numbered."""

    reasons: dict[int, str]
    seq: int | None = None
    run: int | None = None
    sample_time: int | None = None


def history_columns(headers: Sequence[str]) -> HistoryColumns:
    """Raises TableError for a thinned history, whose means would pass for samples."""
    places = {fold(header): index for index, header in enumerate(headers)}
    sensors = [name for name in map(fold, headers) if name and f"{name}expected" in places]
    if any(f"{name}least" in places and f"{name}greatest" in places for name in sensors):
        raise TableError(
            "this is a thinned download of a service's history, so its rows are means over many "
            "samples, and not readings. Download it again with full=true, or give the plant's URL "
            "in its place, as in http://HOST:8000/v1/plants/NAME"
        )
    expected = (places[f"{name}expected"] for name in sensors)
    reasons = dict.fromkeys(expected, "it is another column's expected value")
    if not sensors or "seq" not in places:
        return HistoryColumns(reasons)
    counts = [places.get(name) for name in ("seq", "run", "sampletime")]
    reasons |= {index: "it places the samples" for index in counts if index is not None}
    return HistoryColumns(reasons, *counts)


class Numbering:
    """Keeps each row's run and number as the file is read, and then places the rows by them."""

    def __init__(self, columns: HistoryColumns, numbers: Numbers, spool: Spool) -> None:
        self._columns, self._numbers = columns, numbers
        self._seqs, self._runs = Column(spool), Column(spool)
        self._names: dict[str, int] = {}  # of the runs, each with its code
        self._sample_time: float | None = None

    def add(self, batch: Batch, mark: str | None) -> None:
        """`mark` is the decimal mark of the file's readings."""
        columns, self._numbers.mark = self._columns, mark
        assert columns.seq is not None
        self._seqs.append(self._numbers.parse(batch.columns[columns.seq], "seq"))
        runs = np.zeros(len(batch.lines))
        if columns.run is not None:
            words, codes = distinct(pc.utf8_trim_whitespace(batch.columns[columns.run]))
            known = [self._names.setdefault(word, len(self._names)) for word in words]
            runs = np.array(known, float)[codes]
        self._runs.append(runs)
        if columns.sample_time is not None and self._sample_time is None:
            steps = self._numbers.parse(batch.columns[columns.sample_time], "sample_time")
            self._sample_time = next(iter(steps[np.isfinite(steps) & (steps > 0)].tolist()), None)

    def place(self, times: Floats, sample_time: float | None) -> Placement | None:
        """Change the rows' `times` in place. Returns None if there are too few to tell a step."""
        seqs, runs = self._seqs.load(), self._runs.load().astype(int)
        rows = np.flatnonzero(~np.isnan(times))
        numbers = seqs[rows]
        if not ((numbers >= 0) & (numbers < 2**53) & (np.floor(numbers) == numbers)).all():
            raise TableError(
                "this is a download of a service's history, but some row has no whole number "
                "under 'seq'; download it again, or delete that column to go by the times alone"
            )
        step = self._sample_time or sample_time or interval_of(np.sort(times[rows]))
        if not step or not len(rows):
            return None
        if self._columns.run is None:
            rows = rows[np.lexsort((numbers, times[rows]))]
        else:
            rows = rows[_in_order_of_feeding(times[rows], numbers, runs[rows])]
        new = ~(_repeats(times[rows]) & _repeats(seqs[rows]) & _repeats(runs[rows]))
        names = np.array([_run_named(text) for text in self._names or [""]], object)
        placement, once = Placement(step), rows[new]
        if ((np.diff(seqs[once]) < 1) & (np.diff(runs[once]) == 0)).any():
            raise TableError(
                "this is a download of a service's history, but 'seq' starts again with no new "
                "name under 'run'; download it again, or delete 'seq' to go by the times alone"
            )
        placed = placement.times_of(
            Rows(times[once], seqs[once].astype(np.int64), names[runs[once]])
        )
        times[rows] = placed[np.cumsum(new) - 1]
        return placement


def _in_order_of_feeding(times: Floats, seqs: Floats, runs: Lines) -> Lines:
    """Run by run and by number, whatever a clock did. If a run's name came twice, by time."""
    began = np.full(runs.max() + 1, np.inf)
    np.minimum.at(began, runs, times)
    order = np.lexsort((seqs, runs, began[runs]))
    reused = _repeats(seqs[order]) & _repeats(runs[order]) & ~_repeats(times[order])
    return np.lexsort((seqs, began[runs], times)) if reused.any() else order


def _repeats(values: NDArray[Any]) -> Mask:
    """Which values are the same as the one before."""
    return np.append(False, values[1:] == values[:-1])


def _run_named(text: str) -> str | None:
    return re.sub(r"^'(?=[=+@-])", "", text) or None  # less the guard against spreadsheets
