"""The fits that a monitor has needed. Each is made at its first use, and kept in bounded memory."""

import math
from collections import OrderedDict
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.hypotheses import Flags, Hypotheses
from sensorjury.model import Model
from sensorjury.model.readings import PRESENT
from sensorjury.parity.least_squares import downdate, solve
from sensorjury.parity.limits import Fit, Result, fit_of
from sensorjury.parity.plant import Plant, decoupled, plant_of
from sensorjury.parity.samples import Samples

MAX_BYTES = 128 * 2**20  # beyond either limit, what was used longest ago is dropped
SPARE_FITS = 200  # besides two for each hypothesis
MOVED = 1e-6  # of a disturbance's largest effect; a residual that moves less does so by rounding
OVERHEAD = 2000  # the bytes of a fit that are not in its arrays


class FitPair(NamedTuple):
    """Least squares spreads an error that only some sensors have over the limits of all. So where
    readings have bounded errors besides noise, a second fit solves for those as unknowns. It checks
    only the balances that they cancel in, but to limits that they do not widen."""

    members: tuple[Fit, ...]  # the plain fit, and the decoupled one if there is a use for it
    checked: Flags  # [sensor], by either
    second_opinion: Flags

    def apply(self, samples: Samples) -> Result:
        """The first's residuals, the conflicts of both, and each estimate from the sharper."""
        result = self.members[0].apply(samples)
        for fit in self.members[1:]:
            other = fit.apply(samples)
            sharper = other.bound < result.bound
            sharper[:, : len(self.checked)] &= fit.second_opinion
            result = result._replace(
                estimate=np.where(sharper, other.estimate, result.estimate),
                bound=np.where(sharper, other.bound, result.bound),
                beyond=result.beyond | other.beyond,
            )
        return result


class Fits:
    """A fit depends only on what is asked for, and never on what was asked for before."""

    def __init__(self, model: Model) -> None:
        self.plant, self.hypotheses = plant_of(model), Hypotheses(model)
        self._decoupled = decoupled(self.plant)
        self._kept: OrderedDict[bytes, tuple[FitPair, int]] = OrderedDict()
        self._bytes, self._most = 0, 2 * len(self.hypotheses.trusts) + SPARE_FITS
        self._no_inputs_missing = np.zeros(len(model.inputs), bool)

    def complete(self, h: int) -> FitPair:
        """Under a hypothesis, for a sample that lacks nothing."""
        hypotheses = self.hypotheses
        return self._get(hypotheses.trusts[h], hypotheses.frees[h], self._no_inputs_missing)

    def under(self, h: int, samples: Samples) -> FitPair:
        return self.without(self.hypotheses.faulty[h], samples)

    def without(self, faulty: Flags, samples: Samples) -> FitPair:
        """`faulty` has a flag for each sensor, and then one for each free disturbance."""
        p = len(samples.kind)
        used = ~faulty[:p] & (samples.kind == PRESENT)
        return self._get(used, faulty[p:], samples.missing_inputs)

    def apply(self, h: int, samples: Samples) -> Result:
        return self.under(h, samples).apply(samples)

    def refutes(self, h: int, samples: Samples) -> Flags:
        """[row]: whether the sample refutes the hypothesis."""
        return self.apply(h, samples).conflicts(self.hypotheses.trusts[h])

    def sizes_seen(self, pair: FitPair) -> Array:
        """[free disturbance]: about the least that takes one of this fit's residuals to its limit.
        It is infinite for one that the sensors in use take for a change of the states."""
        shifts = self.plant.H[:, self.plant.free].T
        sharpest = np.zeros(len(shifts))
        for fit in pair.members:
            moves = np.abs(shifts - fit.estimator.estimate(shifts)[:, : len(fit.limit)])
            counts = fit.estimator.used & (moves > MOVED * np.abs(shifts).max(axis=1)[:, None])
            shares = np.divide(moves, fit.limit, out=np.zeros_like(moves), where=counts)
            sharpest = np.maximum(sharpest, shares.max(axis=1))
        return np.divide(1, sharpest, out=np.full_like(sharpest, math.inf), where=sharpest > 0)

    def _get(self, used: Flags, freed: Flags, missing_inputs: Flags) -> FitPair:
        key = used.tobytes() + freed.tobytes() + missing_inputs.tobytes()
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key][0]

        whole = None if used.all() else self._get(np.ones_like(used), freed, missing_inputs)
        members = []
        for k, (plant, radius) in enumerate(self._problems(freed, missing_inputs)):
            estimator = downdate(whole.members[k].estimator, used) if whole else None
            estimator = estimator or solve(plant, used, radius == math.inf)
            members.append(fit_of(plant, estimator, radius))
        checked = members[0].checked | members[-1].checked
        pair = FitPair(tuple(members), checked, checked | ~used)
        self._keep(key, pair)
        return pair

    def _problems(self, freed: Flags, missing_inputs: Flags) -> list[tuple[Plant, Array]]:
        """For each fit, the plant and how far each signal may be from the value that `Samples`
        takes for it. The ranges of states are left out: they are no evidence against a sensor."""
        plant, radius = self.plant, self._decoupled.radius.copy()
        radius[plant.states] = math.inf
        radius[plant.inputs][~missing_inputs] = 0
        radius[plant.free[~freed]] = 0
        own = radius[: len(plant.radius)]
        if not (plant.E.size or plant.H[:, (own > 0) & (own < math.inf)].any()):
            return [(plant, own)]
        return [(plant, own), (self._decoupled, np.where(radius > 0, math.inf, 0))]

    def _keep(self, key: bytes, pair: FitPair) -> None:
        size = sum(map(_bytes_of, pair.members))
        self._kept[key] = pair, size
        self._bytes += size
        while self._bytes > MAX_BYTES or len(self._kept) > self._most:
            self._bytes -= self._kept.popitem(last=False)[1][1]


def _bytes_of(fit: Fit) -> int:
    """Without a gain that it shares with the fit from all the sensors."""
    estimator = fit.estimator
    own = estimator.replacement if len(estimator.left_out) else estimator.gain
    return OVERHEAD + sum(each.nbytes for each in (own, fit.bound, fit.limit, fit.reach, fit.scale))
