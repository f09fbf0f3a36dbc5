"""A window's mean residuals against their limits.

A hypothesis' *level* is its worst mean as a share of the limit, among the sensors that it trusts.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.hypotheses import Flags, Hypotheses
from sensorjury.mean_residuals.schema import MeanLimits
from sensorjury.model import Model
from sensorjury.verdict import Finding

# Chance takes the true hypothesis past its limit now and then, and a false one would be left to be
# named. So one is refuted only well beyond the limit, and well beyond the one that fits best.
# Larger margins name fewer honest sensors, and need a larger bias to name the right one.
BEYOND_LIMIT = 1.2
BEYOND_BEST = 1.5


class Outcome(NamedTuple):
    """Of one window's means. `errors` are those of the suspects, in their units."""

    score: float
    finding: Finding | None = None
    errors: Array | None = None


def watched_by(hypotheses: Hypotheses) -> Flags:
    """The residuals that can flag a window: all of them while nothing is at fault, and a sensor's
    own where it is left out, since its bias cannot drag those estimates along."""
    watched = ~hypotheses.trusts
    watched[0] = True
    return watched


class MeanComparison:
    """From a window's mean residuals to a finding. It remembers nothing."""

    def __init__(self, model: Model, learnt: MeanLimits) -> None:
        self._hypotheses = Hypotheses(model)
        self._watched = watched_by(self._hypotheses)
        self._center, self._limits = np.array(learnt.center), np.array(learnt.limits)
        self._noise = np.array([sensor.noise for sensor in model.sensors])
        self._tolerance = np.array([sensor.tolerance or 0.0 for sensor in model.sensors])

    def judge(self, means: Array, widening: float = 1.0) -> Outcome:
        excess = means - self._center
        shares = np.nan_to_num(np.abs(excess) / (widening * self._limits))
        score = float(shares[self._watched].max())
        if score <= 1:
            return Outcome(score)

        trusts = self._hypotheses.trusts
        levels = shares.max(axis=1, where=trusts, initial=0.0)
        levels[0] = math.inf
        best = int(levels.argmin())
        if levels[best] > BEYOND_LIMIT:
            return Outcome(score, Finding("unexplained", "calibrated"))
        errors = excess * self._noise
        if self._is_tolerated(errors, shares, levels <= 1):
            return Outcome(score)
        alive = levels <= max(BEYOND_LIMIT, BEYOND_BEST * levels[best])
        finding = self._hypotheses.finding(alive, "calibrated")
        if levels[best] > 1:
            finding = finding._replace(isolated=())
        return Outcome(score, finding, np.where(trusts[best], math.nan, errors[best]))

    def _is_tolerated(self, errors: Array, shares: Array, fitting: Flags) -> bool:
        """Whether errors within their sensors' tolerances are enough to explain the window."""
        if not self._tolerance.any():
            return False
        left_out = ~self._hypotheses.trusts
        small = left_out & (np.abs(errors) <= self._tolerance)
        unremarkable = np.isfinite(errors) & (shares <= 1)
        explains = small.any(axis=1) & (small | unremarkable | ~left_out).all(axis=1)
        return bool((fitting & explains & ~self._hypotheses.frees.any(axis=1)).any())
