"""The quick clock's limits, in spreads. Each follows the recent tail of its own statistic."""

import math

from sensorjury.calibrated.adaptive.state import Constants, State, Workspace
from sensorjury.compiling import inner

ROUGHEST = 6.0  # times the usual roughness: limits widen no further
FEWEST_JUMPS = 3  # in a window, to tell how rough it is


@inner
def tail(fourth_power: float) -> float:
    return math.sqrt(math.sqrt(fourth_power))


@inner
def gain_of(bank: Constants, half_life: float) -> float:
    """The share of a new value in a moving average. Very short windows count for less."""
    return float(1 - 0.5 ** (min(bank.window / 5, 1.0) / half_life))


@inner
def doubt_widening(bank: Constants, state: State, i: int) -> float:
    """At the start and after a gap, the offsets may have wandered as far as they ever did."""
    doubt = state.counters[0].start_doubt + state.gap_doubt[i] * bank.tuning.gap_widening**2
    return math.sqrt(1 + doubt * bank.wander[i] ** 2)


@inner
def sample_limit(bank: Constants, state: State, i: int) -> float:
    """For a gross error in a single sample."""
    usual = max(tail(state.sample_tail[i]), 1.0) * doubt_widening(bank, state, i)
    return bank.strictness * bank.tuning.gross_limit * usual


@inner
def jump_limit(bank: Constants, state: State, i: int) -> float:
    return bank.strictness * bank.tuning.jump_limit * max(tail(state.jump_tail[i]), 1.0)


@inner
def noise_limit(bank: Constants, state: State, i: int, lasting: bool) -> float:
    tails = bank.tuning.lasting_noise_limit if lasting else bank.tuning.noise_limit
    return bank.strictness * tails * max(tail(state.noise_tail[i]), 0.7)


@inner
def level_limit(bank: Constants, state: State, i: int) -> float:
    """For a window's mean error, when nothing widens it."""
    tuning = bank.tuning
    usual = max(tail(state.level_tail[i]), 0.8 * bank.least_tail[i], 1.0)
    recent = tuning.recent_limit * tail(state.recent_tail[i])
    return bank.strictness * max(tuning.level_limit * usual, recent)


@inner
def set_limits(bank: Constants, state: State, work: Workspace) -> None:
    """Put this window's limits and jumps into the case.

    A step leaves a sensor as smooth as it was, whereas a gust or a surge makes it rough. So limits
    widen with the roughness of the window, in which its largest jump is not counted.
    """
    case = work.case
    for i in range(bank.sensors):
        state.roughness[i] = 0.0
        if state.jump_count[i] >= FEWEST_JUMPS:
            squares = max(state.jump_squares[i] - state.jump_peak[i] ** 2, 0.0)
            state.roughness[i] = math.sqrt(squares / (state.jump_count[i] - 1))
        # A faulty sensor must not look well for being rough, nor a rough one hide any offset.
        most = 1.0 if state.fault[i] else ROUGHEST
        rough = min(max(state.roughness[i] / state.usual_roughness[i], 1.0), most)
        sparse = bank.window / max(state.present[i], 1.0)
        work.widening[i] = math.sqrt(rough * math.sqrt(sparse)) * doubt_widening(bank, state, i)
        case.limit[i] = level_limit(bank, state, i) * work.widening[i]
        case.jump_limit[i] = jump_limit(bank, state, i) * state.jump_spread[i] * rough
    show_history(bank, state, work)


@inner
def show_history(bank: Constants, state: State, work: Workspace) -> None:
    """Put into the case what each sensor's own past says: its jumps, and how far it ranges."""
    case = work.case
    for i in range(bank.sensors):
        case.jump[i, 0], case.jump[i, 1] = state.jump[i, 0], state.jump[i, 1]
        case.jump_spread[i] = state.jump_spread[i]
        case.variance[i] = own_variance(bank, state, i)


@inner
def own_variance(bank: Constants, state: State, i: int) -> float:
    """How far a sensor ranges by itself, whatever the others read."""
    weight = bank.tuning.clean_weight
    variance = (1 - weight) * state.covariance[i, i] + weight * bank.recent_covariance[i, i]
    return float(variance + bank.floor[i, i])
