"""A plant run forward, with smooth random inputs, noise as its model gives it, and attacks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple, Self, get_args

import numpy as np

from sensorjury import InputError, Model
from sensorjury.arrays import Array
from sensorjury.compiling import entry
from sensorjury.model import matrices_of
from sensorjury.model.equations import equations_of
from sensorjury.model.expressions import are_affine, values_by_id
from sensorjury.model.matrices import disturbance_columns
from sensorjury.model.nonlinearity import evaluate

if TYPE_CHECKING:
    from sensorjury_design.integration import Integrator

Kind = Literal["uniform", "bias", "ramp", "freeze", "scale", "replay"]
KINDS = get_args(Kind)
MAX_REPLAY = 1_000_000  # steps
DEPARTURE = 50  # steps in which a state with no dynamics moves away from its initial value


@dataclass(frozen=True)
class Attack:
    """A lie told by one sensor, from the step `start` up to but not including `stop`.

    uniform: adds U(−size, size).  bias: adds size.  ramp: adds size more at each step.
    freeze: repeats the reading at `start`.  scale: multiplies by size.
    replay: gives the honest reading of `size` steps before, or the first if there is none.

    `sensor` may also name a disturbance, to which the first three kinds add.
    """

    sensor: str
    kind: Kind
    size: float = 0.0
    start: int = 0
    stop: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"unknown kind of attack '{self.kind}'; use {', '.join(KINDS)}")
        if not math.isfinite(self.size):
            raise InputError("an attack's size must be a finite number")
        if self.kind == "replay" and not (1 <= self.size <= MAX_REPLAY and self.size % 1 == 0):
            raise InputError(f"a replay's size is its delay: 1 to {MAX_REPLAY} whole steps")
        if self.start < 0 or (self.stop is not None and self.stop <= self.start):
            raise InputError("an attack's FROM must be 0 or more, and its TO greater than that")

    @classmethod
    def parse(cls, text: str) -> Self:
        """From SENSOR:KIND:SIZE[:FROM[:TO]]. The sensor's name may itself hold colons."""
        parts = text.split(":")
        at = max((i for i, part in enumerate(parts) if i and part in KINDS), default=1)
        size, start, stop, *extra = [*parts[at + 1 :], "", "", ""]
        try:
            if len(parts) < 2 or len(extra) > 3:
                raise ValueError
            amount = float(size or (0 if parts[at] == "freeze" else ""))
            span = int(start or 0), int(stop) if stop else None
        except ValueError:
            raise InputError(
                f"the attack '{text}' should be SENSOR:KIND:SIZE[:FROM[:TO]], such as y3:bias:2:300"
            ) from None
        return cls(":".join(parts[:at]), parts[at], amount, *span)  # type: ignore[arg-type]


class Recording(NamedTuple):
    """The true states, the inputs and the readings, with a row for each step."""

    x: Array
    u: Array
    y: Array


class Waves:
    """Signals that move smoothly within their spans, each the mean of three sines."""

    def __init__(self, spans: Array | Sequence[Sequence[float]], dice: np.random.Generator) -> None:
        self._span = np.reshape(spans, (-1, 2))
        self._periods = np.exp(dice.uniform(math.log(40), math.log(800), (3, len(spans))))
        self._phases = dice.uniform(0, 2 * math.pi, self._periods.shape)

    def at(self, k: np.ndarray) -> Array:
        waves = np.sin(2 * math.pi * k[:, None, None] / self._periods + self._phases).mean(axis=1)
        return np.asarray(self._span.mean(axis=1) + waves * np.ptp(self._span, axis=1) / 2)


