"""The HTTP and socket routes, and what they have in common.

measurements                   where samples come in
events, values, subscribing    where events and validated values go out
plants, incidents, acting      their state, and what operators do to them
history, reports               past readings, diagnoses and reports
process, swagger               health, metrics and the description of the routes
parameters, known_parameters   the query parameters that they share, and those that they refuse
tables                         lists as CSV
"""

import asyncio
from typing import Annotated, Any

import msgspec
from fastapi import Depends, Request, Response
from starlette.requests import ClientDisconnect, HTTPConnection

from sensorjury_service import schemas
from sensorjury_service.access import Access, check_scope
from sensorjury_service.fleet import Fleet
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes.known_parameters import check_parameters
from sensorjury_service.settings import MAX_BYTES, REQUEST_SECONDS
from sensorjury_service.store import StoreError
from sensorjury_service.tokens import Grant, Role


def fleet_of(connection: HTTPConnection) -> Fleet:
    fleet: Fleet = connection.app.state.fleet
    return fleet


def access_of(connection: HTTPConnection) -> Access:
    access: Access = connection.app.state.access
    return access


async def check_plant_is_known(fleet: Fleet, plant: str) -> None:
    """Raises Refusal unless the plant is served, or was once and may still have stored events."""
    try:
        if plant not in fleet.plants and not await fleet.store.load(plant):
            raise Refusal("not_found", f"no plant is called '{plant}' here")
    except StoreError as error:
        raise Refusal("unavailable", f"the store is failing ({error})") from None


def _needs(role: Role, *, plant_is_in_path: bool = True) -> Any:
    async def authorize(connection: HTTPConnection) -> Grant | None:
        grant = access_of(connection).authorize(connection.headers, role)
        if plant_is_in_path:
            check_scope(grant, connection.path_params.get("plant"))
        check_parameters(connection)
        return grant

    return Depends(authorize)


AsGateway = Annotated[Grant | None, _needs("gateway")]
# For a route that learns its plants later, and calls `check_scope` for each of them.
AsGatewayOfAnyPlant = Annotated[Grant | None, _needs("gateway", plant_is_in_path=False)]
AsViewer = Annotated[Grant | None, _needs("viewer")]
AsOperator = Annotated[Grant | None, _needs("operator")]


def described(answer: str | None, request: str | None = None) -> dict[str, Any]:
    """The OpenAPI keys of a route that needs a token, given its schemas' names."""
    refusal = {"description": "A refusal", **schemas.body("Error")}
    extra: dict[str, Any] = {"security": [{"token": []}]}
    if request:
        extra["requestBody"] = schemas.body(request)
    success = {200: schemas.body(answer)} if answer else {}
    return {"responses": {**success, "4XX": refusal, 503: refusal}, "openapi_extra": extra}


def json_response(content: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(content), status, media_type="application/json")


async def read_body(request: Request) -> bytes:
    """Routes call this themselves, so that nothing is read before the token has been checked."""
    too_large = Refusal("too_large", f"a message holds at most {MAX_BYTES} bytes; split it")
    if int(request.headers.get("content-length", 0)) > MAX_BYTES:
        raise too_large
    body, loop = bytearray(), asyncio.get_running_loop()
    try:
        async with asyncio.timeout(REQUEST_SECONDS) as deadline:
            async for part in request.stream():
                body += part
                if len(body) > MAX_BYTES:
                    raise too_large
                deadline.reschedule(loop.time() + REQUEST_SECONDS)
    except (TimeoutError, ClientDisconnect):
        raise Refusal("bad_request", "the request's body did not arrive") from None
    return bytes(body)
