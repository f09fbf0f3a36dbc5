"""Where validated values go out."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

import msgspec
from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from sensorjury_service.connection import Connection
from sensorjury_service.fleet import Fleet
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import AsViewer, access_of, fleet_of
from sensorjury_service.values import Page, ValuesRequest

RETRY_SECONDS = 0.1  # after the plant's owner gave no answer
router = APIRouter(tags=["Values"])


@router.websocket("/v1/plants/{plant}/values")
async def stream_values(plant: str, socket: WebSocket, grant: AsViewer) -> None:
    fleet, connection = fleet_of(socket), Connection()
    source, subscriptions = fleet[plant], fleet.subscriptions
    if subscriptions.count >= fleet.settings.max_subscribers:
        raise Refusal(
            "too_many", f"{subscriptions.count} subscribers is the limit (--max-subscribers)"
        )
    subscriptions.count += 1
    source.backlog.readers += 1
    try:
        pages = _pages(fleet, source)
        await anext(pages)  # so that no sample that follows the handshake is missed
        with access_of(socket).until_revoked(connection, grant):
            async with connection.serving(socket, explain=False):
                await socket.accept()
                async with asyncio.TaskGroup() as group:
                    sending = group.create_task(_send_values(socket, connection, pages))
                    while (await socket.receive())["type"] == "websocket.receive":
                        pass  # a reader has nothing to say; this only notices it leave
                    sending.cancel()
    finally:
        subscriptions.count -= 1
        source.backlog.readers -= 1


async def _send_values(
    socket: WebSocket, connection: Connection, pages: AsyncIterator[list[str]]
) -> None:
    with suppress(WebSocketDisconnect):
        try:
            async for messages in pages:
                for message in messages:
                    await socket.send_text(message)
                await asyncio.sleep(0)
        except Refusal as refusal:
            connection.end(refusal)


async def _pages(fleet: Fleet, plant: Plant) -> AsyncIterator[list[str]]:
    """From whichever replica owns the plant, for ever. The first page is empty."""
    place: int | None = None
    asked: str | None = None
    while fleet.plants.get(plant.name) is plant:
        if fleet.subscriptions.store_unreachable:
            raise Refusal("unavailable", "this replica cannot reach the store; try another")
        elsewhere = plant.shared and not plant.live and plant.stored
        owner = plant.stored.owner if plant.stored and elsewhere else None
        if owner != asked:
            place, asked = None, owner
        if owner is None:
            page = await plant.backlog.page(place)
        elif reply := await fleet.store.ask(
            owner, msgspec.json.encode(ValuesRequest(plant.name, place))
        ):
            page = msgspec.json.decode(reply, type=Page)
        else:
            await asyncio.sleep(RETRY_SECONDS)
            yield []
            continue
        place = page.place
        yield page.messages
    raise Refusal("reloaded", "the plant is no longer served here")
