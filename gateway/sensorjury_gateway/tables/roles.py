"""Finds what each column of a table is for, when no model says which names to look for."""

from dataclasses import dataclass, field
from itertools import pairwise

from sensorjury_gateway.tables.cells import Table, filled_cells
from sensorjury_gateway.tables.counts import COUNTER, is_row_number
from sensorjury_gateway.tables.header import VALUE, guess_header, headers_of, is_data, unit_row
from sensorjury_gateway.tables.historyfile import history_columns
from sensorjury_gateway.tables.layout import Layout, value_column
from sensorjury_gateway.tables.names import Names, fold, split_unit
from sensorjury_gateway.tables.numbers import spelt_number
from sensorjury_gateway.tables.options import NoHeaderError, ReadOptions
from sensorjury_gateway.tables.qualitycolumns import QualityFinder, given_qualities
from sensorjury_gateway.tables.spare import kind_of
from sensorjury_gateway.tables.timecolumns import TimeFinder


@dataclass
class Roles:
    """`header` and `first` are the rows of the header and of the first readings.

    A long table has a `tag` and a `value` column. `reasons` says why a column holds no readings.
    """

    header: int
    first: int
    headers: list[str]
    rows: list[list[str]]
    where: dict[int, str]
    tag: int | None = None
    value: int | None = None
    reasons: dict[int, str] = field(default_factory=dict)

    def cells(self, index: int) -> list[str]:
        return filled_cells(self.rows, index)

    def sole_reading(self) -> int | None:
        """The column of a table that has only one series of readings."""
        if self.tag is not None:
            return None
        spare = [index for index in range(len(self.headers)) if index not in self.reasons]
        called = [i for i in spare if VALUE.fullmatch(fold(split_unit(self.headers[i])[0]))]
        found = called or [index for index in spare if kind_of(self.cells(index)) == "number"]
        return found[0] if len(found) == 1 else None


def find_roles(table: Table, options: ReadOptions) -> Roles:
    head = table.head
    header, tag = guess_header(head, options.tag_column)
    first = next((i for i in range(header + 1, len(head)) if is_data(head[i])), None)
    if first is None:
        raise NoHeaderError("there are no rows of readings")
    rows = [row for row in head[first:] if any(row)]
    extras = [row for row in head[header + 1 : first] if any(row)]
    top = head[header] if header >= 0 else []
    headers = headers_of(top, extras, rows, Names([cell for cell in top if cell], {}))
    layout = Layout(first, headers, tag=tag)
    where = {layout.column(key, "--where"): text for key, text in options.where.items()}
    roles = Roles(header, first, headers, rows, where, tag)
    names = Names([text for text in headers if text], {})
    judge = QualityFinder(headers, rows, names)
    qualities = [*judge.certain(), *given_qualities(layout.column, options, strict=False)]
    roles.reasons |= dict.fromkeys(qualities, "it gives the quality of other readings")
    roles.reasons |= dict.fromkeys(where, "--where selects rows by it")
    if tag is not None:
        roles.value = value_column(layout, rows, qualities, options)
        return roles
    roles.reasons |= history_columns(headers).reasons
    spare = [index for index in range(len(headers)) if index not in roles.reasons]
    finder = TimeFinder(headers, unit_row(extras, len(headers)), rows, spare)
    times: set[int] = set()
    guessed: set[int] = set()
    if options.time_column is None:
        times, guessed = finder.time_columns(), finder.guessed_columns()
    elif options.time_column.casefold() != "none":
        times = set(finder.given(layout.time_columns(options.time_column)).columns)
    for index in spare:
        if index in times and not COUNTER.fullmatch(fold(headers[index])):
            roles.reasons[index] = "it holds the time"
        elif _is_index(headers[index], roles.cells(index)):
            roles.reasons[index] = "it numbers the rows"
        elif index in guessed:
            roles.reasons[index] = "it rises as evenly as a time"
    return roles


def _is_index(header: str, cells: list[str]) -> bool:
    """Whether a column counts up by one, or is called an index and never falls."""
    numbers = [found[0] for cell in cells[:100] if (found := spelt_number(cell))]
    if len(numbers) < 2 or not all(number.is_integer() for number in numbers):
        return False
    steps = [after - before for before, after in pairwise(numbers)]
    if (header and is_row_number(header)) or COUNTER.fullmatch(fold(header)):
        return True
    return len(steps) >= 10 and set(steps) == {1}
