"""A recording's blocks as a monitor is to be fed them, and the steps that its events belong to.

A file's samples are numbered by their steps. Those of a service's history keep their own runs and
numbers, so that the windows and the restarts fall where the service's did.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from sensorjury import Event, WindowEvent
from sensorjury_gateway.tables import Block, Samples

# Stands for a run with no name whose first samples are not read. A monitor begins a named run at
# any number, while with no name it would take the earlier samples as lost.
UNNAMED = ""


class Feed(NamedTuple):
    """`seq` is the monitor's number for the block's first sample, in the run `run`."""

    block: Block
    run: str | None
    seq: int
    previous_shift: int  # the steps of the block before, less its numbers

    @property
    def place(self) -> dict[str, Any]:
        return {"seq": self.seq, "run": self.run, "time": self.block.time}

    def in_steps(self, event: Event) -> Event:
        """A block's first events may close a window of the block before."""
        last = event.last_seq if isinstance(event, WindowEvent) else event.seq
        is_earlier = event.run != self.run or last < self.seq
        shift = self.previous_shift if is_earlier else self.block.seq - self.seq
        if not shift:
            return event
        if isinstance(event, WindowEvent):
            return replace(event, first_seq=event.first_seq + shift, last_seq=last + shift)
        return replace(event, seq=last + shift)


def feeds_of(samples: Samples) -> Iterator[Feed]:
    shift = 0
    begins_late = bool(samples.runs) and samples.runs[0].seq > 0
    for block, run, seq in samples.blocks_in_runs():
        yield Feed(block, UNNAMED if run is None and begins_late else run, seq, shift)
        shift = block.seq - seq
