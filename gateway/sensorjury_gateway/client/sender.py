"""A plant's stream of measurements, which outlives the connections that carry it.

`send` only adds to the buffer. A background task keeps a channel open, sends from the
`next_seq` in the service's hello, and frees what the acknowledgements call durable.
"""

import asyncio
import uuid
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from websockets.exceptions import ConnectionClosed

from sensorjury import InputError, SampleError
from sensorjury.samples import checked_seq, moment_of, rows_of
from sensorjury_gateway.client.buffer import Batch, SendBuffer
from sensorjury_gateway.client.channels import Channel, Channels
from sensorjury_gateway.client.errors import RefusedError, ReplacedError, ServiceError
from sensorjury_gateway.client.failover import FAILURES, Failover, log
from sensorjury_gateway.client.replies import Ack, Hello, expect

Readings = ArrayLike | Sequence[Any] | Mapping[str, Any]

REPLACED = 4001
FLUSH = b'{"type":"flush"}'
# Enough to fill a link with some latency; so few that pings do not queue behind them for long.
MAX_IN_FLIGHT = 8
# A server that answers pings but not messages gets this many timeouts: its store may be slow.
REPLY_TIMEOUTS = 5


class InFlight(NamedTuple):
    """A message on its way: when its reply is overdue and, for a flush, the last seq before it."""

    due: float
    flushes: int | None


