"""Turns the readings of all sources into one sample for each step."""

import asyncio
import math
import time
from collections.abc import Callable, Coroutine, Sequence
from typing import Any, NoReturn

from sensorjury_gateway.bridge.live_grid import LiveGrid
from sensorjury_gateway.bridge.receiver import Receiver
from sensorjury_gateway.bridge.source import ReportingSource, Source


class Sampler:
    """It has a receiver for each source, in the sources' order, and one grid."""

    def __init__(
        self,
        sources: Sequence[Source],
        sample_time: float,
        delay: float,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        tags = [name for source in sources for name in source.tags]
        max_holds: dict[str, float] = {}
        for source in sources:
            if isinstance(source, ReportingSource):
                max_holds.update(source.max_holds())
        self.sources = sources
        self.grid = LiveGrid(tags, max_holds, sample_time, delay, clock)
        self.receivers = [Receiver(source.label, source.tags, self.grid) for source in sources]

    def readers(self) -> list[Coroutine[Any, Any, NoReturn]]:
        """For each source, the work of reading it for ever."""
        pairs = zip(self.sources, self.receivers, strict=True)
        return [source.keep_reading(receiver) for source, receiver in pairs]

    async def next_step(self) -> tuple[float, dict[str, float]]:
        """Wait until `take` has a step."""
        while (step := self.take()) is None:
            # The first reading may yet move the grid, and a source may be about to speak.
            await asyncio.sleep(min(max(self.grid.until_due(), 0.005), 0.1))
        return step

    def take(self) -> tuple[float, dict[str, float]] | None:
        """The oldest open step's time and values, NaN where missing; None if it is not complete."""
        if self.grid.until_due() > 0:
            return None
        middle, half = self.grid.oldest_open_step, self.grid.sample_time / 2
        validity = [r.is_valid_between(middle - half, middle + half) for r in self.receivers]
        if None in validity:
            return None
        row = self.grid.close_step()
        for receiver, is_valid in zip(self.receivers, validity, strict=True):
            if not is_valid:
                row.update(dict.fromkeys(receiver.tags, math.nan))
        return middle, row
