"""The rule that withholds a name from an attacker who hops from sensor to sensor.

A test isolates a sensor on the assumption that few have lied within its memory. Lies on more than
that can add up to what one honest sensor alone would explain. They seldom do so window after
window, and that sensor's own reading is then seldom far from its expected value. So a name is given

- only if the flagged windows within the test's memory all suspected the sensor, and
- before the window's end, only at a sample whose reading is outside its band,
- but in any case if the reading is far outside its band.

The rule takes names away and adds none, so whatever was proved without it still holds.
"""

from collections.abc import Callable
from typing import Any

from sensorjury.arrays import Array, Shape
from sensorjury.verdict import Finding

FAR = 2  # bands; less would name more honest sensors, and more would delay more second faults


def state_shape(sensors: int) -> Shape:
    """Of the floats that a test keeps for the rule in its own memory. They start as zeros."""
    return (1 + 2 * sensors,)


class HoppingRule:
    """`memory` is the number of samples for which a lie can still mislead the test. `distances`
    gives how far each reading of the last sample is from its expected value, in bands, or NaN.
    Without it, only the first part of the rule applies."""

    def __init__(
        self, state: Array, memory: int, distances: Callable[[], Array] | None = None
    ) -> None:
        numbers: Any = state.data  # a memoryview, whose single items are far quicker to reach
        sensors = len(state) // 2
        self._clock = numbers[:1]  # samples in the windows that have closed
        # For each sensor, on that clock: until when a flagged window is remembered that did not
        # suspect it, and one that did.
        self._cleared_until, self._suspected_until = (
            numbers[1 : 1 + sensors],
            numbers[1 + sensors :],
        )
        self._memory, self._distances = memory, distances

    def applied(self, finding: Finding) -> Finding:
        """A finding from the middle of a window, less the names that are withheld."""
        if not (finding.isolated and self._memory):
            return finding
        if self._distances is None:
            return self._without(finding, self._cleared(finding))
        distances = self._distances()
        cleared = [i for i in self._cleared(finding) if not distances[i] > FAR]
        finding = self._without(finding, cleared)
        return finding._replace(isolated=tuple([i for i in finding.isolated if distances[i] > 1]))

    def close_window(self, finding: Finding, length: int, clears: bool = True) -> Finding:
        """The same for the verdict on each window, flagged or not, which spans `length` samples.
        Unless it `clears` them, the sensors that it does not suspect may have lied all the same."""
        if not (finding.evidence and self._memory):
            self._clock[0] += length
            return finding
        cleared = self._cleared(finding)
        if cleared and self._distances:
            distances = self._distances()
            for i in cleared:
                if distances[i] > FAR:
                    self._cleared_until[i] = 0
            cleared = self._cleared(finding)
        result = self._without(finding, cleared)

        self._clock[0] += length
        until, suspects = self._clock[0] + self._memory, set(finding.suspects)
        for i in range(len(self._cleared_until)):
            if i in suspects:
                self._suspected_until[i] = until
            elif clears:
                self._cleared_until[i] = until
        return result

    def forget(self) -> None:
        """The test has started afresh, and no past lie can mislead it."""
        for i in range(len(self._cleared_until)):
            self._cleared_until[i] = self._suspected_until[i] = 0

    def _cleared(self, finding: Finding) -> list[int]:
        """Those of the isolated that a recent flagged window did not suspect."""
        return [i for i in finding.isolated if self._cleared_until[i] > self._clock[0]]

    def _without(self, finding: Finding, withheld: list[int]) -> Finding:
        """The recent suspects join this window's, or a lone suspect would be as good as a name."""
        if not withheld:
            return finding
        recent = [i for i, until in enumerate(self._suspected_until) if until > self._clock[0]]
        return finding._replace(
            isolated=tuple([i for i in finding.isolated if i not in withheld]),
            suspects=tuple(sorted({*finding.suspects, *recent})),
        )