class Sender:
    """Made by `Client.sender`. Entering it connects; leaving it waits until all is durable.

    Once entered, `sensors`, `inputs` and `sample_time` are the plant's, and `next_seq` is the seq
    that the next sample will get. `alarm` is as of the last acknowledgement. `dropped` counts
    the samples that a full buffer has cost.
    """

    sensors: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    _buffer: SendBuffer
    _task: asyncio.Task[None]

    def __init__(
        self,
        failover: Failover,
        plant: str,
        resume: bool,
        buffer: int,
        when_full: Literal["wait", "drop"],
        channels: Channels | None = None,
    ) -> None:
        if buffer < 1 or when_full not in ("wait", "drop"):
            raise InputError("buffer must be at least 1, and when_full 'wait' or 'drop'")
        self._id = uuid.uuid4().hex
        self.plant = plant
        self.run: str | None = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{self._id[:8]}"
        self.next_seq = self.dropped = 0
        self.alarm = False
        self._failover, self._resume = failover, resume
        self._channels = channels or Channels()
        self._capacity, self._when_full = buffer, when_full
        self._has_hello = self._dropping = False
        self._flushers = 0
        self._changed = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._stay_connected())
        self._task.add_done_callback(lambda _: self._notify())
        try:
            await self._until(lambda: self._has_hello)
        except BaseException:
            await self._stop()
            raise
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                await self.flush()
        finally:
            await self._stop()

    @property
    def pending(self) -> int:
        """How many samples are not yet durable."""
        return self._buffer.size

    async def send(
        self,
        y: Readings,
        u: Readings | None = None,
        *,
        rho: ArrayLike | None = None,
        seq: int | None = None,
        time: datetime | float | None = None,
    ) -> None:
        """Queue one sample or many, in any form that `Monitor.feed` takes.

        None, NaN and an absent name are missing readings. A `seq` beyond `next_seq` says that
        samples were lost. `time` is the first sample's: an aware datetime or epoch seconds.
        Raises SampleError, with nothing queued, or the ServiceError that has ended the stream.
        """
        values = {"y": rows_of(y, "y", self.sensors).copy()}
        rows = len(values["y"])
        if u is not None and (inputs := rows_of(u, "u", self.inputs, rows)).size:
            values["u"] = inputs.copy()
        if rho is not None:  # only the service knows the states, so it checks their number
            states = ["a state"] * (np.asarray(rho, object).size // max(rows, 1))
            values["rho"] = rows_of(rho, "rho", states, rows).copy()
        seq = checked_seq(self.next_seq if seq is None else seq, rows)
        if seq < self.next_seq:
            raise SampleError(f"seq: {seq} has been sent already; the next is {self.next_seq}")
        batch = Batch(seq, None if time is None else moment_of(time).timestamp(), values)
        for start in range(batch.seq, batch.end, self._capacity):
            part = batch.between(start, start + self._capacity, self.sample_time)
            await self._make_room(len(part))
            self._buffer.append(part)
            self.next_seq = part.end
            self._notify()
        await asyncio.sleep(0)  # a producer that never waits must not starve the connection

    async def flush(self) -> None:
        """Wait until every sample so far is durable."""
        await self._drain_to(0)

    async def _make_room(self, rows: int) -> None:
        if self._task.done():
            raise self._failure()
        excess = self.pending + rows - self._capacity
        if excess > 0 and self._when_full == "wait":
            await self._drain_to(self._capacity - rows)
        elif excess > 0:
            if not self._dropping:
                log.warning("%s: the buffer is full, so its oldest samples are lost", self.plant)
            self._buffer.drop_oldest(excess)
            self.dropped += excess
        self._dropping = excess > 0

    async def _drain_to(self, size: int) -> None:
        self._flushers += 1
        self._notify()
        try:
            await self._until(lambda: self.pending <= size)
        finally:
            self._flushers -= 1

    async def _stay_connected(self) -> None:
        while True:
            try:
                async with self._channels.open(self._failover, self.plant, self._id) as channel:
                    async with asyncio.timeout(self._failover.timeout):
                        self._on_hello(expect(Hello, await channel.receive()))
                    await self._exchange(channel)
            except FAILURES as error:
                closed = error.rcvd if isinstance(error, ConnectionClosed) else None
                if isinstance(error, ReplacedError) or (closed and closed.code == REPLACED):
                    raise ReplacedError(f"another gateway has taken {self.plant} over") from None
                await self._failover.failed(error)

    def _on_hello(self, hello: Hello) -> None:
        layout = hello.sensors, hello.inputs, hello.sample_time
        if not self._has_hello:
            self.sensors, self.inputs, self.sample_time = layout
            self._buffer = SendBuffer(self.sample_time)
            if self._resume:
                self.run, self.next_seq = hello.run, hello.next_seq
            self._has_hello = True
        elif layout != (self.sensors, self.inputs, self.sample_time):
            raise RefusedError(f"the sensors, inputs or sample time of {self.plant} have changed")
        self._buffer.resume_from(hello.next_seq if self.run in (None, hello.run) else 0)
        if not self.pending:
            self._failover.succeeded()
        self._notify()

    async def _exchange(self, channel: Channel) -> None:
        """Write and read until either fails. The reader has the better account of why."""
        in_flight: deque[InFlight] = deque()
        async with asyncio.timeout(None) as deadline:
            writer = asyncio.create_task(self._write(channel, in_flight, deadline))
            try:
                while True:
                    ack = expect(Ack, await channel.receive())
                    self._on_ack(ack, in_flight.popleft().flushes)
                    deadline.reschedule(in_flight[0].due if in_flight else None)
                    self._notify()
            finally:
                writer.cancel()

    async def _write(
        self, channel: Channel, in_flight: deque[InFlight], deadline: asyncio.Timeout
    ) -> None:
        allowed = REPLY_TIMEOUTS * self._failover.timeout
        with suppress(ConnectionClosed):
            while True:
                if len(in_flight) < MAX_IN_FLIGHT and (batch := self._buffer.take()):
                    message, flushes = batch.encode(self.run), None
                elif self._flushers and self.pending and not in_flight:
                    message, flushes = FLUSH, self.next_seq - 1
                else:
                    await self._changed.wait()
                    continue
                in_flight.append(InFlight(asyncio.get_running_loop().time() + allowed, flushes))
                if not deadline.expired():
                    deadline.reschedule(in_flight[0].due)
                await channel.send(message)

    def _on_ack(self, ack: Ack, flushed: int | None) -> None:
        if flushed is not None and ack.durable_seq != flushed:
            raise ConnectionError("somebody else has fed the plant")  # the next hello will tell
        self.alarm, before = ack.alarm, self.pending
        if ack.durable_seq is not None:
            self._buffer.release(ack.durable_seq)
        if self.pending < before:
            self._failover.succeeded()

    def _notify(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._task.done():
                raise self._failure()
            await self._changed.wait()

    def _failure(self) -> BaseException:
        error = None if self._task.cancelled() else self._task.exception()
        return error or ServiceError("the sender has been closed")

    async def _stop(self) -> None:
        self._task.cancel()
        await asyncio.gather(self._task, return_exceptions=True)
