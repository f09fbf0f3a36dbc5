"""A bank as the constant arrays that the kernel reads.

The last axis is nearly always the observer, and is padded so that they can be stepped in lanes.
Gains are widened to every sensor, with zeros for those that an observer does not use. T is the
square root of an observer's P, so that |T e| is the size of an error in the certificate's norm.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Codes, Indices, padded
from sensorjury.model import Matrices, Model, matrices_of
from sensorjury.model.angles import Angles, angles_of, check_angles
from sensorjury.model.nonlinearity import encode
from sensorjury.proved.schema import AVERAGED, Observer, Thresholds

# No state is further than this from `initial_state.center`, or zero, in units of what the sensors
# can resolve of it. Further out, double precision would resolve no noise at all.
WIDEST = 1e16
ROUNDING = 1e-13  # allowed for, as a share of the size of the numbers in a step
TINY = 1e-30  # added to what decays, since arithmetic on still smaller numbers is slow
LOOSE = 10  # limits widened by more than this many times themselves judge nothing
MAX_HORIZON = 12  # samples whose residuals bound an error together; more would be slow to set up
FORGOTTEN = 1e-4  # of a limit: what a small lie leaves behind, at most, when it is written off
BLOCK = AVERAGED[0]  # samples that are summed together; see averages.py
RING = AVERAGED[-1] // BLOCK + 1  # blocks that are kept


class Gains(NamedTuple):
    real: Array  # [observer]: 1, and 0 in the spare lanes
    own: Array  # [sensor, observer]: 1 if it is one of the observer's
    K: Array  # [nonlinearity, sensor, observer]
    L: Array  # [state, sensor, observer]
    M: Array  # as L, or empty when no observer corrects with the current sample


class Bounds(NamedTuple):
    """Each bound is a steady part plus a reach times the observer's transient term."""

    decay: Array
    start: Array  # the transient at the plant's first sample
    limit: Array  # [sensor, observer]
    limit_reach: Array
    corrected: Array
    corrected_reach: Array
    state: Array  # [state, observer]
    state_reach: Array
    error_reach: Array  # on |e|
    looseness: Array  # the most that a unit transient widens an own limit, as a share of it
    width: Array  # the sum of its limits, each in units of the noise
    width_reach: Array
    state_weight: Array  # [state, observer]: |T e| for a unit error in one state
    sensor_weight: Array  # [sensor, observer]: what a unit error in a reading adds to |T e|
    input_weight: Array  # [input, observer]: the same for an input
    rounding: Array  # what the rounding of the sensors' offsets adds to |T e| at each step
    widest: Array  # the most that |T (x − center)| can be


class Loops(NamedTuple):
    """The error's dynamics in the coordinates T e, taken apart by sensor. Observer first."""

    open: Array  # T (A + G slope H) T⁻¹
    gain: Array  # T (L + G slope K)
    C: Array  # C T⁻¹
    G: Array  # T G spread
    H: Array  # H T⁻¹


class Observability(NamedTuple):
    """What the residuals of `horizon` samples running say of the transient at the last of them.

    With s the root of the sum of their squares, each in units of its limit, and t₀ the transient at
    the first:  |T e| ≤ own_gain · s + unseen · t₀,  over the observer's own sensors.
    """

    horizon: int
    own_gain: Array  # infinite where a nonlinearity spoils the argument
    unseen: Array
    all_gain: Array  # as own_gain over all sensors, for the part of the error that any can see


class Memory(NamedTuple):
    """See forgetting.py."""

    period: int  # samples, or 0 where nothing is proved
    usual: Array  # [observer]: the trusted estimate's steady bound at most, in the units of |T e|


class Averages(NamedTuple):
    """See averages.py."""

    limit: Array  # [length, sensor, observer], with no lengths if the bank has no averages
    short_window: bool  # may a window pass without a block ending in it?


class Ranges(NamedTuple):
    """The quantities that have a range; see ranges.py."""

    rows: Array  # [quantity, state]
    ends: Array  # a row of (low, high) each
    term: Indices  # the nonlinearity of which it is the argument, or -1 for a state
    unranged: Array  # the nonlinearities without their ranges, for `evaluate`
    limit: Array  # [quantity, observer]: the steady bound on its error
    reach: Array
    weight: Array  # what a unit error in its f adds to |T e|
    doubt: Array  # [quantity]: the width of a steady trusted interval, about


class Hypotheses(NamedTuple):
    """The hypotheses of the paper's bank. The arrays are empty for a grouped one."""

    q: int
    grouped: bool
    known: bool  # are the model's bounds known, so that breaking one is a proof?
    leading: int  # the observers before this index decide when the monitor has settled
    family: Indices  # [J, ·]: the observer of J, then those of its subsets S
    inside: Codes  # [observer, J]: are the observer's sensors all in J?
    members: Indices  # each J as a bit mask
    ballots: Indices  # the masks that Algorithm 2 can vote for, in the order that breaks ties
    epsilon: float
    thresholds: Array  # z̄, then each z̄_J


