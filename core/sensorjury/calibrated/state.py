"""The arrays of the calibrated test. h counts filters, i sensors, and a and b states.

The shapes below are those that Python sees. In the kernel, h is the last axis.
"""

from typing import Any, NamedTuple

import numpy as np

from sensorjury import arrays
from sensorjury.arrays import Array, Counters, InLanes, NamedArrays, padded
from sensorjury.calibrated.kalman import Prediction, new_prediction
from sensorjury.calibrated.schema import STATISTICS, Calibration
from sensorjury.model import Matrices
from sensorjury.model.readings import MISSING

ABSURD = MISSING + 1  # a further kind of reading: too large for any filter to take in

COUNTERS = np.dtype(
    [
        ("samples", "i8"),  # in this window
        ("judged", "i8"),  # of those, the ones whose expected readings meant something
        ("sharp", "i8"),  # and the ones at which they were as sure as in the clean data
        ("until_settled", "i8"),  # windows, at most
        ("trusted", "i8"),  # the filter to believe, or -1 for none
        ("widening", "f8"),  # the factor on the limits at the last sample, or 0 before the first
    ],
    align=True,
)


class Constants(NamedTuple):
    """A calibration's numbers, with variances for its standard deviations."""

    plant: Matrices
    q: int
    process: Array
    noise: Array
    inputs: Array
    center_state: Array
    start: Array  # the variance of a state that is not known
    start_reading: Array  # [i] the variance that `start` gives a reading
    center_reading: Array
    familiar: Array  # [low, high or step, i]; empty if everything is
    center: Array  # [h, i]
    spread: Array
    doubt: Array
    slack: Array
    typical: Array  # [statistic, h, i]
    limits: Array
    watched: Array  # [h, i] 1 for the residuals that can flag a window
    real: Array  # [h] 1, and 0 in the spare lanes


class State(NamedTuple):
    """A snapshot holds these by name, so renaming one takes a migration."""

    counters: Counters
    used: Array  # [h, i] 1 if the filter takes the sensor's readings
    x: Array  # [h, a] before the next sample
    P: Array
    steady: Array  # [h] 1 once P has stopped changing
    estimate: Array  # [h, a] after the last sample
    covariance: Array
    held: Array  # the last value of each input
    age: Array  # samples since then
    rho: Array
    last: Array  # [i] reading
    fresh: Array  # [i] 1 if that was in the last sample
    still: Array  # [i] samples for which it has not changed, though most others did
    present: Array  # [i] readings in this window
    sums: Array  # [statistic, h, i] of this window so far
    cusum: Array  # [up or down, h, i]
    disagreeing: Array  # [i] 1 if it was beyond a limit of the trusted filter, which takes it in
    merit: Array  # [h] while windows are flagged


class Workspace(NamedTuple):
    kind: Array  # [i] of this sample's reading
    target: Array  # [i] the reading less its offset and feedthrough
    input_variance: Array  # [i] variance from missing inputs
    surprise: Array
    jump: Array  # [h, i]
    z: Array  # [h, i]
    drive: Array
    Q: Array
    ahead: Prediction
    gain: Array  # [h, i, a]; this and the next four hold while a filter is steady
    weight: Array  # [h, i] turns a residual after the correction into standard deviations
    excess: Array
    doubt: Array
    ready: Array  # [h]
    statistics: Array  # [statistic, h, i] of the window just closed
    levels: Array  # [h, i] 0 where they are typical, and 1 at a limit


def constants_of(plant: Matrices, q: int, calibration: Calibration, watched: Array) -> Constants:
    noise, residuals = calibration.noise, calibration.residuals
    start = np.square(noise.start)
    return Constants(
        plant,
        q,
        np.square(noise.process, dtype=float),
        np.square(noise.sensors),
        np.square(noise.inputs, dtype=float),
        np.array(noise.center),
        start,
        plant.C**2 @ start,
        plant.C @ noise.center,
        np.array([vector for _, vector in calibration.familiar or ()]).reshape(-1, len(plant.C)),
        np.array(residuals.center),
        np.array(residuals.spread),
        np.array(residuals.doubt),
        np.array(residuals.slack),
        np.array(calibration.typical),
        np.array(calibration.limits),
        watched,
        np.ones(len(watched)),
    )


def in_lanes(bank: Constants) -> Constants:
    """As the kernel takes them."""
    names = "center", "spread", "doubt", "slack", "typical", "limits", "watched"
    moved: dict[str, Any] = {name: padded(getattr(bank, name).swapaxes(-2, -1)) for name in names}
    return bank._replace(real=padded(bank.real), **moved)


def new_state(bank: Constants) -> tuple[NamedArrays, State, State]:
    """The memory, the kernel's view of it, and Python's."""
    filters, p, (n, m) = InLanes(len(bank.real)), len(bank.noise), bank.plant.B.shape
    memory, views = arrays.allocate(
        "calibrated",
        {
            "counters": (COUNTERS, (1,)),
            "used": (float, (filters, p)),
            "x": (float, (filters, n)),
            "P": (float, (filters, n, n)),
            "steady": (float, (filters,)),
            "estimate": (float, (filters, n)),
            "covariance": (float, (filters, n, n)),
            "held": (float, (m,)),
            "age": (float, (m,)),
            "rho": (float, (n,)),
            "last": (float, (p,)),
            "fresh": (float, (p,)),
            "still": (float, (p,)),
            "present": (float, (p,)),
            "sums": (float, (len(STATISTICS), filters, p)),
            "cusum": (float, (2, filters, p)),
            "disagreeing": (float, (p,)),
            "merit": (float, (int(filters),)),
        },
    )
    return memory, State(**views), State(**views | _plain(memory))


def new_workspace(bank: Constants) -> tuple[Workspace, Workspace]:
    """The kernel's view, and Python's."""
    filters, p, n = InLanes(len(bank.real)), len(bank.noise), len(bank.start)
    shapes = {
        **dict.fromkeys(("kind", "target", "input_variance", "surprise"), (p,)),
        **dict.fromkeys(("jump", "z", "weight", "excess", "doubt", "levels"), (filters, p)),
        "drive": (n,),
        "Q": (n, n),
        "gain": (filters, p, n),
        "ready": (filters,),
        "statistics": (len(STATISTICS), filters, p),
    }
    memory, views = arrays.allocate("", {name: (float, shape) for name, shape in shapes.items()})
    work = Workspace(**views, ahead=new_prediction(n, filters))
    return work, work._replace(**_plain(memory))


def _plain(memory: NamedArrays) -> dict[str, Any]:
    return {name.partition(".")[2]: view for name, view in memory.plain.items()}
