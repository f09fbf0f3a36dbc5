"""The table reader's options and notes, the same in every command that takes a data file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sensorjury_cli.commands import FILE, is_url

if TYPE_CHECKING:
    from sensorjury_gateway.history import Access, Layout
    from sensorjury_gateway.tables import ReadOptions, Samples, Signals


def _pairs(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    for text in given:
        if "=" not in text:
            raise click.BadParameter(f"write {text!r} as {option.metavar}")
    return {key.strip(): value.strip() for key, _, value in (t.partition("=") for t in given)}


Options = dict[str, tuple[str, str, dict[str, Any]]]  # each one's flag, help and other settings

_OPTIONS: Options = {
    "start": ("--from", "Skip what comes before this time, or step.", {"metavar": "TIME"}),
    "until": ("--until", "Stop just before this time, or step.", {"metavar": "TIME"}),
    "exclude": (
        "--exclude",
        "Leave a gap from one time, or step, up to another.",
        {"metavar": "FROM..TO", "multiple": True},
    ),
    "columns": (
        "--column",
        "The header or tag that holds a sensor or input; nothing after = if there is none.",
        {"metavar": "NAME=HEADER", "multiple": True, "callback": _pairs},
    ),
    "where": (
        "--where",
        "Read only the rows that have this value.",
        {"metavar": "HEADER=VALUE", "multiple": True, "callback": _pairs},
    ),
    "time_column": (
        "--time-column",
        "The column of times, or 'none' for one step a row.",
        {"metavar": "HEADER"},
    ),
    "tag_column": ("--tag-column", "In a long table, the column of names.", {"metavar": "HEADER"}),
    "value_column": (
        "--value-column",
        "In a long table, the column of readings.",
        {"metavar": "HEADER"},
    ),
    "time_unit": (
        "--time-unit",
        "What times that are plain numbers count.",
        {"type": click.Choice(["s", "ms", "us", "ns", "min", "h", "d", "excel", "steps"])},
    ),
    "date_order": (
        "--date-order",
        "The order of day, month and year.",
        {"type": click.Choice(["dmy", "mdy", "ymd"])},
    ),
    "timezone": (
        "--timezone",
        "The zone of times that name none, such as Europe/Oslo or +01:00.",
        {"metavar": "ZONE"},
    ),
    "repeats": (
        "--repeats",
        "What to do with different readings at one time.",
        {"type": click.Choice(["last", "mean", "spread"])},
    ),
    "run": (
        "--run",
        "Which run to read, of a file whose clock was reset.",
        {"metavar": "N", "type": click.IntRange(1)},
    ),
    "hold": ("--hold", "Tags are logged on change: keep each until its next.", {"is_flag": True}),
    "max_hold": (
        "--max-hold",
        "As --hold, but for this long at most.",
        {"metavar": "SECONDS", "type": click.FloatRange(min=0, min_open=True)},
    ),
    "missing": (
        "--missing",
        "A number that stands for no reading, or 'none'.",
        {"metavar": "NUMBER", "multiple": True},
    ),
    "quality_columns": (
        "--quality-column",
        "A column that says which readings are good; NAME=HEADER for one sensor's, or 'none'.",
        {"metavar": "HEADER", "multiple": True},
    ),
    "good_quality": (
        "--good-quality",
        "A quality code that marks a good reading, or 'any'.",
        {"metavar": "CODE", "multiple": True},
    ),
    "decimal": ("--decimal", "The decimal mark.", {"type": click.Choice([".", ","])}),
    "encoding": ("--encoding", "The text encoding, such as cp1251.", {"metavar": "NAME"}),
    "sheet": ("--sheet", "The sheet of a workbook.", {"metavar": "NAME"}),
}
_ACCESS: Options = {
    "token": (
        "--token",
        "A viewer's token, for the URL of a history.",
        {"envvar": "SENSORJURY_TOKEN", "show_envvar": True},
    ),
    "token_file": (
        "--token-file",
        "A file that holds the token.",
        {"type": FILE, "envvar": "SENSORJURY_TOKEN_FILE", "show_envvar": True},
    ),
    "ca_file": (
        "--ca-file",
        "A private certificate authority to trust.",
        {"type": FILE, "envvar": "SENSORJURY_CA_FILE", "show_envvar": True},
    ),
}
_LEARNING: Options = {
    "keep_incidents": (
        "--keep-incidents",
        "Learn from the incidents in a history too, as when the plant itself has changed.",
        {"is_flag": True},
    ),
}


def table_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the reader's options to a command, which gets those given as the keyword `table`."""
    return _with_options(command, _OPTIONS)


