"""An open socket that other tasks can end, with a reason."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Protocol

import msgspec
from fastapi import WebSocket, WebSocketDisconnect

from sensorjury_service.refusal import CLOSE_CODE, Refusal

CLOSE_SECONDS = 60


class Endable(Protocol):
    """A gateway's way to one plant: a socket of its own, or a place on a shared one."""

    ended: Refusal | None

    def end(self, reason: Refusal) -> None: ...


class Connection:
    def __init__(self) -> None:
        self.ended: Refusal | None = None
        self._deadline = asyncio.timeout(None)
        self._open = False

    def end(self, reason: Refusal) -> None:
        """Interrupt the socket's task, whatever it is waiting for. The first reason counts."""
        if self._open and not self.ended:
            self.ended = reason
            self._deadline.reschedule(0)

    @asynccontextmanager
    async def serving(
        self, socket: WebSocket, *, explain: Callable[[Refusal], object] | None
    ) -> AsyncIterator[None]:
        """Run the block until the peer leaves, the connection is ended, or a Refusal escapes it.

        In the last two cases the socket is closed, after any message that `explain` makes.
        """
        with suppress(WebSocketDisconnect, TimeoutError):
            try:
                async with self._deadline:
                    self._open = True
                    try:
                        yield
                    finally:
                        self._open = False
            except Refusal as refusal:
                self.ended = self.ended or refusal
            except TimeoutError:
                pass
            if self.ended:
                async with asyncio.timeout(CLOSE_SECONDS):  # the peer may not be reading
                    if explain:
                        await socket.send_text(msgspec.json.encode(explain(self.ended)).decode())
                    await socket.close(CLOSE_CODE[self.ended.code], self.ended.code)
