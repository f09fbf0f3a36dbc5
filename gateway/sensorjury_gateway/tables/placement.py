"""Gives the samples of a service's history their times, each at a step of its own.

The service's monitor goes by each sample's `seq`, and not by its time, which may only say when it
arrived. So the times are counted by `seq` here too. They are taken from the history again at a new
run, after a long loss of samples, and where the history's time jumps ahead.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury.monitor import MAX_BRIDGED
from sensorjury_gateway.grid import Floats

# A time that is further ahead than both of these is a pause, and no jitter of arrival.
PAUSE_STEPS, PAUSE_SECONDS = 10, 60.0


class Rows(NamedTuple):
    """Where some samples belong: their times, and their places in the service's runs."""

    time: Floats
    seq: NDArray[np.int64]
    run: NDArray[np.object_]


class Run(NamedTuple):
    """`steps` steps of a service's history, from its sample `seq` of the run `name`, at `time`."""

    time: float
    name: str | None
    seq: int
    steps: int


class Placement:
    """Gives each sample its time. `moved` is the furthest that one was moved."""

    def __init__(self, sample_time: float) -> None:
        self.runs: list[Run] = []
        self.count, self.moved = 0, 0.0
        self.first = self.last = math.nan  # by the history's own times
        self.step = sample_time

    def times_of(self, rows: Rows) -> Floats:
        latest = self.runs[-1] if self.runs else Run(0, None, 0, 0)
        advance = np.diff(rows.seq, prepend=latest.seq + latest.steps - 1)
        ahead = np.diff(rows.time, prepend=self.last) - advance * self.step
        begins = (advance < 1) | (advance > MAX_BRIDGED)
        begins |= rows.run != np.concatenate([np.array([latest.name], object), rows.run[:-1]])
        begins |= ~(ahead < max(PAUSE_STEPS * self.step, PAUSE_SECONDS))  # NaN at the very first
        times = np.empty(len(rows.time))
        for part in np.split(np.arange(len(times)), np.flatnonzero(begins)):
            if len(part):
                if begins[at := part[0]]:
                    self._begin(float(rows.time[at]), rows.run[at], int(rows.seq[at]))
                run = self.runs[-1]
                times[part] = run.time + (rows.seq[part] - run.seq) * self.step
                self.runs[-1] = run._replace(steps=int(rows.seq[part[-1]]) + 1 - run.seq)
        self.count, self.last = self.count + len(times), float(rows.time[-1])
        self.moved = max(self.moved, float(np.abs(times - rows.time).max()))
        return times

    def notes(self) -> list[str]:
        if self.moved <= max(self.step, 1):
            return []
        return [
            f"The history's times are not {self.step:g} s apart, so the samples were placed by "
            "their numbers, as the service did. The times that are shown may be "
            f"{self.moved:,.0f} s off."
        ]

    def _begin(self, time: float, name: str | None, seq: int) -> None:
        if self.runs:
            last = self.runs[-1]
            time = last.time + max(round((time - last.time) / self.step), last.steps) * self.step
        else:
            self.first = time
        self.runs.append(Run(time, name, seq, 1))
