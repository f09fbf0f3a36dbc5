"""An incident's diagnosis, and its report for a technician."""

import asyncio
import re
from datetime import UTC, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from fastapi import APIRouter, Query, Request, Response
from msgspec import Struct, field

from sensorjury_service.incident_diagnosis import Diagnosis, diagnose_incident
from sensorjury_service.incident_report import report_of
from sensorjury_service.incidents import Incident
from sensorjury_service.refusal import Refusal
from sensorjury_service.report.diagnosis import Fault
from sensorjury_service.routes import AsViewer, described, fleet_of, json_response
from sensorjury_service.routes.incidents import incidents_of

AT_ONCE = 2  # requests that are worked on. More would take the threads that the store needs.


class IncidentDiagnosis(Struct):
    """The span worth showing, in seconds since 1970, and a fault for each sensor that was named.

    In the history's times, the alarm was open from `raised` to `ended`, or to the newest sample.
    """

    start: float = field(name="from")
    stop: float = field(name="to")
    raised: float
    ended: float
    faults: list[Fault]


BODIES = (IncidentDiagnosis,)  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["Incidents"])
_A_PAGE = described(None)
_A_PAGE["responses"][200] = {"content": {"text/html": {"schema": {"type": "string"}}}}


@router.get("/v1/incidents/{id}/diagnosis", **described("IncidentDiagnosis"))
async def read_diagnosis(id: int, request: Request, _: AsViewer) -> Response:
    """The size and kind of each named sensor's error, in plain words."""
    async with _turn(request):
        diagnosis = await _diagnosis_of(request, await incidents_of(request).find(id))
    times = diagnosis.start, diagnosis.stop, diagnosis.raised, diagnosis.ended
    return json_response(IncidentDiagnosis(*times, diagnosis.faults))


@router.get("/v1/incidents/{id}/report", response_class=Response, **_A_PAGE)
async def read_report(
    id: int,
    request: Request,
    _: AsViewer,
    timezone: Annotated[str | None, Query(description="Such as Europe/Oslo; else UTC")] = None,
) -> Response:
    """The incident as one HTML page that loads nothing and runs nothing."""
    zone = _zone_of(timezone)
    async with _turn(request):
        incident = await incidents_of(request).find(id)
        diagnosis = await _diagnosis_of(request, incident)
        later = [each for each in incidents_of(request).of(incident.plant) if each.id > incident.id]
        page = await report_of(fleet_of(request), incident, diagnosis, later, zone)
    plant = re.sub(r"[^A-Za-z0-9]+", "-", incident.plant)[:60]
    name = f"incident-{incident.id}-{plant.strip('-')}".rstrip("-")
    headers = {
        "Content-Disposition": f'attachment; filename="{name}.html"',
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox",
        "X-Content-Type-Options": "nosniff",
    }
    return Response(page.encode(errors="replace"), headers=headers, media_type="text/html")


async def _diagnosis_of(request: Request, incident: Incident) -> Diagnosis:
    earlier = [each for each in incidents_of(request).of(incident.plant) if each.id < incident.id]
    return await diagnose_incident(fleet_of(request), incident, earlier)


def _turn(request: Request) -> asyncio.Semaphore:
    state = request.app.state
    if not hasattr(state, "reports"):
        state.reports = asyncio.Semaphore(AT_ONCE)
    turn: asyncio.Semaphore = state.reports
    return turn


def _zone_of(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError, ImportError):
        raise Refusal("bad_request", f"timezone: '{name}' is not one like Europe/Oslo") from None
