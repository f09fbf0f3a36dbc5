"""The arrays of the adaptive test. i and k count sensors, and j counts signals: sensors first."""

import math
from typing import Any, NamedTuple

import numpy as np

from sensorjury import arrays
from sensorjury.arrays import Array, Codes, Counters, Indices, NamedArrays
from sensorjury.calibrated.adaptive.tuning import Tuning
from sensorjury.calibrated.schema import Adaptation
from sensorjury.model import Matrices

NO_FAULT, OFFSET, NOISY, STUCK = range(4)
UNTIED, LEFT_OUT, KEPT_IN = range(3)  # a sensor's side, where two explanations are tied
BLIND, OK, ATTACK, UNEXPLAINED = range(4)  # a window's status
MOST_BLAMED = 6  # sensors that one window can newly blame
CONFIRM = 6  # windows by which those that blame a sensor for drift must outnumber the others
TURN = 100.0  # the variance, in periods², that lets a group of angles turn together freely

COUNTERS = np.dtype(
    [
        ("calibrating", "i8"),  # 1 on clean data: learn from every window, and hold no fault
        ("samples", "i8"),  # in this window, those with a trusted reading
        ("steps", "i8"),  # and those that follow one
        ("gross", "i8"),  # samples running with a gross error
        ("urgent", "i8"),  # 1 once this window has had a gross fault
        ("upset", "i8"),  # windows running that were far from anything learnt
        ("displaced", "i8"),  # windows for which the former offsets are kept as they are
        ("frozen", "i8"),  # samples running in which no reading moved, though some should have
        ("averaged", "i8"),  # windows in the slow clock's average
        ("start_doubt", "f8"),  # 1 while the offsets are still the clean data's, falling to 0
        ("widening", "f8"),  # of the last window's limits, because the plant was unusual
    ],
    align=True,
)


class Constants(NamedTuple):
    """An `Adaptation` as arrays. Sizes are in units of `scale`."""

    tuning: Tuning
    sensors: int
    window: int
    strictness: float
    longest_frozen: float
    center: Array  # [j]
    scale: Array
    period: Array  # [j], in the signal's unit; negative if it counts the other way, or 0
    turn: Indices  # [j]: the group of angles that it turns with, or -1
    sensor_range: Array
    tolerance: Array  # [i], or 0
    resolution: Array
    longest_still: Array
    covariance: Array  # [j, j] of the samples, about the clean data's mean
    recent_covariance: Array  # of the windows' means, about the recent offsets
    jump_covariance: Array  # of the steps from sample to sample
    floor: Array  # added to any covariance: rounding, and the free turning of angles
    fit_precision: Array
    fit_variance: Array
    least_tail: Array  # [i]: the level's tail in the clean data
    wander: Array  # [i]: a window's spread about the fit, in spreads about the recent offsets
    slow_spread: Array  # [i] of the slow clock's average, in spreads of a sample
    window_spread: Array  # [i] of a window's mean, in the same
    window_threshold: Array  # [i]: what one window's error against the fit must pass, in the same


