"""One plant's way in: from its sources, through the sampler, to the service."""

import asyncio
import difflib
import math
import re
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from sensorjury import InputError
from sensorjury_gateway.bridge.config import PlantSection
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.bridge.sampler import Sampler
from sensorjury_gateway.bridge.source import Source
from sensorjury_gateway.client import Client, Sender, ServiceError

# How long a bridge that is told to stop waits for its last samples to be durable.
LAST_FLUSH = 3.0
# Samples' times go up by exactly a step, so that they can share a message, until they are off by
# this many seconds.
CLOCK_TOLERANCE = 0.05


async def feed(client: Client, plant: str, section: PlantSection) -> NoReturn:
    """Work until cancelled. Raises InputError or ServiceError for what retrying cannot cure."""
    async with client.sender(plant, when_full="drop") as sender:
        sources = _needed_sources(section.source_sections, sender)
        log.info("feeding %s, a sample every %g s", plant, sender.sample_time)
        if section.sample_time and not math.isclose(section.sample_time, sender.sample_time):
            log.warning("%s: its model's step is used, and not the config's sample_time", plant)
        sampler = Sampler(sources, sender.sample_time, section.delay)
        try:
            async with asyncio.TaskGroup() as tasks:
                for reader in sampler.readers():
                    tasks.create_task(reader)
                await _send_steps(sampler, sender)
        finally:
            with suppress(TimeoutError, ServiceError):
                async with asyncio.timeout(LAST_FLUSH):
                    await sender.flush()


def _needed_sources(sources: Sequence[Source], sender: Sender) -> list[Source]:
    """The sources with only the tags that the plant has.

    A model that was fitted to a recording may use only some of its tags. But while the plant lacks
    a tag, a spare one is taken for a misspelling of it.
    """
    names = [*sender.sensors, *sender.inputs]
    given = [tag for source in sources for tag in source.tags]
    name_of = {tag: _name_in_model(tag, names, given) for tag in given}
    tags = list(name_of.values())
    spare = [tag for tag in tags if tag not in names]
    unmapped = [name for name in names if name not in tags]
    if spare and unmapped:
        for tag in spare:
            if near := difflib.get_close_matches(tag, unmapped, 1):
                cure = f"did you mean '{near[0]}'?"
                raise InputError(f"{sender.plant} has no sensor or input '{tag}'; {cure}")
        cure = f"it has {', '.join(names)}"
        raise InputError(f"{sender.plant} has no sensor or input '{spare[0]}'; {cure}")
    if unmapped:
        text = "%s: no tag is given for %s, which will always be missing"
        log.warning(text, sender.plant, ", ".join(unmapped))
    if spare:
        log.warning("%s: its model has no use for %s", sender.plant, ", ".join(spare))
    needed = []
    for source in sources:
        if kept := {
            name_of[tag]: keys for tag, keys in source.tags.items() if name_of[tag] in names
        }:
            needed.append(source.model_copy(update={"tags": kept}))
    return needed


def _name_in_model(tag: str, names: Sequence[str], tags: Sequence[str]) -> str:
    """`fit` reads the column of the tag `LT-101 (m)` as the sensor `LT-101`, in metres."""

    def bare(label: str) -> str:
        return re.sub(r"\s*(\([^()]*\)|\[[^\[\]]*\]|, \S+)$", "", label)

    is_the_only_one = [bare(each) for each in tags].count(bare(tag)) == 1
    return bare(tag) if tag not in names and bare(tag) in names and is_the_only_one else tag


async def _send_steps(sampler: Sampler, sender: Sender) -> NoReturn:
    start = 0.0
    while True:
        middle, row = await sampler.next_step()
        elapsed = sender.next_seq * sender.sample_time
        wall = middle + time.time() - sampler.grid.clock()
        if abs(start + elapsed - wall) > CLOCK_TOLERANCE:
            start = wall - elapsed
        y, u = ([row.get(name) for name in names] for names in (sender.sensors, sender.inputs))
        await sender.send(y, u, time=start + elapsed)
