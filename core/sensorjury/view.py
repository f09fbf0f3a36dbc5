"""The trusted estimate and the sensors' readings, by name."""

import math
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array
from sensorjury.events import Alarm, Estimate, SensorState, SensorView, Status
from sensorjury.model import Model, Sensor
from sensorjury.suspects import Units
from sensorjury.verdict import Condition, Expectation


class Glance(NamedTuple):
    """A plant as of its last sample. The arrays hold until the next."""

    status: Status
    readings: Array  # not finite where one was missing
    condition: Condition | None  # None unless the bank adapts


def view_of(
    model: Model,
    units: Units,
    alarm: Alarm | None,
    readings: Array,
    expectation: Expectation | None,
    condition: Condition | None,
) -> tuple[Estimate | None, tuple[SensorView, ...]]:
    unknown = np.full(len(readings), math.nan)
    estimate, expected, bands = None, unknown, unknown
    if expectation:
        evidence, state, bound, expected, bands, disagreeing = expectation
        by_name = (dict(zip(model.states, each.tolist(), strict=True)) for each in (state, bound))
        estimate = Estimate(next(by_name), next(by_name), evidence)

    isolated, suspects = (alarm.isolated, set(alarm.suspects)) if alarm else ((), set())
    if isolated and units.all_suspected(suspects):
        suspects = set()  # with fewer than q named, any other *could* lie; nothing says it does
    if expectation:
        suspects |= {model.sensors[i].name for i in disagreeing}
    elif alarm:
        suspects = set(model.sensor_names)  # no explanation is left, so nobody can be trusted

    columns = [readings, expected, bands, *(condition or (unknown, unknown))]
    sensors = []
    for sensor, *numbers in zip(model.sensors, *(each.tolist() for each in columns), strict=True):
        standing: SensorState = "trusted"
        if sensor.name in isolated:
            standing = "isolated"
        elif not math.isfinite(numbers[0]):
            standing = "missing"
        elif sensor.name in suspects or (alarm and _disagrees(sensor, *numbers[:3])):
            standing = "trusted" if sensor.trusted and expectation else "suspect"
        known = (number if math.isfinite(number) else None for number in numbers)
        sensors.append(SensorView(sensor.name, sensor.unit, standing, *known))
    return estimate, tuple(sensors)


def _disagrees(sensor: Sensor, reading: float, expected: float, band: float) -> bool:
    if sensor.range:
        reading, expected = (
            min(max(x, sensor.range[0]), sensor.range[1]) for x in (reading, expected)
        )
    error = reading - expected
    if sensor.period and math.isfinite(error):
        error = math.remainder(error, sensor.period)
    return abs(error) > band
