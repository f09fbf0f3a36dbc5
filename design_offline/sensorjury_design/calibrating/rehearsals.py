"""A bank of parity or set membership, run over a recording with steps injected at will."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sensorjury import Bank
from sensorjury.arrays import NO_ROWS, Array
from sensorjury.bank import tests_of
from sensorjury.mean_residuals import (
    MeanComparison,
)
from sensorjury.verdict import Finding, Verdict
from sensorjury_design.recording import GAP, any_reading

PROBE = 0.01  # in noise bounds: a step too small to cause a conflict, or to pin a reading


class Data(NamedTuple):
    y: Array
    u: Array
    rho: Array


class Run:
    """A bank's first test over a recording. It restarts after each gap,
    and at the start, which need not be in the model's initial state."""

    def __init__(self, bank: Bank, data: Data) -> None:
        self.test, self._data, self._length = tests_of(bank)[0], data, bank.model.window
        read = np.flatnonzero(any_reading(data.y))
        self._restarts = read[np.diff(read, prepend=-GAP - 1) > GAP]
        self.window = 0  # the next

    def verdicts(self, data: Data, count: int) -> Iterator[Verdict]:
        """Of the next windows, where `data` begins with the first of them."""
        restarts = self._restarts - self.window * self._length
        for start in range(0, count * self._length, self._length):
            row, stop = start, start + self._length
            for restart in restarts[(start <= restarts) & (restarts < stop)].tolist():
                self._feed(data, row, restart)
                self.test.restart()
                row = restart
            self._feed(data, row, stop)
            yield self.test.close_window(self._length)

    def advance(self) -> None:
        next(self.verdicts(self._next(1), 1))
        self.window += 1

    def try_step(self, sensor: int, size: float, windows: int) -> list[Finding]:
        saved, data = self.test.memory.buffer.copy(), self._next(windows)
        data.y[:, sensor] += size
        findings = [each.finding for each in self.verdicts(data, windows) if each.finding]
        self.test.memory.buffer[:] = saved
        return findings

    def means_with(self, sensor: int, size: float) -> Array:
        """The mean residuals of the next window with that step, for a test that has no memory."""
        data = self._next(1)
        data.y[:, sensor] += size
        next(self.verdicts(data, 1))
        return np.asarray(self.test.residuals())

    def _next(self, windows: int) -> Data:
        rows = slice(self.window * self._length, (self.window + windows) * self._length)
        return Data(*(each[rows].copy() for each in self._data))

    def _feed(self, data: Data, row: int, stop: int) -> None:
        while row != stop:
            row = abs(self.test.advance(data.y, data.u, data.rho, NO_ROWS, row, stop))


class AddedSteps:
    """As `Run`, for parity. Its residuals are linear in the readings and have no memory, so the
    effect of a step is measured once, and added to the means of any window."""

    def __init__(self, bank: Bank, data: Data, means: Array, widening: Array) -> None:
        """`widening` is infinite for the windows that cannot be judged."""
        assert bank.mean_limits
        self._comparison = MeanComparison(bank.model, bank.mean_limits)
        self._means, self._widening = means, widening
        self._run, self._sensors = Run(bank.replace(mean_limits=None), data), bank.model.sensors
        self._run.window = int(widening.argmin())
        self._unchanged = self._run.means_with(0, 0.0)
        self._effects: dict[int, Array] = {}
        self.window = 0

    def advance(self) -> None:
        self.window += 1

    def try_step(self, sensor: int, size: float, windows: int) -> list[Finding]:
        added = size * self._effect_of(sensor)
        return [
            self._comparison.judge(self._means[k] + added, self._widening[k]).finding
            or Finding("ok")
            for k in range(self.window, self.window + windows)
        ]

    def _effect_of(self, sensor: int) -> Array:
        if sensor not in self._effects:
            size = PROBE * self._sensors[sensor].noise
            change = self._run.means_with(sensor, size) - self._unchanged
            self._effects[sensor] = (change / size).astype(np.float32)
        return self._effects[sensor]
