"""What the sockets that only send have in common."""

import asyncio
from collections.abc import Callable, Coroutine, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from fastapi import WebSocket

from sensorjury_service.connection import Connection
from sensorjury_service.fleet import Fleet
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import access_of
from sensorjury_service.tokens import Grant


@contextmanager
def as_subscriber(fleet: Fleet) -> Iterator[None]:
    """Count one more subscriber, or raise a Refusal if it cannot be served."""
    subscriptions = fleet.subscriptions
    if subscriptions.count >= fleet.settings.max_subscribers:
        raise Refusal(
            "too_many", f"{subscriptions.count} subscribers is the limit (--max-subscribers)"
        )
    check_store_is_reachable(fleet)
    subscriptions.count += 1
    try:
        yield
    finally:
        subscriptions.count -= 1


def check_store_is_reachable(fleet: Fleet) -> None:
    if fleet.subscriptions.store_unreachable:
        raise Refusal("unavailable", "this replica cannot reach the store; try another")


async def send_until_closed(
    socket: WebSocket,
    grant: Grant | None,
    send: Callable[[Connection], Coroutine[Any, Any, None]],
    headers: Sequence[tuple[bytes, bytes]] = (),
) -> None:
    """Accept the socket, and run `send` until the peer leaves or the connection is ended."""
    connection = Connection()
    with access_of(socket).until_revoked(connection, grant):
        async with connection.serving(socket, explain=None):
            await socket.accept(headers=headers)
            async with asyncio.TaskGroup() as group:
                sending = group.create_task(send(connection))
                while (await socket.receive())["type"] == "websocket.receive":
                    pass  # a subscriber has nothing to say; this only notices it leave
                sending.cancel()
