"""What a bank holds for the proved test: observers, their certificates and their limits."""

from collections.abc import Sequence
from itertools import combinations
from typing import Literal

from pydantic import Field

from sensorjury.document import Section
from sensorjury.model import Matrix, Model, Vector

AVERAGED = (8, 32)  # the numbers of samples over which residuals are averaged


class Certificate(Section):
    """The solution of an observer's matrix inequality: V = eᵀPe shrinks by decay² a step."""

    P: Matrix
    decay: float = Field(gt=0, lt=1)
    multipliers: Vector  # Λ, one for each nonlinearity
    shares: Vector  # μ, one for each of the observer's sensors and then for each state


class Limits(Section):
    """What noise alone can do to an observer once its start has been forgotten."""

    residuals: Vector  # for every sensor of the plant, the observer's own or not
    corrected: Vector | None = None  # the same after the correction M
    averages: Matrix | None = None  # of the residuals' means, a row for each of AVERAGED
    states: Vector
    error: float  # bounds |e|: the paper's γ m̄


class Observer(Section):
    """x̂⁺ = A x̂ + B u + offset + G f(H x̂ + K r) + L r + ρ, with r = ŷ − y on `sensors`.

    x̂ − M r is the estimate corrected with the current sample, where that sharpens the test.
    """

    sensors: tuple[str, ...]
    K: Matrix
    L: Matrix
    M: Matrix | None = None
    certificate: Certificate
    limits: Limits


class Thresholds(Section):
    """The paper's ε, z̄ and each z̄_J, the subsets in the order of `Bank.observers`."""

    gains: Literal["proved", "simulated"]
    epsilon: float = Field(gt=0)
    pi: float
    subsets: Vector


def subset_sizes(p: int, q: int) -> tuple[int, int, int]:
    """The sizes of the paper's sensor sets, in the order that a bank lists them."""
    return p, p - q, p - 2 * q


def papers_bank_fits(
    model: Model, observers: Sequence[Observer], thresholds: Thresholds | None
) -> bool:
    """Whether every shape is the one that compiled code takes on trust for this model."""
    names, q = model.sensor_names, model.max_attacked or 0
    expected = (each for size in subset_sizes(len(names), q) for each in combinations(names, size))
    subsets = sum(len(observer.sensors) == len(names) - q for observer in observers)
    return (
        all(next(expected, None) == observer.sensors for observer in observers)
        and next(expected, None) is None
        and thresholds is not None
        and len(thresholds.subsets) == subsets
        and all(_well_shaped(observer, model) for observer in observers)
    )


def groups_fit(model: Model, groups: Sequence[Observer]) -> bool:
    """As `papers_bank_fits`, for a grouped bank."""
    used = [name for group in groups for name in group.sensors]
    return (
        len(groups) == 2 * (model.max_attacked or 0) + 1
        and sorted(used) == sorted(model.sensor_names)
        and all(_well_shaped(group, model) for group in groups)
    )


def _well_shaped(observer: Observer, model: Model) -> bool:
    n, r, p = len(model.states), len(model.nonlinearities), len(model.sensors)
    own, proof, limits = len(observer.sensors), observer.certificate, observer.limits
    matrices = [(observer.K, r, own), (observer.L, n, own), (proof.P, n, n)]
    vectors = [(proof.multipliers, r), (proof.shares, own + n)]
    vectors += [(limits.residuals, p), (limits.states, n)]
    if observer.M is not None:
        matrices.append((observer.M, n, own))
        vectors.append((limits.corrected or (), p))
    if limits.averages is not None:
        matrices.append((limits.averages, len(AVERAGED), p))
    return all(
        [len(row) for row in matrix] == [columns] * rows for matrix, rows, columns in matrices
    ) and all(len(vector) == size for vector, size in vectors)
