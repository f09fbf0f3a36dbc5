"""Puts a plant's new samples into its next record.

A record's *head* holds the newest few samples itself. When they grow too many to write again with
every record, they leave it as pieces, which are stored if and only if that record is.
"""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import msgspec
from msgspec import Struct, field

from sensorjury import AlarmEvent, Model, SnapshotError
from sensorjury_service.fed_samples import FedSamples
from sensorjury_service.history.blocks import piece_block
from sensorjury_service.history.pieces import Batch, Piece, stored_bytes
from sensorjury_service.history.rows import Layout, microseconds
from sensorjury_service.settings import Settings
from sensorjury_service.store import Block

TAIL_BYTES = 2048  # more means fewer pieces, and more to write again with each record
PIECE_BYTES = 2**18
RECORD_BYTES = 2**22  # of samples. With more, the gateway must wait for the store.
PIECES_TO_MERGE, BYTES_TO_MERGE = 32, 2**20  # either of which is work for the compactor
BACKLOG_BYTES = 2**25  # that are not compressed yet. With more, the gateway must wait for that.
BLOCKS_IN_RETENTION = 8  # at the least, since the old go a block at a time
# Kept at full rate on either side of an alarm event: so many samples or windows, whichever is more.
MARGIN_SAMPLES, MARGIN_WINDOWS = 600, 10
MARGINS_AFTER_RAISE = 6


@dataclass(frozen=True)
class Retention:
    """How long samples and their summaries are kept, as differences of position."""

    samples: int
    summaries: int

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(microseconds(settings.keep_history), microseconds(settings.keep_summaries))

    def at(self, level: int) -> int:
        return max(self.samples, self.summaries) if level else self.samples


class Head(Struct, omit_defaults=True):
    """What a record says of its plant's history. This is a stored format: only ever add to it.

    `position` is the next sample's, and `tail` holds the samples that are in no block yet.
    `incidents` lists the spans of positions that have yet to be copied to excerpts, which is done
    up to `copied`. A shared store takes a record's pieces before the record. `void` lists versions
    after which an owner may have got no further than that, so that such pieces do not count.
    """

    position: int = 0
    tail: Piece | None = None
    incidents: list[tuple[int, int]] = field(default_factory=list)
    copied: int = 0
    void: list[int] = field(default_factory=list)


def decode_head(data: bytes) -> Head:
    """A record of format 1 has none. Raises SnapshotError."""
    try:
        return msgspec.msgpack.decode(data, type=Head) if data else Head()
    except (msgspec.DecodeError, UnicodeError) as error:
        raise SnapshotError(f"its history is damaged ({error}); restore a backup") from None


class Recorder:
    """The history of one plant, for as long as this process owns it.

    `pending` is the bytes of samples that wait for a record. `backlog` is those in pieces that
    the compactor has not seen.
    """

    def __init__(self, head: Head, model: Model, retention: Retention) -> None:
        self.head, self.retention = head, retention
        self.pending = self.backlog = 0
        self._pieces: list[Piece] = []  # complete, and waiting for a record
        self._tail_bytes = sum(batch.size for batch in head.tail.batches) if head.tail else 0
        # Plants that started together would otherwise all be due for the compactor together.
        self._pieces_written = zlib.crc32(model.name.encode()) % PIECES_TO_MERGE
        self._compacted_at = head.position
        self._inherited = head.position > 0  # so the last owner may have left work undone
        self._last_added = head.position  # where the last samples that were fed begin
        self.set_model(model)

    @classmethod
    def resume(cls, head: bytes, model: Model, retention: Retention) -> Self:
        return cls(decode_head(head), model, retention)

    def set_model(self, model: Model) -> None:
        self.layout = Layout.of(model)
        self._tick = self.layout.tick
        self.margin = max(MARGIN_SAMPLES, MARGIN_WINDOWS * model.window) * self._tick
        if self.head.tail and self.head.tail.layout != self.layout:
            self._close_tail()

    def add(self, fed: FedSamples) -> None:
        """This runs for every message, so it only copies."""
        count = len(fed.readings)
        if not count or not self.retention.samples:
            return
        batch = Batch(
            fed.run,
            fed.seq,
            fed.first_time,
            fed.step,
            count,
            stored_bytes(fed.readings),
            stored_bytes(fed.inputs),
            stored_bytes(fed.validation.expected),
        )
        self._last_added = self.head.position
        self._append(batch)

    def keep_around(self, events: Iterable[object], next_seq: int) -> None:
        """Have the samples around any alarm events kept for as long as those are.

        The events are those of the samples that were added last, or later ones.
        """
        head = self.head
        for event in events:
            if not isinstance(event, AlarmEvent) or event.state == "acknowledged":
                continue
            if not self.retention.samples:
                return
            position = head.position - (next_seq - event.seq) * self._tick
            if not self._last_added <= position <= head.position:
                position = self._last_added  # it came as a run ended, or as samples were lost
            start = max(position - self.margin, head.copied)
            stop = position + self.margin * (MARGINS_AFTER_RAISE if event.state == "raised" else 1)
            if head.incidents and start <= head.incidents[-1][1]:
                earlier = head.incidents.pop()
                start, stop = min(start, earlier[0]), max(stop, earlier[1])
            head.incidents.append((start, stop))

    def take(self, follows: int, *, keep_tail: bool) -> tuple[bytes, list[Block]]:
        """The head and the pieces of the record that follows a version."""
        if self._tail_bytes > TAIL_BYTES or not keep_tail:
            self._close_tail()
        blocks = [piece_block(piece, follows) for piece in self._pieces]
        self._pieces, self.pending = [], 0
        return msgspec.msgpack.encode(self.head), blocks

    def stored(self, blocks: Iterable[Block]) -> bool:
        """Take note that a record is durable. Returns whether the compactor has work to do."""
        for block in blocks:
            self._pieces_written += 1
            self.backlog += len(block.data)
        aged = self.head.position - self._compacted_at
        return (
            self._pieces_written >= PIECES_TO_MERGE
            or self.backlog >= BYTES_TO_MERGE
            or (self.backlog > 0 and aged * BLOCKS_IN_RETENTION >= self.retention.samples)
            or self._inherited
            or bool(self.head.void)
        )

    def begin_compaction(self) -> None:
        self._inherited = False
        self._pieces_written, self.backlog, self._compacted_at = 0, 0, self.head.position

    def forget_void(self, versions: list[int]) -> None:
        self.head.void = [version for version in self.head.void if version not in versions]

    def mark_copied(self, position: int) -> None:
        head = self.head
        head.copied = max(head.copied, position)
        head.incidents = [
            (max(start, position), stop) for start, stop in head.incidents if stop > position
        ]

    def _append(self, batch: Batch) -> None:
        head, size = self.head, batch.size
        if self._tail_bytes + size > PIECE_BYTES:
            self._close_tail()
            if size > PIECE_BYTES and batch.count > 1:
                half = batch.count // 2
                self._append(batch.part(0, half))
                self._append(batch.part(half, batch.count))
                return
        if head.tail is None:
            head.tail = Piece(self.layout, head.position, [])
        head.tail.batches.append(batch)
        head.position += batch.count * self._tick
        self._tail_bytes += size
        self.pending += size

    def _close_tail(self) -> None:
        if self.head.tail:
            self._pieces.append(self.head.tail)
        self.head.tail, self._tail_bytes = None, 0
