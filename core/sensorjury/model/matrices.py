"""A model as the discrete-time matrices of the equations.

    x⁺ = A x + B u + offset + G f(H x) + ρ + w        |w| ≤ process_noise
    y  = C x + D u + sensor_offset + a + m            |m| ≤ noise

Each f_i has its slopes within slope_i ± spread_i.
"""

import math
from typing import NamedTuple

from sensorjury.arrays import Array
from sensorjury.model.file import Model
from sensorjury.model.linearising import array, linearised
from sensorjury.model.nonlinearity import encode


class Matrices(NamedTuple):
    A: Array
    B: Array
    offset: Array
    G: Array
    H: Array
    functions: Array  # for nonlinearity.evaluate
    slope: Array
    spread: Array
    process_noise: Array
    C: Array
    D: Array
    sensor_offset: Array
    noise: Array
    sensor_range: Array  # a row of (low, high) each; infinite where none is given
    input_range: Array
    center: Array
    radius: Array  # infinite without an initial_state
    period: Array  # for each sensor; 0 if it does not wrap
    tolerance: Array  # for each sensor; 0 where none is given


def matrices_of(model: Model) -> Matrices:
    """The matrices of `model`, sampled with a zero-order hold if it is in continuous time.

    They are only a linearisation unless `model.has_exact_matrices`.
    """
    n, m, p = len(model.states), len(model.inputs), len(model.sensors)
    terms, sensors, start = model.nonlinearities, model.sensors, model.initial_state
    plant = linearised(model)
    slopes = array([term.slopes() for term in terms], len(terms), 2)
    unbounded = (-math.inf, math.inf)
    return Matrices(
        A=plant.A,
        B=plant.B,
        offset=plant.offset,
        G=plant.G,
        H=array([term.H for term in terms], len(terms), n),
        functions=encode(terms),
        slope=slopes.mean(axis=1),
        spread=(slopes[:, 1] - slopes[:, 0]) / 2,
        process_noise=plant.process_noise,
        C=plant.C,
        D=plant.D,
        sensor_offset=plant.sensor_offset,
        noise=array([sensor.noise for sensor in sensors], p),
        sensor_range=array([sensor.range or unbounded for sensor in sensors], p, 2),
        input_range=array([entry.range or unbounded for entry in model.inputs], m, 2),
        center=plant.center,
        radius=array(start.radius if start else [math.inf] * n, n),
        period=array([sensor.period or 0 for sensor in sensors], p),
        tolerance=array([sensor.tolerance or 0 for sensor in sensors], p),
    )


def disturbance_columns(model: Model) -> tuple[Array, Array]:
    """What one unit of each disturbance, held over a step, adds to the linearised x⁺ and y.

    The arrays are [state, disturbance] and [sensor, disturbance].
    """
    plant = linearised(model)
    return plant.E, plant.F
