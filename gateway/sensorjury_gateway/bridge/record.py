"""`sensorjury record`: from the sources, through the sampler, to a file for each plant."""

import asyncio
import math
import time
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from filelock import FileLock, Timeout

from sensorjury import InputError
from sensorjury_gateway.bridge.config import PlantSection
from sensorjury_gateway.bridge.log import log
from sensorjury_gateway.bridge.recording_file import RecordingFile
from sensorjury_gateway.bridge.retry import first_error
from sensorjury_gateway.bridge.sampler import Sampler

DEFAULT_SAMPLE_TIME = 1.0
# A power cut loses this many seconds of rows at most. Syncing more often wears a flash card.
SYNC_EVERY = 10.0


@dataclass(frozen=True)
class Recording:
    section: PlantSection
    file: RecordingFile


def open_recordings(
    plants: Mapping[str, PlantSection], output: Path, sample_time: float | None, stack: ExitStack
) -> list[Recording]:
    """Open each plant's file until `stack` closes. Nothing is written unless all can be."""
    recordings = []
    for plant, section in plants.items():
        path = _path_of(plant, output, is_alone=len(plants) == 1)
        if path.is_file() or not path.exists():
            _lock(path, stack)
        step = sample_time or section.sample_time or DEFAULT_SAMPLE_TIME
        file = RecordingFile(path, section.tags, step)
        file.check_clock(time.time())
        recordings.append(Recording(section, file))
    for recording in recordings:
        stack.callback(recording.file.close)
        recording.file.open()
    return recordings


async def record(recordings: list[Recording], rows: int | None, seconds: float | None) -> None:
    """Add rows until cancelled, or until each file has that many more, or that long a span."""
    try:
        async with asyncio.TaskGroup() as tasks:
            for recording in recordings:
                steps = seconds / recording.file.sample_time if seconds else math.inf
                tasks.create_task(_record(recording, min(rows or math.inf, round(steps, 6))))
    except ExceptionGroup as group:
        raise first_error(group) from None


async def _record(recording: Recording, limit: float) -> None:
    section, file = recording.section, recording.file
    doing = "adding to" if file.is_continued else "writing"
    log.info("%s %s, a row every %g s", doing, file.path, file.sample_time)
    sampler = Sampler(section.source_sections, file.sample_time, section.delay)
    async with asyncio.TaskGroup() as tasks:
        readers = [tasks.create_task(reader) for reader in sampler.readers()]
        clock, synced = _WallClock(file.sample_time), time.monotonic()
        while file.rows < limit:
            middle, row = await sampler.next_step()
            file.add(clock.time_of(middle), row)
            if time.monotonic() - synced >= SYNC_EVERY:
                await asyncio.to_thread(file.sync)
                synced = time.monotonic()
        for reader in readers:
            reader.cancel()


class _WallClock:
    """Follows the machine's clock forwards only, since a table's times must never go back."""

    def __init__(self, sample_time: float) -> None:
        self._tolerance = max(sample_time, 1.0)
        self._offset = time.time() - time.monotonic()
        self._has_warned = False

    def time_of(self, monotonic: float) -> float:
        offset = time.time() - time.monotonic()
        self._offset = max(self._offset, offset)
        if (ahead := self._offset - offset) > self._tolerance and not self._has_warned:
            self._has_warned = True
            log.warning("the clock was set back by %.0f s; the rows' times go on as before", ahead)
        return monotonic + self._offset


def _path_of(plant: str, output: Path, is_alone: bool) -> Path:
    name = "".join(c if c.isalnum() or c in " -_" else quote(c, safe="") for c in plant)
    if output.is_dir():
        return output / f"{name or 'recording'}.csv"
    return output if is_alone else output.with_stem(f"{output.stem}-{name}")


def _lock(path: Path, stack: ExitStack) -> None:
    """Two recorders would mix their rows."""
    path = path.resolve()
    try:
        stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), timeout=0))
    except Timeout:
        raise InputError(f"{path}: is being recorded to already") from None
