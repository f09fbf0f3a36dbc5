"""What history costs in bytes and in the socket's rate, and how soon a month of it is read."""

import argparse
import shutil
import sqlite3
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.nats_servers import Nats, too_old
from benchmarks.page import EXAMPLES, publish, table
from benchmarks.serving import (
    FLUSH,
    Gateway,
    Served,
    clean_frames,
    frame_of,
    program,
    service,
    write_fleet,
)
from benchmarks.sockets import BATCH, BATCHES, SINGLES, rate
from sensorjury import Model
from sensorjury.arrays import Array
from sensorjury_design import design, simulate

DAY, DAYS, START = 86_400, 30, 1_767_225_600.0
HOUR = 3600  # samples in a message
HOURS = range(0, DAY, HOUR)
SHORT_RETENTION = "--keep-history", "2d", "--keep-summaries", "8d"
SHOWN_DAYS = 1, 2, 4, 8, 12, 16
FORMS: dict[str, Callable[[Array], Array]] = {
    "Three decimals": lambda values: values.round(3),
    "float32": lambda values: values.astype(np.float32).astype(float),
    "float64, noisy to the last bit": lambda values: values,
}


class Stored(NamedTuple):
    """A service, the bytes that its store has in use, and those of the store's files."""

    served: Served
    in_use: Callable[[], int]
    on_disk: Callable[[], int]


@contextmanager
def stored(banks: Path, nats_server: str | None, *options: object) -> Iterator[Stored]:
    """Few events are kept, so that what grows is history."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=banks.parent)))
        serve = "sensorjury_cli", "serve", banks, "--keep-events", 10, *options

        def pages_in_use() -> int:
            with closing(sqlite3.connect(folder / "sensorjury.db")) as database:
                total, free, size = (
                    database.execute(f"PRAGMA {name}").fetchone()[0]
                    for name in ("page_count", "freelist_count", "page_size")
                )
            return int((total - free) * size)

        def files(pattern: str) -> int:
            return sum(path.stat().st_size for path in folder.rglob(pattern))

        if nats_server:
            nats = stack.enter_context(Nats(nats_server, folder))
            yield Stored(
                stack.enter_context(program(*serve, "--nats", nats.urls)),
                lambda: int(nats.stream("sensorjury")["state"]["bytes"]),
                lambda: files("*.blk"),
            )
        else:
            served = stack.enter_context(program(*serve, "--data-dir", folder))
            yield Stored(served, pages_in_use, lambda: files("sensorjury.db"))


def wait_until_idle(served: Served) -> None:
    """The compactor works on after the last sample is durable."""
    before, now = -1.0, served.cpu_seconds()
    while now - before > 0.011:
        time.sleep(0.15)
        before, now = now, served.cpu_seconds()


def send_days(served: Served, plant: str, y: Array, u: Array, days: range) -> None:
    """The same day again and again, each as a run. No block is long enough to gain by that."""
    hours = [(seq, y[seq : seq + HOUR].tolist(), u[seq : seq + HOUR].tolist()) for seq in HOURS]
    with closing(Gateway(served, plant)) as gateway:
        for day in days:
            frames = [
                frame_of({"run": str(day), "seq": k, "time": START + day * DAY + k, "y": y, "u": u})
                for k, y, u in hours
            ]
            gateway.stream([*frames, FLUSH], 2)
    wait_until_idle(served)


def bytes_per_reading(store: Stored, plants: list[str], y: Array, u: Array) -> dict[str, float]:
    figures, days = {}, range(3)
    for (name, form), plant in zip(FORMS.items(), plants, strict=False):
        before = store.in_use()
        send_days(store.served, plant, form(y), form(u), days)
        figures[name] = (store.in_use() - before) / (len(days) * (y.size + u.size))
    return figures


def trend_seconds(served: Served, plant: str, days: float) -> tuple[float, int]:
    """The slowest of five answers about the last days, and its number of rows."""
    path, times = f"/v1/plants/{plant}/history?from={START + (DAYS - days) * DAY}", []
    for _ in range(5):
        start = time.perf_counter()
        response = served.get(path).raise_for_status()
        times.append(time.perf_counter() - start)
    answer = response.json()
    if answer["time"][-1] - answer["time"][0] < 0.99 * days * DAY:
        raise RuntimeError("the answer does not cover the span that was asked for")
    return max(times), len(answer["time"])


def rates(model: Model, banks: Path, plants: list[str], rounds: int) -> list[list[str]]:
    work = {
        "Single samples": (clean_frames(model, SINGLES // 2, 1), 1),
        f"Batches of {BATCH}": (clean_frames(model, BATCHES, BATCH), BATCH),
    }
    taken: dict[tuple[str, bool], list[tuple[float, float]]] = defaultdict(list)
    with service(banks) as keeping, service(banks, "--keep-history", 0) as not_keeping:
        for number in range(rounds):
            for k, (name, (frames, size)) in enumerate(work.items()):
                for served in (keeping, not_keeping):
                    cpu = served.cpu_seconds()
                    speed, _ = rate(served, plants[2 * number + k], frames, size)
                    wait_until_idle(served)
                    cpu = 1e6 * (served.cpu_seconds() - cpu) / len(frames)
                    taken[name, served is keeping].append((speed, cpu))
    rows = []
    for name in work:
        (speed, cpu), (bare, bare_cpu) = (
            map(median, zip(*taken[name, kept], strict=True)) for kept in (True, False)
        )
        rows.append([name, f"{speed:,.0f}", f"{bare:,.0f}", f"**{speed / bare:.2f}**"])
        rows[-1] += [f"{cpu:,.0f}", f"{bare_cpu:,.0f}"]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    model = Model.load(EXAMPLES / "two-state-sine.yaml").replace(sample_time=1.0)
    day = simulate(model, DAY, seed=1)
    y, u = day.y.round(3), day.u.round(3)
    stores: dict[str, str | None] = {"SQLite": None}
    found = shutil.which("nats-server", path=Path(sys.executable).parent) or shutil.which(
        "nats-server"
    )
    if found and not too_old(found):
        stores["JetStream"] = found

    sizes, trends, disk = [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        banks = Path(scratch) / "banks"
        plants = write_fleet(design(model), max(2 * rounds, len(FORMS) + 1), banks)
        speeds = rates(model, banks, plants, rounds)
        for name, nats_server in stores.items():
            with stored(banks, nats_server) as store:
                figures = bytes_per_reading(store, plants[1:], day.y, day.u)
                sizes.append([name, *(f"{figure:.1f}" for figure in figures.values())])
                send_days(store.served, plants[0], y, u, range(DAYS))
                answers = (trend_seconds(store.served, plants[0], days) for days in (DAYS, 7, 1))
                trends.append([name, *(f"{s:.2f} s, {rows:,} rows" for s, rows in answers)])
            with stored(banks, nats_server, *SHORT_RETENTION) as store:
                megabytes = []
                for first, last in zip((0, *SHOWN_DAYS), SHOWN_DAYS, strict=False):
                    send_days(store.served, plants[0], y, u, range(first, last))
                    megabytes.append(f"{store.in_use() / 1e6:.1f} ({store.on_disk() / 1e6:.1f})")
                disk.append([name, *megabytes])

    speed_header = ["Messages", "Samples a second", "Without history", "Ratio"]
    publish(
        "history",
        f"""
