"""An incident of the service, as a report for a technician."""

import asyncio
import math
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo

import numpy as np

from sensorjury.arrays import Array
from sensorjury.model import Model, Sensor
from sensorjury.model.readings import wrapped
from sensorjury.suspects import MAX_LISTED, Causes, Units
from sensorjury_service.fleet import Fleet
from sensorjury_service.history import Series, read_history
from sensorjury_service.incident_diagnosis import Diagnosis
from sensorjury_service.incident_log import log_of, time_in
from sensorjury_service.incidents import Incident
from sensorjury_service.report.clock import StepClock
from sensorjury_service.report.rendering import Drawing, Note, Report, Table, render
from sensorjury_service.report.segment import COLUMNS, Segment
from sensorjury_service.report.wording import duration

MAX_DRAWN = 6  # sensors, unless the incident named more
POINTS = 4 * COLUMNS


async def report_of(
    fleet: Fleet, incident: Incident, diagnosis: Diagnosis, later: Sequence[Incident], zone: tzinfo
) -> str:
    """The HTML page. `later` are the plant's incidents after this one. Raises Refusal."""
    plant, whole, onset = fleet.plants.get(incident.plant), None, None
    if plant:
        whole = await read_history(fleet, plant, diagnosis.start, diagnosis.stop, points=POINTS)
        if diagnosis.stop - diagnosis.start > 9 * diagnosis.lead:
            span = diagnosis.raised - diagnosis.lead, diagnosis.raised + 2 * diagnosis.lead
            onset = await read_history(fleet, plant, *span, points=POINTS)
    bank = plant.bank if plant else None
    model = bank.model if bank else None
    sensors, causes = (model.sensors, Causes.of(model)) if model else ((), Causes())

    def page() -> str:
        drawings = _drawings(incident, diagnosis, sensors, whole, onset, zone)
        now = time_in(datetime.now(UTC), zone)
        units = {sensor.name: sensor.unit for sensor in sensors}
        faults = [fault.text for fault in diagnosis.faults]
        times = f"Times are in {zone}."
        apart = abs(diagnosis.raised - incident.raised_at.timestamp())
        if model and apart > max(model.sample_time, 1):
            times += (
                " These samples came with no times, so the alarm is timed by their arrival, and "
                "its length and the charts by their count."
            )
        report = Report(
            incident.plant,
            bank,
            sensors,
            f"incident {incident.id}",
            f"As of {now}. {times}",
            _headline(incident, causes),
            trouble=True,
            findings=[
                *(faults or [_unnamed(incident, model, causes)]),
                *_recurrences(incident, later, zone),
            ],
            tables=[_outline(incident, diagnosis, zone), log_of(incident, units, zone)],
            remarks=[]
            if drawings
            else ["No readings of this time are kept, so there is no chart."],
            notes=[Note(time_in(n.time, zone), n.by, n.text) for n in incident.notes],
            drawings=drawings,
            basis=[
                "That is the bank that the plant has now, which may be newer than the incident."
                if bank
                else "This plant is no longer served."
            ],
        )
        return render(report)

    return await asyncio.to_thread(page)


def _headline(incident: Incident, causes: Causes) -> str:
    named = ", ".join(causes.phrases(incident.isolated))
    what = f"on {named}" if named else "that names no sensor"
    return f"An alarm {what}, {'still open' if incident.state == 'open' else 'now cleared'}."


def _unnamed(incident: Incident, model: Model | None, causes: Causes) -> str:
    if sentence := causes.sentence(incident.suspects):
        return sentence
    suspects = causes.phrases(incident.suspects)
    if not (suspects and model) or Units.of(model).all_suspected(incident.suspects):
        return (
            "The readings disagreed, and no one sensor could be blamed. The plant may have "
            "changed, an input may be wrong, or several sensors may have failed together."
        )
    more = f" and {len(suspects) - MAX_LISTED} more" if len(suspects) > MAX_LISTED else ""
    return f"The readings disagreed. The suspects are {', '.join(suspects[:MAX_LISTED])}{more}."


