"""The whole fleet's incidents, in memory, so that a list of them costs one small read of the store.

The index is built when it is first asked. After that, each request first takes in the events that
have been stored since the last. So it shows an action at once, whichever replica recorded it.
"""

import asyncio
from collections import defaultdict
from itertools import chain
from operator import attrgetter
from typing import get_args

from sensorjury_service.incidents import Incident, PlantIncidents
from sensorjury_service.operations import IncidentReference
from sensorjury_service.refusal import Refusal
from sensorjury_service.service_events import AwaitingEvent, Lasting, OfIncident
from sensorjury_service.store import Query, Store, StoreError
from sensorjury_service.subscriptions import Subscriptions

MAX_SIZE = 64 * 2**20  # characters of events. Beyond it, the plant with most loses its oldest.
PAGE = 1000
OF_INCIDENT = frozenset(kind.type for kind in get_args(OfIncident | AwaitingEvent))
LASTING = frozenset(kind.type for kind in get_args(Lasting | AwaitingEvent))
# Earlier releases kept maintenance events in another tier, so those say nothing of this one.
PRUNED_TOGETHER = OF_INCIDENT - {"maintenance"}


class IncidentIndex:
    def __init__(
        self, store: Store, subscriptions: Subscriptions, max_size: int = MAX_SIZE
    ) -> None:
        self._plants: dict[str, PlantIncidents] = defaultdict(PlantIncidents)
        self._store, self._subscriptions, self._max_size = store, subscriptions, max_size
        self._after = 0
        self._may_be_pruned: set[str] = set()
        self._lock = asyncio.Lock()

    async def update(self) -> None:
        """Catch up with the store. Raises Refusal."""
        try:
            async with self._lock:
                await self._take_new_events()
                for plant in list(self._may_be_pruned):
                    await self._follow_retention(plant)
                    self._may_be_pruned.remove(plant)
        except StoreError as error:
            raise Refusal("unavailable", f"the store is failing ({error})") from None

    async def find(self, id: int) -> Incident:
        """The incident that has the event with this id, as it is now. Raises Refusal."""
        await self.update()
        open_then = filter(None, (plant.at(id) for plant in self._plants.values()))
        # A late note or acknowledgement may be of any incident.
        every = (each for plant in self._plants.values() for each in reversed(plant.incidents))
        for incident in chain(open_then, every):
            if incident.has_event(id):
                return incident
        raise Refusal("not_found", f"no incident that is still kept has the id {id}")

    def of(self, plant: str | None) -> list[Incident]:
        """A plant's incidents, oldest first, or those of every plant, as of the last update."""
        chosen = (each for name, each in self._plants.items() if plant in (None, name))
        return list(chain.from_iterable(each.incidents for each in chosen))

    def reference_to(self, incident: Incident) -> IncidentReference:
        return self._plants[incident.plant].reference_to(incident)

    async def _take_new_events(self) -> None:
        while True:
            published = self._subscriptions.last_id
            page = await self._store.read(Query(types=LASTING, after=self._after, limit=PAGE))
            for event in page:
                if event.type in OF_INCIDENT:
                    self._plants[event.plant].add(event)
                self._may_be_pruned.add(event.plant)
                self._after = event.id
            if page:
                self._limit_size()
            if len(page) < PAGE:
                self._after = max(self._after, published)
                return

    async def _follow_retention(self, name: str) -> None:
        """A store removes a plant's oldest events only when it is given new ones of their tier."""
        plant = self._plants.get(name)
        if plant and (oldest := plant.oldest_id):
            kept = await self._store.read(Query(name, PRUNED_TOGETHER, after=oldest - 1, limit=1))
            if not kept or kept[0].id > oldest:
                plant.forget_before(kept[0].id if kept else self._after + 1)

    def _limit_size(self) -> None:
        while sum(plant.size for plant in self._plants.values()) > self._max_size:
            largest = max(self._plants.values(), key=attrgetter("size"))
            incidents = largest.incidents
            if len(incidents) > 1:
                largest.forget_before(incidents[1 + len(incidents) // 10].id)
            else:
                largest.forget_before(self._after + 1)
