"""What the design package needs of the parity test."""

import math

import numpy as np

from sensorjury.arrays import Array
from sensorjury.hypotheses import MAX_HYPOTHESES, count_of
from sensorjury.model import Model
from sensorjury.parity.checking import check
from sensorjury.parity.fits import Fits
from sensorjury.parity.limits import Fit, sizes_in_range
from sensorjury.parity.plant import Plant, plant_of

__all__ = ["certain_biases", "check", "fits", "memory"]

MAX_WORK = 10**9  # hypotheses × (sensors + terms)², which is about what making every fit takes


def fits(model: Model) -> bool:
    """Whether the test can take the model: no reading wraps, each is affine in the states, inputs
    and disturbances together, and there are not too many hypotheses. It may still be that no sensor
    can be checked without the dynamics, which `certain_biases` shows."""
    count = count_of(model)
    if count > MAX_HYPOTHESES or any(sensor.period for sensor in model.sensors):
        return False
    try:
        sensors, terms = plant_of(model).E.shape
    except (ArithmeticError, ValueError):
        return False
    return count * int(sensors + terms) ** 2 <= MAX_WORK


def memory(model: Model) -> int:
    """The samples for which a lie still counts after it has ended, beyond its own window."""
    return 0


def certain_biases(model: Model) -> tuple[Array, Array]:
    """For each sensor in its unit, the bias beyond which one sample is sure to detect it, and to
    isolate it, whatever the noise. Infinite where none is.

    What uncertain parameters add grows with the state. It is taken for the worst state within the
    ranges, and with a state that has no range at its initial centre, or else at zero.
    """
    all_fits = Fits(model)
    trusts, noise = all_fits.hypotheses.trusts, all_fits.plant.noise
    sizes = _term_sizes(model, all_fits)
    refuting = np.full(trusts.shape, math.inf)
    for h, least in enumerate(refuting):
        for fit in all_fits.complete(h).members:
            least[:] = np.minimum(least, _refuting_biases(all_fits.plant, fit, sizes))
    isolated = np.where(trusts, refuting, 0).max(axis=0)
    isolated[trusts.all(axis=0)] = math.inf
    return refuting[0] * noise, isolated * noise


def _term_sizes(model: Model, all_fits: Fits) -> Array:
    plant = all_fits.plant
    unranged, center = plant.radius == math.inf, plant.center.copy()
    if model.initial_state:
        states = plant.states
        center[states] = np.where(unranged[states], model.initial_state.center, center[states])
    return sizes_in_range(plant._replace(center=center), np.where(unranged, 0, plant.radius))


def _refuting_biases(plant: Plant, fit: Fit, sizes: Array) -> Array:
    """[sensor], in noise bounds. The bias has to outgrow a residual's limit, and as much again for
    noise that works against it. It also moves ẑ, and so widens the limit as it grows."""
    p, gain = len(plant.noise), fit.estimator.matrix()
    needed, moves = 2 * fit.limit, np.abs(np.eye(p) - gain[:p])
    if len(fit.terms):
        sizes, rows = sizes[fit.terms - plant.term_outputs.start], gain[fit.terms]
        E = plant.E[:, fit.terms - plant.term_outputs.start]
        largest_estimate = sizes + fit.bound[fit.terms] + np.abs(rows @ E) @ sizes
        needed += np.abs(E - gain[:p] @ E) @ sizes
        needed += fit.reach[:p] @ (largest_estimate + fit.bound[fit.terms])
        moves -= fit.reach[:p] @ np.abs(rows)
    rounding = fit.estimator.rounding * fit.scale[:p, None]
    moves = (moves - rounding)[fit.estimator.used]
    needed = (needed[:, None] + p * rounding)[fit.estimator.used]
    biases = np.divide(needed, moves, out=np.full(moves.shape, math.inf), where=moves > 0)
    return np.asarray(biases.min(axis=0, initial=math.inf))
