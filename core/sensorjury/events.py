"""What the monitor says: frozen records, each with its strict JSON form."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar, Literal, NamedTuple, Self

Status = Literal["settling", "ok", "attack", "unexplained", "blind"]
Evidence = Literal["proved", "calibrated"]
AlarmState = Literal["raised", "changed", "acknowledged", "cleared"]
DriftState = Literal["raised", "changed", "cleared"]
SensorState = Literal["trusted", "suspect", "isolated", "missing"]
Names = tuple[str, ...]

WEAK = 3  # times the designed step: a window lists a sensor as `weak` beyond this


def plain(value: Any) -> Any:
    """The strict JSON form of a record: times in UTC, and null for what is not finite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, tuple):
        if hasattr(value, "_fields"):
            return {key: plain(item) for key, item in zip(value._fields, value, strict=True)}
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.to_dict() if isinstance(value, Record) else value


class Record:
    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        """From all its fields, in their order. A frozen dataclass's own constructor takes several
        times as long, which matters for what is made at every window."""
        record = object.__new__(cls)
        object.__setattr__(record, "__dict__", fields)
        return record

    def to_dict(self) -> dict[str, Any]:
        """The record as it travels in JSON."""
        return {key: plain(value) for key, value in vars(self).items()}


@dataclass(frozen=True)
class PlantEvent(Record):
    """`time` is in UTC, and None when the samples came without one."""

    type: ClassVar[str]
    plant: str
    run: str | None
    time: datetime | None

    def to_dict(self) -> dict[str, Any]:
        return {"type": self.type, **super().to_dict()}


class SubsetResult(NamedTuple):
    """The largest π_J of a window, for the subset J."""

    sensors: Names
    pi: float
    threshold: float


class PaperResult(NamedTuple):
    """The paper's Algorithm 1 (`detected`) and Algorithm 2 (`isolated`) for a window."""

    detected: bool
    isolated: Names
    pi: float
    threshold: float
    subsets: tuple[SubsetResult, ...]


def paper_fields(paper: PaperResult) -> dict[str, Any]:
    """For a JSON encoder such as msgspec, which would write a named tuple as a list."""
    return {
        "detected": paper.detected,
        "isolated": paper.isolated,
        "pi": paper.pi,
        "threshold": paper.threshold,
        "subsets": [
            {"sensors": sensors, "pi": pi, "threshold": threshold}
            for sensors, pi, threshold in paper.subsets
        ],
    }


@dataclass(frozen=True)
class WindowEvent(PlantEvent):
    """The verdict on the samples `first_seq` to `last_seq`, timed at the last.

    `missing`, `pinned` and `missing_inputs` name what was so at least once in the window. `score`
    is a calibrated bank's worst statistic: 0 is typical of clean data, and 1 is its limit. `weak`
    names the sensors on which only a step over three times the designed one would now be named,
    or which nothing could check. `suspects` may name disturbances that have no range. `outside`
    names the states and inputs that left their ranges, where the model is not known to hold.
    """

    type: ClassVar[str] = "window"
    first_seq: int
    last_seq: int
    status: Status
    detected: bool
    evidence: Evidence | None
    isolated: Names
    suspects: Names
    missing: Names
    pinned: Names
    missing_inputs: Names
    score: float | None
    observers: PaperResult | None
    weak: Names = ()
    outside: Names = ()


@dataclass(frozen=True)
class AlarmEvent(PlantEvent):
    """A step in the life of a plant's alarm. `by` says who acknowledged it, or accepted a sensor.

    `errors` holds each isolated sensor's reading less its expected value, in its unit.
    """

    type: ClassVar[str] = "alarm"
    seq: int
    state: AlarmState
    evidence: Evidence
    isolated: Names
    suspects: Names
    by: str | None = None
    errors: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class DriftEvent(PlantEvent):
    """A sensor has moved slowly away from the fit, by `error` in its unit. It is advice."""

    type: ClassVar[str] = "drift"
    seq: int
    sensor: str
    state: DriftState
    error: float


@dataclass(frozen=True)
class RunEvent(PlantEvent):
    """A new count of samples begins at `seq`."""

    type: ClassVar[str] = "run"
    seq: int


Event = WindowEvent | AlarmEvent | DriftEvent | RunEvent


@dataclass(frozen=True)
class Alarm(Record):
    """An open alarm, raised at the sample `seq`. Its `errors` are as of the last window."""

    seq: int
    time: datetime | None
    evidence: Evidence
    isolated: Names
    suspects: Names
    acknowledged_by: str | None = None
    acknowledged_at: datetime | None = None
    errors: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class SensorView(Record):
    """A sensor's last reading. An honest one lies within `band` of `expected`.

    A bank that adapts also knows its `drift` against the fit, and its `sensitivity`: the smallest
    step that would be named now. All are in its unit.
    """

    name: str
    unit: str | None
    state: SensorState
    reading: float | None
    expected: float | None
    band: float | None
    drift: float | None = None
    sensitivity: float | None = None


@dataclass(frozen=True)
class Estimate(Record):
    """The trusted state at the last sample, by name, and how far the truth may be from it.

    `evidence` says what the bound rests on. It is infinite when too little has been heard.
    """

    state: dict[str, float]
    bound: dict[str, float]
    evidence: Evidence


@dataclass(frozen=True)
class PlantView(Record):
    """A plant as of its last sample. `status` is the last window's, or this one's if worse."""

    plant: str
    run: str | None
    next_seq: int
    status: Status
    alarm: Alarm | None
    estimate: Estimate | None
    sensors: tuple[SensorView, ...]
    observers: PaperResult | None
