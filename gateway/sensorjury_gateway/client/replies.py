"""What the service says on a measurement socket, and which exception each of its errors is."""

from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta

from sensorjury_gateway.client.errors import NotTheServiceError, RefusedError, ReplacedError

# The errors that sending again would not cure. After any other, the sender reconnects.
FINAL_ERRORS = frozenset({"bad_message", "too_large", "unauthorized", "forbidden", "not_found"})


class Hello(msgspec.Struct, tag="hello"):
    run: str | None
    next_seq: int
    sensors: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    plant: str | None = None


class Ack(msgspec.Struct, tag="ack"):
    durable_seq: int | None
    alarm: bool
    plant: str | None = None


class Error(msgspec.Struct, tag="error"):
    code: str
    message: str
    plant: str | None = None


class Closed(msgspec.Struct, tag="closed"):
    plant: str


Reply = Hello | Ack | Error
Expected = TypeVar("Expected", Hello, Ack)
_decode = msgspec.json.Decoder(Reply).decode
_decode_list = msgspec.json.Decoder(Annotated[list[Reply | Closed], Meta(min_length=1)]).decode


def decode_reply(message: str | bytes) -> Reply:
    """A message of a plant's own socket."""
    try:
        reply: Reply = _decode(message)
    except msgspec.DecodeError:
        raise NotTheServiceError from None
    return reply


def decode_replies(frame: str | bytes) -> list[Reply | Closed]:
    """A frame of the socket that plants share."""
    try:
        replies: list[Reply | Closed] = _decode_list(frame)
    except msgspec.DecodeError:
        raise NotTheServiceError from None
    return replies


def expect(kind: type[Expected], reply: Reply) -> Expected:
    if isinstance(reply, kind):
        return reply
    raise exception_for(reply) if isinstance(reply, Error) else NotTheServiceError()


def exception_for(error: Error) -> ConnectionError:
    """A ServiceError for what is final, and a plain ConnectionError for what may pass."""
    if error.code == "replaced":
        return ReplacedError(error.message)
    return (RefusedError if error.code in FINAL_ERRORS else ConnectionError)(error.message)


def service_error(body: bytes) -> Error | None:
    """The error in the body of an HTTP reply, or None if the service did not write it."""
    try:
        reply = _decode(body)
    except (msgspec.DecodeError, UnicodeError):
        return None
    return reply if isinstance(reply, Error) else None
