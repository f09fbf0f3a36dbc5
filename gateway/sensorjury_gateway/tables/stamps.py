"""Reads a column of timestamps.

pyarrow cuts the time of day out of each cell. What is left (date, AM or PM, zone) repeats from
row to row, so Python reads each such text once, after the whole file has shown its date order.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.tables.cells import Lines, Texts, distinct, to_mask
from sensorjury_gateway.tables.dates import readings_of, settle_order
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.zones import named_zone, split_zone, to_utc

DAY = 86400
_CELL_END = 1 << 30  # a place beyond the end of any cell
_SECOND = r"(?P<s>[0-6]?\d(?:[.,:]\d+)?)"
_TWO_SECONDS = r"(?P<s>[0-6]\d(?:[.,]\d+)?)"
_CLOCKS = (
    # 13/Mar/2026:22:00:00 and 2026-03-13-22.00.00
    r"^(?P<before>\S*\d{4}(?:-\d\d-\d\d)?[:-])(?P<h>[012]\d)[:.-](?P<m>[0-5]\d)[:.-]"
    rf"{_TWO_SECONDS}(?P<after>(?: .*)?)$",
    # 22:00:00, anywhere
    rf"^(?P<before>(?:.*?[^\d:])??)(?P<h>\d{{1,3}}):(?P<m>[0-5]?\d)(?::{_SECOND})?"
    r"(?P<after>(?:[^\d:.].*)?)$",
    # 13.03.2026 22.00.00, and 22h00
    rf"^(?P<before>.*[\d日][ T_]+)(?P<h>\d\d?)[.h时時-](?P<m>[0-5]\d)(?:[.分-]{_TWO_SECONDS})?"
    r"[分秒]?(?P<after>[ Z+].*|)$",
    # 20260313T220000
    r"^(?P<before>(?:19|20)\d\d-?\d\d-?\d\d[ T_-]?)(?P<h>[012]\d)(?P<m>[0-5]\d)"
    rf"{_TWO_SECONDS}?(?P<after>(?:[ Z+-].*)?)$",
    # 13/03/2026 2200 and 13Mar26 220000
    r"^(?P<before>(?:\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|\d\d?[A-Za-z]{3}\d{2,4})[ T_]+)(?P<h>[012]\d)"
    rf"(?P<m>[0-5]\d){_TWO_SECONDS}?(?P<after>(?:[ Z+-].*)?)$",
    # 13/03/26 22, 2026-03-13T22Z and 13 Mar 2026 10 PM
    r"^(?P<before>(?:\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}|(?:19|20)\d{6}|.*[A-Za-z].* \d{4}),?[ T_]+)"
    r"(?P<h>[012]?\d)(?P<m>)(?P<s>) ?[hH时時]?(?P<after>(?:Z|[+-]\d\d.*| ?[A-Za-z][A-Za-z. ]+)?)$",
    # 59:58.5, which is all that a spreadsheet may keep of a time
    r"^(?P<before>)(?P<h>)(?P<m>[0-5]?\d):(?P<s>[0-5]\d\.\d+)(?P<after>)$",
)
# The usual spelling, 2026-03-13 22:00:00.5+01:00, which the second of those reads too.
_USUAL = re.compile(
    r"(?P<before>(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}[ T])?)\d\d:\d\d"
    r"(?P<s>(?::\d\d(?:\.\d+)?)?)(?P<after>Z|[+-]\d\d:?\d\d|(?: [A-Z]+)?)",
    re.ASCII,
)
_HALF_DAY = re.compile(r"(?i)(?<![a-z])([ap])\.? ?m\b\.?|(上午|午前|오전)|(下午|午後|오후)")


@dataclass(frozen=True)
class Setting:
    """What surrounds a time of day. `half` is the hour at which AM or PM begins."""

    date: str
    timed: bool
    half: int | None = None
    zone: tzinfo | None = None

    @property
    def elapsed_days(self) -> int | None:
        """The days in `2 days 03:00:00`, and 0 for a bare time; None if there may be a date."""
        found = re.fullmatch(r"\s*(?:(\d{1,5})(?: ?days?,?| ?d|\.))?\s*", self.date)
        return int(found[1] or 0) if found and self.timed else None


def _setting(key: str) -> Setting:
    half = None
    if found := _HALF_DAY.search(key):
        half = 12 if found[3] or (found[1] or "").lower() == "p" else 0
        key = key.replace(found[0], " ")
    before, timed, after = key.partition("\0")
    zone, after = split_zone(after)
    return Setting(f"{before} {after}".strip(), bool(timed), half, zone)


def describe(text: str) -> Setting | None:
    """The setting of one cell, if it is a date, a time of day or both."""
    text = key = " ".join(text.split()).lstrip("'")
    if len(text) > 80:
        return None
    if found := next(filter(None, (re.match(pattern, text) for pattern in _CLOCKS)), None):
        key = f"{found['before']}\0{found['after']}"
    setting = _setting(key)
    return setting if setting.elapsed_days is not None or readings_of(setting.date) else None


class Stamps:
    """`read` packs each cell into one number, and `seconds` unpacks them once `settle` has run.

    Afterwards `dated` tells times since 1970 from times of day, `zone` is the one to show them
    in, and `naive` says that nothing named a zone.
    """

    def __init__(self, options: ReadOptions, zone: tzinfo | None, zone_note: str) -> None:
        self.dated = True
        self.naive = False
        self.zone = named_zone(options.timezone) if options.timezone else zone
        self._zone_note = zone_note
        self._order = options.date_order
        self._codes: dict[str, int] = {}
        self._lines: list[int] = []

    def read(self, texts: Texts, lines: Lines) -> tuple[Floats, Floats]:
        """Each cell's setting, by number, and its seconds since midnight."""
        texts = pc.utf8_trim(texts, " \t'\xa0")
        if usual := _cut_by_place(texts):
            return self._number(usual[0], lines), usual[1]
        codes, seconds = np.zeros(len(texts)), np.zeros(len(texts))
        rows = np.arange(len(texts))
        for pattern in _CLOCKS:
            parts = pc.extract_regex(texts, pattern)
            hit = to_mask(parts.is_valid())
            parts = parts.filter(hit)
            keys = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), "\0")
            codes[rows[hit]] = self._number(keys, lines[rows[hit]])
            hour, minute, second = (_floats(parts.field(name)) for name in "hms")
            seconds[rows[hit]] = 3600 * hour + 60 * minute + second
            texts, rows = texts.filter(~hit), rows[~hit]
        codes[rows] = self._number(texts, lines[rows])
        return codes, seconds

    def _number(self, keys: Texts, lines: Lines) -> Floats:
        words, index = distinct(keys)
        for word, first in zip(words, np.unique(index, return_index=True)[1], strict=True):
            if word not in self._codes:
                self._codes[word] = len(self._codes)
                self._lines.append(int(lines[first]))
        return np.array([self._codes[word] for word in words], dtype=float)[index]

    def example(self, code: float) -> str:
        text = list(self._codes)[int(code)].replace("\0", "…")
        return f"line {self._lines[int(code)]}: {text[:60]!r}"

    def _dates(self) -> dict[str, int]:
        """Each date as it is written, with its first line."""
        lines: dict[str, int] = {}
        for key, line in sorted(zip(self._codes, self._lines, strict=True), key=lambda p: p[1]):
            lines.setdefault(_setting(key).date, line)
        return lines

    def settle(self, others: Sequence["Stamps"]) -> list[str]:
        """Read the settings, and return notes on what was assumed.

        Where this file's dates leave their order open, those spelt alike in `others` may settle it.
        """
        settings = [_setting(key) for key in self._codes]
        lines = self._dates()
        try:
            days, notes = settle_order(lines, self._order)
        except TableError as error:
            shapes = set(map(_shape, lines))
            alike = {
                date: 0 for other in others for date in other._dates() if _shape(date) in shapes
            }
            try:
                days, notes = settle_order(lines | alike, self._order)
            except TableError:
                raise error from None
        self.dated = bool(days)
        starts = [days.get(s.date) if self.dated else s.elapsed_days for s in settings]
        offsets = [s.zone.utcoffset(None) if s.zone else None for s in settings]
        self._zones = [s.zone or self.zone or UTC for s in settings]
        self._starts = DAY * np.array(starts, dtype=float)
        self._halves = 3600 * np.array([s.half for s in settings], dtype=float)
        self._offsets = np.array([o if o is None else o.total_seconds() for o in offsets], float)
        unzoned = any(s.zone is None and s.date in days for s in settings)
        self.naive = self.zone is None and unzoned
        if unzoned and self._zone_note:
            notes.append(self._zone_note)
        elif self.naive:
            notes.append("Took times that name no zone as UTC (--timezone names another).")
        self.zone = self.zone or next((s.zone for s in settings if s.zone), None)
        return notes

    def seconds(self, codes: Floats, clock: Floats) -> Floats:
        """The times of one series of rows, in the file's order; NaN where there is none."""
        index = codes.astype(np.int32)
        if not np.isnan(self._halves).all():
            halves = self._halves[index]
            clock = np.where(np.isnan(halves) | (clock >= 13 * 3600), clock, clock % 43200 + halves)
        times: Floats = clock + self._starts[index]
        known = ~np.isnan(times)
        if not self.dated:
            times[known] = _unwrapped(times[known])
            return times
        local = np.isnan(self._offsets)[index] & known
        times -= np.nan_to_num(self._offsets)[index]
        for zone in set(self._zones) - {UTC}:
            rows = local & np.array([each == zone for each in self._zones])[index]
            times[rows] = to_utc(times[rows], zone)
        return times


