"""The fits that a monitor has needed. Each is made at its first use, and kept in bounded memory."""

import math
from collections import OrderedDict

import numpy as np

from sensorjury.arrays import Array
from sensorjury.hypotheses import Flags, Hypotheses
from sensorjury.model import Model
from sensorjury.model.readings import PRESENT
from sensorjury.parity.least_squares import Estimator, downdate, solve
from sensorjury.parity.limits import Fit, Result, conflicts, fit_of
from sensorjury.parity.plant import plant_of
from sensorjury.parity.samples import Samples

MAX_BYTES = 64 * 2**20  # beyond either limit, the fit that was used longest ago is dropped
SPARE_FITS = 200  # besides two for each hypothesis
OVERHEAD = 2000  # the bytes of a fit that are not in its arrays


class Fits:
    """A fit depends only on what is asked for, and never on what was asked for before."""

    def __init__(self, model: Model) -> None:
        self.plant, self.hypotheses = plant_of(model), Hypotheses(model)
        self._kept: OrderedDict[bytes, tuple[Fit, int]] = OrderedDict()
        self._bytes, self._most = 0, 2 * len(self.hypotheses.trusts) + SPARE_FITS
        self._no_inputs_missing = np.zeros(len(model.inputs), bool)

    def complete(self, h: int) -> Fit:
        """Under a hypothesis, for a sample that lacks nothing."""
        return self.get(
            self.hypotheses.trusts[h], self.hypotheses.frees[h], self._no_inputs_missing
        )

    def under(self, h: int, samples: Samples) -> Fit:
        return self.without(self.hypotheses.faulty[h], samples)

    def without(self, faulty: Flags, samples: Samples) -> Fit:
        """`faulty` has a flag for each sensor, and then one for each free disturbance."""
        p = len(samples.kind)
        return self.get(~faulty[:p] & (samples.kind == PRESENT), faulty[p:], samples.missing_inputs)

    def apply(self, h: int, samples: Samples) -> Result:
        return self.under(h, samples).apply(samples)

    def refutes(self, h: int, samples: Samples) -> Flags:
        """[row]: whether the sample refutes the hypothesis."""
        return conflicts(self.apply(h, samples), samples, self.hypotheses.trusts[h])

    def get(self, used: Flags, freed: Flags, missing_inputs: Flags) -> Fit:
        key = used.tobytes() + freed.tobytes() + missing_inputs.tobytes()
        if key in self._kept:
            self._kept.move_to_end(key)
            return self._kept[key][0]

        radius = self.radius(freed, missing_inputs)
        estimator: Estimator | None = None
        if not used.all():
            whole = self.get(np.ones_like(used), freed, missing_inputs)
            estimator = downdate(whole.estimator, used)
        estimator = estimator or solve(self.plant, used, radius == math.inf)
        fit = fit_of(self.plant, estimator, radius)
        self._keep(key, fit)
        return fit

    def radius(self, freed: Flags, missing_inputs: Flags) -> Array:
        """How far each signal may be from the value that `Samples` takes for it. The ranges of
        states are not used, since they are no evidence against a sensor."""
        plant = self.plant
        radius = plant.radius.copy()
        radius[plant.states] = math.inf
        radius[plant.inputs][~missing_inputs] = 0
        radius[plant.free[~freed]] = 0
        return radius

    def _keep(self, key: bytes, fit: Fit) -> None:
        estimator = fit.estimator
        own = estimator.replacement if len(estimator.left_out) else estimator.gain
        arrays = own, fit.bound, fit.limit, fit.reach, fit.scale
        size = OVERHEAD + sum(array.nbytes for array in arrays)
        self._kept[key] = fit, size
        self._bytes += size
        while self._bytes > MAX_BYTES or len(self._kept) > self._most:
            self._bytes -= self._kept.popitem(last=False)[1][1]
