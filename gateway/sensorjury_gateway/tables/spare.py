"""What the first rows say of the columns that hold no sensor, and so may hold the time."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from sensorjury_gateway.tables.cells import filled_cells
from sensorjury_gateway.tables.compact import compact_clock, compact_date, compact_stamp, evenness
from sensorjury_gateway.tables.counts import unit_in
from sensorjury_gateway.tables.names import fold, split_unit
from sensorjury_gateway.tables.numbers import spelt_number
from sensorjury_gateway.tables.stamps import describe
from sensorjury_gateway.tables.timecells import (
    Addend,
    Kind,
    Respelling,
    Text,
)
from sensorjury_gateway.tables.zones import ZONE_WORDS, split_zone

_TIME = re.compile(
    r"(utc|local|unix|event|source|sample|log|rel|relative|elapsed|abs|gps)?"
    r"(date|(date)?time(stamp|string)?|t?stamp|ts|epoch|elapsed|zeit(stempel|punkt)?|uhrzeit|datum"
    r"|temps|heure|horodatage|fecha|hora|tiempo|tempo|tijd|tid|czas|время|дата|时间|時間|時刻|日時)+"
    r"(utc|local|unix|s|ms|us|ns|sec|seconds|millis)?"
    r"|(created|recorded|measured|observed|logged)at|xvalue|(yy)+mmdd(hh(mm(ss)?)?)?|hhmm(ss)?"
)
_DATE = re.compile(r"date|datum|fecha|data|дата|日期|日付|ddmm|mmdd")
_PARTS = {
    "year": "year|yr|yy|yyyy|jahr|annee|ano|anno|jaar|год|年",
    "month": "month|mo|mon|mm|monat|mois|mes|mese|maand|месяц|月",
    "day": "day|dd|dy|da|dayofmonth|tag|jour|dia|giorno|dag|день|日",
    "day of year": "doy|dayof(the)?year|y(ear)?day|j(ul(ian)?)?day|julian(date)?|jd|ddd|day|tag",
    "hour": "hours?|hr|hh|h|hourofday|hourending|he|stunde|heure|hora|ora|uur|час|时|時",
    "minute": "minutes?|mins?|mm|mn|mi|minuto|minuut|минута|分",
    "second": "seconds?|secs?|ss|s|sekunde|seconde|segundo|секунда|秒",
    "clock": "hhmm(ss)?|h(ou)?r?min(ute)?|hourminutes?|hrmn|hm|utc|gmt",
}
_FRACTIONS = (
    (r"ms|msecs?|milli(s|tm|secs?|seconds?|sekunden?)?", 1e-3),
    (r"us|μs|usecs?|micro(s|secs?|seconds?)?", 1e-6),
    (r"ns|nsecs?|nano(s|secs?|seconds?)?", 1e-9),
    (r"cs|csecs?|centi(secs?|seconds?)|hundredths?|hsec", 1e-2),
    (r"ds|deci(secs?|seconds?)|tenths?", 1e-1),
)
_SPREADSHEET_DAYS = (20_000, 80_000)
NO_MIDNIGHT = Respelling(r"[ T]0?0:00(:00(\.0*)?)?$", "")


def names_time(header: str) -> bool:
    return any(_TIME.fullmatch(fold(text)) for text in (header, split_unit(header)[0]))


def kind_of(cells: Sequence[str]) -> Kind | None:
    """What most of a column's first filled cells are."""
    kinds: list[Kind | None] = []
    for cell in cells[:25]:
        if setting := describe(cell):
            dated = setting.elapsed_days is None
            kinds.append("clock" if not dated else "stamp" if setting.timed else "date")
        else:
            kinds.append("number" if spelt_number(cell) else None)
    if "stamp" in kinds:  # a spreadsheet writes midnight as a bare date
        kinds = ["stamp" if kind == "date" else kind for kind in kinds]
    return max(kinds, key=kinds.count, default=None)


