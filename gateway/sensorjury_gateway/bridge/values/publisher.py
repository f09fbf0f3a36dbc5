"""Publishes one plant's validated values to one broker, and leaves no stale `good` behind.

No value is retained, so a new subscriber is never handed an old one. Those who are subscribed are
sent `bad` when samples stop, for whatever reason, and when the bridge stops. If the bridge dies or
is cut off, the broker sends its last will.
"""

import asyncio
import json
import time
from collections import deque
from collections.abc import Sequence
from contextlib import aclosing, suppress
from typing import TYPE_CHECKING, Any, NoReturn

from sensorjury import InputError
from sensorjury_gateway.bridge.broker import OUR_MARK, LastWill
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.bridge.retry import back_off, cancellable, describe
from sensorjury_gateway.bridge.values.outlet import Sample, ValuesOutlet
from sensorjury_gateway.client import Client, RefusedError

if TYPE_CHECKING:
    import aiomqtt

LONGEST_PAUSE = 2.0
# So many samples may wait for a slow broker. Beyond that the oldest are dropped.
BACKLOG = 32
# Seconds that a connection which is ending waits for the broker to take its last `bad`.
FAREWELL = 0.8
ONLINE, OFFLINE = "online", "offline"


async def describe_plant(client: Client, plant: str) -> tuple[list[str], float]:
    """A plant's sensors and its step. Raises InputError if the service has no such plant."""
    try:
        status = await client.status(plant)
    except RefusedError as error:
        raise RefusedError(f"{error}; values need a viewer's token in `values.token`") from None
    if status is None:
        raise InputError(f"the service has no plant '{plant}'")
    return [sensor["name"] for sensor in status["sensors"]], float(status["sample_time"])


async def send_test(outlet: ValuesOutlet, plant: str) -> None:
    """Publish beside a plant's topics, and with no will, so that a running bridge is not hurt."""
    topic = outlet.topic_of(plant, "sensorjury-test") + ("" if outlet.is_per_sensor else "/test")
    async with outlet.for_plant(plant).connect() as broker:
        await broker.publish(topic, json.dumps({"plant": plant, "test": True, **OUR_MARK}), qos=1)


class Publisher:
    def __init__(self, client: Client, outlet: ValuesOutlet, plant: str) -> None:
        self._client, self._outlet, self._plant = client, outlet.for_plant(plant), plant
        self._latest = Sample.absent([])
        self._waiting: deque[Sample] = deque(maxlen=BACKLOG)
        self._has_news = asyncio.Event()
        self._failure: str | None = None

    async def run(self) -> NoReturn:
        """Raises InputError or ServiceError for what retrying cannot cure."""
        sensors, sample_time = await describe_plant(self._client, self._plant)
        self._outlet.check_sensors(self._plant, sensors)
        self._latest = Sample.absent(sensors, time.time())
        log.info("%s: publishing the values of %s", self._outlet.label, self._plant)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._stay_connected())
            await self._follow_service(self._outlet.timeout_at(sample_time))

    async def _follow_service(self, timeout: float) -> NoReturn:
        loop, expiry = asyncio.get_running_loop(), None
        try:
            async with aclosing(self._client.values(self._plant)) as messages:
                while True:
                    message = await anext(messages)
                    if expiry:
                        expiry.cancel()
                    expiry = loop.call_later(timeout, self._expire, timeout)
                    self._add(_sample_of(message, time.time() + timeout))
        finally:
            if expiry:
                expiry.cancel()

    def _expire(self, timeout: float) -> None:
        log.warning("%s: no sample for %g s, so its values are bad", self._plant, timeout)
        self._waiting.clear()
        self._add(Sample.absent(list(self._latest.quality), time.time()))

    def _add(self, sample: Sample) -> None:
        self._latest = sample
        self._waiting.append(sample)
        self._has_news.set()

    async def _stay_connected(self) -> NoReturn:
        pauses = back_off(LONGEST_PAUSE)
        while True:
            try:
                await cancellable(self._connect_and_publish())
            except Exception as error:  # the protocol libraries raise all kinds
                if self._failure is None:
                    pauses = back_off(LONGEST_PAUSE)
                if describe(error) != self._failure:
                    self._failure = describe(error)
                    log.warning("%s: %s; trying again", self._outlet.label, self._failure)
                await asyncio.sleep(next(pauses))

    async def _connect_and_publish(self) -> None:
        """Returns when a reload has changed the sensors, which the will and the farewell name."""
        sensors = list(self._latest.quality)
        async with self._outlet.connect(self._will(sensors)) as broker:
            try:
                async with asyncio.TaskGroup() as tasks:
                    watching = tasks.create_task(_raise_when_lost(broker))
                    await self._publish_samples(broker, sensors)
                    watching.cancel()
            finally:  # a broker sends no will for a client that takes its leave
                with suppress(Exception):
                    async with asyncio.timeout(FAREWELL):
                        await self._publish(broker, Sample.absent(sensors, time.time()), True)

    async def _publish_samples(self, broker: "aiomqtt.Client", sensors: Sequence[str]) -> None:
        self._waiting.clear()
        self._add(self._latest)
        was_absent = None
        while True:
            while not self._waiting:
                self._has_news.clear()
                await self._has_news.wait()
            sample = self._waiting.popleft()
            if list(sample.quality) != sensors:
                return
            await self._publish(broker, sample, is_change=sample.is_absent != was_absent)
            was_absent, self._failure = sample.is_absent, None

    async def _publish(self, broker: "aiomqtt.Client", sample: Sample, is_change: bool) -> None:
        """A value goes at most once, since the next replaces it. An absence has no next."""
        sendings = [
            broker.publish(topic, payload, qos=1 if sample.is_absent else 0)
            for topic, payload in self._outlet.messages_of(self._plant, sample).items()
        ]
        if is_change and (topic := self._outlet.status_topic_of(self._plant)):
            status = OFFLINE if sample.is_absent else ONLINE
            sendings.append(broker.publish(topic, status, qos=1, retain=True))
        await asyncio.gather(*sendings)

    def _will(self, sensors: Sequence[str]) -> LastWill:
        if topic := self._outlet.status_topic_of(self._plant):
            return LastWill(topic, OFFLINE, retain=True)
        [(topic, payload)] = self._outlet.messages_of(self._plant, Sample.absent(sensors)).items()
        return LastWill(topic, payload, retain=False)


def _sample_of(message: dict[str, Any], expires: float) -> Sample:
    return Sample(message["values"], message["quality"], message["time"], message["seq"], expires)


async def _raise_when_lost(broker: "aiomqtt.Client") -> NoReturn:
    """Nothing is subscribed to, so the messages only ever end."""
    from aiomqtt import MqttError

    with suppress(MqttError):
        async for _ in broker.messages:
            pass
    raise ConnectionError("the connection was lost")
