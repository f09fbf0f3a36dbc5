"""The scalar functions f in G f(H x), and the bounds on their slopes that the proofs rest on.

A function with a `range` goes on along its tangent outside it, and a table along its end segments.
That keeps the slope bounded everywhere, which `sqrt`, `cube` and the like are not by themselves.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sensorjury.arrays import Array
from sensorjury.document import Misfit, Section

Function = Literal[
    "sin", "cos", "tanh", "atan", "sqrt", "signed_square", "cube", "exp",
    "saturation", "deadzone", "table",
]  # fmt: skip

# Each smooth function's derivative, in the order of the branches of `evaluate`.
_SLOPE: dict[str, Callable[[float], float]] = {
    "sin": math.cos,
    "cos": lambda z: -math.sin(z),
    "tanh": lambda z: 1 - math.tanh(z) ** 2,
    "atan": lambda z: 1 / (1 + z * z),
    "sqrt": lambda z: 0.5 / math.sqrt(z),
    "signed_square": lambda z: 2 * abs(z),
    "cube": lambda z: 3 * z * z,
    "exp": math.exp,
}
_SLOPES_EVERYWHERE = {
    "sin": (-1.0, 1.0),
    "cos": (-1.0, 1.0),
    "tanh": (0.0, 1.0),
    "atan": (0.0, 1.0),
}
_PARAMETER = {"saturation": "limit", "deadzone": "limit", "table": "points"}
_EXAMPLE = {"range": "[0.5, 20]", "limit": "1", "points": "[[0, 0], [1, 2], [2, 3]]"}

# A function as numbers: which it is, its range, its slopes beyond each end, then a table's points.
_KIND, _LOW, _HIGH, _SLOPE_BELOW, _SLOPE_ABOVE, _POINTS = range(6)


def evaluate(codes: Array, i: int, z: float) -> float:
    """f_i(z), where `codes` comes from `encode`. Runs in Python and in compiled code."""
    kind, beyond = codes[i, _KIND], 0.0
    if z < codes[i, _LOW]:
        beyond, z = codes[i, _SLOPE_BELOW] * (z - codes[i, _LOW]), codes[i, _LOW]
    elif z > codes[i, _HIGH]:
        beyond, z = codes[i, _SLOPE_ABOVE] * (z - codes[i, _HIGH]), codes[i, _HIGH]
    if kind == 0:
        return math.sin(z) + beyond
    if kind == 1:
        return math.cos(z) + beyond
    if kind == 2:
        return math.tanh(z) + beyond
    if kind == 3:
        return math.atan(z) + beyond
    if kind == 4:
        return math.sqrt(z) + beyond
    if kind == 5:
        return z * abs(z) + beyond
    if kind == 6:
        return z * z * z + beyond
    if kind == 7:
        return math.exp(z) + beyond
    at = _POINTS
    while z > codes[i, at + 2]:
        at += 2
    share = (z - codes[i, at]) / (codes[i, at + 2] - codes[i, at])
    return float(codes[i, at + 1] + share * (codes[i, at + 3] - codes[i, at + 1]) + beyond)


def phase_of(codes: Array, i: int) -> float:
    """The half turns by which f_i leads the sine, or NaN unless it is a sine or a cosine with no
    range. Runs in Python and in compiled code."""
    is_unranged = codes[i, _LOW] == -math.inf and codes[i, _HIGH] == math.inf
    return codes[i, _KIND] / 2 if is_unranged and codes[i, _KIND] <= 1 else math.nan


class Nonlinearity(Section):
    """One term G f(H x): a row of H, a column of G, and the function."""

    function: Function
    H: tuple[float, ...]
    G: tuple[float, ...]
    range: tuple[float, float] | None = None
    limit: float | None = Field(None, gt=0)
    points: tuple[tuple[float, float], ...] | None = Field(None, min_length=2, max_length=1000)

    @model_validator(mode="after")
    def _check_parameters(self) -> Self:
        name, needed = self.function, _PARAMETER.get(self.function, "range")
        for key in _EXAMPLE:
            if key != needed and getattr(self, key) is not None:
                raise Misfit([key], f"{name} takes '{needed}', not '{key}'")
        if getattr(self, needed) is None and name not in _SLOPES_EVERYWHERE:
            raise Misfit([], f"{name} needs '{needed}'; add, say, {needed}: {_EXAMPLE[needed]}")
        if self.range and not self.range[0] < self.range[1]:
            raise Misfit(["range"], "should be [low, high], with low below high")
        if self.range and name == "sqrt" and self.range[0] <= 0:
            raise Misfit(["range"], "sqrt is infinitely steep at 0; start the range above 0")
        if self.range and name == "exp" and self.range[1] > 700:
            raise Misfit(["range"], "exp overflows there; end the range below 700")
        if self.points and any(a[0] >= b[0] for a, b in pairwise(self.points)):
            raise Misfit(["points"], "list the [x, f(x)] pairs with x strictly rising")
        return self

    def slopes(self) -> tuple[float, float]:
        """The least and the greatest slope that the function has anywhere."""
        if self.function in _PARAMETER:
            slopes = self.segment_slopes()
        elif self.range is None:
            return _SLOPES_EVERYWHERE[self.function]
        else:
            # Every slope here has its extremes at an end, at 0 or at a multiple of π/2.
            low, high = self.range
            first = math.ceil(low / (math.pi / 2))
            turns = [0.0, *((first + k) * math.pi / 2 for k in range(4))]
            places = [low, high, *(z for z in turns if low < z < high)]
            slopes = [_SLOPE[self.function](z) for z in places]
        return min(slopes), max(slopes)

    def end_slopes(self) -> list[float]:
        """At the ends of a smooth function's range."""
        return [_SLOPE[self.function](z) for z in self.range or ()]

    def corners(self) -> tuple[tuple[float, float], ...]:
        """The points of a function that is made of straight lines. A smooth one has none."""
        if self.limit is None:
            return self.points or ()
        a = self.limit
        if self.function == "saturation":
            return (-2 * a, -a), (-a, -a), (a, a), (2 * a, a)
        return (-2 * a, -a), (-a, 0), (a, 0), (2 * a, a)

    def segment_slopes(self) -> list[float]:
        return [(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairwise(self.corners())]

    def _code(self) -> list[float]:
        if self.function in _PARAMETER:
            corners, slopes = self.corners(), self.segment_slopes()
            ends = [corners[0][0], corners[-1][0], slopes[0], slopes[-1]]
            return [len(_SLOPE), *ends, *(value for corner in corners for value in corner)]
        kind = list(_SLOPE).index(self.function)
        if self.range is None:
            return [kind, -math.inf, math.inf, 0, 0]
        return [kind, *self.range, *self.end_slopes()]


def encode(terms: tuple[Nonlinearity, ...]) -> Array:
    """The functions as one array, a row each, for `evaluate`."""
    rows = [term._code() for term in terms]
    codes = np.zeros((len(rows), max(map(len, rows), default=_POINTS)))
    for code, row in zip(codes, rows, strict=True):
        code[: len(row)] = row
    return codes
