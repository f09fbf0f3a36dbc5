"""A sender's way to the service: a place on the socket that its client's senders share, or else a
socket of its own."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Protocol
from urllib.parse import quote

import msgspec
from websockets.asyncio.client import ClientConnection
from websockets.exceptions import ConnectionClosed, InvalidStatus

from sensorjury_gateway.client.errors import NotTheServiceError
from sensorjury_gateway.client.failover import Address, Failover
from sensorjury_gateway.client.replies import (
    Closed,
    Error,
    Reply,
    decode_replies,
    decode_reply,
    exception_for,
    service_error,
)

# A frame is sent once it has so many bytes or messages, which is far inside the service's limits.
FRAME_BYTES, FRAME_MESSAGES = 2**16, 500
# Seconds between two frames of several plants. Longer costs both ends less, and delays a sample.
FRAME_SECONDS = 0.005
_encode = msgspec.json.encode


class Channel(Protocol):
    """One plant's conversation. The first reply is the greeting."""

    async def send(self, message: bytes) -> None: ...

    async def receive(self) -> Reply: ...


class OwnSocket:
    def __init__(self, socket: ClientConnection) -> None:
        self._socket = socket

    async def send(self, message: bytes) -> None:
        await self._socket.send(message, text=True)

    async def receive(self) -> Reply:
        return decode_reply(await self._socket.recv())


class SharedChannel:
    def __init__(self, shared: "SharedSocket", plant: str) -> None:
        self._shared, self._opening = shared, b'{"plant":%b,' % _encode(plant)
        self.replies: asyncio.Queue[Reply | Exception] = asyncio.Queue()

    async def send(self, message: bytes) -> None:
        self._shared.queue(self._opening + message[1:])

    async def receive(self) -> Reply:
        reply = await self.replies.get()
        if isinstance(reply, Exception):
            raise reply.with_traceback(None)  # or it would grow with each plant that raises it
        return reply


class SharedSocket:
    """One connection to `/v1/measurements`, which is not made again once it has failed.

    `settled` is set when it is open, or has a `failure`.
    """

    def __init__(self, failover: Failover) -> None:
        self.channels: dict[str, SharedChannel] = {}
        self.failure: Exception | None = None
        self.settled = asyncio.Event()
        self._closing = Counter[str | None]()  # whose replies are stale, until `closed` comes
        self._unsent: deque[bytes] = deque()
        self._has_unsent = asyncio.Event()
        self._task = asyncio.create_task(self._run(failover.socket("/v1/measurements", {})))

    def queue(self, message: bytes) -> None:
        self._unsent.append(message)
        self._has_unsent.set()

    def leave(self, plant: str) -> None:
        del self.channels[plant]
        self._closing[plant] += 1
        self.queue(_encode({"plant": plant, "type": "close"}))

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self, connecting: AbstractAsyncContextManager[ClientConnection]) -> None:
        try:
            async with connecting as socket:
                self.settled.set()
                writer = asyncio.create_task(self._write(socket))
                try:
                    while True:
                        for reply in decode_replies(await socket.recv()):
                            self._deliver(reply)
                finally:
                    writer.cancel()
        except Exception as error:
            self.failure = error
            self.settled.set()
            for channel in self.channels.values():
                channel.replies.put_nowait(error)

    def _deliver(self, reply: Reply | Closed) -> None:
        if isinstance(reply, Closed):
            self._closing[reply.plant] -= 1
        elif reply.plant is None:
            if not isinstance(reply, Error):
                raise NotTheServiceError
            raise exception_for(reply)
        elif not self._closing[reply.plant] and reply.plant in self.channels:
            self.channels[reply.plant].replies.put_nowait(reply)

    async def _write(self, socket: ClientConnection) -> None:
        with suppress(ConnectionClosed):  # the reader has the better account of why
            while True:
                await self._has_unsent.wait()
                while self._unsent:
                    await socket.send(self._next_frame(), text=True)
                self._has_unsent.clear()
                if len(self.channels) > 1:
                    await asyncio.sleep(FRAME_SECONDS)

    def _next_frame(self) -> bytes:
        messages: list[bytes] = []
        size = 0
        while self._unsent and size < FRAME_BYTES and len(messages) < FRAME_MESSAGES:
            messages.append(self._unsent.popleft())
            size += len(messages[-1])
        return b"[%b]" % b",".join(messages)


class Channels:
    """A client's shared sockets: one for each address that its senders are using."""

    def __init__(self) -> None:
        self._sockets: dict[tuple[asyncio.AbstractEventLoop, Address], SharedSocket] = {}

    @asynccontextmanager
    async def open(self, failover: Failover, plant: str, gateway: str) -> AsyncIterator[Channel]:
        """A channel to the current address. Raises what `Failover.failed` judges."""
        key = asyncio.get_running_loop(), failover.address
        if key not in self._sockets or self._sockets[key].failure:
            self._sockets[key] = SharedSocket(failover)
        shared = self._sockets[key]
        if plant not in shared.channels:  # a second sender of a plant is another gateway
            channel = shared.channels[plant] = SharedChannel(shared, plant)
            try:
                await shared.settled.wait()
                if not _lacks_the_route(shared.failure):
                    if shared.failure:
                        raise shared.failure.with_traceback(None)
                    await channel.send(_encode({"type": "open", "gateway": gateway}))
                    yield channel
                    return
            finally:
                shared.leave(plant)
                if not shared.channels:
                    if self._sockets.get(key) is shared:
                        del self._sockets[key]
                    await shared.close()
        path = f"/v1/plants/{quote(plant, safe='')}/measurements"
        async with failover.socket(path, {"gateway": gateway}) as socket:
            yield OwnSocket(socket)


def _lacks_the_route(failure: Exception | None) -> bool:
    """As an older service does, or a proxy that passes only the plants' own routes."""
    if not isinstance(failure, InvalidStatus) or failure.response.status_code not in (403, 404):
        return False
    error = service_error(bytes(failure.response.body))
    return error is None or error.code == "not_found"