## History

`python -m benchmarks.history` streams the paper's example, taken as a plant of one sample a second,
to `sensorjury serve`. It has four sensors with a noise of ±0.5, and one input. JetStream is one
server on the same machine.

**Bytes for a reading** at full rate: what three days add to the pages that SQLite uses, or to the
stream, divided by the number of readings of sensors and inputs. That includes the expected values,
times, summaries and indexes. The aim is 6 or fewer. Random bits cannot be compressed, so readings
that are noisy in all 52 bits of a float64, as only a simulation's are, cost more.

{table(["Store", *FORMS], sizes)}

**The disk levels off.** Megabytes in use after so many days, with `{" ".join(SHORT_RETENTION)}` and
readings of three decimals. In brackets is the size of the store's files, without SQLite's log. The
days are sent as fast as the service takes them, so the files also have room for the samples that
waited to be compressed. NATS frees that room only every two minutes, which this does not wait for.

{table(["Store", *(f"Day {day}" for day in SHOWN_DAYS)], disk)}

**A trend** of all signals, over HTTP, after {DAYS} days at the default retention. Each is the
slowest of five answers. The aim is a month in under a second.

{table(["Store", "A month", "A week", "A day"], trends)}

**The socket's rate** with SQLite, measured as [above](#the-socket), beside that of the same service
with `--keep-history 0`. Each figure is the median of {rounds} rounds, in which the two take
turns. The CPU includes the compression that follows the last sample, and runs in other threads, so
the ratio depends on a free core. The aim is a ratio of 0.8 or more.

{table([*speed_header, "CPU for a message, µs", "Without history"], speeds)}
""",
    )


if __name__ == "__main__":
    main()
