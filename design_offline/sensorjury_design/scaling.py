"""The plant in units of its own, so that no solver ever sees the user's choice of units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sensorjury.arrays import Array
from sensorjury.model import Matrices
from sensorjury_design.certificate import Solution

EVEN = 0.8  # of the budget, in the observer of all sensors


@dataclass(frozen=True)
class Scaled:
    """Every sensor's noise bound is 1, and a state's unit is about what the sensors can resolve.

    A includes the middle slope of f. G and H are of like size, with |φ_i| ≤ |z_i|.
    """

    plant: Matrices
    unit: Array  # of each state
    z_unit: Array
    phi_unit: Array
    A: Array
    C: Array
    G: Array
    H: Array
    process_noise: Array

    @classmethod
    def of(cls, plant: Matrices) -> Self:
        steepest = np.abs(plant.slope) + plant.spread
        links = np.abs(plant.A) + (np.abs(plant.G) * steepest) @ np.abs(plant.H)
        unit = state_units(links, plant.C / plant.noise[:, None], plant.process_noise)
        A = (plant.A + (plant.G * plant.slope) @ plant.H) * unit / unit[:, None]
        G, H = plant.G / unit[:, None], plant.H * unit
        g, h = np.linalg.norm(G, axis=0), np.linalg.norm(H, axis=1)
        g, h = np.where(g > 0, g, 1e-9), np.where(h > 0, h, 1e-9)
        spread = np.maximum(plant.spread, 1e-9 / (g * h))
        z_unit = np.sqrt(h / (g * spread))
        phi_unit = spread * z_unit
        C, noise = plant.C * unit / plant.noise[:, None], plant.process_noise / unit
        return cls(plant, unit, z_unit, phi_unit, A, C, G * phi_unit, H / z_unit[:, None], noise)

    def noise_for(self, decay: float) -> Array:
        """The process noise to design for. A little is added so that P stays finite."""
        return np.maximum(self.process_noise, 1e-3 * (1 - decay))

    def least_share(self, used: list[int]) -> float:
        """The part of the noise budget that each sensor gets at least.

        The sharpest gains ignore weak sensors, and π would be blind to them. So the observer of all
        sensors pays for each, and then uses each. The others keep the residual test sharp.
        """
        return EVEN / len(used) if len(used) == len(self.C) else 0.0

    def unscaled(self, s: Solution) -> Solution:
        """A solution found in these units, with L standing for L', in the model's own."""
        noise = self.plant.noise[s.used]
        K = self.z_unit[:, None] * s.K / noise
        L = self.unit[:, None] * s.L / noise - (self.plant.G * self.plant.slope) @ K
        P = (s.P + s.P.T) / 2 / np.outer(self.unit, self.unit)
        return Solution(s.used, K, L, P, s.decay, s.multipliers / self.phi_unit**2, s.shares)

    def unseen(self, used: list[int]) -> Array:
        """A column for each lasting motion that these sensors cannot see: each state's part."""
        rows = self.C[used][self.C[used].any(axis=1)]
        basis = _null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True))
        while basis.size:  # shrink to the part that A keeps out of sight
            moved = self.A @ basis
            kept = _null_space((moved - basis @ (basis.T @ moved)) / max(1, np.abs(self.A).max()))
            if kept.shape[1] == basis.shape[1]:
                break
            basis = basis @ kept
        rates, modes = np.linalg.eig(basis.T @ self.A @ basis)
        return np.asarray(np.abs(basis @ modes[:, np.abs(rates) >= 1 - 1e-9]))

    def most_groups(self) -> int:
        """No more disjoint groups than this can each see every lasting motion.

        If k independent motions share one eigenvalue, each group needs k sensors that see some of
        them, and it needs one that sees each.
        """
        most = len(self.C)
        rates, modes = np.linalg.eig(self.A)
        for rate in np.unique(rates[np.abs(rates) >= 1 - 1e-9]):
            alike = modes[:, rates == rate]
            sees = np.abs(self.C @ alike) > 0
            independent = np.linalg.matrix_rank(alike, tol=1e-6)
            most = min(most, sees.any(axis=1).sum() // independent, sees.sum(axis=0).min())
        return int(most)


def _null_space(matrix: Array) -> Array:
    _, sizes, directions = np.linalg.svd(matrix)
    return np.asarray(directions[(sizes > 1e-11).sum() :].T)


def state_units(A: Array, C: Array, process_noise: Array) -> Array:
    """About what the sensors can resolve of each state, for a C in noise bounds. Each step of this
    commutes with a change of any state's or sensor's unit."""
    links = np.abs(A)
    np.fill_diagonal(links, 0)
    links /= max(1.0, np.abs(np.linalg.eigvals(links)).max())
    seen = np.abs(C).max(axis=0)
    for _ in seen:
        seen = np.maximum(seen, (seen[:, None] * links).max(axis=0))
    # A state that no sensor ever feels takes its unit from what moves it.
    unit = np.where(seen > 0, 1 / np.where(seen > 0, seen, 1), process_noise)
    for _ in seen:
        unit = np.where(seen > 0, unit, np.maximum(unit, (links * unit).max(axis=1)))
    return np.where(unit > 0, unit, 1.0)
