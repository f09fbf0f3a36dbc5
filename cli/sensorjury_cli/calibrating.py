"""What `design --calibrate` does and prints, and the clean data that it shares with `fit`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np
from rich.console import Console
from rich.table import Column, Table

from sensorjury import Bank, InputError, Model
from sensorjury.arrays import Array
from sensorjury_cli.reading import load_samples, name_of
from sensorjury_design.calibrating import Calibrated, calibrate, fixed_steps
from sensorjury_design.recording import GAP
from sensorjury_gateway.tables import Samples
from sensorjury_gateway.tables.cells import counted
from sensorjury_service.report.wording import quantity

MAX_NUMBERS = 10_000_000  # readings held in memory; of a longer file the end is kept


def calibrate_bank(
    bank: Bank,
    path: Path | Sequence[Path | str],
    false_alarms: float,
    table: dict[str, Any],
    *,
    fixed: bool = False,
) -> Bank:
    model = bank.model
    names = model.sensor_names, model.input_names
    samples = load_samples(path, *names, model.sample_time, table, learning=True)
    y, u = arrays_of(samples)
    try:
        result = calibrate(bank, y, u, false_alarms=false_alarms, fixed=fixed)
    except InputError as error:
        raise InputError(f"{name_of(path)}: {error}") from None
    click.echo("\n" + "\n".join(_describe(result, false_alarms)))
    if result.steps:
        click.echo("\nThe smallest step that it named, of those added to the held-out windows:")
        print_steps(model, result.steps, samples.units)
    else:
        click.echo("\nThe smallest step that these limits named, of those added to the data's end:")
        print_steps(model, fixed_steps(result.bank, y, u), samples.units)
    for warning in result.warnings:
        click.echo(f"Warning: {warning}")
    return result.bank


def print_steps(model: Model, steps: Sequence[float], units: Mapping[str, str]) -> None:
    """`units` are the data file's, for the sensors that have none in the model."""
    table = Table(Column("sensor", overflow="fold"), Column("step", justify="right"), box=None)
    for sensor, step in zip(model.sensors, steps, strict=True):
        if math.isfinite(step):
            size = quantity(step, sensor.unit or units.get(sensor.name))
        else:
            size = "not tried: too few readings" if math.isnan(step) else "never named"
        table.add_row(sensor.name, size)
    Console(markup=False, highlight=False, emoji=False).print(table)


def _describe(result: Calibrated, false_alarms: float) -> list[str]:
    bank, model = result.bank, result.bank.model
    per_day = false_alarms * 86_400 / (model.window * model.sample_time)
    confirmation = counted(bank.confirm_windows, "flagged window")
    confirmation += " running" if bank.confirm_windows > 1 else ""
    if bank.adaptation:
        aim = f"aiming at {false_alarms:g} false alarms per window"
        alarm = f"An alarm takes {confirmation}, or a few samples of a gross fault."
        kind = "This bank adapts: it follows the slow changes of its plant, and reports drift."
    else:
        aim = f"aiming to flag {false_alarms:g} of such windows"
        alarm = f"An alarm takes {confirmation}"
        alarm += ", or a proof, which does not wait." if model.proves else "."
        kind = "This bank does not adapt: its limits stay as they are, and it reports no drift."
    return [
        f"Calibrated on {result.windows:,} clean windows of {model.window} samples, "
        f"{aim} ({_figure(per_day)} per day).",
        f"Of the last {result.held_out:,} windows, held out, {result.flagged:,} "
        f"{'was' if result.flagged == 1 else 'were'} flagged: "
        f"{result.per_window:.2g} per window, or {_figure(result.per_day)} per day.",
        alarm,
        kind,
    ]


def arrays_of(samples: Samples) -> tuple[Array, Array]:
    """The readings and the inputs, a row for each step, with each long gap cut down to GAP rows."""
    parts: list[Array] = []
    end, size, sensors, cut = 0, 0, 0, False
    run = None
    for block, name, _ in samples.blocks_in_runs():
        rows, sensors = np.hstack([block.y, block.u]), block.y.shape[1]
        lost = GAP if parts and name != run else min(block.seq - end, GAP)
        gap, run = np.full((lost, rows.shape[1]), math.nan), name
        parts.append(np.vstack([gap, rows]))
        end, size = block.seq + len(rows), size + parts[-1].size
        while size > MAX_NUMBERS and len(parts) > 1:
            size, cut = size - parts.pop(0).size, True
    rows = np.vstack(parts)
    if cut:
        click.echo(f"note: Only the last {len(rows):,} samples are used.", err=True)
    return rows[:, :sensors], rows[:, sensors:]


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.2g}"
