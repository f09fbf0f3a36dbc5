"""The rule that withholds a name from an attacker who hops from sensor to sensor.

A test isolates a sensor on the assumption that few have lied within its memory. Lies on more than
that can add up to what one honest sensor alone would explain. They seldom do so window after
window, so a sensor is named only if the recent flagged windows all suspected it. The rule takes
names away and adds none, so whatever was proved without it still holds.
"""

from sensorjury.arrays import Array, Shape
from sensorjury.verdict import Finding


def state_shape(sensors: int) -> Shape:
    """Of the floats that a test keeps for the rule in its own memory. They start as zeros."""
    return (1 + sensors,)


class HoppingRule:
    """`memory` is the number of samples for which a lie can still mislead the test."""

    def __init__(self, state: Array, memory: int) -> None:
        self._clock = state[:1]  # samples in the windows that have closed
        self._withheld_until = state[1:]  # [sensor], on that clock
        self._memory = memory

    def applied(self, finding: Finding) -> Finding:
        """A finding of the open window, less the names that are withheld."""
        now = self._clock[0]
        named = tuple([i for i in finding.isolated if self._withheld_until[i] <= now])
        return finding if named == finding.isolated else finding._replace(isolated=named)

    def close_window(self, finding: Finding, length: int) -> Finding:
        """As `applied`, at the end of every window, flagged or not. It spans `length` samples."""
        result = self.applied(finding) if finding.isolated else finding
        self._clock[0] += length
        if finding.evidence:
            for i in set(range(len(self._withheld_until))) - set(finding.suspects):
                self._withheld_until[i] = self._clock[0] + self._memory
        return result
