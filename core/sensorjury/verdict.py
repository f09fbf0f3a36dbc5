"""What a monitor asks of a test, what a test answers, and how the answers of several combine.

Sensors are given by their place in the model. Among suspects, free disturbances follow them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sensorjury.arrays import Array, NamedArrays
from sensorjury.events import Evidence, PaperResult, Status

ENOUGH = 0.1  # a window is blind unless this share of its samples could be judged


class Finding(NamedTuple):
    """The suspects include the isolated. There is `evidence` only if something was detected."""

    status: Status
    evidence: Evidence | None = None
    isolated: tuple[int, ...] = ()
    suspects: tuple[int, ...] = ()
    urgent: bool = False  # so gross that the alarm need not wait for the window's end


class Holes(NamedTuple):
    """What a window lacked, in samples."""

    # [sensor]: the samples that had a reading which speaks for it. If the test has free
    # disturbances, they follow, with the samples in which each could have been seen.
    present: Array
    missing: Array
    pinned: Array
    missing_inputs: Array  # [input]


class Verdict(NamedTuple):
    """A test's answer at the end of a window. What a test does not measure is None."""

    finding: Finding | None
    widening: float = 0.0  # the least that its limits were widened by, as a share of them
    settled: bool = True
    holes: Holes | None = None
    paper: PaperResult | None = None
    score: float | None = None
    weak: tuple[int, ...] = ()  # the sensors and disturbances of which it sees far less than usual
    drift: dict[int, float] | None = None  # the open drift findings, each in its sensor's unit
    outside: tuple[str, ...] = ()  # what has left its range, beyond which the model is not known


class Expectation(NamedTuple):
    """At the last sample: the trusted state with its bound, and each reading with its band."""

    evidence: Evidence
    state: Array
    bound: Array
    expected: Array
    band: Array
    disagreeing: tuple[int, ...] = ()  # with this estimate, over the last window


class Condition(NamedTuple):
    """Of each sensor, in its unit, and NaN where unknown."""

    drift: Array
    sensitivity: Array  # the smallest step that would be named now


class SensorTest(ABC):
    """One way to judge a plant's sensors. All that it remembers is in `memory`."""

    memory: NamedArrays

    # advance(y, u, rho, expected, start, stop) takes those rows, all of one window, and returns
    # `stop`. `rho` has no rows if none was given, and a row of NaN for one that was lost. Unless
    # `expected` has no rows, it is given what each sensor should have read, or NaN if unknown.
    # As soon as a sample changes the `finding`, it ends early and returns minus the next row.
    advance: Callable[[Array, Array, Array, Array, int, int], int]

    @abstractmethod
    def close_window(self, length: int) -> Verdict:
        """End the window, which spans `length` samples, the lost ones included."""

    @abstractmethod
    def restart(self) -> None:
        """The next sample does not follow the last: keep the estimates, but count on none."""

    @abstractmethod
    def readings(self) -> Array:
        """The last sample's, with one that is not finite for each that was missing."""

    @abstractmethod
    def expectation(self) -> Expectation | None:
        """None if there is nothing to trust."""

    @abstractmethod
    def errors(self) -> Array:
        """Each reading less its expected value, or NaN where the test does not know it."""

    # The rest is for the tests that have more to offer.

    def judges(self) -> bool:
        """Whether it gives findings and expectations at all, and not only statistics."""
        return True

    def fewest_readings(self) -> int:
        """That a sample needs, if any of them is to be checked."""
        return 2

    def notices_freezing(self) -> bool:
        """Whether it turns blind by itself when all the readings freeze."""
        return False

    def finding(self) -> Finding | None:
        """What has been detected in the open window so far, if anything."""
        return None

    def paper(self) -> PaperResult | None:
        """The paper's verdict on the last closed window."""
        return None

    def condition(self) -> Condition | None:
        return None

    def residuals(self) -> Array | None:
        """For each of its `Hypotheses` and each sensor, the mean residual in the window just
        closed, in noise bounds, or NaN where there was none."""
        return None

    def windows_since_start(self) -> int:
        """Those that have closed since any of its estimates last began afresh."""
        return 0

    def distrust(self, sensors: Iterable[int]) -> None:
        """Keep these sensors out of the expected values, as well as those that it isolates."""
        return

    def allow_for_gap(self) -> None:
        """The next sample may not follow the last: judge as usual, but call nothing proved that
        depends on it."""
        return

    def accept(self, sensor: int) -> bool:
        """Take the sensor's present offset as right. Returns False if the test never can, and
        raises InputError, having changed nothing, if it cannot just now."""
        return False


def combine(first: Verdict, second: Verdict) -> Verdict:
    """One verdict from two, where `first` comes from the test with the stronger evidence."""
    leader = second if _prevails(second.finding, first.finding) else first
    return Verdict(
        leader.finding,
        leader.widening,
        leader.settled,
        first.holes or second.holes,
        first.paper or second.paper,
        second.score if first.score is None else first.score,
        first.weak or second.weak,
        first.drift or second.drift,
        first.outside or second.outside,
    )


def _prevails(second: Finding | None, first: Finding | None) -> bool:
    """A proof stands, unless the second test names more sensors without contradicting it. Short
    of a proof, the second test is the better judge whenever it can judge."""
    if first is None or second is None:
        return first is None
    if first.evidence == "proved":
        return set(first.isolated) < set(second.isolated) <= set(first.suspects)
    return second.evidence is not None or second.status == "ok"


def expectation_of(tests: Sequence[SensorTest]) -> Expectation | None:
    """The first judge's, with its evidence. A later one's is usually nearer the truth, so the
    first moves towards it, no further than its bounds, and those widen by as much."""
    trusted, *others = (test.expectation() for test in tests if test.judges())
    for other in others:
        if trusted and other:
            trusted = Expectation(
                trusted.evidence,
                *_moved(trusted.state, trusted.bound, other.state),
                *_moved(trusted.expected, trusted.band, other.expected),
                other.disagreeing,
            )
    return trusted


def _moved(center: Array, radius: Array, target: Array) -> tuple[Array, Array]:
    shift = np.clip(np.where(np.isfinite(target), target - center, 0), -radius, radius)
    return center + shift, radius + np.abs(shift)
