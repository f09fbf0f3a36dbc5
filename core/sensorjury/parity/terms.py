"""A reading as a sum of terms, each (a function of parameters) × (an affine form of signals).

The *signals* are the states, the inputs and the disturbances. A *factor* is a product of powers of
expressions in uncertain parameters. Numbers and signs go into the form, so that `(a1 - a2) / x12`
and `(1 / x12 + 1 / x23) * a2 - a1 / x12 - a3 / x23` are seen to have a term in common.
"""

import math
from collections.abc import Container, Mapping, Sequence

from sensorjury.model.expressions import Node, walk
from sensorjury.parity.intervals import Interval, interval_of, power, product

Factor = frozenset[tuple[int, int]]  # the `id` of each expression, with its exponent
Expansion = dict[tuple[Factor, str], float]  # the coefficient of each factor × signal

CERTAIN: Factor = frozenset()
CONSTANT = ""  # the signal that is always 1
MAX_PRODUCTS = 64  # a product of two sums is multiplied out only up to this many terms


class NotAffine(ValueError):
    """The reading is not affine in the signals."""


def expand(
    readings: Sequence[Node], parameters: Mapping[str, Interval]
) -> tuple[list[Expansion], dict[Factor, Interval]]:
    """Each reading's terms, and the bounds of each factor. Every name that is not one of the
    `parameters` is a signal. Raises NotAffine, or as `interval_of` does."""
    nodes = {id(node): node for node in walk(readings)}
    found: dict[int, Expansion] = {}
    for key, node in nodes.items():
        found[key] = _expansion(node, [found[id(each)] for each in node.args], parameters)
    expansions = [found[id(reading)] for reading in readings]
    factors = {factor for expansion in expansions for factor, _ in expansion}
    return expansions, {factor: _bounds_of(factor, nodes, parameters) for factor in factors}


def _expansion(node: Node, operands: list[Expansion], parameters: Container[str]) -> Expansion:
    if node.op == "number":
        return {(CERTAIN, CONSTANT): float(node.value)}
    if node.op == "name":
        return _whole(node) if node.value in parameters else {(CERTAIN, str(node.value)): 1.0}
    first, last = operands[0], operands[-1]
    if node.op == "neg":
        return {key: -coefficient for key, coefficient in first.items()}
    if node.op in ("add", "sub"):
        total = dict(first)
        for key, coefficient in last.items():
            total[key] = total.get(key, 0.0) + (coefficient if node.op == "add" else -coefficient)
        return total
    if node.op == "div" and not _has_signals(last):
        return _times(first, _inverse(last, node.args[1]))
    if node.op == "mul" and not (_has_signals(first) and _has_signals(last)):
        if min(len(first), len(last)) > 1 and len(first) * len(last) > MAX_PRODUCTS:
            if _has_signals(first):
                return _times(first, _whole(node.args[1]))
            return _times(_whole(node.args[0]), last)
        return _times(first, last)
    if any(map(_has_signals, operands)):
        raise NotAffine
    return _whole(node)


def _bounds_of(
    factor: Factor, nodes: Mapping[int, Node], parameters: Mapping[str, Interval]
) -> Interval:
    powers = [power(interval_of(nodes[key], parameters), exponent) for key, exponent in factor]
    bounds = (1.0, 1.0)
    for each in sorted(powers):  # a set's order differs between processes, and so would rounding
        bounds = product(bounds, each)
    return bounds


def _whole(node: Node, exponent: int = 1) -> Expansion:
    return {(frozenset({(id(node), exponent)}), CONSTANT): 1.0}


def _has_signals(expansion: Expansion) -> bool:
    return any(signal != CONSTANT for _, signal in expansion)


def _inverse(expansion: Expansion, node: Node) -> Expansion:
    if len(expansion) > 1:
        return _whole(node, -1)
    (((factor, _), coefficient),) = expansion.items()
    inverse = frozenset((each, -exponent) for each, exponent in factor)
    return {(inverse, CONSTANT): 1 / coefficient if coefficient else math.nan}


def _times(first: Expansion, second: Expansion) -> Expansion:
    """At most one of the two has signals."""
    result: Expansion = {}
    for (factor, signal), coefficient in first.items():
        for (other_factor, other_signal), other_coefficient in second.items():
            exponents = dict(factor)
            for part, exponent in other_factor:
                exponents[part] = exponents.get(part, 0) + exponent
            key = frozenset(each for each in exponents.items() if each[1]), signal or other_signal
            result[key] = result.get(key, 0.0) + coefficient * other_coefficient
    return result
