"""A plant's validated values, on their way to readers.

A reader has no queue, only its place in the plant's short backlog. One that falls behind that goes
on with the newest sample, so it costs no memory and holds up nobody. In a cluster, a reader at
another replica takes the same pages from the plant's owner, by asking for them.
"""

import asyncio
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

import msgspec
from msgspec import Struct

from sensorjury.validation import QUALITIES, Quality
from sensorjury_service.fed_samples import FedSamples

BACKLOG_VALUES, BACKLOG_SAMPLES = 200_000, 10_000  # at most, beside the newest slice
PAGE_VALUES = 4096  # in one page, which bounds both its bytes and its hold on the event loop
STALE_SECONDS = 5.0  # a reader that is this far behind goes on with the newest sample
KEEP_SECONDS = 10.0  # for which the backlog is kept up after another replica last asked
RECENT = -1  # the place of a reader that has followed the plant from another replica
WAIT_SECONDS = 1.0  # for a new sample, before a page is given empty


class Values(Struct, gc=False):
    """One sample. A value is null where there is none, and its quality is then `bad`."""

    seq: int
    run: str | None
    time: datetime | None
    values: dict[str, float | None]
    quality: dict[str, Quality]


class Page(Struct):
    """Messages as JSON, and the place to go on from."""

    messages: list[str]
    place: int


class ValuesRequest(Struct, tag=True, forbid_unknown_fields=True):
    """One replica's to another."""

    plant: str
    place: int | None


class Entry(NamedTuple):
    place: int  # of its first sample
    added: float  # by the monotonic clock
    samples: FedSamples


class Backlog:
    """A place counts the samples that were added before it. Nothing is kept while nobody reads."""

    def __init__(self) -> None:
        self.readers = 0  # at this replica
        self._entries: deque[Entry] = deque()
        self._end = 0
        self._wanted_until = 0.0
        self._added: asyncio.Event | None = None

    def add(self, samples: FedSamples) -> None:
        if not (self._wanted_until or self.readers):
            return
        entries, now, (count, width) = self._entries, time.monotonic(), samples.readings.shape
        if now > self._wanted_until and not self.readers:
            self._wanted_until = 0.0
            entries.clear()
        else:
            oldest = self._end - min(BACKLOG_SAMPLES, BACKLOG_VALUES // width)
            while entries and (entries[0].place < oldest or entries[0].added < now - STALE_SECONDS):
                entries.popleft()
            entries.append(Entry(self._end, now, samples))
        self._end += count
        if self._added:
            self._added.set()
            self._added = None

    async def page(self, place: int | None) -> Page:
        """What follows a place, after a short wait if nothing does. None is the next sample's."""
        now = time.monotonic()
        self._wanted_until = now + KEEP_SECONDS
        if place == RECENT:
            fresh = (entry for entry in self._entries if entry.added > now - STALE_SECONDS)
            place = next((entry.place for entry in fresh), self._end)
        if place is None or place > self._end:
            return Page([], self._end)
        if place == self._end:
            added = self._added = self._added or asyncio.Event()
            with suppress(TimeoutError):
                async with asyncio.timeout(WAIT_SECONDS):
                    await added.wait()
        if not self._entries:
            return Page([], self._end)
        if place < self._entries[0].place:
            place = self._end - 1
        messages: list[str] = []
        for first, _, samples in self._entries_from(place):
            room = max(PAGE_VALUES // samples.readings.shape[1], 1) - len(messages)
            if room <= 0:
                break
            start = place + len(messages) - first
            messages += _messages(samples, slice(start, start + room))
        return Page(messages, place + len(messages))

    def _entries_from(self, place: int) -> list[Entry]:
        found = []
        for entry in reversed(self._entries):  # most readers are near the end
            if entry.place + len(entry.samples.readings) <= place:
                break
            found.append(entry)
        return found[::-1]


_encode = msgspec.json.Encoder().encode


def _messages(samples: FedSamples, rows: slice) -> list[str]:
    validation, messages = samples.validation, []
    numbers, codes = validation.values()[rows].tolist(), validation.quality()[rows].tolist()
    for row, (values, qualities) in enumerate(zip(numbers, codes, strict=True), rows.start):
        message = Values(
            samples.seq + row,
            samples.run,
            _moment(samples.first_time + row * samples.step),
            dict(zip(validation.sensors, values, strict=True)),
            dict(zip(validation.sensors, map(QUALITIES.__getitem__, qualities), strict=True)),
        )
        messages.append(_encode(message).decode())
    return messages


def _moment(seconds: float) -> datetime | None:
    try:
        return datetime.fromtimestamp(seconds, UTC)
    except (OverflowError, ValueError):  # beyond the year 9999
        return None
