"""Explains the wait when a kernel has to be compiled, and shares the work with another core."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import click

from sensorjury.compiling import before_compiling
from sensorjury_cli.precompile import is_compiled, precompile

NOTICE = "Compiling for this machine. That takes a moment, but each part is compiled only once ..."


@cache
def announce_compiling() -> None:
    before_compiling(_explain)


@cache
def _explain() -> None:
    click.echo(NOTICE, err=True)


@contextmanager
def compiling_ahead(*kinds: str) -> Iterator[None]:
    """Have another process compile those kinds of kernel while the block runs. At its end, take on
    what is left, so that the next command need not wait again. Nothing is compiled twice."""
    announce_compiling()
    missing = [kind for kind in kinds if not is_compiled(kind)]
    if not missing:
        yield
        return
    _explain()
    command = [sys.executable, "-P", "-m", "sensorjury_cli.precompile", *missing]
    quiet = subprocess.DEVNULL  # whatever fails there is done again here, with its message
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as other:
        try:
            yield
            precompile(kind for kind in reversed(missing) if not is_compiled(kind))
            other.wait()
        finally:
            other.kill()
