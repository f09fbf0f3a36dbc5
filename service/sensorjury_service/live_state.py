"""What a plant's next record will hold: its monitor, the service's own state, and new events."""

import math
from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, Self

import numpy as np

from sensorjury import AlarmEvent, Bank, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury.events import Alarm, DriftEvent, Names, PlantEvent, PlantView
from sensorjury_service.alarm_handling import SUPPRESSED, AlarmHandling
from sensorjury_service.fed_samples import FedSamples
from sensorjury_service.service_events import (
    AlarmStateEvent,
    AwaitingEvent,
    BlindEvent,
    ClockEvent,
    IncidentEvent,
    InputEvent,
    ReloadEvent,
    ShelfEnd,
    ShelfEvent,
    SilenceEvent,
    encode_event,
)
from sensorjury_service.store import NewEvent
from sensorjury_service.stored_state import MonitorStatus, ServiceState, StoredState


class LiveState:
    """`urgent` says that `pending_events` holds more than windows, and is best stored at once.

    With `max_pending` events, the gateway must wait for the store. That bounds a record's size.
    """

    def __init__(self, monitor: Monitor, service_state: ServiceState) -> None:
        self.service_state = service_state
        self.pending_events: list[tuple[PlantEvent, float]] = []
        self.urgent = False
        self.taken_over = False  # from another process, with no sample since
        self.handling = service_state.handling = service_state.handling or AlarmHandling.of(
            monitor.alarm, service_state.maintenance
        )
        self._set_monitor(monitor)

    def _set_monitor(self, monitor: Monitor) -> None:
        model = monitor.bank.model
        self.monitor = monitor
        self.max_pending = max(16, 8192 // max(8, len(monitor.bank.observers)))
        self._view: PlantView | None = None
        self.sensor_names, self.input_names = model.sensor_names, model.input_names
        self.sample_time, self._window = model.sample_time, model.window
        # A slice keeps the event loop for about a millisecond, and gives a few dozen events.
        self.slice_rows = min(16 * model.window, max(32, 4096 // len(model.sensors)))
        self.set_out_of_service(set(self.service_state.maintenance))

    def set_out_of_service(self, sensors: set[str]) -> None:
        self.maintenance_columns = [
            i for i, name in enumerate(self.sensor_names) if name in sensors
        ]
        self.service_state.maintenance = tuple(
            self.sensor_names[i] for i in self.maintenance_columns
        )

    @classmethod
    def resume(cls, bank: Bank, stored: StoredState | None, now: float) -> Self:
        """Go on from a stored state. Under another bank, the observers start afresh."""
        if stored is None:
            return cls(Monitor(bank), ServiceState())
        service_state = deepcopy(stored.service_state)
        if stored.bank == bank.checksum:
            return cls(Monitor.restore(bank, stored.snapshot), service_state)
        live = cls(Monitor.take_over(bank, stored.snapshot), service_state)
        live._report_new_bank(now)
        return live

    def change_bank(self, bank: Bank, now: float) -> None:
        self._set_monitor(Monitor.take_over(bank, self.monitor.snapshot()))
        self._report_new_bank(now)

    def _report_new_bank(self, now: float) -> None:
        """Report it, and forget what was known of sensors and inputs that have gone."""
        self.add_service_event(ReloadEvent, now, "changed", self.monitor.bank.checksum)
        state, inputs = self.service_state, self.service_state.inputs
        state.unread = tuple(name for name in state.unread if name in self.sensor_names)
        state.drifting = tuple(name for name in state.drifting if name in self.sensor_names)
        state.weak = state.suspects = state.outside = ()
        state.clock.last, inputs.last = None, []
        self._report_dead_inputs(tuple(n for n in inputs.dead if n in self.input_names), now)
        self.report_alarm_state(now)

    def expect_unnumbered(self, now: float) -> None:
        """Samples are coming that have no `seq`. After a restart or a silence nothing tells how
        many their gateway lost meanwhile, so the monitor must not prove anything by their order."""
        state, step = self.service_state, self.monitor.bank.model.sample_time
        if state.samples and (state.silent or self.taken_over) and now - state.last_sample > step:
            self.monitor.allow_for_gap()
            self._view = None

    def count_samples(self, applied: int, lost: int, now: float) -> None:
        """Take note that the monitor has been fed."""
        state = self.service_state
        state.samples += applied
        state.lost += lost
        state.last_sample, self.taken_over = now, False
        self._view = None
        if state.silent:
            state.silent = False
            self.add_service_event(SilenceEvent, now, "cleared")
        if (
            self.handling.shelf
        ):  # so that no alarm of these samples is hidden by one that has run out
            self.check_timers(now)

    def note_samples(self, fed: FedSamples, timed: bool, now: float) -> None:
        """Look for dead inputs and, if the gateway `timed` the samples, for a step of its clock."""
        state = self.service_state
        if not len(fed.readings):
            return
        if self.input_names:
            dead = state.inputs.follow(fed.inputs, self.input_names, self._window)
            if dead != state.inputs.dead:
                self._report_dead_inputs(dead, now)
        if timed and (
            seconds := state.clock.follow(fed.run, fed.seq, fed.first_time, fed.step, now)
        ):
            self.add_service_event(ClockEvent, now, seconds)
        if state.unread:
            columns = np.flatnonzero(np.isfinite(fed.readings).any(axis=0))
            read = {self.sensor_names[column] for column in columns}
            state.unread = tuple(name for name in state.unread if name not in read)

    def _report_dead_inputs(self, dead: Names, now: float) -> None:
        inputs = self.service_state.inputs
        for name in dict.fromkeys(inputs.dead + dead):
            if (name in dead) != (name in inputs.dead):
                self.add_service_event(
                    InputEvent, now, "raised" if name in dead else "cleared", name
                )
        inputs.dead = dead

    def check_timers(self, now: float) -> None:
        """End a shelf that has run out, and a warning about the clock that is old."""
        if self.handling.shelf and self.handling.shelf.until.timestamp() <= now:
            self.end_shelf("expired", None, now)
            self.report_alarm_state(now)
        if self.service_state.clock.expire(now):
            self.urgent = True

    def end_shelf(self, cause: ShelfEnd, by: str | None, now: float) -> None:
        if shelf := self.handling.shelf:
            self.handling.unshelve()
            details = shelf.until, shelf.reason, shelf.sensors, by, cause
            self.add_service_event(ShelfEvent, now, "ended", *details)

    def report_alarm_state(
        self, now: float, by: str | None = None, cause: PlantEvent | None = None
    ) -> None:
        """Bring the alarm's state up to date, `by` an operator's action or without.

        A change gets an event, with the time of its `cause`, unless that has said it already.
        """
        handling, state = self.handling, self.service_state
        if handling.outgrows_shelf(state.maintenance):
            self.end_shelf("new_fault", None, now)
        previous = handling.state
        handling.update_state(state.maintenance, by_itself=by is None)
        if handling.state == previous:
            return
        handling.annunciations += handling.state == "unacknowledged"
        suppressed = previous in SUPPRESSED or handling.state in SUPPRESSED
        is_plain = not (suppressed or handling.isolates_any_of(state.maintenance))
        if is_plain and isinstance(cause, AlarmEvent | IncidentEvent):
            return
        if cause is None:
            handling.update_errors(self.monitor.alarm)
        run, time = (cause.run, cause.time) if cause else (self.monitor.run, None)
        plant, alarm = self.monitor.bank.model.name, handling.alarm
        said = (alarm.evidence, alarm.isolated, alarm.suspects, alarm.errors) if alarm else ()
        change = handling.state, previous, state.alarms, by
        self.add_event(AlarmStateEvent(plant, run, time, *change, *said), now)

    def check_silence(self, limit: float, now: float) -> None:
        """Raise the silence alarm, unless the plant has never spoken."""
        state = self.service_state
        if state.last_sample and not state.silent and now - state.last_sample > limit:
            state.silent = True
            self.add_service_event(SilenceEvent, now, "raised")

    def add_service_event(self, kind: type[PlantEvent], now: float, *details: Any) -> None:
        """Add one of the service's own events."""
        self.add_event(kind(self.monitor.bank.model.name, self.monitor.run, None, *details), now)

    def take_events(self) -> list[NewEvent]:
        """The pending events, as the store takes them."""
        taken = [encode_event(event, arrival) for event, arrival in self.pending_events]
        self.pending_events, self.urgent = [], False
        return taken

    def view(self) -> PlantView:
        """The monitor's, which is kept until the monitor changes."""
        if self._view is None:
            self._view = self.monitor.view()
            if self._view.alarm:
                self._view = replace(self._view, alarm=self._timed_alarm())
        return self._view

    def forget_view(self) -> None:
        """Take note that the monitor has been changed by something other than samples."""
        self._view = None

    def monitor_status(self) -> MonitorStatus:
        """What each record holds, so it is made without the whole view."""
        monitor = self.monitor
        status, readings, condition = monitor.glance()
        by_name = zip(self.sensor_names, readings.tolist(), strict=True)
        missing = tuple([name for name, reading in by_name if not math.isfinite(reading)])
        drift: tuple[float | None, ...] = ()
        sensitivity = drift
        if condition:
            drift, sensitivity = map(_known, condition)
        elif monitor.bank.adaptation:
            drift = sensitivity = (None,) * len(self.sensor_names)
        missing = missing if self.service_state.samples else ()
        place = monitor.run, monitor.next_seq
        return MonitorStatus(status, *place, self._timed_alarm(), missing, drift, sensitivity)

    def _timed_alarm(self) -> Alarm | None:
        """An alarm that was raised by samples with no time has that of their arrival."""
        alarm = self.monitor.alarm
        if alarm and not alarm.time:
            return replace(alarm, time=self.service_state.alarm_time)
        return alarm

    def add_event(self, event: PlantEvent, now: float) -> None:
        self.pending_events.append((event, now))
        if isinstance(event, WindowEvent):
            self._count_window(event, now)
            return
        self.urgent = True
        if isinstance(event, AlarmEvent):
            self._count_alarm(event, now)
        elif isinstance(event, IncidentEvent):
            self.report_alarm_state(now, event.by, cause=event)
        elif isinstance(event, DriftEvent):
            drifting = {*self.service_state.drifting, event.sensor}
            if event.state == "cleared":
                drifting.remove(event.sensor)
            self.service_state.drifting = tuple(n for n in self.sensor_names if n in drifting)

    def _count_window(self, window: WindowEvent, now: float) -> None:
        state = self.service_state
        was_blind = state.blind
        state.windows += 1
        state.detections += window.detected
        if window.status == "blind":
            state.blind_windows += 1
        elif window.status != "settling":  # or gaps that let it nearly settle would go unnoticed
            state.blind_windows = 0
        if state.blind != was_blind:
            change = ("cleared",) if was_blind else ("raised", window.outside)
            self.add_service_event(BlindEvent, now, *change)
        state.weak, state.suspects, state.outside = window.weak, window.suspects, window.outside
        if self.handling.alarm:
            self.handling.follow_window(
                window, state.maintenance, self.monitor.bank.confirm_windows
            )
            self.report_alarm_state(now, cause=window)

    def _count_alarm(self, alarm: AlarmEvent, now: float) -> None:
        state = self.service_state
        if alarm.state == "raised":
            state.alarms += 1
            state.alarm_time, state.isolated = datetime.fromtimestamp(now, UTC), ()
        for sensor in set(alarm.isolated).difference(state.isolated):
            state.isolations[sensor] = state.isolations.get(sensor, 0) + 1
        state.isolated = alarm.isolated
        if self.handling.clears_unseen(alarm):
            self.handling.await_acknowledgement(state.alarms)
            self.add_event(AwaitingEvent(alarm.plant, alarm.run, alarm.time, state.alarms), now)
        self.handling.follow_alarm(alarm)
        self.report_alarm_state(now, alarm.by, cause=alarm)


def _known(numbers: Array) -> tuple[float | None, ...]:
    return tuple(number if math.isfinite(number) else None for number in numbers.tolist())
