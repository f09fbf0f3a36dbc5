"""Which states are angles: those that the equations cannot tell from one more whole turn."""

import math

import numpy as np

from sensorjury.arrays import Array, Indices
from sensorjury.model.equations import Equations
from sensorjury.model.expressions import Node

EXACT = 1e-6  # of a turn, so that 6.283185 will do for 2π


def turns_of(
    equations: Equations, states: tuple[str, ...], period: Array
) -> tuple[Array, Indices, Array]:
    """Each state's turn or 0, the state whose turn is one period of each reading or -1, and what a
    turn of each state adds to each reading."""
    turn, angle = np.zeros(len(states)), np.full(len(period), -1, np.int64)
    per_turn = np.zeros((len(period), len(states)))
    for i in np.flatnonzero(period):
        for j, name in enumerate(states):
            slope = _Shift(name, 1.0).of(equations.readings[i])
            if turn[j] or not slope or math.isnan(slope):
                continue
            shift = _Shift(name, period[i] / abs(slope))
            moves = np.array([shift.of(reading) for reading in equations.readings])
            periods = moves / np.where(period > 0, period, np.inf)
            whole = (np.abs(periods - periods.round()) <= EXACT) & ((period > 0) | (moves == 0))
            if whole.all() and _dynamics_repeat(equations, j, shift):
                turn[j], per_turn[:, j] = shift.size, periods.round() * period
                angle[np.abs(periods.round()) == 1] = j
    return turn, angle, per_turn


def _dynamics_repeat(equations: Equations, state: int, shift: "_Shift") -> bool:
    for j, node in enumerate(equations.dynamics):
        carried = shift.size if j == state and not equations.continuous else 0.0
        if node and not abs(shift.of(node) - carried) <= EXACT * carried:
            return False
    return True


class _Shift:
    """What adding `size` to one variable adds to an expression, or NaN if that is no constant."""

    def __init__(self, name: str, size: float) -> None:
        self.name, self.size = name, size
        self._known: dict[int, float] = {}  # by the identity of a node, since nodes are shared

    def of(self, node: Node) -> float:
        if id(node) not in self._known:
            self._known[id(node)] = self._derived(node, [self.of(each) for each in node.args])
        return self._known[id(node)]

    def _derived(self, node: Node, shifts: list[float]) -> float:
        if node.op == "name":
            return self.size if node.value == self.name else 0.0
        if not any(shifts):
            return 0.0
        numbers = [float(each.value) if each.op == "number" else math.nan for each in node.args]
        match node.op:
            case "add":
                return shifts[0] + shifts[1]
            case "sub":
                return shifts[0] - shifts[1]
            case "neg":
                return -shifts[0]
            case "mul":
                return shifts[0] * numbers[1] if shifts[0] else numbers[0] * shifts[1]
            case "div":
                return shifts[0] / numbers[1]
            case "sin" | "cos" if abs(math.remainder(shifts[0] / math.tau, 1)) <= EXACT:
                return 0.0
        return math.nan
