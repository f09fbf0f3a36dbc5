"""A replay's outcome as a report."""

from collections.abc import Collection
from pathlib import Path

from sensorjury import Bank
from sensorjury.document import write_text
from sensorjury.events import Names
from sensorjury_cli.replay import slow_changes, summary
from sensorjury_cli.replay.outcome import MAX_LISTED, Outcome
from sensorjury_cli.replay.tracing import Tracer
from sensorjury_service.report.rendering import Cell, Drawing, Report, Table, render
from sensorjury_service.report.segment import COLUMNS, Segment

MAX_ONSETS = 12
MAX_ONSET_SENSORS = 4


def write_report(path: Path, bank: Bank, outcome: Outcome, tracer: Tracer, source: str) -> None:
    samples, names = outcome.samples, outcome.model.sensor_names
    isolated_first = sorted(range(len(names)), key=lambda i: not outcome.isolated[names[i]])
    tracer.whole.reorder(isolated_first)
    onsets = _onsets(outcome)
    tracer.finish(list(onsets.values()))
    report = Report(
        outcome.model.name,
        bank,
        outcome.sensors,
        source,
        summary.describe_recording(outcome),
        summary.headline(outcome),
        trouble=bool(outcome.incidents),
        findings=summary.findings(outcome),
        tables=_tables(outcome, onsets),
        remarks=summary.remarks(outcome),
        drawings=_drawings(outcome, tracer, onsets),
        basis=samples.notes,
    )
    write_text(path, render(report))


def _tables(outcome: Outcome, onsets: dict[int, Segment]) -> list[Table]:
    incidents: list[list[str | Cell]] = []
    for number, incident in enumerate(outcome.incidents[:MAX_LISTED], 1):
        label = Cell(str(number), f"incident-{number}") if number in onsets else str(number)
        incidents.append([label, *summary.incident_row(outcome, incident)])
    remark = ""
    if len(outcome.incidents) > MAX_LISTED:
        remark = f"These are the first {MAX_LISTED:,}. replay --json gives them all."
    drifts, weak = slow_changes.drift_rows(outcome), slow_changes.weak_rows(outcome)
    return [
        Table("list", "", ["No.", *summary.IncidentRow._fields], incidents, remark),
        Table("drift", slow_changes.DRIFT_HEADING, slow_changes.DriftRow._fields, drifts),
        Table("weak", slow_changes.WEAK_HEADING, slow_changes.WeakRow._fields, weak),
        Table("sensors", "", summary.SensorRow._fields, summary.sensor_rows(outcome)),
    ]


def _drawings(outcome: Outcome, tracer: Tracer, onsets: dict[int, Segment]) -> list[Drawing]:
    clock, steps, whole = outcome.clock, outcome.samples.steps, tracer.whole
    alarms = [
        (incident.raised, steps if incident.cleared is None else incident.cleared + 1)
        for incident in outcome.incidents
    ]
    remark = ""
    if whole.columns < steps:
        remark = "Each column shows the extremes and the worst verdict of its steps."
    if tracer.is_long:
        remark += " The bands are taken at intervals here, and at every step in a close-up."
    drawings = [Drawing("recording", "The whole recording", "", whole, clock, alarms, remark)]
    for number, segment in onsets.items():
        row = summary.incident_row(outcome, outcome.incidents[number - 1])
        subtitle = " · ".join(filter(None, (row.raised, row.sensor, row.evidence, row.error)))
        title = f"How incident {number} began"
        drawings.append(Drawing(f"incident-{number}", title, subtitle, segment, clock, alarms))
    return drawings


def _onsets(outcome: Outcome) -> dict[int, Segment]:
    """The onsets of the longest incidents, by number, if the whole is too long to show them."""
    steps, names = outcome.samples.steps, outcome.model.sensor_names
    lead = max(3 * outcome.model.window, 100)
    if steps <= max(COLUMNS, 6 * lead):
        return {}
    numbered = list(enumerate(outcome.incidents, 1))
    numbered.sort(key=lambda pair: pair[1].raised - (pair[1].cleared or steps))
    return {
        number: Segment(
            max(incident.raised - lead, 0),
            min(incident.raised + 2 * lead, steps),
            _onset_sensors(names, incident.isolated or incident.suspects),
        )
        for number, incident in sorted(numbered[:MAX_ONSETS], key=lambda pair: pair[0])
    }


def _onset_sensors(names: Names, blamed: Collection[str]) -> list[int]:
    """The places of those blamed that are sensors, or of all if only a disturbance is."""
    places = [i for i, name in enumerate(names) if name in blamed] or range(len(names))
    return list(places[:MAX_ONSET_SENSORS])
