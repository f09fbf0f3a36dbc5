"""A long recording, split into a part to learn from and a later part to be judged on.

The folder holds `sets.json` and a file `NAME.csv` for each of its entries. An entry gives
`sensors`, `inputs`, the `split`, any `angles`, and its source: `credit`, `repo`, `licence` and
`labelled_by`. A file is plain CSV in order of time, with an empty cell for a missing value. Its
first column is `time`, in ISO 8601, or else counts the samples. Its optional column `fault` names
the faulty sensors, joined by `+`, and `event` marks a change in the process or a doubtful stretch.
"""

import csv
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sensorjury.arrays import Array
from sensorjury_gateway.tables.spans import seconds_at

Flags = NDArray[np.bool_]
WINDOW = 8  # samples
AFTERMATH = 4  # windows after a label that do not count as clean
FEWEST_SENSORS = 3  # that a clean window has readings of
UNIT_RIDGE = 1e-3


@dataclass(frozen=True)
class Recording:
    """`y`, `u` and the labels are of the later part, with a row for each sample."""

    name: str
    sensors: list[str]
    inputs: list[str]
    y_train: Array
    u_train: Array
    y: Array
    u: Array
    faults: Flags  # [sample, sensor]
    labelled: Flags  # with a fault or an event
    sample_time: float = 1.0
    start: float = 0.0  # of the later part, in seconds since 1970
    angles: tuple[str, ...] = ()

    @cached_property
    def faulty(self) -> Flags:
        """By window and sensor."""
        return np.asarray(by_window(self.faults).any(axis=1))

    @cached_property
    def present(self) -> Flags:
        """By window and sensor: whether at least half of the readings came."""
        return np.asarray(by_window(np.isfinite(self.y)).mean(axis=1) >= 0.5)

    @cached_property
    def clean(self) -> Flags:
        clean: Flags = self.present.sum(axis=1) >= FEWEST_SENSORS
        for window in np.flatnonzero(by_window(self.labelled).any(axis=1)):
            clean[window : window + AFTERMATH + 1] = False
        return clean

    @cached_property
    def units(self) -> Array:
        """What injected faults are measured in: each sensor's rms error in the last quarter of the
        training part, when it is regressed on the other signals in the first three."""
        signals = np.hstack([self.y_train, self.u_train])
        complete = signals[np.isfinite(signals).all(axis=1)]
        early, late = np.split(complete, [3 * len(complete) // 4])
        center, scale = early.mean(axis=0), early.std(axis=0) + 1e-9
        early, late = (early - center) / scale, (late - center) / scale
        covariance = early.T @ early / len(early) + UNIT_RIDGE * np.eye(len(scale))
        errors = regression_errors(covariance, late) * scale
        return np.asarray(np.sqrt(np.mean(errors**2, axis=0))[: len(self.sensors)])

    def time_of(self, window: int) -> datetime:
        return datetime.fromtimestamp(self.start + window * WINDOW * self.sample_time, UTC)


def by_window(rows: NDArray[Any]) -> NDArray[Any]:
    """With a new first axis for the whole windows."""
    windows = len(rows) // WINDOW
    return rows[: windows * WINDOW].reshape(windows, WINDOW, *rows.shape[1:])


def regression_errors(covariance: Array, deviations: Array) -> Array:
    """Each column, less what a regression on the other columns expects of it."""
    precision = np.linalg.inv(covariance)
    return np.asarray(deviations @ precision / precision.diagonal())


def read_catalogue(folder: Path) -> dict[str, dict[str, Any]]:
    return dict(json.loads((folder / "sets.json").read_text(encoding="utf-8")))


def read_recording(folder: Path, name: str, entry: dict[str, Any]) -> Recording:
    with (folder / f"{name}.csv").open(newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        rows, index = list(reader), (reader.fieldnames or [""])[0]
    position = partial(seconds_at, zone=UTC) if index == "time" else float
    times, split = np.array([position(row[index]) for row in rows]), position(entry["split"])
    gaps, counts = np.unique(np.diff(times), return_counts=True)
    step = float(gaps[counts.argmax()])

    def on_grid(part: Flags) -> list[dict[str, str]]:
        """A row for every step, and an empty one where the file has none."""
        by_time = {times[i]: rows[i] for i in np.flatnonzero(part)}
        grid = np.arange(times[part][0], times[part][-1] + step / 2, step)
        return [by_time.get(time, {}) for time in grid]

    train, later = on_grid(times < split), on_grid(times >= split)
    sensors, inputs = entry["sensors"], entry["inputs"]
    faults = [row.get("fault", "").split("+") for row in later]
    return Recording(
        name,
        sensors,
        inputs,
        _numbers(train, sensors),
        _numbers(train, inputs),
        _numbers(later, sensors),
        _numbers(later, inputs),
        faults=np.array([[sensor in named for sensor in sensors] for named in faults]),
        labelled=np.array([bool(row.get("fault") or row.get("event")) for row in later]),
        sample_time=step,
        start=float(times[times >= split][0]),
        angles=tuple(entry.get("angles", ())),
    )


def _numbers(rows: list[dict[str, str]], columns: list[str]) -> Array:
    cells = [[row[column] or "nan" if row else "nan" for column in columns] for row in rows]
    return np.array([[float(cell) for cell in row] for row in cells])
