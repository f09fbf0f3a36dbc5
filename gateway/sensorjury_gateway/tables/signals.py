"""Lists the signals that a table holds, for a user who has named none."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow.compute as pc

from sensorjury_gateway.tables.cells import Batch, Mask, Table, Texts, distinct, to_mask
from sensorjury_gateway.tables.files import blaming, choose_sheet, paths_of, stem_of, title_of
from sensorjury_gateway.tables.header import VALUE
from sensorjury_gateway.tables.names import UNIT, fold, split_unit
from sensorjury_gateway.tables.numbers import NO_READING, looks_like_readings
from sensorjury_gateway.tables.options import ReadOptions
from sensorjury_gateway.tables.roles import Roles, find_roles
from sensorjury_gateway.tables.sources import open_tables


@dataclass(frozen=True)
class Signals:
    """`names` are the signals in the order of the files, as `read_samples` takes them.

    `others` has each column or tag that is no signal, with the reason, such as "it holds text".
    """

    names: list[str]
    others: dict[str, str]


@dataclass
class _Census:
    """How many cells of each column, or of each tag, are readings and how many are other text."""

    readings: Counter[str] = field(default_factory=Counter)
    texts: Counter[str] = field(default_factory=Counter)

    def reason(self, label: str) -> str | None:
        if label.startswith("$RT_"):
            return "it is WinCC's mark of a stop or a lost link"
        if not self.readings[label] and not self.texts[label]:
            return "it has no readings"
        # A tag may say `Comm Fail` for most of a year, but a comment is seldom a number.
        return "it holds text" if self.readings[label] < 0.1 * self.texts[label] else None


def list_signals(
    path: str | Path | Sequence[str | Path],
    options: ReadOptions = ReadOptions(),  # noqa: B008
) -> Signals:
    """The numeric columns of wide tables, and the tags of long ones, in one pass over each file.

    Times, qualities and row numbers are no signals. A name leaves out a unit in brackets, and is
    the one that `options.columns` gives, if any. Standard input can be read only once, so it
    cannot be both listed and read.
    """
    paths = paths_of(path)
    census = _Census()
    others: dict[str, str] = {}
    for each in paths:
        with blaming(title_of([each])), open_tables(each, [], options) as sheets:
            _, table, roles = choose_sheet(sheets, lambda table: find_roles(table, options))
            labels = _labels(roles, stem_of(each) if len(paths) > 1 else None)
            others |= {labels[index]: reason for index, reason in roles.reasons.items()}
            _count(table, roles, labels, census)
    signals = []
    for label in census.readings:
        if reason := census.reason(label):
            others[label] = reason
        else:
            signals.append(label)
            others.pop(label, None)
    return Signals(_names(signals, options), others)


def _labels(roles: Roles, stem: str | None) -> list[str]:
    """What each column is called. One with no header of its own goes by its place, as `#3`."""
    uses = Counter(roles.headers)
    labels = [
        text if text and uses[text] == 1 else f"#{index + 1}"
        for index, text in enumerate(roles.headers)
    ]
    column = roles.sole_reading() if stem else None
    if stem and column is not None:
        header = fold(split_unit(roles.headers[column])[0])
        if not header or VALUE.fullmatch(header):
            labels[column] = stem
    return labels


def _count(table: Table, roles: Roles, labels: list[str], census: _Census) -> None:
    for batch in table.batches(roles.first, len(roles.headers)):
        batch = batch.where(roles.where)
        if roles.tag is not None and roles.value is not None:
            _count_tags(batch, roles.tag, roles.value, roles.headers[roles.tag], census)
            continue
        for index, column in enumerate(batch.columns):
            if index not in roles.reasons:
                readings, texts = _kinds(column)
                census.readings[labels[index]] += int(readings.sum())
                census.texts[labels[index]] += int(texts.sum())


def _count_tags(batch: Batch, tag: int, value: int, header: str, census: _Census) -> None:
    words, codes = distinct(pc.utf8_trim_whitespace(batch.columns[tag]))
    readings, texts = (
        np.bincount(codes, kind, len(words)) for kind in _kinds(batch.columns[value])
    )
    for code, word in enumerate(words):
        if word and word != header:
            census.readings[word] += int(readings[code])
            census.texts[word] += int(texts[code])


def _kinds(cells: Texts) -> tuple[Mask, Mask]:
    """Which cells are readings, and which are text that does not just say that there is none."""
    readings = looks_like_readings(cells)
    blank = to_mask(pc.match_substring_regex(cells, rf"^\s*(?:{NO_READING.pattern})?\s*$"))
    return readings, ~readings & ~blank


def _names(labels: list[str], options: ReadOptions) -> list[str]:
    given = {label: name for name, label in options.columns.items()}
    bare = {label: _without_unit(label) for label in labels}
    uses = Counter(fold(name) for name in bare.values())
    names = [
        given.get(text) or (name if uses[fold(name)] == 1 else text) for text, name in bare.items()
    ]
    names = [re.sub(r"^'(?=[=+@-])", "", name) for name in names]  # a guard against spreadsheets
    return [name for name in names if options.columns.get(name) != ""]


def _without_unit(label: str) -> str:
    name, unit = split_unit(label)
    marked = label.endswith((")", "]")) or label == f"{name}, {unit}"  # unlike the C of `Temp_C`
    return name if marked and UNIT.fullmatch(unit) else label
