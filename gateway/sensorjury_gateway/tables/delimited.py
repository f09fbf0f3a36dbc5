"""Text tables. pyarrow splits well-formed stretches, and the csv module the others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from sensorjury_gateway.tables.cells import (
    HEAD_ROWS,
    Batch,
    Lines,
    Table,
    Tally,
    Texts,
    counted,
    to_columns,
)
from sensorjury_gateway.tables.encoding import find_encoding
from sensorjury_gateway.tables.jsonlines import JsonTable, is_json_table
from sensorjury_gateway.tables.numbers import is_number
from sensorjury_gateway.tables.options import TableError

_CHUNK = 1 << 21
_LONGEST_QUOTE = 20  # lines; a quote that stays open for longer is a stray character
_COMMENT = re.compile(r"#(?!\d|N/?A|NV|DIV|VALUE|REF|NUM|NAME|NULL|WERT|###)|//|%")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: +[AP]M\b| ?\[[^]]*\]| ?\([^)]*\))?)')


def text_tables(file: IO[bytes], names: Sequence[str], given: str | None) -> Iterator[Table]:
    """The file split at each delimiter that it may have, the likeliest first."""
    encoding, notes = find_encoding(file.read(1 << 18), names, given)
    with _lines(file, encoding) as text:
        lines = [_scrub(line) for line in islice(text, HEAD_ROWS)]
    start = "".join(lines[:50]).lstrip()
    if not start:
        raise TableError("the file is empty")
    if re.search(r'\{\s*"', start) and is_json_table(lines):
        yield JsonTable(file, encoding, notes)
        return
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or re.match(
        r'(?i)%PDF|<(\?xml|!|html|head|table)|[\[\s]*\{\s*"', start
    ):
        raise TableError("this is not a table; export it as CSV, TSV, JSON Lines, xlsx or Parquet")
    declared = re.match(r'"?sep=(.)', start, re.IGNORECASE)
    delimiters = [d for d in "\t;|," if any(d in line for line in lines)]
    tables = [TextTable(file, encoding, d, lines, notes) for d in delimiters or ","]
    tables.sort(key=lambda table: -_regularity(table.head))
    if declared and declared[1] != '"':
        yield TextTable(file, encoding, declared[1], lines, notes)
    yield from tables
    if not _has_header(tables[0].head):
        yield TextTable(file, encoding, " ", lines, notes)


class TextTable:
    """A space as the delimiter stands for any run of white space."""

    def __init__(
        self, file: IO[bytes], encoding: str, delimiter: str, lines: list[str], notes: list[str]
    ) -> None:
        self.delimiter: str | None = delimiter
        self.notes = list(notes)
        self._file, self._encoding = file, encoding
        self._uneven, self._short, self._comments = Tally(), Tally(), Tally()
        self._numeric: set[int] = set()
        self._usual = 0
        records = list(self._records(lines))
        self._starts = [index for index, _ in records]
        self.head = [[cell.strip() for cell in row] for _, row in records]
        for index, row in zip(self._starts, self.head, strict=True):
            if row and (comment := _COMMENT.match(lines[index])):  # it may hold the header
                row[0] = row[0][comment.end() :].strip()
                if delimiter == " " and not row[0]:
                    del row[0]

    def batches(self, first: int, width: int) -> Iterator[Batch]:
        size = self._file.seek(0, io.SEEK_END)
        number = self._starts[first] + 1
        sample = self.head[first : first + 100]
        self._usual = Counter(map(len, sample)).most_common(1)[0][0]
        self._numeric = {i for row in sample if len(row) <= width for i in _numbers_in(row)}
        with _lines(self._file, self._encoding) as text:
            for _ in range(number - 1):
                text.readline()
            while lines := text.readlines(_CHUNK):
                joined = "".join(lines)
                if joined.count('"') % 2:
                    lines += _until_closed(text)
                if "\0" in joined or "\ufeff" in joined or "\x1a" in joined:
                    lines = [_scrub(line) for line in lines]
                lines[-1] = self._mend_ending(lines, width, number + len(lines) - 1)
                start, number = number, number + len(lines)
                lines, numbers = self._without_blanks_and_comments(lines, start)
                columns = self._split_evenly(lines, width)
                if columns is None:
                    rows = dict(self._fitting(lines, width, numbers.tolist()))
                    columns, numbers = to_columns(list(rows.values()), width), numbers[list(rows)]
                yield Batch(columns, numbers, self._file.tell() / size)
        for tally, remark in (
            (self._comments, "Skipped {} of comments ({})."),
            (self._short, "Took the last cells as empty in {} with too few ({})."),
            (self._uneven, "Skipped {} whose cells did not line up with the columns ({})."),
        ):
            if tally.count:
                self.notes.append(remark.format(counted(tally.count, "row"), tally))

    def _without_blanks_and_comments(self, lines: list[str], first: int) -> tuple[list[str], Lines]:
        """The other lines and their numbers, where `first` is the number of the first."""
        # Blank lines and comments begin with characters that sort before the digits.
        if min(lines) >= "0":
            return lines, np.arange(first, first + len(lines), dtype=np.int64)
        kept = [
            index
            for index, line in enumerate(lines)
            if line.strip(" \n")
            and not (line[0] in "#/%" and self._is_comment(line, first + index))
        ]
        return [lines[index] for index in kept], np.array(kept, dtype=np.int64) + first

    def _is_comment(self, line: str, number: int) -> bool:
        if found := bool(_COMMENT.match(line)):
            self._comments.add(1, number)
        return found

    def _split_evenly(self, lines: list[str], width: int) -> list[Texts] | None:
        """The columns, if every line is one row of the right width."""
        if self.delimiter == " ":
            return None
        names = [str(index) for index in range(width)]
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer("".join(lines).encode()),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=8 * _CHUNK
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(lines) or lines[-1].count('"') % 2:
            return None
        return [column.combine_chunks() for column in table.columns]

    def _fitting(
        self, lines: list[str], width: int, numbers: list[int]
    ) -> Iterator[tuple[int, list[str]]]:
        """The rows, emptied where it is unknown which cell belongs to which column."""
        for index, row in self._records(lines):
            short = len(row) < self._usual
            shifted = len(row) > width and not _numbers_in(row) <= self._numeric
            if shifted or (short and self.delimiter == " "):
                self._uneven.add(1, numbers[index], lines[index].strip())
                row = []
            elif short and _numbers_in(row):
                self._short.add(1, numbers[index], lines[index].strip())
            yield index, row

    def _records(self, lines: list[str]) -> Iterator[tuple[int, list[str]]]:
        index = 0
        while index < len(lines):
            line, taken = lines[index].rstrip("\n"), 1
            if self.delimiter == " ":
                row = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
            elif '"' not in line:
                row = line.split(self.delimiter)
            else:
                row, taken = self._quoted(lines[index : index + _LONGEST_QUOTE])
            yield index, row
            index += taken

    def _quoted(self, lines: list[str]) -> tuple[list[str], int]:
        """The first row of some lines, and how many of them it takes."""
        delimiter = self.delimiter or ","
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            line = lines[0].rstrip("\n")
        if line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), 1
        return [cell.strip(' "') for cell in line.split(delimiter)], 1

    def _mend_ending(self, lines: list[str], width: int, number: int) -> str:
        """The last line, less its last cell if the file seems to break off inside it."""
        last, delimiter = lines[-1], self.delimiter or ","
        if last.endswith("\n") or delimiter not in last or len(lines) < 2:
            return last
        start, _, cell = last.rpartition(delimiter)
        before = [line.rstrip().rpartition(delimiter)[2] for line in lines[-50:-1]]
        places = {len(found[1]) if (found := re.search(r"[.,](\d+)$", c)) else 0 for c in before}
        fewest = min(places) if len(places) == 1 and len(before) >= 10 else 0
        digits = re.fullmatch(r"\s*-?\d+(?:[.,](\d*))?", cell)
        cells = len(next(self._records([last]))[1])
        cut = last.count(delimiter) < lines[-2].count(delimiter) and cells < width
        if not digits or not (cut or len(digits[1] or "") < fewest):
            return last
        self.notes.append(f"Line {number} breaks off, so its last cell, {cell!r}, was skipped.")
        return start + delimiter


@contextmanager
def _lines(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        yield text
    finally:
        if not file.closed:
            text.detach()


def _scrub(line: str) -> str:
    """A line less what power cuts, DOS and files joined end to end leave in it."""
    return line.replace("\0", "").replace("\ufeff", "").replace("\x1a", "")


def _until_closed(text: IO[str]) -> Iterator[str]:
    for line in islice(text, _LONGEST_QUOTE):
        yield line
        if line.count('"') % 2:
            return


def _numbers_in(row: list[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if is_number(cell)}


def _has_header(rows: list[list[str]]) -> bool:
    """Whether a row of words has as many cells as most rows."""
    usual = Counter(map(len, rows)).most_common(1)[0][0]
    return usual > 2 and any(len(row) == usual and not _numbers_in(row) for row in rows[:50])


def _regularity(rows: list[list[str]]) -> float:
    """Nearly the share of rows that have the usual number of cells, or 0 if that is one."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return round(max(widths.values(), default=0) / len(rows), 1)
