"""The report: one HTML page that loads nothing and runs nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from sensorjury import Bank
from sensorjury.model import Sensor
from sensorjury_service.report import charts
from sensorjury_service.report.clock import StepClock
from sensorjury_service.report.segment import Segment

_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "page"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Cell(NamedTuple):
    """A cell that links to the drawing whose id is `target`."""

    text: str
    target: str


class Table(NamedTuple):
    """One with no rows is left out."""

    id: str
    heading: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]
    remark: str = ""


class Note(NamedTuple):
    time: str
    by: str
    text: str


class Drawing(NamedTuple):
    """The charts of one segment. `alarms` are the steps at which each alarm began and ended."""

    id: str
    title: str
    subtitle: str
    segment: Segment
    clock: StepClock
    alarms: Sequence[tuple[float, float]]
    remark: str = ""


@dataclass(frozen=True)
class Report:
    """What a page says, in its order. All of it is text, and none is taken as HTML.

    `findings` are sentences that stand out under the headline. `sensors` are those of the bank's
    model, with the units to show. `basis` adds to what the bank's evidence rests on.
    """

    plant: str
    bank: Bank | None
    sensors: Sequence[Sensor]
    source: str
    description: str
    headline: str
    trouble: bool
    findings: Sequence[str] = ()
    tables: Sequence[Table] = ()
    remarks: Sequence[str] = ()
    notes: Sequence[Note] = ()
    drawings: Sequence[Drawing] = ()
    basis: Sequence[str] = ()


def render(report: Report) -> str:
    return _TEMPLATES.get_template("report.html").render(report=report, charts=charts)
