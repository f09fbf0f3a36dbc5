"""`sensorjury record`: live tags to a file."""

import math
import re
from contextlib import ExitStack
from pathlib import Path

import click

from sensorjury_cli.duration_option import Duration


def _seconds(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    """A bare number is seconds here, and nobody records in months, so `m` is minutes."""
    if text is None:
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = Duration().convert(re.sub(r"m$", "min", text), option, context)
    if not 0 < seconds < math.inf:
        raise click.BadParameter(f"'{text}' is not a time above 0")
    return seconds


@click.command("record", short_help="Write a bridge config's tags to a file.")
@click.argument("path", metavar="CONFIG", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    metavar="DATA",
    type=click.Path(path_type=Path),
    required=True,
    help="The CSV file, or a folder. Several plants get a file each, such as DATA-tank.csv.",
)
@click.option(
    "--sample-time",
    metavar="SECONDS",
    callback=_seconds,
    help="The time between rows.  [default: the config's sample_time, or 1]",
)
@click.option(
    "--duration",
    metavar="TIME",
    callback=_seconds,
    help="Stop after this long: seconds, or like 30min, 12h or 7d.",
)
@click.option("--samples", type=click.IntRange(min=1), help="Stop after this many rows.")
@click.option("--plant", metavar="NAME", help="Record only this one of the config's plants.")
def command(
    path: Path,
    output: Path,
    sample_time: float | None,
    duration: float | None,
    samples: int | None,
    plant: str | None,
) -> None:
    """Write a bridge config's tags to a file, for `fit`. It needs no model and no service.

    It runs until Ctrl-C or SIGTERM, unless it is given a limit. A recording that exists is added
    to, and nothing is ever overwritten. It exits with 1 if no reading came.
    """
    from sensorjury import InputError
    from sensorjury_cli.outputs import check_output
    from sensorjury_cli.running import run_quietly, show_log, until_stopped
    from sensorjury_gateway.bridge.config import SHORTEST_STEP, SourcesConfig
    from sensorjury_gateway.bridge.record import open_recordings, record

    if sample_time and sample_time < SHORTEST_STEP:
        raise click.BadParameter(f"is at least {SHORTEST_STEP}", param_hint="--sample-time")
    plants = SourcesConfig.load(path).fed_plants
    if plant is not None:
        if plant not in plants:
            raise InputError(f"{path}: has no sources for '{plant}', but for {list(plants)}")
        plants = {plant: plants[plant]}
    check_output(output, path)
    show_log()
    with ExitStack() as stack:
        recordings = open_recordings(plants, output, sample_time, stack)
        run_quietly(until_stopped(record(recordings, samples, duration)))

    empty = []
    for file in (recording.file for recording in recordings):
        click.echo(f"Wrote {file.rows:,} row{'s' * (file.rows != 1)} to {file.path}.", err=True)
        for tag, count in file.readings.items():
            if count < file.rows:
                click.echo(f"  {tag} is missing in {file.rows - count:,} of them.", err=True)
        if file.rows and not any(file.readings.values()):
            empty.append(str(file.path))
    if empty:
        raise click.ClickException(
            f"no reading came for {', '.join(empty)}; `sensorjury bridge --check` says why"
        )
