"""Turns a segment into shapes: SVG paths in a square of `SIZE`, and ticks placed in per cent."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury_service.report.clock import StepClock
from sensorjury_service.report.segment import SEVERITY, Segment

SIZE = 1800
# How far readings may stretch a scale, in ranges of the usual values. More flattens the rest.
WILD_ROOM, LASTING_ROOM = 1.5, 20
LASTING = 0.02  # of the columns; a fault that fills as many is drawn whole, or it would look stuck
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
_CLOCK_STEPS = (
    *(1, 2, 5, 10, 15, 30),
    *(count * _MINUTE for count in (1, 2, 5, 10, 15, 30)),
    *(count * _HOUR for count in (1, 2, 3, 6, 12)),
    *(count * _DAY for count in (1, 2, 4, 7, 14, 28, 56, 91, 182)),
)


class Tick(NamedTuple):
    at: float
    text: str


class Span(NamedTuple):
    left: float
    width: float
    kind: str


class Chart(NamedTuple):
    """`paths` are keyed by their style, in the order of drawing."""

    paths: dict[str, str]
    ticks: list[Tick]


class Scale(NamedTuple):
    """What lies beyond a scale is drawn at its edge."""

    low: float
    high: float

    def depth(self, values: Array) -> Array:
        """From 0 at the top to 1 at the bottom."""
        return (self.high - np.clip(values, self.low, self.high)) / (self.high - self.low)

    def ticks(self, values: list[float]) -> list[Tick]:
        depths = self.depth(np.array(values)).tolist()
        return [Tick(100 * d, f"{v:.8g}") for d, v in zip(depths, values, strict=True)]

    def line(self, low: Array, high: Array) -> str:
        """Through each column's least and greatest value. A column on its own is a dot."""
        return "".join(
            "M" + " ".join(f"{x} {a}" if a == b else f"{x} {a} {x} {b}" for x, a, b in run) + "h0"
            for run in self._runs(low, high)
        )

    def area(self, low: Array, high: Array) -> str:
        return "".join(
            "M" + " ".join([f"{x} {a}" for x, a, _ in run] + [f"{x} {b}" for x, _, b in run[::-1]])
            for run in self._runs(low, high)
        )

    def levels(self, *values: float) -> str:
        return "".join(f"M0 {SIZE * depth:.0f}H{SIZE}" for depth in self.depth(np.array(values)))

    def _runs(self, low: Array, high: Array) -> Iterator[list[list[int]]]:
        known = np.flatnonzero(~np.isnan(low))
        shares = [(known + 0.5) / len(low), self.depth(low[known]), self.depth(high[known])]
        points = np.rint(SIZE * np.column_stack(shares)).astype(int)
        for run in np.split(points, np.flatnonzero(np.diff(known) > 1) + 1):
            if len(run):
                yield run.tolist()


def readings_chart(segment: Segment, series: int) -> Chart:
    readings, expected, band = (
        (envelope.low[series], envelope.high[series])
        for envelope in (segment.readings, segment.expected, segment.band)
    )
    scale = _scale_for(np.concatenate(readings), np.concatenate(expected), band[1] - expected[1])
    paths = {
        "band": scale.area(*band),
        "expected": scale.line(*expected),
        "reading": scale.line(*readings),
    }
    step = _round_step((scale.high - scale.low) / 6)
    marks = range(math.ceil(scale.low / step), math.floor(scale.high / step) + 1)
    return Chart(paths, scale.ticks([mark * step for mark in marks]))


def residual_chart(segment: Segment, series: int) -> Chart:
    low, high = segment.residual.low[series], segment.residual.high[series]
    if not segment.banded:
        return _error_chart(low, high)
    limit = _axis_limit(np.fmax(-low, high), 3)
    scale = Scale(-limit, limit)
    return Chart(
        {"limit": scale.levels(-1, 1), "reading": scale.line(low, high)}, scale.ticks([-1, 1])
    )


def _error_chart(low: Array, high: Array) -> Chart:
    """In the sensor's unit, on a scale that holds the largest error."""
    largest = float(np.nanmax(np.fmax(-low, high), initial=0))
    largest = largest if largest > 1e-300 else 1.0
    scale, mark = Scale(-1.1 * largest, 1.1 * largest), _round_step(0.4 * largest)
    return Chart(
        {"zero": scale.levels(0), "reading": scale.line(low, high)}, scale.ticks([-mark, 0, mark])
    )


