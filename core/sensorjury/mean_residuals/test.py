"""Which windows the mean residuals judge, and how their finding joins that of the proof."""

import math
from collections.abc import Iterable

import numpy as np

from sensorjury.arrays import Array
from sensorjury.mean_residuals.comparison import MeanComparison
from sensorjury.mean_residuals.schema import MeanLimits
from sensorjury.model import Model
from sensorjury.verdict import Expectation, Finding, SensorTest, Verdict

MOST_HOLES = 0.25  # of a window's samples, beyond the holes that are usual
PROOF_WIDENING = 1.0  # the proof's own limits count as this much wider than those on the means


def holes_of(verdict: Verdict, model: Model) -> Array:
    """[sensor then input]: the samples of the window that had no usable value."""
    if not (holes := verdict.holes):
        return np.zeros(len(model.sensors) + len(model.inputs))
    return np.concatenate([holes.missing + holes.pinned, holes.missing_inputs])


def widening_for(holes: Array, usual: Array, model: Model) -> float:
    """The factor on the limits for a mean of fewer samples; infinite if it says nothing."""
    unusual, p = np.abs(holes - usual), len(model.sensors)
    share = unusual[:p].sum() / model.window
    if share > MOST_HOLES or (holes[p:] > usual[p:]).any():
        return math.inf
    return 1 / math.sqrt(1 - share)


def is_steady(verdict: Verdict, length: int, model: Model) -> bool:
    """Whether the window is whole, and the proof's estimates could be relied on all through it."""
    seen = verdict.finding is not None and verdict.finding.status not in ("blind", "settling")
    return seen and verdict.settled and not verdict.outside and length == model.window


class MeanTest(SensorTest):
    """The `proof`, with its window's verdict sharpened by the mean residuals."""

    def __init__(self, proof: SensorTest, model: Model, learnt: MeanLimits) -> None:
        self._proof, self._model = proof, model
        self.memory, self.advance = proof.memory, proof.advance
        self._comparison, self._usual_holes = MeanComparison(model, learnt), np.array(learnt.holes)
        self._settling = learnt.settling
        self._errors: Array | None = None  # of the window just closed, if its means named someone

    def close_window(self, length: int) -> Verdict:
        verdict, model = self._proof.close_window(length), self._model
        # An alarm that the means raised is not cleared by a window that only the proof has passed.
        unchanged, self._errors = verdict._replace(widening=PROOF_WIDENING), None
        widening = widening_for(holes_of(verdict, model), self._usual_holes, model)
        if widening == math.inf or not is_steady(verdict, length, model):
            return unchanged
        if self._settling and self._proof.windows_since_start() <= self._settling:
            return unchanged
        means, first = self._proof.residuals(), verdict.finding
        assert first and means is not None
        score, finding, errors = self._comparison.judge(means, widening)
        if first.evidence and not (finding and _names_more(finding, first)):
            return unchanged._replace(score=score)
        self._errors = errors
        return verdict._replace(finding=finding or first, widening=widening - 1, score=score)

    def errors(self) -> Array:
        errors = self._proof.errors()
        if self._errors is None or self._proof.finding():  # a conflict in the next window
            return errors
        return np.where(np.isnan(self._errors), errors, self._errors)

    def fewest_readings(self) -> int:
        return self._proof.fewest_readings()

    def finding(self) -> Finding | None:
        return self._proof.finding()

    def restart(self) -> None:
        self._proof.restart()

    def allow_for_gap(self) -> None:
        self._proof.allow_for_gap()

    def distrust(self, sensors: Iterable[int]) -> None:
        self._proof.distrust(sensors)

    def readings(self) -> Array:
        return self._proof.readings()

    def expectation(self) -> Expectation | None:
        return self._proof.expectation()

    def residuals(self) -> Array | None:
        return self._proof.residuals()


def _names_more(finding: Finding, first: Finding) -> bool:
    """Whether it picks from among the proof's suspects. To name them all would be to give a name
    that the proof withheld, as it does from a hopping attacker."""
    return set(first.isolated) < set(finding.isolated) < set(first.suspects)
