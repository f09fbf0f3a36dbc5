"""What the holes of a window have left unwatched, or watched far less closely than usual.

A *place* is a sensor or a free disturbance. Its *limit* is how far it could be off without the rest
of the plant showing it: the width of what a hypothesis that counts it as failed still knows of it.
The usual limit is that at the end of the last `ok` window which lacked nothing.
"""

import numpy as np

from sensorjury.arrays import Array
from sensorjury.events import WEAK
from sensorjury.hypotheses import Flags
from sensorjury.model import Model
from sensorjury.model.matrices import disturbance_columns
from sensorjury.set_membership.constants import LOOSE
from sensorjury.set_membership.state import Constants, State
from sensorjury.verdict import ENOUGH


class Weakness:
    """It reads what the kernel has counted in `state`, and sets the limits that it counts by."""

    def __init__(self, model: Model, bank: Constants, state: State) -> None:
        self._state, self._reaches = state, _reaches(bank)
        self._can_fail = np.concatenate([~bank.trusts.all(axis=0), self._reaches.any(axis=1)])
        state.widest_limit[:] = np.concatenate([bank.sensors.loose, _loose_sizes(model, bank)])

    def take_as_usual(self, limits: Array) -> None:
        self._state.widest_limit[:] = WEAK * limits
        self._state.counters[0]["knows_usual"] = 1

    def watched(self, present: Array) -> Array:
        """[place]: the samples in which a sensor was read, or in which one was that could show a
        disturbance."""
        if not len(self._reaches):
            return present
        showing = self._reaches * (present - self._state.pinned)
        never = ~self._reaches.any(axis=1)  # a blind spot of the design, and not of this window
        samples = self._state.counters[0]["samples"]
        return np.concatenate([present, np.where(never, samples, showing.max(axis=1))])

    def widened(self, watched: Array) -> Flags:
        """[place]: whether its limit was too wide in nearly all of those samples."""
        return np.asarray(self._can_fail & (self._state.sharp < ENOUGH * watched))


def _reaches(bank: Constants) -> Flags:
    """[free disturbance, sensor]: whether it moves the reading, at once or through the states."""
    n, free = len(bank.plant.box), bank.plant.free
    moves = bank.plant.dynamics.depends[:, : n + free].T > 0
    moved = np.eye(free, n + free, n, dtype=bool)
    for _ in range(n if free else 0):
        moved[:, :n] |= moved @ moves
    return np.asarray(moved @ (bank.sensors.readings.depends[:, : n + free].T > 0))


def _loose_sizes(model: Model, bank: Constants) -> Array:
    """[free disturbance]: a limit that is too wide, for as long as the usual one is not known.
    There is none for a disturbance that acts through the states, which may show only slowly."""
    n, free = len(bank.plant.box), [each.range is None for each in model.disturbances]
    if not any(free):
        return np.empty(0)
    shifts = np.abs(disturbance_columns(model)[1][:, free]) / bank.sensors.noise[:, None]
    least = shifts.min(axis=0, where=shifts > 0, initial=np.inf)
    drives = bank.plant.dynamics.depends[:, n : n + sum(free)].any(axis=0)
    return np.where(drives | np.isinf(least), np.inf, LOOSE / least)
