"""Where validated values go out."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial

import msgspec
from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from sensorjury_service.connection import Connection
from sensorjury_service.fleet import Fleet
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import AsViewer, fleet_of
from sensorjury_service.routes.subscribing import (
    as_subscriber,
    check_store_is_reachable,
    send_until_closed,
)
from sensorjury_service.values import RECENT, Page, ValuesRequest

RETRY_SECONDS = 0.1  # after the plant's owner gave no answer
router = APIRouter(tags=["Values"])


@router.websocket("/v1/plants/{plant}/values")
async def stream_values(plant: str, socket: WebSocket, grant: AsViewer) -> None:
    fleet = fleet_of(socket)
    source = fleet[plant]
    with as_subscriber(fleet):
        source.backlog.readers += 1
        try:
            pages = _pages(fleet, source)
            await anext(pages)  # so that no sample that follows the handshake is missed
            await send_until_closed(socket, grant, partial(_send_values, socket, pages))
        finally:
            source.backlog.readers -= 1


async def _send_values(
    socket: WebSocket, pages: AsyncIterator[list[str]], connection: Connection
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
        check_store_is_reachable(fleet)
        elsewhere = plant.shared and not plant.live and plant.stored
        owner = plant.stored.owner if plant.stored and elsewhere else None
        if owner != asked:
            place, asked = None if place is None else RECENT, owner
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
