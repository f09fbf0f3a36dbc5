"""Stretches in which one sensor is plainly wrong: stuck, or off by a large and sudden step.

The relations between the signals are a mean and a covariance. They are found from the most
consistent half of the rows, as in Rousseeuw's minimum covariance determinant, and then from every
row that agrees with those. A sensor's residual is its reading less what the other signals predict,
in standard deviations. Its square is what leaving that sensor out takes from the row's distance.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury_design.recording import Flags, interpolated, resolution

ROWS = 3000  # at most, from which the relations are found
ROWS_EACH = 10  # at least, for each signal
CORE, STARTS, ROUNDS = 0.55, 6, 12  # the share that is most consistent, and the search for it
AGREES = 6.0  # standard deviations, within which a row joins the rest
PLAIN = 10.0  # standard deviations: less would take the rare events of an honest plant
SHORTEST = 8  # samples
MOST_STRETCHES, MOST_SHARE = 5, 0.45  # whatever a sensor does more than this is its habit
MOVED = 5.0  # standard deviations by which a stuck sensor's expected value varies
LONG = 50  # times the sensor's usual run of one value: then less movement is needed


class Fault(NamedTuple):
    sensor: int
    start: int
    stop: int
    symptom: str  # completes "where it ..."


class _Relations(NamedTuple):
    mean: Array
    precision: Array

    @classmethod
    def of(cls, rows: Array, least: Array) -> "_Relations":
        covariance = np.cov(rows.T) + np.diag(least)
        return cls(rows.mean(axis=0), np.asarray(np.linalg.inv(covariance), float))

    def residuals(self, rows: Array) -> Array:
        return np.asarray((rows - self.mean) @ self.precision / np.sqrt(self.precision.diagonal()))

    def distances(self, rows: Array) -> Array:
        """Squared, in standard deviations."""
        return np.asarray(((rows - self.mean) @ self.precision * (rows - self.mean)).sum(axis=1))


def plain_faults(y: Array, u: Array) -> list[Fault]:
    """`y` has no error codes, and its angles lie together."""
    signals = np.hstack([y, u])
    moving = [
        i for i, column in enumerate(signals.T) if len(np.unique(column[np.isfinite(column)])) > 1
    ]
    sensors = [i for i in moving if i < y.shape[1]]
    if len(sensors) < 3:
        return []
    signals = signals[:, moving]
    heard, spread = np.isfinite(signals), np.nanstd(signals, axis=0)
    filled = np.column_stack([interpolated(column) for column in signals.T]) / spread
    steps = np.array([resolution(column) for column in signals.T])
    least = (steps / spread) ** 2 / 12
    least[len(sensors) :] = 0  # an input's steps are exact
    least = np.clip(least, 1e-8, 0.1)

    standstills = [_standstills(signals[:, k]) for k in range(len(sensors))]
    usable = heard.sum(axis=1) >= np.quantile(heard.sum(axis=1)[heard.any(axis=1)], 0.5)
    for start, stop, _ in (run for runs in standstills for run in runs):
        usable[start:stop] = False
    if np.count_nonzero(usable) < ROWS_EACH * len(moving):
        return []
    rows = filled[usable]
    relations = _robust_relations(rows[:: math.ceil(len(rows) / ROWS)], least, len(sensors))
    residuals, distances = relations.residuals(filled), relations.distances(filled)
    unit = spread / np.sqrt(relations.precision.diagonal())

    faults = []
    for k, sensor in enumerate(sensors):
        own = np.where(heard[:, k], residuals[:, k], math.nan)
        found = []
        for start, stop, unheard_of in standstills[k]:
            moved = np.nanstd(own[start:stop])
            if (unheard_of and moved * unit[k] > 2 * steps[k]) or (
                moved > MOVED and _alone(k, residuals[start:stop], distances[start:stop])
            ):
                symptom = f"is stuck at {signals[start, k]:g} while the others move"
                found.append(Fault(sensor, start, stop, symptom))
                own[start:stop] = math.nan
        for start, stop in _steps(own):
            if _alone(k, residuals[start:stop], distances[start:stop]):
                size = np.nanmedian(own[start:stop]) * unit[k]
                found.append(Fault(sensor, start, stop, f"is {size:+.3g} off what the others say"))
        lost = sum(np.count_nonzero(heard[fault.start : fault.stop, k]) for fault in found)
        if len(found) <= MOST_STRETCHES and lost <= MOST_SHARE * np.count_nonzero(heard[:, k]):
            faults += sorted(found)
    return faults


def _robust_relations(rows: Array, least: Array, sensors: int) -> _Relations:
    """A fault is a stretch of time, so the search starts from several such stretches."""
    count, core = len(rows), int(CORE * len(rows))
    starts = [np.roll(rows, k * count // STARTS, axis=0)[: count // 3] for k in range(STARTS)]
    found = []
    for start in [rows, *starts]:
        relations = _Relations.of(start, least)
        for _ in range(3):
            worst = np.abs(relations.residuals(rows)[:, :sensors]).max(axis=1)
            relations = _Relations.of(rows[np.argsort(worst, kind="stable")[:core]], least)
        found.append(relations)
    relations = max(found, key=lambda each: np.log(each.precision.diagonal()[:sensors]).sum())
    for _ in range(ROUNDS):
        worst = np.abs(relations.residuals(rows)[:, :sensors]).max(axis=1)
        relations = _Relations.of(rows[worst <= max(AGREES, np.median(worst))], least)
    return relations


def _alone(k: int, residuals: Array, distances: Array) -> bool:
    """Whether leaving out signal k explains the rows, and leaving out any other does not."""
    left = np.mean(distances[:, None] - residuals**2, axis=0)
    usual = 3 * len(left) + AGREES**2 / 2
    return bool(left[k] < usual and np.delete(left, k).min() > 3 * left[k] + MOVED**2 / 4)


def _standstills(column: Array) -> list[tuple[int, int, bool]]:
    """Runs of one value that are far longer than the sensor's usual ones. Each has a flag if it is
    so long, and so clear of the ends of the sensor's scale, that no plant at rest explains it."""
    rows = np.flatnonzero(np.isfinite(column))
    edges = np.flatnonzero(np.diff(column[rows], prepend=math.nan, append=math.nan) != 0)
    lengths, values = np.diff(edges), column[rows[edges[:-1]]]
    usual = np.quantile(lengths, 0.9)
    long = lengths >= max(2 * SHORTEST, 5 * usual)
    unheard_of = (lengths >= LONG * usual) & (values.min() < values) & (values < values.max())
    for end in (values.min(), values.max()):  # a sensor that often rests there is at its limit
        if np.count_nonzero((values == end) & (lengths > 1)) > 2:
            long &= values != end
    return [
        (int(rows[edges[k]]), int(rows[edges[k + 1] - 1]) + 1, bool(unheard_of[k]))
        for k in np.flatnonzero(long)
    ]


def _steps(residual: Array) -> Iterator[tuple[int, int]]:
    """Runs in which the residual is plainly large, and which begin or end at a stroke."""
    rows = np.flatnonzero(np.isfinite(residual))
    size = np.abs(residual[rows])
    for start, stop in _runs(size > AGREES):
        if stop - start < SHORTEST or np.median(size[start:stop]) < PLAIN:
            continue
        comes = start > 0 and size[start : start + 2].max() > PLAIN
        goes = stop < len(rows) and size[stop - 2 : stop].max() > PLAIN
        if (comes and (goes or stop == len(rows))) or (goes and start == 0):
            yield int(rows[start]), int(rows[stop - 1]) + 1


def _runs(flags: Flags) -> list[list[int]]:
    return list(np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist())
