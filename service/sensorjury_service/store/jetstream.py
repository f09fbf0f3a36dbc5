"""The store of a cluster: one NATS JetStream stream, with a message for each record.

    STREAM.PLANT.state                   a record with no events; only the last is kept
    STREAM.PLANT.events.window.TIER      a record with windows alone
    STREAM.PLANT.events.other.TIER       a record with any other event
    STREAM.identity                      no record, but the store's identity in a header
    STREAM.history.PLANT.NAME            no record, but a block of history; see jetstream_blocks.py

NATS limits each subject apart, which is our retention. A record's version is its sequence number in
the stream, and a write expects that of the last message under STREAM.PLANT.>. An event's id is its
record's version and its place in that record.

The stream republishes what it has stored, and every replica listens. That is only a shortcut: the
sequence numbers show any gap, and the stream itself fills it. So there are no consumers to lose.
"""

import asyncio
import hashlib
import logging
import time
import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec
import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.js.errors import APIError, NotFoundError

from sensorjury_service.settings import NatsSettings
from sensorjury_service.store import (
    TIERS,
    Block,
    Callbacks,
    Conflict,
    Query,
    Record,
    StoredEvent,
    StoredRecord,
    StoreError,
)
from sensorjury_service.store.jetstream_blocks import BLOCK_PREFIX, StreamBlocks
from sensorjury_service.store.nats_connection import (
    FORMAT,
    NO_MESSAGE,
    RETRY_SECONDS,
    WRONG_LAST_SEQUENCE,
    connect,
    ensure_identity,
    open_stream,
    read_identity,
    retry,
)

IDS_PER_RECORD = 4096  # and so the most events that a record can hold
IN_FLIGHT = 64
POLL_SECONDS, ASK_SECONDS = 1.0, 3.0
IDENTITY_CHECK_SECONDS = 2.0
log = logging.getLogger(__name__)


class Message(NamedTuple):
    seq: int
    data: bytes

    def record(self) -> Record:
        if self.data[:1] > bytes([FORMAT]):
            raise StoreError(f"record {self.seq} is of a newer format; upgrade this replica")
        try:
            return msgspec.msgpack.decode(zlib.decompress(self.data[1:]), type=Record)
        except (zlib.error, msgspec.DecodeError) as error:
            raise StoreError(f"record {self.seq} is damaged: {error}") from None

    def events(self, record: Record) -> list[StoredEvent]:
        numbered = enumerate(record.events, self.seq * IDS_PER_RECORD)
        return [event.numbered(id, record.plant) for id, event in numbered]


def _token(plant: str) -> str:
    """A name may hold what a subject cannot."""
    return hashlib.sha256(plant.encode()).hexdigest()[:24]


