"""The messages of the measurement socket, and the parser of those that come in."""

import json
import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self, TypeVar

import msgspec
from msgspec import Meta, Struct

from sensorjury import Monitor
from sensorjury_service.refusal import Code, Refusal
from sensorjury_service.settings import MAX_BYTES, MAX_SAMPLES

Reading = float | None
Named = dict[str, Reading]
# One sample, by position or by name, or a list of samples. The parser gives up at the first value
# that does not fit, so this type is also the limit on nesting.
Samples = list[Reading | list[Reading] | Named] | Named


class Measurement(Struct, forbid_unknown_fields=True, gc=False):
    """One sample or a batch, which needs `y`. Or a flush, which has `type` alone."""

    type: Literal["flush"] | None = None
    seq: Annotated[int, Meta(ge=0, lt=2**53)] | None = None
    run: Annotated[str, Meta(max_length=200)] | None = None
    time: Annotated[datetime, Meta(tz=True)] | float | None = None
    y: Samples | None = None
    u: Samples | None = None
    rho: Samples | None = None


class Hello(Struct, tag="hello"):
    """The greeting. Every sample before `next_seq` is durable."""

    plant: str
    run: str | None
    next_seq: int
    sensors: tuple[str, ...]
    inputs: tuple[str, ...]
    sample_time: float
    window: int
    max_samples: int
    max_bytes: int

    @classmethod
    def of(cls, monitor: Monitor) -> Self:
        model = monitor.bank.model
        return cls(
            plant=model.name,
            run=monitor.run,
            next_seq=monitor.next_seq,
            sensors=model.sensor_names,
            inputs=model.input_names,
            sample_time=model.sample_time,
            window=model.window,
            max_samples=MAX_SAMPLES,
            max_bytes=MAX_BYTES,
        )


class Ack(Struct, tag="ack", gc=False):
    """The last sample applied, and the last of this run that would survive a crash."""

    seq: int | None
    durable_seq: int | None
    alarm: bool


class Error(Struct, tag="error"):
    """A refusal."""

    code: Code
    message: str

    @classmethod
    def of(cls, refusal: Refusal) -> Self:
        return cls(refusal.code, str(refusal))


Message = TypeVar("Message", bound=Measurement)
FLUSH = Measurement(type="flush")
_decode = msgspec.json.Decoder(Measurement).decode


def parse(raw: str | bytes) -> Measurement:
    """Read one message, or raise a Refusal. Shapes are checked later, against the plant."""
    try:
        message = _decode(raw)
    except msgspec.ValidationError as error:
        if "Number out of range" not in str(error):
            raise _refusal(error, Measurement) from None
        message = converted(decode_loosely(raw), Measurement)
    except (msgspec.DecodeError, UnicodeError):
        message = converted(decode_loosely(raw), Measurement)
    if message.type or message.y is None:
        if message != FLUSH:
            raise Refusal("bad_message", 'a message either has `y`, or is {"type": "flush"} alone')
    else:
        check_length(message)
    return message


def check_length(message: Measurement) -> None:
    if max(len(message.y or ()), len(message.u or ()), len(message.rho or ())) > MAX_SAMPLES:
        raise Refusal("too_large", f"a message holds at most {MAX_SAMPLES} samples; split it")


def decode_loosely(raw: str | bytes) -> Any:
    """The slow path, for NaN, Infinity and 1e999: no part of JSON, but what gateways write."""
    try:
        return json.loads(raw, parse_int=float)  # to which too many digits are infinity
    except RecursionError:
        raise Refusal("bad_message", "the message is nested too deeply") from None
    except ValueError as error:
        raise Refusal("bad_message", f"not JSON: {error}") from None


def converted(message: Any, kind: type[Message]) -> Message:
    """What `decode_loosely` gave, as a message of this kind. Raises Refusal."""
    seq = message.get("seq") if isinstance(message, dict) else None
    if isinstance(seq, float) and seq.is_integer():
        message["seq"] = int(seq)
    try:
        return msgspec.convert(message, kind)
    except msgspec.ValidationError as error:
        raise _refusal(error, kind) from None
    except UnicodeError as error:
        raise Refusal("bad_message", f"not JSON: {error}") from None


def _refusal(error: msgspec.ValidationError, kind: type[Measurement]) -> Refusal:
    hint = ""
    if "unknown field" in str(error):
        hint = f"; the keys are {', '.join(kind.__struct_fields__)}"
    elif "$.time" in str(error):
        hint = "; write it like 2026-03-13T22:00:00Z, or as seconds since 1970"
    elif "$.seq" in str(error):
        hint = "; seq is a whole number from 0, with no decimal point"
    elif re.search(r"\$\.(y|u|rho)\b", str(error)):
        hint = "; give a list of numbers without quotes, such as [0.5, null], or an object by name"
    return Refusal("bad_message", f"{error}{hint}")
