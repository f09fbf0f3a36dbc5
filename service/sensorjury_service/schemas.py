"""JSON Schemas of all that travels, derived from the types that the service really uses."""

import dataclasses
from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, ClassVar, Union, get_args, get_origin, get_type_hints

import msgspec
from msgspec import Meta, Struct

from sensorjury.events import PlantEvent
from sensorjury_service.drift_list import SensorDrift
from sensorjury_service.fleet import Reloaded
from sensorjury_service.messages import Ack, Error, Hello, Measurement
from sensorjury_service.service_events import AnyEvent
from sensorjury_service.shared_socket.frames import PlantMessage, Reply
from sensorjury_service.status import Detail, Summary
from sensorjury_service.tokens import Role
from sensorjury_service.values import Values

MAX_NOTE, MAX_REASON = 4000, 500  # characters
MAX_SHELF_SECONDS = 7 * 86400


@cache
def as_sent(kind: Any) -> Any:
    """The type of what `to_dict` makes of a record: objects for records, and null for infinity."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind is float:
        return float | None
    if origin in (Union, UnionType):
        return reduce(or_, map(as_sent, parts))
    if origin in (tuple, list, dict):
        return origin[tuple(map(as_sent, parts))]
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    elif not (names := getattr(kind, "_fields", [])):
        return kind
    hints = get_type_hints(kind)
    fields = [(name, as_sent(hints[name])) for name in names]
    assert isinstance(kind, type)
    tag = kind.type if issubclass(kind, PlantEvent) else None
    return msgspec.defstruct(
        kind.__name__,
        [("id", int), *fields] if tag else fields,
        tag=tag,
        namespace={"__doc__": kind.__doc__},
    )


class Signature(Struct, forbid_unknown_fields=True, kw_only=True):
    """Who acts. Without `by`, it is the token's name."""

    example: ClassVar[str] = 'no body, or {"by": "a name"}'
    by: Annotated[str, Meta(min_length=1, max_length=200)] | None = None


class NewNote(Signature):
    """A note on an incident. It is plain text, and may have several lines."""

    example: ClassVar[str] = f'{{"text": "a note of up to {MAX_NOTE} characters"}}'
    text: Annotated[str, Meta(max_length=MAX_NOTE)]

    def __post_init__(self) -> None:
        if not self.text.strip():
            raise ValueError("the note is blank")


class NewShelf(Signature):
    """For how long to shelve a plant's alarm, and why."""

    example: ClassVar[str] = '{"seconds": 3600, "reason": "why"}, for a week at most'
    seconds: Annotated[float, Meta(gt=0, le=MAX_SHELF_SECONDS)]
    reason: Annotated[str, Meta(max_length=MAX_REASON)]

    def __post_init__(self) -> None:
        if not self.reason.strip():
            raise ValueError("the reason is blank")


class AcknowledgeAll(Signature):
    """`through` is the id of the newest incident that the operator has seen."""

    example: ClassVar[str] = 'no body, or {"by": "a name", "through": 17}'
    through: Annotated[int, Meta(ge=0, lt=2**53)] | None = None


BODIES = (
    Measurement,
    Signature,
    NewShelf,
    Ack,
    Error,
    as_sent(Detail),
    as_sent(Reloaded),
    msgspec.defstruct("Events", [("events", as_sent(list[AnyEvent])), ("store", str)]),
    msgspec.defstruct("Plants", [("plants", as_sent(list[Summary])), ("role", Role)]),
    msgspec.defstruct("Drifts", [("sensors", as_sent(list[SensorDrift]))]),
)
SOCKET_MESSAGES = {
    "FromGateway": Measurement,
    "ToGateway": Hello | Ack | Error,
    "FromGatewayOfMany": list[PlantMessage],
    "ToGatewayOfMany": list[Reply],
    "ToSubscriber": as_sent(AnyEvent),
    "ToReaderOfValues": Values,
}


def components(*more: Any) -> dict[str, Any]:
    """The schemas that OpenAPI's `body` references point to."""
    template = "#/components/schemas/{name}"
    return msgspec.json.schema_components([*BODIES, *more], ref_template=template)[1]


def body(name: str) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}


def socket_schema() -> dict[str, Any]:
    messages, definitions = msgspec.json.schema_components(SOCKET_MESSAGES.values())
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "The messages of sensorjury's sockets",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in SOCKET_MESSAGES],
        "$defs": dict(zip(SOCKET_MESSAGES, messages, strict=True)) | definitions,
    }
