"""IEEE 14 and 118: the time to design them, and naming a false meter beside the usual test.

The case data is PYPOWER's port of MATPOWER's (BSD licence), and is read from that package.
"""

import tempfile
import time
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen
from pypower.case14 import case14
from pypower.case118 import case118
from threadpoolctl import threadpool_limits

from benchmarks.designing import ROUNDS, seconds
from benchmarks.page import publish, table
from sensorjury import Bank, Model, Monitor
from sensorjury.arrays import Array
from sensorjury.events import WindowEvent

NOISE = 0.01  # per unit, which is 1 MW
UNCERTAINTY = 0.02  # of each reactance
THRESHOLD = 3  # the usual one for the largest normalised residual
BIASES = (5, 10, 20, 50)  # in noise bounds
CLEAN_SCANS = 2000
NOBODY = -1


class Grid(NamedTuple):
    """A DC model, with a meter on each injection and then on each line."""

    name: str
    incidence: Array  # [line, bus]
    reactance: Array
    injection: Array  # [bus], at the case's load
    reference: int

    def matrix(self, reactance: Array) -> Array:
        """From the angles, less the reference's, to the readings."""
        flows = np.delete(self.incidence, self.reference, axis=1) / reactance[:, None]
        return np.vstack([self.incidence.T @ flows, flows])

    def scans(self, count: int, error: float, random: np.random.Generator) -> Array:
        """Each injection is within 20% of the case's, and each reactance is off by ±`error`."""
        H = self.matrix(self.reactance * (1 + error * random.choice([-1, 1], len(self.reactance))))
        others = np.delete(np.arange(len(self.injection)), self.reference)
        injections = self.injection[others] * random.uniform(0.8, 1.2, (count, len(others)))
        readings: Array = (H @ np.linalg.solve(H[others], injections.T)).T
        return readings + random.uniform(-NOISE, NOISE, readings.shape)


def grid_of(name: str, case: dict[str, Any]) -> Grid:
    buses, lines, generators = case["bus"], case["branch"], case["gen"]
    numbers = buses[:, idx_bus.BUS_I]
    incidence = 1.0 * (lines[:, [idx_brch.F_BUS]] == numbers) - (
        lines[:, [idx_brch.T_BUS]] == numbers
    )
    taps = np.where(lines[:, idx_brch.TAP] == 0, 1, lines[:, idx_brch.TAP])
    generation = generators[:, idx_gen.PG] @ (generators[:, [idx_gen.GEN_BUS]] == numbers)
    injection = (generation - buses[:, idx_bus.PD]) / case["baseMVA"]
    reference = int(np.argmax(buses[:, idx_bus.BUS_TYPE] == idx_bus.REF))
    return Grid(name, incidence, lines[:, idx_brch.BR_X] * taps, injection, reference)


def model_of(grid: Grid, uncertainty: float) -> Model:
    """As its equations are, with no `max_attacked`. Each scan is a window of its own."""
    angles = ["0" if j == grid.reference else f"a{j + 1}" for j in range(len(grid.injection))]
    flows = [
        f"({angles[line.argmax()]} - {angles[line.argmin()]}) / x{k + 1}"
        for k, line in enumerate(grid.incidence)
    ]
    reads = {
        f"P{j + 1}": " ".join(f"{'+-'[int(bus[k] < 0)]} {flows[k]}" for k in np.flatnonzero(bus))
        for j, bus in enumerate(grid.incidence.T)
    }
    reads |= {f"F{k + 1}": flow for k, flow in enumerate(flows)}
    return Model.from_dict(
        {
            "name": grid.name,
            "sample_time": 2,
            "window": 1,
            "states": [{"name": angle, "range": [-1.5, 1.5]} for angle in angles if angle != "0"],
            "parameters": {
                f"x{k + 1}": {"value": x, "uncertainty": uncertainty * x} if uncertainty else x
                for k, x in enumerate(grid.reactance.tolist())
            },
            "sensors": [{"name": name, "reads": reads[name], "noise": NOISE} for name in reads],
        }
    )


def designed(model: Model) -> tuple[Bank, float]:
    """The bank, and the seconds that the whole command took."""
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(folder) / "model.yaml", Path(folder) / "bank.json"
        model.save(source)
        taken = seconds("-m", "sensorjury_cli", "design", source, "-o", output)
        return Bank.load(output), taken


