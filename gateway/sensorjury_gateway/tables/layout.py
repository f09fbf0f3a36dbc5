"""Finds what each column of a table is for.

A wide table has a column for each sensor. A long one has a row for each reading, with the
sensor's name in a column of tags.
"""

import re
from dataclasses import dataclass, field
from datetime import tzinfo

from sensorjury_gateway.tables.cells import Table, counted, filled_cells, listed
from sensorjury_gateway.tables.header import VALUE, find_header, headers_of, is_data, unit_row
from sensorjury_gateway.tables.historyfile import HistoryColumns, history_columns
from sensorjury_gateway.tables.names import UNIT, Names, fold, split_unit
from sensorjury_gateway.tables.options import NotFoundError, ReadOptions, TableError
from sensorjury_gateway.tables.qualitycolumns import QualityColumn, QualityFinder, given_qualities
from sensorjury_gateway.tables.spare import kind_of
from sensorjury_gateway.tables.timecells import TimeColumn
from sensorjury_gateway.tables.timecolumns import TimeFinder
from sensorjury_gateway.tables.zones import zone_in_header, zone_in_titles

_MACHINE = re.compile(
    r"(dev|device|machine|unit|asset|equipment|plant|site|station|host|line|turbine|tank|location)"
    r"(id|name|no|number)?"
)
_UNITS = re.compile(r"(eng|engineering)?units?|uom|einheit|unite|unidad")


@dataclass(frozen=True)
class Channel:
    """The columns that make a series of readings. With no `time`, each row is a step."""

    value: int
    time: TimeColumn | None
    qualities: tuple[QualityColumn, ...]


@dataclass
class Layout:
    """`first` is the first row of data. A long table has a `tag`, and one channel, named "".

    `machines` are unused columns that may say which of several plants a row is from.
    `zone` is the one that the time's header or a title names, as `zone_note` tells.
    """

    first: int
    headers: list[str]
    channels: dict[str, Channel] = field(default_factory=dict)
    tag: int | None = None
    zone: tzinfo | None = None
    zone_note: str = ""
    unit: int | None = None
    units: dict[str, str] = field(default_factory=dict)
    where: dict[int, str] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    machines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    history: HistoryColumns | None = None  # if it is a download of a service's history

    def column(self, wanted: str, option: str) -> int:
        """The column that an option names, by its header or as `#3`."""
        if re.fullmatch(r"#\d+", wanted) and 0 < int(wanted[1:]) <= len(self.headers):
            return int(wanted[1:]) - 1
        for form in (str, fold, lambda text: fold(split_unit(text)[0])):
            for index, header in enumerate(self.headers):
                if form(header) == form(wanted):
                    return index
        raise TableError(f"{option} names {wanted!r}; the columns are {listed(self.headers, 20)}")

    def time_columns(self, wanted: str) -> list[int]:
        """The columns that --time-column names, as `Time` or as `Date+Time`."""
        parts = [wanted] if wanted in self.headers else wanted.split("+")
        return [self.column(part, "--time-column") for part in parts]


def find_layout(table: Table, names: Names, options: ReadOptions) -> Layout:
    head = table.head
    header, tag = find_header(head, names, options.tag_column)
    first = next((i for i in range(header + 1, len(head)) if is_data(head[i])), None)
    if first is None:
        raise NotFoundError("there are no rows of readings under the header")
    rows = [row for row in head[first:] if any(row)]
    extras = [row for row in head[header + 1 : first] if any(row)]
    headers = headers_of(head[header] if header >= 0 else [], extras, rows, names)
    layout = Layout(first, headers, tag=tag)
    if titles := sum(any(row) for row in head[: max(header, 0)]) + len(extras):
        layout.notes.append(f"Skipped {counted(titles, 'row')} of titles, units or comments.")
    layout.where = {layout.column(key, "--where"): text for key, text in options.where.items()}
    units = unit_row(extras, len(headers))
    given = given_qualities(layout.column, options, strict=not names.partial)
    judge = QualityFinder(headers, rows, names)
    history = history_columns(headers)
    layout.history = history if history.seq is not None and tag is None else None
    set_aside = set(history.reasons if layout.history else ())
    marks = judge.find(given)
    qualities = [column.index for column in marks]
    if tag is None:
        labels = {i: text for i, text in enumerate(headers) if i not in qualities}
        chosen = names.assign(_without_times(labels, rows, names), "column")
        values = {name: index for name, (index, _) in chosen.items()}
        layout.units = {name: unit or units[index] for name, (index, unit) in chosen.items()}
        layout.notes += renamed({name: headers[index] for name, index in values.items()})
    else:
        values = {"": value_column(layout, rows, qualities, options)}
        layout.unit = next((i for i, h in enumerate(headers) if _UNITS.fullmatch(fold(h))), None)
    taken = {*values.values(), *qualities, tag, layout.unit, *set_aside}
    finder = TimeFinder(headers, units, rows, [i for i in range(len(headers)) if i not in taken])
    times = _times(layout, finder, list(values.values()), options)
    if times and not options.timezone:
        _find_zone(layout, next(iter(times.values())), units, head[: max(header, 0)] + extras)
    taken |= {*layout.where, *(index for time in times.values() for index in time.columns)}
    marks += judge.by_content([index for index in range(len(headers)) if index not in taken])
    if "none" in map(str.casefold, options.quality_columns):
        marks = [column for column in marks if column.given]
    assigned = judge.assign(marks, values)
    for name, index in values.items():
        layout.channels[name] = Channel(index, times.get(index), tuple(assigned[name]))
    used = {column.index for columns in assigned.values() for column in columns}
    taken = (taken - set(qualities)) | used
    if unsure := [headers[mark.index] for mark in judge.unplaced(marks, assigned)]:
        layout.notes.append(
            f"Did not use {listed(unsure)}, which may be the quality of a reading "
            "(--quality-column NAME=HEADER says whose)."
        )
    if unused := {i: text for i, text in enumerate(headers) if i not in taken and text}:
        layout.machines = [i for i, text in unused.items() if _MACHINE.fullmatch(fold(text))]
        layout.unused = texts = list(unused.values())
        layout.notes.append(f"Ignored {counted(len(texts), 'column')}: {listed(texts)}.")
    return layout


