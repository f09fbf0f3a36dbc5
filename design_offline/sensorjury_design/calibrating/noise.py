"""The noises' variances, by maximum likelihood.

At the maximum, each noise's smoothed values are as large as the model expects them to be. Each
round multiplies a variance by the ratio of the two, which unlike EM is quick to approach zero.
"""

import math

import numpy as np

from sensorjury.arrays import Array
from sensorjury.calibrated import Noise
from sensorjury.model import Matrices
from sensorjury.model.angles import angles_of
from sensorjury_design.recording import (
    DataError,
    Stretches,
    resolution,
    stretches_of,
    without_glitches,
)
from sensorjury_design.scaling import Scaled
from sensorjury_design.smoothing import Prior, affordable, smooth
from sensorjury_design.wrapping import unwrapped

ROUNDS, EFFORT = 25, 2e7
OUTLIER = 8.0  # standard deviations: a reading counts for no more than this
WIDE = 30.0  # an unknown state's spread, over that of the clean data
SIGNIFICANT = 10.0  # the gain in log-likelihood for which process noise is added to a model


def learn_noise(plant: Matrices, y: Array, u: Array, rho: Array) -> Noise:
    """The model's bounds are only where the search begins."""
    pinned = (y <= plant.sensor_range[:, 0]) | (y >= plant.sensor_range[:, 1])
    y = np.where(plant.period > 0, y, without_glitches(np.where(pinned, math.nan, y)))
    data = stretches_of(y, np.hstack([u, rho]) if len(rho) else u)
    if not np.isfinite(data.y).any():
        raise DataError("no sample has both readings in range and inputs; check the columns")
    data = data.thinned(affordable(plant.C.shape, EFFORT))
    held, known = np.hsplit(data.u, [u.shape[1]])
    drive = held @ plant.B.T + plant.offset + (known if len(rho) else 0)
    targets, signs = (
        data.y - held @ plant.D.T - plant.sensor_offset,
        np.sign(angles_of(plant).scale),
    )
    data = Stretches(unwrapped(targets, plant.period, signs), drive, data.first)

    unit = Scaled.of(plant).unit
    least = np.array([resolution(column) for column in y.T]) ** 2 / 12
    least = np.clip(least, (1e-4 * plant.noise) ** 2, plant.noise**2 / 3)
    stated = plant.process_noise**2 / 3
    home = _home(plant, data, unit)
    start = Prior(np.diag(stated), plant.noise**2 / 3, home, np.diag((100 * unit) ** 2))
    prior, fit, x = _climb(plant, data, start._replace(Q=np.diag(stated + 1e-4 * unit**2)), least)
    if not stated.all():  # a model that claims to be exact is believed until the data objects
        exact = _climb(plant, data, prior._replace(Q=prior.Q * (stated > 0)), least)
        prior, fit, x = exact if exact[1] > fit - SIGNIFICANT else (prior, fit, x)

    finest = np.sqrt(1 / ((plant.C**2).T @ (1 / prior.R) + 1e-6 / unit**2))
    wide = np.maximum(WIDE * np.maximum(x.std(axis=0), finest), np.sqrt(100 * prior.Q.diagonal()))
    wide = np.minimum(np.maximum(wide, np.sqrt(plant.A**2 @ wide**2)), 1e5 * finest)
    span = np.ptp(plant.input_range, axis=1)
    return Noise(
        process=np.sqrt(prior.Q.diagonal()).tolist(),
        sensors=np.sqrt(prior.R).tolist(),
        inputs=(np.where(np.isfinite(span), span, np.ptp(held, axis=0)) / 2).tolist(),
        center=np.median(x, axis=0).tolist(),
        start=wide.tolist(),
    )


def _home(plant: Matrices, data: Stretches, unit: Array) -> Array:
    """The state that best explains the mean readings."""
    heard = np.isfinite(data.y).any(axis=0)
    C, noise = plant.C[heard], plant.noise[heard]
    miss = (np.nanmean(data.y[:, heard], axis=0) - C @ plant.center) / noise
    return np.asarray(
        plant.center + unit * np.linalg.lstsq(C * unit / noise[:, None], miss, 1e-3)[0]
    )


def _climb(
    plant: Matrices, data: Stretches, prior: Prior, least: Array
) -> tuple[Prior, float, Array]:
    """The variances, their log-likelihood, and the states."""
    moves = ~data.first
    for _ in range(ROUNDS):
        out = smooth(plant, prior, *data)
        sensors = _ratio(out.pull, out.stiffness)
        process = _ratio(out.r[moves], np.einsum("kaa->ka", out.N)[moves])
        R, Q = np.maximum(prior.R * sensors, least), prior.Q * process
        settled = np.allclose(R, prior.R, 0.01, 0) and np.allclose(Q, prior.Q, 0.01, 0)
        prior = prior._replace(Q=Q, R=R)
        if settled:
            break
    return prior, float(out.log_likelihoods.sum()), out.smoothed


def _ratio(values: Array, variances: Array) -> Array:
    found, expected = (
        np.minimum(values**2, OUTLIER**2 * variances).sum(axis=0),
        variances.sum(axis=0),
    )
    return np.asarray(
        np.divide(found, expected, np.ones(len(found)), where=expected > 0).clip(0.01)
    )
