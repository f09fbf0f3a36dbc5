"""What each of an operator's actions does to a plant. One that raises Refusal changes nothing."""

import math
from datetime import UTC, datetime

from msgspec import Struct

from sensorjury import InputError
from sensorjury_service.alarm_handling import RESIDUE_WINDOWS, Numbers
from sensorjury_service.live_state import LiveState
from sensorjury_service.refusal import Refusal
from sensorjury_service.service_events import (
    AcceptEvent,
    IncidentEvent,
    MaintenanceEvent,
    ShelfEvent,
)


class IncidentReference(Struct, frozen=True):
    """An incident, for the plant's owner, which does not know the ids that the store gives."""

    id: int
    cleared: int | None  # the id of the event that cleared it
    seq: int | None  # at which it was raised, if that event is still kept
    numbers: Numbers  # those of the plant's incidents that acknowledging it settles


def acknowledge(live: LiveState, by: str, now: float) -> None:
    """Acknowledge the open alarm."""
    if not live.monitor.alarm:
        raise Refusal("no_alarm", "the plant has no open attack alarm")
    for event in live.monitor.acknowledge(by, now):
        live.add_event(event, now)
    live.forget_view()
    if (
        not live.handling.acknowledged
    ):  # it came back, as off a shelf, and the monitor saw no change
        live.handling.acknowledged, number = True, live.service_state.alarms
        _add_acknowledgement_of((number, number), live, by, now)


def acknowledge_incident(live: LiveState, incident: IncidentReference, by: str, now: float) -> None:
    if incident.cleared is not None:
        live.handling.acknowledge_cleared(incident.numbers)
        live.add_service_event(
            IncidentEvent, now, "acknowledged", by, incident.id, incident.cleared
        )
    elif _is_still_open(incident, live):
        acknowledge(live, by, now)
    else:
        raise Refusal("no_alarm", "the incident has just cleared; acknowledge it again")


def acknowledge_all(live: LiveState, last: IncidentReference | None, by: str, now: float) -> None:
    """Acknowledge every incident that awaits it, or those up to the `last`."""
    alarm, raised = live.monitor.alarm, live.service_state.alarms
    if last and not _is_still_open(last, live):
        numbers = 1, last.numbers[1]
    elif alarm:
        acknowledge(live, by, now)
        numbers = 1, raised - 1
    else:
        numbers = 1, raised
    if live.handling.acknowledge_cleared(numbers):
        _add_acknowledgement_of(numbers, live, by, now)


def _is_still_open(incident: IncidentReference, live: LiveState) -> bool:
    alarm = live.monitor.alarm
    return incident.cleared is None and alarm is not None and incident.seq in (None, alarm.seq)


def _add_acknowledgement_of(numbers: Numbers, live: LiveState, by: str, now: float) -> None:
    live.add_service_event(IncidentEvent, now, "acknowledged", by, None, None, None, numbers)


def add_note(live: LiveState, incident: IncidentReference, text: str, by: str, now: float) -> None:
    live.add_service_event(IncidentEvent, now, "noted", by, incident.id, incident.cleared, text)


def shelve(live: LiveState, seconds: float, reason: str, by: str, now: float) -> None:
    shelf = live.handling.shelve(datetime.fromtimestamp(now + seconds, UTC), reason, by)
    live.add_service_event(ShelfEvent, now, "started", shelf.until, reason, shelf.sensors, by)


def set_maintenance(live: LiveState, sensor: str, started: bool, by: str, now: float) -> None:
    _place_of(sensor, live)
    state = live.service_state
    if started == (sensor in state.maintenance):
        return
    live.set_out_of_service({sensor}.symmetric_difference(state.maintenance))
    state.unread = tuple(name for name in state.unread if name != sensor)
    if not started:
        state.unread += (sensor,)
    elif live.handling.alarm and sensor in live.handling.alarm.isolated:
        live.handling.residue_windows = RESIDUE_WINDOWS
    change = "started" if started else "ended"
    live.add_service_event(MaintenanceEvent, now, change, sensor, by, live.monitor.next_seq)


def accept(live: LiveState, sensor: str, by: str, now: float) -> None:
    """Take a sensor's present offset as right, but never that of a transmitter that has gone."""
    place, state, bank = _place_of(sensor, live), live.service_state, live.monitor.bank
    if bank.adaptation and sensor in state.maintenance:
        advice = "return it to service, and accept it once it is being read"
        raise Refusal("cannot_accept", f"{sensor} is out of service; {advice}")
    if bank.adaptation and sensor in state.unread:
        advice = "accept it once a reading has come"
        raise Refusal("cannot_accept", f"{sensor} has not been read since its return; {advice}")
    before = live.monitor.view().sensors[place].expected
    try:
        events = live.monitor.accept(sensor, by, _time_of_last_sample(live, now))
    except InputError as error:
        raise Refusal("cannot_accept", str(error)) from None
    live.forget_view()
    state.suspects = tuple(name for name in state.suspects if name != sensor)
    after = live.monitor.view().sensors[place].expected
    offset = difference(after, before, bank.model.sensors[place].period)
    live.add_service_event(AcceptEvent, now, sensor, by, offset, live.monitor.next_seq)
    for event in events:
        live.add_event(event, now)


def _time_of_last_sample(live: LiveState, now: float) -> float:
    """By the gateway's clock, so that an incident ends by the clock that began it. If the gateway
    gave that sample no time, it is `now`."""
    state, monitor = live.service_state, live.monitor
    if state.clock.last is None:
        return now
    _, seq, time, arrival = state.clock.last
    if arrival != state.last_sample:
        return now
    return time + (monitor.next_seq - 1 - seq) * monitor.bank.model.sample_time


def difference(value: float | None, other: float | None, period: float | None) -> float | None:
    """One value of a sensor less another. If the sensor wraps, it is the shorter way round."""
    if value is None or other is None or not math.isfinite(value - other):
        return None
    return math.remainder(value - other, period) if period else value - other


def _place_of(sensor: str, live: LiveState) -> int:
    if sensor not in live.sensor_names:
        raise Refusal("not_found", f"the plant has no sensor '{sensor}'")
    return live.sensor_names.index(sensor)