class Simulation:
    """A run that can be continued. `attacks` may be changed between calls of `advance`.

    For a seed, the plant and its noise are the same whatever the calls' lengths and the attacks on
    sensors. An input moves within its range, or within ±1 if it has none. So do a disturbance and
    a state with no dynamics, but a disturbance with no range is zero. Each is held over a step.

    `parameters` has the value that was drawn for each uncertain one, and `left_range` the step at
    which a state was first outside its range.
    """

    def __init__(self, model: Model, seed: int = 0) -> None:
        self.model, self.step = model, 0
        self.attacks: list[Attack] = []
        self.left_range: dict[str, int] = {}
        self._seed = seed
        setup, self._process, self._sensing, self._gauss, doubt = np.random.default_rng(seed).spawn(
            5
        )
        self.parameters, self._drawn = _draw_parameters(model, doubt)
        self._plant = plant = matrices_of(self._drawn)
        self._pushes = disturbance_columns(self._drawn)[0]
        self._integrator = _integrator_for(self._drawn)
        self._ranges = np.array([span or (-math.inf, math.inf) for span in model.state_ranges])
        moving = model.A or equations_of(model).dynamics
        self._static = np.flatnonzero([each is None for each in moving])

        radius = np.where(np.isfinite(plant.radius), plant.radius, 0)
        state = plant.center + radius * setup.uniform(-1, 1, len(radius))
        inside = np.clip(state, *self._ranges.T)
        self.state: Array = np.where(np.abs(inside - plant.center) <= radius, inside, state)
        self._first = self.state[self._static]
        spans = np.where(np.isfinite(plant.input_range), plant.input_range, [-1, 1])
        self._inputs = Waves(spans, setup)
        self._disturbances = Waves([each.range or (0, 0) for each in model.disturbances], setup)
        self._wandering = Waves(self._ranges[self._static], setup)
        self._sigma = np.array([sensor.sigma or 0 for sensor in model.sensors])
        self._past = np.empty((0, len(model.sensors)))  # honest readings, for replays
        self._frozen: dict[Attack, float] = {}
        self._dice: dict[Attack, np.random.Generator] = {}

    @property
    def is_rough(self) -> bool:
        """Whether a jump in the equations has forced steps whose error is not controlled."""
        return bool(self._integrator and self._integrator.took_fixed_steps)

    def advance(self, steps: int) -> Recording:
        """The next `steps` samples. Raises InputError if the state overflows, or goes where its
        equations have no value."""
        plant, k, p = self._plant, self.step + np.arange(steps), len(self.model.sensors)
        targets = [(attack, self._target(attack)) for attack in self.attacks]
        u, d = self._inputs.at(k), self._disturbances.at(k)
        for attack, i in targets:
            if i >= p:
                self._apply(attack, i, k, d[:, i - p], d[:, i - p])
        x = self._move(k, u, d)
        y = np.clip(self._read(x[:-1], u, d) + self._noise(steps), *plant.sensor_range.T)
        x, self.state = x[:-1], x[-1]
        np.remainder(y, plant.period, out=y, where=plant.period > 0)

        honest = np.vstack([self._past, y])
        for attack, i in targets:
            if i < p:
                self._apply(attack, i, k, y[:, i], honest[:, i])
        np.remainder(y, plant.period, out=y, where=plant.period > 0)
        outside = (x < self._ranges[:, 0]) | (x > self._ranges[:, 1])
        for i in np.flatnonzero(outside.any(axis=0)).tolist():
            self.left_range.setdefault(self.model.states[i], int(k[outside[:, i].argmax()]))
        delays = [int(attack.size) for attack in self.attacks if attack.kind == "replay"]
        self._past, self.step = honest[-max([1000, *delays]) :], self.step + steps
        return Recording(x, u, y)

    def _move(self, k: np.ndarray, u: Array, d: Array) -> Array:
        """The state at each of the steps `k`, and after the last."""
        plant = self._plant
        added = plant.process_noise * self._process.uniform(-1, 1, (len(k), len(plant.A)))
        if not self._integrator:
            added = u @ plant.B.T + plant.offset + added
            if self.model.disturbances:  # the offset holds their usual values
                usual = [sum(each.range or ()) / 2 for each in self.model.disturbances]
                added += (d - usual) @ self._pushes.T
        share = np.exp(-(k[:, None] + 1) / DEPARTURE)
        added[:, self._static] = share * self._first + (1 - share) * self._wandering.at(k + 1)
        if self._integrator:
            x = self._integrator.roll(self.state, np.hstack([u, d]), added)
        else:
            x = _roll(plant.A, plant.G, plant.H, plant.functions, self.state, added)
        if (np.abs(x) < 1e300).all():
            return x
        row = int(np.argmin((np.abs(x) < 1e300).all(axis=1)))
        if self._integrator:
            raise self._no_value("the equations have no finite solution", x, max(row - 1, 0))
        raise InputError(
            f"the plant is unstable, and its state overflows at step {self.step + row}"
        )

    def _read(self, x: Array, u: Array, d: Array) -> Array:
        """What sensors with no noise would read."""
        plant, model = self._plant, self._drawn
        y: Array = x @ plant.C.T + u @ plant.D.T + plant.sensor_offset
        written = [i for i, sensor in enumerate(model.sensors) if sensor.reads is not None]
        if not written:
            return y
        nodes, signals = equations_of(model).readings, np.hstack([x, u, d])
        for start in range(0, len(x), 1000):  # in blocks, since every node keeps its values
            rows = slice(start, start + 1000)
            named = dict(zip(_variables(model), signals[rows].T, strict=True))
            values = values_by_id([nodes[i] for i in written], named)
            for i in written:
                y[rows, i] = values[id(nodes[i])]
        if not np.isfinite(y).all():
            row, i = np.argwhere(~np.isfinite(y))[0].tolist()
            raise self._no_value(f"what {model.sensor_names[i]} reads has no finite value", x, row)
        return y

    def _noise(self, steps: int) -> Array:
        shape = (steps, len(self._sigma))
        noise = self._plant.noise * self._sensing.uniform(-1, 1, shape)
        if not self._sigma.any():
            return noise
        return np.where(self._sigma > 0, self._sigma * self._gauss.standard_normal(shape), noise)

    def _no_value(self, what: str, x: Array, row: int) -> InputError:
        states = [f"{name} = {at:g}" for name, at in zip(self.model.states, x[row], strict=True)]
        return InputError(
            f"{what} at step {self.step + row}, where {', '.join(states[:12])}. The plant is "
            "unstable, or has come to a division by zero, or to a root or logarithm of a negative "
            "number. Check the inputs' ranges, the initial_state and the attacks."
        )

    def _target(self, attack: Attack) -> int:
        """Its place among the sensors, followed by the disturbances."""
        names = [*self.model.sensor_names, *(each.name for each in self.model.disturbances)]
        if attack.sensor not in names:
            raise InputError(f"no sensor '{attack.sensor}' to attack; there are {', '.join(names)}")
        i = names.index(attack.sensor)
        if i >= len(self.model.sensors) and attack.kind not in ("uniform", "bias", "ramp"):
            raise InputError(f"{attack.sensor} is a disturbance; use uniform, bias or ramp on it")
        return i

    def _apply(self, attack: Attack, i: int, k: np.ndarray, y: Array, honest: Array) -> None:
        """Change `y`, the values of the target `i` at the steps `k`."""
        rows = np.flatnonzero((k >= attack.start) & (attack.stop is None or k < attack.stop))
        if not len(rows):
            return
        match attack.kind:
            case "uniform":
                fresh = np.random.default_rng([self._seed, i, attack.start])
                dice = self._dice.setdefault(attack, fresh)
                y[rows] += attack.size * dice.uniform(-1, 1, len(rows))
            case "bias":
                y[rows] += attack.size
            case "ramp":
                y[rows] += attack.size * (k[rows] - attack.start + 1)
            case "freeze":
                y[rows] = self._frozen.setdefault(attack, y[rows[0]])
            case "scale":
                y[rows] *= attack.size
            case "replay":
                y[rows] = honest[np.maximum(rows + len(self._past) - int(attack.size), 0)]


