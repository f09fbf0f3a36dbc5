"""Writes a plant's history to a temporary file, with each sample at a step of its own."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.history.selection import Selection
from sensorjury_gateway.history.source import HistorySource, Layout, Page
from sensorjury_gateway.tables.cells import counted
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.placement import Placement, Rows, Run
from sensorjury_gateway.tables.samples import Acceptance

TIME_COLUMN = "time of the sample"


class Download(NamedTuple):
    path: Path
    layout: Layout
    runs: list[Run]
    acceptances: list[Acceptance]
    notes: list[str]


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
    names, placement = [*layout.sensors, *layout.inputs], Placement(layout.sample_time)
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
                # As nulls, missing readings are empty cells, and no text for the reader to report.
                cells = [pa.array(each, mask=np.isnan(each)) for each in readings]
                writer.write_table(pa.table([pa.array(times, time_type), *cells], schema=schema))
            if progress and page.last is not None:
                end = min(page.last, selection.stop or math.inf)
                progress((page.time[-1] - earliest) / max(end - earliest, layout.sample_time))
    if earliest is None:
        raise TableError(_why_nothing(layout, page, selection))
    if not placement.count:
        raise TableError(" ".join(["no sample is left.", *selection.notes()]))
    notes = _notes(layout, placement, selection, earliest, page.first)
    return Download(path, layout, placement.runs, selection.acceptances, notes)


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
    layout: Layout, placement: Placement, selection: Selection, earliest: float, kept: float | None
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
    return notes + placement.notes() + selection.notes()
