"""Says when a step of a recording was, in the recording's own terms."""

from datetime import datetime, tzinfo
from typing import NamedTuple


class StepClock(NamedTuple):
    """Step 0 is at `start`, and each step takes `seconds`.

    With a `zone`, `start` counts from 1970, and without one it is on the recording's own clock.
    It is None if the recording only counts steps, and calls step 0 `first_count`.
    """

    start: float | None
    seconds: float
    zone: tzinfo | None
    first_count: int = 0

    def datetime_of(self, step: float) -> datetime | None:
        if self.zone is None or self.start is None:
            return None
        return datetime.fromtimestamp(self.start + step * self.seconds, self.zone)

    def format(self, step: float) -> str:
        """A date and time, a time on the recording's own clock, or else the number of the step."""
        if self.start is None:
            return f"step {self.first_count + step:,}"
        if time := self.datetime_of(step):
            seconds = self.seconds
            precision = "milliseconds" if seconds % 1 else "seconds" if seconds % 60 else "minutes"
            return time.replace(tzinfo=None).isoformat(" ", precision)
        return f"{round(self.start + step * self.seconds, 6):,.12g} s"
