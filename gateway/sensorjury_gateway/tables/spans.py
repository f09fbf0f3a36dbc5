"""The times that --from, --until and --exclude name."""

from collections.abc import Callable
from datetime import datetime, tzinfo
from math import inf

from sensorjury_gateway.tables.options import TableError

A_DATE = "a time like 2026-03-13 or 2026-03-13T22:00"


def seconds_at(text: str, zone: tzinfo) -> float:
    """A date or a time in ISO 8601, which is in `zone` unless it names one. Raises ValueError."""
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()


def excluded_span(text: str, time_of: Callable[[str], float]) -> tuple[float, float]:
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots or not (first or last):
        raise TableError(f"write --exclude {text} as FROM..TO, with two dots between them")
    start, stop = time_of(first) if first else -inf, time_of(last) if last else inf
    if not start < stop:
        raise TableError(f"--exclude {text} must end after it begins; the end is not excluded")
    return start, stop
