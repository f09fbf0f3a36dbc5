"""Replicas on NATS: throughput beside SQLite's, time to recover, and the cost of a plant."""

import argparse
import asyncio
import math
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.fleet import RATE, OneSocket, clean_messages, scrape, soak
from benchmarks.nats_servers import Nats, too_old
from benchmarks.page import publish, table
from benchmarks.serving import (
    FLUSH,
    Gateway,
    Served,
    clean_frames,
    example_bank,
    service,
    write_fleet,
)
from benchmarks.sockets import BATCH, rate
from sensorjury import Bank
from sensorjury_gateway.client import Client

WRITERS, FLUSHES = 32, 100
PLANTS, SECONDS = 300, 30  # of the soak that prices a plant
FLEET, BUSY = 100_000, 0.6  # the estimate's size, and the share of a core that it allows a replica
DAY = 86_400


class Cost(NamedTuple):
    """Of one plant: cores on its owner, on each other replica and on NATS, and bytes."""

    owner: float
    follower: float
    nats: float
    memory: float
    disk_a_day: float
    base_memory: float


def throughput(served: Served, bank: Bank, plants: list[str]) -> list[str]:
    singles = clean_frames(bank.model, 20_000, 1)

    def flush_each(plant: str) -> list[float]:
        times = []
        with closing(Gateway(served, plant)) as gateway:
            for frame in singles[:FLUSHES]:
                start = time.perf_counter()
                gateway.stream([frame, FLUSH], 2)
                times.append(time.perf_counter() - start)
        return times

    single, _ = rate(served, plants[0], singles, 1)
    batch, _ = rate(served, plants[1], clean_frames(bank.model, 1000, BATCH), BATCH)
    alone, start = median(flush_each(plants[2])), time.perf_counter()
    with ThreadPoolExecutor(WRITERS) as threads:
        flushes = sum(map(len, threads.map(flush_each, plants[3:])))
    together = flushes / (time.perf_counter() - start)
    return [f"{single:,.0f}", f"{batch:,.0f}", f"{1000 * alone:.1f} ms", f"{together:,.0f}"]


async def outage(replicas: list[Served], fault: Callable[[], None]) -> float:
    """Seconds from a fault until the client has made its next sample durable."""
    async with Client([replica.url for replica in replicas], patience=120).sender("plant-0") as s:
        await s.send([0.0] * len(s.sensors))
        await s.flush()
        start = time.perf_counter()
        fault()
        await s.send([0.0] * len(s.sensors))
        await s.flush()
        return time.perf_counter() - start


def recovery(nats: Nats, banks: Path, trials: int) -> dict[str, list[float]]:
    options = "--nats", nats.urls, "--nats-stream", "recovery"
    killed, frozen, leaderless = list[float](), list[float](), list[float]()
    with service(banks, *options) as other:
        for _ in range(trials):
            with service(banks, *options) as owner:
                both, kill_leader = [owner, other], partial(nats.kill, nats.leader("recovery"))
                leaderless.append(asyncio.run(outage(both, kill_leader)))
                nats.start()
                frozen.append(asyncio.run(outage(both, owner.process.suspend)))
                owner.process.resume()
                killed.append(asyncio.run(outage(both, owner.process.kill)))
    return {
        "The owning replica is killed": killed,
        "The owning replica freezes, with its sockets open": frozen,
        "The NATS server that leads the stream is killed": leaderless,
    }


