"""How large a lie must be for a bank of any method to catch it, and what a smaller one can do."""

import math
from dataclasses import dataclass

import numpy as np

from sensorjury import Bank, Model, Monitor
from sensorjury.arrays import Array
from sensorjury.model import matrices_of
from sensorjury.parity import offline as parity
from sensorjury.set_membership import offline as set_membership
from sensorjury_design.detectability import detectability_of
from sensorjury_design.redundancy import Redundancy
from sensorjury_design.trials import Goal, Trials

SECONDS = 4.0  # spent on measuring, at most


@dataclass(frozen=True)
class Sizes:
    """A bias is in its sensor's unit. It is infinite if none will do, and NaN if not measured.

    A lie goes unseen if the readings are those of an honest plant in another state. The honest
    sensors hold both that state and the true one within one bound, so the `shifts` are twice that.
    """

    detected: Array
    isolated: Array
    shifts: Array  # how far an unseen lie can move each state
    memory: int  # samples for which a past lie can still show
    settling: int = 0  # samples at the first start, for a bank of observers
    ignored_by_pi: tuple[str, ...] = ()


def sizes_of(bank: Bank, redundancy: Redundancy) -> Sizes:
    model = bank.model
    if bank.method == "observers":
        sure = detectability_of(bank)
        shifts, ignored = 2 * _observers_bounds(bank), tuple(sure.ignored_by_pi)
        return Sizes(sure.detected, sure.isolated, shifts, sure.memory, sure.settling, ignored)
    if bank.method == "parity":
        memory, shifts = parity.memory(model) + model.window, 2 * _parity_bounds(model)
        detected, isolated = parity.certain_biases(model)
    else:
        memory, trials = set_membership.memory(model), Trials.of(model, SECONDS)
        shifts = 2 * trials.bounds if trials else np.full(len(model.states), math.nan)
        detected, isolated = _measured_biases(bank, redundancy, trials)
    shifts[np.isin(model.states, redundancy.unbounded)] = math.inf
    return Sizes(detected, isolated, shifts, memory)


def _observers_bounds(bank: Bank) -> Array:
    """How closely an observer of honest sensors follows each state, whichever q sensors lie."""
    if bank.groups:  # the liars may spoil the q best
        return np.asarray(
            np.sort([g.limits.states for g in bank.groups], axis=0)[bank.max_attacked]
        )
    honest = len(bank.model.sensors) - bank.max_attacked
    bounds = [each.limits.states for each in bank.observers if len(each.sensors) == honest]
    return np.asarray(np.max(bounds, axis=0))


def _parity_bounds(model: Model) -> Array:
    """The bound of the estimate, for readings with no noise at the plant's usual point."""
    plant, monitor = matrices_of(model), Monitor(Bank(model=model, method="parity"))
    u = np.array([sum(entry.range or ()) / 2 for entry in model.inputs])
    monitor.feed(plant.C @ plant.center + plant.D @ u + plant.sensor_offset, u)
    estimate = monitor.view().estimate
    return np.array([estimate.bound[name] if estimate else math.nan for name in model.states])


def _measured_biases(
    bank: Bank, redundancy: Redundancy, trials: Trials | None
) -> tuple[Array, Array]:
    sensors = redundancy.coverage[: len(bank.model.sensors)]
    wanted: list[tuple[Goal, int]] = []
    for i, coverage in enumerate(sensors):
        if coverage.outcome in ("named", "detected"):
            wanted.append(("detected", i))
        if coverage.outcome == "named":
            wanted.append(("isolated", i))
    found = trials.smallest_biases(wanted) if trials else {}
    biases = {goal: np.full(len(sensors), math.inf) for goal in ("detected", "isolated")}
    for goal, i in wanted:
        biases[goal][i] = found.get((goal, i), math.nan)
    return biases["detected"], biases["isolated"]