class JetStreamStore:
    """A stream that it creates keeps the newest `keep` records of each plant and tier."""

    shared = True

    def __init__(self, settings: NatsSettings, keep: int) -> None:
        self.failure: str | None = None
        self.identity = ""
        self._identity_checked = time.monotonic()
        self._settings, self._keep, self._stream = settings, keep, settings.stream
        self._client = Client()  # not connected; `open` replaces it
        self._in_flight = asyncio.Semaphore(IN_FLIGHT)
        self._republished: asyncio.Queue[Message] = asyncio.Queue(8192)
        self._tasks: set[asyncio.Task[None]] = set()

    async def open(self, replica: str, callbacks: Callbacks) -> int:
        self._callbacks = callbacks
        self._client = await connect(self._settings, replica)
        self._jetstream = self._client.jetstream(timeout=POLL_SECONDS)
        self._seq = await open_stream(self._jetstream, self._settings, self._keep)
        self._blocks = StreamBlocks(self._client, self._stream)
        self.identity = await ensure_identity(self._jetstream, self._stream)
        await self._client.subscribe(f"{self._stream}-stored.>", cb=self._on_republished)
        await self._client.subscribe(f"{self._stream}-ask.{replica}", cb=self._on_request)
        self._tasks.add(asyncio.create_task(self._follow()))
        return (self._seq + 1) * IDS_PER_RECORD - 1

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        if self._client.is_connected or self._client.is_reconnecting:
            await self._client.close()

    async def load(self, plant: str) -> StoredRecord | None:
        async with self._in_flight:
            last = await self._get(f"{self._subject(plant)}.>")
        if not last:
            return None
        record = last.record()
        return StoredRecord(last.seq, record.state, record.history)

    async def write(self, records: Sequence[Record]) -> Sequence[int | Conflict | StoreError]:
        deadline = asyncio.get_running_loop().time() + RETRY_SECONDS
        return await asyncio.gather(*(self._write(record, deadline) for record in records))

    async def read(self, query: Query) -> list[StoredEvent]:
        plants = f"{self._stream}.*" if query.plant is None else self._subject(query.plant)
        kinds = "other.*" if query.types and "window" not in query.types else ">"
        pattern, first = f"{plants}.events.{kinds}", max(1, query.after // IDS_PER_RECORD)
        if query.newest:
            last = await self._get(pattern)
            messages = self._backwards(pattern, first, last.seq + 1 if last else 0)
        else:
            messages = self._forwards(pattern, first)
        events: list[StoredEvent] = []
        async for message in messages:
            events += filter(query.matches, message.events(message.record()))
            if len(events) >= query.limit:
                break
        events.sort()
        return events[-query.limit :] if query.newest else events[: query.limit]

    async def list_blocks(self, plant: str) -> list[str]:
        return await self._blocks.names(_token(plant))

    async def read_blocks(self, plant: str, names: Sequence[str]) -> list[Block]:
        return await self._blocks.read(_token(plant), names)

    async def replace_blocks(self, plant: str, new: Sequence[Block], old: Sequence[str]) -> None:
        await self._blocks.replace(_token(plant), new, old)

    async def ask(self, replica: str, request: bytes) -> bytes | None:
        with suppress(nats.errors.Error):
            subject = f"{self._stream}-ask.{replica}"
            return (await self._client.request(subject, request, ASK_SECONDS)).data
        return None

    def _subject(self, plant: str) -> str:
        return f"{self._stream}.{_token(plant)}"

    async def _write(self, record: Record, deadline: float) -> int | Conflict | StoreError:
        if len(record.events) > IDS_PER_RECORD:
            return StoreError(f"a record holds at most {IDS_PER_RECORD} events")
        chain = self._subject(record.plant)
        headers = {
            "Nats-Expected-Last-Subject-Sequence": str(record.follows),
            "Nats-Expected-Last-Subject-Sequence-Subject": f"{chain}.>",
        }
        guard, unwritten = dict(headers), list(record.blocks)
        if record.events:
            kind = "window" if all(event.type == "window" for event in record.events) else "other"
            tier = max((event.tier for event in record.events), key=TIERS.index)
            subject = f"{chain}.events.{kind}.{tier}"
        else:
            subject, headers["Nats-Rollup"] = f"{chain}.state", "sub"
        data = bytes([FORMAT]) + zlib.compress(msgspec.msgpack.encode(record[:-1]), 1)  # no blocks

        async def publish() -> int | Conflict:
            try:
                while unwritten:
                    await self._blocks.publish(_token(record.plant), unwritten[0], guard)
                    del unwritten[0]
                return (await self._jetstream.publish(subject, data, headers=headers)).seq
            except APIError as error:
                if error.err_code != WRONG_LAST_SEQUENCE:
                    raise
            # The record in our way may be this very one, from a try whose answer was lost.
            last = await self._get(f"{chain}.>")
            return last.seq if last and last.data == data else Conflict()

        try:
            async with self._in_flight:
                return await retry(publish, deadline - asyncio.get_running_loop().time())
        except StoreError as error:
            self.failure = str(error)
            return error

    async def _get(
        self, pattern: str, seq: int | None = None, seconds: float = RETRY_SECONDS
    ) -> Message | None:
        """The first message from `seq` on or, without it, the last. The stream's leader answers."""

        async def get() -> Message | None:
            try:
                found = await self._jetstream.get_msg(self._stream, seq, pattern, next=bool(seq))
            except NotFoundError as error:
                if error.err_code != NO_MESSAGE:
                    raise
                return None
            return Message(found.seq or 0, found.data or b"")

        return await retry(get, seconds)

    async def _forwards(self, pattern: str, seq: int) -> AsyncIterator[Message]:
        while message := await self._get(pattern, seq):
            yield message
            seq = message.seq + 1

    async def _backwards(self, pattern: str, start: int, stop: int) -> AsyncIterator[Message]:
        """NATS only searches forwards, so halve the range and take the later half first."""
        first = await self._get(pattern, start) if start < stop else None
        if first and first.seq < stop:
            middle = (first.seq + 1 + stop) // 2
            for half in ((middle, stop), (first.seq + 1, middle)):
                async for message in self._backwards(pattern, *half):
                    yield message
            yield first

    async def _on_republished(self, message: Msg) -> None:
        with suppress(asyncio.QueueFull):  # which makes a gap like any other
            seq = int((message.headers or {}).get("Nats-Sequence", 0))
            data = b"" if message.data.startswith(BLOCK_PREFIX) else message.data
            self._republished.put_nowait(Message(seq, data))

    async def _follow(self) -> None:
        """Report every record in order, and keep `failure` up to date."""
        while True:
            received = None
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_SECONDS):
                    received = await self._republished.get()
            try:
                await self._check_identity()
                if received and received.seq == self._seq + 1:
                    self._report(received)
                elif not received or received.seq > self._seq:
                    await self._catch_up(received.seq if received else None)
                if self.failure:
                    await retry(self._probe, POLL_SECONDS)
                    self.failure = None
            except StoreError as error:
                if str(error) != self.failure:
                    log.error("the stream cannot be followed", extra={"error": str(error)})
                self.failure = str(error)

    async def _check_identity(self) -> None:
        """Our place in the stream, and our plants' versions, mean nothing in another one."""
        if not self.failure and time.monotonic() - self._identity_checked < IDENTITY_CHECK_SECONDS:
            return
        found = await retry(lambda: read_identity(self._jetstream, self._stream), POLL_SECONDS)
        if found != self.identity:
            raise StoreError("the stream has been replaced or restored; restart this replica")
        self._identity_checked = time.monotonic()

    async def _catch_up(self, until: int | None) -> None:
        while until is None or self._seq < until:
            message = await self._get(f"{self._stream}.>", self._seq + 1, POLL_SECONDS)
            if not message:
                return
            self._report(message)

    def _report(self, message: Message) -> None:
        # A probe and the identity have no data.
        if message.data and not message.data.startswith(BLOCK_PREFIX):
            record = message.record()
            stored = StoredRecord(message.seq, record.state, record.history)
            self._callbacks.record_stored(record.plant, stored)
            if record.events:
                self._callbacks.events_stored(message.events(record))
        self._seq = message.seq

    async def _probe(self) -> None:
        """A replica that has lost its plants has no other write to show that NATS works again."""
        await self._jetstream.publish(f"{self._stream}.probe", headers={"Nats-Rollup": "sub"})

    async def _on_request(self, message: Msg) -> None:
        async def reply() -> None:
            with suppress(nats.errors.Error):
                await self._client.publish(
                    message.reply, await self._callbacks.answer(message.data)
                )

        task = asyncio.create_task(reply())
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
