"""The picture in the README: the thermometers' recording, and the drift that is reported on it."""

from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter, MonthLocator, date2num
from matplotlib.figure import Figure

from benchmarks.field.recording import Recording
from sensorjury import Bank, DriftEvent, Monitor
from sensorjury.arrays import Array

COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00")  # for the sensors that are named
GREY = "#8a9199"
DAY = 86_400  # seconds


def plot_drift(data: Recording, bank: Bank) -> Figure:
    """The monitor alone decides which sensors are coloured. The labels play no part."""
    findings = drift_findings(data, bank)
    start = datetime.fromtimestamp(data.start, UTC)
    first = start - timedelta(seconds=len(data.y_train) * data.sample_time)
    means = _daily_means(np.vstack([data.y_train, data.y]), round(DAY / data.sample_time))
    days = _day(first) + np.arange(len(means)) + 0.5

    figure = Figure(figsize=(10, 3.1), layout="constrained")
    axes = figure.subplots()
    axes.axvspan(_day(first), _day(start), color="#eef0f2")
    axes.annotate(
        "It learns from\nthese weeks",
        (_day(first + (start - first) / 2), 0.95),
        xycoords=("data", "axes fraction"),
        ha="center",
        va="top",
    )
    others = [name for name in data.sensors if name not in findings]
    for name in others:
        label = f"{', '.join(others)}: no drift reported" if name == others[0] else None
        axes.plot(days, means[:, data.sensors.index(name)], color=GREY, lw=1, label=label)
    for place, (name, events) in enumerate(findings.items()):
        colour, readings = COLOURS[place % len(COLOURS)], means[:, data.sensors.index(name)]
        axes.plot(days, readings, color=colour, lw=1.4, label=f"{name}: {_outcome(events[-1])}")
        raised = [event for event in events if event.state == "raised"][-1]
        time = start + timedelta(seconds=raised.seq * data.sample_time)
        _mark(axes, time, float(np.interp(_day(time), days, readings)), name, colour)

    axes.set_xlim(days[0], days[-1])
    axes.xaxis.set_major_locator(MonthLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(DateFormatter("%b"))  # type: ignore[no-untyped-call]
    axes.set_ylabel("Daily mean, °C")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def drift_findings(data: Recording, bank: Bank) -> dict[str, list[DriftEvent]]:
    """The drift events of the later part, for each sensor that has any."""
    findings: dict[str, list[DriftEvent]] = {}
    for event in Monitor(bank).feed(data.y, data.u):
        if isinstance(event, DriftEvent):
            findings.setdefault(event.sensor, []).append(event)
    return findings


def _day(time: datetime) -> float:
    return float(date2num(time))  # type: ignore[no-untyped-call]


def _daily_means(readings: Array, samples_a_day: int) -> Array:
    days = len(readings) // samples_a_day
    by_day = readings[: days * samples_a_day].reshape(days, samples_a_day, -1)
    return np.asarray(np.ma.masked_invalid(by_day).mean(axis=1).filled(np.nan))


def _outcome(last: DriftEvent) -> str:
    if last.state == "cleared":
        return "reported for a while"
    return f"last reported {abs(last.error):.0f} °C too {'high' if last.error > 0 else 'low'}"


def _mark(axes: Axes, time: datetime, reading: float, name: str, colour: str) -> None:
    day = _day(time)
    axes.plot(day, reading, "o", color=colour, markeredgecolor="white", markersize=9, zorder=3)
    axes.annotate(
        f"{name} is named\nfrom {time.day} {time:%B}",
        (day, reading),
        xytext=(day, 0.04),
        textcoords=("data", "axes fraction"),
        ha="center",
        va="bottom",
        color=colour,
        fontweight="bold",
        arrowprops={"arrowstyle": "-", "color": colour},
    )
