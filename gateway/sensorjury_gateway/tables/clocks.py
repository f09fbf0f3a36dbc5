"""Gives each row of one file its time: since 1970, by the file's own clock, or in steps."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, tzinfo

import numpy as np

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.tables.cells import counted
from sensorjury_gateway.tables.collect import Collector, Group
from sensorjury_gateway.tables.counts import Scale, is_row_number, scale_of
from sensorjury_gateway.tables.historyfile import NOTE
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.placement import Placement
from sensorjury_gateway.tables.resets import Reset, find_resets, roll_over
from sensorjury_gateway.tables.spacing import rises_evenly
from sensorjury_gateway.tables.stamps import Stamps
from sensorjury_gateway.tables.timecells import TimeColumn
from sensorjury_gateway.tables.zones import to_utc

_YEARS = (-2e9, 2.5e11)  # from 1906 to 9892, which every platform's calendar can show


class FileClock:
    """`times` and `resets` have an entry for each of `groups`. `others` are the other files'.

    `counted` says that the times are steps, `numbered` that they are just the rows' numbers, and
    `dated` that they run from 1970. `counts` tallies the rows that were skipped, by the reason.
    Only a download of a service's history has a `placement`.
    """

    def __init__(
        self,
        file: Collector,
        others: Sequence[Stamps],
        options: ReadOptions,
        sample_time: float | None,
    ) -> None:
        self.file, self.sample_time = file, sample_time
        self.notes: list[str] = []
        self.counts: Counter[str] = Counter()
        self.counted = self.numbered = self.dated = False
        self._stamps, self._options = file.stamps, options
        self._scale: Scale | None = None
        self.placement: Placement | None = None
        if any(group.time and group.time.kind != "number" for group in file.groups):
            self.notes += self._stamps.settle(others)
        self.zone: tzinfo = self._stamps.zone or UTC
        self.groups = sorted(file.groups, key=lambda group: -group.clock.length)
        self.times = [self._times(group) for group in self.groups]
        self.resets = list(map(self._runs, self.groups, self.times))

    @property
    def names(self) -> set[str]:
        return {name for group in self.groups for name in group.values}

    def span(self) -> tuple[float, float]:
        """The first and the last time, or infinities if there is none."""
        first = min((np.fmin.reduce(t, initial=np.inf) for t in self.times), default=np.inf)
        last = max((np.fmax.reduce(t, initial=-np.inf) for t in self.times), default=-np.inf)
        return float(first), float(last)

    def _times(self, group: Group) -> Floats:
        """A group's times in seconds or steps, in the file's order, with NaN for none."""
        if group.time is None:
            return self._row_numbers(group)
        codes, times = group.codes.load(), group.clock.load()
        if group.time.guessed and not self._keeps_time(group, group.time, times):
            return self._row_numbers(group)
        if group.time.kind == "number":
            times = self._scaled(times, group.time)
        else:
            times, self.dated = self._stamps.seconds(codes, times), self._stamps.dated
        unknown = ~np.isfinite(times)
        if self.dated:
            self.counts["strays"] += int(
                np.sum(~unknown & ((times < _YEARS[0]) | (times > _YEARS[1])))
            )
        if unknown.any():
            row = int(unknown.argmax())
            place = f"line {group.line(row)}"
            if group.time.kind != "number" and not group.time.addends:
                place = self._stamps.example(codes[row])
            if unknown.mean() > 0.5:
                raise TableError(
                    f"most times in the column {group.time.header!r} cannot be read ({place}); "
                    "export them like 2026-03-13 22:00:00, or name another with --time-column"
                )
            self.notes.append(
                f"Skipped {counted(int(unknown.sum()), 'row')} with no time that can be read "
                f"({place})."
            )
        times[unknown | (self.dated & ((times < _YEARS[0]) | (times > _YEARS[1])))] = np.nan
        if group.numbering and self.dated:
            self.placement = group.numbering.place(times, self.sample_time)
            self.notes += [NOTE, *(self.placement.notes() if self.placement else ())]
        return times

    def _keeps_time(self, group: Group, time: TimeColumn, numbers: Floats) -> bool:
        """Whether a column that began as evenly as a clock goes on so, to the end of the file."""
        header, numbers = time.header or "#1", numbers.copy()
        roll_over(numbers)
        back = np.flatnonzero(np.diff(numbers) < 0)
        # Tables that were stacked keep their own row numbers, and that is no reset of a clock.
        if len(back) and (is_row_number(time.header) or time.columns[0]):
            self.notes.append(
                f"The numbers start again at line {group.line(int(back[0]) + 1)} in {header!r}, "
                "so they are ignored, and the rows are taken to follow on."
            )
            return False
        if even := rises_evenly(numbers):
            self.notes.append(
                f"Took {header!r} for the time, as it rises evenly "
                "(--time-column none makes each row a step)."
            )
        else:
            self.notes.append(f"Ignored {header!r}, which rises only at first as a time would.")
        return even

    def _row_numbers(self, group: Group) -> Floats:
        self.counted = self.numbered = True
        read, whole = np.zeros(group.clock.length, bool), np.ones(group.clock.length, bool)
        for column in group.values.values():
            values = column.load()
            read |= np.isfinite(values)
            whole &= ~np.isnan(values)
        sample = read | whole  # and not a blank row or a footer
        inside = np.logical_or.accumulate(sample) & np.logical_or.accumulate(sample[::-1])[::-1]
        self.counts["empty"] += int(np.count_nonzero(inside & ~sample))
        self.notes.append("There are no times, so each row is one step.")
        return np.where(inside, np.cumsum(inside) - 1.0, np.nan)

    def _scaled(self, numbers: Floats, time: TimeColumn) -> Floats:
        header = time.header or f"#{time.columns[0] + 1}"
        numbers[~(np.abs(numbers) < 1e20)] = np.nan
        if modulus := roll_over(numbers):
            self.notes.append(f"{header!r} rolls over at {modulus:,.10g}, and was counted on.")
        if self._scale is None:
            unit = self._options.time_unit
            self._scale = scale_of(numbers[:100_000], header, unit, self.sample_time, time.guessed)
            cure = "" if unit else " (--time-unit says otherwise)"
            self.notes.append(f"Read {header!r} as {self._scale.meaning}{cure}.")
        scale = self._scale
        self.counted, self.dated = scale.counted, scale.dated
        times = numbers * scale.factor + scale.shift
        if scale.dated and scale.factor > 1:  # a fraction of a day is seldom written exactly
            times = np.round(times, 3)
        if scale.local:
            known = (times > _YEARS[0]) & (times < _YEARS[1])
            times[known] = to_utc(times[known], self.zone)
        return times

    def _runs(self, group: Group, times: Floats) -> list[Reset]:
        """The resets of a group's clock. With --run, the other runs lose their times instead."""
        resets = find_resets(times, group.values.values(), self.dated)
        if wanted := self._options.run:
            if wanted > len(resets) + 1:
                runs = counted(len(resets) + 1, "run")
                raise TableError(f"there is no run {wanted}; the file has {runs}")
            edges = [0, *(reset.row for reset in resets), len(times)]
            times[: edges[wanted - 1]] = times[edges[wanted] :] = np.nan
            return []
        return resets