class Constants(NamedTuple):
    plant: Matrices
    gains: Gains
    bounds: Bounds
    loops: Loops
    observability: Observability
    memory: Memory
    hypotheses: Hypotheses
    angles: Angles
    averages: Averages
    ranges: Ranges
    stepped: bool = True  # or else the test only keeps the readings and counts their holes


def constants_of(
    model: Model, members: Sequence[Observer], thresholds: Thresholds | None
) -> Constants:
    """A bank with no `thresholds` is a grouped one."""
    check_angles(model)
    plant, place = matrices_of(model), {name: i for i, name in enumerate(model.sensor_names)}
    count, (p, n), r = len(members), plant.C.shape, len(plant.H)
    own = np.zeros((count, p), np.uint8)
    K, L, M = np.zeros((count, r, p)), np.zeros((count, n, p)), np.zeros((count, n, p))
    for o, member in enumerate(members):
        used = [place[name] for name in member.sensors]
        own[o, used] = 1
        K[o][:, used] = np.reshape(member.K, (r, len(used)))
        L[o][:, used] = member.L
        M[o][:, used] = member.M or 0

    P = np.array([member.certificate.P for member in members])
    T = np.linalg.cholesky(P).mT
    back = np.linalg.inv(T)
    middle = plant.G * plant.slope
    loops = Loops(
        open=T @ (plant.A + middle @ plant.H) @ back,
        gain=T @ (L + middle @ K),
        C=plant.C @ back,
        G=T @ (plant.G * plant.spread),
        H=plant.H @ back,
    )
    limits = [member.limits for member in members]
    limit, reach = np.array([each.residuals for each in limits]), np.linalg.norm(loops.C, axis=2)
    through_f = (np.linalg.norm(loops.G, axis=1)[:, None] @ np.abs(K))[:, 0]
    box, state_weight = plant.radius, np.linalg.norm(T, axis=1)
    state_reach = np.linalg.norm(back, axis=2)
    sensor_weight = np.linalg.norm(loops.gain, axis=1) + through_f
    bounds = Bounds(
        decay=np.array([member.certificate.decay for member in members]),
        start=np.sqrt(np.abs(P) @ box @ box) if box[0] < np.inf else np.full(count, np.inf),
        limit=limit,
        limit_reach=reach,
        corrected=np.array([each.corrected or each.residuals for each in limits]),
        corrected_reach=np.linalg.norm(loops.C - plant.C @ (M @ loops.C), axis=2),
        state=np.array([each.states for each in limits]),
        state_reach=state_reach,
        error_reach=np.linalg.norm(back, 2, axis=(1, 2)),
        looseness=(own * reach / limit).max(axis=1),
        width=limit @ (1 / plant.noise),
        width_reach=reach @ (1 / plant.noise),
        state_weight=state_weight,
        sensor_weight=sensor_weight,
        input_weight=np.linalg.norm(T @ plant.B, axis=1),
        rounding=ROUNDING * sensor_weight @ np.abs(plant.sensor_offset) + TINY,
        widest=WIDEST * state_weight @ _resolution(plant, state_reach),
    )
    observability = _observability(loops, limit, own, linear=not plant.spread.any())
    memory = _memory(bounds, observability.horizon, model.bounds == "known")
    hypotheses, angles = _hypotheses(model, thresholds, own), angles_of(plant)
    ranges = _ranges(model, plant, T, bounds.state, hypotheses.leading)
    bounds = Bounds(*_observer_last(*bounds))
    K, L, M = _observer_last(K, L, M if M.any() else M[:, :0])
    gains = Gains(padded(np.ones(count)), padded(own.T.astype(float)), K, L, M)
    loops = Loops(*map(np.ascontiguousarray, loops))
    averages = _averages(model, members)
    return Constants(
        plant, gains, bounds, loops, observability, memory, hypotheses, angles, averages, ranges
    )


def memory_of(bank: Constants) -> int:
    """The samples for which a past lie can still bring about a conflict; 0 if that is not known."""
    return 2 * bank.memory.period + (BLOCK * RING if len(bank.averages.limit) else 0)


def _averages(model: Model, members: Sequence[Observer]) -> Averages:
    """Fitted bounds get none: their errors are not the noise that the limits were made for."""
    limit = np.full((len(AVERAGED), len(model.sensors), len(members)), math.inf)
    for o, member in enumerate(members):
        if member.limits.averages and model.bounds == "known":
            limit[:, :, o] = member.limits.averages
    return Averages(padded(limit if np.isfinite(limit).any() else limit[:0]), model.window < BLOCK)


