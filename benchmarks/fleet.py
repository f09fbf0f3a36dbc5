"""A soak: one process, thousands of plants on one socket or on one each, and Prometheus."""

import argparse
import json
import resource
import select
import selectors
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from benchmarks.page import publish, table
from benchmarks.serving import (
    FLUSH,
    Gateway,
    Served,
    example_bank,
    frame_of,
    service,
    write_fleet,
)
from sensorjury import Model
from sensorjury_design import simulate
from sensorjury_gateway.client.channels import FRAME_SECONDS

RATE = 10  # samples a second from each plant, one to a message
IN_FLIGHT = 8  # as for the Python client; a service that cannot keep up then shows as a delay
SCRAPE_SECONDS, GRACE_SECONDS = 15, 2


class Scrape(NamedTuple):
    seconds: float
    size: int
    memory: int


class Soak(NamedTuple):
    """`delays` are from when each sample was due until its acknowledgement."""

    plants: int
    seconds: float
    cpu: float
    delays: list[float]
    scrapes: list[Scrape]


class Reply(msgspec.Struct, gc=False):
    plant: str
    durable_seq: int | None = None


class SocketForEach:
    """Gateways that each carry one plant. Plants are given by their numbers."""

    def __init__(self, served: Served, plants: Sequence[str], messages: Sequence[Any]) -> None:
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        self._frames = [frame_of(message) for message in messages]
        self._gateways = [Gateway(served, plant) for plant in plants]
        self._selector = selectors.DefaultSelector()
        for number, gateway in enumerate(self._gateways):
            self._selector.register(gateway.socket, selectors.EVENT_READ, number)

    def send(self, due: Sequence[tuple[int, int]]) -> None:
        for step, number in due:
            self._gateways[number].socket.sendall(self._frames[step])

    def acknowledged(self) -> list[int]:
        ready = [key.data for key, _ in self._selector.select(0.001)]
        return [number for number in ready for _ in self._gateways[number].receive()]

    def flush(self) -> list[int | None]:
        for gateway in self._gateways:
            gateway.socket.sendall(FLUSH)
        return [json.loads(gateway.next_replies()[0])["durable_seq"] for gateway in self._gateways]

    def close(self) -> None:
        self._selector.close()
        for gateway in self._gateways:
            gateway.close()


class OneSocket:
    """A gateway that carries all the plants, and sends frames as often as the Python client."""

    def __init__(self, served: Served, plants: Sequence[str], messages: Sequence[Any]) -> None:
        self._plants, self._messages = plants, messages
        self._numbers = {plant: number for number, plant in enumerate(plants)}
        self._gateway = Gateway(served, None)
        self._decode = msgspec.json.Decoder(list[Reply]).decode
        self._tell_all("open")

    def send(self, due: Sequence[tuple[int, int]]) -> None:
        frame = [{"plant": self._plants[number], **self._messages[step]} for step, number in due]
        self._gateway.socket.sendall(frame_of(frame))

    def acknowledged(self) -> list[int]:
        time.sleep(FRAME_SECONDS)
        frames = []
        while select.select([self._gateway.socket], [], [], 0)[0]:
            frames += self._gateway.receive()
        return [self._numbers[reply.plant] for frame in frames for reply in self._decode(frame)]

    def flush(self) -> list[int | None]:
        durable = {reply.plant: reply.durable_seq for reply in self._tell_all("flush")}
        return [durable[plant] for plant in self._plants]

    def close(self) -> None:
        self._gateway.close()

    def _tell_all(self, type: str) -> list[Reply]:
        messages = [{"plant": plant, "type": type} for plant in self._plants]
        self._gateway.socket.sendall(frame_of(messages))
        replies: list[Reply] = []
        while len(replies) < len(messages):
            replies += [each for frame in self._gateway.receive() for each in self._decode(frame)]
        return replies


def scrape(served: Served) -> Scrape:
    start = time.perf_counter()
    page = served.get("/metrics").raise_for_status().content
    return Scrape(time.perf_counter() - start, len(page), served.process.memory_info().rss)


def clean_messages(model: Model, count: int) -> list[dict[str, Any]]:
    data = simulate(model, count, seed=1)
    rows = enumerate(zip(data.y.tolist(), data.u.tolist(), strict=True))
    return [{"seq": seq, "run": "bench", "y": y, "u": u} for seq, (y, u) in rows]


