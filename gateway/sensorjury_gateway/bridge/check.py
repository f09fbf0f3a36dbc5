"""`sensorjury bridge --check`: reads each tag once, and sends each outlet a test.

It feeds the service nothing, so it is safe beside a running bridge.
"""

import asyncio
import time
from contextlib import aclosing, suppress
from dataclasses import dataclass

from sensorjury_gateway.bridge.alarms.delivery import send_test
from sensorjury_gateway.bridge.alarms.outlets import Outlet
from sensorjury_gateway.bridge.alarms.plants import Plants, no_such_plant
from sensorjury_gateway.bridge.config import Config, PlantSection
from sensorjury_gateway.bridge.receiver import TagValue, is_slow
from sensorjury_gateway.bridge.retry import cancellable, describe
from sensorjury_gateway.bridge.sampler import Sampler
from sensorjury_gateway.bridge.source import ReportingSource
from sensorjury_gateway.bridge.sources.opcua import OpcUa
from sensorjury_gateway.bridge.values import publisher
from sensorjury_gateway.bridge.values.outlet import ValuesOutlet
from sensorjury_gateway.client import ServiceError

# The check reads at this step, in seconds, or at the plant's if that is known and shorter.
LONGEST_STEP = 0.5
# Seconds to wait for the service to say what the plant's step is.
SERVICE_TIMEOUT = 3.0
# Seconds for which the service may still refuse to give a plant's values.
REFUSAL_TIMEOUT = 1.0


@dataclass(frozen=True)
class TagResult:
    """`slow_interval` is the sampling interval of a tag that the server samples too seldom."""

    name: str
    source: str
    latest: TagValue
    slow_interval: float | None


async def ask_sample_time(config: Config, plant: str, section: PlantSection) -> float | None:
    """The plant's step, if a source's server may sample too slowly and the service will tell.

    Otherwise it is the config's, if that has one.
    """
    if any(isinstance(source, OpcUa) for source in section.source_sections):
        client = config.service.client(config.values_token, patience=0)
        with suppress(TimeoutError, ServiceError):
            async with asyncio.timeout(SERVICE_TIMEOUT):
                if status := await client.status(plant):
                    return float(status["sample_time"])
    return section.sample_time


async def check_tags(section: PlantSection, sample_time: float, seconds: float) -> list[TagResult]:
    """Each tag's value, once all have one or `seconds` have passed."""
    sampler = Sampler(section.source_sections, min(sample_time, LONGEST_STEP), section.delay)
    readers = list(map(asyncio.create_task, sampler.readers()))
    deadline = time.monotonic() + seconds
    try:
        while True:
            await asyncio.sleep(0.05)
            results = _results(sampler, sample_time)
            if all(r.latest.value is not None for r in results) or time.monotonic() > deadline:
                return results
    finally:
        for reader in readers:
            reader.cancel()
        await asyncio.gather(*readers, return_exceptions=True)


async def check_outlets(config: Config) -> list[tuple[str, str | None]]:
    """Each outlet's label, and why it did not take a test, or None if it did."""

    async def try_outlet(outlet: Outlet) -> tuple[str, str | None]:
        try:
            await cancellable(
                send_test(outlet, next(iter(config.plant_sections), None), config.console_url)
            )
        except Exception as error:  # the protocol libraries raise all kinds
            return outlet.label, describe(error)
        return outlet.label, None

    return await asyncio.gather(*map(try_outlet, config.alarms.outlets if config.alarms else ()))


async def unknown_plants(config: Config) -> list[str]:
    """A complaint for each plant whose alarms are wanted, if the service answers and lacks it."""
    if not config.alarms or not config.plant_sections:
        return []
    client = config.service.client(config.alarms.token, patience=0)
    known = await Plants(client, config.console_url).summaries()
    if known is None:
        return []
    return [no_such_plant(name, known) for name in config.plant_sections if name not in known]


async def check_values(config: Config) -> list[tuple[str, str | None]]:
    """As `check_outlets`, for each plant's topics: the service must give, and the broker take."""
    client = config.service.client(config.values_token, patience=0)

    async def try_outlet(outlet: ValuesOutlet, plant: str) -> tuple[str, str | None]:
        label = f"{outlet.label} {outlet.topic_of(plant, '{sensor}')}"
        try:
            await cancellable(publisher.send_test(outlet, plant))
            sensors, _ = await publisher.describe_plant(client, plant)
            outlet.check_sensors(plant, sensors)
            with suppress(TimeoutError):  # nothing may be feeding the plant yet
                async with (
                    asyncio.timeout(REFUSAL_TIMEOUT),
                    aclosing(client.values(plant)) as values,
                ):
                    await anext(values)
        except ServiceError as error:
            return label, f"the service gives no values: {error}"
        except Exception as error:  # the protocol libraries raise all kinds
            return label, describe(error)
        return label, None

    outlets = config.values.outlets if config.values else ()
    return await asyncio.gather(*(try_outlet(o, p) for o in outlets for p in config.plant_sections))


def _results(sampler: Sampler, sample_time: float) -> list[TagResult]:
    results = []
    for source, receiver in zip(sampler.sources, sampler.receivers, strict=True):
        holds = source.max_holds() if isinstance(source, ReportingSource) else {}
        for name, latest in receiver.latest.items():
            interval = receiver.slow_tags.get(name, 0.0)
            # With `max_hold: 0`, the config already expects a tag to be missing between its values.
            is_fault = is_slow(interval, sample_time) and holds[name] > 0
            results.append(TagResult(name, source.label, latest, interval if is_fault else None))
    return results
