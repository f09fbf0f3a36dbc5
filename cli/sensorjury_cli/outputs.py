"""Checks where a command will write, before it does its work."""

import os
from contextlib import suppress
from pathlib import Path

from sensorjury import InputError


def check_output(output: Path, *inputs: Path | str | None) -> None:
    if not output.parent.is_dir():
        raise InputError(f"{output}: there is no folder {output.parent}; make it first")
    if output.is_file() and any(_is_same_file(output, each) for each in inputs if each):
        raise InputError(f"{output}: writing there would destroy an input; choose another name")


def _is_same_file(output: Path, source: Path | str) -> bool:
    with suppress(OSError):  # as for a URL, or a file that is absent
        status = os.fstat(0) if str(source) == "-" else Path(source).stat()
        return os.path.samestat(output.stat(), status)
    return False
