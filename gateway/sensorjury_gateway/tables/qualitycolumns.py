"""Finds the columns that give the quality of readings, and whose quality each one gives."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from sensorjury_gateway.tables.cells import filled_cells
from sensorjury_gateway.tables.names import Names, fold
from sensorjury_gateway.tables.numbers import is_number
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.quality import are_codes, are_qualities
from sensorjury_gateway.tables.spare import kind_of

# A column that is called one of these is a quality, whatever it holds.
_CERTAIN = re.compile(
    r"(data|opc|opcua|ua|value|signal|sensor|tag|pv|meas)?"
    r"(quality|qualitat|qualitaet|qualite|qualita|qualidade|calidad|kwaliteit|kvalitet|jakosc|gute"
    r"|guete|качество|品质|品質|qual|qlty|qly|qualifiers?|qc|qa|qaqc|qf|qflag|qcode|dq|qartod"
    r"|status|sts|statut|статус|flags?|flg|(is)?(in)?valid(ity)?|(un)?gultig(keit)?|(is)?good"
    r"|questionable)(code|flags?|text|string|id|word|byte|bits?|detail|agg)?"
)
# These may be a flow, a machine's state or the size of an error, so they must also hold codes.
_POSSIBLE = re.compile(
    r"q|st|stat|state|estado|etat|stato|zustand|状态|状態|health|healthy|(is)?ok|(is)?bad(pv)?"
    r"|(err|error|fehler)(code|flags?|bits?)?|diag(nostics?)?|stale|substituted|suspect"
)
# These need a sensor's name beside them. Alone, `fault` is the label of a test.
_BESIDE_A_NAME = re.compile(r"f|s|cd|code|fl|(ch|io)?(fault|flt|fail|failure)")


@dataclass(frozen=True)
class QualityColumn:
    """`word` is what it is called, less the name of its `owner`, which is "" if it names none.

    One that is `given` was named by the user.
    """

    index: int
    word: str
    owner: str = ""
    given: bool = False


def is_vague(column: QualityColumn, long: bool) -> bool:
    """Whether a whole row's column is only called a status or a flag, as a plant's mode may be."""
    if column.given or column.owner or (long and "detail" not in column.word):
        return False
    return bool(re.search("^(?!q|dataq).*(stat|sts|fla?g|err|fehler)|detail", column.word))


def given_qualities(
    column: Callable[[str, str], int], options: ReadOptions, strict: bool
) -> dict[int, str]:
    """The columns that --quality-column names, each with the name before its `=`, or ""."""
    given = {}
    for text in options.quality_columns:
        owner, _, header = text.rpartition("=")
        try:
            if text.casefold() != "none":
                given[column(header.strip(), "--quality-column")] = owner.strip()
        except TableError:
            if strict:  # of several files, only some need have it
                raise
    return given


class QualityFinder:
    """Looks at a table's headers and its first rows."""

    def __init__(self, headers: Sequence[str], rows: Sequence[Sequence[str]], names: Names) -> None:
        self._headers, self._rows, self._names = headers, rows, names

    def find(self, given: Mapping[int, str]) -> list[QualityColumn]:
        """The columns that the user named, and those whose headers say that they are qualities."""
        found = []
        for index, header in enumerate(self._headers):
            matches = self._names.matches(header)
            if index in given:
                if given[index] and given[index] not in self._names.labels:
                    raise TableError(f"--quality-column names {given[index]!r}, which is no sensor")
                column = self.by_header(index) or QualityColumn(index, _word(header))
                owner = given[index] or column.owner or (matches[0].name if matches else "")
                found.append(replace(column, owner=owner, given=True))
            elif not (matches and matches[0].distance < 2) and (known := self.by_header(index)):
                found.append(known)
        return found

    def certain(self) -> list[int]:
        """The columns that are no signals, when every header is among the names."""
        found = [column for i in range(len(self._headers)) if (column := self.by_header(i))]
        words = Counter(column.word for column in found)
        named = [c.index for c in found if c.owner or words[c.word] > 1 or self._is_rows(c)]
        return named + [i for i in range(len(self._headers)) if are_qualities(self._cells(i))]

    def by_header(self, index: int) -> QualityColumn | None:
        word = _word(self._headers[index])
        if _CERTAIN.fullmatch(word) or (_POSSIBLE.fullmatch(word) and self._holds_codes(index)):
            return QualityColumn(index, word)
        for owner, text in _splits(self._headers[index]):
            word = fold(text).removesuffix("of")
            possible = _POSSIBLE.fullmatch(word) or _BESIDE_A_NAME.fullmatch(word)
            if (possible or _CERTAIN.fullmatch(word)) and (matches := self._names.matches(owner)):
                # `Temp_F` and `Flow_s` are readings in some unit, unless the sensor has a column.
                unit = word in ("f", "s") and not self._named_elsewhere(matches[0].name, index)
                if not possible or (self._holds_codes(index) and not unit):
                    return QualityColumn(index, word, matches[0].name)
        return None

    def by_content(self, spare: Sequence[int]) -> list[QualityColumn]:
        """The columns of any name that say `Good` and `Bad`, or hold the codes of OPC."""
        found = []
        for index in spare:
            header = self._headers[index]
            # After another tag's readings, or under its name, it is that tag's.
            foreign = (index - 1 in spare and self._is_numeric(index - 1)) or any(
                self._is_header(owner) for owner, _ in _splits(header)
            )
            if not foreign and are_qualities(self._cells(index)):
                named = (self._names.matches(owner) for owner, _ in _splits(header))
                owner = next((matches[0].name for matches in named if matches), "")
                found.append(QualityColumn(index, "quality", owner))
        return found

    def assign(
        self, columns: Sequence[QualityColumn], values: Mapping[str, int]
    ) -> dict[str, list[QualityColumn]]:
        """Each sensor's qualities: by its name, by their places, or as the whole row's."""
        assigned = {name: [c for c in columns if name and c.owner == name] for name in values}
        plain = [column for column in columns if not column.owner]
        for word in dict.fromkeys(column.word for column in plain):
            alike = [column for column in plain if column.word == word]
            places = {} if "" in values else self._places(alike, columns, list(values.values()))
            for name, value in values.items():
                if value in places:
                    assigned[name].append(replace(places[value], owner=name))
                elif not places and (len(alike) == 1 or "" in values) and self._is_rows(alike[0]):
                    assigned[name].append(alike[0])
        return assigned

    def unplaced(
        self, columns: Sequence[QualityColumn], assigned: Mapping[str, Sequence[QualityColumn]]
    ) -> list[QualityColumn]:
        """The columns whose codes vary, and of which none that is called alike was assigned."""
        used = {column.word for each in assigned.values() for column in each}
        return [
            column
            for column in columns
            if column.word not in used
            and len({row[column.index] for row in self._rows if column.index < len(row)}) > 1
        ]

    def _is_rows(self, column: QualityColumn) -> bool:
        """Whether a column can be the whole row's. A lone `Q` or `State` must show that it is."""
        if column.given or column.word == "quality" or _CERTAIN.fullmatch(column.word):
            return True
        cells = self._cells(column.index)
        switch = column.word == "q" and {cell.lower() for cell in cells} <= {"true", "false"}
        return switch or are_qualities(cells) or bool(re.match("err|fehler|(is)?bad", column.word))

    def _places(
        self, alike: Sequence[QualityColumn], every: Sequence[QualityColumn], values: Sequence[int]
    ) -> dict[int, QualityColumn]:
        """The column of readings that each of a series such as `Sts_00`, `Sts_01` goes with."""
        marks = {column.index for column in every}
        readings = [
            index
            for index in range(len(self._headers))
            if index in values or (index not in marks and self._is_numeric(index))
        ]
        first, last = alike[0].index, alike[-1].index
        if len(alike) == 1:
            numbered = re.search(r"\d$", self._headers[first]) and not alike[0].given
            between = first - 1 in readings and any(index > first for index in readings)
            return {first - 1: alike[0]} if numbered and between else {}
        if last - first == len(alike) - 1:  # all the readings, and then all their qualities
            before = [index for index in readings if index < first][-len(alike) :]
            whole = len(before) == len(alike) and set(values) <= set(before)
            return dict(zip(before, alike, strict=True)) if whole else {}
        leading = first < min(values) and last < max(values) and first + 1 in readings
        leading = leading and not (first - 1 in readings and first > 1 and last + 1 not in values)
        places: dict[int, QualityColumn] = {}
        for column in alike:
            if leading:
                place = min((i for i in readings if i > column.index), default=None)
            else:
                place = max((i for i in readings if i < column.index), default=None)
            if place is not None:
                places.setdefault(place, column)
        return places

    def _cells(self, index: int) -> list[str]:
        return filled_cells(self._rows, index)

    def _is_numeric(self, index: int) -> bool:
        cells = self._cells(index)[:25]
        return any(map(is_number, cells)) and kind_of(cells) in ("number", None)

    def _holds_codes(self, index: int) -> bool:
        return are_codes(self._cells(index))

    def _is_header(self, text: str) -> bool:
        return text in self._headers and not self._names.matches(text)

    def _named_elsewhere(self, name: str, index: int) -> bool:
        others = (self._names.matches(h) for i, h in enumerate(self._headers) if i != index)
        return any(matches and matches[0].name == name for matches in others)


def _word(header: str) -> str:
    """A header less its numbers, as in `Sts_01` or `Quality.2`."""
    return re.sub(r"[\d\0]+$", "", fold(header))


def _splits(header: str) -> Iterator[tuple[str, str]]:
    """The ways to cut a header into a sensor's name and a word, in either order."""
    for cut in re.finditer(r"[\W_]+|(?<=[a-z\d])(?=[A-Z])|(?<=\d)(?=[a-z])", header):
        start, end = header[: cut.start()], header[cut.end() :].rstrip(")]")
        if start and end:
            yield start, end
            yield end, start
