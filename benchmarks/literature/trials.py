"""What a monitor of each example says of the runs of its true plant."""

from bisect import bisect_left
from functools import cache

from benchmarks.literature.plants import Plant
from benchmarks.literature.simulation import Run, with_biases
from benchmarks.page import EXAMPLES
from sensorjury import Bank, Model, Monitor
from sensorjury.events import WindowEvent
from sensorjury_design import design

ONSET = 150  # the sample at which a lie or a fault begins
LARGEST = 64  # noise bounds


@cache
def bank_of(name: str) -> Bank:
    return design(Model.load(EXAMPLES / f"{name}.yaml"))


def windows_of(plant: Plant, run: Run) -> list[WindowEvent]:
    events = Monitor(bank_of(plant.name)).feed(run.y, run.u)
    return [event for event in events if isinstance(event, WindowEvent)]


def is_isolated(plant: Plant, run: Run, sensor: str, bias: float) -> bool:
    """Whether every window of the lie, but perhaps its first, isolates the sensor or its device."""
    sensors = bank_of(plant.name).model.sensors
    units = {each.name: each.device or each.name for each in sensors}
    unit = tuple(name for name in units if units[name] == units[sensor])
    windows = windows_of(plant, with_biases(plant, run, {sensor: bias}, ONSET))
    return all(window.isolated == unit for window in windows if window.first_seq > ONSET)


def smallest_isolated(plant: Plant, run: Run, sensor: str) -> int | None:
    """In whole noise bounds, for both signs, by doubling and bisection. None if beyond LARGEST."""

    def is_enough(size: int) -> bool:
        return all(is_isolated(plant, run, sensor, bias) for bias in (size, -size))

    too_small, enough = 0, 4
    while not is_enough(enough):
        too_small, enough = enough, 2 * enough
        if enough > LARGEST:
            return None
    return bisect_left(range(enough), True, lo=too_small + 1, key=is_enough)
