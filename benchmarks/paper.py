"""The paper's experiment again: its Algorithms 1 and 2 beside the residual test."""

import argparse
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks import paper_small_lies
from benchmarks.detection.monitors import Paper
from benchmarks.detection.plants import FALSE_ALARMS, simulated
from benchmarks.page import EXAMPLES, IMAGES, publish, table
from sensorjury import Bank, Model, Monitor, WindowEvent
from sensorjury_design import Attack, design, simulate

STEPS = 1000  # scored in each run, as in the paper
TUNING = 3000  # clean windows, for the tuned thresholds
WINDOWS = {50: "-", 100: "--", 200: ":"}  # each N, and its line in the plot
METHODS = {
    "Paper, proved gains": "tab:purple",
    "Paper, simulated gains": "tab:orange",
    "Paper, tuned": "tab:green",
    "Residual test": "tab:blue",
}


class Task(NamedTuple):
    sensor: str
    goal: str
    sizes: tuple[float, float]  # the paper's own


TASKS = (Task("y2", "detected", (0.7, 1)), Task("y3", "isolated", (2, 5)))


class Said(NamedTuple):
    detected: bool
    isolated: tuple[str, ...]


class Experiment:
    """Runs of the example at one window length, with each method's verdicts on them."""

    def __init__(self, banks: Sequence[Bank], window: int, start: int) -> None:
        self.banks = [bank.replace(model=bank.model.replace(window=window)) for bank in banks]
        tuned = Paper.tuned(simulated("sine", TUNING, window), self.banks[0])
        assert tuned, "the example has the paper's observers"
        self.banks.append(tuned.bank)
        self.start = start

    def verdicts(self, sensor: str, size: float, runs: int) -> list[list[Said]]:
        """For each of METHODS, its verdict on every window from the attack's start."""
        attacks = [Attack(sensor, "uniform", size, self.start)] if size else []
        said: list[list[Said]] = [[] for _ in METHODS]
        for seed in range(1000, 1000 + runs):  # not the seeds that set the simulated gains
            run = simulate(self.banks[0].model, self.start + STEPS, seed=seed, attacks=attacks)
            seen = [windows(Monitor(bank).feed(run.y, run.u), self.start) for bank in self.banks]
            for events, paper in zip(seen, said[:-1], strict=True):
                paper += [Said(*event.observers[:2]) for event in events if event.observers]
            said[-1] += [Said(event.detected, event.isolated) for event in seen[0]]
        return said

    def shares(self, task: Task, size: float, runs: int) -> list[float]:
        def hit(said: Said) -> bool:
            return said.detected if task.goal == "detected" else said.isolated == (task.sensor,)

        return [sum(map(hit, said)) / len(said) for said in self.verdicts(task.sensor, size, runs)]


def windows(events: Sequence[object], start: int = 0) -> list[WindowEvent]:
    return [e for e in events if isinstance(e, WindowEvent) and e.first_seq >= start]


def settling(bank: Bank) -> tuple[int, int]:
    """The samples before the residual test's first verdict, and before the paper's (its k*)."""
    bank = bank.replace(model=bank.model.replace(window=1))
    run = simulate(bank.model, 5000)
    events = windows(Monitor(bank).feed(run.y, run.u))
    return (
        next(event.first_seq for event in events if event.status == "ok"),
        next(event.first_seq for event in events if event.observers),
    )


def rows_of(window: int, experiment: Experiment, runs: int) -> list[list[object]]:
    columns = [experiment.shares(task, size, runs) for task in TASKS for size in task.sizes]
    clean = experiment.verdicts("", 0, runs)
    return [
        [
            window,
            method,
            *(f"{column[i]:.1%}" for column in columns),
            f"{sum(map(any, clean[i]))} of {len(clean[i])}",
        ]
        for i, method in enumerate(METHODS)
    ]


def plot(experiments: dict[int, Experiment], runs: int) -> None:
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    sizes = np.geomspace(0.1, 100, 28)
    for axes, task in zip(figure.subplots(1, 2, sharey=True), TASKS, strict=True):
        for window, experiment in experiments.items():
            shares = np.array([experiment.shares(task, size, runs) for size in sizes])
            for curve, colour in zip(shares.T, METHODS.values(), strict=True):
                axes.semilogx(sizes, 100 * curve, WINDOWS[window], color=colour)
        for size in task.sizes:
            axes.axvline(size, color="0.8", zorder=0)
        axes.set_title(f"U(±c) added to {task.sensor}: windows {task.goal}, %")
        axes.set_xlabel("c (grey lines: the paper's sizes)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.spines[["top", "right"]].set_visible(False)
    key = [Line2D([], [], color=colour, label=method) for method, colour in METHODS.items()]
    key += [Line2D([], [], color="0.3", ls=line, label=f"N = {N}") for N, line in WINDOWS.items()]
    figure.legend(
        handles=key,
        loc="outside lower center",
        ncols=len(key),
        columnspacing=1.2,
        fontsize=9,
        frameon=False,
    )
    IMAGES.mkdir(exist_ok=True)
    figure.savefig(IMAGES / "paper.png", dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a tenth of the runs")
    runs = 10 if parser.parse_args().quick else 100

    model = Model.load(EXAMPLES / "two-state-sine.yaml")
    banks = design(model), design(model, gains="simulated")
    (ours, proved), (_, sampled) = map(settling, banks)
    longest = max(WINDOWS)
    start = -(-max(ours, proved, sampled) // longest) * longest
    experiments = {window: Experiment(banks, window, start) for window in WINDOWS}

    header = ["N", "Method"]
    header += [f"{t.sensor} U(±{size:g}) {t.goal}" for t in TASKS for size in t.sizes]
    rows = [row for window, each in experiments.items() for row in rows_of(window, each, runs)]
    plot(experiments, runs // 10)
    proved_limit, simulated_limit = (bank.thresholds.pi for bank in banks if bank.thresholds)
    publish(
        "paper",
        f"""## The paper's experiment

`python -m benchmarks.paper` repeats Example 1 of the paper by Yang, Murguia, Kuijper and Nešić,
whose plant is `examples/two-state-sine.yaml`. Each figure is a share of the windows in {runs} runs.
The attack starts at sample {start}, and the next {STEPS} samples are scored. N is the number of
samples in a window, and "y2 U(±1)" means that uniform noise of up to ±1 is added to the sensor y2.
*Isolated* means that the attacked sensor, and no other, was named.

The *residual test* is the test that gives sensorjury's proved verdicts. The paper's algorithms
appear three times. Their thresholds come from bounds on how much noise can move an observer, which
are called ISS gains. These gains are first proved, and then simulated as in the paper. Last, the
algorithms are *tuned* as far as they go. The tuned observers have the same error dynamics but weigh
the sensors evenly, and their thresholds are lowered until they flag {FALSE_ALARMS:.1%} of clean
windows, which gives up the guarantee.

{table([*header, "Clean windows flagged"], rows)}

![Share of windows detected and isolated, against the attack's size](images/paper.png)

The residual test settles in {ours} samples. The paper's settling time k* is {proved} samples with
proved gains and {sampled} with simulated ones. Its threshold z̄ is {proved_limit:.2f} with the
former and {simulated_limit:.2f} with the latter.

The paper starts its observers at the true state; here they know only a box around it. It gives
neither its input nor its observers' gains, so its own runs may have scored better than its rows
here. Its algorithms compare whole state estimates, into which an observer lets only a fraction of
a lie. The residual test compares each reading with its prediction, where all of the lie shows.
""",
    )
    paper_small_lies.measure(banks[0], runs)


if __name__ == "__main__":
    main()
