"""Warnings about what a gateway sends: an input that has died, and a clock that steps.

Both look at every message, so the usual case costs a few comparisons. Both are stored with the
plant: only ever add fields.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from msgspec import Struct, field

from sensorjury.arrays import Array
from sensorjury.events import Names, Record

DEAD_WINDOWS = 2  # fewer warns sooner, and also of inputs that merely come seldom
# A disagreement within these is jitter, or times that were rounded to the second.
JITTER_SECONDS, JITTER_SAMPLES = 2.0, 2
SKEW = 0.02  # of the time between two messages: a clock may run this much fast or slow
WARNING_SECONDS = 3600.0  # for which a step stays in view
MAX_STEP_EVENTS = 10  # while one warning stands, so that a broken clock cannot flood the store


class InputWatch(Struct):
    """An input is dead when it has been missing for whole windows. A constant one is not."""

    last: list[float] = field(default_factory=list)  # the last sample's, in the model's order
    missing_for: dict[str, int] = field(default_factory=dict)  # samples running
    dead: Names = ()

    def follow(self, inputs: Array, names: Names, window: int) -> Names:
        """Take in rows of inputs, and return the names of those that are dead after them."""
        self.last = inputs[-1].tolist()
        if not self.missing_for and math.isfinite(sum(self.last)):
            return ()
        before, self.missing_for = self.missing_for, {}
        for column, name in enumerate(names):
            if not math.isfinite(self.last[column]):
                read = np.flatnonzero(np.isfinite(inputs[:, column]))
                last_read = int(read[-1]) if len(read) else -1 - before.get(name, 0)
                self.missing_for[name] = len(inputs) - 1 - last_read
        limit = DEAD_WINDOWS * window
        return tuple(name for name, count in self.missing_for.items() if count >= limit)


@dataclass(frozen=True)
class ClockStep(Record):
    """At `time`, by the service's clock, the gateway's went `seconds` forward, or back."""

    time: datetime
    seconds: float


class ClockWatch(Struct):
    """Compares each message that has a time with the one before it."""

    last: tuple[str | None, int, float, float] | None = None  # its run, seq, time and arrival
    warning: ClockStep | None = None
    steps: int = 0
    steps_in_warning: int = 0

    def follow(self, run: str | None, seq: int, time: float, step: float, now: float) -> float:
        """Returns the seconds by which the clock has stepped, if that calls for an event, or 0."""
        last, self.last = self.last, (run, seq, time, now)
        if last is None or last[0] != run:
            return 0.0
        _, last_seq, last_time, last_arrival = last
        by_clock, by_count = time - last_time, (seq - last_seq) * step
        seconds = by_clock - by_count
        if -JITTER_SECONDS <= seconds <= JITTER_SECONDS:
            return 0.0
        jitter = max(JITTER_SECONDS, JITTER_SAMPLES * step)
        if abs(seconds) <= jitter + SKEW * by_count:
            return 0.0
        if abs(by_clock - (now - last_arrival)) <= jitter:
            return 0.0  # it has kept time with ours, so the gateway paused, and did not count on
        self.warning = ClockStep(datetime.fromtimestamp(now, UTC), round(seconds, 3))
        self.steps += 1
        self.steps_in_warning += 1
        return self.warning.seconds if self.steps_in_warning <= MAX_STEP_EVENTS else 0.0

    def expire(self, now: float) -> bool:
        """Returns whether the warning has just ended."""
        if not self.warning or now - self.warning.time.timestamp() < WARNING_SECONDS:
            return False
        self.warning, self.steps_in_warning = None, 0
        return True
