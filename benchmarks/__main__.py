"""Runs the benchmarks one after another, each in a process of its own, and writes their page."""

import argparse
import platform
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.page import ROOT, publish

# In the order of the page.
NAMES = (
    "field",
    "leave-out",
    "paper",
    "recordings",
    "detection",
    "diagnosis",
    "first_run",
    "designing",
    "literature",
    "grids",
    "mean_residuals",
    "kernel",
    "replay",
    "sockets",
    "history",
    "fleet",
    "cluster",
    "images",
)
TAKE_DATA, TAKE_FIELD = ("recordings", "detection"), ("field", "leave-out")
COMMANDS = {"leave-out": ["benchmarks.field", "--leave-out"]}  # the rest are modules


def machine() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{psutil.cpu_count()} cores of {named[1] if named else platform.machine()} with "
        f"{memory:.0f} GiB, under {platform.system()}, Python {platform.python_version()}, "
        f"numpy {version('numpy')} and numba {version('numba')}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder of the recordings")
    parser.add_argument("--field", type=Path, metavar="DIR", help="that of the long recordings")
    options = parser.parse_args()
    for name in set(options.names).difference(NAMES):
        parser.error(f"no benchmark '{name}'; there are {', '.join(NAMES)}")
    publish(
        "machine",
        f"""
# Benchmarks

`make bench` measures every figure on this page, each beside its baseline in the same run, and
writes the page. It takes about 40 minutes; `make bench ARGS="kernel sockets"` runs only some.
The public recordings are not part of the project: `make bench DATA=folder` includes the short ones,
and `FIELD=folder` the long ones.

These figures are from {machine()}.
Times depend on the machine, so trust the ratios. Every attack is injected unless it says otherwise.
""",
    )
    failed = []
    folders = dict.fromkeys(TAKE_DATA, options.data) | dict.fromkeys(TAKE_FIELD, options.field)
    for name in options.names or NAMES:
        data = ["--data", folder.resolve()] if (folder := folders.get(name)) else []
        print(f"\n=== {name}", flush=True)
        command = COMMANDS.get(name, [f"benchmarks.{name}"])
        if subprocess.run([sys.executable, "-m", *command, *data], cwd=ROOT).returncode:
            failed.append(name)
    sys.exit(f"These failed, and keep their old figures: {', '.join(failed)}" if failed else None)


if __name__ == "__main__":
    main()
