"""One observer: the search over decay rates for the gains with the sharpest residual test."""

import math
import warnings
from contextlib import suppress

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury.proved import Certificate, Observer
from sensorjury_design import riccati
from sensorjury_design.certificate import flaw
from sensorjury_design.limits import Response, residual_terms
from sensorjury_design.scaling import Scaled

# The search is over the memory 1 / (1 − λ), in samples.
FIRST_MEMORY, SHORTEST_MEMORY, LONGEST_MEMORY = 8.0, 1.2, 1e6
PATIENCE = 100  # a memory this long must halve the limits to be worth its slow settling
OUTSIDERS = 0.5  # how much the limits of the sensors that an observer does not use count
WORTH_CORRECTING = 0.75  # the current sample is used if it cuts some limit to this share


def design_observer(model: Model, scaled: Scaled, used: list[int]) -> Observer | str:
    """The observer fed by the sensors `used`, or the reason why there is none."""
    unseen = scaled.unseen(used)
    if unseen.size:
        part = unseen.max(axis=1)
        states = [name for name, size in zip(model.states, part, strict=True) if size > 0.1]
        return f"a motion of {', '.join(states or model.states)} neither shows in them nor dies out"
    with warnings.catch_warnings(action="ignore"):  # of conditioning: the check has the last word
        response = _Search(scaled, used).best()
    if response is None:
        if model.nonlinearities:
            return "no gains outweigh the nonlinearity's range of slopes"
        return "they see some lasting motion too faintly to give any bound"
    s, M = response.solution, _correction(response)
    return Observer(
        sensors=tuple(model.sensors[i].name for i in used),
        K=s.K.tolist(),
        L=s.L.tolist(),
        M=None if M is None else M.tolist(),
        certificate=Certificate(
            P=s.P.tolist(), decay=s.decay, multipliers=tuple(s.multipliers), shares=tuple(s.shares)
        ),
        limits=response.limits(M, averaged=model.bounds == "known"),
    )


class _Search:
    """Minimises a weighted mean of the limits' logarithms, plus a price on memory.

    Each solution guides the next: its ellipsoid gives the coordinates, and the point at which the
    logarithms are replaced by their tangents.
    """

    def __init__(self, scaled: Scaled, used: list[int]) -> None:
        self.scaled, self.used, self.solve = scaled, used, riccati.solve
        if len(scaled.H):
            from sensorjury_design import lmi  # cvxpy is slow to import

            self.solve = lmi.solve
        p = len(scaled.C)
        self.weights = np.full(p, OUTSIDERS / max(p - len(used), 1))
        self.weights[used] = 1 / len(used)
        self.ellipsoid: Array | None = None
        self.found: dict[float, tuple[float, Response]] = {}

    def best(self) -> Response | None:
        memory = FIRST_MEMORY
        while self._score(memory) == math.inf:
            if (memory := memory * 4) > LONGEST_MEMORY:
                return None
        for factor in (2, 1 / 2):
            start = memory
            while self._score(memory * factor) < self._score(memory):
                memory *= factor
            if memory != start:
                break
        for factor in (2**0.5, 2**-0.5):
            self._score(memory * factor)
        return min(self.found.values(), key=lambda entry: entry[0])[1]

    def _score(self, memory: float) -> float:
        if memory not in self.found and SHORTEST_MEMORY <= memory <= LONGEST_MEMORY:
            with suppress(np.linalg.LinAlgError):
                response = self._attempt(1 - 1 / memory)
                ratios = response.residuals() / self.scaled.plant.noise
                score = self.weights @ np.log(ratios) + math.log1p(memory / PATIENCE)
                self.found[memory] = score, response
        return self.found[memory][0] if memory in self.found else math.inf

    def _attempt(self, decay: float) -> Response:
        scaled, C = self.scaled, self.scaled.C
        guess = self._first_guess(decay) if self.ellipsoid is None else self.ellipsoid
        for retry in (False, True, True):
            sizes = np.sqrt(np.maximum(np.sum(C @ guess * C, axis=1), 0.01))
            cost = C.T * (self.weights / (sizes * (1 + sizes))) @ C
            candidate = self.solve(scaled, self.used, decay, cost, guess)
            solution = scaled.unscaled(candidate)
            guess = np.asarray(np.linalg.inv(candidate.P), float)
            if flaw(scaled.plant, solution) is None:
                settled, self.ellipsoid = retry or self.ellipsoid is not None, guess
                if settled:
                    return Response.of(scaled.plant, solution)
        raise np.linalg.LinAlgError

    def _first_guess(self, decay: float) -> Array:
        s = self.scaled
        noise = np.diag(s.noise_for(decay) ** 2) + 0.01 * s.G @ s.G.T
        return riccati.covariance(s.A / decay, s.C[self.used], noise) / (1 - decay)


def _correction(response: Response) -> Array | None:
    """The gain M that corrects x̂ with the current sample, if that sharpens the test enough.

    It is a Kalman filter's, with each bound in the place of a standard deviation.
    """
    plant, loop, s = response.plant, response.loop, response.solution
    X = solve_discrete_lyapunov(loop.F, response.columns @ response.columns.T)
    noise = plant.noise[s.used]
    C = plant.C[s.used] @ loop.back / noise[:, None]
    M: Array = loop.back @ np.linalg.solve(C @ X @ C.T + np.eye(len(C)), C @ X).T / noise
    felt = np.diag(residual_terms(plant, s.used, M)[1])  # how much of a lie its own residual keeps
    sharper = response.residuals(M) < WORTH_CORRECTING * felt * response.residuals()
    return M if sharper.any() else None
