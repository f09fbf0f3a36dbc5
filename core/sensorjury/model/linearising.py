"""A model's plant as linear equations in discrete time.

They are exact where the model's own are affine. Elsewhere they are the tangent at the model's
usual point, with each parameter at its nominal value.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.errors import ModelError
from sensorjury.model.expressions import Node, are_affine, evaluate, names_in, values_by_id, walk
from sensorjury.model.file import Model
from sensorjury.model.written import KEPT, variables_of, written_in

SECANT = 0.01  # the share of a range over which a slope is taken, where the tangent is vertical

# An operation's derivative by each argument, from its own value and theirs.
_SLOPES: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda f, a, b: (1, 1),
    "sub": lambda f, a, b: (1, -1),
    "mul": lambda f, a, b: (b, a),
    "div": lambda f, a, b: (1 / b, -f / b),
    "neg": lambda f, a: (-1,),
    "exp": lambda f, a: (f,),
    "log": lambda f, a: (1 / a,),
    "sqrt": lambda f, a: (0.5 / f,),
    "sin": lambda f, a: (np.cos(a),),
    "cos": lambda f, a: (-np.sin(a),),
    "atan": lambda f, a: (1 / (1 + a * a),),
    "tanh": lambda f, a: (1 - f * f,),
    "abs": lambda f, a: (np.sign(a),),
    "sign": lambda f, a: (0,),
}


class Linear(NamedTuple):
    """x⁺ = A x + B u + offset + G f(H x) + E d + w, and y = C x + D u + sensor_offset + F d, where
    d is how far the disturbances are from their usual values."""

    A: Array
    B: Array
    offset: Array
    G: Array
    E: Array
    process_noise: Array
    C: Array
    D: Array
    sensor_offset: Array
    F: Array
    center: Array


def linearised(model: Model) -> Linear:
    if not model.uses_equation_keys:
        return _linearise(model)
    return Linear(*(array.copy() for array in _remembered(model)))


def array(values: Any, *shape: int) -> Array:
    """Zeros, if there are no values."""
    return np.zeros(shape) if values is None else np.array(values, float).reshape(shape)


def _linearise(model: Model) -> Linear:
    n, m, p = len(model.states), len(model.inputs), len(model.sensors)
    terms, sensors, start = model.nonlinearities, model.sensors, model.initial_state
    A, B, offset = array(model.A, n, n), array(model.B, n, m), array(model.offset, n)
    G = array([term.G for term in terms], len(terms), n).T.copy()
    C = array([sensor.C or (0,) * n for sensor in sensors], p, n)
    D = array([sensor.D or (0,) * m for sensor in sensors], p, m)
    sensor_offset = array([sensor.offset for sensor in sensors], p)
    E, F = np.zeros((n, len(model.disturbances))), np.zeros((p, len(model.disturbances)))
    center, process_noise = array(start and start.center, n), array(model.process_noise, n)
    if model.uses_equation_keys:
        written = written_in(model)
        _write_tangents(model, written.dynamics, A, B, E, offset)
        _write_tangents(model, written.readings, C, D, F, sensor_offset)
        if not start:
            center = array([sum(span or ()) / 2 for span in model.state_ranges], n)
    if model.time == "continuous":
        A, hold = _sample(A, model.sample_time, "equations" if model.A is None else "A")
        B, offset, G, E = hold @ B, hold @ offset, hold @ G, hold @ E
    for i, span in enumerate(model.state_ranges):
        if span and model.A is None and written_in(model).dynamics[i] is None:
            A[i], B[i], E[i] = 0, 0, 0
            offset[i], process_noise[i] = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    return Linear(A, B, offset, G, E, process_noise, C, D, sensor_offset, F, center)


_remembered = lru_cache(KEPT)(_linearise)


def _write_tangents(
    model: Model,
    rows: Sequence[Node | None],
    by_state: Array,
    by_input: Array,
    by_disturbance: Array,
    constant: Array,
) -> None:
    """Fill the row of each array for each of `rows` that is an expression."""
    nodes = {i: node for i, node in enumerate(rows) if node is not None}
    roots, ranges, point = list(nodes.values()), variables_of(model), written_in(model).point
    known, n = [*model.states, *model.input_names], len(model.states)
    values = values_by_id(roots, point)
    at_zero = values_by_id(roots, point | dict.fromkeys(known, 0.0))
    gradients = _gradients(roots, values, list(ranges))
    for (i, node), affine in zip(nodes.items(), are_affine(roots, set(known)), strict=True):
        slopes = gradients[id(node)]
        if not np.isfinite(slopes).all():
            slopes = _secants(node, point, ranges)
        by_state[i], by_input[i], by_disturbance[i] = np.split(slopes, [n, len(known)])
        if affine:
            constant[i] = at_zero[id(node)]
        else:
            constant[i] = values[id(node)] - slopes[: len(known)] @ [point[name] for name in known]


def _gradients(roots: list[Node], values: dict[int, Any], names: list[str]) -> dict[int, Array]:
    units, zero = dict(zip(names, np.eye(len(names)), strict=True)), np.zeros(len(names))
    gradients: dict[int, Array] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            args = [np.float64(values[id(arg)]) for arg in node.args]
            gradient = units.get(str(node.value), zero) if node.op == "name" else zero
            slopes: tuple[Any, ...] = ()
            if node.op == "pow":
                slopes = (float(node.value) * args[0] ** (float(node.value) - 1),)
            elif args:
                slopes = _SLOPES[node.op](np.float64(values[id(node)]), *args)
            for slope, arg in zip(slopes, node.args, strict=True):
                if gradients[id(arg)] is not zero:
                    gradient = gradient + slope * gradients[id(arg)]
            gradients[id(node)] = gradient
    return gradients


def _secants(
    node: Node, point: dict[str, float], ranges: Mapping[str, tuple[float, float] | None]
) -> Array:
    """Slopes over a short step to each side of the point on which the expression has a value."""
    slopes, used = np.zeros(len(ranges)), names_in([node])
    for j, (name, span) in enumerate(ranges.items()):
        if name in used:
            step = SECANT * (span[1] - span[0] if span else max(abs(point[name]), 1))
            places = point[name] + step * np.array([-1.0, 0.0, 1.0])
            with np.errstate(all="ignore"):
                sides = np.diff(evaluate(node, {**point, name: places})) / step
            if np.isfinite(sides).any():
                slopes[j] = sides[np.isfinite(sides)].mean()
    return slopes


def _sample(A: Array, step: float, key: str) -> tuple[Array, Array]:
    """exp(A step) and its integral over the step, by a Taylor series and repeated doubling.

    The number of doublings follows the spectral radius of |A| and not a norm, so that the
    states' units do not change the rounding.
    """
    n = len(A)
    speed = np.abs(np.linalg.eigvals(np.abs(A))).max() * step
    doublings = math.ceil(math.log2(min(max(2 * speed, 1), 1e300)))
    h = step / 2**doublings
    term, power, hold = np.eye(n), np.zeros((n, n)), np.zeros((n, n))
    with np.errstate(all="ignore"):
        for k in range(1, n + 20):
            power, hold = power + term, hold + term * (h / k)
            term = term @ A * (h / k)
        for _ in range(doublings):
            power, hold = power @ power, hold + power @ hold
    if not np.isfinite([power, hold]).all():
        raise ModelError(f"{key}: the state overflows within one step; check {key} and sample_time")
    return power, hold
