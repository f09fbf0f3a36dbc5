"""The paper's example under small steady biases, and under one that hops between sensors."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from itertools import combinations, permutations, product
from unittest.mock import patch

import numpy as np

from benchmarks.page import publish, table
from sensorjury import AlarmEvent, Bank, Monitor, WindowEvent
from sensorjury.arrays import Array
from sensorjury.events import Event
from sensorjury_design import Attack, simulate
from sensorjury_design.detectability import detectability_of, without_averages

START, STEPS = 200, 1000  # the first attack's first sample, and those that are scored
BIASES = (2, 2.5, 3, 4, 5)  # on y4
HOP, PERIODS = 0.5, (5, 7, 10, 15, 20, 25, 35, 50, 100, 200)
SECOND_FAULTS = (0.5, 0.75, 1)  # times the bias that is sure to be isolated with no averages
FIRST_ENDS, PAUSE = 400, 50


def runs_of(bank: Bank, count: int, *attacks: Attack) -> Iterator[tuple[Array, Array]]:
    for seed in range(1000, 1000 + count):
        run = simulate(bank.model, START + STEPS, seed=seed, attacks=attacks)
        yield run.y, run.u


def rule(applied: bool) -> AbstractContextManager[object]:
    """A monitor that is made inside `rule(False)` has no memory for the hopping rule."""
    return nullcontext() if applied else patch("sensorjury.proved.test.memory_of", return_value=0)


def scored(events: list[Event]) -> list[WindowEvent]:
    return [e for e in events if isinstance(e, WindowEvent) and e.first_seq >= START]


def bias_rows(bank: Bank, runs: int) -> list[list[str]]:
    banks = {"Residuals alone": without_averages(bank), "With averages": bank}
    rows = [[name] for name in banks]
    for size in BIASES:
        data = list(runs_of(bank, runs, Attack("y4", "bias", size, START)))
        for row, each in zip(rows, banks.values(), strict=True):
            seen = [event for y, u in data for event in scored(Monitor(each).feed(y, u))]
            row.append(f"{np.mean([event.isolated == ('y4',) for event in seen]):.1%}")
    return [
        [*row, f"{detectability_of(each).isolated[3]:.1f}"]
        for row, each in zip(rows, banks.values(), strict=True)
    ]


def hopping_row(bank: Bank, runs: int) -> list[str]:
    names, window, steps = (
        bank.model.sensor_names,
        bank.model.window,
        np.arange(START, START + STEPS),
    )
    pairs, data = list(combinations(range(len(names)), 2)), list(runs_of(bank, runs))
    counts = np.zeros((len(pairs), 3))
    for count, pair in zip(counts, pairs, strict=True):
        liars = {names[i] for i in pair}
        for period, (k, (honest, u)) in product(PERIODS, enumerate(data)):
            y = honest.copy()
            y[steps, np.take(pair, (steps // period + k) % 2)] += HOP
            events = Monitor(bank).feed(y, u)
            alarms = [e for e in events if isinstance(e, AlarmEvent) and (e.seq + 1) % window]
            count += [
                sum(not liars.issuperset(e.isolated) for e in scored(events)),
                len({e.seq // window for e in alarms if not liars.issuperset(e.isolated)}),
                sum(e.detected for e in scored(events)),
            ]
    shares = counts / (len(PERIODS) * runs * STEPS / window)
    wrong, early, detected = shares.mean(axis=0)
    return [f"{wrong:.2%}", f"{shares[:, 0].max():.2%}", f"{early:.2%}", f"{detected:.1%}"]


def delay(bank: Bank, runs: int, first: str, times: float) -> str:
    """The median and the longest wait for the alarm to name a bias, after the `first` event."""
    names, sure = bank.model.sensor_names, detectability_of(without_averages(bank)).isolated
    begin, waits = FIRST_ENDS + PAUSE, []
    for (honest, u), (i, j) in product(runs_of(bank, runs), permutations(range(len(names)), 2)):
        y, rho = honest.copy(), np.zeros((len(u), len(bank.model.states)))
        y[begin:, j] += times * sure[j]
        if first == "fault":
            y[START:FIRST_ENDS, i] += times * sure[i]
        elif first == "upset":  # the monitor is told of a jump of the state that never happened
            rho[FIRST_ENDS - PAUSE // 2] = 1
        alarms = [e for e in Monitor(bank).feed(y, u, rho=rho) if isinstance(e, AlarmEvent)]
        named = (e.seq - begin for e in alarms if e.seq >= begin and names[j] in e.isolated)
        waits.append(next(named, STEPS))
    return f"{np.median(waits):.0f} / {max(waits)}"


def measure(bank: Bank, runs: int) -> None:
    few, hopping, delays = max(runs // 10, 1), [], []
    firsts = {"nothing": "", "a bias on another sensor": "fault", "an unexplained upset": "upset"}
    for name, applied in (("Without the rule", False), ("With the rule", True)):
        with rule(applied):
            hopping.append([name, *hopping_row(bank, few)])
            delays += [
                [after, name, *(delay(bank, few, first, times) for times in SECOND_FAULTS)]
                for after, first in firsts.items()
            ]
    sizes = ["", *(f"Bias of {size}" for size in BIASES), "Certain from"]
    shares = ["", "Honest isolated", "Worst pair", "Honest named in mid-window", "Detected"]
    publish(
        "paper-small-lies",
        f"""### Small biases, and an attacker who hops

The same command measures these, in windows of {bank.model.window} and runs of {STEPS} samples.
The first table gives the share of windows in which a steady bias on y4 is isolated, over {runs}
runs, with and without [averaging the residuals](method.md#averages). Its last column is the
smallest bias that `design` promises to isolate.

{table(sizes, bias_rows(bank, runs))}

Next, a bias of {HOP} hops between two sensors, which breaks the assumption of one liar. Each pair
is tried with {len(PERIODS)} periods from {PERIODS[0]} to {PERIODS[-1]} samples, in {few} runs each.
The figures are shares of windows, with and without [the rule](method.md#hopping) that withholds
names.

{table(shares, hopping)}

The rule can delay the naming of a real fault, and the last table measures that. A bias begins after
nothing at all, or {PAUSE} samples after a bias on another sensor has ended, or {PAUSE + PAUSE // 2}
samples after an upset, in which a false known term ρ threw the observers off. Each cell gives the
median wait for the name and then the longest, in samples, over every pair of sensors and {few}
runs. The sizes are multiples of the bias that is sure to be isolated without averaging.

{table(["After", "", *(f"× {times}" for times in SECOND_FAULTS)], sorted(delays))}
""",
    )
