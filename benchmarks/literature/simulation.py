"""Runs of the true plants, integrated by LSODA. Nothing here comes from the product."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.integrate import odeint

from benchmarks.literature.plants import Array, Plant

# All but the first are on the bounds: with a new sign at each sample, with each sign held for about
# RUN_LENGTH samples, or with each sign held for good.
Noise = Literal["uniform", "signs", "runs", "steady"]
ON_THE_BOUNDS: tuple[Noise, ...] = ("signs", "runs", "steady")
RUN_LENGTH = 60
INSIDE = 1 - 1e-6  # of each bound, which leaves room for this integrator's own error


class Run(NamedTuple):
    """Each has a row for each sample."""

    states: Array
    u: Array
    y: Array


def draw(noise: Noise, shape: tuple[int, int], random: np.random.Generator) -> Array:
    """As shares of the bounds, with a row for each sample."""
    if noise == "uniform":
        return INSIDE * random.uniform(-1, 1, shape)
    flips = random.random(shape) < {"signs": 0.5, "runs": 1 / RUN_LENGTH, "steady": 0}[noise]
    signs: Array = random.choice([-1.0, 1.0], shape[1]) * (-1.0) ** flips.cumsum(axis=0)
    return INSIDE * signs


def waves(shape: tuple[int, int], random: np.random.Generator) -> Array:
    """From −1 to 1, with a period of 60 to 400 samples in each column."""
    turns = np.arange(shape[0])[:, None] / random.uniform(60, 400, shape[1])
    return np.sin(2 * np.pi * (turns + random.random(shape[1])))


def simulate(
    plant: Plant, samples: int, noise: Noise, seed: int, fault: float = 0, onset: int = 0
) -> Run:
    """The plant starts in a corner of its initial box, and its uncertain parameter is at one end or
    the other as the seed is odd or even. The `fault` is its leak or its load, from `onset` on."""
    random, n = np.random.default_rng(seed), len(plant.start)
    low, high = np.reshape(plant.inputs, (-1, 2)).T
    u = low + (high - low) * (1 + waves((samples, len(low)), random)) / 2
    if plant.derivative is None:
        states = plant.start + waves((samples, n), random) * plant.start_radius
    else:
        ends = np.full(samples, INSIDE * (-1) ** seed)
        if plant.unknown_varies:
            ends = draw(noise, (samples, 1), random)[:, 0]
        unknown = np.interp(ends, [-1, 1], plant.unknown)
        pushes = draw(noise, (samples, n), random) * plant.process_noise
        states = np.empty((samples, n))
        states[0] = plant.start + draw("signs", (1, n), random)[0] * plant.start_radius
        for k in range(samples - 1):
            moved = step(plant, states[k], u[k], unknown[k], fault * (k >= onset))
            states[k + 1] = moved + pushes[k]
    y = np.array([plant.readings(*each) for each in zip(states, u, strict=True)])
    y += draw(noise, y.shape, random) * list(plant.noise.values())
    return Run(states, u, wrapped(plant, y))


def step(plant: Plant, x: Array, u: Array, unknown: float, fault: float = 0) -> Array:
    """The state one sample later, with no process noise."""
    derivative = plant.derivative
    assert derivative is not None
    path = odeint(
        lambda state, _: np.array(derivative(state, u, unknown, fault)),
        x,
        [0, plant.sample_time],
        rtol=1e-13,
        atol=1e-14,
    )
    return np.array(path[-1])


def wrapped(plant: Plant, y: Array) -> Array:
    y = y.copy()
    for i, name in enumerate(plant.noise):
        if name in plant.periods:
            y[:, i] %= plant.periods[name]
    return y


def with_biases(plant: Plant, run: Run, biases: dict[str, float], onset: int) -> Run:
    """The biases are in noise bounds."""
    y = run.y.copy()
    y[onset:] += [biases.get(name, 0) * bound for name, bound in plant.noise.items()]
    return run._replace(y=wrapped(plant, y))
