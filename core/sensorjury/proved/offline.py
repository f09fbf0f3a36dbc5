"""What the design package needs of the proved test, without knowing how its arrays lie."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import NO_ROWS, Array
from sensorjury.model import Model
from sensorjury.proved.constants import constants_of, memory_of
from sensorjury.proved.restarts import WIDE
from sensorjury.proved.schema import Observer, Thresholds
from sensorjury.proved.test import ProvedTest
from sensorjury.proved.transients import SETTLED


class Behaviour(NamedTuple):
    """How a bank's observers behave while no reading is missing."""

    settling: int  # samples, at the first start
    memory: int  # samples for which a past lie can still show, to the end of its last window
    influence: Array  # [sensor]: the largest share of a leading observer's error that it causes
    hypotheses: list[list[int]]  # for each set J, the observers inside it, its own first


def behaviour_of(
    model: Model, observers: Sequence[Observer], thresholds: Thresholds | None
) -> Behaviour:
    bank = constants_of(model, observers, thresholds)
    bounds, leading = bank.bounds, bank.hypotheses.leading
    rate = -np.log(bounds.decay)
    start = np.minimum(bounds.start, WIDE) * bounds.looseness / SETTLED
    pushes = bounds.sensor_weight[:, :leading] * bank.plant.noise[:, None]
    return Behaviour(
        settling=math.ceil((np.log(np.maximum(start, 1)) / rate)[:leading].max()),
        memory=memory_of(bank) + model.window,
        influence=(pushes / (1 - bounds.decay[:leading])).max(axis=1),
        hypotheses=bank.hypotheses.family.tolist(),
    )


def estimates(
    model: Model,
    observers: Sequence[Observer],
    thresholds: Thresholds | None,
    start: Array,
    y: Array,
    u: Array,
) -> Iterator[Array]:
    """At each sample, every observer's x̂ as a row, if all start at the true state `start`."""
    test, no_rho = ProvedTest(model, observers, thresholds), np.empty((0, len(start)))
    test.state.next_x[:], test.state.next_transient[:] = start[:, None], 0
    for row in range(len(y)):
        test.advance(y, u, no_rho, NO_ROWS, row, row + 1)
        yield test.state.x.T[: len(observers)].copy()
