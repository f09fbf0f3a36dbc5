"""The requests that reading a plant's history takes."""

from collections.abc import AsyncIterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

import msgspec
from msgspec import Struct

from sensorjury import InputError
from sensorjury_gateway.client import Client
from sensorjury_gateway.client.errors import NotTheServiceError
from sensorjury_gateway.client.failover import Failover, http_failure
from sensorjury_gateway.history.address import EXAMPLE, HistoryAddress

PAGE_VALUES = 200_000  # readings in one answer, which bounds the memory at both ends
TIMEOUT, PATIENCE = 60.0, 2.0  # seconds for an answer, and for trying again after a failure
T = TypeVar("T")


@dataclass(frozen=True)
class Access:
    """A viewer's token, and a private certificate authority to trust."""

    token: str | None = field(default=None, repr=False)
    ca_file: Path | None = None


class Layout(NamedTuple):
    """A plant as its present bank has it."""

    plant: str
    sensors: list[str]
    inputs: list[str]
    units: dict[str, str | None]
    sample_time: float
    window: int


class Signal(Struct):
    reading: list[float | None]


class Page(Struct):
    """Full-rate samples. `first` and `last` are the extent of all that is kept, thinned or not."""

    time: list[float]
    sensors: dict[str, Signal]
    inputs: dict[str, Signal] = {}
    seq: list[int] = []
    run: list[str | None] = []
    thinned: bool = False
    first: float | None = None
    last: float | None = None
    next: float | None = None


class _Named(Struct):
    name: str
    unit: str | None = None


class _Detail(Struct):
    sensors: list[_Named]
    sample_time: float
    window: int
    inputs: list[_Named] = []


class _Events(Struct):
    events: list[dict[str, Any]]


class HistorySource(Client):
    """A client for one plant's history. It follows no redirect, so a token goes nowhere else."""

    def __init__(self, address: HistoryAddress, access: Access) -> None:
        token, ca_file = access.token, access.ca_file
        super().__init__(
            [address.service], token=token, ca_file=ca_file, timeout=TIMEOUT, patience=PATIENCE
        )
        self.address = address

    async def layout(self) -> Layout:
        try:
            plant = self.address.plant or await self.find_plant()
        except InputError as error:
            raise InputError(f"{error}; name one, as in {EXAMPLE}") from None
        detail = await self._read(_Detail, _path_of(plant), {})
        sensors, inputs = ([each.name for each in part] for part in (detail.sensors, detail.inputs))
        units = {sensor.name: sensor.unit for sensor in detail.sensors}
        return Layout(plant, sensors, inputs, units, detail.sample_time, detail.window)

    async def pages(
        self, layout: Layout, start: float | None, stop: float | None
    ) -> AsyncIterator[Page]:
        """At least one, which may be empty. They end at what was the newest sample at the first."""
        points = min(PAGE_VALUES // max(len(layout.sensors) + len(layout.inputs), 1) + 1, 10_000)
        newest = None
        while True:
            query = {"from": start, "to": stop, "full": "true", "points": points}
            page = await self._read(Page, f"{_path_of(layout.plant)}/history", query)
            columns = [each.reading for each in (*page.sensors.values(), *page.inputs.values())]
            uneven = {len(page.seq), len(page.run), *map(len, columns)} != {len(page.time)}
            if page.thinned or uneven:
                raise NotTheServiceError
            yield page
            newest = newest or page.last
            if page.next is None or page.next == start or (newest and page.next > newest):
                return
            start = page.next

    async def alarms_and_actions(self, plant: str) -> list[dict[str, Any]]:
        """The alarm, maintenance and accept events that are kept, oldest first."""
        events: list[dict[str, Any]] = []
        while True:
            after = events[-1]["id"] if events else 0
            query = {"plant": plant, "type": "alarm,maintenance,accept", "after": after}
            if not (more := (await self._read(_Events, "/v1/events", query)).events):
                return events
            events += more

    async def _read(self, kind: type[T], path: str, query: Mapping[str, object]) -> T:
        given = urlencode({key: value for key, value in query.items() if value is not None})

        async def ask(failover: Failover) -> T:
            response = await self._get(failover, f"{path}?{given}" if given else path)
            if response.status_code != 200:
                raise http_failure(response.status_code, response.content)
            try:
                return msgspec.json.decode(response.content, type=kind)
            except (msgspec.DecodeError, UnicodeError):
                raise NotTheServiceError from None

        return await self._request(ask)


def _path_of(plant: str) -> str:
    return f"/v1/plants/{quote(plant, safe='')}"