def _ranges(model: Model, plant: Matrices, T: Array, state_limit: Array, leading: int) -> Ranges:
    """`T` and `state_limit` have the observer first."""
    n, terms = len(model.states), model.nonlinearities
    every = [*(term.range for term in terms), *model.state_ranges]
    chosen = np.flatnonzero([ends is not None for ends in every])
    rows = np.vstack([plant.H[: len(terms)], np.eye(n)])[chosen]
    columns = np.hstack([plant.G[:, : len(terms)], np.zeros((n, n))])[:, chosen]
    reach = np.linalg.norm(rows @ np.linalg.inv(T), axis=2)
    limit = np.minimum(state_limit @ np.abs(rows).T, reach)
    doubt = 2 * limit[:leading].max(axis=0)
    limit, reach, weight = _observer_last(limit, reach, np.linalg.norm(T @ columns, axis=1))
    return Ranges(
        rows=rows,
        ends=np.array([every[k] for k in chosen], float).reshape(-1, 2),
        term=np.where(chosen < len(terms), chosen, -1),
        unranged=encode(tuple(term.model_copy(update={"range": None}) for term in terms)),
        limit=limit,
        reach=reach,
        weight=weight,
        doubt=doubt,
    )


def _resolution(plant: Matrices, state_reach: Array) -> Array:
    """Of each state: that of the best sensor, or of the worst observer if that is coarser."""
    sharpest = (np.abs(plant.C) / plant.noise[:, None]).max(axis=0)
    by_sensor = np.divide(1, sharpest, np.zeros(len(sharpest)), where=sharpest > 0)
    return np.asarray(np.maximum(by_sensor, state_reach.max(axis=0)))


def _observability(loops: Loops, limit: Array, own: Codes, linear: bool) -> Observability:
    """Stacks the rows C Fᵏ for as long as they show more of the error. Observer first."""
    count, n, _ = loops.open.shape
    F, rows = loops.open + loops.gain @ loops.C, loops.C / limit[:, :, None]
    rows = np.stack([rows * own[:, :, None], rows])  # of its own sensors, and of all
    power, stacked = np.broadcast_to(np.eye(n), F.shape), np.linalg.qr(rows, mode="r")
    horizon, ranks, complete = 1, np.linalg.matrix_rank(stacked, rtol=1e-12), False
    while not complete and horizon < MAX_HORIZON:
        longer = np.linalg.qr(np.concatenate([stacked, rows @ power @ F], axis=2), mode="r")
        longer_ranks = np.linalg.matrix_rank(longer, rtol=1e-12)
        complete = bool((longer_ranks <= ranks).all())
        if not complete:
            horizon, ranks, stacked, power = horizon + 1, longer_ranks, longer, power @ F
    inverse = power @ np.linalg.pinv(stacked, rtol=1e-12)
    own_gain, all_gain = np.linalg.norm(inverse, 2, axis=(2, 3))
    unseen = np.linalg.norm(power - inverse[0] @ stacked[0], 2, axis=(1, 2)) + 1e-14
    if not linear and horizon > 1:
        own_gain = np.full(count, math.inf)
    if not (linear and complete):  # what the rows do not show may show later
        all_gain = np.where(ranks[1] == n, all_gain, math.inf)
    return Observability(
        horizon, np.ascontiguousarray(own_gain), unseen, np.ascontiguousarray(all_gain)
    )


def _memory(bounds: Bounds, horizon: int, known: bool) -> Memory:
    """`bounds` has the observer first."""
    usual = bounds.state_weight @ (4 * bounds.state.max(axis=0))
    left = np.maximum(usual, 1) * np.maximum(bounds.looseness, 1) / FORGOTTEN
    period = math.ceil((np.log(left) / -np.log(bounds.decay)).max())
    return Memory(max(period, horizon) if known else 0, usual)


def _observer_last(*arrays: Array) -> list[Array]:
    return [padded(np.moveaxis(array, 0, -1)) for array in arrays]


def _hypotheses(model: Model, thresholds: Thresholds | None, own: Codes) -> Hypotheses:
    (count, p), q = own.shape, model.max_attacked or 0
    grouped = thresholds is None
    subsets = np.flatnonzero(own.sum(axis=1) == p - q)[: 0 if grouped else None]
    inside = (own[:, None] <= own[subsets]).all(axis=2)
    family = np.nonzero(inside.T)[1].reshape(len(subsets), 0 if grouped else -1)
    sizes = () if grouped else range(p, p - q - 1, -1)
    ballots = [sum(1 << i for i in chosen) for s in sizes for chosen in combinations(range(p), s)]
    return Hypotheses(
        q=q,
        grouped=grouped,
        known=model.bounds == "known",
        leading=count if grouped else 1 + len(subsets),
        family=np.ascontiguousarray(family, np.int64),
        inside=np.ascontiguousarray(inside, np.uint8),
        members=np.array(ballots[len(ballots) - len(subsets) :], np.int64),
        ballots=np.array(ballots, np.int64),
        epsilon=thresholds.epsilon if thresholds else 0.0,
        thresholds=np.array([thresholds.pi, *thresholds.subsets] if thresholds else [], float),
    )
