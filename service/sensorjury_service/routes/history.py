"""What a plant read, and what it should have read."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import quote

import msgspec
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from msgspec import Struct

from sensorjury_service.cooperative import cooperatively
from sensorjury_service.history import Series, Signal, read_full_rate, read_history
from sensorjury_service.history.csv_form import CsvForm
from sensorjury_service.history.reading import POINTS
from sensorjury_service.refusal import Refusal
from sensorjury_service.routes import AsViewer, described, fleet_of
from sensorjury_service.routes.parameters import seconds_of

TIME = "RFC 3339, or seconds since 1970"
CSV_PAGE = 50_000  # samples that are read at a time
Numbers = list[float | None]


class HistorySignal(Struct, omit_defaults=True):
    """Only a sensor has `expected`. Thinned rows have means, and the extremes of the reading."""

    reading: Numbers
    expected: Numbers | None = None
    least: Numbers | None = None
    greatest: Numbers | None = None


class History(Struct):
    """Times are seconds since 1970. `first` and `last` are the extent of all that is kept.

    Rows that are not thinned have `seq` and `run`. With `full`, `next` begins the next page.
    """

    plant: str
    time: list[float]
    sensors: dict[str, HistorySignal]
    inputs: dict[str, HistorySignal]
    thinned: bool
    sample_time: float
    first: float | None
    last: float | None
    seq: list[int] | msgspec.UnsetType = msgspec.UNSET
    run: list[str | None] | msgspec.UnsetType = msgspec.UNSET
    next: float | msgspec.UnsetType | None = msgspec.UNSET


BODIES = (History,)  # the types of its requests and answers, for OpenAPI
router = APIRouter(tags=["History"])
_DESCRIBED = described("History")
_DESCRIBED["responses"][200]["content"]["text/csv"] = {"schema": {"type": "string"}}


@router.get("/v1/plants/{plant}/history", **_DESCRIBED)
async def plant_history(
    request: Request,
    _: AsViewer,
    plant: str,
    start: Annotated[str | None, Query(alias="from", description=TIME)] = None,
    stop: Annotated[str | None, Query(alias="to", description=f"{TIME}; not included")] = None,
    sensor: Annotated[list[str] | None, Query(description="Only these sensors")] = None,
    points: Annotated[int, Query(ge=1, description="The most rows to give")] = POINTS,
    full: Annotated[bool, Query(description="Only samples at full rate, in pages")] = False,
    format: Literal["json", "csv"] | None = None,
) -> Response:
    """Readings and expected values in order of time. A long span is thinned."""
    fleet = fleet_of(request)
    since = None if start is None else seconds_of(start, "from")
    until = None if stop is None else seconds_of(stop, "to")
    if since is not None and until is not None and since > until:
        raise Refusal("bad_request", "from: is later than `to`")
    as_csv = format == "csv" or (not format and "text/csv" in request.headers.get("accept", ""))
    read = partial(
        read_full_rate if full else read_history,
        fleet,
        fleet[plant],
        stop=until,
        points=CSV_PAGE if full and as_csv else points,
        sensors=sensor,
    )
    series = await read(since)
    if not as_csv:
        return Response(await _json_of(series, full), media_type="application/json")
    if not set(sensor or ()).issubset(fleet[plant].bank.model.sensor_names):
        read = partial(read, sensors=None)  # a later page may not know an earlier bank's sensor
    name = quote(f"{plant}-history.csv", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{name}"}
    return StreamingResponse(_csv_of(series, read), headers=headers, media_type="text/csv")


async def _json_of(series: Series, paged: bool) -> bytes:
    """A signal at a time, since a million numbers would hold the event loop."""

    async def encoded(signals: dict[str, Signal]) -> Any:
        return {
            name: msgspec.Raw(msgspec.json.encode(_as_sent(signal)))
            async for name, signal in cooperatively(signals.items())
        }

    answer = History(
        series.plant,
        series.time.tolist(),
        await encoded(series.sensors),
        await encoded(series.inputs),
        series.thinned,
        series.sample_time,
        series.first,
        series.last,
    )
    if series.seq is not None and series.run is not None:
        answer.seq, answer.run = series.seq.tolist(), series.run
    if paged:
        answer.next = series.next
    return msgspec.json.encode(answer)


def _as_sent(signal: Signal) -> HistorySignal:
    columns = vars(signal).items()
    return HistorySignal(**{key: each.tolist() for key, each in columns if each is not None})


async def _csv_of(page: Series, read: Callable[[float], Awaitable[Series]]) -> AsyncIterator[bytes]:
    """If the store fails on the way, the connection breaks off, and so the file is seen as cut."""
    form = CsvForm(page)
    yield form.header()
    while True:
        for lines in form.lines(page):
            yield lines
            await asyncio.sleep(0)
        if page.next is None:
            return
        page = await read(page.next)
