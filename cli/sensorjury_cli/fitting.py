"""What `fit` does and prints: one model for the sensors named, or one for each group it finds."""

import math
import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from textwrap import fill
from typing import Any
from urllib.parse import quote

import click
from rich.console import Console
from rich.table import Table

from sensorjury import InputError
from sensorjury.arrays import Array
from sensorjury_cli.calibrating import arrays_of
from sensorjury_cli.outputs import check_output
from sensorjury_cli.patterns import expand, is_pattern
from sensorjury_cli.reading import load_plants, load_samples, load_signals, name_of, table_flags
from sensorjury_design.fitting import Fitted, fit
from sensorjury_design.fitting.export import outline, with_sensor_key
from sensorjury_design.fitting.groups import find_groups
from sensorjury_gateway.tables import Samples, Signals

_MODEL_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class Request:
    """The command's arguments. The names in it may be patterns."""

    data: tuple[Path | str, ...]
    table: dict[str, Any]
    sensors: list[str]
    inputs: list[str]
    angles: list[str]
    tolerances: list[tuple[str, float]]
    max_attacked: int
    window: int | None
    states: int | None
    sample_time: float | None


def fit_data(request: Request, output: Path, name: str | None) -> None:
    """With no --sensors, the history of one plant is fitted as that plant, and not in groups."""
    plants = [] if request.sensors else load_plants(request.data, request.table)
    if len({plant.plant for plant in plants}) == 1:
        plant, columns = plants[0], request.table.get("columns", {})
        renamed = {header: name for name, header in columns.items()}
        sensors, inputs = (
            [renamed.get(each, each) for each in names if columns.get(each) != ""]
            for names in (plant.sensors, plant.inputs)
        )
        inputs = expand(request.inputs, sensors + inputs, "--inputs") or inputs
        sensors = [each for each in sensors if each not in inputs]
        request, name = replace(request, sensors=sensors, inputs=inputs), name or plant.plant
        click.echo(
            f"note: Fitting the {len(sensors)} sensors of {plant.plant}, with "
            f"{'the inputs ' + ', '.join(inputs) if inputs else 'no inputs'}. Angles, tolerances "
            "and --max-attacked are not taken over; give them again.",
            err=True,
        )
        if _is_folder(output):
            check_output(output)
            output.mkdir(exist_ok=True)
            output /= f"{quote(name, safe=' ')}.yaml"
    (fit_one if request.sensors else fit_groups)(request, output, name)


def _is_folder(output: Path) -> bool:
    return output.is_dir() or not (output.is_file() or output.suffix.lower() in _MODEL_SUFFIXES)


def fit_one(request: Request, output: Path, name: str | None) -> None:
    if output.is_dir():
        raise InputError(f"{output}: is a folder; name a model file, or leave out --sensors")
    check_output(output, *request.data)
    if any(map(is_pattern, request.sensors + request.inputs)) and not _is_piped(request):
        request = _with_columns(request, load_signals(request.data, request.table))
    request, name = _with_sensor_options(request), name or output.stem
    _check_early(request, name)
    samples = _load(request)
    try:
        fitted = _fit(request, samples, *arrays_of(samples), name)
    except InputError as error:
        raise InputError(f"{name_of(request.data)}: {error}") from None
    fitted.model.save(output)
    _describe(fitted)
    click.echo(f"\nWrote {output}. Next: {_next_command(request, output)}")


def fit_groups(request: Request, folder: Path, name: str | None) -> None:
    """Raises InputError, having listed every column's reason, if no model comes of it."""
    if not _is_folder(folder):
        raise InputError(
            f"{folder}: with no --sensors, -o names a folder, which gets a model for each group "
            "of columns; name one, or give --sensors"
        )
    check_output(folder)
    if _is_piped(request):
        raise InputError(
            "finding groups reads the data twice; save it to a file, or give --sensors"
        )
    signals, name = load_signals(request.data, request.table), name or folder.resolve().name
    request = _with_columns(request, signals)
    columns = [each for each in signals.names if each not in request.inputs]
    request = _with_sensor_options(replace(request, sensors=columns))
    if len(columns) < 3:
        _list_unplaced(signals.others)
        raise InputError(
            f"{name_of(request.data)}: a group takes 3 columns of readings, and there are "
            f"{len(columns)}"
        )
    _check_early(replace(request, sensors=columns[:3], max_attacked=1), f"{name}-1")
    samples = _load(request)
    y, u = arrays_of(samples)
    found = find_groups(y, columns, samples.sample_time or 1)

    unplaced, written = found.unplaced | signals.others, []
    for number, group in enumerate(found.groups, 1):
        output = folder / f"{name}-{number}.yaml"
        readings = y[:, [columns.index(sensor) for sensor in group]]
        try:
            fitted = _fit(_for_group(request, group), samples, readings, u, output.stem)
        except InputError as error:
            unplaced |= dict.fromkeys(group, f"its group could not be fitted: {error}")
            continue
        folder.mkdir(exist_ok=True)
        check_output(output, *request.data)
        fitted.model.save(output)
        written.append(output)
        _describe(fitted)
        click.echo()
    _list_unplaced(unplaced)
    if not written:
        raise InputError(
            f"{name_of(request.data)}: no three columns were found that check each other; use a "
            "recording in which the plant moves, or name them with --sensors"
        )
    click.echo(f"Wrote {len(written)} model{'s' * (len(written) > 1)} to {folder}. Next:")
    for output in written:
        click.echo(f"  {_next_command(request, output)}")


