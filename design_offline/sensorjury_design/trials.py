"""Runs set membership on a short simulation, to measure what no formula gives. It is no promise."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from sensorjury import Bank, InputError, Model, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury.set_membership import offline as set_membership
from sensorjury_design.simulation import Recording, simulate

LONGEST_WINDOW = 50  # a longer one would only make each trial slower
SETTLING = 100  # samples, at least
SEEDS = 5  # tried for a run that stays inside the model's ranges
LARGEST = 4**7  # noise bounds
CHUNK = 10  # samples between two looks at the clock
HALVINGS = 4  # of a factor of 4, which leaves 9%

Goal = Literal["detected", "isolated"]


@dataclass
class Trials:
    """Every trial starts from one settled monitor, and adds a bias to the same honest readings.

    The bias outlasts the monitor's memory, so that the last window cannot owe its verdict to the
    jump with which the bias began.
    """

    bank: Bank
    run: Recording
    settled: bytes
    bounds: Array  # of the estimate, at the end of the settling
    deadline: float  # by time.monotonic

    def __post_init__(self) -> None:
        self._verdicts: dict[tuple[int, float], WindowEvent] = {}

    @classmethod
    def of(cls, model: Model, seconds: float) -> Self | None:
        """None if no honest run was found in that time that the monitor calls `ok`."""
        window = min(model.window, LONGEST_WINDOW)
        bank = Bank(model=model.replace(window=window), method="set_membership").replace()
        settling = math.ceil(SETTLING / window) * window
        biased = math.ceil(set_membership.memory(bank.model) / window + 1) * window
        deadline = math.inf
        for seed in range(SEEDS):
            with suppress(InputError, TimeoutError):  # the first is for a plant that overflows
                run, monitor = simulate(bank.model, settling + biased, seed=seed), Monitor(bank)
                monitor.feed(run.y[:1], run.u[:1])  # any compiling comes before the clock starts
                deadline = min(deadline, time.monotonic() + seconds)
                verdict = _last_verdict(monitor, run.y[1:settling], run.u[1:settling], deadline)
                estimate = monitor.view().estimate
                if estimate and verdict.status == "ok" and _stays_in_range(bank, run):
                    rest = Recording(*(each[settling:] for each in run))
                    bounds = np.array(list(estimate.bound.values()))
                    return cls(bank, rest, monitor.snapshot(), bounds, deadline)
            if time.monotonic() > deadline:
                break
        return None

    def smallest_biases(self, wanted: list[tuple[Goal, int]]) -> dict[tuple[Goal, int], float]:
        """For each goal and sensor, in the sensor's unit. It is infinite if no bias that was tried
        met the goal. The searches take turns, so that when time runs out all are about as coarse,
        and those that have no answer by then are left out."""
        searches = {key: self._search(*key) for key in wanted}
        found = {}
        with suppress(TimeoutError):
            while searches:
                for key, search in list(searches.items()):
                    if (bias := next(search, None)) is None:
                        del searches[key]
                    elif not math.isnan(bias):
                        found[key] = bias
        return found

    def _search(self, goal: Goal, i: int) -> Iterator[float]:
        """After each trial, the smallest bias that has met the goal so far, or NaN."""
        sensor = self.bank.model.sensors[i]
        largest = sensor.period / 2 if sensor.period else LARGEST * sensor.noise
        high = min(sensor.noise, largest)
        while not self._meets(goal, i, high):
            if high == largest:
                yield math.inf
                return
            high = min(4 * high, largest)
            yield math.nan
        low = high / 4
        for _ in range(HALVINGS):
            yield high
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._meets(goal, i, middle) else (middle, high)
        yield high

    def _meets(self, goal: Goal, i: int, bias: float) -> bool:
        name = self.bank.model.sensor_names[i]
        verdicts = (self._verdict(i, sign * bias) for sign in (1, -1))
        return all(v.detected if goal == "detected" else name in v.isolated for v in verdicts)

    def _verdict(self, i: int, bias: float) -> WindowEvent:
        if (i, bias) not in self._verdicts:
            y = self.run.y.copy()
            y[:, i] += bias
            monitor = Monitor.restore(self.bank, self.settled)
            self._verdicts[i, bias] = _last_verdict(monitor, y, self.run.u, self.deadline)
        return self._verdicts[i, bias]


def _last_verdict(monitor: Monitor, y: Array, u: Array, deadline: float) -> WindowEvent:
    """Raises TimeoutError once the deadline has passed."""
    events = []
    for start in range(0, len(y), CHUNK):
        if time.monotonic() > deadline:
            raise TimeoutError
        events += monitor.feed(y[start : start + CHUNK], u[start : start + CHUNK])
    return next(event for event in reversed(events) if isinstance(event, WindowEvent))


def _stays_in_range(bank: Bank, run: Recording) -> bool:
    spans = zip(run.x.T, bank.model.state_ranges, strict=True)
    return all(span[0] <= x.min() and x.max() <= span[1] for x, span in spans if span)
