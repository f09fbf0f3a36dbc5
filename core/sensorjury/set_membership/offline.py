"""What the design package needs of the set-membership test."""

import numpy as np

from sensorjury.arrays import Array
from sensorjury.errors import ModelError
from sensorjury.model import Model
from sensorjury.set_membership import step
from sensorjury.set_membership.constants import constants_of, intervals_of, memory_of
from sensorjury.set_membership.test import SetMembershipTest

Interval = tuple[Array, Array]


def check_model(model: Model) -> None:
    """Raises ModelError if the test cannot take the model."""
    constants_of(model)


def check(model: Model) -> list[str]:
    """What is wrong with a bank of this model. It holds no bounds, since they are derived."""
    try:
        check_model(model)
    except ModelError as error:
        return [str(error)]
    return []


def memory(model: Model) -> int:
    """The samples within which at most q units may fail."""
    return memory_of(model)


def enclose(model: Model, low: Array, high: Array, u: Array) -> tuple[Interval, Interval]:
    """Bounds on the next state, and on the readings less their noise, for a box of states. They
    allow for the parameters, the process noise and the bounded disturbances."""
    test, n, free = SetMembershipTest(model), len(low), len(model.free_disturbances)
    box = test.bank.others.copy()
    box[:n], box[n : n + free] = np.column_stack([low, high]), 0
    box[n + free : n + free + len(u)] = np.reshape(u, (-1, 1))
    readings = intervals_of(test.bank.sensors.readings, box)
    step.enclose_step(test.kernel, box)
    return (box[:n, 0], box[:n, 1]), (readings[:, 0], readings[:, 1])
