"""Python's side of the calibrated test: it owns the arrays, and isolates at each window's end."""

import numpy as np

from sensorjury.arrays import Array
from sensorjury.calibrated import step
from sensorjury.calibrated.filters import CAUTION
from sensorjury.calibrated.isolation import FilterBank, Places, isolate_with_one_filter
from sensorjury.calibrated.schema import MEAN, PEAK, RMS, Calibration, hypotheses
from sensorjury.calibrated.state import constants_of, in_lanes, new_state, new_workspace
from sensorjury.compiling import COUNT, ROWS, bind, kernel_of
from sensorjury.model import Model, matrices_of
from sensorjury.model.angles import angles_of, beside_readings, within_first_turn
from sensorjury.model.readings import wrapped
from sensorjury.verdict import ENOUGH, Expectation, Finding, SensorTest, Verdict

SETTLE = 5  # judged windows at most: without some sensor, the usual sharpness never comes
LOST = 0.01  # a filter with this share of its first variance left has not found the state
_OK, _SETTLING, _BLIND = Finding("ok"), Finding("settling"), Finding("blind")


class CalibratedTest(SensorTest):
    """`work` holds the statistics of the window just closed."""

    def __init__(self, model: Model, calibration: Calibration) -> None:
        p, q = len(model.sensors), model.max_attacked or 0
        self._filters = FilterBank(hypotheses(p, q), p)
        watched = self._filters.watched.astype(float)
        self._bank = bank = constants_of(matrices_of(model), q, calibration, watched)
        self.memory, state_in_lanes, self._state = new_state(bank)
        work_in_lanes, self.work = new_workspace(bank)
        kernel = kernel_of(in_lanes(bank), state_in_lanes, work_in_lanes)
        self.advance = bind(step.advance, kernel, ROWS)
        self._summarise = bind(step.summarise, kernel, COUNT)
        self._counters, self._window = self._state.counters[0], model.window
        self._any_tolerance = bool(bank.plant.tolerance.any())
        self._angles = angles_of(bank.plant)
        # The standard deviations that an honest reading can stray, and a state's estimate.
        self._reach = np.maximum(bank.limits[PEAK] * bank.spread + np.abs(bank.center), CAUTION)
        self._state_reach = float(np.median(self._reach))
        self._state.used[:], self._state.x[:] = self._filters.used, bank.center_state
        self._state.age[:] = step.FORGOTTEN
        self.restart()

    def fewest_readings(self) -> int:
        return int(self._bank.q) + 1

    def readings(self) -> Array:
        return np.where(self._state.fresh, self._state.last, np.nan)

    def restart(self) -> None:
        self._state.P[:], self._state.steady[:] = np.diag(self._bank.start), 0
        self._counters["until_settled"] = SETTLE

    def close_window(self, length: int) -> Verdict:
        state, counters = self._state, self._counters
        beyond, score, heard = self._summarise(self._window)
        samples, judged, sharp, until_settled, trusted_before, _ = counters.item()
        counters["samples"] = counters["judged"] = counters["sharp"] = counters["trusted"] = 0
        finding = None
        if len(state.x) == 1:
            finding = self._isolate_with_one_filter()
        elif beyond:
            finding = self._isolate(trusted_before)
        elif trusted_before:
            state.merit[:] = 0
        if finding:  # a filter that takes in a second liar is dragged along, and may not show that
            h = max(int(counters["trusted"]), 0)
            state.disagreeing[:] = (self.work.levels[h] > 1) * state.used[h]
        can_see = heard > self._bank.q and judged >= ENOUGH * samples
        if until_settled and can_see:
            counters["until_settled"] = 0 if sharp >= ENOUGH * samples else until_settled - 1
            if not counters["until_settled"]:
                self._share_start()
        if finding and self._any_tolerance:
            finding = self._beyond_tolerance(finding)
        if not finding and not can_see:
            return Verdict(_BLIND)
        return Verdict(finding or (_SETTLING if until_settled else _OK), score=score)

    def errors(self) -> Array:
        """The last window's mean against the trusted filter. That is clipped, so a large error is
        taken from the last sample."""
        expectation, bank = self.expectation(), self._bank
        if not expectation:
            return np.full(len(bank.noise), np.nan)
        latest = wrapped(self._state.last - expectation.expected, bank.plant.period)
        h = int(self._counters["trusted"])
        mean = self.work.statistics[MEAN, h] * self._counters["widening"] * bank.spread[h]
        mean = (mean + bank.center[h]) * np.sqrt(
            bank.noise + self._variances(self._state.covariance[h])
        )
        return np.asarray(np.where(np.abs(latest) > expectation.band, latest, mean))

    def expectation(self) -> Expectation | None:
        bank, state, plant = self._bank, self._state, self._bank.plant
        h, widening = int(self._counters["trusted"]), self._counters["widening"]
        if h < 0 or not widening:  # no filter to trust, or no sample yet
            return None
        strained = ((state.sums[PEAK] > bank.limits[PEAK]) & (state.used > 0)).any(axis=1)
        if strained[h] and not strained.all():  # a lie has begun in this window
            misfit = (state.sums[RMS] * state.used).sum(axis=1)
            h = int(np.where(strained, np.inf, misfit).argmin())
        x, P = state.estimate[h], state.covariance[h]
        bound = self._state_reach * np.sqrt(np.abs(P.diagonal()))
        expected = plant.C @ x + plant.D @ state.held + plant.sensor_offset
        from_inputs = plant.D**2 @ (bank.inputs * (state.age > 0))
        band = widening * self._reach[h] * np.sqrt(bank.noise + from_inputs + self._variances(P))
        expected = beside_readings(expected, self.readings(), plant.period)
        x, disagreeing = (
            within_first_turn(self._angles, x.copy()),
            np.flatnonzero(state.disagreeing),
        )
        return Expectation("calibrated", x, bound, expected, band, tuple(disagreeing.tolist()))

    def _beyond_tolerance(self, finding: Finding) -> Finding | None:
        """The finding, without the suspects whose errors are within their tolerances."""
        h, bank = max(int(self._counters["trusted"]), 0), self._bank
        spread = bank.spread[h] * np.sqrt(bank.noise + self._variances(self._state.covariance[h]))
        rms = self.work.statistics[RMS, h] * spread  # too small where the limits were widened
        if expectation := self.expectation():
            rms = np.fmax(rms, np.abs(self.errors()) - expectation.band)
        if finding.status == "unexplained":
            return finding if (rms > bank.plant.tolerance)[self.work.levels[h] > 1].any() else None
        beyond = {i for i in finding.suspects if rms[i] > bank.plant.tolerance[i]}
        if not beyond:
            return None
        tolerated = set(finding.isolated) - beyond
        return finding._replace(
            isolated=tuple(i for i in finding.isolated if i in beyond),
            suspects=tuple(i for i in finding.suspects if i not in tolerated),
        )

    def _variances(self, P: Array) -> Array:
        """The variance of each expected reading, for one covariance or for each filter's."""
        C = self._bank.plant.C
        return np.asarray(np.abs((C @ P * C).sum(axis=-1)))

    def _share_start(self) -> None:
        """A filter without the one sensor that sees some state would take long to find it, so it
        begins from the trusted filter's estimate. The rest keep clear of any early lie."""
        state, trusted = self._state, int(self._counters["trusted"])
        vague = self._variances(state.covariance) > LOST * self._bank.start_reading
        if trusted >= 0:
            self._copy_filter(trusted, np.flatnonzero((vague & (state.used == 0)).any(axis=1)))

    def _copy_filter(self, source: int, filters: Places) -> None:
        state = self._state
        state.x[filters], state.P[filters] = state.x[source], state.P[source]
        state.steady[filters] = 0
        state.cusum[:, filters] = state.cusum[:, [source]]

    def _isolate(self, trusted_before: int) -> Finding | None:
        finding, trusted, tainted = self._filters.isolate(self.work.levels, self._state.merit)
        self._counters["trusted"] = trusted
        # Left alone, these would go on accusing long after a lie has ended. But one wrong name
        # must not spoil the right filter, so the other hypotheses are given a second window.
        self._copy_filter(trusted, tainted if trusted == trusted_before else tainted[tainted == 0])
        return finding

    def _isolate_with_one_filter(self) -> Finding | None:
        state, used = self._state, self._state.used[0] > 0
        finding, aside = isolate_with_one_filter(self.work.levels[0], used, self._bank.q)
        if not np.array_equal(aside, np.flatnonzero(~used)):
            state.used[0], state.used[0, aside], state.steady[0] = 1, 0, 0
        if finding and finding.status == "unexplained":
            self._counters["trusted"] = -1
        return finding
