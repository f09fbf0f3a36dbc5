"""The calibrated tier on real recordings, and on the paper's example, with default settings.

python -m benchmarks.recordings [--data DIR]
"""

import argparse
import csv
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.page import EXAMPLES, publish, table
from sensorjury import AlarmEvent, Bank, DriftEvent, Event, Model, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury_design import Attack, calibrate, design, fit, simulate
from sensorjury_gateway.tables import Samples, read_samples

Row = tuple[str, str, str, str]  # recording, measure, result, goal
ANEMOMETERS = [f"Spd{height}m{side}" for height in (80, 60, 40) for side in "NS"]
GYROS = [f"gyro{i}" for i in range(1, 5)]
WINDOWS = 20_000  # of the paper's example, to learn from and again to test
INTRODUCTION = """\
## Calibrated evidence on recordings

`python -m benchmarks.recordings --data DIR` measures calibrated limits on three short recordings
and one simulation, which are described under the table. Each bank is fitted and calibrated on the
training part alone. All settings are the defaults, except the window and the false-alarm rate. The
defaults were developed with these recordings at hand, so this is not a blind test.

A bias is injected into one sensor at a time, upwards and then downwards, for the whole test. It
counts as isolated in a window that names that sensor and no other. The banks of the mast and the
gyros adapt, and since the bias is there from the first sample, they have no step to see. For those
two, a drift finding that is open at the window's end also counts as naming the sensor."""
CREDITS = """\
- **Mast** is six anemometers that are read every 10 minutes. Its windows have 6 samples, and its
  false-alarm rate is 0.01. A year trains the bank, and the next ten months test it. Biases go into
  the part before one anemometer dies. It comes from the demo data of brightwind (MIT), a modified
  data set whose faults BrightWind labelled.
- **Gyros** is four pitch gyros on a drone, at 10 Hz. Its windows have 10 samples, and its rate is
  0.01. Two flights train the bank, and a third tests it. It was recorded by Hurwitz and Klein
  (ansfl/Quadrotor-Dead-Reckoning-with-Multiple-Inertial-Sensors, CC BY 4.0).
- **Rig** is four tank levels, averaged to 10 Hz. Its model is `examples/quadruple-tank.yaml`, and
  its rate is 0.001. One minute calibrates the bank, and the next tests it. It was recorded by
  Kristian Soltesz (modelon-community/PyFMI).
- **Paper's example** is simulated, and its rate is 0.001."""


