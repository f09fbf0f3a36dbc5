"""A model as the constant arrays that the kernel reads."""

from functools import lru_cache

import numpy as np

from sensorjury.arrays import Array
from sensorjury.compiling import Handle
from sensorjury.errors import ModelError
from sensorjury.hypotheses import Hypotheses
from sensorjury.model import Matrices, Model, matrices_of
from sensorjury.model.equations import equations_of
from sensorjury.model.expressions import Node
from sensorjury.set_membership import step
from sensorjury.set_membership.affine import new_forms
from sensorjury.set_membership.state import HIGH, LOW, MARGIN, UNBOUNDED, Constants, Plant, Sensors
from sensorjury.set_membership.tape import Tape, tape_of
from sensorjury.set_membership.turns import turns_of

# A state with no range is within this many times its resolution of `initial_state.center`, or zero.
# Further out, rounding would swamp the noise in the first samples.
WIDEST = 1e12
# Samples from one checkpoint to the next, or two windows if that is more. With more, a smaller
# mismatch has time to add up, and a lie is remembered for longer.
PERIOD = 128
LOOSE = 20  # a limit checks something within this many noise bounds, or this part of the envelope


def variables_of(model: Model) -> dict[str, tuple[float, float]]:
    """Their names in the kernel's order, with the ranges of those that have one."""
    anywhere = -UNBOUNDED, UNBOUNDED
    uncertain = equations_of(model).uncertain.items()
    return {
        **{x: span or anywhere for x, span in zip(model.states, model.state_ranges, strict=True)},
        **dict.fromkeys(model.free_disturbances, anywhere),
        **{entry.name: entry.range or anywhere for entry in model.inputs},
        **{name: (value - doubt, value + doubt) for name, (value, doubt) in uncertain},
        **{entry.name: entry.range for entry in model.disturbances if entry.range},
    }


def memory_of(model: Model) -> int:
    """A lazy filter is up to two periods old, its conflict lingers for a third, and what that has
    refuted stays so."""
    return 3 * _period_of(model) + step.REFUTED_FOR * model.window


def _period_of(model: Model) -> int:
    return max(PERIOD, 2 * model.window)


@lru_cache(maxsize=64)
def constants_of(model: Model) -> Constants:
    """Raises ModelError if a reading that wraps could never be placed."""
    equations, matrices, variables = equations_of(model), matrices_of(model), variables_of(model)
    n, free, hypotheses = len(model.states), len(model.free_disturbances), Hypotheses(model)
    dynamics = tape_of([node or Node("number") for node in equations.dynamics], list(variables))
    readings = tape_of(equations.readings, list(variables))
    turn, angle, per_turn = turns_of(equations, model.states, matrices.period)
    has_dynamics = np.array([node is not None for node in equations.dynamics], np.uint8)

    bounds, resolution = np.array(list(variables.values()), float), _resolution(matrices)
    ranged = (bounds[:n, HIGH] < UNBOUNDED) & (turn == 0)
    state_range = np.where(ranged[:, None], bounds[:n], [-np.inf, np.inf])
    # The range of a state that has no dynamics and that no sensor reads is all that we know of it.
    margin = (
        MARGIN * np.ptp(bounds[:n], axis=1) * (has_dynamics | readings.depends[:, :n].any(axis=0))
    )
    wide = np.where(turn > 0, turn / 2, WIDEST * resolution)
    box = np.where(
        ranged[:, None],
        bounds[:n] + np.outer(margin, [-1, 1]),
        np.where(turn > 0, 0, matrices.center)[:, None] + np.outer(wide, [-1, 1]),
    )
    plant = Plant(
        dynamics=dynamics,
        step=float(model.sample_time) if equations.continuous else 0.0,
        has_dynamics=has_dynamics,
        process_noise=matrices.process_noise * has_dynamics,
        resolution=resolution,
        range=state_range,
        box=box,
        turn=turn,
        free=free,
        first_bounded=len(variables) - len(model.disturbances) + free,
        kept=n + min(5 * n, 2 * n + 20),
    )
    bounds[:n], bounds[n : n + free] = box, 0
    for j in range(n, n + free):
        largest = _largest_disturbance(plant, readings, matrices.noise, bounds, j)
        bounds[j] = -largest, largest

    in_range = np.vstack([np.where(ranged[:, None], state_range, box), bounds[n:]])
    envelope = intervals_of(readings, in_range) + np.outer(matrices.noise, [-1, 1])
    width = np.ptp(envelope, axis=1)
    for i in np.flatnonzero((matrices.period > 0) & (angle < 0) & (width >= matrices.period)):
        raise ModelError(
            f"sensors: {model.sensors[i].name} has a period, but no state is the angle that it "
            "reads. Let it read a state that the equations use only within sin and cos, and give "
            "every sensor of that state a period"
        )
    envelope[matrices.period > 0] = -np.inf, np.inf
    # A transmitter whose span lies to one side of all that is pinned at its nearer end.
    envelope[:, LOW] = np.minimum(envelope[:, LOW], matrices.sensor_range[:, HIGH])
    envelope[:, HIGH] = np.maximum(envelope[:, HIGH], matrices.sensor_range[:, LOW])
    ordinary = (matrices.period == 0) & (width < matrices.noise * WIDEST**0.75)
    sensors = Sensors(
        readings=readings,
        noise=matrices.noise,
        range=matrices.sensor_range,
        period=matrices.period,
        angle=angle,
        per_turn=per_turn,
        envelope=envelope,
        loose=np.maximum(LOOSE * matrices.noise, np.where(ordinary, width / LOOSE, 0)),
    )
    trusts, frees = (np.array(each, np.uint8) for each in (hypotheses.trusts, hypotheses.frees))
    return Constants(plant, sensors, bounds, trusts, frees, _period_of(model), memory_of(model))


