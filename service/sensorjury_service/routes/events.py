"""Where events go out."""

import asyncio
import logging
from dataclasses import replace
from functools import partial
from typing import Annotated, get_args

import fastapi
from fastapi import APIRouter, Depends, Request, Response, WebSocket, WebSocketDisconnect

from sensorjury_service.connection import Connection
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import AsViewer, check_plant_is_known, described, fleet_of
from sensorjury_service.routes.subscribing import as_subscriber, send_until_closed
from sensorjury_service.service_events import AnyEvent
from sensorjury_service.settings import MAX_PAGE, STALL_SECONDS
from sensorjury_service.store import Query, StoreError
from sensorjury_service.subscriptions import Subscriptions

TYPES = [kind.type for kind in get_args(AnyEvent)]
router = APIRouter(tags=["Events"])
log = logging.getLogger(__name__)


async def _filters(
    plant: str | None = None,
    type: Annotated[list[str] | None, fastapi.Query(description=", ".join(TYPES))] = None,
    after: Annotated[int, fastapi.Query(ge=0, lt=2**53, description="An event's id")] = 0,
) -> Query:
    types = frozenset(name for names in type or () for name in names.split(",") if name)
    for unknown in types.difference(TYPES):
        raise Refusal("bad_request", f"type: '{unknown}' is not one of {', '.join(TYPES)}")
    return Query(
        plant or None, types or frozenset(TYPES), after
    )  # the store has a private type too


Filters = Annotated[Query, Depends(_filters)]


@router.get("/v1/events", **described("Events"))
async def read_events(
    request: Request,
    _: AsViewer,
    filters: Filters,
    limit: Annotated[int, fastapi.Query(ge=1)] = 1000,
    newest: bool = False,
) -> Response:
    """Stored events, oldest first: the first `limit` that match, or with `newest` the last.

    The same path takes a WebSocket, which goes on with live events.
    """
    query = replace(filters, limit=min(limit, MAX_PAGE), newest=newest)
    store = fleet_of(request).store
    if query.plant is not None:
        await check_plant_is_known(fleet_of(request), query.plant)
    try:
        events = await store.read(query)
    except StoreError as error:
        raise Refusal("unavailable", f"the store is failing ({error})") from None
    listed = ",".join(event.json for event in events)
    body = f'{{"events":[{listed}],"store":"{store.identity}"}}'
    return Response(body, media_type="application/json")


@router.websocket("/v1/events")
async def subscribe(socket: WebSocket, grant: AsViewer, filters: Filters) -> None:
    fleet = fleet_of(socket)
    if filters.plant is not None:
        await check_plant_is_known(fleet, filters.plant)
    with as_subscriber(fleet):
        asked = filters.after if "after" in socket.query_params else None
        query = replace(filters, after=fleet.subscriptions.start_for(asked))
        headers = [
            (b"last-event-id", b"%d" % query.after),
            (b"store", fleet.store.identity.encode()),
        ]
        send = partial(_send_events, socket, fleet.subscriptions, query)
        await send_until_closed(socket, grant, send, headers)


async def _send_events(
    socket: WebSocket, subscriptions: Subscriptions, query: Query, connection: Connection
) -> None:
    try:
        async for page in subscriptions.follow(query):
            for event in page:
                async with asyncio.timeout(STALL_SECONDS):
                    await socket.send_text(event.json)
    except TimeoutError:
        subscriptions.dropped += 1
        log.warning("dropped a subscriber that does not read", extra={"address": socket.client})
        connection.end(Refusal("too_slow", "reconnect with `after`"))
    except StoreError as error:
        connection.end(Refusal("unavailable", str(error)))
    except WebSocketDisconnect:
        pass
