"""Reads a socket without pause, so that a slow caller gets recent messages and no long backlog."""

import asyncio
import time
from collections import deque

from websockets.asyncio.client import ClientConnection

# A message is dropped if another has come more than this many seconds after it, or this many more.
# Within that, a caller that keeps up on average misses nothing of a burst.
MAX_LAG, MAX_WAITING = 1.0, 10_000


class NewestMessages:
    def __init__(self, socket: ClientConnection) -> None:
        self._waiting: deque[tuple[float, str | bytes]] = deque(maxlen=MAX_WAITING)
        self._changed = asyncio.Event()
        self._reading = asyncio.create_task(self._read(socket))
        self._reading.add_done_callback(lambda _: self._changed.set())

    async def get(self) -> str | bytes:
        """The oldest that is kept. Raises what has ended the socket, once none is left."""
        while not self._waiting:
            if self._reading.done():
                self._reading.result()
            self._changed.clear()
            await self._changed.wait()
        return self._waiting.popleft()[1]

    def close(self) -> None:
        if not self._reading.cancel() and not self._reading.cancelled():
            self._reading.exception()  # or asyncio would log it as never retrieved

    async def _read(self, socket: ClientConnection) -> None:
        while True:
            message, now = await socket.recv(), time.monotonic()
            while self._waiting and now - self._waiting[0][0] > MAX_LAG:
                self._waiting.popleft()
            self._waiting.append((now, message))
            self._changed.set()
