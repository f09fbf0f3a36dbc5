"""Blocks of history in the stream: one message for each, whose subject ends in its name.

A record's blocks go ahead of it, each under the record's own guard. So an owner that has been
replaced can add none, and a record of any size fits into NATS's messages.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import msgspec
from nats.aio.client import Client
from nats.js.errors import APIError, NotFoundError, ServiceUnavailableError

from sensorjury_service.store import Block, StoreError
from sensorjury_service.store.nats_connection import FORMAT, NO_MESSAGE, RETRY_SECONDS, retry

BLOCK_PREFIX = bytes([FORMAT, 0])  # A record's second byte is zlib's first, which is never 0.
IN_FLIGHT = 8  # apart from the records', so that no reader holds up a commit
REQUEST_SECONDS = 5.0
T = TypeVar("T")


class StreamBlocks:
    """`plant` is always the plant's token in subjects."""

    def __init__(self, client: Client, stream: str) -> None:
        self._client, self._stream = client, stream
        self._jetstream = client.jetstream(timeout=REQUEST_SECONDS)
        self._in_flight = asyncio.Semaphore(IN_FLIGHT)

    async def publish(self, plant: str, block: Block, guard: dict[str, str]) -> None:
        """Safe to repeat. Raises what the NATS client does."""
        subject, headers = self._subject(plant, block.name), {**guard, "Nats-Rollup": "sub"}
        await self._jetstream.publish(subject, BLOCK_PREFIX + block.data, headers=headers)

    async def names(self, plant: str) -> list[str]:
        subjects: list[str] = []
        while True:
            page = await self._request(partial(self._list, plant, len(subjects)))
            found = page["state"].get("subjects") or ()
            subjects += found
            if not found or len(subjects) >= page.get("total", 0):
                return [subject.rpartition(".")[2] for subject in subjects]

    async def read(self, plant: str, names: Sequence[str]) -> list[Block]:
        async def get(name: str) -> Block | None:
            try:
                found = await self._jetstream.get_last_msg(self._stream, self._subject(plant, name))
            except NotFoundError as error:
                if error.err_code != NO_MESSAGE:
                    raise
                return None
            return Block(name, (found.data or b"").removeprefix(BLOCK_PREFIX))

        return [block for block in await self._for_each(get, names) if block]

    async def replace(self, plant: str, new: Sequence[Block], old: Sequence[str]) -> None:
        async def purge(name: str) -> None:
            await self._jetstream.purge_stream(self._stream, subject=self._subject(plant, name))

        for block in new:
            await self._request(partial(self.publish, plant, block, {}))
        await self._for_each(purge, old)

    def _subject(self, plant: str, name: str) -> str:
        return f"{self._stream}.history.{plant}.{name}"

    async def _list(self, plant: str, offset: int) -> Any:
        """A page of subjects, which the client's own `stream_info` cannot ask for."""
        request = {"subjects_filter": self._subject(plant, "*"), "offset": offset}
        reply = await self._client.request(
            f"$JS.API.STREAM.INFO.{self._stream}", msgspec.json.encode(request), REQUEST_SECONDS
        )
        page = msgspec.json.decode(reply.data)
        if "error" in page:
            APIError.from_error(page["error"])  # which raises it
        if "cluster" in page and not page["cluster"].get("leader"):  # so it may be out of date
            raise ServiceUnavailableError(503, "the stream has no leader")
        return page

    async def _request(self, request: Callable[[], Awaitable[T]]) -> T:
        async with self._in_flight:
            return await retry(request, RETRY_SECONDS)

    async def _for_each(
        self, request: Callable[[str], Awaitable[T]], names: Sequence[str]
    ) -> list[T]:
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(self._request(partial(request, n))) for n in names]
        except* StoreError as failures:
            raise failures.exceptions[0] from None
        return [task.result() for task in tasks]
