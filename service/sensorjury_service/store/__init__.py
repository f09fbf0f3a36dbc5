"""Where plants are kept: the interface that `sqlite.py` and `jetstream.py` implement.

A plant is a chain of records. Each holds the plant's whole state and the events since the record
before, and is stored entirely or not at all. It names the version that it follows, and is refused
if the chain has moved on. That one guard is all the coordination that replicas need: whoever wrote
the last record owns the plant, and finds out otherwise at its next write.

Beside its chain, a plant has named blocks of history. The store does not know what they hold.

sqlite             the store of a single process
sqlite_identity    a data folder's identity
jetstream          the store of a cluster
jetstream_blocks   its blocks of history
nats_connection    reaching NATS, and making the stream
nats_urls          the servers' URLs, without their secrets
"""

from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, get_args

# Retention counts each tier of each plant apart, so that no flood of one pushes out another.
Tier = Literal["quiet", "detection", "notice", "alarm"]
TIERS: tuple[Tier, ...] = get_args(Tier)


class StoreError(Exception):
    """The store cannot be read or written. A write that failed may yet have been stored."""


class Conflict(Exception):
    """Somebody else has written the plant since the version that a record follows."""


class NewEvent(NamedTuple):
    """An event without an id yet. `body` is a JSON object."""

    type: str
    tier: Tier
    body: str

    def numbered(self, id: int, plant: str) -> "StoredEvent":
        return StoredEvent(id, plant, self.type, f'{{"id":{id},{self.body[1:]}')


class StoredEvent(NamedTuple):
    id: int
    plant: str
    type: str
    json: str


class Block(NamedTuple):
    """A part of a plant's history. Its name has only letters, digits, '_' and '-'."""

    name: str
    data: bytes


class Record(NamedTuple):
    """One of a plant's records. The first follows version 0.

    `history` is replaced by the next record's, as `state` is. `blocks` stay until they are removed.
    A record is never stored without its blocks. A shared store may be left with blocks whose record
    failed, but takes none once another record follows the same version.
    """

    plant: str
    follows: int
    state: bytes
    events: Sequence[NewEvent] = ()
    history: bytes = b""
    blocks: Sequence[Block] = ()


class StoredRecord(NamedTuple):
    version: int
    state: bytes
    history: bytes = b""


@dataclass(frozen=True)
class Query:
    """The first `limit` events that match, or the last if `newest`. No `types` means all."""

    plant: str | None = None
    types: frozenset[str] = frozenset()
    after: int = 0
    limit: int = 1000
    newest: bool = False

    def matches(self, event: StoredEvent) -> bool:
        return (
            event.id > self.after
            and self.plant in (None, event.plant)
            and (not self.types or event.type in self.types)
        )


@dataclass(frozen=True)
class Callbacks:
    """What a store tells the process that has it open."""

    # Every event, whoever wrote it: once, in order of id, and only after it is durable.
    events_stored: Callable[[list[StoredEvent]], None]
    # A shared store has a new record of the named plant, perhaps from another replica.
    record_stored: Callable[[str, StoredRecord], None]
    # Gives the reply to another replica's `ask`.
    answer: Callable[[bytes], Awaitable[bytes]]


class Store(Protocol):
    shared: bool  # whether other replicas may write too
    failure: str | None  # why it does not work at present
    identity: str  # known once it is open. With an event's id, it names one event for ever.

    async def open(self, replica: str, callbacks: Callbacks) -> int:
        """Returns an id between the events so far and those that `events_stored` will be given.

        Raises InputError if the store cannot be used.
        """

    async def close(self) -> None: ...

    async def load(self, plant: str) -> StoredRecord | None:
        """The plant's last record. Raises StoreError."""

    async def write(self, records: Sequence[Record]) -> Sequence[int | Conflict | StoreError]:
        """Store records of distinct plants. Gives each one's new version, or why it has none."""

    async def read(self, query: Query) -> list[StoredEvent]:
        """Stored events, oldest first. Raises StoreError."""

    async def list_blocks(self, plant: str) -> list[str]:
        """The names of a plant's blocks, in no order. Raises StoreError."""

    async def read_blocks(self, plant: str, names: Sequence[str]) -> list[Block]:
        """Those of these blocks that exist, in this order. Raises StoreError."""

    async def replace_blocks(self, plant: str, new: Sequence[Block], old: Sequence[str]) -> None:
        """Store blocks in order, and then remove others. Raises StoreError, perhaps part way."""

    async def ask(self, replica: str, request: bytes) -> bytes | None:
        """Another replica's answer, or None if it gives none."""
