"""A plant's alarm, from the verdicts on its samples and windows.

    what happens                                   with no alarm     with one
    a proof, at any sample                         raised            changed, if it names more
    a gross fault, a few samples into it           raised            changed, if it names more
    calibrated evidence, `confirm` windows running raised            changed, if it names more
    a window proves that a named sensor is not it                    changed
    two flagged, settled windows pass a named sensor over            changed
    a window narrows suspects that may never be named                changed
    a named sensor is accepted                                       changed, or cleared
    two ok windows running                                           cleared
    the same, while another named sensor is missing                  changed

A window speaks for a sensor only if it had about as many of its readings as the one that accused
it. So a hole in the middle of a fault neither clears the alarm nor takes a name off it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from sensorjury.arrays import Array
from sensorjury.events import Alarm, AlarmEvent, AlarmState, Event, Evidence, Names
from sensorjury.verdict import Finding

CLEAR_AFTER = 2  # windows
MOST_ECHOES = 5  # windows; more would keep a second fault's suspects off the alarm for longer
TIGHT = 0.25  # limits widened by less than this share are as good as steady


class Coverage(NamedTuple):
    """How much a window could see."""

    present: Sequence[float]  # the share of each sensor's readings that came
    widening: float  # the least that its limits were widened by, as a share of them
    settled: bool


@dataclass
class AlarmLogic:
    """Sensors are given by their place in the model, and free disturbances follow them. These
    fields are stored in snapshots."""

    open: bool = False
    isolated: dict[int, Evidence] = field(default_factory=dict)
    suspects: tuple[int, ...] = ()
    detection: Evidence = "calibrated"
    flagged: int = 0  # windows running
    quiet: int = 0
    named: dict[int, int] = field(default_factory=dict)  # windows running, for each sensor
    passed_over: dict[int, int] = field(default_factory=dict)
    unexplained: bool = False  # was the last window?
    accused: dict[int, float] = field(default_factory=dict)  # the share of readings present then
    widening: float = 0.0  # of the limits then
    reported: tuple[int, ...] = ()  # the suspects of the last event
    echoes: int = 0  # windows running whose conflicts were laid on a named sensor that has gone

    @property
    def evidence(self) -> Evidence:
        """Proved only if everything that the alarm says is."""
        weak = self.detection != "proved" or "calibrated" in self.isolated.values()
        return "calibrated" if weak else "proved"

    def renumbered(self, old: Sequence[str], new: Sequence[str]) -> "AlarmLogic":
        """The open alarm alone, for a model whose sensors are named `new` instead of `old`."""
        place = {i: new.index(name) for i, name in enumerate(old) if name in new}
        return AlarmLogic(
            self.open,
            {place[i]: evidence for i, evidence in self.isolated.items() if i in place},
            tuple(place[i] for i in self.suspects if i in place),
            self.detection,
            accused={place[i]: share for i, share in self.accused.items() if i in place},
            reported=tuple(place[i] for i in self.reported if i in place),
        )

    def raise_now(self, finding: Finding) -> AlarmState | None:
        """Take in a gross fault from the middle of a window."""
        before = self._outline()
        if not self.open:
            self.detection = "calibrated"
        for i in finding.isolated:
            self.isolated.setdefault(i, "calibrated")
        self.open, self.quiet, self.suspects = True, 0, finding.suspects
        return self._change(before)

    def accept(self, sensor: int) -> AlarmState | None:
        """The sensor is right as it is. If it was all that the alarm was about, that ends."""
        self.named.pop(sensor, None)
        if not (sensor in self.isolated or sensor in self.suspects):
            return None
        was_isolated = self.isolated.pop(sensor, None) is not None
        self.accused.pop(sensor, None)
        self.passed_over.pop(sensor, None)
        self.suspects = tuple(i for i in self.suspects if i != sensor and was_isolated)
        if self.isolated or self.suspects:
            return "changed"
        self.open, self.flagged, self.quiet, self.accused = False, 0, 0, {}
        return "cleared"

    def prove(self, finding: Finding) -> AlarmState | None:
        """Take in a proof from the middle of a window."""
        before = self._outline()
        self.detection, self.quiet = "proved", 0
        # After an unexplained window, the first conflicts of the next one would mislead.
        if not (self.open and self.unexplained):
            self.isolated.update(dict.fromkeys(finding.isolated, "proved"))
            self.suspects = finding.suspects
        self.open = True
        return self._change(before)

    def close_window(self, finding: Finding, coverage: Coverage, confirm: int) -> AlarmState | None:
        present, widening, _ = coverage
        self.unexplained = finding.status == "unexplained"
        if evidence := finding.evidence:
            before = self._outline()
            self._accuse(finding, evidence, coverage, confirm)
            self.widening = widening
            return self._change(before)
        if not (self.open or self.flagged):
            return None
        if finding.status != "ok":
            self.flagged, self.quiet, self.named = 0, 0, {}
        elif widening <= max(TIGHT, 2 * self.widening):
            if not self._present_again(self.accused, present):
                return self._release_those_present(present)
            self.flagged, self.quiet, self.named = 0, self.quiet + 1, {}
            if self.open and self.quiet >= CLEAR_AFTER:
                self.open, self.isolated, self.suspects, self.passed_over = False, {}, (), {}
                return "cleared"
        return None

    def repeat_window(self, coverage: Coverage) -> None:
        """As `close_window`, for one more window that names the same sensors as the alarm."""
        self.flagged, self.widening = self.flagged + 1, coverage.widening
        for i in self.named:
            self.named[i] += 1

    def accounts_for(self, finding: Finding) -> bool:
        """Whether a conflict that names nobody may be the doing of the sensors that have just been
        named. Their lies stay in the estimates for a while after their readings have stopped, and
        the honest sensors then conflict with those."""
        if finding.status != "attack" or finding.isolated or not self.isolated:
            return False
        just_named = all(i in self.named for i in self.isolated) or 0 < self.echoes < MOST_ECHOES
        return just_named and {*self.isolated, *self.suspects} <= {*finding.suspects}

    def knows_more(self) -> bool:
        """Whether nobody is named, and the suspects are fewer than those reported, or others."""
        now, reported = set(self.suspects), set(self.reported)
        return bool(now) and not self.isolated and (now < reported or now.isdisjoint(reported))

    def _release_those_present(self, present: Sequence[float]) -> AlarmState | None:
        """A named sensor that is missing keeps the alarm open, but keeps no other's name on it."""
        back = [i for i in self.isolated if self._present_again([i], present)]
        if len(back) == len(self.isolated):
            return None
        before = self._outline()
        for i in back:
            self.passed_over[i] = self.passed_over.get(i, 0) + 1
            if self.passed_over[i] >= CLEAR_AFTER:
                del self.isolated[i], self.passed_over[i]
                self.accused.pop(i, None)
                self.suspects = tuple(other for other in self.suspects if other != i)
        return self._change(before)

    def _accuse(
        self, finding: Finding, evidence: Evidence, coverage: Coverage, confirm: int
    ) -> None:
        proved, present = evidence == "proved", coverage.present
        self.flagged, self.quiet = self.flagged + 1, 0
        self.named = {i: self.named.get(i, 0) + 1 for i in finding.isolated}
        for i in list(self.isolated):
            if i in finding.isolated:
                self.passed_over.pop(i, None)
            elif self._present_again([i], present):
                self.passed_over[i] = self.passed_over.get(i, 0) + coverage.settled
                if self.passed_over[i] >= CLEAR_AFTER or (proved and i not in finding.suspects):
                    del self.isolated[i], self.passed_over[i]
        if self.open or proved or self.flagged >= confirm:
            for i in finding.isolated:
                if proved:
                    self.isolated[i] = evidence
                elif not self.open or self.named[i] >= confirm:
                    self.isolated.setdefault(i, evidence)
            if proved or not self.open:
                self.detection = evidence
            self.open, self.suspects = True, finding.suspects
        # With nobody named, any sensor that was present may be the one.
        kept = {i: self.accused[i] for i in self.passed_over | self.isolated if i in self.accused}
        watched = finding.isolated or (() if kept else finding.suspects)
        self.accused = {i: max(present[i], kept.get(i, 0)) for i in watched} | {
            i: share for i, share in kept.items() if i not in watched
        }

    def _present_again(
        self, sensors: Sequence[int] | dict[int, float], present: Sequence[float]
    ) -> bool:
        return all(2 * present[i] >= self.accused.get(i, 0) for i in sensors)

    def _outline(self) -> tuple[bool, frozenset[int], Evidence]:
        return self.open, frozenset(self.isolated), self.evidence

    def _change(self, before: tuple[bool, frozenset[int], Evidence]) -> AlarmState | None:
        if not self.open or self._outline() == before:
            return None
        return "changed" if before[0] else "raised"


