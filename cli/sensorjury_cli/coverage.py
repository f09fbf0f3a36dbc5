"""What `design` prints of each sensor, disturbance and state: what can be caught, and what not."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console
from rich.table import Column, Table

from sensorjury import Bank, Model
from sensorjury.arrays import Array
from sensorjury_design.redundancy import Coverage, Outcome, Redundancy
from sensorjury_design.sizes import Sizes

WEAK = 20  # noise bounds: a sensor that can hide a larger bias is a blind spot
LONG, SHORTENED = 40, 12  # a list of more entries than the first is cut down to the second
NAMES = 6  # in one sentence

_ORDER = ("not seen", "detected", "named", "trusted")  # the worst first
_WORDS: dict[Outcome, str] = {
    "named": "named",
    "detected": "only detected",
    "not seen": "not seen",
    "trusted": "ruled out",
}


def print_coverage(
    console: Console, bank: Bank, redundancy: Redundancy, sizes: Sizes, in_full: bool
) -> None:
    model, p = bank.model, len(bank.model.sensors)
    coverage = redundancy.coverage
    ratios = sizes.isolated / [sensor.noise for sensor in model.sensors]
    worst_first = sorted(
        range(p), key=lambda i: (_ORDER.index(coverage[i].outcome), -np.nan_to_num(ratios[i]))
    )
    shown = sorted(worst_first[: _how_many(p, in_full)])

    console.print(f"\nA lasting lie on one sensor is {_tally(coverage[:p])}.")
    if bank.method == "set_membership":
        console.print(
            "The smallest steady bias that was caught in one simulation. These sizes are "
            "measured, and are no promise:"
        )
    else:
        console.print(
            "The smallest steady bias that is sure to be caught, with noise in its bounds:"
        )
    console.print(_table(model, coverage, sizes, shown, bank.method == "set_membership"))
    if len(shown) < p:
        console.print(f"These are the weakest {len(shown)} of {p}. With --all, each is listed.")
    for name, each in zip(model.free_disturbances, coverage[p:], strict=True):
        if each.outcome == "named":
            console.print(f"The disturbance {name} is named, as the only suspect, if large enough.")
    console.print(_shifts(bank, sizes, in_full))

    spots = [
        _unnamed(f"the disturbance {name}", each)
        for name, each in zip(model.free_disturbances, coverage[p:], strict=True)
        if each.outcome != "named"
    ]
    spots += [
        _unnamed(f"a lasting lie on {model.sensor_names[i]}", coverage[i])
        for i in worst_first
        if coverage[i].outcome in ("not seen", "detected")
    ]
    weak = [i for i in worst_first if coverage[i].outcome == "named" and ratios[i] > WEAK]
    spots += _weak_spots(model, weak, ratios, in_full)
    spots += [
        f"{sensor.name} sees no state, so it checks no other. Is its C right?"
        for sensor in model.sensors
        if sensor.C is not None and not any(sensor.C)
    ]
    listed = _how_many(len(spots), in_full)
    for spot in spots[:listed]:
        console.print(f"Blind spot: {spot}")
    if listed < len(spots):
        console.print(
            f"There are {len(spots) - listed} more blind spots. With --all, each is listed."
        )


def _how_many(count: int, in_full: bool) -> int:
    return count if in_full or count <= LONG else SHORTENED


def _tally(coverage: Sequence[Coverage]) -> str:
    counts = Counter(each.outcome for each in coverage)
    if len(counts) == 1:
        return f"{_WORDS[coverage[0].outcome]}, whichever it is"
    return ", ".join(f"{words} on {counts[key]}" for key, words in _WORDS.items() if counts[key])


def _table(
    model: Model, coverage: Sequence[Coverage], sizes: Sizes, shown: list[int], measured: bool
) -> Table:
    numbers = (Column(title, justify="right") for title in ("noise bound", "detected", "isolated"))
    table = Table(Column("sensor", overflow="fold"), "a lie is", *numbers, box=None)
    for i in shown:
        sensor, outcome = model.sensors[i], coverage[i].outcome
        unit = f" {sensor.unit}" if sensor.unit else ""
        cells = [f"{sensor.noise:g}{unit}"]
        possible = outcome in ("named", "detected"), outcome == "named"
        for bias, can_be in zip((sizes.detected[i], sizes.isolated[i]), possible, strict=True):
            if not can_be:
                cells.append("-")
            elif math.isnan(bias):
                cells.append("not measured")
            elif math.isinf(bias):
                cells.append("none found" if measured else "none is sure")
            else:
                cells.append(f"{_rounded_up(bias)}{unit}")
        table.add_row(sensor.name, _WORDS[outcome], *cells)
    return table


def _shifts(bank: Bank, sizes: Sizes, in_full: bool) -> str:
    model, parts = bank.model, []
    largest_first = np.argsort(-sizes.shifts, kind="stable")
    shown = sorted(largest_first[: _how_many(len(model.states), in_full)])
    for j in shown:
        shift, span = sizes.shifts[j], model.state_ranges[j]
        if math.isnan(shift):
            size = "by an amount that could not be measured"
        elif span and shift >= span[1] - span[0]:
            size = "over its whole range"
        else:
            size = "without bound" if math.isinf(shift) else f"by up to {_rounded_up(shift)}"
        parts.append(f"{model.states[j]} {size}")
    if len(shown) < len(model.states):
        parts.append(f"and the other {len(model.states) - len(shown)} by no more")
    source = ", as measured in that simulation," * (bank.method == "set_membership")
    return f"A lie that goes unseen can{source} move {', '.join(parts)}."


def _weak_spots(model: Model, weak: list[int], ratios: Array, in_full: bool) -> Iterator[str]:
    """`ratios` are the isolated biases in noise bounds, and `weak` has the worst first."""
    if len(weak) > NAMES and not in_full:
        yield (
            f"on {len(weak)} sensors a steady bias of more than {WEAK} noise bounds may not be "
            f"isolated. The weakest is {model.sensor_names[weak[0]]}."
        )
        return
    for i in weak:
        size = "any size" if math.isinf(ratios[i]) else f"up to {ratios[i]:,.0f} noise bounds"
        yield (
            f"{model.sensor_names[i]} sees something that the others barely do, so a steady bias "
            f"of {size} on it may not be isolated."
        )


def _unnamed(fault: str, coverage: Coverage) -> str:
    cure = None
    if coverage.cure:
        name = coverage.cure.name
        cure = f"like {name}" if coverage.cure.kind == "sensor" else f"of the state {name}"
    if coverage.outcome == "not seen":
        if cure is None:
            return f"{fault} is not seen, and no one more sensor would show it."
        return (
            f"{fault} is not seen. With one more sensor {cure} it would be detected; "
            "no single one would have it named."
        )
    rivals = list(coverage.confused_with)
    if len(rivals) > NAMES:
        rivals[NAMES - 1 :] = [f"{len(rivals) - NAMES + 1} others"]
    listed = " or ".join(filter(None, [", ".join(rivals[:-1]), rivals[-1]]))
    confusion = f"{fault} is detected, but can be confused with {listed}."
    if cure is None:
        return f"{confusion} No one more sensor would have it named."
    return f"{confusion} With one more sensor {cure} it would be named."


def _rounded_up(value: float) -> str:
    """Three figures, never below the value: the promise must survive the rounding."""
    if value <= 0:
        return "0"
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit) * unit:.4g}"
