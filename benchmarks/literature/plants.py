"""The true equations and bounds of eight plants, each named as its model in examples/ is.

Nothing here comes from the product or from those files, so that a mistake in either shows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Numbers = Sequence[float]
Line = tuple[int, int, float]


@dataclass(frozen=True)
class Plant:
    """`x` is the state, `u` the inputs, and `unknown` what is known only by its bounds."""

    name: str
    noise: dict[str, float]  # the bound of each sensor
    readings: Callable[[Array, Array], Numbers | Array]  # of x and u
    start: Numbers
    start_radius: Numbers
    # Of x, u, unknown and the fault. Without it, x wanders within `start_radius` of `start`.
    derivative: Callable[[Array, Array, float, float], Numbers] | None = None
    sample_time: float = 1
    process_noise: Numbers = ()
    inputs: Sequence[tuple[float, float]] = ()  # the span over which each is driven
    unknown: tuple[float, float] = (0, 0)
    unknown_varies: bool = False  # as a disturbance does, and a parameter does not
    periods: dict[str, float] = field(default_factory=dict)


# From bus, to bus and reactance, as in MATPOWER's case14.
IEEE_14 = [
    *[(1, 2, 0.05917), (1, 5, 0.22304), (2, 3, 0.19797), (2, 4, 0.17632), (2, 5, 0.17388)],
    *[(3, 4, 0.17103), (4, 5, 0.04211), (4, 7, 0.20912), (4, 9, 0.55618), (5, 6, 0.25202)],
    *[(6, 11, 0.1989), (6, 12, 0.25581), (6, 13, 0.13027), (7, 8, 0.17615), (7, 9, 0.11001)],
    *[(9, 10, 0.0845), (9, 14, 0.27038), (10, 11, 0.19207), (12, 13, 0.19988), (13, 14, 0.34802)],
]
# Of buses 2 to 14 at its usual load, in radians from bus 1.
IEEE_14_ANGLES = -np.radians([5, 13, 10.6, 9.1, 14.9, 13.9, 13.9, 15.7, 16, 15.6, 16, 16.1, 17.2])
GAUSSIAN_BOUND = 6.1094  # standard deviations, which are passed once in 10⁹ readings


def grid_readings(lines: Sequence[Line], angles: Array, factors: float | Array = 1.0) -> Array:
    """Each injection and then each line's flow, with each reactance times its factor."""
    incidence = np.zeros((len(lines), angles.shape[-1] + 1))
    for row, (i, j, _) in zip(incidence, lines, strict=True):
        row[i - 1], row[j - 1] = 1, -1
    on_lines = angles @ incidence[:, 1:].T / (np.array([x for *_, x in lines]) * factors)
    return np.hstack([on_lines @ incidence, on_lines])


def _vehicle(x: Array, u: Array, drag: float, _: float) -> Numbers:
    return x[1], (u[0] - x[1] + drag) / 0.8


def _reactor(x: Array, u: Array, cooling: float, _: float) -> Numbers:
    concentration, temperature = x
    rate = 1.2e9 * math.exp(-8750 / temperature) * concentration
    return (
        (1 - concentration) / 60 - rate,
        (350 - temperature) / 60 + 209.2 * rate + cooling * (u[0] - temperature),
    )


def _torricelli(coefficient: float, head: float) -> float:
    return coefficient * 5e-5 * math.copysign(math.sqrt(19.62 * abs(head)), head)


def _three_tanks(h: Array, pumps: Array, _: float, leak: float) -> Numbers:
    """The `leak` is a share of what the first pump delivers."""
    first_to_third, third_to_second = _torricelli(0.5, h[0] - h[2]), _torricelli(0.5, h[2] - h[1])
    return (
        (pumps[0] * (1 - leak) - first_to_third) / 0.0154,
        (pumps[1] + third_to_second - _torricelli(0.675, h[1])) / 0.0154,
        (first_to_third - third_to_second) / 0.0154,
    )


def _motor(x: Array, u: Array, _: float, load: float) -> Numbers:
    current, speed = x
    return (u[0] - current - 0.05 * speed) / 0.005, (0.05 * current - 1e-5 * speed - load) / 1e-4


def _unicycle(x: Array, u: Array, *_: float) -> Numbers:
    return u[0] * math.cos(x[2]), u[0] * math.sin(x[2]), u[1]


