"""The parity test's bounds by another route, for `verify`.

It takes each estimator as the black box that a monitor runs, and the readings as the model's own
expressions give them. So it shares neither the expansion into terms nor the formulas of the limits.
"""

import math

import numpy as np

from sensorjury.arrays import Array
from sensorjury.hypotheses import Flags
from sensorjury.model import Model
from sensorjury.model.equations import Equations, equations_of
from sensorjury.model.expressions import evaluate
from sensorjury.parity.fits import Fits
from sensorjury.parity.limits import Fit
from sensorjury.parity.samples import Reader, Samples

TRIALS = 16  # points of the signals and the parameters
UNRANGED = 100  # a signal with no range is tried out to what moves some reading by this many bounds


def check(model: Model) -> list[str]:
    """What is wrong, or nothing. Under each hypothesis, and at each of some points with the
    parameters at their ends, every residual and every state's error must be within its bound for
    the worst noise there is."""
    try:
        fits = Fits(model)
    except (ArithmeticError, ValueError):
        return ["method: parity needs readings that are affine, with finite coefficients"]
    if any(sensor.period for sensor in model.sensors):
        return ["method: parity cannot take a sensor with a period"]
    hypotheses, equations, problems = fits.hypotheses, equations_of(model), []
    names = np.array([*model.sensor_names, *model.free_disturbances])
    trials: dict[bytes, tuple[Array, Samples]] = {}
    for h, freed in enumerate(hypotheses.frees):
        if freed.tobytes() not in trials:
            trials[freed.tobytes()] = _noiseless_trials(model, equations, fits, h)
        without = ", ".join(names[hypotheses.faulty[h]]) or "nothing"
        for fit in fits.complete(h).members:
            found = _problems_of(model, fit, hypotheses.trusts[h], *trials[freed.tobytes()])
            problems += [f"with {without} at fault: {problem}" for problem in found]
    return problems


def _noiseless_trials(
    model: Model, equations: Equations, fits: Fits, h: int
) -> tuple[Array, Samples]:
    """The states and the samples."""
    plant, random = fits.plant, np.random.default_rng(0)
    effect = np.abs(plant.H).max(axis=0)
    radius = np.where(plant.radius < math.inf, plant.radius, UNRANGED / np.where(effect, effect, 1))
    radius[plant.free[~fits.hypotheses.frees[h]]] = 0
    signals = plant.center + radius * random.choice([-1, -0.5, 0.5, 1], (TRIALS, len(radius)))
    names = [*model.states, *model.input_names, *(each.name for each in model.disturbances)]
    values = dict(zip(names, signals.T[:-1], strict=True))
    for name, (value, uncertainty) in equations.uncertain.items():
        values[name] = value + uncertainty * random.choice([-1, 1], TRIALS)
    y = np.transpose([evaluate(node, values) + np.zeros(TRIALS) for node in equations.readings])
    never_pinned = np.tile([-math.inf, math.inf], (len(plant.noise), 1))
    reader = Reader(plant._replace(sensor_range=never_pinned))
    return signals[:, plant.states], next(reader.runs(y, signals[:, plant.inputs]))


def _problems_of(
    model: Model, fit: Fit, trusted: Flags, states: Array, samples: Samples
) -> list[str]:
    result, p = fit.apply(samples), len(model.sensors)
    response = fit.estimator.estimate(np.eye(p)).T  # [output, sensor], to one bound of noise
    if len(samples.y) < TRIALS or not np.isfinite(samples.y).all():
        return ["a reading is not finite within the ranges"]
    problems = []
    if response[:, ~trusted].any():
        problems.append("the estimate depends on a sensor that is left out")
    if result.conflicts(trusted).any():
        problems.append("readings with no noise are in conflict")

    worst_noise = np.abs(np.eye(p) - response[:p]).sum(axis=1)
    beyond = np.abs(result.residual) + worst_noise > result.limit
    problems += [
        f"the limit of {model.sensor_names[i]} is too narrow"
        for i in np.flatnonzero(beyond.any(axis=0))
    ]
    rows = slice(p, p + len(model.states))
    error = np.abs(result.estimate[:, rows] - states)
    beyond = error + np.abs(response[rows]).sum(axis=1) > result.bound[:, rows]
    return problems + [
        f"the bound on {model.states[j]} is too narrow" for j in np.flatnonzero(beyond.any(axis=0))
    ]
