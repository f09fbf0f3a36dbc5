"""The size and kind of a sensor's error, from its readings and expected values around an alarm.

The error is the reading less the expected value. Its scatter before the alarm is the honest noise,
and everything is measured in that, so no unit or rate matters. The kinds are tried in this order:

    stuck     the reading repeats for longer than its noise and the plant's movement allow
    spikes    single readings are far off, and those between them are as before
    noisy     the error scatters much more than before, around nothing
    offset, drift, gain     one of the shapes in `shapes.py` fits, and clearly better than the rest

Whatever passes none of these tests is `unknown`, and is given only its size.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.model import Sensor
from sensorjury.model.readings import wrapped
from sensorjury_service.report.shapes import Shape, shape_of
from sensorjury_service.report.wording import quantity, signed_error

Kind = Literal["offset", "drift", "stuck", "noisy", "spikes", "gain", "unknown"]

# Lower values of these name more faults, and more of them wrongly.
FEWEST_SAMPLES = 8  # from which a noise is measured
OUTLIER = 5.0  # times the honest noise
NOISY = 2.0  # times the honest noise
STUCK_CHANCE = 1e-6  # that an honest reading repeats as often

LATENESS = 4  # windows by which a sudden fault may come before its alarm
MAX_ERROR = 1e100  # times the honest noise, which leaves room to square


@dataclass(frozen=True)
class Fault:
    """What was wrong with one sensor. `size` is in `unit`, and is positive if it read too high.

    It is the mean error of an offset or a gain error, the last error of a drift, the largest of
    spikes or a stuck reading, and the standard deviation of noise.
    """

    sensor: str
    kind: Kind
    size: float | None
    unit: str | None
    text: str


class _Finding(NamedTuple):
    kind: Kind
    size: float | None
    words: str  # what follows the sensor's name


def samples_wanted(window: int) -> tuple[int, int]:
    """How many samples a diagnosis can use before a sensor was named, and how many after."""
    return min(max(1000, 20 * window), 20_000), 20_000


def diagnose(sensor: Sensor, readings: Array, expected: Array, named: int, window: int) -> Fault:
    """Say what was wrong with a sensor that an alarm named at the row `named`.

    The arrays have a row for each step up to the end of the incident, or up to now, with NaN where
    nothing is known. `window` is the model's.
    """
    readings = np.where(np.isfinite(readings), readings, np.nan)
    with np.errstate(all="ignore"):
        errors = wrapped(readings - expected, np.array(sensor.period or 0.0))
        errors[~np.isfinite(errors)] = np.nan
        if sensor.period:
            errors = _on_one_side(errors, sensor.period, named)
        kind, size, words = _examine(sensor, readings, errors, expected, named, window)
    return Fault(sensor.name, kind, size, sensor.unit, f"{sensor.name} {words}.")


def _on_one_side(errors: Array, period: float, named: int) -> Array:
    """Noise throws an error of half a turn from one sign to the other. So if the large errors
    gather there, they are all given the sign that most of them have."""
    large = np.abs(errors) > period / 4
    sizes = errors[named:][large[named:]]
    if not len(sizes) or np.mean(np.abs(sizes) > 0.45 * period) < 0.5:
        return errors
    sign = 1 if np.mean(sizes > 0) >= 0.5 else -1
    return np.where(large & (sign * errors < 0), errors + sign * period, errors)


def _is_unremarkable(errors: Array, sensor: Sensor) -> bool:
    """Whether these could be an honest sensor's errors. The expected value has an error of its
    own, which is allowed as much again as the noise bound."""
    sizes = _known(errors) / sensor.noise
    return len(sizes) >= FEWEST_SAMPLES and np.abs(sizes).max() < 2 and abs(sizes.mean()) < 0.25


def _examine(
    sensor: Sensor, readings: Array, errors: Array, expected: Array, named: int, window: int
) -> _Finding:
    unit, earliest = sensor.unit, max(named - LATENESS * window, 0)
    compared = np.count_nonzero(~np.isnan(errors[named:]))
    if 4 * compared < np.count_nonzero(~np.isnan(readings[named:])) or not _known(errors).size:
        return _Finding("unknown", None, "was named, but what it should have read is not known")

    if sensor.device and _is_unremarkable(errors[earliest:], sensor):
        return _Finding(
            "unknown", None, "was named with its device, but showed no error of its own"
        )

    # A fault may have begun long before its alarm, so the oldest rows are the most surely honest.
    honest = slice(max(earliest // 2, min(earliest, 100), min(named // 2, 4 * FEWEST_SAMPLES)))
    noise = _honest_noise(errors[honest], readings[honest], sensor)
    scaled = np.clip(errors / noise, -MAX_ERROR, MAX_ERROR)
    faulty = _faulty_rows(scaled, earliest)
    if not _known(errors[faulty]).size:
        return _Finding("unknown", None, "was named, but its error is too small to describe")

    if stuck := _stuck(readings, errors, expected, honest, faulty, sensor):
        return stuck
    followed = _had_been_followed(readings, errors, faulty, noise, sensor)
    stretch = faulty.stop - faulty.start
    if not followed and (spikes := _spikes(scaled[earliest:], errors[earliest:], stretch, unit)):
        return spikes
    if spread := _spread(_known(scaled[faulty])):
        size, usual = quantity(spread * noise, unit), quantity(noise, unit)
        words = f"was noisy: it scattered by {size}, where {usual} is usual"
        return _Finding("noisy", spread * noise, words)
    level = None if sensor.period else expected[: faulty.stop]  # an angle has no gain
    shape = shape_of(scaled[: faulty.stop], level, faulty.start, named, window)
    if followed and (shape is None or shape.kind != "gain"):
        return _built_up(errors[faulty], shape, sensor)
    offset = shape.size * noise if shape and shape.kind == "offset" else 0
    if followed is None and _is_at_tolerance(offset, sensor):
        return _size_alone(errors[faulty], unit, "; an offset or a drift would look alike")
    if shape is None or (abs(shape.size) < 1 and shape.kind != "gain"):
        return _size_alone(errors[faulty], unit, "; the kind of error cannot be told")
    return _in_words(shape.kind, shape.size * noise, shape.gain * noise, errors[faulty], unit)


def _in_words(kind: Kind, size: float, gain: float, errors: Array, unit: str | None) -> _Finding:
    error = signed_error(size, unit)
    if kind == "offset":
        return _Finding(kind, size, f"read {error}: a steady offset")
    if kind == "drift":
        return _Finding(kind, size, f"drifted, until it read {error}")
    if abs(1 + gain) < 0.05:  # the noise of its electronics goes on
        largest = _largest(errors)
        words = (
            f"was stuck: it did not follow the plant, and read up to {signed_error(largest, unit)}"
        )
        return _Finding("stuck", largest, words)
    moved = f"{quantity(100 * abs(gain), '%')} too {'much' if gain > 0 else 'little'}"
    moved = moved if gain > -1 else "the wrong way"
    return _Finding(kind, size, f"had a gain error: it moved {moved}, and read {error} on average")


def _had_been_followed(
    readings: Array, errors: Array, faulty: slice, noise: float, sensor: Sensor
) -> bool | None:
    """Whether the error's first leap is the expected value's, and not the reading's.

    Until a sensor is named the expected value may rest on it, and so hide a slow error. None says
    that there was no leap, or that the plant moved too much to tell.
    """
    rows = np.flatnonzero(~np.isnan(errors[: faulty.stop]))
    onset = int(np.searchsorted(rows, faulty.start))
    sizes = np.abs(errors[rows[onset:]])
    onset += int(np.argmax(sizes >= np.median(sizes[:100]) / 2))  # past any lead of chance
    rows = rows[max(onset - 20, 0) : onset + 1]
    if len(rows) < FEWEST_SAMPLES:
        return None
    period = np.array(sensor.period or 0.0)
    leap, moves = np.diff(errors[rows])[-1], wrapped(np.diff(readings[rows]), period)
    own_leap = moves[-1] - np.median(moves[-4:-1])
    own_leap = leap + wrapped(own_leap - leap, period)  # half a turn may be taken either way
    clear = abs(leap) > max(4 * noise, 3 * np.std(moves[:-1]))
    return bool(own_leap / leap < 0.4) if clear else None


def _built_up(errors: Array, shape: Shape | None, sensor: Sensor) -> _Finding:
    """An error that was there before it showed. It is a drift if it goes on growing, or if it
    showed on reaching the sensor's tolerance."""
    known = _known(errors)
    first, last = (float(np.median(part)) for part in (known[:10], known[-10:]))
    if _is_at_tolerance(first, sensor) or (shape and shape.kind == "drift"):
        return _in_words("drift", last, 0, errors, sensor.unit)
    return _size_alone(errors, sensor.unit, ", and the error had built up before it was noticed")


