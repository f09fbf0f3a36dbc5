"""What holds of the plant whichever of the surviving hypotheses is the true one."""

import math
from collections.abc import Sequence

import numpy as np

from sensorjury.arrays import Array
from sensorjury.events import Evidence
from sensorjury.hypotheses import Flags
from sensorjury.parity.fits import Fits
from sensorjury.parity.limits import Result
from sensorjury.parity.plant import Plant
from sensorjury.parity.samples import Samples
from sensorjury.verdict import Expectation


def trusted_estimate(
    fits: Fits, survivors: Sequence[int], sample: Samples, best: Result, evidence: Evidence
) -> Expectation:
    """The `best` estimate of one sample, with bounds that reach as far as any survivor's do. Where
    one of them is blind to a state, that is anywhere in its range."""
    plant, p = fits.plant, len(fits.plant.noise)
    center, widest = best.estimate[0].copy(), np.zeros(best.estimate.shape[1])
    middle, radius = plant.center[plant.states], plant.radius[plant.states]
    center[p:] = np.where(best.bound[0, p:] < math.inf, center[p:], middle)
    in_range = np.concatenate([np.full(p, math.inf), np.abs(center[p:] - middle) + radius])
    for h in survivors:
        result = fits.apply(h, sample)
        reach = np.abs(result.estimate[0] - center) + result.bound[0]
        widest = np.maximum(widest, np.where(reach < math.inf, reach, in_range))
    widest += 4 * np.spacing(np.abs(center))
    expected = np.where(widest[:p] < math.inf, center[:p] * plant.noise, math.nan)
    return Expectation(evidence, center[p:], widest[p:], expected, (widest[:p] + 1) * plant.noise)


def beyond_range(plant: Plant, result: Result) -> Flags:
    """[row, state]"""
    low, high = plant.signal_range[plant.states].T
    state, bound = result.estimate[:, plant.state_outputs], result.bound[:, plant.state_outputs]
    return np.asarray((state + bound < low) | (state - bound > high))


def states_outside(fits: Fits, survivors: Sequence[int], samples: Samples, asked: Flags) -> Flags:
    """[state]: which of those `asked` about are, in some sample, beyond their range under every
    survivor."""
    outside = np.tile(asked & bool(survivors), (len(samples.y), 1))
    for h in survivors:
        outside &= beyond_range(fits.plant, fits.apply(h, samples))
        open_rows = np.asarray(outside.any(axis=1))
        if not open_rows.any():
            break
        samples, outside = samples.rows(open_rows), outside[open_rows]
    return np.asarray(outside.any(axis=0))


def inputs_outside(plant: Plant, u: Array) -> Flags:
    low, high = plant.signal_range[plant.inputs].T
    return np.asarray((np.isfinite(u) & ((u < low) | (u > high))).any(axis=0))
