"""The samples that a monitor has just taken, with the time of each."""

from msgspec import Struct

from sensorjury.arrays import Array
from sensorjury.validation import Validation

# The least time between samples that came with no time, in steps. Less lets their times get back to
# the clock sooner after a burst, and distorts a trend more while they do.
CLOSEST = 0.5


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


def times_of_arrival(
    count: int, step: float, now: float, previous: float, previous_arrival: float
) -> tuple[float, float]:
    """The first time and the step for samples that came with no time.

    The last is taken to be from `now`, and the rest from one `step` before each other, or somewhat
    less, so that all follow the sample that was timed at `previous`. If there is no room for that,
    they go on from that sample, ahead of the clock: a whole step apart while they come in a rush,
    and closer once they come at the plant's pace, until the clock has caught up.
    """
    if previous_arrival > now + 1:  # our clock was set back
        return now - (count - 1) * step, step
    room = (now - previous) / count
    if room >= CLOSEST * step:
        step = min(step, room)
        return now - (count - 1) * step, step
    if now - previous_arrival >= count * CLOSEST * step:
        step *= CLOSEST
    return previous + step, step
