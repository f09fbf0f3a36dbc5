"""How long `sensorjury design` takes, from the command's start to its end."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.page import EXAMPLES, publish, table
from sensorjury import Bank

ROUNDS = 3


def seconds(*args: str | Path) -> float:
    taken = []
    for _ in range(ROUNDS):
        began = time.perf_counter()
        subprocess.run([sys.executable, *args], check=True, capture_output=True)
        taken.append(time.perf_counter() - began)
    return statistics.median(taken)


def main() -> None:
    baseline, rows = seconds("-c", "import cvxpy"), []
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "bank.json"
        for model in sorted(EXAMPLES.glob("*.yaml")):
            taken = seconds("-m", "sensorjury_cli", "design", model, "-o", output)
            observers = len(Bank.load(output).members)
            rows.append((model.name, observers, f"{taken:.1f} s", f"{taken / baseline:.1f}×"))
    publish(
        "designing",
        f"""
## Design time

`python -m benchmarks.designing` times the whole `design` command, as the median of {ROUNDS} runs.
The baseline is the time to start Python and import the solver library cvxpy, which is
{baseline:.1f} s. A bank whose method is parity or set membership has no observers.

{table(["Example", "Observers", "Time", "Against the baseline"], rows)}
""",
    )


if __name__ == "__main__":
    main()
