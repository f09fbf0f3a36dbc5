"""A block of history: its name, which says what it covers, and its bytes. Both are stored formats.

The bytes are the format's number, a CRC-32, and then either a piece or compressed columns.
"""

import zlib
from collections.abc import Callable, Collection, Iterable
from enum import IntEnum
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from sensorjury_service.history.columns import (
    PackedFloats,
    PackedIntegers,
    pack_floats,
    pack_integers,
    unpack_floats,
    unpack_integers,
)
from sensorjury_service.history.pieces import Piece
from sensorjury_service.history.rows import Layout, Rows
from sensorjury_service.store import Block, StoreError

FORMAT = 1
LEVELS = range(4)  # 0 is full rate, 1 has a summary for each window, and the rest are coarser
LARGEST_BYTES = 700_000  # which a NATS message holds by default, even as base64


class Stage(IntEnum):
    PIECE = 0  # as a record brought it
    OPEN = 1  # compressed, and yet to be merged with what follows
    SEALED = 2  # complete, and summarised at the next level
    EXCERPT = 3  # a copy of the samples around an alarm event


class DamagedBlock(StoreError):
    """A block's bytes are not those that were written."""


class Key(NamedTuple):
    """A block covers the positions from `start` up to `stop`, at times from `first` to `last`.

    `size` is its bytes when not compressed, and `layout` a checksum of its layout. The `owner` of
    a piece is the version that its record follows. That of an excerpt is the id of an alarm event,
    with which it goes.
    """

    level: int
    stage: int
    start: int
    stop: int
    first: int
    last: int
    size: int
    layout: int
    owner: int = 0

    @property
    def name(self) -> str:
        return "_".join(f"{number:x}" for number in self)

    @classmethod
    def parse(cls, name: str) -> Self:
        return cls(*[int(number, 16) for number in name.split("_")])


class Columns(Struct, array_like=True):
    """`runs` holds each run's name, with its number of rows."""

    layout: Layout
    count: int
    runs: list[tuple[str | None, int]]
    integers: dict[str, PackedIntegers]
    floats: dict[str, list[PackedFloats]]


class Content(Struct, omit_defaults=True):
    piece: Piece | None = None
    columns: Columns | None = None


def piece_block(piece: Piece, follows: int) -> Block:
    (count, first, last), data = piece.extent(), _framed(Content(piece=piece))
    extent = piece.start, piece.start + count * piece.layout.tick, first, last
    size = count * 8 * (len(piece.layout.channels) + piece.layout.sensors)
    return Block(Key(0, Stage.PIECE, *extent, size, _checksum(piece.layout), follows).name, data)


def compressed_blocks(rows: Rows, level: int, stage: Stage, owner: int = 0) -> list[Block]:
    """Rows in order of position as one block, or as several if that would be too large."""
    if not len(rows):
        return []
    integers, floats = {}, {}
    for name, column in rows.columns.items():
        if column.ndim == 2:
            floats[name] = [pack_floats(line) for line in column]
        elif name != "run":
            integers[name] = pack_integers(column, steady=name != "length")
    runs = _runs_of(rows["run"]) if rows.full_rate else []
    data = _framed(Content(columns=Columns(rows.layout, len(rows), runs, integers, floats)))
    if len(data) > LARGEST_BYTES and len(rows) > 1:
        halves = rows.take(slice(len(rows) // 2)), rows.take(slice(len(rows) // 2, None))
        return [block for half in halves for block in compressed_blocks(half, level, stage, owner)]
    last = rows["time" if rows.full_rate else "last"].max()
    extent = map(int, (rows["position"][0], rows.stops[-1], rows["time"].min(), last))
    lines = len(rows.layout.channels) + rows.layout.sensors
    size = len(rows) * 8 * lines * (1 if rows.full_rate else 2)
    key = Key._make([level, stage, *extent, size, _checksum(rows.layout), owner])
    return [Block(key.name, data)]


def rows_in(block: Block, sensors: Collection[str] | None = None) -> Rows:
    """A block's rows, with every input and these sensors, or all. Raises StoreError."""
    return _rows_of(_content_of(block), sensors)


def rows_in_all(blocks: Iterable[Block], on_damage: Callable[[DamagedBlock], None]) -> list[Rows]:
    """The rows of the blocks that are whole, in parts. Raises StoreError.

    Pieces that follow each other become one part, since making a part costs as much as many rows.
    """
    contents: list[Content] = []
    reached = None
    for block in blocks:
        try:
            content = _content_of(block)
        except DamagedBlock as error:
            on_damage(error)
            continue
        last, piece = contents[-1].piece if contents else None, content.piece
        if last and piece and piece.start == reached and piece.layout == last.layout:
            last.batches += piece.batches
        else:
            contents.append(content)
        reached = Key.parse(block.name).stop
    return [_rows_of(content, None) for content in contents]


def _rows_of(content: Content, sensors: Collection[str] | None) -> Rows:
    if content.piece:
        rows = content.piece.rows()
        return rows.with_channels(chosen(rows.layout, sensors).channels)
    packed = content.columns
    assert packed
    layout = chosen(packed.layout, sensors)
    wanted = set(layout.channels)
    places = [i for i, channel in enumerate(packed.layout.channels) if channel in wanted]
    columns: dict[str, NDArray[Any]] = {
        name: unpack_integers(column, packed.count) for name, column in packed.integers.items()
    }
    for name, lines in packed.floats.items():
        columns[name] = np.empty((len(places), packed.count))
        for line, place in zip(columns[name], places, strict=True):
            line[:] = unpack_floats(lines[place], packed.count)
    if packed.runs:
        names, counts = zip(*packed.runs, strict=True)
        columns["run"] = np.repeat(np.array(names, object), counts)
    return Rows(layout, columns)


def chosen(layout: Layout, sensors: Collection[str] | None) -> Layout:
    """The layout with every input and these sensors, or all."""
    if sensors is None:
        return layout
    kept = (each for each in layout.channels if not each.is_sensor or each.name in sensors)
    return replace(layout, channels=tuple(kept))


def _runs_of(runs: NDArray[Any]) -> list[tuple[str | None, int]]:
    starts = np.flatnonzero(np.append(True, runs[1:] != runs[:-1]))
    return list(zip(runs[starts].tolist(), np.diff(starts, append=len(runs)).tolist(), strict=True))


def _checksum(layout: Layout) -> int:
    return zlib.crc32(msgspec.msgpack.encode(layout))


def _framed(content: Content) -> bytes:
    body = msgspec.msgpack.encode(content)
    return b"".join([bytes([FORMAT]), zlib.crc32(body).to_bytes(4), body])


def _content_of(block: Block) -> Content:
    if block.data[:1] > bytes([FORMAT]):
        raise StoreError(f"the block {block.name} of history is of a newer format; upgrade")
    body = memoryview(block.data)[5:]
    if not body or zlib.crc32(body).to_bytes(4) != block.data[1:5]:
        raise DamagedBlock(f"the block {block.name} of history is damaged; restore a backup")
    return msgspec.msgpack.decode(body, type=Content)
