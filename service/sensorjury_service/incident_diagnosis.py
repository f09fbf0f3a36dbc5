"""An incident's diagnosis, from the history around it. It needs only the store, at any replica."""

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import msgspec
import numpy as np

from sensorjury.model import Sensor
from sensorjury_service.fleet import Fleet
from sensorjury_service.history import Series, read_full_rate
from sensorjury_service.incidents import Fields, Incident
from sensorjury_service.plant import Plant
from sensorjury_service.report.diagnosis import Fault, diagnose, samples_wanted
from sensorjury_service.report.wording import duration, signed_error
from sensorjury_service.settings import MAX_SAMPLES

LEAD_WINDOWS, LEAD_SAMPLES = 6, 150  # the least that is shown before an alarm, and after it
LONGEST_GAP = 100  # steps that a longer loss of samples counts as
PAGE = 2 * MAX_SAMPLES
PAGES_AHEAD = 20  # in which a sample is sought that was timed ahead of its arrival


class Step(NamedTuple):
    """One event of an incident's life."""

    type: str
    fields: Fields
    sensor: str | None


@dataclass(frozen=True)
class Diagnosis:
    """Times are those of the history, in seconds since 1970.

    The alarm was open from `raised` to `ended`, or up to the newest sample. From `start` to `stop`
    is worth showing, and `lead` is the least time that is shown before the alarm.
    """

    start: float
    stop: float
    raised: float
    ended: float
    lead: float
    faults: list[Fault]


class _OfSensor(msgspec.Struct):
    sensor: str | None = None


async def diagnose_incident(
    fleet: Fleet, incident: Incident, earlier: Sequence[Incident]
) -> Diagnosis:
    """`earlier` are the plant's incidents before this one. Raises Refusal if the store fails."""
    plant, isolated = fleet.plants.get(incident.plant), incident.isolated
    if plant is None:
        raised = incident.raised_at.timestamp()
        ended = max((incident.cleared_at or incident.raised_at).timestamp(), raised)
        faults = [_without_readings(incident, name, None) for name in isolated]
        return Diagnosis(raised, ended + 1, raised, ended, 0, faults)

    steps = await asyncio.to_thread(_steps_of, incident)
    alarms = [step.fields for step in steps if step.type == "alarm"]
    model, reader = plant.bank.model, _Reader(fleet, plant)
    raised = await reader.time_of(alarms[0])
    cleared = await reader.time_of(alarms[-1]) if alarms[-1].state == "cleared" else None
    sensors, faults = {sensor.name: sensor for sensor in model.sensors}, []
    for name in isolated:
        fault = None
        if name in sensors:
            named = await reader.time_of(next(each for each in alarms if name in each.isolated))
            end = cleared + 1e-6 if cleared and cleared >= named else None  # to take that sample in
            span = await reader.last_cleared(earlier, name, named), end
            fault = await reader.fault_of(sensors[name], named, *span, _taken_out(steps, name))
        faults.append(fault or _without_readings(incident, name, sensors.get(name)))

    before = await reader.leading_to(raised, max(LEAD_WINDOWS * model.window, LEAD_SAMPLES))
    step = model.sample_time
    lead = max(LEAD_WINDOWS * model.window, LEAD_SAMPLES) * step
    if len(before.time) > 1:  # samples with no times of their own may have come faster
        lead *= min(float(np.median(np.diff(before.time))) / step, 1) or 1
    newest = max(raised, before.last or raised)
    ended = newest if cleared is None else max(cleared, raised)
    margin = max(lead, (ended - raised) / 4)
    start = max(raised - margin, min(before.first or raised, raised))
    stop = min(ended + margin, max(newest, ended) + step)
    return Diagnosis(start, stop, raised, ended, lead, faults)