def cost(nats: Nats, bank: Bank, folder: Path, base_memory: int) -> Cost:
    plants = write_fleet(bank, PLANTS, folder)
    options = "--nats", nats.urls, "--nats-stream", "cost"
    messages = clean_messages(bank.model, RATE * SECONDS)
    with service(folder, *options) as owner, service(folder, *options) as follower:
        servers = [Served(psutil.Process(process.pid), 0) for process in nats.processes.values()]

        def spent() -> tuple[float, float]:
            return follower.cpu_seconds(), sum(server.cpu_seconds() for server in servers)

        with closing(OneSocket(owner, plants, messages)) as gateway:
            before = spent()
            run = soak(owner, gateway, len(plants), len(messages))
            cpus = run.cpu, *(now - then for now, then in zip(spent(), before, strict=True))
    own, follow, store = (cpu * RATE / len(run.delays) for cpu in cpus)
    stored = nats.stream("cost")["state"]
    disk = stored["bytes"] / stored["messages"] * RATE * DAY / bank.model.window
    memory = (run.scrapes[-1].memory - base_memory) / PLANTS
    return Cost(own, follow, store, memory, disk, base_memory)


def estimate(plant: Cost) -> str:
    cell = int(2 * BUSY / (plant.owner + plant.follower))
    replicas = 3 * math.ceil(FLEET / cell)
    memory = replicas * (plant.base_memory + cell * plant.memory)
    rows = {
        "CPU on the replica that owns it": f"{1000 * plant.owner:.2f} thousandths of a core",
        "CPU on each other replica": f"{1000 * plant.follower:.2f} thousandths of a core",
        "CPU on the three NATS servers together": f"{1000 * plant.nats:.2f} thousandths of a core",
        "Memory on its owner": f"{plant.memory / 1e3:.0f} kB",
        "Disk on each NATS server, before retention": f"{plant.disk_a_day / 1e6:.0f} MB a day",
    }
    return f"""
The cost of a plant comes from {PLANTS} plants at {RATE} samples a second for {SECONDS} seconds, all
on one of two replicas. The CPU figures include connecting and the processes' fixed costs.

{table(["For one plant", "Measured"], rows.items())}

**An estimate, not a measurement:** {FLEET:,} such plants, in [cells](cluster.md#sizing) of three
replicas, of which any two carry the cell at {BUSY:.0%} of a core each. A cell then holds about
{cell:,} plants. The fleet takes {replicas} replicas of one core each, with {memory / 1e9:.0f} GB of
memory in all. NATS takes about {FLEET * plant.nats:.0f} cores, and
{3 * FLEET * plant.disk_a_day / 1e12:.1f} TB in three copies for each day of windows that is kept.
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3)
    trials = parser.parse_args().trials
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if not (program := shutil.which("nats-server", path=folders)):
        sys.exit("this benchmark needs nats-server 2.11 or later on the PATH")
    if complaint := too_old(program):
        sys.exit(complaint)
    bank = example_bank()
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        plants = write_fleet(bank, 3 + WRITERS, scratch / "banks")
        write_fleet(bank, 1, scratch / "one")
        with service(scratch / "banks") as served:
            rates = [["SQLite", *throughput(served, bank, plants)]]
        nats = stack.enter_context(Nats(program, scratch / "nats", 3))
        with service(scratch / "banks", "--nats", nats.urls) as served:
            rates.append(["NATS, three copies", *throughput(served, bank, plants)])
        with service(scratch / "one", "--nats", nats.urls, "--nats-stream", "base") as served:
            base_memory = scrape(served).memory
        plant = cost(nats, bank, scratch / "fleet", base_memory)
        outages = recovery(nats, scratch / "one", trials)

    header = ["Store", "Single samples a second", f"In batches of {BATCH}", "A flush takes"]
    waits = [[name, f"{median(all):.2f} s", f"{max(all):.2f} s"] for name, all in outages.items()]
    publish(
        "cluster",
        f"""
## The cluster

`python -m benchmarks.cluster` runs three NATS servers, the replicas and the gateways on one
machine, so they share its cores and its disk, and the network costs nothing. Both stores sync every
write. The plant is the paper's example.

{table([*header, f"Flushes a second, from {WRITERS} gateways"], rates)}

The time to recover runs from a fault until the Python client, with its default settings and two
replicas' addresses, has made its next sample durable. The aim is 5 seconds for a lost replica.

{table(["Fault", f"Median of {trials}", "Longest"], waits)}
{estimate(plant)}""",
    )


if __name__ == "__main__":
    main()
