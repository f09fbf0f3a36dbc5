"""Puts the files' rows in order of time, and deals with repeated, stray and unwanted ones."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.tables.cells import Lines, Mask, counted
from sensorjury_gateway.tables.clocks import FileClock
from sensorjury_gateway.tables.collect import Group
from sensorjury_gateway.tables.joining import line_up
from sensorjury_gateway.tables.numbers import BAD
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.resets import Reset
from sensorjury_gateway.tables.spacing import interval_of, without_strays
from sensorjury_gateway.tables.spans import A_DATE, excluded_span, seconds_at
from sensorjury_gateway.tables.spool import Spool
from sensorjury_gateway.tables.tracks import (
    Track,
    are_corrections,
    make_track,
    spread_evenly,
    superseded,
)
from sensorjury_gateway.tables.zones import refuse_fold

_REMARKS = {
    "unordered": "Sorted the rows, which were not in order of time.{turn}",
    "copies": "Dropped {} that repeated an earlier one.",
    "last": "Of different readings at one time, kept the last and dropped {} (see --repeats).",
    "mean": "Averaged the readings that share a time, as --repeats asks.",
    "spread": "Spread rows that share a time evenly up to the next time (see --repeats).",
    "strays": "Skipped {} whose time lies far from all the others.",
    "empty": "Took {} with no readings as lost samples.",
}


class Timeline:
    """`counted` says that the times are steps, and `dated` that they run from 1970.

    After `tracks`, `first` is the first time in the files and `start` the first to keep, and
    `excluded` has the spans of --exclude.
    """

    def __init__(self, clocks: Sequence[FileClock], options: ReadOptions) -> None:
        self.notes = line_up(clocks)
        self.counted, self.dated = clocks[0].counted, clocks[0].dated
        self.zone: tzinfo = clocks[0].zone
        self.first = self.start = 0.0
        self.excluded: list[tuple[float, float]] = []
        self._clocks, self._options = clocks, options
        self._spool = Spool()
        self._turn = ""
        self._counts = sum((clock.counts for clock in clocks), Counter[str]())

    def tracks(self) -> dict[str, Track]:
        low, high = self._span()
        pieces: dict[str, list[tuple[str, Track]]] = {}
        for clock in self._clocks:
            for group in clock.groups:
                for name, track in self._ordered(clock, group, low, high).items():
                    pieces.setdefault(name, []).append((clock.file.title, track))
            clock.notes += clock.file.quality_notes()
        tracks = {name: self._joined(name, parts) for name, parts in pieces.items()}
        for key, remark in _REMARKS.items():
            if count := self._counts[key]:
                noun = "reading" if key in ("copies", "last") else "row"
                self.notes.append(remark.format(counted(count, noun), turn=self._turn))
        return tracks

    def _span(self) -> tuple[float, float]:
        """The first and last time to keep."""
        parts = [times[~np.isnan(times)] for clock in self._clocks for times in clock.times]
        known = np.concatenate([np.empty(0), *parts])
        del parts
        if not len(known):
            raise TableError("there are no readings of the sensors")
        known.sort()
        low, high = float(known[0]), float(known[-1])
        if not self.counted:
            low, high = without_strays(known)
            self._counts["strays"] += int(np.count_nonzero((known < low) | (known > high)))
        given = self._options.start, self._options.until
        start, until = (None if text is None else self._bound(text) for text in given)
        self.first = low
        self.start = low if start is None else max(low, start)
        last = high if until is None else min(high, np.nextafter(until, -np.inf))
        extent = f"the file runs from {self._show(low)} to {self._show(high)}"
        kept = (known >= self.start) & (known <= last)
        if not kept.any():
            raise TableError(f"--from and --until leave no rows; {extent}")
        for text in self._options.exclude:
            span = excluded_span(text, lambda end: self._bound(end, "--exclude takes"))
            self.excluded.append(span)
            if ((known >= span[0]) & (known < span[1])).any():
                self.notes.append(f"Left a gap for --exclude {text}.")
            else:
                self.notes.append(f"No row lies in --exclude {text}; {extent}.")
        if self.excluded and self.is_excluded(known[kept]).all():
            raise TableError(f"--exclude leaves no rows; {extent}")
        holding = self._options.hold or self._options.max_hold
        return (low if holding else self.start), float(last)

    def is_excluded(self, times: Floats) -> Mask:
        inside = np.zeros(len(times), bool)
        for start, stop in self.excluded:
            inside |= (times >= start) & (times < stop)
        return inside

    def _bound(self, text: str, option: str = "--from and --until take") -> float:
        try:
            if self.dated:
                return seconds_at(text, self.zone)
            parts = [float(part) for part in text.split(":")]
            return sum(p * s for p, s in zip(parts, (3600, 60, 1))) if parts[1:] else parts[0]  # noqa: B905
        except ValueError:
            kind = "a number of steps" if self.counted else "a number of seconds"
            kind = A_DATE if self.dated else kind
            raise TableError(f"for this file {option} {kind}, not {text!r}") from None

    def _show(self, time: float) -> str:
        if self.dated:
            return f"{datetime.fromtimestamp(time, self.zone):%Y-%m-%dT%H:%M:%S}"
        return f"{time:.12g}"

    def _ordered(self, clock: FileClock, group: Group, low: float, high: float) -> dict[str, Track]:
        times = clock.times.pop(0)
        rows = np.flatnonzero((times >= low) & (times <= high))
        times = times[rows]
        if clock.file.stamps.naive and not self._options.repeats:
            refuse_fold(times, next(iter(group.values.values())).load()[rows])
        resets = clock.resets.pop(0)
        if resets and not self._options.repeats:
            wanted = ~self.is_excluded(times)
            self._refuse_resets(clock, group, resets, rows[wanted], times[wanted])
        backward = np.count_nonzero(times[1:] < times[:-1])
        if backward > np.count_nonzero(times[1:] > times[:-1]):
            rows, times = rows[::-1], times[::-1]
        scattered = bool((times[1:] < times[:-1]).any())
        if scattered:
            line = group.line(int(rows[np.argmax(times[1:] < times[:-1]) + 1]))
            self._turn = self._turn or f" The time first turns back at {self._place(clock, line)}."
            order = np.argsort(times, kind="stable")
            rows, times = rows[order], times[order]
        self._counts["unordered"] += int(backward)
        times = np.ascontiguousarray(times)
        repeats = self._repeats(group, rows, times, clock.sample_time)
        if repeats == "spread":
            times = spread_evenly(times)
        if repeats in ("spread", "mean"):
            self._counts[repeats] += 1
        excluded = self.is_excluded(times)
        tracks = {}
        for name, column in group.values.items():
            values = column.load()[rows]
            for quality, codes in group.qualities[name].items():
                bad = quality.bad(codes.load())[rows]
                quality.lost += int(np.count_nonzero(bad & np.isfinite(values)))
                values[bad] = BAD
            if self.excluded:
                values[excluded & ~np.isnan(values)] = BAD
            if repeats == "last":
                self._keep_last(times, values)
            tracks[name] = make_track(times, values, self._spool)
        return tracks

    def _place(self, clock: FileClock, line: int) -> str:
        return f"line {line}" + (f" of {clock.file.title}" if len(self._clocks) > 1 else "")

    def _refuse_resets(
        self, clock: FileClock, group: Group, resets: list[Reset], rows: Lines, times: Floats
    ) -> None:
        """Stop if the rows that are to be read lie on both sides of a reset."""
        for reset in resets:
            at = int(np.searchsorted(rows, reset.row))
            if not 0 < at < len(rows):
                continue
            before, after = times[at - 1], times[at]
            if (after <= before) if reset.forward else (after >= before):
                sharing = ", so many rows share a time or a step" if reset.overlaps else ""
                zone = "if daylight saving ended, say --timezone ZONE; " if self.dated else ""
                raise TableError(
                    f"at {self._place(clock, group.line(int(rows[at])))} the time goes back, from "
                    f"{self._show(max(before, after))} to {self._show(min(before, after))}"
                    f"{sharing}. If the clock was reset, read one of the {len(resets) + 1} runs, "
                    "as by --run 1; if the rows are of several machines, pick one with --where "
                    f"HEADER=VALUE; {zone}if each row is a step, --time-column none; or sort them "
                    "all the same by --repeats mean or --repeats last"
                )

    def _keep_last(self, times: Floats, values: Floats) -> None:
        same, different = superseded(times, values)
        self._counts.update(copies=int(same.sum()), last=int(different.sum()))
        values[same | different] = np.nan

    def _repeats(
        self, group: Group, rows: Lines, times: Floats, sample_time: float | None
    ) -> str | None:
        """How to treat rows that share a time, or None if none do."""
        if not (times[1:] == times[:-1]).any():
            return None
        if self._options.repeats:
            return self._options.repeats
        clash = np.zeros(len(times), bool)
        for column in group.values.values():
            clash |= superseded(times, column.load()[rows])[1]
        clash &= ~self.is_excluded(times)
        if are_corrections(times, clash):
            return "last"
        ticks = np.unique(times)
        tick, sharing = interval_of(ticks) or 0, len(times) / len(ticks)
        adjacent = np.mean(np.abs(np.diff(rows))[clash[:-1]] == 1) > 0.9 or len(group.values) == 1
        fits = sample_time and abs(tick / sharing / sample_time - 1) < 0.1
        if adjacent and fits and sharing > 1.5:
            return "spread"
        at = int(clash.argmax())
        raise TableError(
            f"many rows share a time but not their readings, first at {self._show(times[at])} "
            f"(line {group.line(int(rows[at + 1]))}). If they are of several machines, pick one "
            "with --where HEADER=VALUE; if the times are rounded, say --repeats spread; if the "
            "clock was set back, --timezone ZONE; if each row is a step, --time-column none; or "
            "else --repeats mean or --repeats last"
        )

    def _joined(self, name: str, parts: list[tuple[str, Track]]) -> Track:
        """One sensor's readings from all the files. Where files overlap, they must agree."""
        if len(parts) == 1:
            return parts[0][1]
        times = np.concatenate([track.times for _, track in parts])
        order = np.argsort(times, kind="stable")
        times = times[order]
        values = np.concatenate([track.values.load() for _, track in parts])[order]
        if self._options.repeats == "mean":
            self._counts["mean"] += int((times[1:] == times[:-1]).any())
            return make_track(times, values, self._spool)
        shared = np.isin(times, times[np.isfinite(values)])
        values[shared & (values == BAD)] = np.nan  # an export often ends on a row of "No Data"
        clash = superseded(times, values)[1]
        if not self._options.repeats and not are_corrections(times, clash):
            time = times[clash.argmax()]
            titles = [title for title, track in parts if time in track.times]
            raise TableError(
                f"{' and '.join(titles[:2])} have different readings of {name} at the same times, "
                f"first at {self._show(time)}. If they are of different machines, read them one "
                "at a time; or else say --repeats last or --repeats mean"
            )
        self._keep_last(times, values)
        return make_track(times, values, self._spool)