def ratio_chart(ratios: Array) -> Chart | None:
    """A statistic of each window as a multiple of its limit, if any window has one."""
    if np.isnan(ratios).all():
        return None
    scale = Scale(0, _axis_limit(ratios, 5))
    return Chart(
        {"limit": scale.levels(1), "reading": scale.line(ratios, ratios)}, scale.ticks([0, 1])
    )


def status_spans(segment: Segment) -> list[Span]:
    spans, left = [], 0.0
    for code, run in groupby(np.nan_to_num(segment.status, nan=-1).tolist()):
        width = 100 * len(list(run)) / segment.columns
        if code >= 0:
            spans.append(Span(left, width, SEVERITY[int(code)]))
        left += width
    return spans


def shading(segment: Segment, alarms: Sequence[tuple[float, float]]) -> str:
    """The outline of the columns in which an alarm was open."""
    alarmed = np.zeros(segment.columns + 2, bool)
    for first, stop in alarms:
        if first < segment.stop and stop > segment.first:
            left, right = (segment.fraction(step) * segment.columns for step in (first, stop))
            alarmed[1 + int(left + 1e-9) : 1 + int(np.ceil(right - 1e-9))] = True
    edges = np.flatnonzero(np.diff(alarmed)).reshape(-1, 2) * SIZE / segment.columns
    return "".join(f"M{left:.0f} 0V{SIZE}H{right:.0f}V0" for left, right in edges)


def time_ticks(segment: Segment, clock: StepClock) -> list[Tick]:
    """Up to eight round times, or round steps if the recording has no times."""
    unit = 1.0 if clock.start is None else clock.seconds
    zero = clock.first_count if clock.start is None else clock.start
    rough = max((segment.stop - segment.first) / 8, 1) * unit
    step = _round_step(rough)
    if first := clock.datetime_of(segment.first):
        zero += offset.total_seconds() if (offset := first.utcoffset()) else 0
        step = next((each for each in _CLOCK_STEPS if each >= rough > 0.5), step)
    begin, end = (zero + edge * unit for edge in (segment.first, segment.stop - 1))
    ticks, shown = [], ""
    for mark in range(math.ceil(begin / step), math.floor(end / step) + 1):
        place = (mark * step - zero) / unit
        text = f"{mark * step:,.12g}" + ("" if clock.start is None else " s")
        if time := clock.datetime_of(place + (_HOUR / unit if step >= _DAY else 0)):
            precision = "minutes" if step >= _MINUTE else "seconds" if step >= 1 else "milliseconds"
            day, hour = time.date().isoformat(), time.time().isoformat(precision)
            text = day if step >= _DAY else hour if day == shown else f"{hour}\n{day}"
            shown = day
        ticks.append(Tick(100 * segment.fraction(place + 0.5), text))
    return ticks


def _scale_for(readings: Array, expected: Array, bands: Array) -> Scale:
    """A scale for the usual values, which a wild reading stretches only so far."""
    readings, expected, bands = (part[~np.isnan(part)] for part in (readings, expected, bands))
    usual = expected if 2 * len(expected) > len(readings) else readings
    if not len(usual):
        return Scale(0, 1)
    margin = float(np.median(bands)) if len(bands) else 0.0
    low, high = np.quantile(usual, [0.005, 0.995]).tolist()
    low, high = low - margin, high + margin
    span = high - low
    lasting = np.quantile(readings if len(readings) else usual, [LASTING, 1 - LASTING]).tolist()
    lowest = min(low, max(lasting[0], low - LASTING_ROOM * span)) - WILD_ROOM * span
    highest = max(high, min(lasting[1], high + LASTING_ROOM * span)) + WILD_ROOM * span
    low = max(float(readings.min(initial=low)), lowest)
    high = min(float(readings.max(initial=high)), highest)
    padding = max((high - low) / 20, abs(high) * 1e-6) or 1.0
    return Scale(low - padding, high + padding)


def _axis_limit(sizes: Array, most: float) -> float:
    return min(1.05 * float(np.nanmax(sizes, initial=1.4)), most)


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)
