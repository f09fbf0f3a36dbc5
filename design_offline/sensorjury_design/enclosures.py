"""A spot check of set membership: the true step and readings lie within the monitor's enclosures.

The truth comes from scipy's integrator and plain evaluation, which share no arithmetic with the
monitor. It is taken at random points of boxes of several sizes.
"""

from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from sensorjury import Model
from sensorjury.arrays import Array, Indices
from sensorjury.model import matrices_of
from sensorjury.model.equations import Equations, equations_of
from sensorjury.model.expressions import Node, values_by_id
from sensorjury.set_membership import offline as set_membership

POINTS = 60
# Of a box, as a share of each range. A single point tests the integrator's error.
WIDTHS = (0.0, 0.01, 0.1)
TOLERANCE = 1e-10  # of scipy's integrator, as a share of each state's size
LEEWAY = 100 * TOLERANCE


def enclosure_faults(model: Model) -> list[str]:
    """What was found outside its enclosure, once for each state and sensor."""
    equations, random = equations_of(model), np.random.default_rng(0)
    lowest, highest = _box_of(model)
    size = np.maximum(np.abs(lowest), np.abs(highest)) + 1e-300
    dynamic = np.array([each is not None for each in equations.dynamics])
    faults: dict[str, None] = {}
    for point in range(POINTS):
        width = WIDTHS[point % len(WIDTHS)] * (highest - lowest)
        low = lowest + random.random(len(width)) * (highest - lowest - width)
        x = np.array([_pick(random, *ends) for ends in zip(low, low + width, strict=True)])
        held = _held_values(model, equations, random)
        u = np.array([held[name] for name in model.input_names])
        next_box, reading_box = set_membership.enclose(model, low, low + width, u)

        readings = _values(equations.readings, model, x, held)
        for i in _outside(readings, reading_box, np.abs(readings)):
            faults[f"the reading of {model.sensor_names[i]}"] = None
        if (step := _step(model, equations, x, held, size)) is not None:
            for i in _outside(np.where(dynamic, step, np.nan), next_box, size):
                faults[f"the next value of {model.states[i]}"] = None
    return [f"{what} was found outside the monitor's enclosure of it" for what in faults]


def _box_of(model: Model) -> tuple[Array, Array]:
    """Each state's range, or else its initial box, or else ±1 about its centre."""
    plant = matrices_of(model)
    radius = np.where(np.isfinite(plant.radius) & (plant.radius > 0), plant.radius, 1)
    about = zip(plant.center - radius, plant.center + radius, strict=True)
    box = np.array([span or ends for span, ends in zip(model.state_ranges, about, strict=True)])
    return box[:, 0], box[:, 1]


def _pick(random: np.random.Generator, low: float, high: float) -> float:
    """Often an end, since that is where an enclosure is tight."""
    return float(random.choice([low, high, random.uniform(low, high)]))


def _held_values(
    model: Model, equations: Equations, random: np.random.Generator
) -> dict[str, float]:
    spans = {entry.name: entry.range or (-1, 1) for entry in model.inputs}
    spans |= {entry.name: entry.range or (0, 0) for entry in model.disturbances}
    for name, (value, uncertainty) in equations.uncertain.items():
        spans[name] = value - uncertainty, value + uncertainty
    return {name: _pick(random, *span) for name, span in spans.items()}


def _values(nodes: Sequence[Node | None], model: Model, x: Array, held: dict[str, float]) -> Array:
    """Zero where there is no expression."""
    point = held | dict(zip(model.states, x, strict=True))
    found = values_by_id([node for node in nodes if node is not None], point)
    return np.array([0 if node is None else found[id(node)] for node in nodes], float)


def _step(
    model: Model, equations: Equations, x: Array, held: dict[str, float], size: Array
) -> Array | None:
    """None if the state leaves its ranges on the way, where the model says nothing."""
    path = _values(equations.dynamics, model, x, held)[:, None]
    if not np.isfinite(path).all():
        return None
    if equations.continuous:
        solution = solve_ivp(
            lambda _, state: _values(equations.dynamics, model, state, held),
            (0, model.sample_time),
            x,
            method="LSODA",
            rtol=TOLERANCE,
            atol=TOLERANCE * size,
        )
        if not solution.success:
            return None
        path = solution.y
    for values, node, span in zip(path, equations.dynamics, model.state_ranges, strict=True):
        if node is not None and span and not span[0] <= values.min() <= values.max() <= span[1]:
            return None
    return path[:, -1]


def _outside(values: Array, box: tuple[Array, Array], size: Array) -> Indices:
    return np.flatnonzero((values < box[0] - LEEWAY * size) | (values > box[1] + LEEWAY * size))
