"""Gives an event to one outlet, in the outlet's format, and tries until it is taken."""

import asyncio
import time
import uuid
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from typing import Any, NoReturn

from sensorjury_gateway.bridge.alarms.alertmanager import Alert, FiringAlerts, alerts_of
from sensorjury_gateway.bridge.alarms.message import Event, message_of
from sensorjury_gateway.bridge.alarms.outlets import MqttOutlet, Outlet, Webhook
from sensorjury_gateway.bridge.alarms.plants import Plants
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.bridge.retry import back_off, cancellable, describe

LONGEST_PAUSE = 30
# Seconds between two sendings of the firing alerts. An Alertmanager that restarts forgets them.
RESEND_EVERY = 60.0
# Seconds between two looks at whether an alert has fired for long enough to be resolved.
RESOLVE_EVERY = 1.0


@dataclass(frozen=True)
class EventDelivery:
    """For an outlet that gets one message for each event."""

    outlet: Outlet
    plants: Plants

    async def deliver(self, event: Event, store: str | None) -> None:
        outlet = self.outlet
        key = f"{store}-{event['id']}" if store else str(event["id"])
        if isinstance(outlet, MqttOutlet):
            send = partial(outlet.publish, event)
        elif outlet.format == "json":
            send = partial(outlet.post, event, key, self.plants.link_to(event))
        else:
            send = partial(outlet.post_message, await self.plants.message_of(event), key)
        await _retry(outlet, f"event {event['id']}", send)
        log.info("%s: delivered event %d", outlet.label, event["id"])


class AlertmanagerDelivery:
    """Each request carries every alert that is firing, and those that have just been resolved."""

    def __init__(self, webhook: Webhook, plants: Plants, alerts: Iterable[Alert]) -> None:
        self.firing = FiringAlerts(alerts, webhook.min_firing)
        self._webhook, self._plants = webhook, plants
        self._lock = asyncio.Lock()

    async def deliver(self, event: Event, store: str | None) -> None:
        message = await self._plants.message_of(event)
        async with self._lock:
            self.firing.apply(event, message)
            await _retry(self._webhook, f"event {event['id']}", self._post)
        log.info("%s: delivered event %d", self._webhook.label, event["id"])

    async def follow_maintenance(self, event: Event) -> None:
        """One of several isolated sensors leaves service, or returns, with no other event."""
        async with self._lock:
            firing = [a for a in self.firing.alerts if not a.has_ended and a.event_type == "alarm"]
            links = [alert.link for alert in firing if alert.plant == event["plant"]]
            if links and (alarm := await self._plants.live_alarm(event["plant"])):
                message = await self._plants.message_of(alarm)
                self.firing.apply(alarm, replace(message, link=links[0]))
                await _retry(self._webhook, f"event {event['id']}", self._post)

    async def keep_firing(self, save: Callable[[], Awaitable[None]]) -> NoReturn:
        next_resend = time.monotonic()
        while True:
            await asyncio.sleep(RESOLVE_EVERY)
            if time.monotonic() >= next_resend:
                next_resend = time.monotonic() + RESEND_EVERY
                await self._end_alerts_of_removed_plants()
            elif not self.firing.resolved_at(time.time()):
                continue
            if self.firing.alerts:
                async with self._lock:
                    await _retry(self._webhook, "the firing alerts", self._post)
                await save()

    async def _end_alerts_of_removed_plants(self) -> None:
        """No event will ever clear them."""
        plants = {alert.plant for alert in self.firing.alerts}
        removed = await self._plants.removed_among(plants)
        self.firing.end(lambda alert: alert.plant in removed)

    async def _post(self) -> None:
        now = time.time()
        if body := self.firing.body(now):
            resolved = self.firing.resolved_at(now)
            await self._webhook.post(body)
            self.firing.mark_sent(now, resolved)


Delivery = EventDelivery | AlertmanagerDelivery


def delivery_for(outlet: Outlet, plants: Plants, alerts: Iterable[Alert]) -> Delivery:
    if isinstance(outlet, Webhook) and outlet.format == "alertmanager":
        return AlertmanagerDelivery(outlet, plants, alerts)
    return EventDelivery(outlet, plants)


async def send_test(outlet: Outlet, plant: str | None, console_url: str) -> None:
    """Send an event of the type `test`, once. Raises whatever the outlet's library does."""
    now = datetime.now(UTC)
    event = {
        "id": 0,
        "type": "test",
        "plant": plant,
        "run": None,
        "time": f"{now:%Y-%m-%dT%H:%M:%SZ}",
    }
    message, key = message_of(event, {}, console_url), f"test-{uuid.uuid4().hex}"
    if isinstance(outlet, MqttOutlet):
        await outlet.publish(event)
    elif outlet.format == "json":
        await outlet.post(event, key)
    elif outlet.format == "alertmanager":  # an alert that never fired wakes nobody
        alerts = alerts_of(event | {"plant": None}, message)
        await outlet.post([alert.to_json(now.timestamp(), is_resolved=True) for alert in alerts])
    else:
        await outlet.post_message(message, key)


async def _retry(outlet: Outlet, what: str, send: Callable[[], Coroutine[Any, Any, None]]) -> None:
    for pause in back_off(LONGEST_PAUSE):
        try:
            await cancellable(send())
        except Exception as error:  # the protocol libraries raise all kinds
            log.warning("%s: %s; trying %s again", outlet.label, describe(error), what)
            await asyncio.sleep(pause)
        else:
            return