def intervals_of(tape: Tape, box: Array) -> Array:
    """[output, LOW or HIGH], over a box of the variables."""
    forms = new_forms(len(box), len(tape.operation))
    step.enclose_tape(Handle(tape), Handle(forms), np.ascontiguousarray(box))
    return np.column_stack([forms.low[tape.outputs], forms.high[tape.outputs]])


def _resolution(matrices: Matrices) -> Array:
    """A state that no sensor reads takes it from the states that it moves, or else it is 1."""
    sharpness = (np.abs(matrices.C) / matrices.noise[:, None]).max(axis=0)
    for _ in sharpness:
        through_others = (sharpness[:, None] * np.abs(matrices.A)).max(axis=0)
        sharpness = np.where(sharpness > 0, sharpness, through_others)
    return np.asarray(1 / np.where(sharpness > 0, sharpness, 1))


def _largest_disturbance(
    plant: Plant, readings: Tape, noise: Array, bounds: Array, j: int
) -> float:
    """A size beyond which the free disturbance j would take some state out of its box in a step,
    or move some reading by WIDEST noise bounds. With no such size, it is taken to be below that."""
    trial, n = bounds.copy(), len(plant.box)
    trial[n : n + plant.free] = 0
    # A state with no range is taken from near the middle of its box, where a plant is.
    unranged = np.flatnonzero(np.isinf(plant.range[:, LOW]) & (plant.turn == 0))
    trial[unranged] = plant.box[unranged].mean(axis=1, keepdims=True)
    trial[np.abs(trial[:, HIGH]) >= UNBOUNDED] = 0
    sweep = np.ptp(plant.box, axis=1) / (plant.step or 1)
    for size in 4.0 ** np.arange(-50, 50):
        too_large = []
        for span in ((size, UNBOUNDED), (-UNBOUNDED, -size)):
            trial[j] = span
            moved, read = intervals_of(plant.dynamics, trial), intervals_of(readings, trial)
            if not plant.step:
                moved -= plant.box.mean(axis=1, keepdims=True)
            too_large.append(
                ((_least_size(moved) > sweep) & (plant.dynamics.depends[:, j] > 0)).any()
                or ((_least_size(read) > WIDEST * noise) & (readings.depends[:, j] > 0)).any()
            )
        if all(too_large):
            return float(size)
    return WIDEST


def _least_size(intervals: Array) -> Array:
    return np.maximum(intervals[:, LOW], -intervals[:, HIGH])
