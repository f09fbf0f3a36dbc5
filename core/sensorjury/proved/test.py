"""Python's side of the proved test: it owns the arrays, calls the kernel, and reads the results."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache, partial

import numpy as np

from sensorjury.arrays import Array
from sensorjury.blame import are_within_tolerance, isolated_and_suspects
from sensorjury.compiling import COUNT, ROWS, bind, kernel_of
from sensorjury.events import Evidence, PaperResult, SubsetResult
from sensorjury.hopping import HoppingRule, state_shape
from sensorjury.model import Model
from sensorjury.model.angles import beside_readings, within_first_turn
from sensorjury.proved import step
from sensorjury.proved.constants import constants_of, memory_of
from sensorjury.proved.schema import Observer, Thresholds
from sensorjury.proved.state import (
    ASSUMED,
    ATTACK,
    BLIND,
    OK,
    PROVED,
    SETTLING,
    new_state,
    new_workspace,
)
from sensorjury.verdict import Expectation, Finding, Holes, SensorTest, Verdict

_EVIDENCE: dict[int, Evidence] = {ASSUMED: "calibrated", PROVED: "proved"}
_UNDETECTED = {SETTLING: Finding("settling"), OK: Finding("ok"), BLIND: Finding("blind")}
# Each takes all the fields in one tuple, and is twice as quick as the class itself.
_subset_result = partial(tuple.__new__, SubsetResult)
_paper_result = partial(tuple.__new__, PaperResult)
_verdict = partial(tuple.__new__, Verdict)


class ProvedTest(SensorTest):
    """With no `thresholds` the observers are those of a grouped bank. Unless it is
    `judging`, it only keeps the paper's statistics and counts the holes."""

    def __init__(
        self,
        model: Model,
        observers: Sequence[Observer],
        thresholds: Thresholds | None,
        judging: bool = True,
    ) -> None:
        bank = constants_of(model, observers, thresholds)
        if not judging and not thresholds:  # groups give no π either
            bank = bank._replace(stepped=False)
        self.memory, self.state = new_state(bank, state_shape(len(model.sensors)))
        self._work = new_workspace(bank)
        self._kernel = kernel_of(bank, self.state, self._work)
        self.advance = bind(step.advance, self._kernel, ROWS)
        self._close_window = bind(step.close_window, self._kernel, COUNT)
        self._assess = bind(step.assess, self._kernel, COUNT)
        self._counters = self.state.counters[0]
        self._judging, self._known = judging, bank.hypotheses.known
        self._proves, self._states, self._ranged = model.proves, model.states, bank.ranges.rows
        self._hopping = HoppingRule(self.state.hopping, memory_of(bank), self._distances)
        self._q, self._grouped = bank.hypotheses.q, bank.hypotheses.grouped
        self._looseness, self._widest = bank.bounds.looseness, bank.bounds.widest
        self._angles, self._period = bank.angles, bank.plant.period
        self._last_finding: Finding | None = None  # from which `named` was set
        self._tolerance = bank.plant.tolerance
        self._subsets = [observers[family[0]].sensors for family in bank.hypotheses.family.tolist()]
        self._outvoted = [
            tuple(name for i, name in enumerate(model.sensor_names) if not ballot >> i & 1)
            for ballot in bank.hypotheses.ballots.tolist()
        ]

    def judges(self) -> bool:
        return self._judging

    def fewest_readings(self) -> int:
        return int(self._q) + 1

    def finding(self) -> Finding | None:
        counters = self._counters
        status = int(counters["status"])
        if status in _UNDETECTED or not (self._judging and counters["window_open"]):
            return None
        strongest, left_range = int(counters["strongest"]), int(counters["left_range"])
        return self._hopping.applied(self._detected(status, strongest, left_range))

    def close_window(self, length: int) -> Verdict:
        status, strongest, with_holes, unsettled, widening, left_range = self._close_window(length)
        finding, holes, state = None, None, self.state
        if self._judging:
            finding = _UNDETECTED.get(status) or self._detected(status, strongest, left_range)
            if finding.evidence == "calibrated" and are_within_tolerance(
                finding.isolated or finding.suspects, self._tolerance, self.errors
            ):
                finding = _UNDETECTED[OK]  # a conflict that is no proof is let off
            clears = not self._grouped or self._clears(finding)
            finding = self._hopping.close_window(finding, length, clears)
            if finding is not self._last_finding:
                self._last_finding, state.named[:] = finding, 0
                state.named[list(finding.isolated)] = finding.evidence == "proved"
        if with_holes:
            present = self._counters["samples"] - state.missed
            holes = Holes(present, state.missed, state.pinned, state.inputs_missed)
        outside = self._outside() if left_range and self._judging else ()
        return _verdict(
            (finding, widening, not unsettled, holes, self.paper(), None, (), None, outside)
        )

    def restart(self) -> None:
        self.state.next_transient[:] = self.state.angle_error[:] = math.inf
        self._counters["starting"], self._counters["rho_given"] = 1, 0
        self.state.outside[:] = self.state.mismatch[:] = 0
        self._hopping.forget()
        self._work.rho[:] = self._work.rho_error[:] = 0

    def distrust(self, sensors: Iterable[int]) -> None:
        self._work.distrusted[:] = 0
        self._work.distrusted[list(sensors)] = 1

    def allow_for_gap(self) -> None:
        if self._known:
            self.state.next_unproved[:], self.state.horizon_samples[:] = 2 * self._widest, 0
            self._counters["narrowing"], self.state.angle_error[:] = 1, math.inf

    def readings(self) -> Array:
        return self.state.reading

    def paper(self) -> PaperResult | None:
        if not self._subsets:
            return None
        numbers, count = self.state.paper.tolist(), len(self._subsets)
        winner, pi, threshold = numbers[0], numbers[1], numbers[count + 2]
        if winner < 0:
            return None
        each = zip(self._subsets, numbers[2:], numbers[count + 3 :])  # noqa: B905
        subsets = tuple(map(_subset_result, each))
        return _paper_result((pi > threshold, self._outvoted[int(winner)], pi, threshold, subsets))

    def errors(self) -> Array:
        """At the last sample."""
        self._assess(ASSUMED)
        return self._work.error.copy()

    def expectation(self) -> Expectation | None:
        unproved = np.maximum(self.state.unproved, self.state.next_unproved)  # an input is guessed
        too_wide_to_prove = (unproved * self._looseness).max() > 1
        strength = PROVED if self._proves and not too_wide_to_prove else ASSUMED
        if not self._assess(strength):
            return None
        work = self._work
        state = within_first_turn(self._angles, work.estimate.copy())
        expected = beside_readings(work.expected.copy(), self.state.reading, self._period)
        bound = work.bound[strength].copy()
        return Expectation(_EVIDENCE[strength], state, bound, expected, work.band.copy())

    def _distances(self) -> Array:
        """Of each reading at the last sample from its expected value, in bands."""
        self._assess(ASSUMED)
        return self._work.distance

    def _clears(self, finding: Finding) -> bool:
        """A grouped bank suspects only those in a conflict, though there may be more liars."""
        if finding.status != "attack":
            return True
        return len(finding.isolated) + (finding.suspects != finding.isolated) >= self._q

    def _outside(self) -> tuple[str, ...]:
        """The states in each quantity that has been outside its range in this window."""
        concerned = self._ranged[self.state.was_outside > 0].any(axis=0)
        return tuple(self._states[i] for i in np.flatnonzero(concerned))

    def _detected(self, status: int, strongest: int, left_range: int) -> Finding:
        strength = strongest if self._proves and not left_range else ASSUMED
        return _finding(status, strength, self.state.standing.tobytes())


@lru_cache(maxsize=1024)
def _finding(status: int, strength: int, standing: bytes) -> Finding:
    isolated, suspects = isolated_and_suspects(standing)
    return Finding(
        "attack" if status == ATTACK else "unexplained", _EVIDENCE[strength], isolated, suspects
    )
