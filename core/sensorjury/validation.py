"""Validated values: the reading while it is trusted, and the expected value when it is not.

the sensor                                           quality       value
is read and checked, and nothing speaks against it   good          its reading
is isolated or missing, and the others can tell      substituted   the expected value
is a suspect, or the plant is blind or unexplained,  bad           its reading, if it is not
or nothing checks it in this sample                                isolated or missing

A reading is checked if it has an expected value, and enough sensors were read in the same sample.
With fewer, an expected value rests on the model alone or on one reading, and is no substitute.

A disturbance among the suspects casts no doubt on a reading, but it does on the expected values.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from sensorjury.arrays import Array, Codes
from sensorjury.events import Alarm, Names, Status
from sensorjury.suspects import Units

Quality = Literal["good", "substituted", "bad"]
QUALITIES: tuple[Quality, ...] = get_args(Quality)
GOOD, SUBSTITUTED, BAD = range(3)


class Standing(NamedTuple):
    """What was known of the plant from the sample `seq` on. `status` is the last window's."""

    seq: int
    alarm: Alarm | None
    status: Status


class Validation(NamedTuple):
    """A row for each sample from `seq` on, and a column for each sensor. NaN is no value."""

    seq: int
    sensors: Names
    max_attacked: int
    readings: Array
    expected: Array
    standings: Sequence[Standing]  # in order, the first from before `seq`
    units: Units
    fewest_readings: int = 2  # in a sample, if any is to be checked

    def quality(self) -> Codes:
        """Each value's, as its place in `QUALITIES`."""
        return self._judged()[0]

    def values(self) -> Array:
        quality, unusable = self._judged()
        passed_on = np.where(unusable, math.nan, self.readings)
        return np.where(quality == SUBSTITUTED, self.expected, passed_on)

    def _judged(self) -> tuple[Codes, NDArray[np.bool]]:
        """The qualities, and which readings are missing or isolated."""
        unusable, unknown = ~np.isfinite(self.readings), ~np.isfinite(self.expected)
        too_few = (~unusable).sum(axis=1) < self.fewest_readings
        doubted, unchecked = np.zeros_like(unusable), unknown.copy()
        starts = [max(standing.seq - self.seq, 0) for standing in self.standings]
        for (_, alarm, status), start, stop in zip(
            self.standings, starts, [*starts[1:], None], strict=True
        ):
            rows = slice(start, stop)
            if status == "blind":
                doubted[rows] = unknown[rows] = True
            if alarm:
                unusable[rows] |= [name in alarm.isolated for name in self.sensors]
                suspects = self._suspects(alarm, status)
                doubted[rows] |= [name in suspects for name in self.sensors]
                doubted[rows] |= unknown[rows].all(axis=1, keepdims=True)  # no explanation is left
                unknown[rows] |= bool(suspects)  # an expected value may rest on the faulty one
        too_few |= (~unusable).sum(axis=1) < 2
        if too_few.any() or unchecked.any():
            trusted = np.array([not self.units.failures([name]) for name in self.sensors])
            too_few &= ~(trusted & ~unusable).any(axis=1)  # such a sensor needs no check
            doubted |= (unchecked | too_few[:, None]) & ~trusted
            unknown |= too_few[:, None]
        quality = np.where(
            unusable, np.where(unknown, BAD, SUBSTITUTED), np.where(doubted, BAD, GOOD)
        )
        return quality.astype(np.uint8), unusable

    def _suspects(self, alarm: Alarm, status: Status) -> set[str]:
        """Those that the alarm doubts and has not isolated."""
        suspects = set(alarm.suspects).difference(alarm.isolated)
        if status == "unexplained" or not alarm.isolated:
            return suspects or set(self.sensors)
        if alarm.evidence == "proved" and self.units.failures(alarm.isolated) >= self.max_attacked:
            return set()  # every liar is named, though one window alone may not show which
        # With fewer than q named, any other *could* be faulty, but nothing says that it is.
        return set() if self.units.all_suspected(alarm.suspects) else suspects
