"""An incident as the routes give it: in JSON, and as a row of CSV."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sensorjury.events import Evidence, Names, Record
from sensorjury.suspects import devices_of
from sensorjury_service.incidents import Incident, Note
from sensorjury_service.plant import Plant

COLUMNS = (
    *("id", "plant", "state", "raised_at", "cleared_at", "evidence", "isolated", "suspects"),
    *("errors", "acknowledged_by", "acknowledged_at", "awaits_acknowledgement", "notes"),
)


@dataclass(frozen=True)
class IncidentSummary(Record):
    """One alarm, from when it was raised. `isolated` has every sensor that it ever isolated."""

    id: int
    plant: str
    run: str | None
    state: Literal["open", "cleared"]
    seq: int
    raised_at: datetime
    cleared_at: datetime | None
    evidence: Evidence
    isolated: Names
    suspects: Names
    errors: dict[str, float | None]
    units: dict[str, str | None]
    acknowledged_by: str | None
    acknowledged_at: datetime | None
    awaits_acknowledgement: bool
    truncated: bool
    notes: tuple[Note, ...]
    disturbances: Names
    devices: dict[str, Names]


def awaits_acknowledgement(incident: Incident, plant: Plant | None) -> bool:
    """Nobody can acknowledge the incident of a plant that is no longer served."""
    return incident.pending and plant is not None


def summary_of_incident(incident: Incident, plant: Plant | None) -> IncidentSummary:
    """`plant` is None if it is no longer served. Units, disturbances and devices are those of its
    present bank, and units only for those that it names."""
    named = incident.isolated + incident.suspects
    disturbances = plant.bank.model.free_disturbances if plant else ()
    devices = devices_of(plant.bank.model) if plant else {}
    units = {sensor.name: sensor.unit for sensor in plant.bank.model.sensors} if plant else {}
    return IncidentSummary(
        id=incident.id,
        plant=incident.plant,
        run=incident.run,
        state=incident.state,
        seq=incident.seq,
        raised_at=incident.raised_at,
        cleared_at=incident.cleared_at,
        evidence=incident.evidence,
        isolated=incident.isolated,
        suspects=incident.suspects,
        errors=dict(incident.errors),
        units={name: units.get(name) for name in named},
        acknowledged_by=incident.acknowledged_by,
        acknowledged_at=incident.acknowledged_at,
        awaits_acknowledgement=awaits_acknowledgement(incident, plant),
        truncated=incident.truncated,
        notes=incident.notes,
        disturbances=disturbances,
        devices=devices,
    )


def row_of(summary: IncidentSummary) -> dict[str, Any]:
    """The `COLUMNS`, with each list as one cell of text."""
    row = summary.to_dict()
    errors = (
        f"{name}: {size:+.6g} {summary.units.get(name) or ''}".rstrip()
        for name, size in summary.errors.items()
        if size is not None
    )
    return row | {
        "isolated": ", ".join(summary.isolated),
        "suspects": ", ".join(summary.suspects),
        "errors": ", ".join(errors),
        "notes": "\n".join(f"{n['time']} {n['by']}: {n['text']}" for n in row["notes"]),
    }
