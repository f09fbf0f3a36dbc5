"""A table as cells of text: the one form that every kind of file is brought to."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

HEAD_ROWS = 1000

Texts = Any
"""A pyarrow array of strings, with "" for an empty cell and no nulls."""
Mask = NDArray[np.bool_]
Codes = NDArray[np.int32]
Lines = NDArray[np.int64]


class Batch(NamedTuple):
    """Some rows, with their line numbers and the share of the file that is read by their end."""

    columns: list[Texts]
    lines: Lines
    done: float

    def keep(self, rows: Mask) -> "Batch":
        if rows.all():
            return self
        mask = pa.array(rows)
        return Batch([column.filter(mask) for column in self.columns], self.lines[rows], self.done)

    def where(self, wanted: Mapping[int, str]) -> "Batch":
        """The rows that have these texts in these columns, whatever their case."""
        keep = np.ones(len(self.lines), bool)
        for index, text in wanted.items():
            words, codes = distinct(self.columns[index])
            same = np.array([word.strip().casefold() == text.casefold() for word in words], bool)
            keep &= same[codes]
        return self.keep(keep)


class Table(Protocol):
    """`head` is the first rows, in which the layout is sought.

    `delimiter` is None unless the file is text, and `notes` is complete once it has been read.
    """

    head: list[list[str]]
    delimiter: str | None
    notes: list[str]

    def batches(self, first: int, width: int) -> Iterator[Batch]:
        """The rows from `head[first]` to the end of the file, `width` cells each."""


class Tally:
    """Counts the rows that something is true of, and remembers the first."""

    def __init__(self) -> None:
        self.count = 0
        self.line = 0
        self.text = ""

    def add(self, count: int, line: int, text: str = "") -> None:
        if not self.count:
            self.line, self.text = line, text
        self.count += count

    def mark(self, rows: Mask, lines: Lines) -> None:
        if rows.any():
            self.add(int(rows.sum()), int(lines[rows.argmax()]))

    def __str__(self) -> str:
        return f"line {self.line}" + (f": {self.text[:60]!r}" if self.text else "")


def to_columns(rows: Sequence[Sequence[str]], width: int) -> list[Texts]:
    return [
        pa.array([row[index] if index < len(row) else "" for row in rows], pa.string())
        for index in range(width)
    ]


def distinct(texts: Texts) -> tuple[list[str], Codes]:
    """The different texts and each row's index among them, so that Python sees each once."""
    encoded = pc.dictionary_encode(texts)
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def to_mask(flags: Any) -> Mask:
    mask: Mask = flags.to_numpy(zero_copy_only=False)
    return mask


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(texts: Sequence[str], most: int = 6) -> str:
    shown = ", ".join(repr(text[:60]) for text in texts[:most])
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def filled_cells(rows: Sequence[Sequence[str]], index: int) -> list[str]:
    """The cells of one column that are not empty. A row may be too short to have one."""
    return [row[index] for row in rows if index < len(row) and row[index]]
