"""The lasting motions of a linearised plant that some of its sensors cannot see.

    z⁺ = A z      for each entry of z that has dynamics; the others may be anything
    y  = C z

z is the state followed by the free disturbances, which have no dynamics. After the sensors' rows,
C has one for each free disturbance, as if a sensor read it as zero. So a row of C is a *place* as
in `sensorjury.hypotheses`, and to let a place be at fault is to remove its row.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
from scipy.linalg import schur

from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury.hypotheses import Flags
from sensorjury.model import matrices_of
from sensorjury.model.equations import equations_of
from sensorjury.model.matrices import disturbance_columns
from sensorjury_design.scaling import state_units

Places = tuple[int, ...]

ZERO = 1e-9  # a singular value, among rows and columns of length 1
MOVED = 1e-6  # the least part that an entry must have in a motion to count as moved by it
# A motion that fades by less than this share of the plant's pace lasts. Rounding alone moves the
# eigenvalues of three integrators in a row by a tenth of it.
FADING = 1e-4
NEARBY = 0.1  # of a state's range: how far from its start a generic point may be
BATCH = 20_000  # sets of places whose dependencies are found in one call


@dataclass(frozen=True)
class Linearised:
    """In units of its own. Each row of C has length 1, unless it is zero."""

    C: Array
    dynamic: Flags  # for each entry of z
    change: Array  # the rows of (A − I) / pace that have dynamics
    pace: float
    sampled: bool  # the plant is in continuous time

    @classmethod
    def of(cls, model: Model, *, with_dynamics: bool, seed: int = 0) -> Self:
        """At a random point, since a coupling may vanish at a round one such as zero speed."""
        random = np.random.default_rng(seed)
        if not model.has_exact_matrices:
            model = _at_generic_point(model, random)
        plant, (drives, shifts) = matrices_of(model), disturbance_columns(model)
        free = [each.range is None for each in model.disturbances]
        slope = plant.slope + plant.spread * random.uniform(-1, 1, len(plant.slope))
        n, k = len(model.states), sum(free)

        A = np.zeros((n + k, n + k))
        A[:n] = np.hstack([plant.A + (plant.G * slope) @ plant.H, drives[:, free]])
        A[:n] *= with_dynamics
        C = np.hstack([plant.C, shifts[:, free]]) / plant.noise[:, None]
        unit = state_units(A, C, np.pad(plant.process_noise, (0, k)))
        C = np.vstack([C * unit, np.eye(n + k)[n:]])
        C /= np.maximum(np.linalg.norm(C, axis=1, keepdims=True), 1e-300)

        dynamic = np.zeros(n + k, bool)
        if with_dynamics:
            dynamic[:n] = [each is not None for each in equations_of(model).dynamics]
        change = (A * unit / unit[:, None] - np.eye(n + k))[dynamic]
        pace = max(float(np.abs(change).max(initial=0)), 1e-6)
        return cls(C, dynamic, change / pace, pace, model.time == "continuous")

    def hidden(self, removed: Places) -> Array:
        """As columns, the lasting motions that show in no place but those removed."""
        return self._lasting(_null_space(np.delete(self.C, removed, axis=0)))

    def still_hidden(self, motions: Array, row: Array) -> Array:
        """Those of `motions` that one more sensor, with this row of C, would not see either."""
        return self._lasting(motions @ _null_space((row @ motions)[None]))

    def moved(self, motions: Array) -> Flags:
        """The places in which some of these motions show."""
        return np.asarray(np.linalg.norm(self.C @ motions, axis=1) > MOVED)

    def unchecked_in_one_sample(self, sets: Iterable[Places]) -> Iterator[tuple[Places, set[int]]]:
        """Each set that holds places whose values the places outside it do not determine, with
        those places. Dynamics can only check more, so this is a quick first sieve."""
        sets = iter(sets)
        while batch := list(islice(sets, BATCH)):
            for size in sorted(set(map(len, batch))):
                alike = [each for each in batch if len(each) == size]
                places = np.array(alike)
                values, vectors = np.linalg.eigh(self._parity[places[:, :, None], places[:, None]])
                parts = np.linalg.norm(vectors * (values < MOVED**2)[:, None], axis=2) > MOVED
                for row in np.flatnonzero(parts.any(axis=1)):
                    yield alike[row], set(places[row, parts[row]].tolist())

    @cached_property
    def _parity(self) -> Array:
        """The projector that leaves of y only what no z explains."""
        explained = _range(self.C)
        return np.eye(len(self.C)) - explained @ explained.T

    def _lasting(self, space: Array) -> Array:
        """The part of `space` within which a motion can go on for ever without dying out."""
        if not self.dynamic.any():
            return space
        while space.size:  # shrink to the part that the next step can stay in
            step, within = self.change @ space, _range(space[self.dynamic])
            kept = _null_space(step - within @ (within.T @ step))
            if kept.shape[1] == space.shape[1]:
                break
            space = space @ kept
        if not space.size or not _range(space[self.dynamic]).size:
            return space
        step = np.linalg.pinv(space[self.dynamic], rcond=ZERO) @ self.change @ space
        # What the entries without dynamics can steer, they can keep going.
        steered = _null_space(space[self.dynamic])
        while (more := _range(np.hstack([steered, step @ steered]))).shape[1] > steered.shape[1]:
            steered = more
        rest = _null_space(steered.T)
        if not rest.size:
            return space
        _, modes, count = schur(rest.T @ step @ rest, sort=self._lasts)
        return np.asarray(space @ np.hstack([steered, rest @ modes[:, :count]]))

    def _lasts(self, real: float, imaginary: float) -> bool:
        rate = 1 + self.pace * complex(real, imaginary)
        if self.sampled and rate.real < 0 and imaginary == 0:
            return False  # a sign that flips at each sample comes of sampling, not of the plant
        return abs(rate) >= 1 - FADING * min(self.pace, 1)


def _at_generic_point(model: Model, random: np.random.Generator) -> Model:
    """The model, changed so that it is linearised near its start and at random inputs. A point far
    from the start might be one where the plant is unstable, and never runs."""
    plant, center = matrices_of(model), []
    for start, radius, span in zip(plant.center, plant.radius, model.state_ranges, strict=True):
        if span:
            reach = NEARBY * (span[1] - span[0])
            low, high = np.clip([start - reach, start + reach], *span)
            center.append(random.uniform(low, high))
        else:
            reach = radius if 0 < radius < np.inf else NEARBY * (abs(start) or 1)
            center.append(start + reach * random.uniform(-1, 1))
    inputs = []
    for entry in model.inputs:
        low, high = entry.range or (0, 1)
        inputs.append(entry.replace(range=(random.uniform(low, (low + high) / 2), high)))
    start_here = {"center": center, "radius": [0] * len(center)}
    return model.replace(initial_state=start_here, inputs=inputs)


def _null_space(matrix: Array) -> Array:
    _, sizes, directions = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(directions[(sizes > ZERO).sum() :].T)


def _range(matrix: Array) -> Array:
    directions, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(directions[:, sizes > ZERO])
