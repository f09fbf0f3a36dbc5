"""A file's readings on the grid of steps, handed out in blocks of bounded size."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from sensorjury_gateway.grid import Floats, Grid
from sensorjury_gateway.tables.cells import counted, listed
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.placement import Run
from sensorjury_gateway.tables.spacing import origin_of
from sensorjury_gateway.tables.timeline import Timeline
from sensorjury_gateway.tables.tracks import Track

_SHORT_GAP = 16  # steps; up to this many are rows of NaN, which cost less than a new block
_AT_ONCE = 1 << 19


class Block(NamedTuple):
    """Consecutive steps from `seq` on, NaN where missing. `time` is in seconds since 1970."""

    seq: int
    time: float | None
    y: Floats
    u: Floats


class Acceptance(NamedTuple):
    """An operator took a sensor's offset as right, just before the sample `seq` of a run."""

    run: str | None
    seq: int
    sensor: str
    by: str


class Samples:
    """What `read_samples` found.

    `rows` counts the file's rows, and `steps` the steps that they span. `start` is the time of
    step 0: since 1970 if `dated`, else by the file's own clock, and None if it only counts steps.
    `zone` is the one to show times in. `notes` says what was skipped or assumed.

    `skipped` counts the steps that --from left out before step 0. `first_count` is what the file
    itself calls step 0: the number in its column of steps, if it has one. `runs` is empty,
    unless these are the samples of one plant's history. Only a service tells its `acceptances`.
    `begins_late` says that step 0 is not the file's first row, for whatever reason.
    """

    def __init__(
        self,
        tracks: dict[str, Track],
        timeline: Timeline,
        sensors: Sequence[str],
        inputs: Sequence[str],
        sample_time: float | None,
        options: ReadOptions,
    ) -> None:
        self.rows = 0
        self.units: dict[str, str] = {}
        self.notes: list[str] = []
        self.runs: list[Run] = []
        self.acceptances: list[Acceptance] = []
        self.dated = timeline.dated
        self.zone: tzinfo = timeline.zone
        self._names, self._sensors = [*sensors, *inputs], len(sensors)
        self._tracks = {name: track for name, track in tracks.items() if track.readings}
        if not any(name in self._tracks for name in sensors):
            raise TableError("there are no readings of the sensors")
        self._is_excluded = timeline.is_excluded
        self._hold = options.max_hold or (math.inf if options.hold else 0.0)
        intervals = {name: t.interval for name, t in self._tracks.items() if t.interval}
        if not timeline.counted and sample_time is None:
            sample_time = _usual([intervals[name] for name in sensors if name in intervals])
            self.notes.append(f"The times are {sample_time:g} s apart, which is taken as a step.")
        self.sample_time = sample_time
        self._step = 1.0 if timeline.counted or sample_time is None else sample_time
        if timeline.counted:
            self._hold /= sample_time or 1.0
        tracked = self._tracks.values()
        first = min(track.times[0] for track in tracked)
        if self._hold:  # the tracks then begin before --from
            first = max(first, timeline.start)
        series = [(track.first_times, track.interval) for track in tracked]
        self._origin, start = origin_of(series, float(first), self._step)
        self.start = None if timeline.counted else start
        self.skipped = round((self._origin - timeline.first) / self._step) if options.start else 0
        self.begins_late = bool(self._origin - timeline.first > self._step / 2)
        self.first_count = round(self._origin) if timeline.counted else self.skipped
        self._last = float(max(first, *(track.times[-1] for track in tracked)))
        self.steps = self._grid().step_of(self._last) + 1
        if self.steps > 2**50 or (self._hold and min(self.steps, self._hold / self._step) > 2**31):
            raise TableError(
                f"the times span {self.steps:.3g} steps; check --time-unit, or take a part of the "
                "file with --from and --until"
            )
        self._remark(intervals)

    def _remark(self, intervals: dict[str, float]) -> None:
        if empty := [name for name in self._names if name not in self._tracks]:
            self.notes.append(f"There are no readings of {listed(empty)}.")
        if fast := [name for name, interval in intervals.items() if interval < 0.75 * self._step]:
            self.notes.append(f"Averaged {listed(fast)}, which come several times in a step.")
        self._remark_on_sharing([name for name in self._tracks if name not in fast])
        most = max(track.readings for track in self._tracks.values())
        slow = [
            name
            for name, track in self._tracks.items()
            if _mean_gap(track.first_times / self._step) > 1.9
            or track.readings < min(most, self.steps) / 2
        ]
        if slow and not self._hold:
            self.notes.append(
                f"Most steps have no reading of {listed(slow)}. "
                "If that is because they are logged only on change, say --hold."
            )
        closest = min(intervals.values(), default=0)
        if len(slow) == len(self._tracks) and closest > 1.9 * self._step:
            self.notes.append(
                f"The readings are {closest:g} s or more apart, but a step (the model's "
                f"sample_time) is {self._step:g} s. If the file is merely coarser than the model, "
                "holding its values would make them look like lies."
            )
        moved = max(
            float(np.abs(((t.first_times - self._origin) / self._step + 0.5) % 1 - 0.5).max())
            for name, t in self._tracks.items()
            if name not in fast or len(fast) == len(self._tracks)
        )
        if moved > 0.005 and not fast:
            self.notes.append(
                f"Moved times by up to {moved * self._step:.3g} s to the nearest step."
            )

    def _remark_on_sharing(self, names: list[str]) -> None:
        """Say so if some readings share a step, although most have one to themselves."""
        grid, shared = self._grid(), 0
        crowded: dict[int, bool] = {}  # the sensors of a wide table have the same array of times
        for track in (self._tracks[name] for name in names):
            if id(track.times) not in crowded:
                same_step = np.diff(grid.steps_of(track.times)) == 0
                crowded[id(track.times)] = bool((same_step & (np.diff(track.times) > 0)).any())
            if crowded[id(track.times)]:
                steps = grid.steps_of(track.times[np.isfinite(track.values.load())])
                shared += int(np.count_nonzero((np.diff(steps) == 0) & (steps[1:] >= 0)))
        if shared:
            self.notes.append(
                f"Averaged {counted(shared, 'reading')} with another in the same step."
            )

    def _grid(self) -> Grid:
        return Grid(len(self._names), self._step, self._origin, self._hold)

    def blocks(self, max_rows: int = 16384) -> Iterator[Block]:
        """The steps in order. A jump in `seq` from one block to the next is lost samples."""
        for seq, rows in self._stretches():
            for at in range(0, len(rows), max_rows):
                part, time = rows[at : at + max_rows], None
                if self.dated and self.start is not None:
                    time = self.start + (seq + at) * self._step
                y, u = part[:, : self._sensors].copy(), part[:, self._sensors :].copy()
                yield Block(seq + at, time, y, u)

    def take_runs(self, runs: Sequence[Run]) -> None:
        """Number the steps as these runs do, of which --from may have left out a part."""
        for run in runs:
            skipped = max(round(((self.start or 0) - run.time) / self._step), 0)
            if skipped < run.steps:
                time = run.time + skipped * self._step
                self.runs.append(Run(time, run.name, run.seq + skipped, run.steps - skipped))

    def blocks_in_runs(self) -> Iterator[tuple[Block, str | None, int]]:
        """Each block with its run, and the number there of its first sample. None spans two."""
        if not self.runs:
            yield from ((block, None, block.seq) for block in self.blocks())
            return
        start = self.start or 0
        firsts = [round((run.time - start) / self._step) for run in self.runs]
        for block in self.blocks():
            end = block.seq + len(block.y)
            for index in range(
                max(bisect_right(firsts, block.seq) - 1, 0), bisect_left(firsts, end)
            ):
                run, first = self.runs[index], firsts[index]
                low, high = max(first, block.seq), min(first + run.steps, end)
                if low < high:
                    rows = slice(low - block.seq, high - block.seq)
                    part = Block(low, start + low * self._step, block.y[rows], block.u[rows])
                    yield part, run.name, run.seq + low - first

    def _stretches(self) -> Iterator[tuple[int, Floats]]:
        """Runs of steps with no long gap in them."""
        end = 0
        for seq, rows in self._gridded():
            live = np.count_nonzero(~np.isnan(rows), axis=1) > 0
            live[0] |= seq == 0
            live[-1] |= seq + len(rows) == self.steps
            index = np.flatnonzero(live)
            for run in np.split(index, np.flatnonzero(np.diff(index) > _SHORT_GAP + 1) + 1):
                if len(run):
                    first, stretch = seq + int(run[0]), rows[run[0] : run[-1] + 1]
                    if 0 < first - end <= _SHORT_GAP:
                        padding = np.full((first - end, rows.shape[1]), np.nan)
                        first, stretch = end, np.vstack([padding, stretch])
                    end = first + len(stretch)
                    yield first, stretch

    def _gridded(self) -> Iterator[tuple[int, Floats]]:
        """The grid, a part at a time, jumping over the parts where nothing is known."""
        grid = self._grid()
        fastest = min(track.interval or self._step for track in self._tracks.values())
        length = max(1, int(_AT_ONCE / len(self._names) * min(1, fastest / self._step)))
        read = dict.fromkeys(self._tracks, 0)
        while grid.seq < self.steps:
            seq, stop, upcoming = grid.seq, min(grid.seq + length, self.steps), self._last
            for name, track in self._tracks.items():
                # A quarter of a step beyond the edge leaves the rounding to the grid.
                end = int(np.searchsorted(track.times, grid.time_of(stop) - self._step / 4))
                times, values = track.times[read[name] : end], track.values.load(read[name], end)
                entered = ~np.isnan(values)
                grid.add(self._names.index(name), times[entered], values[entered])
                read[name] = end
                after = np.searchsorted(track.times, grid.time_of(stop - 1))
                upcoming = min(upcoming, track.times[after:][:1].min(initial=np.inf))
            rows = grid.take(stop)
            ended = np.isnan(rows[-1]).all()
            if self._hold:  # no value is held through what --exclude leaves out
                rows[self._is_excluded(self._origin + np.arange(seq, stop) * self._step)] = np.nan
            yield seq, rows
            if ended:
                grid.skip(grid.step_of(upcoming))


def _mean_gap(steps: Floats) -> float:
    """The mean number of steps between readings, to which an outage adds only so much."""
    return float(np.minimum(np.diff(steps), 10).mean()) if len(steps) > 1 else 0.0


def _usual(intervals: list[float]) -> float:
    """The interval that at least half of the sensors keep up with."""
    if not intervals:
        raise TableError("there is only one time, so the time between steps cannot be told")
    return sorted(intervals)[(len(intervals) - 1) // 2]
