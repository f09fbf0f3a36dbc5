"""Makes events durable, and only then public.

One write is under way at a time. It holds a record of every plant that is due: the plant's state
with its new events, stored whole or not at all. The store numbers the events and calls `publish`.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import msgspec

from sensorjury_service.refusal import Refusal
from sensorjury_service.store import Conflict, Record, Store, StoredEvent, StoreError
from sensorjury_service.subscriptions import Subscriptions

POLL_SECONDS = 0.05  # between looks at what is due
# Seconds for which samples may wait to share a write with others. Longer means fewer writes, and
# more to resend after a crash. A record costs as much as a dozen samples, so the delay grows when
# so many plants are waiting that they would need more records a second than this.
SAMPLES_DELAYS, RECORDS_A_SECOND = (1.0, 5.0), 400
# In one write, beside those that are wanted at once. Making their records keeps the event loop.
DELAYED_RECORDS = 64
WriteOutcome = int | Conflict | StoreError  # a record's version, or why it has none
Waiters = list[asyncio.Future[Refusal | None]]
log = logging.getLogger(__name__)


class Committable(Protocol):
    """What the committer needs of a plant."""

    def begin_write(self) -> Record | None:
        """The record of everything so far, if there is still anything to store."""

    def finish_write(self, record: Record, outcome: WriteOutcome) -> Refusal | None:
        """Learn what became of that record. If it failed, say what to tell those who wait."""


class Committer:
    """`owns` says whether a plant, by its name, is this process's."""

    def __init__(
        self, store: Store, subscriptions: Subscriptions, owns: Callable[[str], bool]
    ) -> None:
        self.commits = self.failures = 0
        self._store, self._subscriptions, self._owns = store, subscriptions, owns
        self._due: dict[Committable, float] = {}
        self._waiters: dict[Committable, Waiters] = {}  # for each plant's next record
        self._wake = asyncio.Event()
        self._failing = False

    def schedule(self, plant: Committable, delay: float) -> None:
        """Have a plant written after about so many seconds, or at once if that is 0."""
        due = time.monotonic() + delay if delay else -math.inf
        if due < self._due.get(plant, math.inf):
            self._due[plant] = due
        if not delay:
            self._wake.set()

    def schedule_samples(self, plant: Committable) -> None:
        """Have a plant written that has only new samples, unless it is waiting already."""
        if plant not in self._due:
            shortest, longest = SAMPLES_DELAYS
            self.schedule(plant, min(max(len(self._due) / RECORDS_A_SECOND, shortest), longest))

    def is_scheduled(self, plant: Committable) -> bool:
        return plant in self._due

    async def commit(self, plant: Committable) -> None:
        """Have a plant written at once, and wait until that is durable. Raises Refusal."""
        waiter: asyncio.Future[Refusal | None] = asyncio.get_running_loop().create_future()
        self._waiters.setdefault(plant, []).append(waiter)
        self.schedule(plant, 0)
        if refusal := await waiter:
            raise refusal

    def fail_waiters(self, plant: Committable, reason: Refusal) -> None:
        """Tell those who wait for a plant's next record that there will be none."""
        _resolve(self._waiters.pop(plant, []), reason)

    async def run(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(POLL_SECONDS):
                    await self._wake.wait()
            self._wake.clear()
            records: dict[Committable, Record] = {}
            for plant in self._next_to_write():
                del self._due[plant]
                if record := plant.begin_write():
                    records[plant] = record
            if records:
                await self._write(records)

    def _next_to_write(self) -> list[Committable]:
        now = time.monotonic()
        due = [plant for plant, moment in self._due.items() if moment <= now]
        most = DELAYED_RECORDS + sum(self._due[plant] == -math.inf for plant in due)
        if len(due) > most:
            self._wake.set()
            return sorted(due, key=self._due.__getitem__)[:most]
        return due

    def publish(self, events: list[StoredEvent]) -> None:
        """Pass on durable events. In a cluster, the store calls this for every replica's."""
        self._subscriptions.broadcast(events)
        for event in events:
            if event.type != "window" and self._owns(event.plant):
                log.info("event", extra={"event": msgspec.Raw(event.json)})

    async def _write(self, records: dict[Committable, Record]) -> None:
        waiters = {plant: self._waiters.pop(plant, []) for plant in records}
        outcomes = await self._store.write(list(records.values()))
        for (plant, record), outcome in zip(records.items(), outcomes, strict=True):
            _resolve(waiters[plant], plant.finish_write(record, outcome))
        error = next((outcome for outcome in outcomes if isinstance(outcome, StoreError)), None)
        if error:
            self.failures += 1
        else:
            self.commits += 1
        if error and not self._failing:
            log.error("the store is failing", extra={"error": str(error)})
        elif self._failing and not error:
            log.info("the store works again")
        self._failing = bool(error)


def _resolve(waiters: Waiters, refusal: Refusal | None) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(refusal)
