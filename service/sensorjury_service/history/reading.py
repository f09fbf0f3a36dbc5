"""Answers a question about a span of time, from the coarsest blocks that are fine enough."""

import asyncio
import math
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sensorjury.arrays import Array
from sensorjury_service.history.blocks import LEVELS, Key, Stage, chosen, piece_block, rows_in
from sensorjury_service.history.catalog import Catalog, Coverage, Superseded, in_portions, outside
from sensorjury_service.history.collecting import FirstRows, ThinnedRows
from sensorjury_service.history.columns import Integers
from sensorjury_service.history.rows import LATEST, MICROSECONDS, Layout, Rows, microseconds
from sensorjury_service.refusal import Refusal
from sensorjury_service.store import Block, StoreError

if TYPE_CHECKING:
    from sensorjury_service.fleet import Fleet
    from sensorjury_service.plant import Plant

POINTS = 10_000
MOST_VALUES = 1_000_000  # rows times channels in an answer, whatever `points` asks for
FEWER_POINTS = 4  # An answer may have this many times too few rows, if that spares decoding.
ATTEMPTS = 10
Plan = dict[Key, list[tuple[int, int]]]  # each block to read, and the spans that others give


@dataclass(frozen=True)
class Signal:
    """NaN is missing. An input has no `expected`, and only thinned rows have the last two."""

    reading: Array
    expected: Array | None = None
    least: Array | None = None
    greatest: Array | None = None


@dataclass(frozen=True)
class Series:
    """Times are seconds since 1970. `first` and `last` are the extent of all that is kept.

    A thinned row is timed at its first sample, and has no `seq` or `run`. `next` is where the next
    page of samples at full rate begins.
    """

    plant: str
    time: Array
    sensors: dict[str, Signal]
    inputs: dict[str, Signal]
    thinned: bool
    sample_time: float
    first: float | None
    last: float | None
    seq: Integers | None = None
    run: list[str | None] | None = None
    next: float | None = None


async def read_history(
    fleet: "Fleet",
    plant: "Plant | str",
    start: float | None = None,
    stop: float | None = None,
    *,
    points: int = POINTS,
    sensors: Collection[str] | None = None,
) -> Series:
    """From `start` up to but not including `stop`, thinned to at most `points` rows.

    Raises Refusal.
    """
    reader = _Reader(fleet, plant, start, stop, points, sensors)
    return await reader.answer(reader.thinned)


async def read_full_rate(
    fleet: "Fleet",
    plant: "Plant | str",
    start: float | None = None,
    stop: float | None = None,
    *,
    points: int = POINTS,
    sensors: Collection[str] | None = None,
) -> Series:
    """The first `points` samples that are kept at full rate, and any more at the last one's time.

    Raises Refusal.
    """
    reader = _Reader(fleet, plant, start, stop, points, sensors)
    return await reader.answer(reader.full_rate)


