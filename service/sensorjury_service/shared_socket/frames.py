"""The messages of the shared socket. A frame is a list of them, and each names its plant."""

from typing import Annotated, Any, Literal, NamedTuple, Self

import msgspec
from msgspec import Meta, Struct

from sensorjury_service.messages import (
    Ack,
    Hello,
    Measurement,
    check_length,
    converted,
    decode_loosely,
)
from sensorjury_service.refusal import Code, Refusal
from sensorjury_service.settings import MAX_MESSAGES, MAX_SAMPLES


class PlantMessage(Measurement, kw_only=True):
    """Samples, which need `y`. Or a `type` alone, except that `open` may have a `gateway`."""

    type: Literal["open", "flush", "close"] | None = None  # type: ignore[assignment]
    plant: str
    gateway: Annotated[str, Meta(max_length=200)] | None = None


class PlantAck(Ack, tag="ack"):
    """The last sample applied, and the last of this run that would survive a crash."""

    plant: str


class PlantError(Struct, tag="error"):
    """A refusal. `plant` is null if the fault is the whole frame's, or the message names none."""

    plant: str | None
    code: Code
    message: str


class Closed(Struct, tag="closed"):
    """The answer to `close`. Nothing more is said of the plant until it is opened again."""

    plant: str


Reply = Hello | PlantAck | PlantError | Closed


class Malformed(NamedTuple):
    """A message that cannot be read, in a frame that can."""

    plant: str | None
    refusal: Refusal

    @classmethod
    def of(cls, plant: str | None, raised: Refusal) -> Self:
        """Without the traceback, which would keep the whole frame in memory."""
        return cls(plant, Refusal(raised.code, str(raised)))


_decode = msgspec.json.Decoder(list[PlantMessage]).decode


def last_frame(reason: Refusal) -> list[PlantError]:
    """What a gateway is told when the whole socket is closed."""
    return [PlantError(None, reason.code, str(reason))]


def parse_frame(raw: str | bytes) -> list[PlantMessage | Malformed]:
    """Raises Refusal if it is no list of messages. A fault in one of them spoils no other."""
    try:
        messages = _decode(raw)
    except (msgspec.DecodeError, UnicodeError):
        items = decode_loosely(raw)
        if not isinstance(items, list):
            raise Refusal("bad_message", "a frame is a list of messages, even of one") from None
        _check_count(items)
        return [_convert(item) for item in items]
    _check_count(messages)
    if len(raw) > MAX_SAMPLES:  # or else none can be too long
        return [_checked(message) for message in messages]
    return [
        _checked(each) if each.y is None or each.type or each.gateway else each for each in messages
    ]


def _check_count(messages: list[Any]) -> None:
    if len(messages) > MAX_MESSAGES:
        raise Refusal("too_large", f"a frame holds at most {MAX_MESSAGES} messages; split it")


def _convert(item: Any) -> PlantMessage | Malformed:
    plant = item.get("plant") if isinstance(item, dict) else None
    if not isinstance(plant, str) or plant != plant.encode(errors="replace").decode():
        return Malformed(None, Refusal("bad_message", "each message needs the name of its `plant`"))
    try:
        return _checked(converted(item, PlantMessage))
    except Refusal as refusal:
        return Malformed.of(plant, refusal)


def _checked(message: PlantMessage) -> PlantMessage | Malformed:
    try:
        if message.type:
            gateway = message.gateway if message.type == "open" else None
            fits = message == PlantMessage(type=message.type, plant=message.plant, gateway=gateway)
        else:
            fits = message.y is not None and not message.gateway
        if not fits:
            cure = "a message has either `y` or a `type`, and only `open` has a `gateway`"
            raise Refusal("bad_message", cure)
        check_length(message)
    except Refusal as refusal:
        return Malformed.of(message.plant, refusal)
    return message
