"""Which samples of a history are wanted, and what must be said of those that are not."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self

import numpy as np

from sensorjury_gateway.grid import Floats
from sensorjury_gateway.history.address import HistoryAddress
from sensorjury_gateway.history.source import Layout
from sensorjury_gateway.tables.cells import Mask, counted
from sensorjury_gateway.tables.options import ReadOptions, TableError
from sensorjury_gateway.tables.placement import Rows
from sensorjury_gateway.tables.samples import Acceptance
from sensorjury_gateway.tables.spans import A_DATE, excluded_span, seconds_at
from sensorjury_gateway.tables.zones import named_zone

LEAD = 4  # windows before an alarm that are left out with it, since the fault came first


class Mark(NamedTuple):
    """Where an event belongs. Within its run a `seq` is exact, while a time may be of arrival."""

    time: float
    run: str | None
    seq: int | None

    @classmethod
    def of(cls, event: dict[str, Any], shift: int = 0) -> Self:
        seq = event.get("seq")
        return cls(
            seconds_at(event["time"], UTC), event["run"], seq if seq is None else seq + shift
        )

    def reached_by(self, rows: Rows) -> Mask:
        if self.seq is None:
            return rows.time >= self.time
        return np.where(
            np.equal(rows.run, np.array(self.run)), rows.seq >= self.seq, rows.time >= self.time
        )


@dataclass
class Period:
    """An incident, or a sensor's time out of service. `samples` counts those found in it."""

    start: Mark
    end: Mark | None = None
    sensor: str = ""
    samples: int = 0

    def holds(self, rows: Rows) -> Mask:
        ended = self.end.reached_by(rows) if self.end else np.zeros(len(rows.time), bool)
        return self.start.reached_by(rows) & ~ended


class Selection:
    """`start` and `stop` are the span to ask for: what both the URL and the options allow."""

    def __init__(self, address: HistoryAddress, options: ReadOptions) -> None:
        self.zone = named_zone(options.timezone) if options.timezone else UTC
        starts = [self._time_of(text) for text in (address.start, options.start) if text]
        stops = [self._time_of(text) for text in (address.stop, options.until) if text]
        self.start, self.stop = max(starts, default=None), min(stops, default=None)
        if starts and stops and max(starts) >= min(stops):
            raise TableError("the span that is asked for ends before it begins")
        self._excluded = {text: excluded_span(text, self._time_of) for text in options.exclude}
        self._used: set[str] = set()
        self._incidents: list[Period] = []
        self._maintenance: list[Period] = []
        self.acceptances: list[Acceptance] = []
        self._accepted: list[Period] = []  # from each sensor's acceptance on
        self._samples = 0  # that are wanted

    def follow(self, events: Iterable[dict[str, Any]], layout: Layout, incidents: bool) -> None:
        """Take in a plant's alarms and actions. With `incidents`, leave those out."""
        alarm: Period | None = None
        out_of_service: dict[str, Period] = {}
        for event in events:
            if event["type"] == "maintenance":
                sensor = event["sensor"]
                if event["state"] == "started" and sensor not in out_of_service:
                    out_of_service[sensor] = Period(Mark.of(event), sensor=sensor)
                    self._maintenance.append(out_of_service[sensor])
                elif event["state"] == "ended" and sensor in out_of_service:
                    out_of_service.pop(sensor).end = Mark.of(event)
            elif event["type"] == "accept":
                mark, sensor = Mark.of(event), event["sensor"]
                self._accepted.append(Period(mark, sensor=sensor))
                if mark.seq is not None:
                    self.acceptances.append(Acceptance(mark.run, mark.seq, sensor, event["by"]))
            elif incidents:
                if alarm is None:
                    alarm = Period(Mark.of(event, -LEAD * layout.window))
                    self._incidents.append(alarm)
                if event["state"] == "cleared":
                    alarm.end, alarm = Mark.of(event, 1), None

    def wanted(self, rows: Rows) -> Mask:
        wanted = np.ones(len(rows.time), bool)
        for text, (start, stop) in self._excluded.items():
            if (inside := (rows.time >= start) & (rows.time < stop)).any():
                self._used.add(text)
                wanted &= ~inside
        for incident in self._incidents:
            inside = incident.holds(rows) & wanted
            incident.samples += int(np.count_nonzero(inside))
            wanted &= ~inside
        for period in self._accepted:
            period.samples += int(np.count_nonzero(period.holds(rows) & wanted))
        self._samples += int(np.count_nonzero(wanted))
        return wanted

    def drop_out_of_service(self, rows: Rows, readings: dict[str, Floats]) -> None:
        """The history has these readings as they were sent, but the monitor had none."""
        for period in self._maintenance:
            if period.sensor in readings:
                inside = period.holds(rows) & np.isfinite(readings[period.sensor])
                period.samples += int(np.count_nonzero(inside))
                readings[period.sensor][inside] = math.nan

    def notes(self) -> list[str]:
        notes = [
            f"Left a gap for --exclude {text}."
            if text in self._used
            else f"No sample lies in --exclude {text}."
            for text in self._excluded
        ]
        if found := _found(self._incidents):
            samples = counted(sum(each.samples for each in found), "sample")
            notes.append(
                f"Left out {counted(len(found), 'incident')} ({samples}), the first raised at "
                f"{self.show(found[0].start.time)}. If the sensors were right and the plant had "
                "changed, say --keep-incidents. A fault that grew slowly began before its alarm; "
                "--exclude leaves out more."
            )
        if found := _found(self._maintenance):
            sensors = ", ".join(dict.fromkeys(each.sensor for each in found))
            readings = counted(sum(each.samples for each in found), "reading")
            notes.append(f"Took {readings} of {sensors} as missing, for being out of service.")
        last_accepted = {each.sensor: each for each in _found(self._accepted)}
        for sensor, period in last_accepted.items():
            accepted = f"The offset of {sensor} was accepted at {self.show(period.start.time)}"
            if period.samples < self._samples:
                notes.append(f"{accepted}, so its readings may step there.")
            else:
                notes.append(
                    f"{accepted}, before these samples. A replay does not repeat that, so a bank "
                    "that was made earlier may name the sensor."
                )
        return notes

    def show(self, time: float) -> str:
        return f"{datetime.fromtimestamp(time, self.zone):%Y-%m-%dT%H:%M:%S}"

    def _time_of(self, text: str) -> float:
        try:
            # A date such as 20260313 is no count of seconds, which have ten digits.
            is_number = len(text) != 8 and text.replace(".", "", 1).isdecimal()
            return float(text) if is_number else seconds_at(text, self.zone)
        except ValueError:
            raise TableError(f"give {A_DATE}, or seconds since 1970, and not {text!r}") from None


def _found(periods: Sequence[Period]) -> list[Period]:
    return [period for period in periods if period.samples]
