"""The plants' status, and what operators do to them."""

import heapq
from dataclasses import fields
from operator import attrgetter
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from sensorjury_service import schemas
from sensorjury_service.actions import Action
from sensorjury_service.cooperative import cooperatively
from sensorjury_service.drift_list import SensorDrift, drifts_of
from sensorjury_service.routes import AsOperator, AsViewer, described, fleet_of, json_response
from sensorjury_service.routes.acting import act, read_signed, signer
from sensorjury_service.routes.tables import WantsCsv, csv_response, described_with_csv
from sensorjury_service.status import detail_of, summary_of
from sensorjury_service.tokens import Grant

MAINTENANCE = "/v1/plants/{plant}/maintenance/{sensor:path}"  # a sensor's name may hold a slash
SHELF = "/v1/plants/{plant}/shelf"
SIGNED = described("Summary", request="Signature")
RELOADED = described("Reloaded")
RELOADED["responses"][422] = {"description": "Some files were refused", **schemas.body("Reloaded")}
router = APIRouter(tags=["Plants"])


@router.get("/v1/plants", **described("Plants"))
async def list_plants(request: Request, grant: AsViewer) -> Response:
    """A summary of each plant, and the caller's role."""
    plants = sorted(fleet_of(request).plants.items())
    summaries = [summary_of(plant).to_dict() async for _, plant in cooperatively(plants)]
    return json_response({"plants": summaries, "role": grant.role if grant else "operator"})


@router.get("/v1/plants/{plant}", **described("Detail"))
async def read_plant(plant: str, request: Request, _: AsViewer) -> Response:
    """A plant's summary, its trusted estimate, and what each sensor should read."""
    return json_response(detail_of(fleet_of(request)[plant]).to_dict())


@router.get("/v1/drift", **described_with_csv("Drifts"))
async def list_drift(
    request: Request,
    _: AsViewer,
    as_csv: WantsCsv,
    plant: str | None = None,
    limit: Annotated[int | None, Query(ge=1)] = None,
) -> Response:
    """The sensors whose drift is known, with the one to calibrate next first."""
    fleet = fleet_of(request)
    plants = [fleet[name] for name in ([plant] if plant else sorted(fleet.plants))]
    sensors = [sensor async for each in cooperatively(plants) for sensor in drifts_of(each)]
    first = heapq.nlargest(limit or len(sensors), sensors, key=attrgetter("urgency"))
    if as_csv:
        columns = [field.name for field in fields(SensorDrift)]
        return await csv_response("drift", columns, map(vars, first))
    return json_response({"sensors": first})


@router.post("/v1/plants/{plant}/acknowledge", **SIGNED)
async def acknowledge(plant: str, request: Request, grant: AsOperator) -> Response:
    """Record who has seen the open attack alarm."""
    return await _act(request, grant, Action(plant, "acknowledge", await signer(request, grant)))


@router.put(MAINTENANCE, **SIGNED)
async def start_maintenance(
    plant: str, sensor: str, request: Request, grant: AsOperator
) -> Response:
    """Take a sensor out of service: its readings count as missing."""
    action = Action(plant, "start maintenance", await signer(request, grant), sensor)
    return await _act(request, grant, action)


@router.delete(MAINTENANCE, **SIGNED)
async def end_maintenance(plant: str, sensor: str, request: Request, grant: AsOperator) -> Response:
    """Return a sensor to service."""
    action = Action(plant, "end maintenance", await signer(request, grant), sensor)
    return await _act(request, grant, action)


@router.post("/v1/plants/{plant}/accept/{sensor:path}", **SIGNED)
async def accept(plant: str, sensor: str, request: Request, grant: AsOperator) -> Response:
    """Take a sensor's present offset as right, as after its transmitter was replaced."""
    return await _act(request, grant, Action(plant, "accept", await signer(request, grant), sensor))


@router.put(SHELF, **described("Summary", request="NewShelf"))
async def shelve(plant: str, request: Request, grant: AsOperator) -> Response:
    """Keep the plant's alarm quiet for a time, unless another sensor fails."""
    shelf, by = await read_signed(request, grant, schemas.NewShelf)
    action = Action(plant, "shelve", by, text=shelf.reason, seconds=shelf.seconds)
    return await _act(request, grant, action)


@router.delete(SHELF, **SIGNED)
async def unshelve(plant: str, request: Request, grant: AsOperator) -> Response:
    """Take the plant's alarm off its shelf early."""
    return await _act(request, grant, Action(plant, "unshelve", await signer(request, grant)))


@router.post("/v1/reload", **RELOADED)
async def reload_banks(request: Request, _: AsOperator) -> Response:
    """Read the bank files again. A plant whose file is refused keeps its old bank."""
    done = await fleet_of(request).reload()
    return json_response(done, 422 if done.refused else 200)


async def _act(request: Request, grant: Grant | None, action: Action) -> Response:
    return json_response(await act(request, grant, action))
