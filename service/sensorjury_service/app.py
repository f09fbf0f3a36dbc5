"""The FastAPI application: the routes, behind one guard, with one shape of error."""

from collections.abc import Sequence
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Response
from fastapi.exceptions import RequestValidationError, WebSocketRequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Receive, Scope, Send

from sensorjury_service import console, schemas
from sensorjury_service.access import Access
from sensorjury_service.fleet import Fleet
from sensorjury_service.messages import Error
from sensorjury_service.refusal import HTTP_STATUS, Refusal
from sensorjury_service.routes import (
    access_of,
    events,
    history,
    incidents,
    json_response,
    measurements,
    plants,
    process,
    reports,
    swagger,
    values,
)


def create_app(fleet: Fleet, access: Access, routers: Sequence[APIRouter] = ()) -> FastAPI:
    app = FastAPI(
        title="sensorjury",
        summary="Says when one of a plant's redundant sensors is lying, and which.",
        version=version("sensorjury"),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.fleet, app.state.access = fleet, access
    for module in (measurements, events, plants, values, history, incidents, reports, process):
        app.include_router(module.router)
    for router in (swagger.router, *routers, console.router):  # an embedder may have its own /
        app.include_router(router)
    document = app.openapi()
    bodies = schemas.components(*history.BODIES, *incidents.BODIES, *reports.BODIES)
    document.setdefault("components", {}).setdefault("schemas", {}).update(bodies)
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}

    app.add_middleware(SourceGuard)
    for kind in (Refusal, HTTPException, RequestValidationError, WebSocketRequestValidationError):
        app.add_exception_handler(kind, _refuse)
    return app


class SourceGuard:
    """Puts `Access.check_source` before every route, present and future."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection, app = HTTPConnection(scope), self.app
        try:
            access_of(connection).check_source(Headers(scope=scope))
        except Refusal as refusal:
            app = await _refuse(connection, refusal)
        await app(scope, receive, send)


async def _refuse(connection: HTTPConnection, error: Exception) -> Response:
    """The answer to a request, or to a socket's handshake, that cannot be served."""
    if isinstance(error, HTTPException):
        body = Error("not_found" if error.status_code == 404 else "bad_request", error.detail)
        response = json_response(body, error.status_code)
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError | WebSocketRequestValidationError):
        complaints = (f"{entry['loc'][-1]}: {entry['msg']}" for entry in error.errors())
        error = Refusal("bad_request", "; ".join(complaints))
    assert isinstance(error, Refusal)
    response = json_response(Error.of(error), HTTP_STATUS.get(error.code, 503))
    if error.code in ("unauthorized", "forbidden"):
        access_of(connection).denied += 1
    if error.code == "unauthorized":
        response.headers["WWW-Authenticate"] = "Bearer"
    return response