def _find_zone(layout: Layout, time: TimeColumn, units: list[str], titles: list[list[str]]) -> None:
    layout.zone = zone_in_header(time.header) or zone_in_header(units[time.columns[0]])
    if layout.zone is None:
        layout.zone, layout.zone_note = zone_in_titles(titles)


def renamed(labels: dict[str, str]) -> list[str]:
    """A note on the labels that are more than their name and a known unit."""
    pairs = []
    for name, label in labels.items():
        bare, unit = split_unit(label)
        if label.removeprefix("'") != name and not (bare == name and UNIT.fullmatch(unit)):
            pairs.append(f"{label!r} as {name}")
    more = f" and {len(pairs) - 8} more" if len(pairs) > 8 else ""
    return [f"Read {', '.join(pairs[:8])}{more}."] if pairs else []


def _without_times(labels: dict[int, str], rows: list[list[str]], names: Names) -> dict[int, str]:
    """The labels less those such as `LT-101, Time`, which name a sensor but hold its times."""
    return {
        index: label
        for index, label in labels.items()
        if not names.matches(label)
        or names.matches(label)[0].distance == 0 == sum(map(label.__eq__, labels.values())) - 1
        or kind_of([row[index] for row in rows[:25] if index < len(row)]) not in ("stamp", "clock")
    }


def value_column(
    layout: Layout, rows: list[list[str]], qualities: list[int], options: ReadOptions
) -> int:
    if options.value_column:
        return layout.column(options.value_column, "--value-column")
    spare = [i for i in range(len(layout.headers)) if i != layout.tag and i not in qualities]
    folded = {i: fold(split_unit(layout.headers[i])[0]) for i in spare}
    found = [i for i in spare if VALUE.fullmatch(folded[i])]
    found = found or [i for i in spare if folded[i] in ("avg", "average", "mean")]
    if not found:
        times = TimeFinder(layout.headers, [""] * len(layout.headers), rows, spare).time_columns()
        spare = [index for index in spare if index not in times]
        columns = {i: filled_cells(rows, i) for i in spare}
        found = [index for index, cells in columns.items() if kind_of(cells) == "number"]
        found = [index for index in found if not folded[index].endswith(("id", "index"))]
    if len(found) > 20:
        raise TableError("each sensor seems to have a row; transpose the table, to a column each")
    if len(found) != 1:
        raise TableError(
            f"cannot tell which of the columns {listed(layout.headers, 20)} holds the readings; "
            "name it with --value-column"
        )
    return found[0]


def _times(
    layout: Layout, finder: TimeFinder, values: list[int], options: ReadOptions
) -> dict[int, TimeColumn]:
    times: dict[int, TimeColumn] = {}
    if options.time_column is None:
        times, others = finder.assign(values)
        if others:
            layout.notes.append(
                f"Took the times from {times[values[0]].header!r}, and not from "
                f"{listed([time.header for time in others])} (--time-column names another)."
            )
    elif options.time_column.casefold() != "none":
        time = finder.given(layout.time_columns(options.time_column))
        times = dict.fromkeys(values, time)
    if not times and layout.tag is not None:
        raise TableError(
            f"a table with a row for each reading needs times, and {listed(layout.headers, 20)} "
            "seem to hold none; name their column with --time-column"
        )
    return times