class _Reader:
    def __init__(
        self,
        fleet: "Fleet",
        plant: "Plant | str",
        start: float | None,
        stop: float | None,
        points: int,
        sensors: Collection[str] | None,
    ) -> None:
        self._store, self._plant = fleet.store, fleet[plant] if isinstance(plant, str) else plant
        self._start = -LATEST if start is None else microseconds(start)
        self._stop = LATEST + 1 if stop is None else microseconds(stop)
        self._sensors = None if sensors is None else frozenset(sensors)
        self._layout = chosen(Layout.of(self._plant.bank.model), self._sensors)
        self._points = max(1, min(points, MOST_VALUES // max(1, len(self._layout.channels))))

    async def answer(self, read: Callable[[], Awaitable[Series]]) -> Series:
        try:
            for attempts_left in reversed(range(ATTEMPTS)):
                await self._load_catalog()
                try:
                    series = await read()
                    break
                except Superseded:
                    if not attempts_left:
                        raise
        except StoreError as error:
            raise Refusal("unavailable", f"the store is failing ({error})") from None
        for name in sorted((self._sensors or frozenset()).difference(series.sensors)):
            raise Refusal("not_found", f"the plant has no sensor '{name}'")
        return series

    async def thinned(self) -> Series:
        level, plan = await asyncio.to_thread(self._plan_thinned)
        collector = ThinnedRows(self._layout, self._points, self._layout.samples_at(level))
        # Those that are not sealed come first, since they are the ones that the compactor replaces.
        for keys in in_portions(sorted(plan, key=lambda key: (key.stage, key.start))):
            await self._collect(keys, plan, collector.add)
        return self._series(await asyncio.to_thread(collector.rows))

    async def full_rate(self) -> Series:
        keys = [key for key in self._keys if not key.level and self._overlaps(key)]
        plan = _plan(keys, Coverage())
        collector = FirstRows(self._layout, self._points)
        waiting = sorted(plan, key=lambda key: key.first)
        while waiting and (collector.next is None or waiting[0].first < collector.next):
            count = 1 if waiting[0].stage >= Stage.SEALED else len(next(in_portions(waiting)))
            await self._collect(waiting[:count], plan, collector.add)
            del waiting[:count]
        return self._series(collector.rows(), collector.next)

    async def _load_catalog(self) -> None:
        self._catalog = await Catalog.load(self._store, self._plant.name)
        tail = self._catalog.head.tail
        self._tail = piece_block(tail, self._catalog.version) if tail else None
        self._keys = self._catalog.keys + ([Key.parse(self._tail.name)] if self._tail else [])

    def _overlaps(self, key: Key) -> bool:
        return key.first < self._stop and key.last >= self._start

    def _plan_thinned(self) -> tuple[int, Plan]:
        """The level that suits the answer, and the blocks to read."""
        keys = [key for key in self._keys if self._overlaps(key)]
        samples = self._amount(sorted(keys, key=lambda key: key.level)) / self._layout.tick
        most = max(1, FEWER_POINTS * samples / self._points)
        fine_enough = (level for level in LEVELS if self._layout.samples_at(level) <= most)
        best = max(fine_enough) if samples > 2 * self._points else 0

        def preference(key: Key) -> tuple[int, int]:
            if key.level > best:
                return 2, key.level
            if key.first < self._start or key.last >= self._stop:
                return 0, key.level  # the finer, the more exactly a bound cuts it
            return 1, -key.level

        return best, _plan(sorted(keys, key=preference), self._elsewhere())

    def _elsewhere(self) -> Coverage:
        """The positions that are known to lie outside the span of time."""
        coverage = Coverage()
        for key in self._keys:
            if not self._overlaps(key):
                coverage.add(key.start, key.stop)
        return coverage

    def _amount(self, keys: Sequence[Key]) -> float:
        """About how many positions the span of time holds."""
        coverage, amount = self._elsewhere(), 0.0
        for key in keys:
            overlap = min(key.last + 1, self._stop) - max(key.first, self._start)
            new = key.stop - key.start - coverage.amount(key.start, key.stop)
            amount += new * overlap / (key.last + 1 - key.first)
            coverage.add(key.start, key.stop)
        return amount

    async def _collect(
        self,
        keys: Sequence[Key],
        plan: Plan,
        add: Callable[[list[Rows]], None],
    ) -> None:
        tail = [self._tail] if self._tail and Key.parse(self._tail.name) in keys else []
        stored = [key for key in keys if not tail or key.name != tail[0].name]
        blocks = await self._catalog.read(stored) + tail

        def wanted_of(block: Block) -> Rows:
            rows = rows_in(block, self._sensors)
            within = (rows["time"] >= self._start) & (rows["time"] < self._stop)
            return rows.take(within & outside(rows, plan[Key.parse(block.name)]))

        await asyncio.to_thread(lambda: add([rows for rows in map(wanted_of, blocks) if len(rows)]))

    def _series(self, rows: Rows, next_time: int | None = None) -> Series:
        sensors, inputs = {}, {}
        for i, channel in enumerate(rows.layout.channels):
            reading, least, greatest = rows["reading"][i], None, None
            if not rows.full_rate:
                least, greatest = rows["least"][i], rows["greatest"][i]
            if channel.is_sensor:
                sensors[channel.name] = Signal(reading, rows["expected"][i], least, greatest)
            else:
                inputs[channel.name] = Signal(reading, None, least, greatest)
        first = min((key.first for key in self._keys), default=math.nan) / MICROSECONDS
        last = max((key.last for key in self._keys), default=math.nan) / MICROSECONDS
        return Series(
            plant=self._plant.name,
            time=np.true_divide(rows["time"], MICROSECONDS),
            sensors=sensors,
            inputs=inputs,
            thinned=not rows.full_rate,
            sample_time=self._layout.step,
            first=first if self._keys else None,
            last=last if self._keys else None,
            seq=rows["seq"] if rows.full_rate else None,
            run=rows["run"].tolist() if rows.full_rate else None,
            next=None if next_time is None else next_time / MICROSECONDS,
        )


def _plan(keys: Sequence[Key], coverage: Coverage) -> Plan:
    """The blocks that add to the coverage, and to those before them."""
    plan = {}
    for key in keys:
        if coverage.amount(key.start, key.stop) < key.stop - key.start:
            plan[key] = coverage.within(key.start, key.stop)
            coverage.add(key.start, key.stop)
    return plan
