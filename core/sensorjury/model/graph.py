"""Builds expressions: folds constants, shares equal parts, and rewrites the rarer functions."""

import math
from collections.abc import Callable, Iterable, Sequence

from sensorjury.model.expressions import Node, evaluate

SHORT_SUM = 8  # a longer sum is added up in halves, which keeps it shallow
Operand = Node | float


class Graph:
    """Equal expressions of one graph are one object. A constant that has no finite value raises
    ArithmeticError."""

    def __init__(self) -> None:
        self._nodes: dict[tuple[object, ...], Node] = {}
        self._depths: dict[int, int] = {}

    def depth(self, node: Node) -> int:
        return self._depths[id(node)]

    def number(self, value: float) -> Node:
        if not math.isfinite(value):
            raise ArithmeticError("this is too large for a number")
        return self._shared(Node("number", (), float(value)))

    def name(self, name: str) -> Node:
        return self._shared(Node("name", (), name))

    def apply(self, op: str, *operands: Operand, value: float = 0.0) -> Node:
        args = tuple(each if isinstance(each, Node) else self.number(each) for each in operands)
        if op == "div" and args[1].op == "number" and args[1].value == 0:
            raise ArithmeticError("this divides by zero")
        node = Node(op, args, value)
        if any(arg.op != "number" for arg in args):
            return self._shared(node)
        constant = float(evaluate(node, {}))
        if math.isnan(constant) or (math.isinf(constant) and args[0].value == 0):
            raise ArithmeticError("this has no real value")
        return self.number(constant)

    def power(self, base: Node, exponent: Node) -> Node:
        if exponent.op != "number":
            return self.apply("exp", self.apply("mul", exponent, self.apply("log", base)))
        if exponent.value in (0, 1):
            return base if exponent.value else self.number(1)
        if exponent.value == 0.5:
            return self.apply("sqrt", base)
        return self.apply("pow", base, value=float(exponent.value))

    def total(self, terms: Sequence[tuple[str, Node]]) -> Node:
        """The sum of terms, each with "add" or "sub"."""
        if len(terms) > SHORT_SUM:
            half = len(terms) // 2
            return self.apply("add", self.total(terms[:half]), self.total(terms[half:]))
        if not terms:
            return self.number(0)
        op, result = terms[0]
        if op == "sub":
            result = self.apply("neg", result)
        for op, term in terms[1:]:
            result = self.apply(op, result, term)
        return result

    def combination(self, weights: Iterable[float], nodes: Iterable[Node], plus: float = 0) -> Node:
        """Σ weight · node + plus, without the terms that are zero."""
        terms = [
            node if weight == 1 else self.apply("mul", weight, node)
            for weight, node in zip(weights, nodes, strict=True)
            if weight
        ]
        return self.total([("add", term) for term in terms + [self.number(plus)] * bool(plus)])

    def extreme(self, op: str, args: Sequence[Node]) -> Node:
        """The greatest with "add" and the least with "sub", as (a + b ± |a − b|) / 2."""
        if len(args) == 1:
            return args[0]
        if all(arg.op == "number" for arg in args):
            return self.number((max if op == "add" else min)(float(arg.value) for arg in args))
        a, b = self.extreme(op, args[: len(args) // 2]), self.extreme(op, args[len(args) // 2 :])
        gap = self.apply("abs", self.apply("sub", a, b))
        return self.apply("mul", 0.5, self.apply(op, self.apply("add", a, b), gap))

    def _shared(self, node: Node) -> Node:
        key = (node.op, node.value, *map(id, node.args))
        if key not in self._nodes:
            self._nodes[key] = node
            self._depths[id(node)] = max((self.depth(arg) + 1 for arg in node.args), default=0)
        return self._nodes[key]


def clip(graph: Graph, x: Node, low: Node, high: Node) -> Node:
    return graph.extreme("sub", [graph.extreme("add", [x, low]), high])


def _hyperbolic(graph: Graph, op: str, x: Node) -> Node:
    rising, falling = graph.apply("exp", x), graph.apply("exp", graph.apply("neg", x))
    return graph.apply("mul", 0.5, graph.apply(op, rising, falling))


def _hypot(graph: Graph, *sides: Node) -> Node:
    squares = [("add", graph.apply("pow", side, value=2.0)) for side in sides]
    return graph.apply("sqrt", graph.total(squares))


def _angle(graph: Graph, y: Node, x: Node, radius: Node) -> Node:
    """By the tangent of half the angle, which is smooth everywhere but at ±π."""
    half = graph.apply("atan", graph.apply("div", y, graph.apply("add", radius, x)))
    return graph.apply("mul", 2, half)


def _asin(graph: Graph, x: Node) -> Node:
    cosine = graph.apply("sqrt", graph.apply("sub", 1, graph.apply("pow", x, value=2.0)))
    return _angle(graph, x, cosine, graph.number(1))


def _atan2(graph: Graph, y: Node, x: Node) -> Node:
    if y.op == x.op == "number":
        return graph.number(math.atan2(float(y.value), float(x.value)))
    return _angle(graph, y, x, _hypot(graph, x, y))


def _itself(op: str) -> Callable[..., Node]:
    return lambda graph, x: graph.apply(op, x)


# What a model may call: the number of arguments (0 for two or more), and how it is built.
FUNCTIONS: dict[str, tuple[int, Callable[..., Node]]] = {
    **{op: (1, _itself(op)) for op in ("exp", "log", "sqrt", "sin", "cos", "atan", "tanh")},
    "abs": (1, _itself("abs")),
    "sign": (1, _itself("sign")),
    "log10": (1, lambda g, x: g.apply("div", g.apply("log", x), math.log(10))),
    "log2": (1, lambda g, x: g.apply("div", g.apply("log", x), math.log(2))),
    "tan": (1, lambda g, x: g.apply("div", g.apply("sin", x), g.apply("cos", x))),
    "sinh": (1, lambda g, x: _hyperbolic(g, "sub", x)),
    "cosh": (1, lambda g, x: _hyperbolic(g, "add", x)),
    "asin": (1, _asin),
    "acos": (1, lambda g, x: g.apply("sub", math.pi / 2, _asin(g, x))),
    "atan2": (2, _atan2),
    "pow": (2, Graph.power),
    "clip": (3, clip),
    "hypot": (0, _hypot),
    "min": (0, lambda g, *args: g.extreme("sub", args)),
    "max": (0, lambda g, *args: g.extreme("add", args)),
}
FUNCTIONS |= {"ln": FUNCTIONS["log"], "sgn": FUNCTIONS["sign"]}
FUNCTIONS |= {f"arc{name}": FUNCTIONS[f"a{name}"] for name in ("sin", "cos", "tan", "tan2")}
