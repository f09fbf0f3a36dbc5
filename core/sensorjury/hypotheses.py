"""The hypotheses on what is at fault, for plants whose sensors are not all alike.

A *unit* can fail as one: a sensor, all the sensors of a device, or a disturbance with no range. A
trusted sensor is in no unit. Hypothesis 0 is that nothing is at fault. Each of the others is that
nothing is but for some q units, so one of them is true whenever at most q units have failed.
"""

import math
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from sensorjury.events import Evidence
from sensorjury.model import Model
from sensorjury.verdict import Finding

Flags = NDArray[np.bool]
MAX_HYPOTHESES = 10_000  # the most that parity or set membership will follow


def units_of(model: Model) -> list[list[int]]:
    """Each as its places in a list of the sensors, followed by the free disturbances."""
    units: dict[str | int, list[int]] = {}
    for i, sensor in enumerate(model.sensors):
        if not sensor.trusted:
            units.setdefault(sensor.device or i, []).append(i)
    p = len(model.sensors)
    return [*units.values(), *([p + k] for k in range(len(model.free_disturbances)))]


def count_of(model: Model) -> int:
    """How many hypotheses there would be."""
    units = len(units_of(model))
    return 1 + math.comb(units, min(model.max_attacked or 1, units))


class Hypotheses:
    """Each array has a row for each hypothesis."""

    def __init__(self, model: Model) -> None:
        units, p = units_of(model), len(model.sensors)
        chosen = combinations(units, min(model.max_attacked or 1, len(units)))
        self.faulty: Flags = np.zeros((count_of(model), p + len(model.free_disturbances)), bool)
        for row, failed in zip(self.faulty[1:], chosen, strict=True):
            row[[place for unit in failed for place in unit]] = True
        self.trusts: Flags = ~self.faulty[:, :p]
        self.frees: Flags = self.faulty[:, p:]

    def finding(self, alive: Flags, evidence: Evidence) -> Finding:
        """The verdict after a conflict, given the hypotheses that it has not refuted."""
        survivors = self.faulty[1:][alive[1:]]
        if not len(survivors):
            return Finding("unexplained", evidence)
        isolated = np.flatnonzero(survivors[:, : self.trusts.shape[1]].all(axis=0))
        suspects = np.flatnonzero(survivors.any(axis=0))
        return Finding("attack", evidence, tuple(isolated.tolist()), tuple(suspects.tolist()))
