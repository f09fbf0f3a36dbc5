"""Keeps history small: merges and compresses pieces, summarises them, and drops what is old.

It works beside the commits, one plant at a time, and only on what is durable. Each step writes its
new blocks before it removes the old, and the next pass finishes whatever a crash has left.
"""

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress

from sensorjury_service.history.blocks import (
    LEVELS,
    DamagedBlock,
    Key,
    Stage,
    compressed_blocks,
    rows_in_all,
)
from sensorjury_service.history.catalog import Catalog, Coverage, Superseded, outside
from sensorjury_service.history.recorder import BLOCKS_IN_RETENTION, Recorder, Retention
from sensorjury_service.history.rows import Rows, joined
from sensorjury_service.history.summaries import summarised
from sensorjury_service.store import Block, Query, Store, StoreError

# The size of a sealed block before compression. Larger means fewer blocks, and more to decode for
# one row. It grows with the channels, since each column of a block has a fixed cost in time.
SEALED_BYTES_FOR_A_CHANNEL, SEALED_BYTES = 2**16, (2**20, 2**22)
OPEN_BLOCKS = 8  # of a level, which may wait to be merged
RETRY_SECONDS = 1.0
log = logging.getLogger(__name__)


class Compactor:
    def __init__(self, store: Store, retention: Retention) -> None:
        self._store, self.retention = store, retention
        self._due: dict[str, Recorder] = {}
        self._wake, self._begun = asyncio.Event(), asyncio.Event()

    def schedule(self, plant: str, recorder: Recorder) -> None:
        self._due[plant] = recorder
        self._wake.set()

    async def wait_for(self, plant: str) -> None:
        """Wait until a plant's turn has come."""
        while plant in self._due:
            self._begun.clear()
            await self._begun.wait()

    async def run(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            while self._due:
                plant = next(iter(self._due))
                recorder = self._due.pop(plant)
                self._begun.set()
                try:
                    with suppress(Superseded):  # by the plant's next owner
                        await compact(self._store, plant, recorder)
                except Exception as error:  # the plants must be watched all the same
                    details = {"plant": plant, "error": str(error)}
                    unexpected = not isinstance(error, StoreError)
                    log.error("history cannot be compacted", extra=details, exc_info=unexpected)
                    await asyncio.sleep(RETRY_SECONDS)


async def compact(store: Store, plant: str, recorder: Recorder) -> None:
    """Do all that is due for one plant. Raises StoreError."""
    recorder.begin_compaction()
    catalog = await Catalog.load(store, plant)
    work = _Pass(catalog, recorder)
    await work.replace([], catalog.orphans)
    recorder.forget_void(catalog.head.void)
    if recorder.retention.samples:
        for level in LEVELS:
            await work.merge(level)
        await work.copy_incidents()
        await work.drop_old()


class _Pass:
    def __init__(self, catalog: Catalog, recorder: Recorder) -> None:
        self._catalog, self._recorder = catalog, recorder
        self._keys = set(catalog.keys)

    async def replace(self, new: Sequence[Block], old: Sequence[Key]) -> None:
        added = {Key.parse(block.name) for block in new}
        removed = [key.name for key in old if key not in added]
        if new or removed:
            await self._catalog.store.replace_blocks(self._catalog.plant, new, removed)
        self._keys.difference_update(old)
        self._keys.update(added)

    async def merge(self, level: int) -> None:
        """Seal all that is enough for a block, and merge the rest if it is in many parts."""
        longest = self._recorder.retention.at(level) // BLOCKS_IN_RETENTION
        least, most = SEALED_BYTES
        channels = len(self._recorder.layout.channels)
        enough = min(max(channels * SEALED_BYTES_FOR_A_CHANNEL, least), most)
        group: list[Key] = []
        size = 0
        for key in self._at(level, Stage.PIECE, Stage.OPEN):
            if group and key.layout != group[0].layout:
                await self._rewrite(group, level, Stage.SEALED)
                group, size = [], 0
            group.append(key)
            size += key.size
            if size >= enough or key.stop - group[0].start >= longest:
                await self._rewrite(group, level, Stage.SEALED)
                group, size = [], 0
        if len(group) > OPEN_BLOCKS:
            # A block waits until as much has come after it, so that none is rewritten often.
            while len(group) > 2 and 2 * group[0].size > size:
                size -= group.pop(0).size
            await self._rewrite(group, level, Stage.OPEN)

    async def copy_incidents(self) -> None:
        """Copy the samples around alarm events out of the sealed blocks, which will be dropped."""
        sealed = self._at(0, Stage.SEALED)
        spans = [span for span in self._catalog.head.incidents if span[0] < _reach(sealed)]
        if not spans:
            return
        newest = await self._alarm_event(newest=True)
        copied = Coverage()
        for key in self._at(0, Stage.EXCERPT):
            copied.add(key.start, key.stop)
        for start, stop in spans:
            for key in sealed:
                wanted = max(start, key.start), min(stop, key.stop)
                if copied.amount(*wanted) < wanted[1] - wanted[0]:
                    blocks = await self._catalog.read([key])
                    done = copied.within(*wanted)
                    new = await asyncio.to_thread(_excerpt, blocks, wanted, done, newest)
                    await self.replace(new, [])
            self._recorder.mark_copied(min(stop, _reach(sealed)))
        oldest = await self._alarm_event(newest=False)
        await self.replace([], [key for key in self._at(0, Stage.EXCERPT) if key.owner < oldest])

    async def drop_old(self) -> None:
        recorder, head = self._recorder, self._catalog.head
        old = []
        for level in LEVELS:
            # The samples before an alarm must still be there when it comes.
            horizon = head.position - max(recorder.retention.at(level), recorder.margin)
            if not level and recorder.head.incidents:
                horizon = min(horizon, recorder.head.incidents[0][0])
            # Summaries of summaries can always be spared, even before they are sealed.
            stages = (Stage.SEALED, Stage.OPEN) if level > 1 else (Stage.SEALED,)
            old += [key for key in self._at(level, *stages) if key.stop <= horizon]
        await self.replace([], old)

    def _at(self, level: int, *stages: Stage) -> list[Key]:
        keys = (key for key in self._keys if key.level == level and key.stage in stages)
        return sorted(keys, key=lambda key: (key.start, -key.stop))

    async def _rewrite(self, keys: list[Key], level: int, stage: Stage) -> None:
        blocks = await self._catalog.read(keys)
        sealed = _reach([k for k in self._keys if k.level == level and k.stage == Stage.SEALED])
        summarised_to = _reach([key for key in self._keys if key.level == level + 1])

        def work() -> list[Block]:
            rows = _each_position_once(blocks, sealed)
            if rows is None:
                return []
            new = []
            if stage == Stage.SEALED and level + 1 in LEVELS:
                fresh = rows.take(rows.stops > summarised_to)
                if len(fresh):  # first, so that a sealed block always has its summaries
                    new = compressed_blocks(summarised(fresh, level + 1), level + 1, Stage.OPEN)
            return new + compressed_blocks(rows, level, stage)

        await self.replace(await asyncio.to_thread(work), keys)

    async def _alarm_event(self, *, newest: bool) -> int:
        """The id of the plant's newest or oldest alarm event, or 0."""
        query = Query(self._catalog.plant, frozenset({"alarm"}), limit=1, newest=newest)
        events = await self._catalog.store.read(query)
        return events[0].id if events else 0


def _reach(keys: Sequence[Key]) -> int:
    return max((key.stop for key in keys), default=0)


def _each_position_once(blocks: Sequence[Block], start: int) -> Rows | None:
    """The rows from `start` on. A damaged block is left out, or it would stop all compaction."""
    parts = []
    for rows in rows_in_all(blocks, _report_damage):
        rows = rows.take(rows.stops > start)
        if len(rows):
            parts.append(rows)
            start = int(rows.stops[-1])
    return joined(parts) if parts else None


def _report_damage(error: DamagedBlock) -> None:
    log.error("a block of history is lost", extra={"error": str(error)})


def _excerpt(
    blocks: Sequence[Block], span: tuple[int, int], done: list[tuple[int, int]], event: int
) -> list[Block]:
    rows = _each_position_once(blocks, span[0])
    if rows is None:
        return []
    rows = rows.take((rows["position"] < span[1]) & outside(rows, done))
    return compressed_blocks(rows, 0, Stage.EXCERPT, event)
