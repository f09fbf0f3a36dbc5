"""What compiling costs a new user: the same commands with an empty cache, and then again."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.page import EXAMPLES, publish, table
from sensorjury_cli.compiling import NOTICE

EXPORT = str(EXAMPLES / "tank-export.csv")
CLEAN = ["--until", "2026-03-18"]
SIGNALS = ["--sensors", "LT-*", "--inputs", "FT-100", "--window", "10"]
TASKS = {
    "`demo`": [["demo"]],
    "The tutorial's `fit`, `design` and `replay`": [
        ["fit", EXPORT, *CLEAN, *SIGNALS, "-o", "tank.yaml"],
        ["design", "tank.yaml", "--calibrate", EXPORT, *CLEAN, "-o", "tank.json"],
        ["replay", "tank.json", EXPORT, "--report", "report.html"],
    ],
}


def run(commands: list[list[str]], folder: str) -> tuple[float, int]:
    """The seconds that they take, and how many of them say that they are compiling."""
    began, waits = time.perf_counter(), 0
    for command in commands:
        done = subprocess.run(
            [sys.executable, "-m", "sensorjury_cli", *command],
            cwd=folder,
            env={**os.environ, "NUMBA_CACHE_DIR": f"{folder}/kernels"},
            check=True,
            capture_output=True,
            text=True,
        )
        waits += NOTICE in done.stderr
    return time.perf_counter() - began, waits


def main() -> None:
    rows = []
    for name, commands in TASKS.items():
        with tempfile.TemporaryDirectory() as folder:
            (first, waits), (later, _) = run(commands, folder), run(commands, folder)
        rows.append((name, f"{first:.1f} s", f"{later:.1f} s", f"{first / later:.1f}×", waits))
    publish(
        "first-run",
        f"""
## The first run

The monitor's inner loops are compiled for the machine when they are first needed, and then kept.
`python -m benchmarks.first_run` runs the same commands twice, starting with nothing compiled.

{table(["", "First", "Later", "Ratio", "Commands that wait for the compiler"], rows)}
""",
    )


if __name__ == "__main__":
    main()
