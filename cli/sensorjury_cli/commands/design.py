"""`sensorjury design`"""

from pathlib import Path
from typing import Any, Literal

import click
from click.core import ParameterSource

from sensorjury_cli.commands import FILE, DataSource
from sensorjury_cli.reading import clean_data_options


@click.command("design", short_help="Design a bank for a model.")
@click.argument("first", metavar="MODEL", type=DataSource())
@click.argument("more_data", metavar="", nargs=-1, type=DataSource())
@click.option("-o", "--output", metavar="BANK", type=FILE, required=True, help="The bank file.")
@click.option(
    "--gains",
    type=click.Choice(["proved", "simulated"]),
    default="proved",
    show_default=True,
    help="The ISS gains behind the paper's thresholds: proved, or by Monte Carlo as in the paper.",
)
@click.option("--grouped", is_flag=True, help="Use 2q + 1 groups of sensors, as for a large plant.")
@click.option(
    "--all", "in_full", is_flag=True, help="List every sensor and state of a large plant."
)
@click.option(
    "--calibrate",
    metavar="DATA...",
    type=DataSource(),
    multiple=True,
    help="Also learn limits from clean data, in files or at the URL of a plant's history.",
)
@click.option(
    "--false-alarms",
    metavar="P",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.001,
    show_default=True,
    help="With --calibrate: the aim for each clean window. It counts alarms if the bank adapts, "
    "and otherwise flagged windows.",
)
@click.option(
    "--fixed",
    is_flag=True,
    help="With --calibrate: keep a fitted model's bank from adapting to its plant.",
)
@click.option(
    "--confirm-windows",
    metavar="N",
    type=click.IntRange(1),
    default=2,
    show_default=True,
    help="Flagged windows running before calibrated evidence raises an alarm. A bank that "
    "adapts does not wait for them if the fault is gross.",
)
@clean_data_options
def command(
    first: Path | str,
    more_data: tuple[Path | str, ...],
    output: Path,
    gains: Literal["proved", "simulated"],
    grouped: bool,
    in_full: bool,
    calibrate: tuple[Path | str, ...],
    false_alarms: float,
    fixed: bool,
    confirm_windows: int,
    table: dict[str, Any],
) -> None:
    """Design a bank for MODEL, and say what it can see."""
    if more_data and not calibrate:
        raise click.UsageError(f"Got unexpected extra argument ({more_data[0]})")
    # An option takes one value, so the other files of `--calibrate *.csv` arrive as arguments.
    files = [first, *more_data]
    if not (paths := [each for each in files if isinstance(each, Path)]):
        raise click.UsageError("MODEL is a model file; a URL belongs after --calibrate")
    model_file = next((f for f in paths if f.suffix in (".yaml", ".yml", ".json")), paths[0])
    files.remove(model_file)
    calibrate += tuple(files)
    source = click.get_current_context().get_parameter_source("false_alarms")
    if source is not ParameterSource.DEFAULT and not calibrate:
        raise click.UsageError("--false-alarms needs clean data: add --calibrate DATA")
    if fixed and not calibrate:
        raise click.UsageError("--fixed is for a calibrated bank: add --calibrate DATA")

    from sensorjury import Model
    from sensorjury_cli.compiling import compiling_ahead
    from sensorjury_cli.designing import describe, design_with_progress
    from sensorjury_cli.outputs import check_output

    check_output(output, model_file, *calibrate)
    model = Model.load(model_file)
    # Calibrating compiles its own kernel. A bank of observers needs theirs as well, to run.
    with compiling_ahead(*(["proved"] if calibrate and not model.equations else [])):
        bank = design_with_progress(model, model_file, gains=gains, grouped=grouped)
        bank = bank.replace(confirm_windows=confirm_windows)
        describe(bank, calibrating=bool(calibrate), in_full=in_full)
        if calibrate:
            from sensorjury_cli.calibrating import calibrate_bank

            bank = calibrate_bank(bank, calibrate, false_alarms, table, fixed=fixed)
    bank.save(output)
    click.echo(f"\nWrote {output}.")