def simulate(
    model: Model, steps: int, *, seed: int = 0, attacks: Iterable[Attack] = ()
) -> Recording:
    """One run of the plant from its initial state."""
    simulation = Simulation(model, seed)
    simulation.attacks.extend(attacks)
    return simulation.advance(steps)


def _draw_parameters(model: Model, dice: np.random.Generator) -> tuple[dict[str, float], Model]:
    """A value for each uncertain parameter, and the model that has those values for certain."""
    if not model.parameters:
        return {}, model
    uncertain = equations_of(model).uncertain.items()
    drawn = {name: value + bound * dice.uniform(-1, 1) for name, (value, bound) in uncertain}
    return drawn, model.replace(parameters={**model.parameters, **drawn})


def _variables(model: Model) -> list[str]:
    return [*model.states, *(signal.name for signal in model.inputs + model.disturbances)]


def _integrator_for(model: Model) -> "Integrator | None":
    """None where the matrices step the plant exactly."""
    if not model.equations:
        return None
    if all(are_affine([node for node in equations_of(model).dynamics if node], _variables(model))):
        return None
    from sensorjury_design.integration import Integrator  # scipy's integrators are slow to load

    return Integrator(model)


@entry
def _roll(A: Array, G: Array, H: Array, functions: Array, start: Array, drive: Array) -> Array:
    n = len(start)
    x = np.empty((len(drive) + 1, n))
    for j in range(n):
        x[0, j] = start[j]
    for k in range(len(drive)):
        for i in range(n):
            x[k + 1, i] = drive[k, i]
            for j in range(n):
                x[k + 1, i] += A[i, j] * x[k, j]
        for term in range(len(H)):
            z = 0.0
            for j in range(n):
                z += H[term, j] * x[k, j]
            f = evaluate(functions, term, z)
            for i in range(n):
                x[k + 1, i] += G[i, term] * f
    return x
