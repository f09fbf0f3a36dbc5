"""Diagnoses a replay's incidents as it goes, from the last samples alone."""

import math
from collections import deque

import numpy as np

from sensorjury.validation import Validation
from sensorjury_cli.replay.outcome import MAX_LISTED, Incident, Outcome
from sensorjury_service.report.diagnosis import diagnose, samples_wanted


class Diagnoser:
    """Fills in the `faults` of an outcome's incidents, each once its samples have all come."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._before, self._after = samples_wanted(outcome.model.window)
        self._recent: deque[tuple[int, Validation]] = deque()
        self._finished = 0  # incidents

    def add(self, step: int, validation: Validation) -> None:
        """Take the samples from `step` on, after the outcome has taken their events."""
        self._recent.append((step, validation))
        end = step + len(validation.readings)
        self._diagnose(end, waiting=True)
        while len(self._recent) > 1 and self._recent[1][0] <= end - self._before - self._after:
            self._recent.popleft()

    def finish(self) -> None:
        self._diagnose(self._outcome.samples.steps, waiting=False)

    def _diagnose(self, end: int, waiting: bool) -> None:
        for incident in self._outcome.incidents[self._finished : MAX_LISTED]:
            is_open = incident.cleared is None
            last = end if incident.cleared is None else incident.cleared + 1
            for name, named in incident.named_at.items():
                complete = not (waiting and is_open) or named + self._after <= end
                if complete and name not in incident.faults:
                    self._diagnose_one(incident, name, min(last, named + self._after))
            self._finished += not is_open

    def _diagnose_one(self, incident: Incident, name: str, stop: int) -> None:
        outcome, named = self._outcome, incident.named_at[name]
        column = outcome.model.sensor_names.index(name)
        # An earlier fault of this sensor would pass for its honest noise.
        earlier = (each for each in outcome.incidents if name in each.isolated)
        ends = [e.cleared for e in earlier if e.cleared is not None and e.cleared < named]
        first = max(named - self._before, *ends[-1:], 0)
        readings, expected = np.full((2, max(stop - first, 0)), math.nan)
        for step, validation in self._recent:
            low, high = max(step, first), min(step + len(validation.readings), stop)
            if low < high:
                target, source = slice(low - first, high - first), slice(low - step, high - step)
                readings[target] = validation.readings[source, column]
                expected[target] = validation.expected[source, column]
        sensor, window = outcome.sensors[column], outcome.model.window
        incident.faults[name] = diagnose(sensor, readings, expected, named - first, window)
