"""From a certificate to limits: how large noise alone can make a residual or an error.

Any such quantity is (row · ε − direct · m). Two bounds hold for row · ε, and the lesser is used:

- the ellipsoid |ε| ≤ 1 gives |row|;
- the sum over k of |row · Fᵏ b| for each noise's column b, plus the same for each φ_i times its
  bound R_i |z_i|. Each z_i is such a quantity itself, so its bound starts from the ellipsoid and is
  improved by going round again. For a linear plant the sum is exact.

The mean of a residual over some samples is such a quantity too, whose response to each noise is the
running mean of the residual's. Where that changes sign, the mean has the lower limit.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sensorjury.arrays import Array
from sensorjury.model import Matrices
from sensorjury.proved import AVERAGED, Limits
from sensorjury_design.certificate import ErrorLoop, Solution

MARGIN = 1 + 1e-6  # for the rounding of these sums
_TAIL, _DOUBLINGS, _MAX_BLOCKS = 1e-5, 5, 1000


def impulse_sums(rows: Array, F: Array, columns: Array, decay: float) -> Array:
    """An upper bound on the sum over k of |rows Fᵏ columns|, given that |F| ≤ decay."""
    width, block, power = columns.shape[1], columns, F
    for _ in range(_DOUBLINGS):
        block, power = np.hstack([block, power @ block]), power @ power
    total = np.zeros((len(rows), width))
    size = np.linalg.norm(columns, axis=0) * _TAIL
    for _ in range(_MAX_BLOCKS):
        total += np.abs(rows @ block).reshape(len(rows), 2**_DOUBLINGS, width).sum(axis=1)
        block = power @ block
        tail = np.linalg.norm(block[:, :width], axis=0) / (1 - decay)
        if (tail <= size).all():
            break
    total += np.outer(np.linalg.norm(rows, axis=1), tail)
    return total


@dataclass(frozen=True)
class Response:
    """One observer's steady response to noise."""

    plant: Matrices
    solution: Solution
    loop: ErrorLoop
    columns: Array  # how each noise and each φ_i enters ε⁺, at its bound

    @classmethod
    def of(cls, plant: Matrices, solution: Solution) -> Self:
        loop = ErrorLoop.of(plant, solution)
        noises = loop.noises(plant, solution.used)
        columns = np.hstack([noises, loop.G * plant.spread])
        count = noises.shape[1]
        sums = impulse_sums(loop.H, loop.F, columns, solution.decay)
        direct = np.abs(solution.K) @ plant.noise[solution.used]
        z = np.linalg.norm(loop.H, axis=1) + direct
        for _ in range(100 if len(z) else 0):
            z = np.minimum(z, sums[:, :count].sum(axis=1) + sums[:, count:] @ z + direct)
        columns[:, count:] *= z
        return cls(plant, solution, loop, columns)

    def bound(self, rows: Array) -> Array:
        """The most that each row times the error e can be."""
        rows = rows @ self.loop.back
        sums = impulse_sums(rows, self.loop.F, self.columns, self.solution.decay).sum(axis=1)
        return np.asarray(np.minimum(sums, np.linalg.norm(rows, axis=1)))

    def residuals(self, M: Array | None = None) -> Array:
        """Each sensor's limit against the estimate x̂, or against x̂ − M r."""
        rows, direct = residual_terms(self.plant, self.solution.used, M)
        return (self.bound(rows) + np.abs(direct) @ self.plant.noise) * MARGIN

    def averages(self, samples: int) -> Array:
        """Each sensor's limit on the mean of that many residuals running, against x̂."""
        F, used, noise = self.loop.F, self.solution.used, self.plant.noise
        # How the sum of the residuals since a noise responds to it: at first by −m alone.
        response = np.zeros((len(noise), self.columns.shape[1]))
        response[used, range(len(used))] = -noise[used]
        total = samples * noise
        total[used] = 0
        rows = self.plant.C @ self.loop.back
        summed_rows = np.zeros_like(rows)
        for _ in range(samples):
            total += np.abs(response).sum(axis=1)
            response += rows @ self.columns
            summed_rows, rows = summed_rows + rows, rows @ F
        total += impulse_sums(summed_rows, F, self.columns, self.solution.decay).sum(axis=1)
        return np.asarray(np.minimum(total / samples * MARGIN, self.residuals()))

    def limits(self, M: Array | None, averaged: bool = False) -> Limits:
        states = self.bound(np.eye(len(self.loop.F))) * MARGIN
        return Limits(
            residuals=tuple(self.residuals()),
            corrected=None if M is None else tuple(self.residuals(M)),
            averages=tuple(tuple(self.averages(n)) for n in AVERAGED) if averaged else None,
            states=tuple(states),
            error=float(min(np.linalg.norm(states), np.linalg.norm(self.loop.back, 2) * MARGIN)),
        )


def residual_terms(plant: Matrices, used: list[int], M: Array | None) -> tuple[Array, Array]:
    """The residuals, corrected by M if there is one, as rows · e − direct · m."""
    direct = np.eye(len(plant.C))
    if M is None:
        return plant.C, direct
    direct[:, used] -= plant.C @ M
    return plant.C - plant.C @ (M @ plant.C[used]), direct
