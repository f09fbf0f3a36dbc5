"""Query parameters that several routes share."""

import re
from datetime import UTC, datetime

from sensorjury_service.refusal import Refusal

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SPACE_FOR_PLUS = re.compile(r"(?<=\d) (?=\d\d(:?\d\d)?$)")  # before an offset from UTC
_EARLIEST = datetime(1, 1, 2, tzinfo=UTC).timestamp()
_LATEST = datetime(9999, 12, 31, tzinfo=UTC).timestamp()


def seconds_of(text: str, name: str) -> float:
    """The seconds since 1970 that the parameter `name` gives, as such or in RFC 3339.

    A `+` that was not escaped in the URL arrives as a space, and is understood. Raises Refusal.
    """
    text = text.strip()
    if _NUMBER.fullmatch(text):
        seconds = float(text)
        if not _EARLIEST <= seconds <= _LATEST:
            raise Refusal("bad_request", f"{name}: {text} is out of range; give seconds since 1970")
        return seconds
    hint = "write it like 2026-03-13T22:00:00Z, or as seconds since 1970"
    date, clock = text[:11], _SPACE_FOR_PLUS.sub("+", text[11:])
    try:
        moment = datetime.fromisoformat((date + clock).upper())
    except ValueError:
        raise Refusal("bad_request", f"{name}: '{text}' is not a time; {hint}") from None
    if moment.tzinfo is None:
        raise Refusal("bad_request", f"{name}: '{text}' has no time zone; {hint}")
    return moment.timestamp()
