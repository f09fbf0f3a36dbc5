"""What a bank that adapts says beside its alarms: which sensors drifted, and where it saw less."""

from typing import NamedTuple

from sensorjury.events import WEAK
from sensorjury_cli.replay.outcome import DriftFinding, Outcome, Weakness
from sensorjury_gateway.tables.cells import counted
from sensorjury_service.report.wording import quantity, signed_error

MAX_NAMED = 4  # in a headline, which counts the sensors if there are more
DRIFT_HEADING = "Drift against the fit. It is advice, and an alarm only beyond a tolerance."
WEAK_HEADING = "At these times the smallest step that would be named had grown."


class DriftRow(NamedTuple):
    sensor: str
    since: str
    until: str
    size: str
    tolerance: str


class WeakRow(NamedTuple):
    sensor: str
    step: str
    windows: str
    when: str


def caveats(outcome: Outcome) -> list[str]:
    """What must be said together with "No incidents"."""
    said = []
    if drifted := list(dict.fromkeys(finding.sensor for finding in outcome.drifts)):
        said.append(f"{_named(drifted)} drifted")
    if apart := list(outcome.drifted_apart):
        said.append(f"{_named(apart)} drifted apart, with too few others to tell which moved")
    if outcome.weak and not outcome.adaptation:
        said.append(f"little or nothing could check {unchecked(outcome)}")
    elif outcome.weak:
        said.append(
            f"the smallest step that would be named had grown on {_named(list(outcome.weak))} "
            f"in {counted(outcome.weak_windows, 'window')}"
        )
    if unproven := [name for name, step in _designed_steps(outcome).items() if not step]:
        said.append(f"this bank is not known to name any step on {_named(unproven)}")
    return said


def unchecked(outcome: Outcome) -> str:
    """The sensors and disturbances that were weak, and in how many windows."""
    windows = counted(outcome.weak_windows, "window")
    return f"{_named(list(outcome.weak))} in {windows}"


def drift_rows(outcome: Outcome) -> list[DriftRow]:
    """Those that are still open come first, so that a list that is cut short has them."""
    findings = sorted(outcome.drifts, key=lambda finding: finding.cleared is not None)
    return [_drift_row(outcome, finding) for finding in findings]


def weak_rows(outcome: Outcome) -> list[WeakRow]:
    rows = []
    for name, designed in _designed_steps(outcome).items():
        if weakness := outcome.weak.get(name):
            unit, share = outcome.units[name], weakness.windows / outcome.windows.total()
            rows.append(
                WeakRow(
                    name,
                    f"over {quantity(WEAK * designed, unit)}, from {quantity(designed, unit)}",
                    f"{weakness.windows:,} ({share:.1%})",
                    _when(outcome, weakness),
                )
            )
    return rows


def _drift_row(outcome: Outcome, finding: DriftFinding) -> DriftRow:
    model, unit = outcome.model, outcome.units[finding.sensor]
    if finding.cleared is None:
        error, until, size = finding.last, "still open", signed_error(finding.last, unit)
    else:
        error, until = finding.largest, outcome.clock.format(finding.cleared)
        size = f"up to {signed_error(error, unit)}"
    against = "none set"
    if tolerance := model.sensors[model.sensor_names.index(finding.sensor)].tolerance:
        against = f"{'beyond' if abs(error) > tolerance else 'within'} {quantity(tolerance, unit)}"
    return DriftRow(finding.sensor, outcome.clock.format(finding.raised), until, size, against)


def _when(outcome: Outcome, weakness: Weakness) -> str:
    def span(first: int, last: int) -> str:
        return f"{outcome.clock.format(first)} to {outcome.clock.format(last)}"

    whole = span(weakness.first, weakness.latest[-1])
    if weakness.stretches == 1:
        return whole
    longest = span(weakness.longest[0], weakness.longest[-1])
    return f"{weakness.stretches:,} stretches from {whole}; the longest {longest}"


def _designed_steps(outcome: Outcome) -> dict[str, float]:
    """By sensor, with 0 where calibrating found none. Empty unless the bank adapts."""
    if not (adaptation := outcome.adaptation):
        return {}
    return dict(zip(outcome.model.sensor_names, adaptation.steps, strict=True))


def _named(sensors: list[str]) -> str:
    return ", ".join(sensors) if len(sensors) <= MAX_NAMED else counted(len(sensors), "sensor")
