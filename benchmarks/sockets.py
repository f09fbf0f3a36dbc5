"""The measurement socket, with durability on, beside FastAPI handlers that do nothing."""

import argparse
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.page import publish, table
from benchmarks.serving import (
    FLUSH,
    Gateway,
    Served,
    clean_frames,
    example_bank,
    program,
    service,
    write_fleet,
)

SINGLES, ROUND_TRIPS, BATCHES, BATCH = 20_000, 5000, 1000, 256
IN_FLIGHT = 32
OURS = "sensorjury"
BASELINES = {"Bare, FastAPI's JSON": "stock", "Bare, msgspec": "msgspec"}
Figures = dict[str, float]


def rate(served: Served, plant: str, frames: Sequence[bytes], size: int) -> tuple[float, float]:
    """Samples a second until all are durable, and the server's CPU for a message in µs."""
    with closing(Gateway(served, plant)) as gateway:
        start, cpu = time.perf_counter(), served.cpu_seconds()
        ack = gateway.stream([*frames, FLUSH], IN_FLIGHT)
        seconds, cpu = time.perf_counter() - start, served.cpu_seconds() - cpu
    if plant not in BASELINES.values() and ack["durable_seq"] != len(frames) * size - 1:
        raise RuntimeError(f"not every sample is durable: {ack}")
    return len(frames) * size / seconds, 1e6 * cpu / len(frames)


def round_trips(served: Served, plant: str, frames: Sequence[bytes]) -> list[float]:
    """In µs, with each message sent as soon as the one before is answered."""
    times = []
    with closing(Gateway(served, plant)) as gateway:
        for frame in frames:
            start = time.perf_counter()
            gateway.socket.sendall(frame)
            gateway.next_replies()
            times.append(1e6 * (time.perf_counter() - start))
    return times


def measure(rounds: int) -> dict[str, Figures]:
    """The median of each figure for each handler. The handlers take turns."""
    bank = example_bank()
    singles = clean_frames(bank.model, SINGLES, 1)
    batches = clean_frames(bank.model, BATCHES, BATCH)
    taken: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def take_turn(name: str, served: Served, plants: Sequence[str]) -> None:
        single, single_cpu = rate(served, plants[0], singles, 1)
        batch, batch_cpu = rate(served, plants[1], batches, BATCH)
        p50, p99 = np.percentile(round_trips(served, plants[2], singles[:ROUND_TRIPS]), [50, 99])
        figures = {"single": single, "single cpu": single_cpu, "p50": p50, "p99": p99}
        for key, value in {**figures, "batch": batch, "batch cpu": batch_cpu}.items():
            taken[name][key].append(value)

    with tempfile.TemporaryDirectory() as scratch:
        plants = write_fleet(bank, 3 * rounds, banks := Path(scratch) / "banks")
        with service(banks) as ours, program("benchmarks.bare") as bare:
            for number in range(rounds):
                take_turn(OURS, ours, plants[number::rounds])
                for name, path in BASELINES.items():
                    take_turn(name, bare, [path] * 3)
    return {name: {key: median(all) for key, all in rows.items()} for name, rows in taken.items()}


def report(results: dict[str, Figures], rounds: int) -> str:
    columns = {
        "single": "Single samples a second",
        "single cpu": "CPU for one, µs",
        "p50": "Median round trip, µs",
        "p99": "p99, µs",
        "batch": f"Samples a second in batches of {BATCH}",
        "batch cpu": "CPU for a batch, µs",
    }
    rows = [[name, *(f"{row[key]:,.0f}" for key in columns)] for name, row in results.items()]
    for name in BASELINES:
        ratios = (results[OURS][key] / results[name][key] for key in columns)
        rows.append([f"{OURS} ÷ {name}", *(f"**{ratio:.2f}**" for ratio in ratios)])
    return f"""
## The socket

`python -m benchmarks.sockets` streams the paper's example to `sensorjury serve` over loopback, with
its default SQLite store, which syncs every commit to the disk. The baselines are handlers on the
same FastAPI, uvicorn and event loop that only parse each message and acknowledge it: one with
FastAPI's own `receive_json`, and one with msgspec, the faster parser that sensorjury uses.
Compression is off for all three. sensorjury joins the acknowledgements of a backlog into one
write; the baselines write each by itself, as uvicorn does.

For the rates, one gateway keeps up to {IN_FLIGHT} messages in flight, and the clock stops when
all are durable. For the round trips, it sends each sample as soon as the last is acknowledged.
Each figure is the median of {rounds} rounds, in which the handlers take turns.

{table(["Handler", *columns.values()], rows)}

The aims are half a bare handler's rate for single samples, at most three times its p99, and
0.4 of its rate for batches.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    publish("sockets", report(measure(rounds), rounds))


if __name__ == "__main__":
    main()
