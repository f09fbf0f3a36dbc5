"""Sums up a replay's events: its incidents and drifts, and how each sensor and window fared."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sensorjury import AlarmEvent, Bank, DriftEvent, Event, WindowEvent
from sensorjury.events import Evidence, Names, PlantView, Status
from sensorjury.suspects import Causes
from sensorjury_gateway.tables import Block, Samples
from sensorjury_service.report.clock import StepClock
from sensorjury_service.report.diagnosis import Fault

MAX_LISTED = 1000  # incidents that are diagnosed, and listed in a report


@dataclass
class Incident:
    """The life of one alarm. `cleared` is None if it is open when the recording ends.

    `isolated` has every sensor that the alarm named, with the best evidence against it.
    `suspects` are those of its last window that told more. `errors` has each sensor's error when
    it was named, and `final_errors` those at the end of the recording, if it is open then.
    `named_at` has the step at which each was first named, and `faults` its diagnosis.
    """

    raised: int
    detection: Evidence
    suspects: Names
    cleared: int | None = None
    isolated: dict[str, Evidence] = field(default_factory=dict)
    windows: Counter[Status] = field(default_factory=Counter)
    errors: dict[str, float] = field(default_factory=dict)
    final_errors: dict[str, float] = field(default_factory=dict)
    named_at: dict[str, int] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)

    @property
    def evidence(self) -> Evidence:
        """Proved only if everything that is said of it is."""
        return "calibrated" if "calibrated" in self.isolated.values() else self.detection

    def follow_suspects(self, suspects: Names, keep_fewest: bool) -> None:
        """A fault that fades leaves more suspects than it had, which takes nothing back."""
        if suspects and not (keep_fewest and self.suspects and {*self.suspects} <= {*suspects}):
            self.suspects = suspects


@dataclass
class DriftFinding:
    """The life of one finding. Its `last` and `largest` errors have their signs."""

    sensor: str
    raised: int
    last: float
    largest: float
    cleared: int | None = None


@dataclass
class Weakness:
    """The windows in which a sensor was `weak`. A stretch is the steps of such windows running."""

    first: int
    windows: int = 0
    stretches: int = 0
    latest: range = range(0)
    longest: range = range(0)

    def add(self, window: WindowEvent) -> None:
        goes_on = bool(self.latest) and self.latest.stop == window.first_seq
        self.windows += 1
        self.stretches += not goes_on
        self.latest = range(self.latest.start if goes_on else window.first_seq, window.last_seq + 1)
        self.longest = max(self.longest, self.latest, key=len)


class Outcome:
    """`flagged_without_alarm` holds the flagged windows that led to no alarm."""

    def __init__(self, bank: Bank, samples: Samples) -> None:
        model = bank.model
        self.model, self.adaptation, self.samples = model, bank.adaptation, samples
        self.units = {s.name: s.unit or samples.units.get(s.name) for s in model.sensors}
        self.sensors = [sensor.replace(unit=self.units[sensor.name]) for sensor in model.sensors]
        zone = samples.zone if samples.dated else None
        self.clock = StepClock(samples.start, samples.sample_time or 1, zone, samples.first_count)
        self.drifts: list[DriftFinding] = []
        self.weak: dict[str, Weakness] = {}
        self.weak_windows = 0
        self.outside: Counter[str] = Counter()  # windows, by state or input
        self.outside_windows: list[int] = []  # the first step of each
        self.outside_by_status: Counter[Status] = Counter()
        self.causes = Causes.of(model)
        self.drifted_apart: Counter[str] = Counter()  # ok windows that had it as a suspect
        self.incidents: list[Incident] = []
        self.windows: Counter[Status] = Counter()
        self.isolated: Counter[str] = Counter()
        self.readings = np.zeros(len(model.sensors), dtype=np.int64)
        self.flagged_without_alarm: list[WindowEvent] = []
        self._consecutive_flagged = 0  # the last of those, which may yet raise one
        self._open: Incident | None = None
        self._keeps_fewest = bank.method != "observers"
        self._drifting: dict[str, DriftFinding] = {}

    def add(self, block: Block, events: Iterable[Event]) -> None:
        self.readings += np.isfinite(block.y).sum(axis=0)
        for event in events:
            if isinstance(event, WindowEvent):
                self._window(event)
            elif isinstance(event, AlarmEvent):
                self._alarm(event)
            elif isinstance(event, DriftEvent):
                self._drift(event)

    def finish(self, view: PlantView) -> None:
        """Bring what is still open up to date: events do not report every change of a size."""
        if self._open and view.alarm:
            self._open.final_errors = view.alarm.errors
        for sensor in view.sensors:
            if sensor.name in self._drifting and sensor.drift is not None:
                self._drifting[sensor.name].last = sensor.drift

    def _window(self, event: WindowEvent) -> None:
        count = (event.last_seq + 1 - event.first_seq) // self.model.window  # a gap is one event
        self.windows[event.status] += count
        for name in event.isolated:
            self.isolated[name] += 1
        if event.suspects and not event.detected:
            self.drifted_apart.update(event.suspects)
        self.weak_windows += bool(event.weak)
        if event.outside:
            self.outside.update(event.outside)
            self.outside_windows.append(event.first_seq)
            self.outside_by_status[event.status] += count
        for name in event.weak:
            self.weak.setdefault(name, Weakness(event.first_seq)).add(event)
        if self._open and event.outside and self._open.windows["attack"]:
            return  # beyond the ranges of the model, a window takes back nothing that was found
        if self._open:
            self._open.windows[event.status] += count
            self._open.follow_suspects(event.suspects, self._keeps_fewest)
        elif event.detected:
            self._consecutive_flagged += 1
            self.flagged_without_alarm.append(event)
        else:
            self._consecutive_flagged = 0

    def _alarm(self, event: AlarmEvent) -> None:
        if self._open is None:
            self._open = Incident(event.seq, event.evidence, event.suspects)
            self.incidents.append(self._open)
            self._open.windows.update(
                self.flagged_without_alarm.pop().status for _ in range(self._consecutive_flagged)
            )
            self._consecutive_flagged = 0
        if event.evidence == "proved":
            self._open.detection = "proved"
        for name in event.isolated:
            self._open.named_at.setdefault(name, event.seq)
            if self._open.isolated.get(name) != "proved":
                self._open.isolated[name] = event.evidence
        self._open.errors = event.errors | self._open.errors
        if event.state == "cleared":
            self._open.cleared, self._open = event.seq, None

    def _drift(self, event: DriftEvent) -> None:
        if event.state == "raised":
            self.drifts.append(DriftFinding(event.sensor, event.seq, event.error, event.error))
            self._drifting[event.sensor] = self.drifts[-1]
        finding = self._drifting[event.sensor]
        finding.last, finding.largest = event.error, max(finding.largest, event.error, key=abs)
        if event.state == "cleared":
            self._drifting.pop(event.sensor).cleared = event.seq
