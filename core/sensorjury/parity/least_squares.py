"""The least-squares estimate of every output from some of the sensors.

The sensors need not determine every signal. Then the estimate is the one of least norm, and it is
marked which outputs are the same for all the estimates that fit equally well.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Indices
from sensorjury.hypotheses import Flags
from sensorjury.parity.plant import Plant
from sensorjury.parity.samples import times

RANK = 1e-12  # a singular value below this share of the largest is taken for zero
ROUNDING = 64 * float(np.finfo(float).eps)  # for each unit of a condition number
NEARLY_CRITICAL = 1e-3  # sensors with less redundancy than this are not left out by a downdate


class Estimator(NamedTuple):
    """The estimate is `gain` times the readings, once those that are `left_out` have been replaced
    by what the others say of them. Many estimators can thus share one gain, which is large."""

    used: Flags  # [sensor]
    gain: Array  # [output, sensor]
    determined: Flags  # [output]
    rounding: float  # the error of a result, as a share of the largest reading that is used
    left_out: Indices
    replacement: Array  # [left out, sensor]

    def estimate(self, excess: Array) -> Array:
        """A reading that is not used takes no part in any sum, however large it is."""
        readings = np.where(self.used, excess, 0.0)
        if len(self.left_out):
            readings[:, self.left_out] = times(readings, self.replacement)
        return times(readings, self.gain)

    def matrix(self) -> Array:
        """The whole map from readings to outputs."""
        if not len(self.left_out):
            return self.gain
        gain: Array = self.gain + np.dot(self.gain[:, self.left_out], self.replacement)
        gain[:, self.left_out] = 0
        return gain


def solve(plant: Plant, used: Flags, unknown: Flags) -> Estimator:
    """By a singular value decomposition, with the `unknown` signals scaled to like effect."""
    p, outputs = len(used), plant.outputs[:, unknown]
    seen = outputs[:p] * used[:, None]
    scale = np.abs(seen).max(axis=0)
    scale = np.where(scale > 0, scale, np.abs(outputs[:p]).max(axis=0))
    scale[scale == 0] = 1
    outputs = outputs / scale
    U, sizes, Vt = np.linalg.svd(seen / scale, full_matrices=False)
    rank = np.count_nonzero(sizes > RANK * sizes[0])
    U, sizes, Vt = U[:, :rank], sizes[:rank], Vt[:rank]
    rounding = ROUNDING * math.sqrt(p) * (sizes[0] / sizes[-1] if rank else 1.0)

    coordinates = outputs @ Vt.T
    unseen = np.abs(outputs - coordinates @ Vt).max(axis=1)
    determined = unseen <= min(rounding, 1e-9) * np.abs(outputs).max(axis=1)
    determined[:p] |= used
    coordinates /= sizes
    coordinates[:p][used] = U[used]
    gain = (coordinates @ U.T) * used
    return Estimator(used, gain, determined, rounding, np.empty(0, np.int64), np.empty((0, p)))


def downdate(whole: Estimator, used: Flags) -> Estimator | None:
    """From the estimator that uses every sensor, in far less time than `solve`. None if the rest
    would determine less, or nearly so."""
    left_out = np.flatnonzero(~used)
    if not len(left_out):
        return whole
    if 2 * len(left_out) > len(used):
        return None
    rows = whole.gain[left_out]
    redundancy = np.eye(len(left_out)) - rows[:, left_out]
    least = np.linalg.eigvalsh(redundancy)[0]
    if least < NEARLY_CRITICAL:
        return None
    replacement = np.linalg.solve(redundancy, rows * used).astype(float)
    rounding = whole.rounding / least
    return Estimator(used, whole.gain, whole.determined, rounding, left_out, replacement)