def _is_at_tolerance(error: float, sensor: Sensor) -> bool:
    """A bank that adapts shows a drift all at once, when it has grown to about this."""
    return bool(sensor.tolerance and abs(abs(error) / sensor.tolerance - 1) < 0.3)


def _honest_noise(errors: Array, readings: Array, sensor: Sensor) -> float:
    """The error's standard deviation, less any trend and outliers. Failing that, the model's."""
    rows = np.flatnonzero(~np.isnan(errors))
    if len(rows) < FEWEST_SAMPLES:
        return sensor.noise / 2
    values, half = errors[rows], len(rows) // 2
    slope = np.median((values[-half:] - values[:half]) / (rows[-half:] - rows[:half]))
    deviations = values - slope * rows
    deviations = np.abs(deviations - np.median(deviations))
    usual = np.minimum(deviations, 2.5 * np.quantile(deviations, 0.8))
    noise = float(np.sqrt(np.mean(usual**2)))
    # A rounded reading of a plant at rest has no scatter, and yet is off by up to half a digit.
    digit = _resolution(readings) if _repeat_share(readings) > 0.5 else 0.0
    floor = max(min(digit / 3, sensor.noise), sensor.noise / 100)
    return noise if floor < noise < math.inf else floor


def _faulty_rows(scaled: Array, earliest: int) -> slice:
    """The stretch that is likeliest to have a greater variance than the honest noise."""
    squares, variance, rows = scaled[earliest:] ** 2, 3.0, slice(0, 0)
    for _ in range(3):  # each round takes the variance from the stretch of the last
        threshold = math.log(variance) / (1 - 1 / variance)
        gains = np.nan_to_num(np.minimum(squares, 10 * threshold) - threshold)
        totals = np.concatenate([[0], np.cumsum(gains)])
        stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
        if not stop:
            break
        rows = slice(stop - int(np.argmin(totals[stop::-1])), stop)
        variance = min(max(float(np.nanmean(squares[rows])), 2.0), 1e6)
    return slice(earliest + rows.start, earliest + rows.stop)


