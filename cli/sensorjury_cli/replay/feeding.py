"""A recording's blocks as a monitor is to be fed them, and the steps that its events belong to.

A file's samples are numbered by their steps. Those of a service's history keep their own runs and
numbers, so that the windows and the restarts fall where the service's did. A block ends where an
operator accepted a sensor, so that this can be done again.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sensorjury import Event, InputError, Monitor, WindowEvent
from sensorjury_gateway.tables import Block, Samples
from sensorjury_gateway.tables.samples import Acceptance

# Stands for a run with no name whose first samples are not read. A monitor begins a named run at
# any number, while with no name it would take the earlier samples as lost.
UNNAMED = ""


class Feed(NamedTuple):
    """`seq` is the monitor's number for the block's first sample, in the run `run`."""

    block: Block
    run: str | None
    seq: int
    previous_shift: int  # the steps of the block before, less its numbers
    acceptances: Sequence[Acceptance] = ()  # which followed its last sample

    @property
    def place(self) -> dict[str, Any]:
        return {"seq": self.seq, "run": self.run, "time": self.block.time}

    def accept(self, monitor: Monitor, step: float) -> tuple[list[Event], list[str]]:
        """Do what operators did after this block. Returns the events, and a note on each."""
        events: list[Event] = []
        notes = []
        time = self.block.time and self.block.time + (len(self.block.y) - 1) * step
        for _, seq, sensor, by in self.acceptances:
            try:
                events += monitor.accept(sensor, by, time)
                notes.append(f"Accepted the offset of {sensor} at the sample {seq:,}, as {by} did.")
            except InputError as error:
                notes.append(f"Could not accept the offset of {sensor}, as {by} did: {error}.")
        return events, notes

    def in_steps(self, events: Sequence[Event]) -> Sequence[Event]:
        """The events that this block caused, with steps in place of the monitor's numbers."""
        if self.block.seq == self.seq and not self.previous_shift:
            return events
        return [self._in_steps(event) for event in events]

    def _in_steps(self, event: Event) -> Event:
        """A block's first events may close a window of the block before."""
        last = event.last_seq if isinstance(event, WindowEvent) else event.seq
        is_earlier = event.run != self.run or last < self.seq
        shift = self.previous_shift if is_earlier else self.block.seq - self.seq
        if not shift:
            return event
        if isinstance(event, WindowEvent):
            return replace(event, first_seq=event.first_seq + shift, last_seq=last + shift)
        return replace(event, seq=last + shift)


def feeds_of(samples: Samples, cuts: Sequence[int] = ()) -> Iterator[Feed]:
    """A block is also cut before each of the steps `cuts`, which are in order."""
    shift = 0
    begins_late = bool(samples.runs) and samples.runs[0].seq > 0
    for block, run, seq in samples.blocks_in_runs():
        name, start = UNNAMED if run is None and begins_late else run, 0
        within = [
            each
            for each in samples.acceptances
            if each.run == run and seq < each.seq <= seq + len(block.y)
        ]
        inside = cuts[bisect_right(cuts, block.seq) : bisect_left(cuts, block.seq + len(block.y))]
        stops = {len(block.y), *(each.seq - seq for each in within)}
        for stop in sorted(stops.union(cut - block.seq for cut in inside)):
            time = block.time and block.time + start * (samples.sample_time or 1)
            part = Block(block.seq + start, time, block.y[start:stop], block.u[start:stop])
            acceptances = [each for each in within if each.seq == seq + stop]
            yield Feed(part, name, seq + start, shift, acceptances)
            shift, start = block.seq - seq, stop