def mast(folder: Path) -> Iterator[Row]:
    train, test = (_read(folder / f"mast-{part}.csv", ANEMOMETERS) for part in ("train", "test"))
    bank, y = _fitted(_dense(train)[0], ANEMOMETERS, 600, 6), _dense(test)[0]
    times = (test.start or 0) + 600 * np.arange(len(y) // 6 * 6).reshape(-1, 6)
    clean, dead = np.ones(len(times), bool), np.zeros(len(times), bool)
    with (folder / "mast-labels.csv").open(newline="", encoding="utf-8") as file:
        for label in csv.DictReader(file):
            start, stop = (datetime.fromisoformat(label[key]) for key in ("Start", "Stop"))
            inside = times >= start.replace(tzinfo=UTC).timestamp()
            inside &= times <= stop.replace(tzinfo=UTC).timestamp()
            clean &= ~inside.any(axis=1)
            dead |= inside.all(axis=1) & (label["Sensor"] == "Spd80mS")
    windows = _windows(bank, y)
    flagged = np.array([each.detected for each in windows])[clean]
    named = np.array([each.isolated == ("Spd80mS",) for each in windows])[dead]
    yield "Mast", "unlabelled windows flagged", _share(flagged), "≤ 2%"
    yield "Mast", "the dead anemometer isolated", _share(named), "≥ 99%"
    alive = int(dead.argmax())
    shares = _isolated(bank, y[: 6 * alive], None, 1, 0)[..., clean[:alive]]
    yield "Mast", "injected bias of 1 m/s isolated", _by_sensor(shares), "≥ 80%"


def gyros(folder: Path) -> Iterator[Row]:
    train, test = (_dense(_read(folder / f"gyros-{x}.csv", GYROS))[0] for x in ("train", "test"))
    bank = _fitted(train, GYROS, 0.1, 10)
    flagged = np.array([each.detected for each in _windows(bank, test)])
    yield "Gyros", "windows flagged", _share(flagged), "≤ 5%"
    shares = _isolated(bank, test, None, 2.5, 0)
    yield "Gyros", "injected bias of 2.5 deg/s isolated", _by_sensor(shares), "≥ 95%"


def rig(folder: Path) -> Iterator[Row]:
    model = Model.load(EXAMPLES / "quadruple-tank.yaml")
    path, half = folder / "quadruple-tank.csv", round(60 / model.sample_time)
    y, u = _dense(_read(path, model.sensor_names, model.input_names, model.sample_time))
    bank = calibrate(design(model), y[:half], u[:half]).bank
    events = Monitor(bank).feed(y[half:], u[half:])
    alarms = sum(isinstance(each, AlarmEvent) and each.state == "raised" for each in events)
    flagged = np.array([each.detected for each in events if isinstance(each, WindowEvent)])
    yield "Rig", "alarms", f"{alarms}; windows flagged: {_share(flagged)}", "0"
    shares = _isolated(bank, y, u, 0.5, half)
    yield "Rig", "injected bias of 0.5 cm isolated", _by_sensor(shares), "on each sensor"


def paper() -> Iterator[Row]:
    model = Model.load(EXAMPLES / "two-state-sine.yaml")
    _, u, y = simulate(model, WINDOWS * model.window, seed=1)
    bank = calibrate(design(model), y, u).bank
    for size, goal in ((0, "≤ 0.3%"), (0.3, "≥ 85%"), (0.1, "")):
        steps = (WINDOWS // 4 if size else WINDOWS) * model.window
        _, u, y = simulate(model, steps, seed=2, attacks=[Attack("y2", "uniform", size)])
        flagged = np.array([each.detected for each in _windows(bank, y, u)])
        measure = f"injected a₂ ~ U(±{size}) detected" if size else "fresh clean windows flagged"
        yield "Paper's example", measure, _share(flagged), goal


def named_by_window(events: Iterable[Event]) -> list[set[str]]:
    """The sensors that each window isolates, and those with a drift finding open at its end."""
    windows: list[tuple[set[str], set[str]]] = []
    drifting: set[str] = set()
    for event in events:
        if isinstance(event, WindowEvent):
            drifting = set(drifting)  # a window's drift events follow it, and change its own set
            windows.append((set(event.isolated), drifting))
        elif isinstance(event, DriftEvent):
            (drifting.discard if event.state == "cleared" else drifting.add)(event.sensor)
    return [isolated | found for isolated, found in windows]


def _read(
    path: Path, sensors: Sequence[str], inputs: Sequence[str] = (), step: float | None = None
) -> Samples:
    return read_samples(path, sensors, inputs, step)


def _dense(samples: Samples) -> tuple[Array, Array]:
    blocks = list(samples.blocks())
    y, u = (np.full((samples.steps, part.shape[1]), math.nan) for part in blocks[0][2:])
    for block in blocks:
        rows = slice(block.seq, block.seq + len(block.y))
        y[rows], u[rows] = block.y, block.u
    return y, u


def _fitted(y: Array, sensors: Sequence[str], step: float, window: int) -> Bank:
    model = fit(y, sensors=sensors, sample_time=step, window=window).model
    return calibrate(design(model), y, false_alarms=0.01).bank


def _windows(bank: Bank, y: Array, u: Array | None = None) -> list[WindowEvent]:
    return [event for event in Monitor(bank).feed(y, u) if isinstance(event, WindowEvent)]


def _isolated(bank: Bank, y: Array, u: Array | None, size: float, start: int) -> Array:
    """By sensor, sign and window from `start` on: whether that sensor alone is named."""

    def named(i: int, bias: float) -> list[bool]:
        told = y.copy()
        told[start:, i] += bias
        windows = named_by_window(Monitor(bank).feed(told, u))[start // bank.model.window :]
        return [each == {bank.model.sensors[i].name} for each in windows]

    return np.array([[named(i, size), named(i, -size)] for i in range(y.shape[1])], float)


def _share(flags: Array) -> str:
    return f"{flags.mean():.2%} of {len(flags):,}"


def _by_sensor(shares: Array) -> str:
    return f"{shares.mean():.1%}; the worst sensor {shares.mean(axis=(1, 2)).min():.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of recordings")
    folder, rows = parser.parse_args().data, list[Row]()
    if folder:
        rows += [*mast(folder), *gyros(folder), *rig(folder)]
    else:
        print("Without --data, only the paper's example is measured.", file=sys.stderr)
    results = table(["Data", "Measure", "Result", "Goal"], [*rows, *paper()])
    publish("recordings", "\n\n".join([INTRODUCTION, results, CREDITS]))


if __name__ == "__main__":
    main()
