"""The running bridge: sources to sampler to service, and service to outlets."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from functools import cache, partial

from sensorjury import InputError
from sensorjury_gateway.bridge.alarms.forwarder import Forwarder
from sensorjury_gateway.bridge.config import Config
from sensorjury_gateway.bridge.feeding import feed
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.bridge.retry import first_error
from sensorjury_gateway.bridge.values.publisher import Publisher
from sensorjury_gateway.client import ReplacedError, ServiceError

# Seconds until a plant that has been refused is tried again, while the others go on.
RETRY_REFUSED_AFTER = 30.0


async def run(config: Config) -> None:
    """Work until cancelled. Raises InputError or ServiceError for what retrying cannot cure."""
    plants = config.plant_sections
    try:
        async with asyncio.TaskGroup() as tasks:
            if alarms := config.alarms:
                client = config.service.client(alarms.token)
                forwarder = Forwarder(
                    client,
                    alarms.outlets,
                    alarms.state_file,
                    config.console_url,
                    list(plants),
                    alarms.types,
                )
                await forwarder.start()
                tasks.create_task(forwarder.run())
                log.info("forwarding alarms to %s", ", ".join(o.label for o in alarms.outlets))
            client_with = cache(config.service.client)  # so plants with one token share a socket
            feeds = {
                name: partial(feed, client_with(section.token), name, section)
                for name, section in plants.items()
                if section.sources
            }
            tasks.create_task(_run_each("is not being fed", feeds))
            for outlet in config.values.outlets if config.values else ():
                viewer = config.service.client(config.values_token)
                publishers = {name: Publisher(viewer, outlet, name).run for name in plants}
                tasks.create_task(_run_each("has no values published", publishers))
    except ExceptionGroup as group:
        raise first_error(group) from None


async def _run_each(consequence: str, work: Mapping[str, Callable[[], Awaitable[None]]]) -> None:
    """Do each plant's work. One plant's refusal stops no other, and is raised once all have one."""
    refused: set[str] = set()

    async def keep_trying(plant: str) -> None:
        while True:
            try:
                await work[plant]()
            except Exception as failure:
                error = first_error(failure)
                refused.add(plant)
                if not isinstance(error, InputError | ServiceError) or len(refused) == len(work):
                    raise
                if isinstance(error, ReplacedError):
                    log.error("%s %s: %s", plant, consequence, error)
                    return
                text = "%s %s: %s; trying again in %g s"
                log.error(text, plant, consequence, error, RETRY_REFUSED_AFTER)
            await asyncio.sleep(RETRY_REFUSED_AFTER)
            refused.discard(plant)

    async with asyncio.TaskGroup() as tasks:
        for plant in work:
            tasks.create_task(keep_trying(plant))
