"""One module to a command. Each imports its work lazily, so that `--help` is instant."""

import re
from pathlib import Path
from typing import Any

import click

FILE = click.Path(dir_okay=False, path_type=Path)


class DataSource(click.Path):
    """A data file as a Path, or the URL of a plant's history as a str."""

    def __init__(self, exists: bool = False) -> None:
        super().__init__(exists=exists, dir_okay=False, allow_dash=True, path_type=Path)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if is_url(value) else super().convert(value, param, ctx)


def is_url(source: object) -> bool:
    return isinstance(source, str) and bool(re.match(r"(?i)(http|ws)s?://", source))
