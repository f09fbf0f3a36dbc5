"""How much the adaptive test's constants owe to the recordings on which they were chosen.

Each constant is tried lower and higher, one at a time. Then each recording in turn is left out,
and judged with the setting that does best on the others.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy
from typing import NamedTuple, Self

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.field.product import Product, as_fixed, calibrated_banks, score_banks
from benchmarks.field.recording import WINDOW, Recording, by_window
from benchmarks.field.scoring import Figures, Seen, score, total, worst_in_alarm
from sensorjury import Bank, Monitor
from sensorjury.alarm import AlarmLogic, Coverage
from sensorjury.arrays import NO_ROWS, Array
from sensorjury.calibrated.adaptive import tuning
from sensorjury.calibrated.adaptive.test import _UNDETECTED, AdaptiveTest
from sensorjury.calibrated.adaptive.tuning import Tuning
from sensorjury_design.calibrating.adaptation import _learn
from sensorjury_design.cleaning import cleaned

FACTOR, TIME_FACTOR = 1.4, 2.0
FALSE_ALARMS = 0.001  # what `calibrate` is asked for by default
MARGIN_REWARD = 0.1  # for beating an aim, as a share of the penalty for missing it by as much


class Setting(NamedTuple):
    """One constant with another value. With no constant, it is the defaults."""

    constant: str = ""
    value: float = 0.0

    def __str__(self) -> str:
        return f"{self.constant} = {self.value:.3g}" if self.constant else "the defaults"


Results = dict[Setting, list[Figures]]  # for each recording


class Prepared(NamedTuple):
    """What no constant changes, and so is done once."""

    data: Recording
    bank: Bank
    by_default: Bank
    y_clean: Array
    u_clean: Array
    fixed: Figures


class BareTest:
    """The adaptive test and the alarm logic with no monitor around them, which is quicker."""

    def __init__(self, bank: Bank) -> None:
        assert bank.adaptation and bank.model.window == WINDOW
        self._test, self._logic = AdaptiveTest(bank.model, bank.adaptation), AlarmLogic()
        self._confirm, self._no_rho = bank.confirm_windows, np.empty((0, len(bank.model.states)))
        self._memory = self._test.memory.buffer.copy()  # its branches take turns with one test

    def watch(self, y: Array, u: Array) -> Seen:
        test, logic = self._test, self._logic
        test.memory.buffer[:], test.work.ready[:] = self._memory, 0
        presence = by_window(np.isfinite(y)).mean(axis=1).tolist()
        seen = Seen.nothing(len(presence), y.shape[1])
        for window, present in enumerate(presence):
            row, stop = window * WINDOW, (window + 1) * WINDOW
            while (row := -test.advance(y, u, self._no_rho, NO_ROWS, row, stop)) > 0:
                if (gross := test.finding()) and gross.urgent:
                    logic.raise_now(gross)
            status, _ = test._close_window(WINDOW)
            finding = _UNDETECTED.get(status) or test._detected(status)
            logic.close_window(finding, Coverage(present, 0.0, True), self._confirm)
            seen.alarm[window], seen.drifting[window] = logic.open, test.state.drifting
            for sensor in logic.isolated:
                seen.named[window, sensor] = True
        self._memory = test.memory.buffer.copy()
        return seen

    def branch(self) -> Self:
        twin = copy(self)
        twin._logic = deepcopy(self._logic)
        return twin


def settings() -> list[Setting]:
    found = [Setting()]
    for name, value in tuning.DEFAULT._asdict().items():
        factor = TIME_FACTOR if name.endswith("half_life") or name == "hold" else FACTOR
        found += [Setting(name, value / factor), Setting(name, value * factor)]
    return found


def prepare(data: Recording) -> Prepared:
    """Raises RuntimeError unless the short cuts give the very figures that the product does."""
    with threadpool_limits(1):
        bank, by_default = calibrated_banks(data)
        train = data.y_train.copy(), data.u_train.copy()
        y, u, _ = cleaned(*train, data.sensors, data.inputs, np.zeros(len(data.sensors)))
        prepared = Prepared(data, bank, by_default, y, u, score_banks(data, as_fixed(bank)))
        true = score_banks(data, bank, by_default)
        quick = figures_with(Setting(), [prepared])[0]
    if not np.allclose(true, quick, equal_nan=True):
        raise RuntimeError(f"{data.name}: the product gives {true}, but the short cuts {quick}")
    return prepared


def figures_with(setting: Setting, recordings: Sequence[Prepared]) -> list[Figures]:
    def learnt(each: Prepared, bank: Bank) -> Bank:
        adaptation = _learn(bank.model, each.y_clean, each.u_clean, FALSE_ALARMS)
        return bank.replace(adaptation=adaptation)

    with _in_force(setting), threadpool_limits(1):
        return [
            score(
                each.data,
                BareTest(learnt(each, each.bank)),
                Product(Monitor(learnt(each, each.by_default))),
            )
            for each in recordings
        ]


def try_settings(
    recordings: Sequence[Prepared], jobs: int
) -> Iterator[tuple[Setting, list[Figures]]]:
    tried = settings()
    runs = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
    return zip(tried, runs(delayed(figures_with)(each, recordings) for each in tried), strict=True)


def loss(figures: Sequence[Figures], fixed: Sequence[Figures]) -> float:
    """The sum of the shortfalls from the aims, each as a share of what its aim allows."""
    overall = total(figures)
    behind_fixed = [
        theirs.step_10 - ours.step_10 for ours, theirs in zip(figures, fixed, strict=True)
    ]
    found_and_allowed = [
        (1000 * overall.false_alarms / overall.clean, 1),
        (worst_in_alarm(figures), 5),
        (overall.drifting, 15),
        (100 - overall.step_10, 15),
        (np.nanmax([0, *behind_fixed]), 5),
        (overall.wrong, 2),
        (100 - overall.ramp, 20),
        (100 - overall.real, 35),
        (overall.real_wrong, 8),
    ]
    shortfalls = np.array([found / allowed - 1 for found, allowed in found_and_allowed])
    return float(np.nansum(np.where(shortfalls > 0, shortfalls, MARGIN_REWARD * shortfalls)))


def choices(results: Results, fixed: Sequence[Figures]) -> list[Setting]:
    """For each recording, the setting with the least loss on all the others."""

    def without(left_out: int) -> Setting:
        def others(figures: Sequence[Figures]) -> list[Figures]:
            return [each for place, each in enumerate(figures) if place != left_out]

        return min(results, key=lambda setting: loss(others(results[setting]), others(fixed)))

    return [without(place) for place in range(len(fixed))]


@contextmanager
def _in_force(setting: Setting) -> Iterator[None]:
    before = tuning.DEFAULT
    changed = {setting.constant: setting.value} if setting.constant else {}
    tuning.DEFAULT = Tuning(**before._asdict() | changed)
    try:
        yield
    finally:
        tuning.DEFAULT = before
