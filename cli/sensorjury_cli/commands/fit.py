"""`sensorjury fit`"""

import csv
import math
from pathlib import Path
from typing import Any

import click

from sensorjury_cli.commands import DataSource
from sensorjury_cli.reading import clean_data_options


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    lists = csv.reader(given, skipinitialspace=True)
    return [name.strip() for names in lists for name in names if name.strip()]


def _sizes(
    _: click.Context, __: click.Parameter, given: tuple[str, ...]
) -> list[tuple[str, float]]:
    sizes = []
    for text in given:
        name, _equals, number = text.rpartition("=")
        try:
            size = float(number)
        except ValueError:
            size = math.nan
        if not (name.strip() and 0 < size < math.inf):
            raise click.BadParameter(
                f"write {text!r} as NAME=SIZE, with a size above 0 such as 0.5"
            )
        sizes.append((name.strip(), size))
    return sizes


@click.command("fit", short_help="Fit a model to a file of clean readings.")
@click.argument("data", nargs=-1, required=True, type=DataSource())
@click.option(
    "--sensors",
    metavar="A,B,C",
    multiple=True,
    callback=_names,
    help='The sensors to watch. Put a name that holds a comma in "quotes".  '
    "[default: find groups among all the columns]",
)
@click.option(
    "--inputs",
    metavar="U,V",
    multiple=True,
    callback=_names,
    help="Trusted signals that drive the plant, such as commands to valves.",
)
@click.option(
    "-o",
    "--output",
    metavar="MODEL|FOLDER",
    type=click.Path(path_type=Path),
    required=True,
    help="The model file, or with no --sensors the folder for the models.",
)
@click.option(
    "--angles",
    metavar="A,B",
    multiple=True,
    callback=_names,
    help="Sensors that wrap at 360, such as wind vanes and compasses.",
)
@click.option(
    "--tolerance",
    "tolerances",
    metavar="NAME=SIZE",
    multiple=True,
    callback=_sizes,
    help="The error that a sensor may have, in its unit. A drift beyond it raises an alarm.",
)
@click.option(
    "--max-attacked",
    metavar="Q",
    type=click.IntRange(1),
    default=1,
    show_default=True,
    help="How many sensors may be faulty at once.",
)
@click.option(
    "--window",
    metavar="N",
    type=click.IntRange(1),
    help="Samples to a verdict.  [default: from 5 to 50, by the plant's pace]",
)
@click.option(
    "--states",
    metavar="N",
    type=click.IntRange(1, 30),
    help="The model's order.  [default: chosen on held-out data]",
)
@click.option(
    "--sample-time",
    metavar="SECONDS",
    type=click.FloatRange(0, 1e9, min_open=True),
    help="The length of a step.  [default: from the times]",
)
@click.option("--name", help="The plant's name.  [default: the model file's or folder's]")
@clean_data_options
def command(output: Path, name: str | None, **options: Any) -> None:
    """Fit a linear model to DATA, a recording in which every sensor was honest.

    With no --sensors, find the groups of columns that can check each other, and write a model for
    each into a folder. Several files are joined by time. A name may be a pattern, such as 'LT-*'.

    DATA may be a running service's history, as http://HOST:8000/v1/plants/NAME. Its incidents are
    left out, and with no --sensors the plant's own sensors and inputs are fitted.
    """
    from sensorjury_cli.compiling import compiling_ahead
    from sensorjury_cli.fitting import Request, fit_data

    with compiling_ahead("proved", "calibrated", "adaptive"):  # for the commands that come next
        fit_data(Request(**options), output, name)