def _stuck(
    readings: Array, errors: Array, expected: Array, honest: slice, faulty: slice, sensor: Sensor
) -> _Finding | None:
    unit = sensor.unit
    values, counts = np.unique(_known(readings[faulty]), return_counts=True)
    value, count = float(values[counts.argmax()]), int(counts.max())
    if count < 3 or count < 0.8 * counts.sum():
        return None
    before = _known(readings[honest])
    repeats = (_repeat_share(before) * len(before) + 1) / (len(before) + 2)
    # Readings that are held between updates repeat in runs, which no chance describes.
    longest = np.diff(np.flatnonzero(np.diff(before, prepend=np.nan, append=np.nan))).max(initial=1)
    too_long = repeats ** (count - 1) < STUCK_CHANCE and count > 3 * longest
    moved = np.subtract(*np.nanquantile(expected[faulty], [0.9, 0.1]))
    left_behind = count > 2 * longest and moved > 4 * (_resolution(before) or math.inf)
    # With no honest readings to go by, as when it was stuck before, the model's noise must serve.
    unmoved = not _resolution(before) and count >= FEWEST_SAMPLES and moved > 4 * sensor.noise
    if not (too_long or left_behind or unmoved):
        return _size_alone(errors[faulty], unit, "; an offset or a stuck reading would look alike")
    largest, at = _largest(errors[faulty]), f"{value:.6g} {unit or ''}".rstrip()
    return _Finding("stuck", largest, f"was stuck at {at}, up to {signed_error(largest, unit)}")


def _spikes(scaled: Array, errors: Array, stretch: int, unit: str | None) -> _Finding | None:
    sizes = np.abs(_known(scaled))
    # The expected value follows a spike a little, so the samples after a large one are off too.
    wild = np.flatnonzero(sizes > max(OUTLIER, sizes.max() / 5))
    if not len(wild) or wild[0] > len(sizes) - 4:
        return None
    extent, count = wild[-1] + 1 - wild[0], 1 + int(np.count_nonzero(np.diff(wild) > 1))
    if extent <= 2:
        calm = stretch <= 4 or (sizes.max() > 4 * OUTLIER and np.median(sizes[wild[0] :]) < 1.2)
    else:
        between = np.delete(sizes, wild)[wild[0] : wild[-1] + 1 - len(wild)]
        sparse = len(wild) < 0.3 * extent and len(wild) <= 2 * count
        calm = sparse and np.median(between) < max(1.2, sizes.max() / 50)
    if not calm:
        return None
    largest = _largest(errors)
    what = "a spike," if count == 1 else f"{count:,} spikes, the largest"
    return _Finding("spikes", largest, f"had {what} {signed_error(largest, unit)}")


def _spread(scaled: Array) -> float | None:
    """The standard deviation of errors that are noise and nothing else."""
    if len(scaled) < FEWEST_SAMPLES:
        return None
    spread, luck = float(scaled.std()), 2 / math.sqrt(len(scaled))
    centred = abs(scaled.mean()) < (0.3 + luck) * spread
    rough = np.diff(scaled).std() > spread  # unlike a swing or a wander
    throughout = np.median(np.abs(scaled)) > spread / 3  # unlike spikes
    return spread if spread > NOISY and centred and rough and throughout else None


def _size_alone(errors: Array, unit: str | None, remark: str) -> _Finding:
    known = _known(errors)
    low, middle, high = np.quantile(known, [0.1, 0.5, 0.9], method="nearest").tolist()
    if high - low < abs(middle):
        return _Finding("unknown", middle, f"read about {signed_error(middle, unit)}{remark}")
    largest = _largest(known)
    return _Finding("unknown", largest, f"read up to {signed_error(largest, unit)}{remark}")


def _known(values: Array) -> Array:
    return np.asarray(values[~np.isnan(values)])


def _largest(errors: Array) -> float:
    return float(errors[np.nanargmax(np.abs(errors))])


def _repeat_share(readings: Array) -> float:
    changes = np.diff(_known(readings))
    return float(np.mean(changes == 0)) if len(changes) else 0.0


def _resolution(readings: Array) -> float:
    """The least difference between two readings, or 0 if all are the same."""
    steps = np.diff(np.unique(_known(readings)))
    return float(steps.min()) if len(steps) else 0.0
