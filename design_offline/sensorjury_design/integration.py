"""Steps a plant through its own equations, for `simulate`.

In continuous time each sample is integrated by itself, with everything but the states held. The
first of three methods that succeeds is taken: Dormand-Prince; LSODA, for stiff equations; and, only
for equations with a jump, short fixed steps, since no error control gets past a state that sticks
at a jump, as it does under dry friction.
"""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import ode, odeint

from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury.model.equations import equations_of
from sensorjury.model.expressions import Node, walk

TOLERANCE = 1e-10  # of the error in a step, as a share of the state, or of its scale near zero
EXPLICIT_STEPS = 30  # in one sample; with more than these, LSODA is the quicker
IMPLICIT_STEPS = 20_000
FIXED_STEPS = 100
RETRY = 100  # samples after which the methods that failed are tried again

_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "abs")},
    **{op: getattr(math, op) for op in ("pow", "exp", "log", "sqrt", "sin", "cos", "atan", "tanh")},
    "div": operator.truediv,
    "sign": lambda z: float((z > 0) - (z < 0)),
}


class Tape:
    """Expressions as a list of operations on floats, which is quicker than numpy for one point.

    The values of `names` go in the first `cells`.
    """

    def __init__(self, roots: Sequence[Node], names: Sequence[str]) -> None:
        self.cells = [0.0] * len(names)
        self._operations: list[tuple[Callable[..., float], int, int | None, int]] = []
        places: dict[int, int] = {}
        for node in walk(roots):
            if node.op == "name":
                places[id(node)] = names.index(str(node.value))
                continue
            args = [places[id(arg)] for arg in node.args]
            if node.op == "pow":
                args.append(len(self.cells))
                self.cells.append(float(node.value))
            if args:
                second = args[1] if len(args) > 1 else None
                self._operations.append((_FUNCTIONS[node.op], args[0], second, len(self.cells)))
            places[id(node)] = len(self.cells)
            self.cells.append(float(node.value))
        self._results = [places[id(root)] for root in roots]

    def run(self, _time: float, first: Array) -> list[float]:
        """The roots' values, with new values of the first names. NaN outside their domain."""
        cells = self.cells
        cells[: len(first)] = first.tolist()
        try:
            for function, a, b, result in self._operations:
                cells[result] = function(cells[a]) if b is None else function(cells[a], cells[b])
        except (ArithmeticError, ValueError):
            return [math.nan] * len(self._results)
        return [cells[result] for result in self._results]


class Integrator:
    """For a model with `equations` and no uncertain parameter."""

    def __init__(self, model: Model) -> None:
        equations = equations_of(model)
        roots = [node for node in equations.dynamics if node]
        self._moving = np.flatnonzero([node is not None for node in equations.dynamics])
        self._static = np.flatnonzero([node is None for node in equations.dynamics])
        names = [model.states[i] for i in (*self._moving, *self._static)]
        self._tape = Tape(roots, [*names, *(s.name for s in model.inputs + model.disturbances)])
        self._time, self._continuous = model.sample_time, equations.continuous
        self._floor = TOLERANCE * _scales(model)[self._moving]
        self._explicit: Any = ode(self._tape.run).set_integrator(
            "dopri5",
            rtol=TOLERANCE,
            atol=self._floor.min(),
            nsteps=EXPLICIT_STEPS,
            first_step=self._time,
        )
        self._methods = [self._dormand_prince, self._lsoda]
        if any(node.op == "sign" for node in walk(roots)):
            self._methods.append(self._fixed_steps)
        self._method, self._samples = 0, 0
        self.took_fixed_steps = False

    def roll(self, start: Array, signals: Array, added: Array) -> Array:
        """The start and the state after each step, NaN from where there is none.

        `signals` has the inputs and the disturbances. `added` has what each step adds to a state
        with an equation, and the next value of a state with none.
        """
        x = np.vstack([start, added])
        held = np.hstack([x[:-1, self._static], signals]).tolist()
        moving, first = x[:, self._moving], len(self._moving)
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            for k, values in enumerate(held):
                self._tape.cells[first : first + len(values)] = values
                moving[k + 1] += self._step(moving[k].copy())
                if not math.isfinite(sum(moving[k + 1].tolist())):
                    moving[k + 2 :] = math.nan
                    break
        x[:, self._moving] = moving
        return x

    def _step(self, x: Array) -> Array:
        if not self._continuous:
            return np.array(self._tape.run(0, x))
        self._samples += 1
        if self._samples % RETRY == 0:
            self._method = 0
        for method in range(self._method, len(self._methods)):
            end = self._methods[method](x)
            if end is not None and math.isfinite(sum(end.tolist())):
                self._method = method
                return end
        return np.full(len(x), math.nan)

    def _dormand_prince(self, x: Array) -> Array | None:
        end: Array = self._explicit.set_initial_value(x.copy(), 0).integrate(self._time)
        return end if self._explicit.successful() else None

    def _lsoda(self, x: Array) -> Array | None:
        solve: Any = odeint
        path, report = solve(
            self._tape.run,
            x,
            [0, self._time],
            tfirst=True,
            tcrit=[self._time],
            rtol=TOLERANCE,
            atol=self._floor,
            mxstep=IMPLICIT_STEPS,
            full_output=True,
        )
        return np.array(path[-1]) if report["message"] == "Integration successful." else None

    def _fixed_steps(self, x: Array) -> Array:
        """By the classical Runge-Kutta method."""
        self.took_fixed_steps, h = True, self._time / FIXED_STEPS
        for _ in range(FIXED_STEPS):
            a = np.array(self._tape.run(0, x))
            b = np.array(self._tape.run(0, x + h / 2 * a))
            c = np.array(self._tape.run(0, x + h / 2 * b))
            x = x + h / 6 * (a + 2 * b + 2 * c + self._tape.run(0, x + h * c))
        return x


def _scales(model: Model) -> Array:
    """For each state, the least of the sizes that the model gives for it, and at most 1."""
    sizes = [[span[1] - span[0] if span else 0 for span in model.state_ranges]]
    if model.initial_state:
        sizes += [list(map(abs, model.initial_state.center)), list(model.initial_state.radius)]
    if model.process_noise:
        sizes.append([1000 * bound for bound in model.process_noise])
    return np.array([min(size for size in (1, *each) if size) for each in zip(*sizes, strict=True)])
