"""Affine arithmetic on a tape. With each variable v within `spread` of its `center`, every node is

    center + slope · (v − the variables' centers) ± error,      and between `low` and `high`.

The error holds what is nonlinear, and rounding. It shrinks with the square of the box. No step
needs a bounded derivative, so a square root at zero or a sign is no obstacle. An infinite error
means that nothing is known. Where a function is not defined, the plant is taken not to be.
"""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.compiling import inner
from sensorjury.set_membership.tape import (
    ABS,
    ADD,
    ATAN,
    COS,
    EXP,
    LOG,
    MUL,
    NUMBER,
    POW,
    SIGN,
    SIN,
    SUB,
    TANH,
    Tape,
)

ROUNDING = 4e-15  # of one operation, as a share of the size of the numbers in it
MOST_CURVED = 0.8  # no second derivative of atan or tanh is larger


class Forms(NamedTuple):
    """A row for each node."""

    center: Array
    slope: Array  # [node, variable]
    error: Array
    spread: Array  # the most that it can be from its center
    low: Array
    high: Array


def new_forms(variables: int, operations: int) -> Forms:
    center, error, spread, low, high = np.zeros((5, variables + operations))
    return Forms(center, np.eye(len(center), variables), error, spread, low, high)


@inner
def set_variable(forms: Forms, j: int, low: float, high: float) -> None:
    center = low / 2 + high / 2
    forms.center[j], forms.low[j], forms.high[j] = center, low, high
    forms.spread[j] = max(high - center, center - low) * (1 + ROUNDING)


@inner
def enclose(tape: Tape, forms: Forms) -> None:
    """Fill every node, once the variables are set."""
    variables = forms.slope.shape[1]
    for step in range(len(tape.operation)):
        k, operation = variables + step, tape.operation[step]
        a, b, number = tape.first[step], tape.second[step], tape.number[step]
        if operation == NUMBER:
            _combine(forms, k, number, a, 0.0, b, 0.0, 0.0)
            forms.low[k] = forms.high[k] = number
        elif operation == ADD:
            _combine(forms, k, forms.center[a] + forms.center[b], a, 1.0, b, 1.0, 0.0)
            forms.low[k], forms.high[k] = forms.low[a] + forms.low[b], forms.high[a] + forms.high[b]
        elif operation == SUB:
            _combine(forms, k, forms.center[a] - forms.center[b], a, 1.0, b, -1.0, 0.0)
            forms.low[k], forms.high[k] = forms.low[a] - forms.high[b], forms.high[a] - forms.low[b]
        elif operation == MUL:
            _multiply(forms, k, a, b)
        else:
            _apply(forms, k, a, operation, number)
        _reconcile(forms, k)


@inner
def _combine(
    forms: Forms, k: int, center: float, a: int, by_a: float, b: int, by_b: float, error: float
) -> None:
    """Node k is `center`, plus so many times what a and b are from theirs, ± `error`."""
    if by_a != 0:
        error += abs(by_a) * (forms.error[a] + ROUNDING * forms.spread[a])
    if by_b != 0:
        error += abs(by_b) * (forms.error[b] + ROUNDING * forms.spread[b])
    spread = error = error * (1 + ROUNDING) + ROUNDING * abs(center)
    for j in range(forms.slope.shape[1]):
        slope = by_a * forms.slope[a, j] + by_b * forms.slope[b, j]
        forms.slope[k, j] = slope
        spread += abs(slope) * forms.spread[j] * (1 + ROUNDING)
    forms.center[k], forms.error[k], forms.spread[k] = center, error, spread


@inner
def _multiply(forms: Forms, k: int, a: int, b: int) -> None:
    center_a, center_b = forms.center[a], forms.center[b]
    _combine(
        forms, k, center_a * center_b, a, center_b, b, center_a, forms.spread[a] * forms.spread[b]
    )
    low, high = math.inf, -math.inf
    for x in (forms.low[a], forms.high[a]):
        for y in (forms.low[b], forms.high[b]):
            product = x * y if x != 0 and y != 0 else 0.0
            low, high = min(low, product), max(high, product)
    forms.low[k], forms.high[k] = low, high