class SpareColumns:
    """The first rows of the `spare` columns, which hold no sensor.

    `kinds` says what each holds, after any respelling of compact dates and times.
    """

    def __init__(
        self, headers: list[str], units: list[str], rows: list[list[str]], spare: Sequence[int]
    ) -> None:
        self.headers, self.units, self.rows = headers, units, rows
        self.cells = {i: filled_cells(rows, i) for i in spare}
        self.kinds = {index: kind_of(cells) for index, cells in self.cells.items()}
        self.respellings: dict[int, Respelling] = {}
        for index in spare:
            if index == 0 or re.search("time|date|zeit", fold(headers[index])) or self.named(index):
                self.respell(index)

    def named(self, index: int) -> bool:
        return names_time(self.headers[index])

    def is_part(self, index: int) -> bool:
        """Whether a column has a whole name such as `month`, which no sensor is likely to have."""
        name = fold(self.headers[index])
        return (
            len(name) > 2
            and name not in ("min", "tag", "mes")
            and any(re.fullmatch(p, name) for p in _PARTS.values())
        )

    def numbers(self, index: int) -> list[float]:
        numbers = map(_finite, self.cells.get(index, []))
        return [number for number in numbers if number is not None]

    def respell(self, index: int, known: bool = False) -> None:
        """See whether a column's digits are a date or a time. `known` says that it holds one."""
        cells = self.cells.get(index)
        if not cells or index in self.respellings or self.kinds[index] in ("stamp", "clock"):
            return
        header, found = fold(self.headers[index]), None
        if self.kinds[index] != "date" or (cells[0].isdecimal() and not self._all_dates(index)):
            found = compact_stamp(cells) or (compact_date(cells) if _DATE.search(header) else None)
        timely = (known or self.named(index)) and not _DATE.search(header)
        if not found and timely and not unit_in(self.headers[index]):
            found = compact_clock(cells, beside_date=header.startswith("hhmm"))
        if found:
            self.respellings[index] = found
            self.kinds[index] = kind_of([found.apply_to(cell) for cell in cells[:25]])

    def _all_dates(self, index: int) -> bool:
        return all(map(describe, set(self.cells[index])))

    def text(self, index: int) -> Text:
        return Text(index, self.respellings.get(index))

    def is_date(self, index: int) -> bool:
        midnights = all(re.search(NO_MIDNIGHT.pattern, c) for c in self.cells.get(index, [])[:50])
        return self.kinds.get(index) == "date" or (self.kinds.get(index) == "stamp" and midnights)

    def is_spreadsheet_day(self, index: int) -> bool:
        if self.kinds.get(index) != "number" or not _DATE.match(fold(self.headers[index])):
            return False
        low, high = _SPREADSHEET_DAYS
        return self.is_whole(index) and all(low < day < high for day in self.numbers(index))

    def is_hour(self, index: int) -> bool:
        if index not in self.cells or max(self.numbers(index), default=99) > 24:
            return False
        return not self.named(index) or self.part("hour") == index

    def is_setting(self, index: int) -> bool:
        """Whether a column says AM or PM, or names each row's zone."""
        words = set(self.cells[index])
        if not 0 < len(words) <= 4:
            return False
        if {word.upper() for word in words} <= {"AM", "PM"}:
            after_part = re.search(r"^(ampm|period|meridiem)$", fold(self.headers[index]))
            return self.kinds.get(index - 1) == "clock" or bool(after_part)
        zones = (split_zone(word) for word in words)
        named = re.match(ZONE_WORDS, self.headers[index], re.IGNORECASE)
        beside = self.kinds.get(index - 1) in ("stamp", "clock")
        return bool(named) and beside and all(zone and not rest.strip() for zone, rest in zones)

    def part(
        self, part: str, used: Sequence[int] = (), within: tuple[float, float] | None = None
    ) -> int | None:
        """The first column that is called `part`, as in `Year`, `Year_RTM` or `Hour (UTC)`."""
        for index, cells in self.cells.items():
            name = re.sub(
                r"(?<=.)(rtm|utc|gmt|lst|local)$", "", fold(split_unit(self.headers[index])[0])
            )
            if index not in used and cells and re.fullmatch(_PARTS[part], name):
                numbers = self.numbers(index) if within else []
                if not within or (
                    numbers and within[0] <= min(numbers) <= max(numbers) <= within[1]
                ):
                    return index
        return None

    def is_whole(self, index: int) -> bool:
        return all(number.is_integer() for number in self.numbers(index))

    def _pairs(self, index: int, coarse: Sequence[int]) -> list[tuple[tuple[str, ...], float]]:
        """Each row's coarse time as it is written, and its number in the column `index`."""
        width = max(index, *coarse)
        rows = ((row, _finite(row[index])) for row in self.rows if len(row) > width)
        return [
            (tuple(row[i] for i in coarse), number) for row, number in rows if number is not None
        ]

    def counts_within(self, index: int, coarse: Sequence[int]) -> bool:
        """Whether a column runs on while the coarse time stands, and starts again when it moves."""
        within: list[bool] = []
        across: list[bool] = []
        for (time, number), (next_time, next_number) in pairwise(self._pairs(index, coarse)):
            if next_number != number:
                (within if time == next_time else across).append(next_number > number)
        rising = sum(within) > len(within) / 2
        steady = within.count(rising) >= 0.8 * len(within)
        return bool(within) and steady and across.count(rising) <= len(across) / 2

    def fraction(self, index: int, coarse: Sequence[int]) -> Addend | None:
        """A column as the fraction of a second, known by its name or by how it counts."""
        if self.kinds.get(index) != "number":
            return None
        unit, beside = named_fraction(self.headers[index]), index - 1 in coarse
        if not unit and not beside:
            return None
        pairs = self._pairs(index, coarse)
        numbers = [number for _, number in pairs]
        if not numbers or min(numbers) < 0:
            return None
        counts = self.counts_within(index, coarse)
        if unit:
            shared = len({time for time, _ in pairs}) < len(set(pairs))
            fits = max(numbers) * unit < 1 and (counts or (beside and not shared))
            return Addend(index, unit) if fits else None
        unit = 10.0 ** -len(str(int(max(numbers)))) if max(numbers) >= 1 else 1.0
        cycle = [number * unit + turn for number in set(numbers) for turn in (0, 1)]
        ticking = not any(cell.count(":") == 1 for cell in pairs[0][0])
        even = len(cycle) > 2 and evenness(cycle) == 1
        return Addend(index, unit) if counts and ticking and even else None


def _finite(cell: str) -> float | None:
    found = spelt_number(cell)
    return found[0] if found and math.isfinite(found[0]) else None


def named_fraction(header: str) -> float | None:
    """The seconds in one unit of a column such as `ms`, `Millitm` or `stamp.nsecs`."""
    words = re.findall(r"[^\W\d_]+", header)
    timely = len(words) > 1 and (names_time(words[-2]) or words[-2].lower() in ("tv", "t"))
    name = fold(words[-1] if timely else header)
    return next((unit for pattern, unit in _FRACTIONS if re.fullmatch(pattern, name)), None)