class _Reader:
    def __init__(self, fleet: Fleet, plant: Plant) -> None:
        self._fleet, self._plant, self._model = fleet, plant, plant.bank.model
        self._times: dict[tuple[str | None, int], float] = {}

    async def time_of(self, event: Fields) -> float:
        """That of the event's sample. The event's own may only say when its message arrived."""
        place, time, step = (event.run, event.seq), event.time.timestamp(), self._model.sample_time
        for reach in (1, MAX_SAMPLES):
            if place not in self._times:
                self._look_in(await self._read(time - reach * step, time + step, PAGE), event)
        start: float | None = time
        for _ in range(PAGES_AHEAD):
            if place in self._times or start is None:
                break
            start = self._look_in(await self._read(start, None, PAGE), event)
        return self._times.setdefault(place, time)

    def _look_in(self, page: Series, event: Fields) -> float | None:
        """Keep the time of the event's sample. Returns where the next page begins, if needed."""
        assert page.seq is not None and page.run is not None
        for row in np.flatnonzero(page.seq == event.seq):
            if page.run[row] == event.run:
                self._times[event.run, event.seq] = float(page.time[row])
        is_past = bool(page.run) and page.run[-1] == event.run and page.seq[-1] >= event.seq
        return None if is_past else page.next

    async def last_cleared(self, earlier: Sequence[Incident], name: str, named: float) -> float:
        """An earlier fault of the sensor would pass for its honest noise."""
        last = next((each for each in reversed(earlier) if name in each.isolated), None)
        if last is None or last.cleared_at is None:
            return -math.inf
        steps = await asyncio.to_thread(_steps_of, last)
        cleared = await self.time_of([step.fields for step in steps if step.type == "alarm"][-1])
        return cleared if cleared < named else -math.inf

    async def leading_to(self, time: float, count: int, sensor: str | None = None) -> Series:
        """About `count` samples before a time, or more."""
        reach = count * self._model.sample_time
        while (series := await self._read(time - reach, time, 8 * count, sensor)).next is not None:
            reach /= 4
        return series

    async def fault_of(
        self,
        sensor: Sensor,
        named: float,
        earliest: float,
        end: float | None,
        taken_out: Fields | None,
    ) -> Fault | None:
        """None if no sample is kept from when it was named."""
        model, name = self._model, sensor.name
        before, after = samples_wanted(model.window)
        early = await self.leading_to(named, before, name)
        late = await self._read(named, end, after, name)
        if not len(late.time) or late.time[0] > named + model.window * model.sample_time:
            return None
        skipped = max(int(np.searchsorted(early.time, earliest)), len(early.time) - before)
        in_service = _rows_before(late, taken_out)
        rows = slice(skipped, len(early.time) + in_service)
        fault = await asyncio.to_thread(_diagnose, sensor, early, late, rows, model.window)
        if late.next is None or in_service < len(late.time):
            return fault
        examined = duration(late.time[-1] - named)
        return replace(fault, text=f"{fault.text} That is of the first {examined}.")

    async def _read(
        self, start: float, stop: float | None, points: int, sensor: str | None = None
    ) -> Series:
        sensors = [sensor or self._model.sensor_names[0]]
        return await read_full_rate(
            self._fleet, self._plant, start, stop, points=points, sensors=sensors
        )


def _diagnose(sensor: Sensor, early: Series, late: Series, rows: slice, window: int) -> Fault:
    """Put each sample at its step, so that lost ones leave gaps."""
    parts = [(each.seq, each.sensors[sensor.name]) for each in (early, late)]
    columns = zip(*((seq, signal.reading, signal.expected) for seq, signal in parts), strict=True)
    seq, *known = (np.concatenate(pair)[rows] for pair in columns)
    steps = np.cumsum(np.diff(seq, prepend=seq[0]).clip(1, LONGEST_GAP)) - 1
    named = int(steps[len(early.time) - rows.start])
    wanted = steps < named + samples_wanted(window)[1]
    readings, expected = dense = np.full((2, steps[wanted][-1] + 1), math.nan)
    dense[:, steps[wanted]] = np.array(known)[:, wanted]
    return diagnose(sensor, readings, expected, named, window)


def _steps_of(incident: Incident) -> list[Step]:
    fields, of_sensor = msgspec.json.Decoder(Fields).decode, msgspec.json.Decoder(_OfSensor).decode
    return [
        Step(event.type, fields(event.json), of_sensor(event.json).sensor)
        for event in incident.listed_events
    ]


def _taken_out(steps: list[Step], name: str) -> Fields | None:
    """When a named sensor left service. What it reads from then on is the technician's doing."""
    is_named = False
    for kind, fields, sensor in steps:
        is_named |= kind == "alarm" and name in fields.isolated
        if is_named and (kind, sensor, fields.state) == ("maintenance", name, "started"):
            return fields
    return None


def _rows_before(series: Series, event: Fields | None) -> int:
    """By the samples' numbers, since an action is timed by another clock than they are."""
    if event is None or series.seq is None or series.run is None:
        return len(series.time)
    reached = (series.seq >= event.seq) & np.array([run == event.run for run in series.run])
    return max(int(reached.argmax()), 1) if reached.any() else len(series.time)


def _without_readings(incident: Incident, name: str, sensor: Sensor | None) -> Fault:
    size, unit = incident.errors.get(name), sensor.unit if sensor else None
    what = "was named" if size is None else f"read {signed_error(size, unit)}"
    text = f"{name} {what}; no readings are kept from which to tell the kind of error."
    return Fault(name, "unknown", size, unit, text)
