"""What the design package needs of the calibrated tests, without knowing how their arrays lie."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import NO_ROWS, Array
from sensorjury.calibrated import kalman
from sensorjury.calibrated.adaptive import drift, tuning
from sensorjury.calibrated.adaptive.state import covariance_floor
from sensorjury.calibrated.adaptive.test import AdaptiveTest
from sensorjury.calibrated.schema import Adaptation, Calibration, Tails
from sensorjury.calibrated.test import CalibratedTest
from sensorjury.model import Model
from sensorjury.verdict import Finding

__all__ = [
    "CleanRun",
    "Rehearsal",
    "WindowStatistics",
    "clean_run",
    "covariance_floor",
    "kalman",
    "tuning",
    "window_statistics",
]


class WindowStatistics(NamedTuple):
    """The arrays are overwritten by the next window's."""

    judged: bool  # was the test settled, and could it see?
    statistics: Array  # [statistic, filter, sensor]
    doubt: Array  # [filter, sensor]: the expected reading's standard deviation, at the last sample


def window_statistics(
    model: Model, calibration: Calibration, y: Array, u: Array, rho: Array, restarts: Sequence[int]
) -> Iterator[WindowStatistics]:
    """Run the filters over each whole window of a recording, restarting before the given rows."""
    test, length, waiting = CalibratedTest(model, calibration), model.window, sorted(restarts)[::-1]
    for end in range(length, len(y) + 1, length):
        row = end - length
        while waiting and waiting[-1] < end:
            test.advance(y, u, rho, NO_ROWS, row, waiting[-1])
            test.restart()
            row = waiting.pop()
        test.advance(y, u, rho, NO_ROWS, row, end)
        finding = test.close_window(length).finding
        judged = finding is not None and finding.status == "ok"
        yield WindowStatistics(judged, test.work.statistics, test.work.doubt)


class Rehearsal:
    """A calibrated test run over a recording, a window at a time, with steps injected at will."""

    def __init__(self, model: Model, learnt: Calibration | Adaptation, y: Array, u: Array) -> None:
        self._test = (
            AdaptiveTest(model, learnt)
            if isinstance(learnt, Adaptation)
            else CalibratedTest(model, learnt)
        )
        self._y, self._u, self._length = y, u, model.window
        self._no_rho = np.empty((0, len(model.states)))
        self.window = 0  # the next

    def advance(self) -> Finding:
        self.window += 1
        return self._run(self._y, self._u, self.window - 1)

    def try_step(self, sensor: int, size: float, windows: int) -> list[Finding]:
        """What the next windows would find with that step. The test is left as it was."""
        saved = self._test.memory.buffer.copy()
        rows = slice(self.window * self._length, (self.window + windows) * self._length)
        y, u = self._y[rows].copy(), self._u[rows]
        y[:, sensor] += size
        findings = [self._run(y, u, window) for window in range(windows)]
        self._test.memory.buffer[:] = saved
        self._test.work.ready[:] = 0
        return findings

    def _run(self, y: Array, u: Array, window: int) -> Finding:
        row, stop = window * self._length, (window + 1) * self._length
        while row != stop:
            row = abs(self._test.advance(y, u, self._no_rho, NO_ROWS, row, stop))
        finding = self._test.close_window(self._length).finding
        assert finding
        return finding


class CleanRun(NamedTuple):
    """What the adaptive test makes of clean data, on the whole. Sizes are in the sensors' units."""

    tails: Tails
    roughness: Array
    longest_still: Array
    longest_frozen: int
    limits: Array  # [window, sensor], NaN where it was missing
    least_tolerance: Array  # with which a ramp raises its alarm before it is twice as large


def clean_run(model: Model, adaptation: Adaptation, y: Array, u: Array) -> CleanRun:
    """Run the adaptive test over a recording, learning from every window of it."""
    test, length = AdaptiveTest(model, adaptation), model.window
    state, bank, no_rho = test.state, test.bank, np.empty((0, len(model.states)))
    state.counters["calibrating"] = 1
    followed = state.level_tail, state.jump_tail, state.noise_tail, state.sample_tail
    history = np.empty((len(y) // length, 7, bank.sensors))
    frozen = 0
    for window, row in enumerate(history):
        test.advance(y, u, no_rho, NO_ROWS, window * length, (window + 1) * length)
        test.close_window(length)
        frozen = max(frozen, int(state.counters["frozen"][0]))
        row[:] = *followed, state.usual_roughness, state.still, state.limit
    *tails, roughness = history[len(history) // 2 :, :5].mean(axis=0)
    level, jump, noise, sample = (tuple((each**0.25).tolist()) for each in tails)
    scale = bank.scale[: bank.sensors]
    spread = scale / np.sqrt(bank.fit_precision.diagonal()[: bank.sensors])
    return CleanRun(
        Tails(level=level, jump=jump, noise=noise, sample=sample),
        roughness,
        history[:, 5].max(axis=0),
        frozen,
        history[:, 6] * scale,
        bank.window_threshold * spread / drift.OVERSHOOT,
    )