class State(NamedTuple):
    """A snapshot holds these by name, so renaming one takes a migration."""

    counters: Counters
    # What the quick clock has learnt.
    offset: Array  # [j]
    former_offset: Array
    covariance: Array
    jump_covariance: Array
    level_tail: Array  # [i]; each tail is kept as its fourth power
    recent_tail: Array
    jump_tail: Array
    noise_tail: Array
    sample_tail: Array
    usual_roughness: Array
    gap_doubt: Array  # [i] from 0 to 1: how long it has been away
    away: Array  # [i]: judged windows running in which it was missing or faulty
    accepted: Array  # [i]: what is taken off its readings
    # The last sample.
    reading: Array  # [i]
    signal: Array  # [j]
    direction: Array  # [i]: the mean direction of an angle's group, in its unit
    sample_error: Array  # [i]: the reading less its expected value, or less the offset if missing
    sample_spread: Array
    last_value: Array  # [i]: its last reading that was present
    still: Array  # [i]: samples in which it should have moved, and did not
    jump: Array  # [i, down or up]: its largest recent jump against the others
    jump_spread: Array
    # This window so far.
    present: Array  # [j] samples
    deviation_sum: Array  # [j], with what is missing filled in
    error_sum: Array
    jump_products: Array  # [j, j]
    jump_count: Array  # [i]
    jump_squares: Array
    jump_peak: Array
    sample_peak: Array
    # The last window.
    error: Array  # [i]
    roughness: Array  # [i]: the rms of its jumps, but for the largest
    fit_error: Array  # [i] against the fit
    error_at_fit: Array  # `error` as it was when `fit_error` was found
    limit: Array  # [i]: the smallest error that would have been flagged
    pair_limit: Array  # and named, where a sensor has only one partner; otherwise 0
    # Faults.
    onset_error: Array  # [i]
    fault_error: Array  # where it has been since
    fault_age: Array  # windows
    rough_windows: Array  # rises while the sensor alone is rough, and falls while it is not
    ended: Array  # windows running in which it was back
    named_lately: Array  # rises in each window that names it, and falls slowly in the others
    relapses: Array  # how often it was back, and then not
    steady: Array  # windows running in which it had jumped back to another steady offset
    steady_error: Array  # that offset
    # The slow clock.
    average: Array  # [j] against the fit
    drift: Array  # [i]
    drift_count: Array  # rises while the sensor is blamed, and falls while it is not
    disagreement: Array  # the same, while it is one of several that may be drifting
    handed_over: Array  # [i]: the size of a small fault that now goes on as a drift
    fault: Codes  # [i]
    fault_standing: Codes
    sudden: Codes  # did the fault begin with a jump?
    rivals: Codes  # [i, k]: could k be at fault in i's place?
    tied: Codes  # [i]: its side of a tie that is being held
    suspected: Codes  # in the last window
    standing: Codes  # in the verdict
    drifting: Codes
    past_tolerance: Codes  # as a standing


class Regression(NamedTuple):
    """See regression.py."""

    matrix: Array
    out: Codes
    deviation: Array
    error: Array
    spread: Array


class Case(NamedTuple):
    """What isolation.py is asked, and what it answers."""

    deviation: Array  # [j]
    absent: Codes  # [j]: signals to leave out in any event
    limit: Array  # [i], in spreads
    jump: Array  # [i, down or up]
    jump_limit: Array
    jump_spread: Array
    variance: Array  # [i] of each sensor by itself
    established: Codes  # [i]: has it been named already, before the others moved?
    regression: Regression  # without the absent and the blamed
    score: Array  # [i]: 1 at the limit
    evidence: Array  # [i]: the χ² that its jump adds
    trial: Codes  # [explanation, i]
    cost: Array  # [explanation]
    blamed: Codes  # [i] in the best explanation
    standing: Codes
    tied: Codes  # [i]: its side of a tie; those that are `LEFT_OUT` are among the blamed


class Workspace(NamedTuple):
    ready: Codes  # do the precisions follow the covariances, and the two regressions them?
    precision: Array
    jump_precision: Array
    level: Regression
    jumps: Regression
    other: Regression  # for whoever needs it
    case: Case
    deviation: Array  # [j]: the window's mean
    widening: Array  # [i] of its limit
    overshoot: Array  # [i]: the tolerances that its error against the fit must pass


def covariance_floor(resolution: Array, period: Array, turn: Indices) -> Array:
    """The variance of rounding, and a large one that lets each group of angles turn freely."""
    together = (turn[:, None] == turn) & (turn >= 0)
    rounding = np.diag(resolution**2 / 12 + 1e-9)
    return np.asarray(rounding + TURN * together * np.outer(period, period))


