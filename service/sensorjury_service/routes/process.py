"""The routes about the process itself: health, metrics and the description of its sockets."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from sensorjury_service import metrics, schemas
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import AsViewer, access_of, described, fleet_of, json_response

router = APIRouter(tags=["Process"])


@router.get("/healthz")
async def health() -> Response:
    """Answers while the process runs."""
    return json_response({"status": "ok"})


@router.get("/readyz", responses={503: schemas.body("Error")})
async def readiness(request: Request) -> Response:
    """Answers 200 while samples can be stored."""
    if fleet_of(request).store.failure:
        raise Refusal("unavailable", "the store is failing; the log says why")
    return json_response({"status": "ready"})


@router.get("/metrics", response_class=PlainTextResponse, **described(None))
async def read_metrics(request: Request, _: AsViewer) -> Response:
    """Prometheus metrics."""
    page = await metrics.render(fleet_of(request), access_of(request))
    return Response(page, media_type=metrics.CONTENT_TYPE)


@router.get("/v1/schema")
async def socket_schema() -> Response:
    """The messages of the sockets, as JSON Schema."""
    return json_response(schemas.socket_schema())