def _is_piped(request: Request) -> bool:
    """Whether some of the data can be read only once."""
    paths = (each for each in request.data if isinstance(each, Path))
    return any(str(path) == "-" or (path.exists() and not path.is_file()) for path in paths)


def _with_columns(request: Request, signals: Signals) -> Request:
    """A column that both options match is an input, unless --sensors names it in full."""
    inputs = expand(request.inputs, signals.names, "--inputs", taken=request.sensors)
    sensors = expand(request.sensors, signals.names, "--sensors", taken=inputs)
    return replace(request, sensors=sensors, inputs=inputs)


def _with_sensor_options(request: Request) -> Request:
    def sensors_for(given: Sequence[str], option: str) -> list[str]:
        names = expand(given, request.sensors, option)
        if unknown := [name for name in names if name not in request.sensors]:
            raise InputError(f"{option}: {unknown[0]} is not one of the sensors")
        return names

    tolerances = [
        (name, size)
        for pattern, size in request.tolerances
        for name in sensors_for([pattern], "--tolerance")
    ]
    return replace(request, angles=sensors_for(request.angles, "--angles"), tolerances=tolerances)


def _for_group(request: Request, group: list[str]) -> Request:
    q = min(request.max_attacked, (len(group) - 1) // 2)
    if q < request.max_attacked:
        click.echo(
            f"note: Of the {len(group)} sensors with {group[0]}, only {q} may lie.", err=True
        )
    return replace(
        request,
        sensors=group,
        angles=[name for name in request.angles if name in group],
        tolerances=[(name, size) for name, size in request.tolerances if name in group],
        max_attacked=q,
    )


def _check_early(request: Request, name: str) -> None:
    """Refuse a bad name or count before a long file is read."""
    step, window = request.sample_time or 1, request.window or 1
    outline(name, request.sensors, request.inputs, step, request.max_attacked, window)


def _load(request: Request) -> Samples:
    samples = load_samples(
        request.data,
        request.sensors,
        request.inputs,
        request.sample_time,
        request.table,
        learning=True,
    )
    if samples.sample_time is None:
        click.echo("note: With no times, a step is taken as 1 s; see --sample-time.", err=True)
    return samples


def _fit(request: Request, samples: Samples, y: Array, u: Array, name: str) -> Fitted:
    fitted = fit(
        y,
        u,
        sensors=request.sensors,
        inputs=request.inputs,
        sample_time=samples.sample_time or 1,
        max_attacked=request.max_attacked,
        window=request.window,
        states=request.states,
        name=name,
        angles=request.angles,
        tolerances=dict(request.tolerances),
    )
    units = {name: unit for name, unit in samples.units.items() if name in request.sensors}
    return replace(fitted, model=with_sensor_key(fitted.model, "unit", units))


def _next_command(request: Request, model: Path) -> str:
    words = ["design", model, "--calibrate", *request.data, "-o", model.with_suffix(".bank.json")]
    return f"sensorjury {shlex.join(map(str, [*words, *table_flags(request.table)]))}"


def _describe(fitted: Fitted) -> None:
    model, console = fitted.model, Console(markup=False, highlight=False, emoji=False)
    order = len(model.states)
    click.echo(
        f"{model.name}: {order} state{'s' * (order > 1)} for {len(model.sensors)} sensors, from "
        f"{fitted.samples:,} samples {model.sample_time:g} s apart, in windows of {model.window}.\n"
        f"\nEach sensor as predicted without its own readings, on the last {fitted.held_out:,} "
        "samples, held out:"
    )
    table = Table("sensor", "spread", "rms error", "explained", "noise bound", "", box=None)
    for column in table.columns[1:-1]:
        column.justify = "right"
    for (name, spread, error), sensor in zip(fitted.sensors, model.sensors, strict=True):
        known = math.isfinite(error) and spread > 0
        scores = (f"{error:.3g}", f"{max(1 - (error / spread) ** 2, 0):.2%}") if known else "--"
        table.add_row(name, f"{spread:.3g}", *scores, f"{sensor.noise:.3g}", sensor.unit or "")
    console.print(table)
    for warning in fitted.warnings:
        click.echo(f"Warning: {warning}")


def _list_unplaced(reasons: dict[str, str]) -> None:
    if not reasons:
        return
    by_reason = defaultdict(list)
    for name, reason in reasons.items():
        by_reason[reason].append(name)
    click.echo("These columns are in no group, and so are not watched.")
    for reason, names in by_reason.items():
        line = f"{reason[0].upper()}{reason[1:]}: {', '.join(names)}"
        click.echo(
            fill(
                line,
                100,
                initial_indent="  ",
                subsequent_indent="    ",
                break_on_hyphens=False,
                break_long_words=False,
            )
        )
    click.echo()
