"""A replay's outcome in words, for the terminal and for the report."""

import math
from collections.abc import Sequence
from typing import NamedTuple, get_args

from rich.console import Console
from rich.table import Column, Table

from sensorjury.events import Status
from sensorjury.suspects import Units
from sensorjury_cli.replay import slow_changes
from sensorjury_cli.replay.outcome import Incident, Outcome
from sensorjury_gateway.tables.cells import counted
from sensorjury_service.report.diagnosis import Fault
from sensorjury_service.report.wording import duration, signed_error

MAX_PRINTED = 40
MAX_DESCRIBED = 12
MOVED = 0.5  # of an error when it was named: if it ends further from that, both sizes are given


class IncidentRow(NamedTuple):
    raised: str
    cleared: str
    lasted: str
    sensor: str
    evidence: str
    error: str
    kind: str


class SensorRow(NamedTuple):
    sensor: str
    missing: str
    isolated: str


def print_summary(outcome: Outcome, stderr: bool) -> None:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not console.is_terminal:
        console.width = 1000  # a file or a pipe gets each incident on one line
    console.print(f"{outcome.model.name}: {describe_recording(outcome)}\n\n{headline(outcome)}")
    if outcome.incidents:
        incidents = [incident_row(outcome, each) for each in outcome.incidents]
        _print_first(console, IncidentRow._fields, incidents)
    if described := findings(outcome):
        console.print("", *described, sep="\n")
    if drifts := slow_changes.drift_rows(outcome):
        console.print(f"\n{slow_changes.DRIFT_HEADING}")
        _print_first(console, slow_changes.DriftRow._fields, drifts)
    if weak := slow_changes.weak_rows(outcome):
        console.print(f"\n{slow_changes.WEAK_HEADING}")
        console.print(_table(slow_changes.WeakRow._fields, weak))
    if rows := sensor_rows(outcome):
        console.print("", _table(SensorRow._fields, rows), sep="\n")
    console.print("", *remarks(outcome), sep="\n")


