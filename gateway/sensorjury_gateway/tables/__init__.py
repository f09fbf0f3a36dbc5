"""The one reader of data files. It says what it skips or assumes, and stops where it cannot tell.

Each file goes through these modules in turn:

    sources               bytes to cells of text, through delimited or jsonlines
    header, layout        the header, and what each column is for, through names, timecolumns
                          and qualitycolumns
    collect               one pass that parses the cells and spools the numbers to disk
    clocks, resets        dates, zones and units settled, so that each row has a time
    historyfile           in a download of a service's history, by its number, through placement

Then all the files go through these together:

    timeline, tracks      rows sorted and joined; repeats, strays and unwanted rows dropped
    samples               the readings on the grid of steps, a block at a time

Where no names are given, roles and signals list those that the files hold. The rest serve these:

    options, spans        what a user can tell the reader
    files, encoding       opening each file, and the encoding of its text
    cells, spool          cells of text, and columns of numbers on disk
    numbers, quality      a cell as a reading, and as a reading's quality
    spare, timeparts      the columns that may hold the time, and a time spread over several
    timecells, stamps     a row's time from its cells, through dates, zones, compact and counts
    joining, spacing      the clocks of several files lined up, and the grid that their times lie on
"""

from collections.abc import Callable, Sequence
from pathlib import Path

from sensorjury_gateway.tables.clocks import FileClock
from sensorjury_gateway.tables.files import blaming, collect_files, merged_notes, paths_of, title_of
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.samples import Block, Samples
from sensorjury_gateway.tables.signals import Signals, list_signals
from sensorjury_gateway.tables.timeline import Timeline

__all__ = [
    "Block",
    "ReadOptions",
    "Samples",
    "Signals",
    "TableError",
    "list_signals",
    "read_samples",
]


def read_samples(
    path: str | Path | Sequence[str | Path],
    sensors: Sequence[str],
    inputs: Sequence[str],
    sample_time: float | None,
    options: ReadOptions = ReadOptions(),  # noqa: B008
    progress: Callable[[float], None] | None = None,
) -> Samples:
    """Read the named sensors and inputs from a file, or from standard input if `path` is "-".

    Several files are joined by time, whether each holds a period or some of the sensors.
    With no `sample_time`, it is taken from the times. `progress` is called with the share read.
    Whatever is wrong with a file raises `TableError` here, before any block is handed out.
    """
    paths = paths_of(path)
    files, skipped = collect_files(paths, [*sensors, *inputs], options, progress)
    clocks = []
    for file in files:
        with blaming(file.title):
            others = [other.stamps for other in files if other is not file]
            clocks.append(FileClock(file, others, options, sample_time))
    if sample_time is None and clocks[0].placement:
        sample_time = clocks[0].placement.step
    with blaming(title_of(paths)):
        timeline = Timeline(clocks, options)
        samples = Samples(timeline.tracks(), timeline, sensors, inputs, sample_time, options)
    placement = clocks[0].placement
    if placement and len(clocks) == 1 and samples.sample_time == placement.step:
        samples.take_runs(placement.runs)
    samples.rows = sum(file.rows for file in files)
    samples.units = {name: unit for file in files for name, unit in file.units.items()}
    notes = {clock.file.title: clock.file.notes + clock.notes for clock in clocks}
    samples.notes[:0] = skipped + merged_notes(notes) + timeline.notes
    return samples
