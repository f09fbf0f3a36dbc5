"""What a message needs to know of a plant, beyond the event. No alarm waits long for it."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sensorjury.suspects import Causes
from sensorjury_gateway.bridge.alarms.message import (
    LIVE_STATES,
    Event,
    Message,
    is_live_alarm,
    link_to,
    message_of,
    without_sensors,
)
from sensorjury_gateway.client import Client, ServiceError

# Seconds to wait for the service's answer.
TIMEOUT = 3.0


class Plants:
    def __init__(self, client: Client, console_url: str) -> None:
        self._client, self._console_url = client, console_url
        self._units: dict[str, dict[str, str | None]] = {}
        self._causes: dict[str, Causes] = {}

    async def message_of(self, event: Event) -> Message:
        """With the plant's units, devices and disturbances as the service has them now, or else
        as it last had them."""
        plant, status = event["plant"], None
        if is_live_alarm(event) or event["type"] in ("drift", "accept"):
            status = await self._status(plant)
        if status and status["sensors"]:
            self._units[plant] = {s["name"]: s["unit"] for s in status["sensors"]}
            self._causes[plant] = Causes(status.get("disturbances", ()), status.get("devices", {}))
        if status and is_live_alarm(event):
            event = without_sensors(event, status["maintenance"])
            event = event | {"outside": status.get("outside", ())}
        units, causes = self._units.get(plant, {}), self._causes.get(plant)
        return message_of(event, units, self._console_url, causes)

    async def live_alarm(self, plant: str) -> Event | None:
        """The plant's alarm as an event, if it is one that somebody should be paged for."""
        status = await self._status(plant)
        if status and status["alarm"] and status.get("alarm_state") in LIVE_STATES:
            return {**status["alarm"], "type": "alarm", "state": "changed", "plant": plant}
        return None

    async def _status(self, plant: str) -> dict[str, Any] | None:
        with suppress(TimeoutError, ServiceError):
            async with asyncio.timeout(TIMEOUT):
                return await self._client.status(plant)
        return None

    def link_to(self, event: Event) -> str:
        return link_to(event, self._console_url)

    async def summaries(self) -> dict[str, dict[str, Any]] | None:
        """Each plant's, by name, or None if the service does not say in time."""
        with suppress(TimeoutError, ServiceError):
            async with asyncio.timeout(TIMEOUT):
                return {summary["plant"]: summary for summary in await self._client.plants()}
        return None

    async def removed_among(self, plants: Iterable[str]) -> set[str]:
        """Those of which the service itself says that it has no such plant."""
        removed = set()
        with suppress(TimeoutError, ServiceError):
            for plant in plants:
                async with asyncio.timeout(TIMEOUT):
                    if await self._client.status(plant) is None:
                        removed.add(plant)
        return removed


def no_such_plant(name: str, known: Iterable[str]) -> str:
    return f"the service has no plant '{name}' (it has {', '.join(list(known)[:20]) or 'none'})"
