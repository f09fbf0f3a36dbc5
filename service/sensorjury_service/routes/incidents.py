"""The fleet's incidents, and what operators add to them."""

import heapq
import math
from operator import attrgetter
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, Query, Request, Response

from sensorjury.suspects import suspect_names
from sensorjury_service import schemas
from sensorjury_service.actions import Action
from sensorjury_service.cooperative import cooperatively
from sensorjury_service.incidents import Incident
from sensorjury_service.incidents_answers import (
    COLUMNS,
    IncidentSummary,
    awaits_acknowledgement,
    row_of,
    summary_of_incident,
)
from sensorjury_service.incidents_index import IncidentIndex
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import (
    AsOperator,
    AsViewer,
    check_plant_is_known,
    described,
    fleet_of,
    json_response,
)
from sensorjury_service.routes.acting import act, read_signed, signer
from sensorjury_service.routes.parameters import seconds_of
from sensorjury_service.routes.tables import WantsCsv, csv_response, described_with_csv
from sensorjury_service.service_events import OfIncident
from sensorjury_service.settings import MAX_PAGE
from sensorjury_service.status import summary_of

DEFAULT_LIMIT = 100
_SUMMARY = schemas.as_sent(IncidentSummary)
BODIES = (  # the types of its requests and answers, for OpenAPI
    schemas.NewNote,
    schemas.AcknowledgeAll,
    msgspec.defstruct("Incidents", [("incidents", list[_SUMMARY]), ("more", bool)]),  # type: ignore[valid-type]
    msgspec.defstruct(
        "Incident", [("events", schemas.as_sent(list[OfIncident]))], bases=(_SUMMARY,)
    ),
)
router = APIRouter(tags=["Incidents"])


def incidents_of(request: Request) -> IncidentIndex:
    """The process's index, which the first request for it makes."""
    state, fleet = request.app.state, fleet_of(request)
    if not hasattr(state, "incidents"):
        state.incidents = IncidentIndex(fleet.store, fleet.subscriptions)
    index: IncidentIndex = state.incidents
    return index


@router.get("/v1/incidents", **described_with_csv("Incidents"))
async def list_incidents(
    request: Request,
    _: AsViewer,
    as_csv: WantsCsv,
    plant: str | None = None,
    sensor: str | None = None,
    start: Annotated[str | None, Query(alias="from")] = None,
    stop: Annotated[str | None, Query(alias="to")] = None,
    state: Literal["open", "cleared"] | None = None,
    unacknowledged: bool | None = None,
    before: Annotated[int | None, Query(ge=0, description="An incident's id")] = None,
    limit: Annotated[int | None, Query(ge=1)] = None,
) -> Response:
    """The incidents that match, newest first. `from` and `to` select those that overlap."""
    fleet, index = fleet_of(request), incidents_of(request)
    earliest = seconds_of(start, "from") if start else -math.inf
    latest = seconds_of(stop, "to") if stop else math.inf
    if earliest > latest:
        raise Refusal("bad_request", "from: is later than `to`")
    if plant:
        await check_plant_is_known(fleet, plant)
    await index.update()
    found = index.of(plant or None)
    if sensor:
        found = [incident for incident in found if incident.is_about(sensor)]
        served = (each for name, each in fleet.plants.items() if not plant or name == plant)
        if not (found or any(sensor in suspect_names(each.bank.model) for each in served)):
            whose = "the plant has no" if plant else "no plant has a"
            raise Refusal("not_found", f"{whose} sensor '{sensor}'")

    def matches(incident: Incident) -> bool:
        awaits = awaits_acknowledgement(incident, fleet.plants.get(incident.plant))
        return (
            unacknowledged in (None, awaits)
            and state in (None, incident.state)
            and (before is None or incident.id < before)
            and (not (start or stop) or incident.overlaps(earliest, latest))
        )

    found = [incident async for incident in cooperatively(found) if matches(incident)]
    count = (limit or len(found)) if as_csv else min(limit or DEFAULT_LIMIT, MAX_PAGE)
    newest = heapq.nlargest(count, found, key=attrgetter("id"))
    summaries = (summary_of_incident(each, fleet.plants.get(each.plant)) for each in newest)
    if as_csv:
        return await csv_response("incidents", COLUMNS, map(row_of, summaries))
    listed = [summary.to_dict() async for summary in cooperatively(summaries)]
    return json_response({"incidents": listed, "more": len(found) > count})


@router.get("/v1/incidents/{id}", **described("Incident"))
async def read_incident(id: int, request: Request, _: AsViewer) -> Response:
    """An incident and the events of its life, by the id of any of them."""
    return await _answer(request, id)


@router.post("/v1/incidents/{id}/acknowledge", **described("Incident", request="Signature"))
async def acknowledge_incident(id: int, request: Request, grant: AsOperator) -> Response:
    """Record who has seen an incident, whether it is open or has cleared."""
    by, index = await signer(request, grant), incidents_of(request)

    async def acknowledge() -> None:
        incident = await index.find(id)
        if incident.acknowledged_by is None:
            reference = index.reference_to(incident)
            action = Action(incident.plant, "acknowledge incident", by, incident=reference)
            await act(request, grant, action)

    try:
        await acknowledge()
    except Refusal as refusal:
        if refusal.code != "no_alarm":
            raise
        await acknowledge()  # it cleared on the way to the plant's owner
    return await _answer(request, id)


@router.post("/v1/incidents/{id}/notes", **described("Incident", request="NewNote"))
async def add_note(id: int, request: Request, grant: AsOperator) -> Response:
    """Write a note on an incident."""
    (note, by), index = await read_signed(request, grant, schemas.NewNote), incidents_of(request)
    incident = await index.find(id)
    reference = index.reference_to(incident)
    await act(
        request, grant, Action(incident.plant, "note", by, text=note.text, incident=reference)
    )
    return await _answer(request, id)


@router.post(
    "/v1/plants/{plant}/incidents/acknowledge", **described("Summary", request="AcknowledgeAll")
)
async def acknowledge_all(plant: str, request: Request, grant: AsOperator) -> Response:
    """Acknowledge all of a plant's incidents that await it, or those up to the id `through`."""
    body, by = await read_signed(request, grant, schemas.AcknowledgeAll)
    served, index, last = fleet_of(request)[plant], incidents_of(request), None
    if body.through is not None:
        await index.update()
        seen = [each for each in index.of(plant) if each.pending and each.id <= body.through]
        if not seen:
            return json_response(summary_of(served).to_dict())
        last = index.reference_to(seen[-1])
    return json_response(
        await act(request, grant, Action(plant, "acknowledge all", by, incident=last))
    )


async def _answer(request: Request, id: int) -> Response:
    incident = await incidents_of(request).find(id)
    summary = summary_of_incident(incident, fleet_of(request).plants.get(incident.plant))
    events = [msgspec.Raw(event.json) for event in incident.listed_events]
    return json_response(summary.to_dict() | {"events": events})