def data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `table_options`, with those for reading a service's history."""
    return _with_options(command, _OPTIONS | _ACCESS)


def clean_data_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """As `data_options`, for a command that learns from the data."""
    return _with_options(command, _OPTIONS | _ACCESS | _LEARNING)


def _with_options(command: Callable[..., Any], options: Options) -> Callable[..., Any]:
    @wraps(command)
    def gathered(*args: Any, **keywords: Any) -> Any:
        values = {key: keywords.pop(f"table_{key}") for key in options}
        return command(*args, table={k: v for k, v in values.items() if v}, **keywords)

    for key, (flag, text, settings) in reversed(options.items()):
        click.option(flag, f"table_{key}", help=text, **settings)(gathered)
    return gathered


def table_flags(table: dict[str, Any]) -> list[str]:
    """The options in `table` as they were typed, for a command that is suggested next.

    A token is never among them.
    """
    flags = []
    for key, given in table.items():
        if key == "token":
            continue
        flag = (_OPTIONS | _ACCESS | _LEARNING)[key][0]
        if isinstance(given, dict):
            given = tuple(f"{name}={value}" for name, value in given.items())
        for value in given if isinstance(given, tuple) else (given,):
            flags += [flag] if value is True else [flag, str(value)]
    return flags


@contextmanager
def progress_bar(label: str, hidden: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that shows the share done, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = hidden or not console.is_terminal
    with Progress(console=console, transient=True, redirect_stdout=False, disable=hidden) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def name_of(path: str | Path | Sequence[str | Path]) -> str:
    """What a message calls the data files."""
    from sensorjury_gateway.tables.files import paths_of, title_of

    return title_of(paths_of(path))


def load_signals(data: Sequence[str | Path], table: dict[str, Any]) -> "Signals":
    """The names that `load_samples` can read from the data, and why other columns are left."""
    from sensorjury_gateway.tables import Signals, list_signals

    options, files = _read_options(table), [each for each in data if not is_url(each)]
    signals = list_signals(files, options) if files else Signals([], {})
    given = {header: name for name, header in options.columns.items()}
    served = (name for plant in load_plants(data, table) for name in plant.sensors + plant.inputs)
    names = [given.get(name, name) for name in served if options.columns.get(name) != ""]
    return Signals(list(dict.fromkeys(signals.names + names)), signals.others)


def load_plants(data: Sequence[str | Path], table: dict[str, Any]) -> list["Layout"]:
    """The plants whose histories are among the data."""
    if not (urls := [str(each) for each in data if is_url(each)]):
        return []
    from sensorjury_gateway.history import layout_of

    return [layout_of(url, _access(table)) for url in urls]


def load_samples(
    path: str | Path | Sequence[str | Path],
    sensors: Sequence[str],
    inputs: Sequence[str],
    sample_time: float | None,
    table: dict[str, Any],
    *,
    learning: bool = False,
) -> "Samples":
    """Read data files and histories as one table, and print on standard error what was skipped or
    assumed. For `learning`, the incidents in a history are left out."""
    from sensorjury_gateway.tables import read_samples
    from sensorjury_gateway.tables.files import paths_of

    paths, options = paths_of(path), _read_options(table)
    with progress_bar("Reading") as progress:
        if urls := [str(each) for each in paths if is_url(each)]:
            from sensorjury_gateway.history import read_with_history

            samples = read_with_history(
                [each for each in paths if not is_url(each)],
                urls,
                (sensors, inputs, sample_time),
                options,
                _access(table),
                without_incidents=learning and not table.get("keep_incidents"),
                progress=progress,
            )
        else:
            samples = read_samples(paths, sensors, inputs, sample_time, options, progress)
    for note in samples.notes:
        click.echo(f"note: {note}", err=True)
    return samples


def _read_options(table: dict[str, Any]) -> "ReadOptions":
    from sensorjury_gateway.tables import ReadOptions

    return ReadOptions(
        **{key: value for key, value in table.items() if key not in _ACCESS | _LEARNING}
    )


def _access(table: dict[str, Any]) -> "Access":
    from sensorjury_gateway.history import Access
    from sensorjury_gateway.settings import read_secret

    token = read_secret(table["token_file"]) if "token_file" in table else table.get("token")
    return Access(token, table.get("ca_file"))
