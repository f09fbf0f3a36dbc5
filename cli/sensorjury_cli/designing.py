"""What `design` prints: its progress, and then what the bank can see."""

import math
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table

from sensorjury import Bank, InputError, Model
from sensorjury_design import design
from sensorjury_design.assembly import MAX_OBSERVERS, paper_size
from sensorjury_design.detectability import detectability_of
from sensorjury_service.report.wording import duration

WEAK = 20  # noise bounds: a sensor that can hide a larger bias is a blind spot
SLOW = 10  # windows to settle


def design_with_progress(model: Model, source: Path, **options: Any) -> Bank:
    console = Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn()
    with Progress(*columns, console=console) as bar:
        task = bar.add_task("Designing observers", total=None)
        try:
            return design(
                model,
                progress=lambda done, total: bar.update(task, completed=done, total=total),
                **options,
            )
        except InputError as error:
            bar.remove_task(task)
            raise InputError(f"{source}: {error}") from None


def describe(bank: Bank, calibrating: bool) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    model, detectability = bank.model, detectability_of(bank)
    p, q = len(model.sensors), bank.max_attacked
    console.print(f"{model.name}: {p} sensors, of which up to {q} may lie.")
    console.print(f"The model is in {model.time} time, with a step of {model.sample_time:g} s.")
    if bank.groups:
        console.print(
            f"A grouped bank of {len(bank.groups)} observers. The paper's would have "
            f"{paper_size(p, q):,}, and is used up to {MAX_OBSERVERS}."
        )
    else:
        console.print(f"The paper's bank, of {len(bank.observers)} observers.")
    if model.bounds == "estimated":
        if calibrating:
            return  # the calibration takes the place of the limits below
        console.print(
            "The model's bounds are estimated, so nothing below is proved. "
            "Add --calibrate DATA for sharper limits and a measured false-alarm rate."
        )

    def span(samples: int) -> str:
        return f"{samples:,} samples ({duration(samples * model.sample_time)})"

    console.print(f"It settles in about {span(detectability.settling)}.")
    if model.bounds == "known":
        console.print(
            f"It remembers a lie for up to {span(detectability.memory)}, with the window."
        )
    console.print("\nThe smallest steady bias that is sure to be caught, with noise in its bounds:")
    table = Table("sensor", "noise bound", "detected", "isolated", box=None)
    for column in table.columns[1:]:
        column.justify = "right"
    spots = []
    for sensor, detected, isolated in zip(
        model.sensors, detectability.detected, detectability.isolated, strict=True
    ):
        sizes = [f"{sensor.noise:g}", _rounded_up(detected), _rounded_up(isolated)]
        table.add_row(sensor.name, *(f"{size} {sensor.unit or ''}".strip() for size in sizes))
        if isolated > WEAK * sensor.noise:
            spots.append(
                f"{sensor.name} sees something that the others barely do, so a steady bias of up "
                f"to {isolated / sensor.noise:,.0f} noise bounds on it may not be isolated."
            )
        if not any(sensor.C):
            spots.append(f"{sensor.name} sees no state, so it checks no other. Is its C right?")
    console.print(table)
    if detectability.ignored_by_pi:
        spots.append(
            f"The paper's statistic π gives no weight to {', '.join(detectability.ignored_by_pi)}. "
            "That needs no action: alarms come from the residual test, which covers every sensor."
        )
    if detectability.settling > max(SLOW * model.window, 500):
        spots.append(
            "Settling is slow, and small lies go unseen meanwhile. A tighter initial_state "
            "shortens the first start."
        )
    for spot in spots:
        console.print(f"Blind spot: {spot}")


def _rounded_up(value: float) -> str:
    """Three figures, never below the value: the promise must survive the rounding."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return f"{math.ceil(value / unit) * unit:.4g}"
