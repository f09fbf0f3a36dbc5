"""The samples that a monitor has just taken, with the time of each."""

from msgspec import Struct

from sensorjury.arrays import Array
from sensorjury.validation import Validation

LEAST_STEP = 1e-5  # seconds between samples that came with no time, so that each has its own


class FedSamples(Struct, gc=False):
    """Row k is the sample `seq + k`, taken at `first_time + k * step` seconds since 1970.

    `readings` are as they were sent, even those of a sensor that is out of service.
    """

    run: str | None
    seq: int
    first_time: float
    step: float
    readings: Array
    inputs: Array
    validation: Validation

    @property
    def last_time(self) -> float:
        return self.first_time + (len(self.readings) - 1) * self.step


def times_of_arrival(count: int, step: float, now: float, previous: float) -> tuple[float, float]:
    """The first time and the step for samples that came with no time.

    The last is taken to be from `now`, and the rest from one `step` before each other. If they came
    faster than that, they are moved closer, so that all follow the sample from `previous`.
    """
    if previous > now + 1:  # our clock was set back, or that sample had a time of its own
        return now - (count - 1) * step, step
    end = max(now, previous + count * LEAST_STEP)
    step = min(step, (end - previous) / count)
    return end - (count - 1) * step, step
