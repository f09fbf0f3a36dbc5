"""Where samples come in: each message is parsed, fed to its plant, and answered."""

import asyncio
import logging
import time
from typing import Annotated

import msgspec
from fastapi import APIRouter, Query, Request, Response, WebSocket

from sensorjury_service.connection import Connection
from sensorjury_service.cooperative import TURN_SECONDS, parse_fairly
from sensorjury_service.messages import Error, parse
from sensorjury_service.plant import Plant
from sensorjury_service.refusal import CLOSE_CODE, Refusal
from sensorjury_service.routes import (
    AsGateway,
    AsGatewayOfAnyPlant,
    access_of,
    described,
    fleet_of,
    json_response,
    read_body,
)
from sensorjury_service.shared_socket import SharedSocket, last_frame
from sensorjury_service.stored_state import Gateway

PATH = "/v1/plants/{plant}/measurements"
router = APIRouter(tags=["Measurements"])
log = logging.getLogger(__name__)
_encode = msgspec.json.Encoder().encode


@router.post(PATH, **described("Ack", request="Measurement"))
async def send_measurements(plant: str, request: Request, _: AsGateway) -> Response:
    """Apply one sample or a batch, and answer once it is durable.

    The same path takes a WebSocket, whose messages are described at `/v1/schema`.
    """
    target = fleet_of(request)[plant]
    try:
        return json_response(await target.feed(await parse_fairly(parse, await read_body(request))))
    except Refusal as refusal:
        target.count_rejection(refusal)
        raise


@router.websocket(PATH)
async def stream_measurements(
    plant: str,
    socket: WebSocket,
    grant: AsGateway,
    gateway_id: Annotated[str | None, Query(alias="gateway", max_length=200)] = None,
) -> None:
    target, connection = fleet_of(socket)[plant], Connection()
    gateway = Gateway(":".join(map(str, socket.client or ())), gateway_id or None)
    who = {"plant": plant, "address": gateway.address, "token": grant.name if grant else None}
    with access_of(socket).until_revoked(connection, grant):
        async with connection.serving(socket, explain=Error.of):
            await socket.accept()
            try:
                await socket.send_text(_encode(await target.connect(connection, gateway)).decode())
                log.info("gateway connected", extra=who)
                # In a task of its own, a message need not wake each of FastAPI's layers above.
                await asyncio.create_task(_answer_each_message(socket, target, connection))
            finally:
                target.disconnect(gateway)
    log.info(
        "gateway left", extra={**who, "reason": connection.ended.code if connection.ended else None}
    )


@router.websocket("/v1/measurements")
async def stream_measurements_of_many_plants(socket: WebSocket, grant: AsGatewayOfAnyPlant) -> None:
    access, connection = access_of(socket), Connection()
    with access.until_revoked(connection, grant):
        async with connection.serving(socket, explain=last_frame):
            await socket.accept()
            await SharedSocket(socket, fleet_of(socket), access, grant).serve()


async def _answer_each_message(socket: WebSocket, plant: Plant, connection: Connection) -> None:
    began = answered = 0.0
    while (frame := await socket.receive())["type"] == "websocket.receive":
        if (
            now := time.monotonic()
        ) - answered > TURN_SECONDS:  # we have waited, so this is a new turn
            began = now
        try:
            message = await parse_fairly(parse, frame.get("text") or frame.get("bytes") or "")
            reply = _encode(await plant.feed(message, connection))
        except Refusal as refusal:
            if refusal.code in CLOSE_CODE:
                raise
            plant.count_rejection(refusal)
            reply = _encode(Error.of(refusal))
        await socket.send({"type": "websocket.send", "text": reply.decode()})
        if (answered := time.monotonic()) - began > TURN_SECONDS:  # a backlog never waits by itself
            await asyncio.sleep(0)
            began = time.monotonic()
