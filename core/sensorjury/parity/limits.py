"""An estimator together with the limits on its residuals and the bounds on its errors.

With G its matrix, an output's error is  G e + (G H − O) d + (G E − [E; 0]) (δ ∘ z),  where O has
the outputs' rows, and d is how far the bounded signals are from their centres. Each part is at most
the sum of |coefficient| × bound. For z itself that reads  |z| ≤ |ẑ| + b + M |z|,  and if the
spectral radius of M is below 1 it follows that  |z| ≤ (I − M)⁻¹ (|ẑ| + b).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensorjury.arrays import Array, Codes, Indices
from sensorjury.hypotheses import Flags
from sensorjury.model.readings import PINNED_HIGH, PINNED_LOW, PRESENT
from sensorjury.parity.least_squares import Estimator
from sensorjury.parity.plant import Plant
from sensorjury.parity.samples import Samples, times

MAX_LOOP_GAIN = 0.95  # of M; nearer to 1, the ranges say more about z than its estimate does


class Result(NamedTuple):
    """A row for each sample. Readings are in noise bounds, and states in their own units."""

    estimate: Array  # [row, sensor then state]
    bound: Array  # on its error; infinite where it is not determined
    residual: Array  # [row, sensor]
    limit: Array
    beyond: Flags  # [row, sensor]: the residual is beyond its limit
    rounding: Array  # [row]: the part of each limit that allows for it

    def conflicts(self, trusted: Flags) -> Flags:
        """[row]: whether the residual of a `trusted` sensor is beyond its limit."""
        return np.asarray((self.beyond & trusted).any(axis=1))


class Fit(NamedTuple):
    estimator: Estimator
    bound: Array  # [output], without what the `terms` add
    limit: Array  # [sensor], likewise
    terms: Indices  # the outputs z whose size is bounded from their estimate
    reach: NDArray[np.float32]  # [sensor then state, term]: what is added for each unit of |ẑ| + b
    scale: Array  # [output]: how much it magnifies the rounding of readings
    checked: Flags  # [sensor]: a large enough lie on it takes some residual beyond its limit
    states: int

    @property
    def second_opinion(self) -> Flags:
        """[sensor]: its estimate, if there is one, is more than its own reading over again."""
        return self.checked | ~self.estimator.used

    def apply(self, samples: Samples) -> Result:
        estimator, p = self.estimator, len(self.limit)
        shown = p + self.states
        change = estimator.estimate(samples.excess)
        estimate = samples.known[:, : change.shape[1]] + change
        size = samples.size.max(axis=1, where=estimator.used, initial=0.0)
        rounding = estimator.rounding * (size + p)
        slack = rounding[:, None] * self.scale
        if len(self.terms):
            sizes = np.abs(estimate[:, self.terms]) + self.bound[self.terms] + slack[:, self.terms]
            slack[:, :shown] += times(sizes, self.reach.astype(float))
        # A sensor that is not used has its own size to be rounded by.
        slack[:, :p] += estimator.rounding * np.abs(samples.known[:, :p])
        residual, limit = samples.excess - change[:, :p], self.limit + slack[:, :p]
        return Result(
            estimate[:, :shown],
            self.bound[:shown] + slack[:, :shown],
            residual,
            limit,
            _beyond(residual, limit, samples.kind),
            rounding,
        )


def _beyond(residual: Array, limit: Array, kind: Codes) -> Flags:
    """The truth may lie past a pinned reading, so that has a limit on one side only."""
    if not kind.any():
        return np.abs(residual) > limit
    above = (residual > limit) & ((kind == PRESENT) | (kind == PINNED_HIGH))
    return np.asarray(above | ((residual < -limit) & ((kind == PRESENT) | (kind == PINNED_LOW))))


def fit_of(plant: Plant, estimator: Estimator, radius: Array) -> Fit:
    """`radius` is how far each signal may be from the value that it is taken at. It is infinite for
    those that the estimator solves for."""
    p, gain, rounding = len(plant.noise), estimator.matrix(), estimator.rounding
    bounded = (radius > 0) & (radius < math.inf)
    noise_gain = np.abs(gain).sum(axis=1)
    scale = noise_gain + (np.arange(len(gain)) < p)
    leak = gain @ plant.H[:, bounded] - plant.outputs[:, bounded]
    bound = noise_gain + np.abs(leak) @ radius[bounded]
    bound[~estimator.determined] = math.inf

    terms, reach = np.empty(0, np.int64), np.empty((plant.state_outputs.stop, 0))
    if plant.E.size:
        effect = gain @ plant.E
        effect[:p] -= plant.E
        effect = np.abs(effect)
        matters = effect > rounding * np.outer(scale, np.abs(plant.E).max(axis=0))
        bound, terms, reach = _with_terms(plant, bound, effect, matters, radius)

    own = np.diagonal(gain)
    limit = bound[:p] - np.abs(own) + np.abs(1 - own)
    moves = np.abs(np.eye(p) - gain[:p])[estimator.used & (limit < math.inf)]
    checked = moves.max(axis=0, initial=0.0) > rounding
    bound, limit = bound * (1 + rounding), limit * (1 + rounding)
    compact = _rounded_up(reach * (1 + rounding))
    return Fit(estimator, bound, limit, terms, compact, scale, checked, plant.states.stop)


def _rounded_up(reach: Array) -> NDArray[np.float32]:
    """In single precision, since it is most of what a large grid keeps for each hypothesis."""
    with np.errstate(over="ignore"):
        nearest = reach.astype(np.float32)
    return np.where(nearest < reach, np.nextafter(nearest, np.float32(math.inf)), nearest)


def sizes_in_range(plant: Plant, radius: Array) -> Array:
    """[term]: the largest |z| while each signal is within `radius` of its centre."""
    Z, bounded = plant.outputs[plant.term_outputs], radius < math.inf
    sizes = np.abs(Z @ plant.center) + np.abs(Z[:, bounded]) @ radius[bounded]
    return np.where(Z[:, ~bounded].any(axis=1), math.inf, sizes)


def _with_terms(
    plant: Plant, bound: Array, effect: Array, matters: Flags, radius: Array
) -> tuple[Array, Indices, Array]:
    """The `bound`, `terms` and `reach` of a fit. A term that cannot be bounded from its estimate is
    bounded by the ranges, and if there are none, whatever it `matters` to has no bound."""
    rows, ranges = plant.term_outputs, plant.radius.copy()
    ranges[plant.free] = radius[plant.free]
    sizes = sizes_in_range(plant, ranges)
    M, depends = effect[rows], matters[rows]
    estimated = bound[rows] < math.inf
    while True:
        unbounded = ~estimated & (sizes == math.inf)
        keep = estimated & ~depends[:, unbounded].any(axis=1)
        loop = M[np.ix_(estimated, estimated)]
        if (keep == estimated).all():
            if _has_small_gain(loop):
                break
            keep &= ~depends[:, estimated].any(axis=1)
            if (keep == estimated).all():
                keep[:] = False
        estimated = keep

    ranged = ~estimated & ~unbounded
    bound = bound + effect[:, ranged] @ sizes[ranged]
    bound[matters[:, unbounded].any(axis=1)] = math.inf
    inverse = np.abs(np.linalg.inv(np.eye(len(loop)) - loop))
    reach = effect[: rows.start, estimated] @ inverse
    return bound, rows.start + np.flatnonzero(estimated), reach


def _has_small_gain(M: Array) -> bool:
    """For M ≥ 0, a vector w > 0 with M w < γ w shows that the spectral radius is below γ."""
    if M.sum(axis=1).max(initial=0.0) < MAX_LOOP_GAIN:
        return True
    try:
        w = np.linalg.solve(MAX_LOOP_GAIN * np.eye(len(M)) - M, np.ones(len(M)))
    except np.linalg.LinAlgError:
        return False
    return bool((w > 0).all() and (M @ w < MAX_LOOP_GAIN * w).all())