def _recurrences(incident: Incident, later: Sequence[Incident], zone: tzinfo) -> list[str]:
    """An alarm can clear with nothing mended, as when the plant passes a stuck reading."""
    sentences = []
    for name in incident.isolated:
        if again := [each for each in later if name in each.isolated]:
            which = (
                "a later incident,"
                if len(again) == 1
                else f"{len(again):,} later incidents, the last"
            )
            time = time_in(again[-1].raised_at, zone)
            sentences.append(f"{name} was named again in {which} raised at {time}.")
    return sentences


def _outline(incident: Incident, diagnosis: Diagnosis, zone: tzinfo) -> Table:
    row = (
        time_in(incident.raised_at, zone) + " or earlier" * incident.truncated,
        time_in(incident.cleared_at, zone) if incident.cleared_at else "still open",
        duration(lasted) if (lasted := diagnosis.ended - diagnosis.raised) else "",
        incident.evidence,
        incident.acknowledged_by or "nobody",
    )
    return Table("list", "", ("raised", "cleared", "lasted", "evidence", "acknowledged by"), [row])


def _drawings(
    incident: Incident,
    diagnosis: Diagnosis,
    sensors: Sequence[Sensor],
    whole: Series | None,
    onset: Series | None,
    zone: tzinfo,
) -> list[Drawing]:
    if whole is None or not len(whole.time):
        return []
    kept = [i for i, sensor in enumerate(sensors) if sensor.name in whole.sensors]
    named = [i for i in kept if sensors[i].name in incident.isolated]
    others = [i for i in kept if i not in named]
    remarks = ["Each column shows the extremes of its readings."] * (len(whole.time) > COLUMNS)
    remarks += ["Expected values and errors are means."] * whole.thinned
    if len(kept) > (most := max(MAX_DRAWN, len(named))):
        others.sort(key=lambda i: -_disagreement(sensors[i], whole))
        others.sort(key=lambda i: sensors[i].name not in incident.suspects)
        others = others[: most - len(named)]
        remarks.append(
            f"Of the {len(kept)} sensors, these are drawn: any that were named, then suspects, and "
            "then those that were furthest from their expected values."
        )

    def drawing(id: str, title: str, series: Series, chosen: list[int], remark: str) -> Drawing:
        clock = _clock_for(series, zone)
        steps = np.rint((series.time - series.time[0]) / clock.seconds)
        segment = Segment(0, int(steps[-1]) + 1, chosen)
        signals = [series.sensors[sensors[i].name] for i in chosen]
        expected = np.column_stack([np.asarray(signal.expected) for signal in signals])
        errors = np.column_stack([_errors(sensors[i], series) for i in chosen])
        for extreme in ("least", "greatest") if series.thinned else ("reading",):
            readings = np.column_stack([getattr(signal, extreme) for signal in signals])
            segment.add_history(steps, readings, expected, errors)
        raised, ended = (
            np.array([diagnosis.raised, diagnosis.ended]) - series.time[0]
        ) / clock.seconds
        return Drawing(id, title, "", segment, clock, [(raised, ended + 1)], remark)

    drawings = [drawing("recording", "The incident", whole, named + others, " ".join(remarks))]
    if onset and len(onset.time):
        drawings.append(drawing("onset", "How it began", onset, named or others[:3], ""))
    return drawings


def _clock_for(series: Series, zone: tzinfo) -> StepClock:
    """A step is long enough for nearly all to hold a row, so that only true gaps break a line."""
    intervals = np.diff(series.time)
    usual = float(np.quantile(intervals, 0.95, method="lower")) if len(intervals) else 0.0
    return StepClock(float(series.time[0]), round(usual, 6) or series.sample_time, zone)


def _errors(sensor: Sensor, series: Series) -> Array:
    signal = series.sensors[sensor.name]
    with np.errstate(all="ignore"):
        return wrapped(signal.reading - np.asarray(signal.expected), np.array(sensor.period or 0.0))


def _disagreement(sensor: Sensor, series: Series) -> float:
    """Its mean error, in its own noise bounds."""
    sizes = np.abs(_errors(sensor, series)).clip(max=1e100)
    known = sizes[~np.isnan(sizes)]
    return float(known.mean()) / sensor.noise if len(known) else -math.inf
