"""Sends each event to each outlet, in order and at least once.

The service's store is the queue. Each outlet reads it through a subscription of its own, so that
one that is down holds up no other. The id of an event is written to the state file only after it
has been delivered, so a crash can repeat an event but never lose one.
"""

import asyncio
import hashlib
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing, suppress
from pathlib import Path
from typing import NoReturn

from sensorjury_gateway.bridge.alarms.delivery import AlertmanagerDelivery, Delivery, delivery_for
from sensorjury_gateway.bridge.alarms.message import Event
from sensorjury_gateway.bridge.alarms.outlets import Outlet, Webhook
from sensorjury_gateway.bridge.alarms.plants import Plants, no_such_plant
from sensorjury_gateway.bridge.alarms.state import State, StateFile
from sensorjury_gateway.bridge.alarms.suppression import Suppression, decide, suppressed_state
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.client import Client, RefusedError, StoreReplacedError
from sensorjury_gateway.client.client import Position

# How often to make sure that the service's ids have not gone back, which would hide its alarms.
CHECK_STORE_EVERY = 10.0


class Forwarder:
    """Forwards the events of `types`, of `plants`, or of all if none is named."""

    def __init__(
        self,
        client: Client,
        outlets: Sequence[Outlet],
        state_file: Path,
        console_url: str,
        plants: Sequence[str],
        types: Sequence[str],
    ) -> None:
        self._client, self._names, self._types = client, plants, types
        self._file = StateFile(state_file)
        self._plants = Plants(client, console_url)
        keys = [_key_of(outlet) for outlet in outlets]
        state = self._file.load() or State(delivered=dict.fromkeys(keys, 0))
        self._store, self._delivered = state.store, state.delivered
        self._deliveries: dict[str, Delivery] = {
            key: delivery_for(outlet, self._plants, state.alerts.get(key, ()))
            for key, outlet in zip(keys, outlets, strict=True)
        }
        self._alertmanagers = {
            key: delivery
            for key, delivery in self._deliveries.items()
            if isinstance(delivery, AlertmanagerDelivery)
        }
        self._has_alarms = "alarm" in types or "alarm_state" in types
        # For each outlet that pages people, by plant. Programs are sent every event of their types.
        self._suppressed = {
            key: state.suppressed.get(key, {})
            for key, outlet in zip(keys, outlets, strict=True)
            if isinstance(outlet, Webhook) and outlet.format != "json" and self._has_alarms
        }
        kept_types = {*types, "alarm"} if self._has_alarms else types
        for delivery in self._alertmanagers.values():  # the config may no longer ask for their end
            delivery.firing.end(
                lambda a: a.event_type not in kept_types or not self._covers(a.plant)
            )

    async def start(self) -> None:
        """Fix each outlet's place: where it stopped, or for a first start, now.

        A new outlet may be an old one with a changed address, so it starts with the earliest.
        """
        try:
            now = await self._client.position()
        except RefusedError as error:
            raise RefusedError(f"{error}; alarms need a viewer's token in `alarms.token`") from None
        self._follow_store(now, max(self._delivered.values(), default=0))
        if self._names or self._suppressed:
            await self._check_plants()
        earliest = min(self._delivered.values(), default=now.last_event_id)
        self._delivered = {key: self._delivered.get(key, earliest) for key in self._deliveries}
        await self._file.save(self._state())

    async def _check_plants(self) -> None:
        """Look for misspelt names, and tell new outlets what is suppressed already."""
        summaries = await self._plants.summaries()
        if summaries is None:
            return
        for name in self._names:
            if name not in summaries:
                log.error("%s, so no alarm can come for it yet", no_such_plant(name, summaries))
        for key, suppressed in self._suppressed.items():
            for plant, summary in summaries.items():
                state = suppressed_state(summary.get("alarm_state", ""), bool(summary["alarm"]))
                if (
                    "alarm_state" not in summary
                ):  # a service that knows no such states would never end one
                    suppressed.pop(plant, None)
                elif state and key not in self._delivered:
                    suppressed[plant] = Suppression(state=state)

    async def run(self) -> NoReturn:
        async with asyncio.TaskGroup() as group:
            for delivery in self._alertmanagers.values():
                group.create_task(delivery.keep_firing(self._save_if_possible))
            while True:
                now, known_id = await self._forward_until_store_changes()
                self._follow_store(now, known_id)
                await self._save_if_possible()

    async def _forward_until_store_changes(self) -> tuple[Position, int]:
        """Returns the service's new position, and an id that the old store had reached."""
        was_replaced = asyncio.Event()
        async with asyncio.TaskGroup() as group:
            tasks = [
                group.create_task(self._forward(key, was_replaced)) for key in self._deliveries
            ]
            while True:
                known_id = max(self._delivered.values())  # before the pause, when replicas catch up
                with suppress(TimeoutError):
                    async with asyncio.timeout(CHECK_STORE_EVERY):
                        await was_replaced.wait()
                now = await self._client.position()
                has_new_name = now.store not in (None, self._store)
                if was_replaced.is_set() or has_new_name or now.last_event_id < known_id:
                    break
            for task in tasks:
                task.cancel()
        return now, known_id

    def _follow_store(self, now: Position, known_id: int) -> None:
        """Begin again from the first event, if the service's store is not the one that was read.

        Ids that have gone back are the only sign from a service too old to name its store.
        """
        if now.is_in_another_store(self._store) or now.last_event_id < known_id:
            log.warning("the service's store has been replaced, so all its alarms are sent")
            self._delivered = dict.fromkeys(self._delivered, 0)
            self._suppressed = {key: {} for key in self._suppressed}
            for delivery in self._alertmanagers.values():
                delivery.firing.end(lambda _: True)
        self._store = now.store or self._store

    async def _forward(self, key: str, was_replaced: asyncio.Event) -> None:
        try:
            async with aclosing(self._events(key)) as events:
                async for event in events:
                    if self._covers(event.get("plant")):
                        await self._handle(key, event)
        except StoreReplacedError:
            was_replaced.set()

    async def _events(self, key: str) -> AsyncGenerator[Event, None]:
        """Those after an outlet's place, with at least all that it needs among them.

        The service refuses a filter that names a plant which it does not have, or a type that
        it is too old to know. Without filters, the outlet still hears of either when it comes.
        """
        types = set(self._types)
        if key in self._suppressed:
            types |= {"alarm", "alarm_state", "maintenance"}
        plant = self._names[0] if len(self._names) == 1 else None
        filtered = self._client.events(
            plant=plant, type=",".join(sorted(types)), after=self._delivered[key], store=self._store
        )
        try:
            async with aclosing(filtered):
                async for event in filtered:
                    yield event
        except RefusedError as error:
            log.warning("%s; asking for all events instead", error)
        unfiltered = self._client.events(after=self._delivered[key], store=self._store)
        async with aclosing(unfiltered):
            async for event in unfiltered:
                yield event

    async def _handle(self, key: str, event: Event) -> None:
        """The place and the suppression move together, and only after the delivery."""
        before = after = self._suppressed.get(key, {}).get(event.get("plant", ""))
        is_sent = event["type"] in self._types
        if key in self._suppressed:
            is_sent, after = decide(event, before, self._types, key in self._alertmanagers)
            if event["type"] == "maintenance" and key in self._alertmanagers:
                await self._alertmanagers[key].follow_maintenance(event)
        if is_sent:
            await self._deliveries[key].deliver(event, self._store)
        elif after == before:
            return
        if after:
            self._suppressed[key][event["plant"]] = after
        elif before:
            del self._suppressed[key][event["plant"]]
        self._delivered[key] = event["id"]
        await self._save_if_possible()

    def _covers(self, plant: str | None) -> bool:
        return not self._names or plant in self._names

    def _state(self) -> State:
        alerts = {key: delivery.firing.alerts for key, delivery in self._alertmanagers.items()}
        suppressed = {key: plants for key, plants in self._suppressed.items() if plants}
        return State(
            store=self._store, delivered=self._delivered, alerts=alerts, suppressed=suppressed
        )

    async def _save_if_possible(self) -> None:
        try:
            await self._file.save(self._state())
        except OSError as error:  # a full disk must not stop the alarms
            log.warning("%s; a restart would repeat some alarms", error)


def _key_of(outlet: Outlet) -> str:
    """What the state file calls it. This is a digest, since a webhook's URL may hold a key."""
    return hashlib.sha256(outlet.destination.encode()).hexdigest()[:16]
