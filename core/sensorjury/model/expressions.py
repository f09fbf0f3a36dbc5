"""Expressions as graphs of a few operations, and their values.

Nodes are shared, so a graph can be far smaller than its tree. Go over one with `walk`, and keep
results by `id(node)`: comparing, hashing or printing a node visits the whole tree.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sensorjury.arrays import Array


class Node(NamedTuple):
    """`op` is "number" or "name", each with its `value`; "pow", of one argument to the constant
    power `value`; or one of OPERATIONS."""

    op: str
    args: tuple["Node", ...] = ()
    value: float | str = 0.0


OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": np.divide,
    "neg": operator.neg,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "abs": np.abs,
    "sign": np.sign,
}


def walk(roots: Iterable[Node]) -> list[Node]:
    """Every node once, each after its arguments."""
    order: list[Node] = []
    seen: set[int] = set()
    waiting = [(root, False) for root in roots][::-1]
    while waiting:
        node, ready = waiting.pop()
        if ready:
            order.append(node)
        elif id(node) not in seen:
            seen.add(id(node))
            waiting += [(node, True), *((arg, False) for arg in reversed(node.args))]
    return order


def names_in(roots: Iterable[Node]) -> set[str]:
    return {str(node.value) for node in walk(roots) if node.op == "name"}


def evaluate(node: Node, values: Mapping[str, float | Array]) -> Any:
    """A number, or an array if a value is one. It is NaN or infinite outside the domain."""
    return values_by_id([node], values)[id(node)]


def values_by_id(roots: Iterable[Node], values: Mapping[str, float | Array]) -> dict[int, Any]:
    """The value of every node under `roots`."""
    found: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            args = [found[id(arg)] for arg in node.args]
            if node.op == "number":
                found[id(node)] = node.value
            elif node.op == "name":
                found[id(node)] = values[str(node.value)]
            elif node.op == "pow":
                found[id(node)] = np.power(args[0], float(node.value))
            else:
                found[id(node)] = OPERATIONS[node.op](*args)
    return found


def is_affine(node: Node, names: Collection[str]) -> bool:
    """Whether it is written as a sum of multiples of `names`, plus a term that is free of them.
    Other names count as constants."""
    return are_affine([node], names)[0]


def are_affine(roots: Sequence[Node], names: Collection[str]) -> list[bool]:
    """`is_affine` for each of many."""
    degree: dict[int, int] = {}  # 2 stands for all that is not affine
    for node in walk(roots):
        args = [degree[id(arg)] for arg in node.args]
        if not args:
            degree[id(node)] = int(node.op == "name" and node.value in names)
        elif node.op in ("add", "sub", "neg") or (node.op == "div" and not args[1]):
            degree[id(node)] = max(args)
        elif node.op == "mul":
            degree[id(node)] = min(sum(args), 2)
        else:
            degree[id(node)] = 2 * any(args)
    return [degree[id(root)] < 2 for root in roots]
