"""The time and memory that `sensorjury replay` takes for a long file, beside pyarrow reading it."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks.page import EXAMPLES, publish, table
from sensorjury import Model
from sensorjury_design import Attack, design
from sensorjury_design.simulation import Simulation

LAYOUTS = {"wide.csv": "Wide CSV", "long.csv": "Long CSV", "wide.parquet": "Parquet"}
BLOCK = 10_000
LIAR = "LT-102"


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def tables_of(model: Model, rows: int, long: bool) -> Iterator[Any]:
    """A simulated recording, a part at a time, with a bias injected into its last tenth."""
    names = model.input_names + model.sensor_names
    steps = rows // len(names) if long else rows
    simulation = Simulation(model, 0)
    simulation.attacks.append(Attack.parse(f"{LIAR}:bias:0.4:{steps * 9 // 10}"))
    while (first := simulation.step) < steps:
        run = simulation.advance(min(BLOCK, steps - first))
        values = np.hstack([run.u, run.y]).round(4)
        seconds = (first + np.arange(len(values))) * round(model.sample_time)
        times = np.datetime64("2020-01-01T00:00:00") + seconds
        if long:
            tags = np.tile(names, len(values))
            yield pa.table({"time": times.repeat(len(names)), "tag": tags, "value": values.ravel()})
        else:
            yield pa.table({"time": times, **dict(zip(names, values.T, strict=True))})


def write(paths: list[Path], parts: Iterator[Any]) -> None:
    """The same table to each file."""
    first = next(parts)
    kinds = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}
    with ExitStack() as stack:
        writers = [stack.enter_context(kinds[p.suffix](str(p), first.schema)) for p in paths]
        for part in chain([first], parts):
            for writer in writers:
                writer.write_table(part)


def read_only(path: Path) -> float:
    """The CPU time in which pyarrow parses a file, a batch at a time."""
    started = time.process_time()
    if path.suffix == ".csv":
        batches = pyarrow.csv.open_csv(path, pyarrow.csv.ReadOptions(use_threads=False))
    else:
        batches = pyarrow.parquet.ParquetFile(path).iter_batches(use_threads=False)
    deque(batches, maxlen=0)
    return time.process_time() - started


def replay(bank: Path, data: Path, *options: str) -> Cost:
    """Run the command. A run that misses the injected bias does not count."""
    command = [sys.executable, "-m", "sensorjury_cli", "replay", str(bank), str(data), "--json"]
    with tempfile.TemporaryFile() as errors:
        process = subprocess.Popen([*command, *options], stdout=subprocess.PIPE, stderr=errors)
        last = deque(process.stdout or (), maxlen=1)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode or json.loads(last[0])["isolated"] != [LIAR]:
            errors.seek(0)
            raise SystemExit(f"replay did not isolate {LIAR}:\n{errors.read().decode()}")
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000, help="the rows of each file")
    rows = parser.parse_args().rows
    model = Model.load(EXAMPLES / "tank.yaml")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bank, short, wide = folder / "bank.json", folder / "short.csv", folder / "wide.csv"
        design(model).save(bank)
        write([short], tables_of(model, 1000, long=False))
        write([wide, folder / "wide.parquet"], tables_of(model, rows, long=False))
        write([folder / "long.csv"], tables_of(model, rows, long=True))
        start_up = min(replay(bank, short) for _ in range(2))  # the first may compile the kernel
        costs = {file: replay(bank, folder / file) for file in LAYOUTS}
        reported = replay(bank, wide, "--report", str(folder / "report.html"))
        baselines = {file: read_only(folder / file) for file in LAYOUTS}
    runs = [(title, costs[file], baselines[file]) for file, title in LAYOUTS.items()]
    runs.append(("Wide CSV, with `--report`", reported, baselines[wide.name]))
    header = ["File", "`replay`", "Memory", "pyarrow, only reading", "Ratio"]
    lines = [
        [title, f"{seconds:.1f} s", f"{size:.0f} MB", f"{base:.2f} s", f"{seconds / base:.0f}"]
        for title, (seconds, size), base in runs
    ]
    publish(
        "replay",
        f"""## Replaying a long file

`python -m benchmarks.replay` simulates the tank of `examples/tank.yaml` (four sensors, an input and
timestamps), injects a bias into the last tenth, and runs `sensorjury replay --json` on files of
{rows:,} rows. In the long layout a step takes five rows. The figures are that process's CPU time
and peak resident memory. The baseline is pyarrow, which parses the same file and judges nothing.

{table(header, lines)}

With `--report` the replay takes {reported.seconds / costs[wide.name].seconds:.2f} times as long.
Each time includes the start-up: a file of 1,000 rows takes {start_up.seconds:.1f} s.
""",
    )


if __name__ == "__main__":
    main()