class Moment(NamedTuple):
    """Where an event belongs."""

    run: str | None
    seq: int
    time: datetime | None


class PlantAlarm:
    """The `open` alarm by its sensors' names, and the events of its life.

    `errors` holds each sensor's reading less its expected value. It is needed only with a finding
    that isolates some sensor. Where redundancy is `uneven`, a few suspects may be all that can ever
    be said, so the alarm reports when they narrow, and keeps them from one window into the next.
    """

    def __init__(self, plant: str, sensors: Names, confirm_windows: int, uneven: bool) -> None:
        self.open: Alarm | None = None
        self.logic = AlarmLogic()
        self._plant, self._sensors, self._confirm = plant, sensors, confirm_windows
        self._uneven = uneven
        # The last window's finding and share of readings, if the alarm named just its sensors and
        # nothing has happened since. The same again then changes only counts and sizes.
        self._steady: tuple[Finding, Sequence[float]] | None = None

    def is_idle(self) -> bool:
        """Whether a window in which nothing was detected would change nothing."""
        return not (self.logic.open or self.logic.flagged or self.logic.unexplained)

    def would_name_more(self, finding: Finding) -> bool:
        return any(i not in self.logic.isolated for i in finding.isolated)

    def at_sample(self, finding: Finding, errors: Array | None, moment: Moment) -> list[Event]:
        """Take in a finding from the middle of a window, if it need not wait for the end."""
        self._steady = None
        newly_named = [i for i in finding.isolated if i not in self.logic.isolated]
        known = self.logic.suspects
        if self._uneven and known and {*finding.isolated} <= {*known} <= {*finding.suspects}:
            finding = finding._replace(suspects=known)  # a window's first conflicts rule out few
        elif self.logic.accounts_for(finding):
            finding = finding._replace(suspects=known)
        if finding.evidence == "proved":
            change = self.logic.prove(finding)
        elif finding.urgent:
            change = self.logic.raise_now(finding)
        else:
            return []
        return self._follow(change, self._by_name(errors, newly_named), moment)

    def at_window_end(
        self, finding: Finding, errors: Array | None, coverage: Coverage, moment: Moment
    ) -> list[Event]:
        if self.open and self._steady == (finding, coverage.present):
            self.logic.repeat_window(coverage)
            sizes = self.open.errors | self._by_name(errors, finding.isolated)
            if len(sizes) == len(self.open.errors):
                self.open = Alarm._of({**vars(self.open), "errors": sizes})
                return []
            return self._follow(None, sizes, moment)
        gone = not any(coverage.present[i] for i in self.logic.isolated)
        echo = gone and self.logic.accounts_for(finding)
        self.logic.echoes = self.logic.echoes + 1 if echo else 0
        if echo:
            finding = finding._replace(suspects=self.logic.suspects)
        change = self.logic.close_window(finding, coverage, self._confirm)
        if self._uneven and self.open and self.logic.knows_more():
            change = change or "changed"
        is_steady = finding.isolated and {*finding.isolated} == self.logic.isolated.keys()
        self._steady = (finding, coverage.present) if is_steady and not change else None
        if not (change or self.open):
            return []
        return self._follow(change, self._by_name(errors, finding.isolated), moment)

    def acknowledge(self, by: str, moment: Moment) -> list[Event]:
        if self.open is None or self.open.acknowledged_by is not None:
            return []
        self.open = replace(self.open, acknowledged_by=by, acknowledged_at=moment.time)
        return [self._event(self.open, "acknowledged", moment, by)]

    def accept(self, sensor: int, by: str, moment: Moment) -> list[Event]:
        self._steady = None
        return self._follow(self.logic.accept(sensor), {}, moment, by) if self.open else []

    def _follow(
        self,
        change: AlarmState | None,
        measured: dict[str, float],
        moment: Moment,
        by: str | None = None,
    ) -> list[Event]:
        """Bring `open` in line with the logic, and report a change."""
        logic, old = self.logic, self.open
        if not (change or old):
            return []
        if change and self._uneven:
            logic.reported = logic.suspects
        isolated = self._named(logic.isolated)
        suspects = self._named({*logic.isolated, *logic.suspects})
        known = old.errors | measured if old else measured
        errors = {name: known[name] for name in isolated if name in known}
        alarm = Alarm(moment.seq, moment.time, logic.evidence, isolated, suspects, errors=errors)
        if old and set(isolated) <= set(old.isolated):
            evidence = logic.evidence if change == "changed" else old.evidence
            seen = old.acknowledged_by, old.acknowledged_at
            alarm = Alarm(old.seq, old.time, evidence, isolated, suspects, *seen, errors)
        elif old:  # a newly isolated sensor calls for another acknowledgement
            alarm = replace(alarm, seq=old.seq, time=old.time)
        self.open = None if change == "cleared" else alarm
        return [self._event(alarm, change, moment, by)] if change else []

    def _event(self, alarm: Alarm, state: AlarmState, moment: Moment, by: str | None) -> AlarmEvent:
        said = alarm.evidence, alarm.isolated, alarm.suspects
        run, seq, time = moment
        return AlarmEvent(self._plant, run, time, seq, state, *said, by, dict(alarm.errors))

    def _by_name(self, errors: Array | None, sensors: Iterable[int]) -> dict[str, float]:
        sizes = {}
        for i in sensors:
            if errors is not None and math.isfinite(size := errors.item(i)):
                sizes[self._sensors[i]] = size
        return sizes

    def _named(self, sensors: Iterable[int]) -> Names:
        return tuple(map(self._sensors.__getitem__, sorted(sensors)))
