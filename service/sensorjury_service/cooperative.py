"""Long work on the event loop, in turns with everybody else's."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from typing import TypeVar

MIN_TURN_SECONDS = 0.002  # shorter answers others sooner, and ends the work later
TURN_TO_WAIT = 0.6  # likewise, where the loop is saturated
TURN_SECONDS = 0.001  # for which a gateway's backlog of messages may keep the event loop
LARGE_BYTES = 2**17  # a message whose parsing takes about that long
T = TypeVar("T")


async def cooperatively(items: Iterable[T]) -> AsyncIterator[T]:
    """A turn grows with the wait for it, so the work also ends soon on a saturated loop."""
    turn_ends = time.monotonic() + MIN_TURN_SECONDS
    for item in items:
        yield item
        if (paused := time.monotonic()) > turn_ends:
            await asyncio.sleep(0)
            resumed = time.monotonic()
            turn_ends = resumed + max(MIN_TURN_SECONDS, TURN_TO_WAIT * (resumed - paused))


async def parse_fairly(parse: Callable[[str | bytes], T], raw: str | bytes) -> T:
    """Parsing cannot be interrupted, so after a large message the others get as long a turn."""
    if len(raw) < LARGE_BYTES:
        return parse(raw)
    start = time.thread_time()
    try:
        return parse(raw)
    finally:
        await asyncio.sleep(time.thread_time() - start)
