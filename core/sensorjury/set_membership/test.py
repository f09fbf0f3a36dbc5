"""Python's side of the set-membership test: it owns the arrays, and closes the windows."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from sensorjury.arrays import Array
from sensorjury.blame import are_within_tolerance
from sensorjury.compiling import ROWS, bind, kernel_of
from sensorjury.events import Evidence
from sensorjury.hopping import HoppingRule
from sensorjury.hypotheses import Hypotheses
from sensorjury.model import Model, matrices_of
from sensorjury.model.angles import beside_readings
from sensorjury.model.readings import wrapped
from sensorjury.set_membership import step
from sensorjury.set_membership.constants import WIDEST, constants_of
from sensorjury.set_membership.state import EAGER, HIGH, LOW, new_state, new_workspace
from sensorjury.set_membership.weakness import Weakness
from sensorjury.verdict import ENOUGH, Expectation, Finding, Holes, SensorTest, Verdict

WIDEST_BOX = 20  # times the usual one: a state is not looked for any further


class SetMembershipTest(SensorTest):
    """`kernel` holds its `bank` of constants, its `state` and its `work`."""

    def __init__(self, model: Model) -> None:
        bank = constants_of(model)
        self.memory, self.state = new_state(bank, len(model.inputs))
        self._usual_box = bank.plant.box
        self.bank = bank = bank._replace(plant=bank.plant._replace(box=self.state.box))
        self.work = new_workspace(bank, len(model.inputs))
        self.kernel = kernel_of(bank, self.state, self.work)
        self.advance = bind(step.advance, self.kernel, ROWS)
        self._model, self._hypotheses = model, Hypotheses(model)
        self._counters = self.state.counters[0]
        self._hopping = HoppingRule(self.state.hopping, bank.memory)
        self._weakness = Weakness(model, bank, self.state)
        self._residuals: Array | None = None

        matrices = matrices_of(model)
        given = np.isfinite(matrices.radius) & (bank.plant.has_dynamics > 0)
        initial = matrices.center[:, None] + np.outer(np.where(given, matrices.radius, 0), [-1, 1])
        self._tolerance = matrices.tolerance
        self._start(np.where(given[:, None], initial, bank.plant.box))

    def fewest_readings(self) -> int:
        return (self._model.max_attacked or 1) + 1

    def finding(self) -> Finding | None:
        return self._hopping.applied(self._detected()) if self._counters["flagged"] else None

    def close_window(self, length: int) -> Verdict:
        state, counters, model = self.state, self._counters, self._model
        outside = (
            *compress(model.states, state.outside.tolist()),
            *compress(model.input_names, state.inputs_outside.tolist()),
        )
        present = counters["samples"] - state.missed
        if counters["flagged"] and not self._is_tolerated(self._detected()):
            finding = self._detected()
        elif outside or counters["judged"] < ENOUGH * length:
            can_settle = counters["settling"] and present.any() and not outside
            finding = Finding("settling" if can_settle else "blind")
        else:
            finding = Finding("settling" if counters["settling"] else "ok")
        is_ok, holes = finding.status == "ok", None
        weak = state.checked < ENOUGH * present
        if counters["holes"]:
            watched = self._weakness.watched(present)
            widened = self._weakness.widened(watched)
            weak = widened | np.concatenate([weak, watched[len(weak) :] < ENOUGH * length])
            if is_ok and counters["knows_usual"]:  # such a window clears no alarm on them
                watched[widened] = 0
            holes = Holes(
                watched, state.missed.copy(), state.pinned.copy(), state.inputs_missed.copy()
            )
        elif is_ok and counters["samples"] == model.window:
            self._weakness.take_as_usual(self.work.limit)
        verdict = Verdict(
            self._hopping.close_window(finding, length),
            settled=not counters["settling"],
            holes=holes,
            weak=tuple(np.flatnonzero(weak).tolist()) if is_ok else (),
            outside=outside,
        )
        self._residuals = state.residual_sum / np.where(
            state.residual_count, state.residual_count, np.nan
        )
        counters["windows_since_start"] += 1
        self._open_window()
        return verdict

    def restart(self) -> None:
        self._start(self.bank.plant.box)

    def allow_for_gap(self) -> None:
        self.restart()

    def distrust(self, sensors: Iterable[int]) -> None:
        self.work.distrusted[:] = 0
        self.work.distrusted[list(sensors)] = 1

    def readings(self) -> Array:
        return self.state.reading

    def residuals(self) -> Array | None:
        return self._residuals

    def windows_since_start(self) -> int:
        return int(self._counters["windows_since_start"])

    def errors(self) -> Array:
        source = self._first_survivor()
        if source is None:
            return np.full(len(self.state.reading), np.nan)
        errors = self.state.reading - self.state.expected[source]
        known = self.state.band[source] < np.maximum(self.bank.sensors.loose, np.abs(errors))
        return wrapped(np.where(known, errors, np.nan), self.bank.sensors.period)

    def expectation(self) -> Expectation | None:
        state, plant, period = self.state, self.bank.plant, self.bank.sensors.period
        source = self._first_survivor()
        if source is None or not self._counters["started"]:
            return None
        step.find_hull(self.kernel)
        low, high = self.work.hull.T
        middle = low / 2 + high / 2
        best = middle + wrapped(state.center[source, EAGER] - middle, plant.turn)
        estimate = np.clip(best, low, high)
        bound = np.maximum(high - estimate, estimate - low)
        bound[bound > WIDEST / 10 * plant.resolution] = np.inf

        alive, expected = np.flatnonzero(state.refuted[1:] == 0) + 1, state.expected[source]
        apart = np.abs(wrapped(state.expected[alive] - expected, period))
        band = (apart + state.band[alive]).max(axis=0)
        expected = beside_readings(expected.copy(), state.reading, period)
        return Expectation(self._evidence(), estimate, bound, expected, band)

    def _first_survivor(self) -> int | None:
        alive = np.flatnonzero(self.state.refuted == 0)
        return int(alive[0]) if len(alive) else None

    def _evidence(self) -> Evidence:
        in_range = not self._counters["until_proved"]
        return "proved" if self._model.proves and in_range else "calibrated"

    def _detected(self) -> Finding:
        finding = self._hypotheses.finding(self.state.refuted == 0, self._evidence())
        outside = self.state.outside.any() or self.state.inputs_outside.any()
        return finding._replace(isolated=()) if outside else finding  # it may be the model

    def _is_tolerated(self, finding: Finding) -> bool:
        """A conflict that is no proof is let off, if those that it names are within tolerance."""
        is_proved = finding.evidence == "proved"
        return not is_proved and are_within_tolerance(
            finding.isolated, self._tolerance, self.errors
        )

    def _open_window(self) -> None:
        state, counters = self.state, self._counters
        may_be_lost = state.outside * (counters["flagged"] > 0)
        if may_be_lost.any():  # it may have jumped out of its box
            width = np.ptp(state.box, axis=1)
            may_be_lost *= width < WIDEST_BOX * np.ptp(self._usual_box, axis=1)
            state.box[:] += np.outer(width * may_be_lost, [-1, 1])
        elif not counters["until_proved"]:
            state.box[:] = self._usual_box
        for name in ("samples", "judged", "holes", "settling", "flagged"):
            counters[name] = 0
        for sums in (state.residual_sum, state.residual_count, state.checked, state.sharp):
            sums.fill(0)
        state.missed.fill(0)
        for counts in (state.pinned, state.inputs_missed, state.inputs_outside, state.outside):
            counts.fill(0)
        if not state.refuted[0]:
            return
        if may_be_lost.any() or not step.find_hull(self.kernel):
            self.restart()
            counters["settling"] = 0  # or a plant that stays unexplained would seem to settle
            return
        # Left alone, a filter that has been far off would go on accusing after the fault has ended.
        for h in np.flatnonzero(state.conflicted[:, EAGER] == step.REFUTED_FOR).tolist():
            self._set_filters(h, self.work.hull)
        for windows_left in (state.refuted, state.conflicted):
            np.maximum(windows_left - 1, 0, out=windows_left)

    def _start(self, box: Array) -> None:
        """Know only that the state is in a box at the next sample."""
        state, counters = self.state, self._counters
        self._set_filters(slice(None), box)
        if not counters["flagged"]:
            state.refuted[:] = 0
        state.conflicted[:] = state.lingering[:] = 0
        counters["started"] = counters["rho_given"] = 0
        counters["settling"], counters["until_checkpoint"] = 1, self.bank.period

    def _set_filters(self, hypotheses: int | slice, box: Array) -> None:
        self._counters["windows_since_start"] = 0
        generators = np.zeros(self.state.generators.shape[2:])
        np.fill_diagonal(generators, box[:, HIGH] / 2 - box[:, LOW] / 2)
        self.state.generators[hypotheses] = generators
        self.state.center[hypotheses] = box[:, LOW] / 2 + box[:, HIGH] / 2
