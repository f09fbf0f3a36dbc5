"""Expressions as arrays of operations, which one compiled loop runs for any model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, Codes, Indices
from sensorjury.model.expressions import Node

NUMBER, ADD, SUB, MUL, POW, EXP, LOG, SIN, COS, ATAN, TANH, ABS, SIGN = range(13)
_CODES = {
    "add": ADD, "sub": SUB, "mul": MUL, "pow": POW, "exp": EXP, "log": LOG, "sin": SIN, "cos": COS,
    "atan": ATAN, "tanh": TANH, "abs": ABS, "sign": SIGN,
}  # fmt: skip


class Tape(NamedTuple):
    """The variables are the first nodes. Each operation gives one more, from nodes before it."""

    operation: Indices
    first: Indices  # its arguments
    second: Indices
    number: Array  # a number's value, or a power's exponent
    outputs: Indices
    depends: Codes  # [output, variable]
    nonlinear: Codes  # [variable]: is it in a function, or in a product with another?


def tape_of(expressions: Sequence[Node], variables: Sequence[str]) -> Tape:
    recorder = _Recorder(variables)
    outputs = [recorder.record(expression) for expression in expressions]
    operation, first, second, number = np.array(list(recorder.operations)).reshape(-1, 4).T
    depends = np.zeros((len(outputs), len(variables)), np.uint8)
    for row, output in zip(depends, outputs, strict=True):
        row[list(recorder.variables_in[output])] = 1
    return Tape(
        operation.astype(np.int64),
        first.astype(np.int64),
        second.astype(np.int64),
        number.astype(float),
        np.array(outputs, np.int64),
        depends,
        np.array([j in recorder.nonlinear for j in range(len(variables))], np.uint8),
    )


class _Recorder:
    """What is written twice is computed once, which also keeps its two uses correlated."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.operations: dict[tuple[int, int, int, float], int] = {}
        self.variables_in = [frozenset([j]) for j in range(len(variables))]
        self.nonlinear: set[int] = set()
        self._places = {name: j for j, name in enumerate(variables)}
        self._recorded: dict[int, int] = {}  # by the identity of a node, since nodes are shared

    def record(self, expression: Node) -> int:
        waiting = [expression]
        while waiting:
            node = waiting[-1]
            if new := [each for each in node.args if id(each) not in self._recorded]:
                waiting += new
            else:
                arguments = [self._recorded[id(each)] for each in waiting.pop().args]
                self._recorded[id(node)] = self._node(node, arguments)
        return self._recorded[id(expression)]

    def _node(self, node: Node, arguments: list[int]) -> int:
        match node.op:
            case "name":
                return self._places[str(node.value)]
            case "number":
                return self._add(NUMBER, [], float(node.value))
            case "neg":
                return self._add(SUB, [self._add(NUMBER, []), *arguments])
            case "div":
                return self._add(MUL, [arguments[0], self._add(POW, arguments[1:], -1.0)])
            case "sqrt":
                return self._add(POW, arguments, 0.5)
            case "mul" if arguments[0] == arguments[1]:
                return self._add(POW, arguments[:1], 2.0)
        return self._add(_CODES[node.op], arguments, float(node.value))

    def _add(self, operation: int, arguments: list[int], number: float = 0.0) -> int:
        first, second, *_ = [*arguments, *arguments, 0, 0]
        key = operation, first, second, number
        if key not in self.operations:
            self.operations[key] = len(self.variables_in)
            inside = [self.variables_in[argument] for argument in arguments]
            self.variables_in.append(frozenset().union(*inside))
            if operation > MUL or (operation == MUL and all(inside)):
                self.nonlinear |= self.variables_in[-1]
        return self.operations[key]