def _cut_by_place(texts: Texts) -> tuple[Texts, Floats] | None:
    """The settings and the seconds, if each cell has the usual spelling and the first one's shape.

    Checking a pattern is many times quicker than extracting its groups.
    """
    first = _USUAL.fullmatch(texts[0].as_py()) if len(texts) else None
    if not first:
        return None
    before, after = (re.sub(r"\d", r"\\d", re.escape(first[part])) for part in ("before", "after"))
    second = r":[0-6]\d(\.\d+)?" if first["s"] else ""
    alike = pc.match_substring_regex(texts, rf"^{before}\d\d:[0-5]\d{second}{after}$")
    if not pc.all(alike).as_py():
        return None
    cells, hour = texts.cast(pa.binary()), first.end("before")

    def part(start: int, stop: int) -> Texts:
        return pc.binary_slice(cells, start, stop).view(pa.string())

    end = -len(first["after"]) or _CELL_END
    seconds = 3600 * _floats(part(hour, hour + 2)) + 60 * _floats(part(hour + 3, hour + 5))
    if second:
        seconds += _floats(part(hour + 6, end))
    return pc.binary_join_element_wise(part(0, hour), part(end, _CELL_END), "\0"), seconds


def _shape(date: str) -> str:
    return re.sub(r"\d\d?", "0", date)


def _unwrapped(clock: Floats) -> Floats:
    """Times of day, or of an hour, that run on past its end."""
    steps = np.diff(clock)
    if not len(steps) or clock.max() > DAY:  # these count their days or their hours themselves
        return clock
    if clock.max() < 3600 and np.median(steps) > 0 and steps.min() < -3000:
        return np.unwrap(clock, period=3600)
    forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if backward > forward / 4:
        return np.unwrap(clock, period=DAY)
    # In rows that run forward, a leap of most of a day is a gap, unless it just undoes midnight.
    turns = (steps < -DAY / 2).astype(float) - (steps > DAY - 600)
    unwrapped: Floats = clock + DAY * np.append(0, np.cumsum(turns))
    return unwrapped


def _floats(digits: Texts) -> Floats:
    try:
        values: Floats = digits.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:  # no seconds, or their fraction after a comma or a colon
        digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), ":", ".")
        values = pc.utf8_lpad(digits, 1, "0").cast(pa.float64()).to_numpy()
    return values
