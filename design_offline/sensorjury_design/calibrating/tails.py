"""Limits for many statistics at once, with one joint false-alarm rate.

Each statistic's tail is taken to be exponential in its square root: a knee, and a scale beyond it.
Every limit lies the same number of scales beyond its knee, and that number is found by counting
the clean windows that any of them would flag. A rate too small to count is reached from one that
can be counted, along the same tails.
"""

import math

import numpy as np

from sensorjury.arrays import Array
from sensorjury_design.recording import Flags

HELD_OUT = 0.25  # of the clean windows, at the end, on which the limits are tried
MIN_WINDOWS = 16
COUNTABLE = 10  # windows
TAIL = 5  # times as many windows as are flagged give a tail its shape
OWN_SHARE = 0.5  # of the false alarms, the most that one statistic may cause
FEWEST = 8  # windows in which a sensor was heard; with fewer it gets no limits
FLAT = 0.2  # the scale of a statistic that hardly ever varies
ROUNDING = 1 + 1e-5  # the statistics were kept in single precision
NO_LIMIT = 1e11


def set_limits(values: Array, watched: Flags, rate: float) -> tuple[Array, Array]:
    """Each column's typical value and its limit. `values` has a row for each window, with NaN
    where the sensor was not heard. Only the `watched` columns can flag a window."""
    windows = len(values)
    counted = max(rate, min(COUNTABLE / windows, 0.2))
    roots = np.sqrt(values)
    typical, knee, scale, floor, unsure = np.array(
        [_tail(each, counted, rate) for each in roots.T]
    ).T
    flagging = roots[:, watched]
    scores = np.where(flagging > floor[watched], (flagging - knee[watched]) / scale[watched], 0)
    # One standard error fewer than the rate allows, since the limits are fitted to these windows.
    allowed = counted * windows
    height = np.sort(scores.max(axis=1))[-1 - max(int(allowed - math.sqrt(allowed)), 0)]
    limits = np.maximum(knee + height * scale, floor) + scale * math.log(counted / rate)
    return typical**2, np.minimum((limits + unsure) ** 2 * ROUNDING, NO_LIMIT)


def persistence(values: Array) -> float:
    """How many windows running make one independent observation."""
    centred = values - values.mean()
    likeness = float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300))
    return (1 + max(likeness, 0)) / (1 - max(likeness, 0))


def allowance(values: Array) -> float:
    """The share by which to widen what was learnt from these, for being few or slow to change."""
    return min(20 * persistence(values) / len(values), 1.5)


def _tail(column: Array, counted: float, rate: float) -> tuple[float, float, float, float, float]:
    """The median, the knee, the scale, the least limit, and an allowance for short data."""
    column = column[np.isfinite(column)].astype(float)
    if len(column) < FEWEST:
        return 0.0, NO_LIMIT, 1.0, NO_LIMIT, 0.0
    ranked = np.sort(column)[::-1]
    count = max(int(min(TAIL * counted, 0.3) * len(ranked)), 3)
    median, knee = ranked[len(ranked) // 2], ranked[count]
    floor = ranked[int(OWN_SHARE * counted * len(ranked))]
    excess = np.minimum(ranked[:count], ranked[count // 20]) - knee
    # A tail that looks cut off may not be: the further it is followed, the more it is a bell's.
    bell = (knee - median) / (4 * math.log(len(ranked) / count))
    bell *= max(1 - rate / counted, 0.05)
    scale = max(excess.mean(), bell) if knee > (1 + 1e-6) * median + 1e-6 else FLAT
    return median, knee, scale, floor, (floor - median) * allowance(column)
