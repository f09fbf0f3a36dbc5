"""The readings of all the sensors as arrays, each in units of its own noise bound.

    y / noise = H s + E (δ ∘ Z s) + e        |δ| ≤ 1, |e| ≤ 1

The signals s are the states, the inputs, the disturbances, and last the number 1. H has each
uncertain factor at the middle of its interval. Each row of Z is the affine form z of one term, and
the same column of E is how far that term can move each reading, for each unit of z.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Indices
from sensorjury.model import Model
from sensorjury.model.equations import equations_of
from sensorjury.parity.terms import CERTAIN, CONSTANT, Factor, expand

ALIKE = 1e-15  # forms that are proportional to within this share, their rounding, are one


class Plant(NamedTuple):
    """The *outputs* are all that is estimated: each reading, each state, and each z."""

    outputs: Array  # [output, signal]: H, the states' rows of the identity, and Z
    E: Array  # [sensor, term]
    noise: Array
    sensor_range: Array  # a row of (low, high) each; infinite where none is given
    signal_range: Array
    center: Array  # [signal]: the middle of its range, or else 0
    radius: Array  # [signal]: half the width of its range, or else infinite
    states: slice  # of the signals
    inputs: slice
    free: Indices  # the signals that are disturbances with no range

    @property
    def H(self) -> Array:
        return self.outputs[: len(self.noise)]

    @property
    def state_outputs(self) -> slice:
        return slice(len(self.noise), len(self.noise) + self.states.stop)

    @property
    def term_outputs(self) -> slice:
        return slice(len(self.noise) + self.states.stop, None)


def plant_of(model: Model) -> Plant:
    """Raises ArithmeticError or ValueError unless the readings are affine, with finite factors."""
    n, m = len(model.states), len(model.inputs)
    disturbances = [each.name for each in model.disturbances]
    signals = [*model.states, *model.input_names, *disturbances, CONSTANT]
    noise = np.array([sensor.noise for sensor in model.sensors])
    H, E, Z = _readings(model, signals)
    with np.errstate(over="raise", invalid="raise"):
        H, E = H / noise[:, None], E / noise[:, None]
    if not (np.isfinite(H).all() and np.isfinite(E).all() and np.isfinite(Z).all()):
        raise OverflowError("a coefficient is not finite")

    unbounded = (-math.inf, math.inf)
    spans = [*model.state_ranges, *(each.range for each in (*model.inputs, *model.disturbances))]
    spans.append((1.0, 1.0))
    return Plant(
        outputs=np.vstack([H, np.eye(n, len(signals)), Z]),
        E=E,
        noise=noise,
        sensor_range=np.array([sensor.range or unbounded for sensor in model.sensors]),
        signal_range=np.array([span or unbounded for span in spans]),
        center=np.array([span[0] / 2 + span[1] / 2 if span else 0.0 for span in spans]),
        radius=np.array([span[1] / 2 - span[0] / 2 if span else math.inf for span in spans]),
        states=slice(0, n),
        inputs=slice(n, n + m),
        free=np.array([signals.index(name) for name in model.free_disturbances], np.int64),
    )


def decoupled(plant: Plant) -> Plant:
    """The same plant, where each term's error is one more signal, of which nothing is known."""
    outputs, terms = plant.outputs[: plant.term_outputs.start], plant.E.shape[1]
    errors = np.vstack([plant.E, np.zeros((plant.states.stop, terms))])
    return plant._replace(
        outputs=np.hstack([outputs, errors]),
        E=plant.E[:, :0],
        signal_range=np.vstack([plant.signal_range, np.tile([-math.inf, math.inf], (terms, 1))]),
        center=np.append(plant.center, np.zeros(terms)),
        radius=np.append(plant.radius, np.full(terms, math.inf)),
    )


def _readings(model: Model, signals: list[str]) -> tuple[Array, Array, Array]:
    """H, E and Z, in the sensors' own units."""
    equations, p = equations_of(model), len(model.sensors)
    parameters = {
        name: (value - uncertainty, value + uncertainty)
        for name, (value, uncertainty) in equations.uncertain.items()
    }
    expansions, bounds = expand(equations.readings, parameters)
    place = {name: j for j, name in enumerate(signals)}
    forms: dict[Factor, dict[int, Array]] = {}  # for each factor, what it multiplies in each sensor
    for i, expansion in enumerate(expansions):
        for (factor, signal), coefficient in expansion.items():
            by_sensor = forms.setdefault(factor, {})
            if i not in by_sensor:
                by_sensor[i] = np.zeros(len(signals))
            by_sensor[i][place[signal]] = coefficient

    H, columns, rows = np.zeros((p, len(signals))), [], []
    for factor, by_sensor in forms.items():
        low, high = bounds[factor]
        for i, form in by_sensor.items():
            H[i] += (low / 2 + high / 2) * form
        if factor != CERTAIN:
            for z, weights in _shared_terms(by_sensor, p):
                rows.append(z)
                columns.append((high / 2 - low / 2) * weights)
    return H, np.reshape(columns, (-1, p)).T, np.reshape(rows, (-1, len(signals)))


def _shared_terms(forms: dict[int, Array], sensors: int) -> list[tuple[Array, Array]]:
    """The distinct forms, each with its weight in every sensor. An error that several sensors
    share cancels in a balance between them, and it would not if each had a term of its own."""
    terms: list[tuple[Array, Array]] = []
    for i, form in forms.items():
        if not form.any():
            continue
        weight = form[np.flatnonzero(form)[0]]
        for z, weights in terms:
            if (np.abs(form / weight - z) <= ALIKE * np.abs(z)).all():
                weights[i] = weight
                break
        else:
            terms.append((form / weight, np.where(np.arange(sensors) == i, weight, 0.0)))
    return terms