def _cells(x: Array, u: Array, *_: float) -> Numbers:
    return [rate for v in x[1::2] for rate in (-u[0] / 9000, (0.015 * u[0] - v) / 30)]


def _cell_voltages(x: Array, u: Array) -> Numbers:
    z, polarisation = x[::2], x[1::2]
    open_circuit = np.polyval([0.3201, -0.1178, 0.2156, 3.685], z) - 1.031 * np.exp(-35 * z)
    voltages = open_circuit - polarisation - 0.02 * u[0]
    return [*voltages, voltages.sum()]


_METERS = [*(f"P{bus}" for bus in range(1, 15)), *(f"F{i}-{j}" for i, j, _ in IEEE_14)]
_COMPASSES = ["compass-1", "compass-2", "compass-3"]
_MOTOR_SIGMAS = {"shunt": 0.01, "hall-probe": 0.02, "encoder": 0.2, "tachometer": 5}
_ALL = [
    Plant(
        "ieee14",
        noise=dict.fromkeys(_METERS, 0.01),
        readings=lambda angles, _: grid_readings(IEEE_14, angles),
        start=IEEE_14_ANGLES.tolist(),
        start_radius=(-0.2 * IEEE_14_ANGLES).tolist(),
    ),
    Plant(
        "vehicle",
        noise={"GPS": 0.5, "left-encoder": 0.02, "right-encoder": 0.02},
        readings=lambda x, _: x[[0, 1, 1]],
        start=[0, 0],
        start_radius=[1, 0.5],
        derivative=_vehicle,
        sample_time=0.1,
        process_noise=[0, 0],
        inputs=[(-2, 2)],
        unknown=(-0.05, 0.05),
        unknown_varies=True,
    ),
    Plant(
        "flow-network",
        noise={f"F{k}": 1 for k in range(1, 7)},
        readings=lambda x, _: [x.sum(), *x, *x, x.sum()],
        start=[55, 55],
        start_radius=[45, 45],
    ),
    Plant(
        "reactor",
        noise={"TT-1": 0.2, "TT-2": 0.2, "AT-1": 0.01, "AT-2": 0.01},
        readings=lambda x, _: x[[1, 1, 0, 0]],
        start=[0.92, 318],
        start_radius=[0.03, 3],
        derivative=_reactor,
        sample_time=3,
        process_noise=[1.1e-4, 5.5e-3],
        inputs=[(290, 299)],
        unknown=(0.03457, 0.03517),
    ),
    Plant(
        "three-tanks",
        noise=dict.fromkeys(["L1", "L2", "L3"], 0.002),
        readings=lambda h, _: h,
        start=[0.85, 0.45, 0.65],
        start_radius=[0.05, 0.05, 0.05],
        derivative=_three_tanks,
        process_noise=[1e-5, 1e-5, 1e-5],
        inputs=[(3e-5, 7e-5), (0, 1e-4)],
    ),
    Plant(
        "dc-motor",
        noise={name: GAUSSIAN_BOUND * sigma for name, sigma in _MOTOR_SIGMAS.items()},
        readings=lambda x, _: [x[0], x[0], x[1], x[1] * 30 / math.pi],
        start=[0, 120],
        start_radius=[1, 20],
        derivative=_motor,
        sample_time=0.001,
        process_noise=[1e-3, 1e-2],
        inputs=[(0, 12)],
    ),
    Plant(
        "unicycle",
        noise={f"{receiver}-{axis}": 0.5 for receiver in "ABC" for axis in "xy"}
        | dict.fromkeys(_COMPASSES, 2),
        readings=lambda x, _: [*x[:2], *x[:2], *x[:2], *[math.degrees(x[2])] * 3],
        start=[0, 0, 0],
        start_radius=[1, 1, 0.3],
        derivative=_unicycle,
        sample_time=0.1,
        process_noise=[0.002, 0.002, 0.001],
        inputs=[(0, 2), (-0.4, 1)],
        periods=dict.fromkeys(_COMPASSES, 360),
    ),
    Plant(
        "cells",
        noise={"cell-1": 0.005, "cell-2": 0.005, "cell-3": 0.005, "pack": 0.015},
        readings=_cell_voltages,
        start=[0.6, 0] * 3,
        start_radius=[0.1, 0.01] * 3,
        derivative=_cells,
        process_noise=[1e-6, 1e-5] * 3,
        inputs=[(-4, 5)],
    ),
]
PLANTS = {plant.name: plant for plant in _ALL}