def _print_first(console: Console, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    console.print(_table(header, rows[:MAX_PRINTED]))
    if len(rows) > MAX_PRINTED:
        console.print(f" … and {len(rows) - MAX_PRINTED:,} more, which --json and --report list.")


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    table = Table(*(Column(name, overflow="fold") for name in header), box=None)
    for row in rows:
        table.add_row(*row)
    return table


def describe_recording(outcome: Outcome) -> str:
    samples = outcome.samples
    text = f"{counted(samples.steps, 'step')} of {duration(outcome.model.sample_time)}"
    if samples.start is not None:
        text += f", from {outcome.clock.format(0)} to {outcome.clock.format(samples.steps - 1)}"
    return text + (f" ({samples.zone})." if samples.dated else ".")


def headline(outcome: Outcome) -> str:
    """It never says that all was well with readings that could not be judged, or not well."""
    windows = outcome.windows
    unjudged = windows["settling"] + windows["blind"]
    if outcome.incidents:
        return f"{counted(len(outcome.incidents), 'incident')}."
    if not windows:
        return (
            f"No verdict: the recording is shorter than a window of {outcome.model.window} steps."
        )
    if unjudged == windows.total() and outcome.outside:
        return "No verdict: the plant was outside the ranges of its model."
    if unjudged == windows.total():
        return "No verdict: the monitor was settling or blind throughout."
    caveats = []
    if 2 * unjudged > windows.total():
        caveats.append("most windows could not be judged")
    if outcome.flagged_without_alarm:
        caveats.append(counted(len(outcome.flagged_without_alarm), "flagged window"))
    if outside := outcome.outside_windows:
        caveats.append(
            f"the plant left the ranges of its model in {counted(len(outside), 'window')}"
        )
    caveats += slow_changes.caveats(outcome)
    return f"No incidents, but {'; and '.join(caveats)}." if caveats else "No incidents."


def incident_row(outcome: Outcome, incident: Incident) -> IncidentRow:
    samples, cleared = outcome.samples, incident.cleared
    steps = (samples.steps if cleared is None else cleared) - incident.raised
    return IncidentRow(
        outcome.clock.format(incident.raised),
        "still open" if cleared is None else outcome.clock.format(cleared),
        duration(steps * outcome.model.sample_time),
        _sensors(outcome, incident),
        incident.evidence,
        _errors(outcome, incident),
        _kinds(incident),
    )


def _names_stand(incident: Incident) -> bool:
    """A name given in the middle of a window that then ends unexplained has been taken back."""
    taken_back = incident.windows["unexplained"] and not incident.windows["attack"]
    return bool(incident.isolated) and not taken_back


def _errors(outcome: Outcome, incident: Incident) -> str:
    if not _names_stand(incident):
        return ""
    parts = []
    for name, error in (incident.final_errors | incident.errors).items():
        unit, final = outcome.units[name], incident.final_errors.get(name, error)
        sensor = outcome.sensors[outcome.model.sensor_names.index(name)]
        if sensor.device and name in incident.faults and incident.faults[name].size is None:
            continue  # it may have been named only for sharing a device
        text, change = signed_error(error, unit), final - error
        if sensor.period:
            change = math.remainder(change, sensor.period)
        if abs(change) > MOVED * abs(error):
            text += f", and {signed_error(final, unit)} at the end"
        parts.append(f"{name} {text}" if len(incident.isolated) > 1 else text)
    return "; ".join(parts)


def _faults(incident: Incident) -> list[Fault]:
    faults = [incident.faults[name] for name in incident.isolated if name in incident.faults]
    return faults if _names_stand(incident) else []


def _kinds(incident: Incident) -> str:
    several = len(incident.isolated) > 1
    return "; ".join(f"{f.sensor} {f.kind}" if several else f.kind for f in _faults(incident))


def findings(outcome: Outcome) -> list[str]:
    """The diagnoses of the first incidents, in sentences."""
    several = len(outcome.incidents) > 1
    return [
        f"{outcome.clock.format(incident.raised)}: {text}" if several else text
        for incident in outcome.incidents[:MAX_DESCRIBED]
        for text in [fault.text for fault in _faults(incident)] or _other_cause(outcome, incident)
    ]


def _other_cause(outcome: Outcome, incident: Incident) -> list[str]:
    sentence = outcome.causes.sentence(incident.suspects)
    if not sentence or _names_stand(incident) or _is_unexplained(incident):
        return []
    return [sentence]


def _is_unexplained(incident: Incident) -> bool:
    return incident.windows["unexplained"] > incident.windows["attack"] or not incident.suspects


def _sensors(outcome: Outcome, incident: Incident) -> str:
    unexplained = incident.windows["unexplained"]
    if _names_stand(incident):
        flagged = unexplained + incident.windows["attack"]
        doubt = f" ({unexplained:,} of {flagged:,} windows unexplained)" if unexplained else ""
        return ", ".join(outcome.causes.phrases(list(incident.isolated))) + doubt
    if _is_unexplained(incident):
        return "none: the plant changed" if outcome.adaptation and unexplained else "unexplained"
    if outcome.causes.explanation(incident.suspects):
        return outcome.causes.either(incident.suspects)
    if Units.of(outcome.model).all_suspected(incident.suspects):
        return "not isolated"
    return f"not isolated; suspects: {', '.join(outcome.causes.phrases(incident.suspects))}"


def sensor_rows(outcome: Outcome) -> list[SensorRow]:
    """The sensors of which there is something to say."""
    steps, rows = outcome.samples.steps, []
    for name, readings in zip(outcome.model.sensor_names, outcome.readings.tolist(), strict=True):
        missing, isolated = steps - readings, outcome.isolated[name]
        rows.append(
            SensorRow(
                name,
                f"{counted(missing, 'reading')} ({missing / steps:.1%})" if missing else "",
                f"in {counted(isolated, 'window')}" if isolated else "",
            )
        )
    return [row for row in rows if row.missing or row.isolated]


def remarks(outcome: Outcome) -> list[str]:
    windows, model, lines = outcome.windows, outcome.model, []
    fault = "with a fault" if model.free_disturbances else "with a sensor fault"
    if windows:
        counts = ", ".join(
            f"{windows[status]:,} {fault if status == 'attack' else status}"
            for status in get_args(Status)
            if windows[status]
        )
        lines.append(f"{counted(windows.total(), 'window')} of {model.window} steps: {counts}.")
        if rest := outcome.samples.steps % model.window:
            lines.append(f"The last window, which has only {counted(rest, 'step')}, stays open.")
    if outcome.weak and not outcome.adaptation:
        first = outcome.clock.format(min(each.first for each in outcome.weak.values()))
        lines.append(
            f"Little or nothing could check {slow_changes.unchecked(outcome)}, first at {first}. "
            "A fault there may have gone unseen."
        )
    if flagged := outcome.flagged_without_alarm:
        worst = max(flagged, key=lambda window: window.score or 0)
        named = f", named {', '.join(worst.isolated)}" if worst.isolated else ""
        size = f", and stood at {worst.score:.3g} times its limit" if worst.score else ""
        lines.append(
            f"{counted(len(flagged), 'flagged window')} passed without an alarm, which takes "
            f"several running. The worst began at {outcome.clock.format(worst.first_seq)}"
            f"{named}{size}."
        )
    if windows["unexplained"] and outcome.adaptation:
        lines.append(
            "Unexplained means that the plant changed: its signals no longer move together as they "
            "did, and no few sensors account for it. A wrong input, or many sensors that fail "
            "together, would look the same."
        )
    elif windows["unexplained"] > outcome.outside_by_status["unexplained"]:
        lines.append(
            f"Unexplained means that more than {counted(model.max_attacked or 0, 'sensor')} "
            "failed, or that the model, an input or a unit is wrong."
        )
    if model.initial_state and outcome.incidents and outcome.incidents[0].raised == 0:
        lines.append(
            "The first alarm came at the very first step. If the recording does not begin inside "
            "the model's initial_state, remove that key and design the bank again."
        )
    if outside := outcome.outside_windows:
        lines.append(
            f"The plant was outside its model's range of {', '.join(outcome.outside)} in "
            f"{counted(len(outside), 'window')}, first at {outcome.clock.format(outside[0])}. "
            "There nothing is proved: a window is blind, or flagged for what may be the model's "
            "fault. If the equations hold there, widen the range and design the bank again."
        )
    if windows["blind"] > outcome.outside_by_status["blind"]:
        lines.append(
            "Blind means that there were too few readings to judge, or that all were frozen."
        )
    return lines