@inner
def _apply(forms: Forms, k: int, a: int, operation: int, exponent: float) -> None:
    """A function of node a: its tangent at the middle of a's interval, and how far it bends."""
    low, high = forms.low[a], forms.high[a]
    if operation == LOG or (operation == POW and exponent % 1 != 0):
        low = max(low, 0.0)
    middle, radius, across_zero = low / 2 + high / 2, high / 2 - low / 2, low < 0 < high
    if low > high or (operation == POW and exponent < 0 and low <= 0 <= high):
        _combine(forms, k, 0.0, a, 0.0, a, 0.0, math.inf)
        forms.low[k], forms.high[k] = -math.inf, math.inf
        return

    value, slope = _tangent(operation, exponent, middle)
    at_low, at_high = _tangent(operation, exponent, low)[0], _tangent(operation, exponent, high)[0]
    forms.low[k], forms.high[k] = min(at_low, at_high), max(at_low, at_high)
    # A convex or a concave function is furthest from its tangent at the ends.
    below, above = at_low - value + slope * radius, at_high - value - slope * radius
    least, most = min(below, above, 0.0), max(below, above, 0.0)
    if operation in (SIN, COS):
        forms.low[k], forms.high[k] = -1.0, 1.0
        most = min(abs(value) + radius, 1.0) * radius**2 / 2
        least = -most
    elif across_zero and (operation == ABS or (operation == POW and exponent % 2 == 0)):
        forms.low[k] = 0.0 if exponent or operation == ABS else 1.0
    elif across_zero and operation in (POW, ATAN, TANH):
        curvature = MOST_CURVED
        if operation == POW:
            curvature = exponent * (exponent - 1) * max(-low, high) ** (exponent - 2)
        most = curvature * radius**2 / 2
        least = -most

    moved = slope * (forms.center[a] - middle)
    sizes = abs(value) + abs(at_low) + abs(at_high) + abs(slope) * (abs(middle) + radius)
    error = (most - least) / 2 + ROUNDING * (sizes + abs(moved))
    _combine(forms, k, value + moved + (least + most) / 2, a, slope, a, 0.0, error)


@inner
def _tangent(operation: int, exponent: float, x: float) -> tuple[float, float]:
    """The function's value and slope."""
    if operation == POW:
        return x**exponent, exponent * x ** (exponent - 1)
    if operation == EXP:
        return math.exp(x), math.exp(x)
    if operation == LOG:
        return math.log(x), 1 / x
    if operation == SIN:
        return math.sin(x), math.cos(x)
    if operation == COS:
        return math.cos(x), -math.sin(x)
    if operation == ATAN:
        return math.atan(x), 1 / (1 + x * x)
    if operation == TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2
    sign = 1.0 if x > 0 else -1.0 if x < 0 else 0.0
    return (sign, 0.0) if operation == SIGN else (abs(x), sign)


@inner
def _reconcile(forms: Forms, k: int) -> None:
    """Let the form narrow the interval, or the interval replace a form that says less."""
    low, high = forms.low[k], forms.high[k]
    low = low - ROUNDING * abs(low) if low < math.inf else -math.inf
    high = high + ROUNDING * abs(high) if high > -math.inf else math.inf
    center, spread = forms.center[k], forms.spread[k]
    usable = abs(center) + spread < math.inf
    if usable:
        low, high = max(low, center - spread), min(high, center + spread)
    if not usable or forms.error[k] > high - low:
        bounded = high - low < math.inf
        center = low / 2 + high / 2 if bounded else 0.0
        forms.slope[k].fill(0.0)
        forms.center[k] = center
        forms.error[k] = forms.spread[k] = max(high - center, center - low) * (1 + ROUNDING)
    forms.low[k], forms.high[k] = low, high
