"""The one pass over a file: parses each batch of rows, and spools the numbers by sensor."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.tables.cells import (
    Batch,
    Mask,
    Table,
    Tally,
    counted,
    distinct,
    listed,
    to_mask,
)
from sensorjury_gateway.tables.historyfile import Numbering
from sensorjury_gateway.tables.layout import Channel, Layout, renamed
from sensorjury_gateway.tables.names import Names, fold
from sensorjury_gateway.tables.numbers import Numbers
from sensorjury_gateway.tables.options import NotFoundError, ReadOptions, TableError
from sensorjury_gateway.tables.quality import Quality
from sensorjury_gateway.tables.qualitycolumns import QualityColumn, is_vague
from sensorjury_gateway.tables.spool import Column, Spool
from sensorjury_gateway.tables.stamps import Stamps
from sensorjury_gateway.tables.timecells import TimeColumn, TimeReader

_TOTALS = r"(?i)^\s*(totals?|sum|summe|average|avg|mean|min(imum)?|max(imum)?|count|end of .*)\W*$"


@dataclass
class Group:
    """Sensors whose readings are in the same rows, in the order of the file.

    `clock` holds a stamp's time of day and `codes` its setting, or `clock` a numeric time.
    """

    time: TimeColumn | None
    codes: Column
    clock: Column
    lines: Column
    values: dict[str, Column] = field(default_factory=dict)
    qualities: dict[str, dict[Quality, Column]] = field(default_factory=dict)
    machines: dict[int, set[str]] = field(default_factory=dict)
    numbering: Numbering | None = None  # of a service's history

    def line(self, row: int) -> int:
        return int(self.lines.load(row, row + 1)[0])


class Collector:
    """After `collect`, `groups` has a file's readings, and `unused` its other headers or tags."""

    def __init__(
        self,
        title: str,
        table: Table,
        layout: Layout,
        names: Names,
        options: ReadOptions,
        spool: Spool,
    ) -> None:
        self.title = title
        self.rows = 0
        self.groups: list[Group] = []
        self.unused = layout.unused
        self.notes = list(layout.notes)
        self.units = dict(layout.units)
        self._table, self._layout, self._names, self._options = table, layout, names, options
        self.stamps = Stamps(options, layout.zone, layout.zone_note)
        self._numbers = Numbers(options, table.delimiter)
        self._clock = TimeReader(self.stamps, Numbers(options, table.delimiter))
        self._spool = spool
        self._groups: dict[TimeColumn | str | None, Group] = {}
        self._judges = _judges(layout, options)
        self._tags: dict[str, None] = {}
        self._asides, self._untagged = Tally(), Tally()

    def quality_notes(self) -> list[str]:
        return [note for judge in dict.fromkeys(self._judges.values()) for note in judge.notes()]

    def collect(self, progress: Callable[[float], None]) -> None:
        layout = self._layout
        for batch in self._table.batches(layout.first, len(layout.headers)):
            batch = self._readings_only(batch)
            if layout.tag is None:
                self._add_wide(batch)
            else:
                self._add_long(batch, layout.tag)
            progress(batch.done)
        if layout.where and not self.rows:
            raise NotFoundError(
                f"no row has {listed(list(layout.where.values()))}, as --where asks"
            )
        if self._untagged.count:
            skipped = f"{counted(self._untagged.count, 'reading')} with no tag ({self._untagged})"
            if self._untagged.count > self.rows:
                raise TableError(f"there are {skipped}; fill in the tag on every row")
            self.notes.append(f"Skipped {skipped}.")
        groups = list(self._groups.values()) if layout.tag is None else self._tagged_groups()
        if self._asides.count:
            self.notes.append(
                f"Skipped {counted(self._asides.count, 'row')} of repeated headers or totals "
                f"({self._asides})."
            )
        self._note_machines(groups)
        self._numbers.insist()
        self.notes = self._table.notes + self.notes + self._numbers.notes()
        self.units = {k: v for k, v in self.units.items() if v} | self._numbers.units
        self.groups = groups

    def _note_machines(self, groups: list[Group]) -> None:
        for index in self._layout.machines:
            header = self._layout.headers[index]
            each = (sorted(filter(None, group.machines.get(index, ()))) for group in groups)
            if seen := next((names for names in each if len(names) > 1), None):
                self.notes.append(
                    f"Took the rows as one plant's, though {header!r} is {listed(seen, 3)} "
                    f"(--where {f'{header}={seen[0]}'!r} picks one)."
                )

    def _readings_only(self, batch: Batch) -> Batch:
        """A batch less repeated headers, totals, and the rows that --where leaves out."""
        layout = self._layout
        asides = to_mask(pc.match_substring_regex(batch.columns[0], _TOTALS)) & (layout.tag != 0)
        headers = [text for text in layout.headers if text and not text[0].isdigit()]
        for index in {channel.value for channel in layout.channels.values()}:
            named = to_mask(pc.is_in(batch.columns[index], pa.array(headers, pa.string())))
            for row in np.flatnonzero(named).tolist():
                self._check_header(batch, row)
            asides = asides | named
        self._asides.mark(asides, batch.lines)
        return batch.keep(~asides).where(layout.where)

    def _check_header(self, batch: Batch, row: int) -> None:
        layout = self._layout
        for index in {layout.tag, *(channel.value for channel in layout.channels.values())}:
            if index is not None:
                text = batch.columns[index][row].as_py().strip()
                if text and fold(text) != fold(layout.headers[index]) and text in layout.headers:
                    raise TableError(
                        f"line {batch.lines[row]} begins a table whose columns are in another "
                        "order; split the file there"
                    )

    def _add_wide(self, batch: Batch) -> None:
        channels = self._layout.channels
        self._numbers.settle_mark(batch, [channel.value for channel in channels.values()])
        self.rows += len(batch.lines)
        for time in dict.fromkeys(channel.time for channel in channels.values()):
            members = {name: channel for name, channel in channels.items() if channel.time == time}
            self._add(time, batch, members, self._times(batch, time))

    def _add_long(self, batch: Batch, tag: int) -> None:
        channel = self._layout.channels[""]
        words, codes = distinct(batch.columns[tag])
        words = [word.strip() for word in words]
        self._tags.update(dict.fromkeys(words[: max(0, 10_000 - len(self._tags))]))
        wanted = [code for code, word in enumerate(words) if self._names.matches(word)]
        untagged = np.isin(codes, [code for code, word in enumerate(words) if not word])
        untagged &= to_mask(pc.not_equal(batch.columns[channel.value], ""))
        self._untagged.mark(untagged, batch.lines)
        rows: Mask = np.isin(codes, wanted)
        batch, codes = batch.keep(rows), codes[rows]
        self._numbers.settle_mark(batch, [channel.value])
        self.rows += len(codes)
        first, second = self._times(batch, channel.time)
        for code in wanted:
            rows = codes == code
            part, word = batch.keep(rows), words[code]
            self._tags[word] = None
            self._add(word, part, {word: channel}, (first[rows], second[rows]))
            if self._layout.unit is not None:
                self.units.setdefault(word, part.columns[self._layout.unit][0].as_py().strip())

    def _add(
        self,
        key: TimeColumn | str | None,
        batch: Batch,
        channels: dict[str, Channel],
        times: tuple[Floats, Floats],
    ) -> None:
        time = next(iter(channels.values())).time
        if key not in self._groups:
            spool = self._spool
            self._groups[key] = Group(time, Column(spool), Column(spool), Column(spool))
            if history := self._layout.history:
                numbers = Numbers(self._options, self._table.delimiter)
                self._groups[key].numbering = Numbering(history, numbers, spool)
        group = self._groups[key]
        values = {n: self._numbers.read(batch.columns[c.value], n) for n, c in channels.items()}
        filled = np.any([~np.isnan(column) for column in values.values()], axis=0)
        filled |= time is None or to_mask(pc.not_equal(batch.columns[time.columns[-1]], ""))
        for index in self._layout.machines:
            group.machines.setdefault(index, set()).update(distinct(batch.columns[index])[0][:9])
        if group.numbering:
            group.numbering.add(batch.keep(filled), self._numbers.mark)
        group.codes.append(times[0][filled])
        group.clock.append(times[1][filled])
        group.lines.append(batch.lines[filled].astype(float))
        for name, channel in channels.items():
            group.values.setdefault(name, Column(self._spool)).append(values[name][filled])
            spooled = group.qualities.setdefault(name, {})
            for quality, index in {self._judges[c]: c.index for c in channel.qualities}.items():
                codes = quality.read(batch.columns[index].filter(filled))
                spooled.setdefault(quality, Column(self._spool)).append(codes)

    def _times(self, batch: Batch, time: TimeColumn | None) -> tuple[Floats, Floats]:
        counts = self._clock.numbers
        counts.mark = counts.mark or self._numbers.mark
        return self._clock.read(batch, time)

    def _tagged_groups(self) -> list[Group]:
        """The groups of the tags that best match the names, under those names."""
        tags = list(self._tags)
        chosen = self._names.assign(dict(enumerate(tags)), "tag")
        self.notes += renamed({name: tags[index] for name, (index, _) in chosen.items()})
        used = {tags[index] for index, _ in chosen.values()}
        if others := [tag for tag in tags if tag and tag not in used]:
            self.unused = others
            self.notes.append(f"Ignored {counted(len(others), 'tag')}: {listed(others)}.")
        units, groups = self.units | self._numbers.units, []
        self.units, self._numbers.units = {}, {}
        for name, (index, unit) in chosen.items():
            tag, group = tags[index], self._groups[tags[index]]
            qualities = {name: group.qualities[tag]}
            groups.append(replace(group, values={name: group.values[tag]}, qualities=qualities))
            self.units[name] = unit or units.get(tag, "")
        return groups


def _judges(layout: Layout, options: ReadOptions) -> dict[QualityColumn, Quality]:
    """One judge for all the quality columns that are called alike."""
    alike: dict[tuple[str, bool], list[QualityColumn]] = {}
    for column in dict.fromkeys(
        c for channel in layout.channels.values() for c in channel.qualities
    ):
        alike.setdefault((column.word, is_vague(column, layout.tag is not None)), []).append(column)
    # --good-quality gives the codes of one kind of column: the one named, or else the surest.
    chief = max(alike, key=lambda k: (alike[k][0].given, not k[1], "qual" in k[0]), default=None)
    judges: dict[QualityColumn, Quality] = {}
    for (word, vague), columns in alike.items():
        applies = (word, vague) == chief or columns[0].given or "any" in options.good_quality
        headers = [layout.headers[column.index] for column in columns]
        judge = Quality(word, headers, options.good_quality if applies else (), vague)
        judges |= dict.fromkeys(columns, judge)
    return judges
