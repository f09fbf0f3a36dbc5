"""Which blocks a plant has, as of one of its records."""

import asyncio
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from sensorjury import SnapshotError
from sensorjury_service.history.blocks import Key, Stage
from sensorjury_service.history.recorder import Head, decode_head
from sensorjury_service.history.rows import Rows
from sensorjury_service.store import Block, Store, StoreError

BYTES_AT_ONCE = 2**23  # of blocks that are read together, when not compressed
BLOCKS_AT_ONCE = 128


class Superseded(StoreError):
    """A block has been merged or dropped since the catalog was read. A new one will do."""


@dataclass(frozen=True)
class Catalog:
    """`keys` are in order of position. `orphans` are pieces whose record was never stored."""

    store: Store
    plant: str
    version: int
    head: Head
    keys: list[Key]
    orphans: list[Key]

    @classmethod
    async def load(cls, store: Store, plant: str) -> Self:
        """Raises StoreError."""
        record = await store.load(plant)
        version = record.version if record else 0
        try:
            head = decode_head(record.history if record else b"")
        except SnapshotError as error:
            raise StoreError(str(error)) from None
        names = await store.list_blocks(plant)  # after the record, so that none of its is missed
        keys, orphans = [], []
        for key in await asyncio.to_thread(_parse, names):
            if key.stage == Stage.PIECE and key.owner in head.void:
                orphans.append(key)
            elif key.stage != Stage.PIECE or key.owner < version:
                keys.append(key)
        return cls(store, plant, version, head, keys, orphans)

    async def read(self, keys: Sequence[Key]) -> list[Block]:
        """Raises StoreError, which may be Superseded."""
        blocks = await self.store.read_blocks(self.plant, [key.name for key in keys])
        if len(blocks) < len(keys):
            raise Superseded("history is changing too quickly to be read; try again")
        return blocks


class Coverage:
    """A set of positions, as spans that neither overlap nor touch."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._stops: list[int] = []

    def add(self, start: int, stop: int) -> None:
        touched = slice(bisect_left(self._stops, start), bisect_right(self._starts, stop))
        start, stop = min([start, *self._starts[touched]]), max([stop, *self._stops[touched]])
        self._starts[touched], self._stops[touched] = [start], [stop]

    def within(self, start: int, stop: int) -> list[tuple[int, int]]:
        """The spans that overlap this one."""
        overlapped = slice(bisect_right(self._stops, start), bisect_left(self._starts, stop))
        return list(zip(self._starts[overlapped], self._stops[overlapped], strict=True))

    def amount(self, start: int, stop: int) -> int:
        """How many of these positions are in the set."""
        return sum(min(stop, end) - max(start, begin) for begin, end in self.within(start, stop))


def outside(rows: Rows, spans: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
    """Which rows are not wholly within one of these spans of positions."""
    found = np.ones(len(rows), bool)
    for start, stop in spans:
        found &= (rows["position"] < start) | (rows.stops > stop)
    return found


def in_portions(keys: Sequence[Key]) -> Iterator[list[Key]]:
    """The keys, in groups that may be in memory at once."""
    portion: list[Key] = []
    size = 0
    for key in keys:
        portion.append(key)
        size += key.size
        if size >= BYTES_AT_ONCE or len(portion) >= BLOCKS_AT_ONCE:
            yield portion
            portion, size = [], 0
    if portion:
        yield portion


def _parse(names: list[str]) -> list[Key]:
    """Of blocks that begin together, the one that reaches furthest comes first."""
    try:
        keys = [Key.parse(name) for name in names]
    except (ValueError, TypeError):
        raise StoreError("a block of history has a name of an unknown format; upgrade") from None
    return sorted(keys, key=lambda key: (key.start, -key.stop, -key.stage))
