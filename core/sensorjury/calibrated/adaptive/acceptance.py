"""Taking a sensor's present offset as right, as after its transmitter was replaced."""

import math

import numpy as np

from sensorjury.blame import TRUSTED
from sensorjury.calibrated.adaptive.state import KEPT_IN, NO_FAULT, NOISY, Constants, State

AGREE = 3.0  # tails of a single sample's error


def accept(bank: Constants, state: State, i: int) -> None:
    """From now on the sensor's error is zero on both clocks, and its drift counts from here."""
    if state.tied[i] == KEPT_IN and math.isfinite(state.signal[i]):
        state.error[i] = state.sample_error[i] = _error_against_other_side(bank, state, i)
        state.gap_doubt[i] = 1
    # The last window measured the offset better than the last sample, unless it has moved since.
    error, latest = float(state.error[i]), float(state.sample_error[i])
    noise = AGREE * state.sample_tail[i] ** 0.25 * state.sample_spread[i]
    moved = math.isfinite(state.signal[i]) and abs(latest - error) > noise
    if moved or state.fault_age[i] < 1:
        state.gap_doubt[i] = 1  # so that the next windows refine it
    against_fit = state.fit_error[i] - state.error_at_fit[i]
    error = latest if moved else error
    shift = error + against_fit

    if state.fault[i] == NOISY:  # its noise is taken as right too
        state.noise_tail[i] = max(state.noise_tail[i], state.roughness[i] ** 4)
        state.usual_roughness[i] = max(state.usual_roughness[i], state.roughness[i])
    state.accepted[i] += shift
    state.offset[i] += error - shift
    state.former_offset[i] += error - shift
    state.average[i] -= state.drift[i]
    state.signal[i] -= shift
    state.sample_error[i] -= error
    # The open window's samples so far say nothing of it any more.
    state.deviation_sum[i] -= state.error_sum[i]
    state.fault[i], state.standing[i], state.past_tolerance[i] = NO_FAULT, TRUSTED, TRUSTED
    for forgotten in (
        state.present,
        state.error_sum,
        state.jump,
        state.jump_count,
        state.jump_squares,
        state.jump_peak,
        state.sample_peak,
        state.still,
        state.named_lately,
        state.away,
        state.rough_windows,
        state.error,
        state.error_at_fit,
        state.fit_error,
        state.suspected,
        state.ended,
        state.drift,
        state.drifting,
        state.drift_count,
        state.handed_over,
    ):
        forgotten[i] = 0
    state.disagreement[:] = 0
    state.counters["gross"] = state.counters["urgent"] = 0


def _error_against_other_side(bank: Constants, state: State, i: int) -> float:
    """At the last sample. In a tie, the side that is kept in is otherwise only held to itself."""
    deviation, weight = state.signal - state.offset, bank.tuning.clean_weight
    covariance = (1 - weight) * state.covariance + weight * bank.recent_covariance + bank.floor
    used = np.isfinite(deviation)
    used[: bank.sensors] &= np.where(state.tied, state.tied != KEPT_IN, state.fault == NO_FAULT)
    weights = np.linalg.solve(covariance[np.ix_(used, used)], covariance[used, i])
    return float(deviation[i] - weights @ deviation[used])
