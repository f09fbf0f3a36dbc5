"""Writes a plant's history to a temporary file, with each sample at a step of its own.

The service's monitor goes by each sample's `seq`, and not by its time, which may only say when it
arrived. So the file's times are counted by `seq` too. They are taken from the history again at a
new run, after a long loss of samples, and where the history's time jumps ahead.
"""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sensorjury.monitor import MAX_BRIDGED
from sensorjury_gateway.grid import Floats
from sensorjury_gateway.history.selection import Rows, Selection
from sensorjury_gateway.history.source import HistorySource, Layout, Page
from sensorjury_gateway.tables.cells import counted
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.samples import Run

TIME_COLUMN = "time of the sample"
# A time that is further ahead than both of these is a pause, and no jitter of arrival.
PAUSE_STEPS, PAUSE_SECONDS = 10, 60.0


class Download(NamedTuple):
    path: Path
    layout: Layout
    runs: list[Run]
    notes: list[str]


class _Placement:
    """Gives each sample its time in the file. `moved` is the furthest that one was moved."""

    def __init__(self, sample_time: float) -> None:
        self.runs: list[Run] = []
        self.count, self.moved = 0, 0.0
        self.first = self.last = math.nan  # by the history's own times
        self._step = sample_time

    def times_of(self, rows: Rows) -> Floats:
        latest = self.runs[-1] if self.runs else Run(0, None, 0, 0)
        advance = np.diff(rows.seq, prepend=latest.seq + latest.steps - 1)
        ahead = np.diff(rows.time, prepend=self.last) - advance * self._step
        begins = (advance < 1) | (advance > MAX_BRIDGED)
        begins |= rows.run != np.concatenate([np.array([latest.name], object), rows.run[:-1]])
        begins |= ~(ahead < max(PAUSE_STEPS * self._step, PAUSE_SECONDS))  # NaN at the very first
        times = np.empty(len(rows.time))
        for part in np.split(np.arange(len(times)), np.flatnonzero(begins)):
            if len(part):
                if begins[at := part[0]]:
                    self._begin(float(rows.time[at]), rows.run[at], int(rows.seq[at]))
                run = self.runs[-1]
                times[part] = run.time + (rows.seq[part] - run.seq) * self._step
                self.runs[-1] = run._replace(steps=int(rows.seq[part[-1]]) + 1 - run.seq)
        self.count, self.last = self.count + len(times), float(rows.time[-1])
        self.moved = max(self.moved, float(np.abs(times - rows.time).max()))
        return times

    def _begin(self, time: float, name: str | None, seq: int) -> None:
        if self.runs:
            last = self.runs[-1]
            time = last.time + max(round((time - last.time) / self._step), last.steps) * self._step
        else:
            self.first = time
        self.runs.append(Run(time, name, seq, 1))


async def download(
    source: HistorySource,
    path: Path,
    options: ReadOptions,
    without_incidents: bool,
    progress: Callable[[float], None] | None,
) -> Download:
    selection = Selection(source.address, options)
    layout = await source.layout()
    selection.follow(await source.alarms_and_actions(layout.plant), layout, without_incidents)
    names, placement = [*layout.sensors, *layout.inputs], _Placement(layout.sample_time)
    time_type = pa.timestamp("us", "UTC")
    schema = pa.schema([(TIME_COLUMN, time_type), *((name, pa.float64()) for name in names)])
    earliest = None
    with pyarrow.parquet.ParquetWriter(path, schema) as writer:
        async for page in source.pages(layout, selection.start, selection.stop):
            if not page.time:
                continue
            earliest = page.time[0] if earliest is None else earliest
            rows, readings = _wanted_part(page, names, selection)
            if len(rows.time):
                times = np.rint(placement.times_of(rows) * 1e6).astype(np.int64)
                writer.write_table(pa.table([pa.array(times, time_type), *readings], schema=schema))
            if progress and page.last is not None:
                end = min(page.last, selection.stop or math.inf)
                progress((page.time[-1] - earliest) / max(end - earliest, layout.sample_time))
    if earliest is None:
        raise TableError(_why_nothing(layout, page, selection))
    if not placement.count:
        raise TableError(" ".join(["no sample is left.", *selection.notes()]))
    notes = _notes(layout, placement, selection, earliest, page.first)
    return Download(path, layout, placement.runs, notes)


def _wanted_part(page: Page, names: list[str], selection: Selection) -> tuple[Rows, list[Floats]]:
    rows = Rows(np.array(page.time), np.array(page.seq, np.int64), np.array(page.run, object))
    wanted, signals = selection.wanted(rows), page.sensors | page.inputs
    rows = Rows(rows.time[wanted], rows.seq[wanted], rows.run[wanted])
    readings = {name: np.array(each.reading, float)[wanted] for name, each in signals.items()}
    selection.drop_out_of_service(rows, readings)
    return rows, [readings.get(name, np.full(len(rows.time), math.nan)) for name in names]


def _why_nothing(layout: Layout, page: Page, selection: Selection) -> str:
    if page.first is None or page.last is None:
        return f"the service has no history of {layout.plant} yet"
    return (
        f"no full-rate sample of {layout.plant} is kept in that span. Its history runs from "
        f"{selection.show(page.first)} to {selection.show(page.last)} ({selection.zone}), and "
        "older parts of it may be thinned"
    )


def _notes(
    layout: Layout, placement: _Placement, selection: Selection, earliest: float, kept: float | None
) -> list[str]:
    show, step = selection.show, layout.sample_time
    notes = [
        f"Read {counted(placement.count, 'sample')} from the history of {layout.plant}, from "
        f"{show(placement.first)} to {show(placement.last)} ({selection.zone})."
    ]
    wanted_from = max(kept or earliest, selection.start or -math.inf)
    if earliest - wanted_from > step * layout.window:
        notes.append(
            f"From {show(wanted_from)} to {show(earliest)} no sample is kept at full rate. "
            "Thinned history is never used."
        )
    if placement.moved > max(step, 1):
        notes.append(
            f"The history's times are not {step:g} s apart, so the samples were placed by their "
            f"numbers, as the service did. The times that are shown may be "
            f"{placement.moved:,.0f} s off."
        )
    return notes + selection.notes()