def soak(served: Served, gateways: OneSocket | SocketForEach, plants: int, steps: int) -> Soak:
    """Send every plant its samples in real time, evenly spread, and make them durable.

    What a slow service has not been sent a little after the end is left out, and lowers the rate.
    """
    unanswered = [deque[float]() for _ in range(plants)]
    total, pace = plants * steps, 1 / (RATE * plants)
    start, cpu, sent = time.perf_counter(), served.cpu_seconds(), 0
    delays, scrapes = list[float](), list[Future[Scrape]]()
    with ThreadPoolExecutor(1) as scraper:
        while len(delays) < total:
            now, due = time.perf_counter(), []
            if now - start > steps / RATE + GRACE_SECONDS:
                total = sent
            for _ in range(min(total - sent, int((now - start) / pace) - sent, plants)):
                step, number = divmod(sent, plants)
                if len(unanswered[number]) >= IN_FLIGHT:
                    break
                due.append((step, number))
                unanswered[number].append(start + sent * pace)
                sent += 1
            if due:
                gateways.send(due)
            acknowledged, now = gateways.acknowledged(), time.perf_counter()
            delays += [now - unanswered[number].popleft() for number in acknowledged]
            if now - start > (len(scrapes) + 0.5) * SCRAPE_SECONDS:
                scrapes.append(scraper.submit(scrape, served))
        seconds, cpu = time.perf_counter() - start, served.cpu_seconds() - cpu
    if gateways.flush() != [(total - 1 - number) // plants for number in range(plants)]:
        raise RuntimeError("not every sample is durable")
    return Soak(plants, seconds, cpu, delays, [each.result() for each in scrapes])


def figures(run: Soak, alone: int) -> dict[str, str]:
    memory = [each.memory / 1e6 for each in run.scrapes]
    parts = [f"{np.median(part):.0f}" for part in np.array_split(memory, min(4, len(memory)))]
    waits = [each.seconds for each in run.scrapes]
    p50, p99 = 1000 * np.percentile(run.delays, [50, 99])
    further = (1e3 * max(memory) - alone / 1e3) / run.plants
    return {
        "Plants": f"{run.plants:,}",
        "Length of the soak": f"{run.seconds:.0f} s",
        "Samples acknowledged, and all durable at the end": f"{len(run.delays):,}",
        "Samples a second": f"{len(run.delays) / run.seconds:,.0f} of {run.plants * RATE:,} due",
        "CPU, all threads together": f"{run.cpu / run.seconds:.0%} of a core",
        "CPU for a sample": f"{1e6 * run.cpu / len(run.delays):.0f} µs",
        "From a sample's due time to its acknowledgement": f"median {p50:.0f} ms, p99 {p99:.0f} ms",
        "/metrics": (
            f"{run.scrapes[-1].size / 1e6:.1f} MB; "
            f"median {np.median(waits):.2f} s, longest {max(waits):.2f} s"
        ),
        "Resident memory in each part of the soak": f"{', '.join(parts)} MB",
        f"Memory for each plant, beyond the {alone / 1e6:.0f} MB with one": f"{further:.0f} kB",
    }


def report(columns: dict[str, dict[str, str]]) -> str:
    labels = next(iter(columns.values()))
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    return f"""
## A fleet in one process

`python -m benchmarks.fleet` serves copies of the paper's example from one process on SQLite, with
history. Each plant sends {RATE} samples a second, one to a message: first all
[on one socket](protocol.md#many-plants-on-one-socket), and then fewer plants with a socket each.
`/metrics` is read every {SCRAPE_SECONDS} seconds. The gateways are one other process on the same
machine. Where the service's core is full, samples wait at their gateways and the rate falls short.
The aim is 2,000 plants on one socket, with a p99 under 500 ms and `/metrics` in under a second.

{table(["Figure", *columns], rows)}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=2000, help="half as many have a socket each")
    parser.add_argument("--seconds", type=int, default=120, help="a quarter with a socket each")
    options = parser.parse_args()
    ways: dict[str, tuple[type[OneSocket | SocketForEach], int, int]] = {
        "One socket": (OneSocket, options.plants, options.seconds),
        "A socket for each plant": (SocketForEach, options.plants // 2, options.seconds // 4),
    }
    bank, columns = example_bank(), {}
    with tempfile.TemporaryDirectory() as scratch:
        write_fleet(bank, 1, one := Path(scratch) / "one")
        with service(one) as served:
            alone = scrape(served).memory
        for name, (way, count, seconds) in ways.items():
            messages = clean_messages(bank.model, RATE * max(seconds, SCRAPE_SECONDS))
            plants = write_fleet(bank, count, banks := Path(scratch) / way.__name__)
            start = time.perf_counter()
            with service(banks) as served:
                started = {"From start to ready": f"{time.perf_counter() - start:.1f} s"}
                with closing(way(served, plants, messages)) as gateways:
                    run = soak(served, gateways, count, len(messages))
            columns[name] = figures(run, alone) | started
    publish("fleet", report(columns))


if __name__ == "__main__":
    main()
