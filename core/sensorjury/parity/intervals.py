"""Interval arithmetic on expressions in uncertain parameters."""

import math
from collections.abc import Callable, Mapping

from sensorjury.model.expressions import Node, walk

Interval = tuple[float, float]

_OUTWARD = 1e-15  # each result is widened by this share of itself, which covers its rounding
_INCREASING: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "atan": math.atan,
    "tanh": math.tanh,
    "sign": lambda x: (x > 0) - (x < 0),
}


def interval_of(root: Node, parameters: Mapping[str, Interval]) -> Interval:
    """Holds every value that `root` can take. Raises ArithmeticError or ValueError if it is not
    finite throughout, as when a divisor may be zero."""
    found: dict[int, Interval] = {}
    for node in walk([root]):
        found[id(node)] = _interval(node, [found[id(each)] for each in node.args], parameters)
    return found[id(root)]


def _interval(node: Node, operands: list[Interval], parameters: Mapping[str, Interval]) -> Interval:
    if node.op == "number":
        return float(node.value), float(node.value)
    if node.op == "name":
        return parameters[str(node.value)]
    (low, high), (other_low, other_high) = operands[0], operands[-1]
    match node.op:
        case "add":
            return _hull(low + other_low, high + other_high)
        case "sub":
            return _hull(low - other_high, high - other_low)
        case "mul":
            return product(*operands)
        case "div":
            return product(operands[0], power(operands[1], -1))
        case "neg":
            return -high, -low
        case "pow":
            return power(operands[0], float(node.value))
        case "abs":
            return max(low, -high, 0.0), max(-low, high)
        case "sin":
            return _wave(math.sin, math.pi / 2, low, high)
        case "cos":
            return _wave(math.cos, 0.0, low, high)
    return _hull(_INCREASING[node.op](low), _INCREASING[node.op](high))


def product(first: Interval, second: Interval) -> Interval:
    return _hull(*(a * b for a in first for b in second))


def power(base: Interval, exponent: float) -> Interval:
    low, high = base
    extremes = [low, high, 0.0] if low < 0 < high else [low, high]
    return _hull(*(math.pow(x, exponent) for x in extremes))


def _wave(function: Callable[[float], float], crest: float, low: float, high: float) -> Interval:
    """Sine or cosine, whose extremes lie whole half turns from `crest`."""
    first, last = math.ceil((low - crest) / math.pi), math.floor((high - crest) / math.pi)
    extremes = [-1.0 if k % 2 else 1.0 for k in range(first, min(last, first + 1) + 1)]
    return _hull(function(low), function(high), *extremes)


def _hull(*values: float) -> Interval:
    if not all(map(math.isfinite, values)):
        raise OverflowError("the expression is not finite")
    low, high = min(values), max(values)
    return low - _OUTWARD * abs(low), high + _OUTWARD * abs(high)
