"""The events that the service adds to the monitor's, and the form in which all are stored."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import ClassVar, Literal

import msgspec

from sensorjury.events import (
    AlarmEvent,
    DriftEvent,
    Event,
    Evidence,
    Names,
    PlantEvent,
    WindowEvent,
    paper_fields,
)
from sensorjury_service.alarm_handling import HandlingState
from sensorjury_service.store import NewEvent, Tier


@dataclass(frozen=True)
class SilenceEvent(PlantEvent):
    """Samples have stopped coming, or come again."""

    type: ClassVar[str] = "silence"
    state: Literal["raised", "cleared"]


@dataclass(frozen=True)
class BlindEvent(PlantEvent):
    """Windows keep having too few readings to judge, or there is a verdict again.

    `outside` names the states and inputs that have left their ranges, if that is the cause.
    """

    type: ClassVar[str] = "blind"
    state: Literal["raised", "cleared"]
    outside: Names = ()


@dataclass(frozen=True)
class GatewayEvent(PlantEvent):
    """The gateway at `address` has replaced the one at `previous`."""

    type: ClassVar[str] = "gateway"
    state: Literal["replaced"]
    address: str
    previous: str


@dataclass(frozen=True)
class MaintenanceEvent(PlantEvent):
    """A sensor leaves service, or returns, from the sample `seq` on."""

    type: ClassVar[str] = "maintenance"
    state: Literal["started", "ended"]
    sensor: str
    by: str
    seq: int | None = None


@dataclass(frozen=True)
class ReloadEvent(PlantEvent):
    """The plant has a new bank, or keeps its old one. `bank` is the one that runs."""

    type: ClassVar[str] = "reload"
    state: Literal["changed", "refused"]
    bank: str
    message: str | None = None


@dataclass(frozen=True)
class AlarmStateEvent(PlantEvent):
    """The plant's `alarm_state` has changed, by a shelf or while a sensor is out of service.

    Its other changes follow from `alarm` and `incident` events. `number` counts the plant's alarms.
    """

    type: ClassVar[str] = "alarm_state"
    state: HandlingState
    previous: HandlingState
    number: int
    by: str | None  # the operator whose action changed it
    evidence: Evidence | None = None
    isolated: Names = ()
    suspects: Names = ()
    errors: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class AwaitingEvent(PlantEvent):
    """The incident that has just cleared awaits acknowledgement, under this `number`.

    It is stored for the index of incidents, and no route gives it out.
    """

    type: ClassVar[str] = "awaiting"
    number: int


@dataclass(frozen=True)
class IncidentEvent(PlantEvent):
    """Somebody has acknowledged an incident, or written a note on it.

    `cleared` is the id of the event that cleared it, which outlasts the one that raised it. An
    acknowledgement with no `incident` is of all that awaited one from the first to the last of
    `numbers`.
    """

    type: ClassVar[str] = "incident"
    state: Literal["acknowledged", "noted"]
    by: str
    incident: int | None = None
    cleared: int | None = None
    text: str | None = None
    numbers: tuple[int, ...] = ()


ShelfEnd = Literal["expired", "operator", "new_fault"]


@dataclass(frozen=True)
class ShelfEvent(PlantEvent):
    """The plant's alarm is shelved, or comes off its shelf for a `cause`."""

    type: ClassVar[str] = "shelf"
    state: Literal["started", "ended"]
    until: datetime
    reason: str
    sensors: Names
    by: str | None
    cause: ShelfEnd | None = None


@dataclass(frozen=True)
class AcceptEvent(PlantEvent):
    """A sensor's present `offset`, in its unit, has been taken as right before the sample `seq`."""

    type: ClassVar[str] = "accept"
    sensor: str
    by: str
    offset: float | None
    seq: int


@dataclass(frozen=True)
class InputEvent(PlantEvent):
    """An input has been missing for whole windows, or is read again."""

    type: ClassVar[str] = "input"
    state: Literal["raised", "cleared"]
    input: str


@dataclass(frozen=True)
class ClockEvent(PlantEvent):
    """The gateway's clock has stepped forward by `seconds`, or back if that is negative."""

    type: ClassVar[str] = "clock"
    seconds: float


# What the life of an incident is made of, and the other events that are kept as long.
OfIncident = (
    AlarmEvent | AlarmStateEvent | IncidentEvent | ShelfEvent | AcceptEvent | MaintenanceEvent
)
Lasting = OfIncident | DriftEvent | SilenceEvent | BlindEvent
AnyEvent = Event | Lasting | GatewayEvent | ReloadEvent | InputEvent | ClockEvent


def encode_event(event: PlantEvent, arrival: float) -> NewEvent:
    """An event as the store takes it. One without a time gets that of its arrival.

    The JSON is what `to_dict` gives, several times sooner: msgspec knows times and infinities.
    """
    body = {"type": event.type, **vars(event)}
    if event.time is None:
        body["time"] = datetime.fromtimestamp(arrival, UTC)
    if paper := body.get("observers"):
        body["observers"] = paper_fields(paper)
    return NewEvent(event.type, _retention_tier(event), msgspec.json.encode(body).decode())


def _retention_tier(event: PlantEvent) -> Tier:
    if isinstance(event, WindowEvent):
        return "detection" if event.detected else "quiet"
    return "alarm" if isinstance(event, Lasting | AwaitingEvent) else "notice"
