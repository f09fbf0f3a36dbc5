"""The least, mean and greatest of groups of rows."""

import numpy as np

from sensorjury.arrays import Array
from sensorjury_service.history.columns import Integers
from sensorjury_service.history.rows import Rows, rounded


def summarised(rows: Rows, level: int) -> Rows:
    """The rows of the level below, in order of position, as summaries to be stored at `level`.

    No summary reaches across a new run, a gap or a step of the clock that is longer than itself.
    """
    layout = rows.layout
    samples = layout.samples_at(level)
    length = samples * layout.tick
    group = rows["seq"] // samples if rows.full_rate else rows["position"] // length
    begins = (np.diff(group) != 0) | (np.abs(np.diff(rows["time"])) > length)
    begins |= rows["position"][1:] != rows.stops[:-1]
    if rows.full_rate:
        begins |= rows["run"][1:] != rows["run"][:-1]
    summaries = grouped(rows, np.flatnonzero(np.append(True, begins)))
    means = {name: rounded(summaries[name], layout) for name in ("reading", "expected")}
    return Rows(layout, summaries.columns | means)


def as_summaries(rows: Rows) -> Rows:
    """Each sample as a summary of itself."""
    if not rows.full_rate:
        return rows
    columns = {name: rows[name] for name in ("position", "time", "reading", "expected")}
    columns |= {
        "length": np.full(len(rows), rows.layout.tick),
        "last": rows["time"],
        "least": rows["reading"],
        "greatest": rows["reading"],
        "readings": np.isfinite(rows["reading"]).astype(float),
        "expectations": np.isfinite(rows["expected"]).astype(float),
    }
    return Rows(rows.layout, columns)


def grouped(rows: Rows, starts: Integers) -> Rows:
    """One summary for each group of successive rows. `starts` holds each group's first row."""
    rows = as_summaries(rows)
    columns = {
        name: combine.reduceat(rows[name], starts, axis=-1)
        for name, combine in (
            ("position", np.minimum),
            ("time", np.minimum),
            ("length", np.add),
            ("last", np.maximum),
            ("least", np.fmin),
            ("greatest", np.fmax),
            ("readings", np.add),
            ("expectations", np.add),
        )
    }
    least, greatest = columns["least"], columns["greatest"]
    with np.errstate(all="ignore"):
        mean = _mean(rows["reading"], rows["readings"], columns["readings"], starts)
        expected = _mean(rows["expected"], rows["expectations"], columns["expectations"], starts)
        mean = np.clip(mean, least, greatest)  # or rounding could put it outside
        for i, channel in enumerate(rows.layout.channels):
            if period := channel.period:
                angle = _mean_angle(rows["reading"][i], rows["readings"][i], starts, period)
                mean[i] = _nearest_turn(angle, _middle(least[i], greatest[i], period), period)
                angle = _mean_angle(rows["expected"][i], rows["expectations"][i], starts, period)
                near = np.where(np.abs(mean[i]) < 1e6 * period, mean[i], period / 2)
                known = columns["expectations"][i] > 0
                expected[i] = np.where(known, _nearest_turn(angle, near, period), np.nan)
    return Rows(rows.layout, columns | {"reading": mean, "expected": expected})


def _mean(values: Array, weights: Array, totals: Array, starts: Integers) -> Array:
    """NaN for a group with no values."""
    scale = 2.0**-40  # which is exact, and keeps a sum of the largest floats finite
    terms = np.where(weights > 0, values * scale * weights, 0)
    means: Array = np.add.reduceat(terms, starts, axis=-1) / totals / scale
    return means


def _mean_angle(values: Array, weights: Array, starts: Integers, period: float) -> Array:
    turns = np.where(weights > 0, values % period / period, 0)
    resultant = np.add.reduceat(weights * np.exp(2j * np.pi * turns), starts)
    angles: Array = np.angle(resultant) / (2 * np.pi) * period
    return angles


def _middle(least: Array, greatest: Array, period: float) -> Array:
    """Of the readings or, if they wrap around, of their turn: as from 0 to 360, or ±180."""
    middle, half = least / 2 + greatest / 2, period / 2
    wrapping = greatest - least > half
    middle[wrapping & (least >= -half) & (greatest <= half)] = 0
    middle[wrapping & (least >= 0) & (greatest <= period)] = half
    return middle


def _nearest_turn(angles: Array, near: Array, period: float) -> Array:
    return angles + np.rint((near - angles) / period) * period
