"""Python's side of the adaptive test: it owns the arrays, and gives sizes in the sensors' units."""

from itertools import compress

import numpy as np

from sensorjury.arrays import Array
from sensorjury.blame import isolated_and_suspects
from sensorjury.calibrated.adaptive import acceptance, step, tuning
from sensorjury.calibrated.adaptive.state import (
    ATTACK,
    BLIND,
    CONFIRM,
    OK,
    constants_of,
    new_state,
    new_workspace,
)
from sensorjury.calibrated.schema import Adaptation
from sensorjury.compiling import COUNT, ROWS, bind, kernel_of
from sensorjury.errors import InputError
from sensorjury.events import WEAK, Status
from sensorjury.model import Model, matrices_of
from sensorjury.model.readings import wrapped
from sensorjury.verdict import Condition, Expectation, Finding, SensorTest, Verdict

BAND = 2.5  # tails of the largest error in a window
_UNDETECTED = {OK: Finding("ok"), BLIND: Finding("blind")}


class AdaptiveTest(SensorTest):
    """`state` holds all that it has learnt."""

    def __init__(self, model: Model, adaptation: Adaptation) -> None:
        self._plant = plant = matrices_of(model)
        self.bank = bank = constants_of(plant, model.window, adaptation, tuning.DEFAULT)
        self.memory, self.state = new_state(bank, adaptation)
        self.work = new_workspace(bank)
        self._kernel = kernel = kernel_of(bank, self.state, self.work)
        step.invert_fit(kernel)
        self.advance = bind(step.advance, kernel, ROWS)
        self._close_window = bind(step.close_window, kernel, COUNT)
        self._scale = bank.scale[: bank.sensors]
        self._steps = np.array([step or np.inf for step in adaptation.steps])
        self._step_per_limit = np.array(adaptation.step_per_limit) * self._scale
        self._to_state: Array | None = None

    def notices_freezing(self) -> bool:
        return True

    def finding(self) -> Finding | None:
        return self._detected(ATTACK, urgent=True) if self.state.counters["urgent"][0] else None

    def close_window(self, length: int) -> Verdict:
        status, score = self._close_window(length)
        state, finding = self.state, _UNDETECTED.get(status) or self._detected(status)
        if status == OK and (suspects := self._disagreeing()):
            finding = Finding("ok", suspects=suspects)
        drifting = list(compress(range(len(self._scale)), state.drifting.tolist()))
        drift = {i: float(state.drift[i] * self._scale[i]) for i in drifting}
        if status == BLIND:
            return Verdict(finding, drift=drift)
        weak = tuple(np.flatnonzero(self._sensitivity() > WEAK * self._steps).tolist())
        return Verdict(finding, score=score, weak=weak, drift=drift)

    def restart(self) -> None:
        self.state.gap_doubt[:], self.state.signal[:] = 1, np.nan

    def readings(self) -> Array:
        return self.state.reading

    def errors(self) -> Array:
        """The last window's, or a gross one since. With a tolerance, the fit counts too."""
        state = self.state
        drifted = (self.bank.tolerance > 0) & (np.abs(state.fit_error) > np.abs(state.error))
        return wrapped(
            np.where(drifted, state.fit_error, state.error) * self._scale, self._plant.period
        )

    def condition(self) -> Condition:
        known = self.state.counters["averaged"][0] > 0
        return Condition(
            np.where(known, self.state.drift * self._scale, np.nan), self._sensitivity()
        )

    def accept(self, sensor: int) -> bool:
        if np.isnan([self.state.limit[sensor], self.state.signal[sensor]]).all():
            raise InputError("it is not being read, so it has no offset; accept it when it is back")
        acceptance.accept(self.bank, self.state, sensor)
        return True

    def expectation(self) -> Expectation | None:
        bank, state, plant = self.bank, self.state, self._plant
        if np.isnan(state.sample_error).any():
            return None
        expected = np.empty(bank.sensors)
        step.expect(self._kernel, expected)
        turning = plant.period > 0
        expected[turning] %= plant.period[turning]
        band = BAND * bank.strictness * state.sample_tail**0.25 * state.sample_spread * self._scale
        band = np.maximum(
            band * state.counters["widening"][0], np.nan_to_num(self._scale * state.limit)
        )

        if self._to_state is None:
            self._to_state = np.linalg.pinv(plant.C / plant.noise[:, None], rtol=1e-6) / plant.noise
        inputs = np.nan_to_num(state.signal[bank.sensors :]) * bank.scale[bank.sensors :]
        known = plant.D @ (inputs + bank.center[bank.sensors :]) + plant.sensor_offset
        x, bound = self._to_state @ (expected - known), np.abs(self._to_state) @ band
        return Expectation("calibrated", x, bound, expected, band, self._disagreeing())

    def _disagreeing(self) -> tuple[int, ...]:
        """The sensors that have drifted apart, where the slow clock cannot tell which has moved."""
        return tuple(
            i for i, count in enumerate(self.state.disagreement.tolist()) if count > CONFIRM
        )

    def _sensitivity(self) -> Array:
        """The step that would be named now: the clean data's, moved as the limit has moved."""
        least = np.maximum(self.state.pair_limit, self.bank.tolerance) * self._scale
        return np.asarray(np.maximum(self.state.limit * self._step_per_limit, least))

    def _detected(self, status: int, urgent: bool = False) -> Finding:
        isolated, suspects = isolated_and_suspects(self.state.standing.tolist())
        said: Status = "attack" if status == ATTACK else "unexplained"
        return Finding(said, "calibrated", isolated, suspects, urgent)
