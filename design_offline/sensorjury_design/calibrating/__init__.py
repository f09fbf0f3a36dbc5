"""From a bank and clean data to the calibrated test.

noise         the variances that its Kalman filters assume
residuals     how their residuals behave on clean data
tails         limits for many statistics at once, with one false-alarm rate
relations     for a fitted bank: how its signals move together
adaptation    and the adaptive test that begins from those
means         for a bank of parity or set membership: limits on its mean residuals
uncertainty   how far those move within what the model leaves uncertain
settling      how long they take to forget a start
rehearsals    and that bank, run over the data
steps         the smallest step that each test really names
doubts        the warnings
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from sensorjury import Bank, InputError
from sensorjury.arrays import Array
from sensorjury.calibrated import STATISTICS, STILLNESS, hypotheses
from sensorjury.calibrated.offline import Rehearsal
from sensorjury.hypotheses import count_of
from sensorjury.model import matrices_of
from sensorjury.samples import rows_of
from sensorjury_design.calibrating import doubts
from sensorjury_design.calibrating.adaptation import MAX_SIGNALS, STILL, adapt, is_fitted
from sensorjury_design.calibrating.means import calibrate_means
from sensorjury_design.calibrating.noise import learn_noise
from sensorjury_design.calibrating.rehearsals import Data
from sensorjury_design.calibrating.residuals import clean_windows, describe_residuals
from sensorjury_design.calibrating.steps import smallest_steps
from sensorjury_design.calibrating.tails import HELD_OUT, MIN_WINDOWS, NO_LIMIT, set_limits
from sensorjury_design.cleaning import cleaned
from sensorjury_design.recording import DataError, Flags, checked

__all__ = ["Calibrated", "calibrate"]

MAX_NUMBERS = 25_000_000  # statistics kept in memory at once
RESTING = 0.5  # a sensor that is still for this share of the clean data may be so for ever


@dataclass(frozen=True)
class Calibrated:
    """The bank, and how it did on the windows at the end that were held out.

    Unless the bank has Kalman filters, `steps` holds the smallest injected step that it named on
    each sensor there: infinite if it named none, and NaN if the sensor had too few readings to try.
    """

    bank: Bank
    windows: int
    held_out: int
    flagged: int
    warnings: tuple[str, ...]
    steps: tuple[float, ...] = ()

    @property
    def per_window(self) -> float:
        return self.flagged / self.held_out

    @property
    def per_day(self) -> float:
        return self.per_window * 86_400 / (self.bank.model.window * self.bank.model.sample_time)


def calibrate(
    bank: Bank,
    y: Any,
    u: Any = None,
    *,
    rho: Any = None,
    false_alarms: float = 0.001,
    fixed: bool = False,
) -> Calibrated:
    """Learn limits from clean data, so that about this share of clean windows is flagged.

    `y`, `u` and `rho` are as for `Monitor.feed`, with a row for each step and NaN where a value is
    missing. A model that `fit` wrote gets a bank that adapts, unless it is to be `fixed`. Raises
    InputError if there is too little to learn from.
    """
    if not 0 < false_alarms < 1:
        raise InputError(f"false_alarms: should be between 0 and 1, not {false_alarms}")
    model = bank.model
    p, N = len(model.sensors), model.window
    y, u = checked(y, u, model.sensor_names, model.input_names)
    rho = rows_of(rho, "rho", model.states, 0 if rho is None else len(y))
    if not np.isfinite(rho).all():
        raise InputError("rho: cannot be missing; give every number, or leave rho out")
    liars = hypotheses(p, bank.max_attacked)
    rows = len(STATISTICS) * len(liars) if bank.method == "observers" else count_of(model)
    warnings, most = [], N * max(MAX_NUMBERS // (rows * p), 2 * MIN_WINDOWS)
    if len(y) > most:
        warnings.append(f"Only the last {most:,} of the {len(y):,} samples were used.")
        y, u, rho = y[-most:], u[-most:], rho[-most:]

    if bank.method != "observers":
        with threadpool_limits(1):
            learnt = calibrate_means(bank, Data(y, u, rho), false_alarms)
        return Calibrated(*learnt._replace(warnings=(*warnings, *learnt.warnings)))

    fitted = is_fitted(model)
    adaptive = fitted and not fixed and not len(rho)
    if adaptive and p + u.shape[1] > MAX_SIGNALS:
        adaptive = False
        warnings.append(
            f"A bank adapts with up to {MAX_SIGNALS} sensors and inputs, so this one is fixed. "
            "Fit the whole export with no --sensors, which splits it into groups."
        )
    if fitted:
        y, u, notes = cleaned(
            y, u, model.sensor_names, model.input_names, matrices_of(model).period
        )
        warnings += notes + doubts.edited_offsets(model, y, u)

    heard = np.isfinite(y[: len(y) // N * N]).reshape(-1, N, p).any(axis=1).sum(axis=1)
    usable = np.flatnonzero(heard > bank.max_attacked)
    _require(len(usable), N)
    split = N * int(usable[-int(HELD_OUT * len(usable))])
    with threadpool_limits(1):
        early = y[:split], u[:split], rho[:split]
        noise = learn_noise(matrices_of(model), *early)
        blank = describe_residuals(bank, noise, false_alarms, *early)
        found = clean_windows(bank, blank, y, u, rho)
    late = found.starts >= split
    _require(min(int((~late).sum() / (1 - HELD_OUT)), int(late.sum() / HELD_OUT)) + 3, N)

    watched = np.array([[out in ((), (i,)) for i in range(p)] for out in liars])
    values = np.abs(found.statistics)
    _, trial = _limits(values[~late], watched, false_alarms)
    flagged = int((values[late] > trial)[:, :, watched].any(axis=(1, 2)).sum())
    # What was held out may raise a limit but not lower one, so the measured rate is not too kind.
    typical, limits = _limits(values, watched, false_alarms)
    limits = np.where(trial < NO_LIMIT, np.maximum(limits, trial), limits)
    calibration = blank.replace(typical=typical.tolist(), limits=limits.tolist())

    unheard = [
        name
        for name, limit in zip(model.sensor_names, limits[0, 0], strict=True)
        if limit >= NO_LIMIT
    ]
    if unheard:
        warnings.append(f"There are too few readings of {', '.join(unheard)} to learn any limits.")
    bank = bank.replace(calibration=calibration, adaptation=None)
    if not adaptive:
        warnings += doubts.of_fixed_limits(len(values), int(late.sum()), flagged, false_alarms, N)
        warnings += doubts.broken_bounds(bank, y, u, rho)
        return Calibrated(bank, len(values), int(late.sum()), flagged, tuple(warnings))

    with threadpool_limits(1):
        adapted = adapt(model, y, u, split, false_alarms, bank.confirm_windows)
    held_out = int(np.count_nonzero(usable >= split // N))
    warnings += doubts.of_adaptation(model, adapted, len(usable), held_out, false_alarms)
    bank, steps = bank.replace(adaptation=adapted.adaptation), tuple(adapted.steps.tolist())
    return Calibrated(bank, len(usable), held_out, adapted.flagged, tuple(warnings), steps)


def fixed_steps(bank: Bank, y: Array, u: Array) -> tuple[float, ...]:
    """As `Calibrated.steps`, for a calibrated bank that does not adapt."""
    assert bank.calibration
    first = int((1 - HELD_OUT) * len(y) / bank.model.window)
    guess = np.array(bank.calibration.noise.sensors)
    rehearsal = Rehearsal(bank.model, bank.calibration, y, u)
    return tuple(smallest_steps(rehearsal, y, bank.model.window, first, guess).tolist())


def _require(windows: int, N: int) -> None:
    if windows < MIN_WINDOWS:
        raise DataError(
            f"calibrating takes at least {MIN_WINDOWS} windows of {N} samples with readings, and "
            f"there are {windows}; record more, or shorten the model's window"
        )


def _limits(values: Array, watched: Flags, rate: float) -> tuple[Array, Array]:
    graded = values[:, :STILLNESS]
    flat = graded.reshape(len(values), -1), np.broadcast_to(watched, graded.shape[1:]).ravel()
    typical, limits = np.zeros((2, *values.shape[1:]))
    typical[:STILLNESS].flat, limits[:STILLNESS].flat = set_limits(*flat, rate)
    still = np.nan_to_num(values[:, STILLNESS])
    resting = (still > STILL).mean(axis=0) > RESTING
    limits[STILLNESS] = np.where(resting, NO_LIMIT, STILL + 3 * still.max(axis=0))
    return typical, limits