def largest_normalised_residual(grid: Grid, y: Array) -> list[int]:
    """The meter that it names in each scan, given the noise's true standard deviation."""
    H = grid.matrix(grid.reactance)
    R = np.eye(len(H)) - H @ np.linalg.pinv(H)
    normalised = np.abs(y @ R) / (NOISE / np.sqrt(3) * np.sqrt(np.diag(R)))
    named = np.where(normalised.max(axis=1) > THRESHOLD, normalised.argmax(axis=1), NOBODY)
    return list(named)


def isolated(monitor: Monitor, y: Array) -> list[int]:
    windows = [event for event in monitor.feed(y) if isinstance(event, WindowEvent)]
    names = monitor.bank.model.sensor_names
    return [names.index(window.isolated[0]) if window.isolated else NOBODY for window in windows]


def shares(named: Sequence[int], false: Sequence[int]) -> str:
    """Of the scans, those where the false meter was named and those where an honest one was."""
    somebody, right = np.not_equal(named, NOBODY), np.equal(named, false)
    wrong = f"{np.mean(somebody & ~right):.1%}"
    return wrong if false[0] == NOBODY else f"{np.mean(right):.1%} / {wrong}"


def naming(grid: Grid, bank: Bank, error: float) -> list[list[str]]:
    """A row for each of the two tests."""
    random, meters = np.random.default_rng(118), len(bank.model.sensors)
    trials = [(grid.scans(CLEAN_SCANS, error, random), [NOBODY] * CLEAN_SCANS)]
    for bias in BIASES:
        lies = np.diag(bias * NOISE * random.choice([-1, 1], meters))
        trials.append((grid.scans(meters, error, random) + lies, list(range(meters))))
    monitor, reactances = Monitor(bank), f"{error:.0%} off" if error else "exact"
    ours = [shares(isolated(monitor, y), false) for y, false in trials]
    usual = [shares(largest_normalised_residual(grid, y), false) for y, false in trials]
    return [[reactances, "sensorjury", *ours], [reactances, "largest normalised residual", *usual]]


def clean_scans_a_second(grid: Grid, bank: Bank) -> float:
    """In windows of the usual length."""
    model = bank.model.replace(window=Model.model_fields["window"].default)
    monitor = Monitor(bank.replace(model=model))
    y = grid.scans(CLEAN_SCANS, 0, np.random.default_rng(0))
    began = time.process_time()
    monitor.feed(y)
    return len(y) / (time.process_time() - began)


def main() -> None:
    threadpool_limits(1)
    small, large = grid_of("ieee14", case14()), grid_of("ieee118", case118())
    baseline, times, names = seconds("-c", "import cvxpy"), [], []
    for grid in (small, large):
        for uncertainty in (0, UNCERTAINTY):
            bank, taken = designed(model_of(grid, uncertainty))
            plant = grid.name, len(bank.model.sensors), f"±{uncertainty:.0%}", bank.method
            speed = f"{round(clean_scans_a_second(grid, bank), -2):,.0f}"
            times.append((*plant, f"{taken:.1f} s", f"{taken / baseline:.1f}×", speed))
            if grid is large:
                names += naming(grid, bank, uncertainty)
    plant_header = ["Grid", "Meters", "Reactances", "Method"]
    publish(
        "grids",
        f"""
## Power grids

`python -m benchmarks.grids` writes the IEEE 14- and 118-bus systems as DC power-flow equations.
Every injection and every line has a meter with a noise bound of ±{NOISE} per unit, and a *scan* is
one reading of all the meters. The case data is read from PYPOWER {version("pypower")}, a port of
MATPOWER. *Design* is the time of the whole `design` command with no `max_attacked`, as the median
of {ROUNDS} runs. Its baseline is the time to start Python and import cvxpy, {baseline:.1f} s.
The last column is the monitor's speed on one core.

{table([*plant_header, "Design", "Against the baseline", "Clean scans a second"], times)}

On IEEE 118, each meter in turn is given a bias for one scan, and each test judges that scan alone.
The noise is uniform, and each injection is within 20% of the case's. The usual test names the meter
with the largest normalised residual if that is above {THRESHOLD}. It is told the noise's standard
deviation and the nominal reactances. Where each true reactance is {UNCERTAINTY:.0%} off, up or
down, sensorjury is also told that bound.

Each cell gives the share of scans in which the false meter was named, and then the share in which
an honest one was. *No bias* gives only the second share, from {CLEAN_SCANS:,} scans. Each bias is a
multiple of the noise bound.

{table(["Reactances", "Test", "No bias", *(f"Bias of {bias}" for bias in BIASES)], names)}
""",
    )


if __name__ == "__main__":
    main()
