"""What a plant's alarm asks of its operators: the states of ISA-18.2, over the monitor's alarm.

    the monitor's alarm   and                                      state
    open                  all that it is about is out of service   out_of_service
    open, or none         the plant has a shelf                    shelved
    open                  somebody has acknowledged it             acknowledged
    open                                                           unacknowledged
    none                  an incident awaits acknowledgement       cleared_unacknowledged
    none                                                           normal

The first row that fits applies. A shelf ends as soon as the alarm is about anything else, so it
hides no other fault. A second fault that comes and goes unacknowledged while a sensor is out of
service leaves `cleared_unacknowledged`, although the monitor's alarm stays open.

All of this follows the monitor's events, one at a time, and so does not depend on how samples were
batched. It is stored with the plant: only ever add fields.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, Self

from msgspec import Struct, field

from sensorjury.alarm import CLEAR_AFTER
from sensorjury.events import Alarm, AlarmEvent, Names, Record, WindowEvent

HandlingState = Literal[
    "normal",
    "unacknowledged",
    "acknowledged",
    "cleared_unacknowledged",
    "shelved",
    "out_of_service",
]
SUPPRESSED: tuple[HandlingState, ...] = ("shelved", "out_of_service")
# Observers remember a faulty sensor's readings for a while after it is taken out of service. So
# windows are ignored until one is `ok`, but no more than these: a second fault would keep them so.
RESIDUE_WINDOWS = 5
# A plant's incidents are numbered from 1, as they are raised. These are the first and the last of
# a stretch of them, so that a sensor that flaps all night adds nothing to the plant's record.
Numbers = tuple[int, int]


@dataclass(frozen=True)
class Shelf(Record):
    """Keeps alarms about `sensors` quiet, and with `unnamed` also those that name nobody."""

    until: datetime
    reason: str
    by: str
    sensors: Names
    unnamed: bool


class AlarmHandling(Struct):
    """`state` is the one last reported. `alarm` is the open one, as of its last event."""

    state: HandlingState = "normal"
    alarm: Alarm | None = None
    acknowledged: bool = False
    named: Names = ()  # every sensor that the latest incident has isolated
    awaiting: list[Numbers] = field(default_factory=list)  # cleared, and not acknowledged
    shelf: Shelf | None = None
    annunciations: int = 0  # times that the state has become `unacknowledged`
    # While an isolated sensor is out of service, the monitor's alarm stays open, and has no event
    # for a second fault that it cannot name. These count the windows that show one.
    second_fault: bool = False
    flagged_windows: int = 0
    quiet_windows: int = 0
    second_fault_unseen: bool = False  # it has gone again, and nobody had acknowledged it
    residue_windows: int = 0  # still to be ignored

    @classmethod
    def of(cls, alarm: Alarm | None, maintenance: Names) -> Self:
        """For a plant that was stored without any. Its past incidents await nobody."""
        handling = cls(alarm=alarm)
        if alarm:
            handling.acknowledged = alarm.acknowledged_by is not None
            handling.named = alarm.isolated
        handling.update_state(maintenance, by_itself=False)
        return handling

    @property
    def awaiting_count(self) -> int:
        return sum(last - first + 1 for first, last in self.awaiting)

    def isolates_any_of(self, sensors: Names) -> bool:
        return self.alarm is not None and not set(self.alarm.isolated).isdisjoint(sensors)

    def update_state(self, maintenance: Names, *, by_itself: bool) -> None:
        """`by_itself` says that samples have brought the change about, and no operator."""
        out_of_service = self._is_only_about(maintenance)
        unseen = self.second_fault_unseen or (by_itself and self.state == "unacknowledged")
        self.second_fault_unseen = (
            unseen and out_of_service and not self.acknowledged and not self.shelf
        )
        if out_of_service:
            self.state = "cleared_unacknowledged" if self.second_fault_unseen else "out_of_service"
        elif self.shelf:
            self.state = "shelved"
        elif self.alarm:
            self.state = "acknowledged" if self.acknowledged else "unacknowledged"
        else:
            self.state = "cleared_unacknowledged" if self.awaiting else "normal"

    def clears_unseen(self, event: AlarmEvent) -> bool:
        """Whoever ends an alarm by accepting its sensor has seen it."""
        unseen = self.state == "unacknowledged" or self.second_fault_unseen
        return unseen and event.state == "cleared" and event.by is None

    def follow_alarm(self, event: AlarmEvent) -> None:
        if event.state == "cleared":
            self.alarm, self.acknowledged = None, False
            self._forget_second_fault()
            return
        before = self.alarm.isolated if self.alarm else ()
        if event.state == "raised":
            self.named = ()
        if event.state == "acknowledged":
            self.acknowledged = True
        elif not set(event.isolated) <= set(before):
            self.acknowledged = False
            self._forget_second_fault()  # it has a name now
        self.named = tuple(dict.fromkeys(self.named + event.isolated))
        said = event.evidence, event.isolated, event.suspects
        self.alarm = Alarm(event.seq, event.time, *said, errors=event.errors)

    def follow_window(self, window: WindowEvent, maintenance: Names, confirm: int) -> None:
        """Confirm and clear a second fault as the monitor would an alarm of its own."""
        if not self.alarm or not self.isolates_any_of(maintenance):
            self._forget_second_fault()
            return
        if self.residue_windows:
            self.residue_windows = 0 if window.status == "ok" else self.residue_windows - 1
            return
        explained = window.isolated and set(window.isolated) <= set(self.alarm.isolated)
        if window.detected and not explained:
            self.flagged_windows, self.quiet_windows = self.flagged_windows + 1, 0
            needed = 1 if window.evidence == "proved" else confirm
            if window.isolated:  # the alarm is about to name it, which says more
                needed += 1
            if self.flagged_windows >= needed and not self.second_fault:
                self.second_fault, self.acknowledged = True, False
        elif window.detected or window.status == "ok":
            self.flagged_windows, self.quiet_windows = 0, self.quiet_windows + 1
            if self.quiet_windows >= CLEAR_AFTER:
                self.second_fault = False

    def await_acknowledgement(self, number: int) -> None:
        follows_on = self.awaiting and self.awaiting[-1][1] == number - 1
        first = self.awaiting.pop()[0] if follows_on else number
        self.awaiting.append((first, number))

    def acknowledge_cleared(self, numbers: Numbers) -> int:
        """Returns how many of these incidents awaited it."""
        before, (start, end) = self.awaiting_count, numbers
        parts = (
            part
            for first, last in self.awaiting
            for part in ((first, min(last, start - 1)), (max(first, end + 1), last))
        )
        self.awaiting = [(first, last) for first, last in parts if first <= last]
        return before - self.awaiting_count

    def shelve(self, until: datetime, reason: str, by: str) -> Shelf:
        """Cover what the alarm is about or, between two alarms, what the last one was about."""
        if self.alarm:
            sensors = self.alarm.isolated
            unnamed = not sensors or self.second_fault
        else:
            sensors, unnamed = self.named, not self.named
        if self.shelf:  # a renewal covers no less
            sensors = tuple(dict.fromkeys(self.shelf.sensors + sensors))
            unnamed = unnamed or self.shelf.unnamed
        self.shelf = Shelf(until, reason, by, sensors, unnamed)
        return self.shelf

    def unshelve(self) -> None:
        """An alarm that comes off its shelf calls for another look."""
        self.shelf, self.acknowledged = None, False

    def outgrows_shelf(self, maintenance: Names) -> bool:
        """Whether the alarm is about something that nobody shelved."""
        if not (self.shelf and self.alarm):
            return False
        if not set(self.alarm.isolated) <= {*self.shelf.sensors, *maintenance}:
            return True
        if self.shelf.unnamed or (self.alarm.isolated and not self.second_fault):
            return False
        # An alarm often names its sensor only a moment after it is raised.
        may_be_shelved = set(self.shelf.sensors).difference(maintenance)
        return self.second_fault or may_be_shelved.isdisjoint(self.alarm.suspects)

    def update_errors(self, alarm: Alarm | None) -> None:
        """The monitor measures them anew at each window, with no event."""
        if self.alarm and alarm:
            self.alarm = replace(self.alarm, errors=alarm.errors)

    def _is_only_about(self, sensors: Names) -> bool:
        isolated = self.alarm.isolated if self.alarm else ()
        return bool(isolated) and set(isolated) <= set(sensors) and not self.second_fault

    def _forget_second_fault(self) -> None:
        self.second_fault, self.flagged_windows, self.quiet_windows = False, 0, 0
