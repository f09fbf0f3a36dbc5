"""Incidents: one plant's stored events, grouped by the alarm in whose life they fall.

Nothing here is stored. The same events give the same incidents at every replica, and whatever the
store's retention removes is removed here too.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from datetime import datetime
from operator import attrgetter
from typing import Literal

import msgspec
from msgspec import Struct

from sensorjury.events import Evidence, Names, Record
from sensorjury_service.operations import IncidentReference
from sensorjury_service.store import StoredEvent

_id_of = attrgetter("id")


class Fields(Struct, gc=False):
    """What is read of any event of an incident. Earlier releases stored fewer of these."""

    time: datetime
    run: str | None = None
    state: str = ""
    seq: int = 0
    number: int | None = None
    evidence: Evidence | None = None
    isolated: Names = ()
    suspects: Names = ()
    errors: dict[str, float | None] = {}
    by: str | None = None
    incident: int | None = None
    cleared: int | None = None
    text: str | None = None
    numbers: tuple[int, ...] = ()


_fields_of = msgspec.json.Decoder(Fields).decode


@dataclass(frozen=True)
class Note(Record):
    time: datetime
    by: str
    text: str


@dataclass(slots=True)
class Incident:
    """One alarm, from its `raised` event to its `cleared` one, and what people added later.

    If retention has removed the first of its events, it is `truncated`, and begins at the oldest
    alarm event that is left. `pending` says that it awaits acknowledgement.
    """

    id: int
    plant: str
    run: str | None
    seq: int
    raised_at: datetime
    truncated: bool
    cleared_at: datetime | None = None
    cleared_id: int | None = None
    isolated: Names = ()  # at any time
    suspects: Names = ()
    errors: dict[str, float | None] = field(default_factory=dict)
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    pending: bool = True
    number: int | None = None  # among the plant's incidents, once an event has given it
    notes: tuple[Note, ...] = ()
    events: list[StoredEvent] = field(default_factory=list)
    _last_isolated: Names = ()
    _last_evidence: Evidence | None = None
    _named_with_proof: Names = ()
    _last_accept: Fields | None = None

    @property
    def state(self) -> Literal["open", "cleared"]:
        return "open" if self.cleared_id is None else "cleared"

    @property
    def evidence(self) -> Evidence:
        """Proved only if everything that the incident says is."""
        all_proved = set(self.isolated) <= set(self._named_with_proof)
        return "proved" if all_proved and self._last_evidence == "proved" else "calibrated"

    @property
    def listed_events(self) -> list[StoredEvent]:
        """Its events, without those that only say what state it was in."""
        return [event for event in self.events if event.type not in ("awaiting", "alarm_state")]

    def overlaps(self, start: float, stop: float) -> bool:
        """Sample times may go backwards, so either of its ends may be the earlier."""
        raised = self.raised_at.timestamp()
        if self.cleared_at is None:
            return raised < stop
        cleared = self.cleared_at.timestamp()
        return min(raised, cleared) < stop and max(raised, cleared) >= start

    def is_about(self, sensor: str) -> bool:
        return sensor in (self.isolated or self.suspects)

    def has_event(self, id: int) -> bool:
        place = bisect_left(self.events, id, key=_id_of)
        return place < len(self.events) and self.events[place].id == id

    def add(self, event: StoredEvent, fields: Fields) -> None:
        self.events.append(event)
        if event.type == "alarm":
            self._follow_alarm(event.id, fields)
        elif event.type == "awaiting":  # earlier releases stored none, so theirs await nobody
            self.number, self.pending = fields.number, True
        elif event.type == "accept":
            self._last_accept = fields
        elif event.type == "alarm_state":
            self._follow_state(fields)
        elif event.type == "incident" and fields.state == "noted":
            self.notes += (Note(fields.time, fields.by or "", fields.text or ""),)
        elif event.type == "incident":
            self._acknowledge(fields)

    def _follow_alarm(self, id: int, alarm: Fields) -> None:
        if alarm.state == "cleared":
            self.cleared_at, self.cleared_id, self.pending = alarm.time, id, False
            self._last_evidence = self._last_evidence or alarm.evidence
            if alarm.by is not None:  # who accepted its sensor
                self._acknowledge(self._last_accept or alarm)
            return
        if alarm.state == "acknowledged":
            self._acknowledge(alarm)
        elif not set(alarm.isolated) <= set(self._last_isolated):
            self._call_for_acknowledgement()
        self._last_isolated, self.suspects = alarm.isolated, alarm.suspects
        self.isolated = tuple(dict.fromkeys(self.isolated + alarm.isolated))
        self.errors = alarm.errors | self.errors  # each as it was when its sensor was named
        if alarm.evidence == "proved":
            self._named_with_proof = tuple({*self._named_with_proof, *alarm.isolated})
        self._last_evidence = alarm.evidence

    def _follow_state(self, change: Fields) -> None:
        self.number = change.number
        if change.state == "unacknowledged":
            self._call_for_acknowledgement()

    def _acknowledge(self, event: Fields) -> None:
        if self.acknowledged_by is None:
            self.acknowledged_by, self.acknowledged_at = event.by, event.time
        self.pending = False

    def _call_for_acknowledgement(self) -> None:
        self.acknowledged_by, self.acknowledged_at, self.pending = None, None, True


class PlantIncidents:
    """A plant's `incidents`, oldest first. `size` counts the characters of their events."""

    def __init__(self) -> None:
        self.incidents: list[Incident] = []
        self.size = 0
        # Events since the last incident. They are the next one's, if that proves to be truncated.
        self._early: list[StoredEvent] = []
        self._just_cleared = False

    def add(self, event: StoredEvent) -> None:
        """Take in the plant's next event, of any type that an incident's life may have."""
        fields = _fields_of(event.json)
        just_cleared = self._just_cleared
        self._just_cleared = event.type == "alarm" and fields.state == "cleared"
        latest = self.incidents[-1] if self.incidents else None
        if event.type == "alarm":
            if latest is None or latest.cleared_id is not None or fields.state == "raised":
                latest = self._begin(event, fields)
            owners = [latest]
        elif latest is None:
            owners = []
        elif event.type == "incident":
            owners = self._addressed_by(fields)
        else:
            its_end = just_cleared and event.type in ("awaiting", "alarm_state")
            owners = [latest] if latest.cleared_id is None or its_end else []
        for incident in owners:
            incident.add(event, fields)
            self.size += len(event.json)
        # Earlier releases kept maintenance in another tier, where it may outlast its incident.
        is_between = not owners and (latest is None or latest.cleared_id is not None)
        if is_between and (self._early or event.type != "maintenance"):
            self._early.append(event)
            self.size += len(event.json)

    def at(self, id: int) -> Incident | None:
        """The last incident that had begun by the event with this id."""
        place = bisect_right(self.incidents, id, key=_first_id_of)
        return self.incidents[place - 1] if place else None

    def reference_to(self, incident: Incident) -> IncidentReference:
        """Acknowledging the oldest that awaits it settles those that are no longer kept, too."""
        # An open one may have no number yet. It then stands for those before it.
        numbered = (each.number for each in reversed(self.incidents) if each.id <= incident.id)
        number = next(filter(None, numbered), 0)
        oldest = next((each for each in self.incidents if each.pending), None)
        first = 1 if incident is oldest else incident.number or number + 1
        seq = None if incident.truncated else incident.seq
        return IncidentReference(incident.id, incident.cleared_id, seq, (first, number))

    @property
    def oldest_id(self) -> int | None:
        events = self.incidents[0].events if self.incidents else self._early
        return events[0].id if events else None

    def forget_before(self, id: int) -> None:
        """Become what the events from this id on would give."""
        self._early = [event for event in self._early if event.id >= id]
        touched = self.incidents[: bisect_left(self.incidents, id, key=_first_id_of)]
        remaining = self.incidents[len(touched) :]
        # Only the last of them can have alarm events left.
        rebuilt = PlantIncidents()
        for event in touched[-1].events if touched else ():
            if event.id >= id:
                rebuilt.add(event)
        if touched and not remaining:
            self._early[:0] = rebuilt._early
        self.incidents = rebuilt.incidents + remaining
        held = (incident.events for incident in self.incidents)
        self.size = sum(len(event.json) for events in (self._early, *held) for event in events)

    def _begin(self, event: StoredEvent, alarm: Fields) -> Incident:
        truncated = alarm.state != "raised"
        incident = Incident(event.id, event.plant, alarm.run, alarm.seq, alarm.time, truncated)
        self.incidents.append(incident)
        early, self._early = self._early, []
        for each in early:
            fields = _fields_of(each.json)
            if truncated and (each.type != "incident" or _is_note_on_open(fields)):
                incident.add(each, fields)
            else:
                self.size -= len(each.json)
        return incident

    def _addressed_by(self, action: Fields) -> list[Incident]:
        if action.incident is None:
            first, last = action.numbers
            return [
                incident
                for incident in self.incidents
                if incident.pending and incident.number and first <= incident.number <= last
            ]
        named = action.cleared or action.incident
        if (incident := self.at(named)) and incident.has_event(named):
            return [incident]
        oldest = self.incidents[0]  # the event that a note on an open incident names may have gone
        is_open = oldest.truncated and oldest.cleared_id is None
        return [oldest] if is_open and _is_note_on_open(action) else []


def _first_id_of(incident: Incident) -> int:
    return incident.events[0].id


def _is_note_on_open(action: Fields) -> bool:
    return action.state == "noted" and action.cleared is None