def constants_of(plant: Matrices, window: int, learnt: Adaptation, tuning: Tuning) -> Constants:
    p, scale = len(plant.C), np.array(learnt.scale)
    inputs = np.zeros(len(scale) - p)
    period = np.concatenate([plant.period * learnt.sense, inputs])
    turn = np.concatenate([learnt.turn, inputs - 1]).astype(np.int64)
    resolution = np.array(learnt.resolution) / scale
    floor = covariance_floor(resolution, period / scale, turn)
    tails = np.maximum(learnt.tails.level, 1)
    covariance = np.array(learnt.covariance)
    return Constants(
        tuning=Tuning(*map(float, tuning)),
        sensors=p,
        window=window,
        strictness=learnt.strictness,
        longest_frozen=float(learnt.longest_frozen),
        center=np.array(learnt.center),
        scale=scale,
        period=period,
        turn=turn,
        sensor_range=plant.sensor_range,
        tolerance=plant.tolerance / scale[:p],
        resolution=resolution,
        longest_still=np.array(learnt.longest_still),
        covariance=covariance,
        recent_covariance=np.array(learnt.recent_covariance),
        jump_covariance=np.array(learnt.jump_covariance),
        floor=floor,
        fit_precision=np.zeros_like(covariance),  # the kernel inverts, the same on any machine
        fit_variance=(covariance + floor).diagonal().copy(),
        least_tail=np.array(learnt.tails.level),
        wander=np.array(learnt.wander),
        slow_spread=np.array(learnt.slow_spread),
        window_spread=np.array(learnt.window_spread),
        window_threshold=learnt.strictness * tuning.level_limit * tails * learnt.window_spread,
    )


def new_state(bank: Constants, learnt: Adaptation) -> tuple[NamedArrays, State]:
    p, d = bank.sensors, len(bank.scale)
    layout: dict[str, Any] = {
        name: (np.uint8 if kind is Codes else float, (p,))
        for name, kind in State.__annotations__.items()
    }
    by_signal = "offset former_offset signal present deviation_sum error_sum average"
    layout |= dict.fromkeys(by_signal.split(), (float, (d,)))
    layout |= dict.fromkeys(["covariance", "jump_covariance", "jump_products"], (float, (d, d)))
    layout |= {"counters": (COUNTERS, (1,)), "jump": (float, (p, 2)), "rivals": (np.uint8, (p, p))}
    memory, views = arrays.allocate("adaptive", layout)
    state, tails = State(**views), learnt.tails
    state.counters["start_doubt"] = state.counters["widening"] = 1
    state.covariance[:], state.jump_covariance[:] = bank.recent_covariance, bank.jump_covariance
    state.level_tail[:] = state.recent_tail[:] = np.power(tails.level, 4)
    state.jump_tail[:], state.noise_tail[:] = np.power(tails.jump, 4), np.power(tails.noise, 4)
    state.sample_tail[:], state.usual_roughness[:] = np.power(tails.sample, 4), learnt.roughness
    state.jump_spread[:] = 1
    for unknown in (state.reading, state.signal, state.last_value, state.sample_error, state.limit):
        unknown[:] = math.nan
    return memory, state


def new_workspace(bank: Constants) -> Workspace:
    p, d = bank.sensors, len(bank.scale)

    def regression() -> Regression:
        return Regression(np.zeros((d, d)), np.zeros(d, np.uint8), *np.zeros((3, d)))

    case = Case(
        deviation=np.zeros(d),
        absent=np.zeros(d, np.uint8),
        limit=np.ones(p),
        jump=np.zeros((p, 2)),
        jump_limit=np.ones(p),
        jump_spread=np.ones(p),
        variance=np.ones(p),
        established=np.zeros(p, np.uint8),
        regression=regression(),
        score=np.zeros(p),
        evidence=np.zeros(p),
        trial=np.zeros((1 + MOST_BLAMED, p), np.uint8),
        cost=np.zeros(1 + MOST_BLAMED),
        blamed=np.zeros(p, np.uint8),
        standing=np.zeros(p, np.uint8),
        tied=np.zeros(p, np.uint8),
    )
    return Workspace(
        ready=np.zeros(1, np.uint8),
        precision=np.zeros((d, d)),
        jump_precision=np.zeros((d, d)),
        level=regression(),
        jumps=regression(),
        other=regression(),
        case=case,
        deviation=np.zeros(d),
        widening=np.ones(p),
        overshoot=np.ones(p),
    )
