"""Writes a data folder and a stream that hold every kind of block, for later releases to open.

    python -m tests.service.keep_history tests/service/format-2

Both are of the bank in format-1. `history.json` has what each service answered. A folder that has
been released is never written again: a new format gets a new one.
"""

import asyncio
import hashlib
import json
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.nats_servers import Nats
from sensorjury import Bank
from sensorjury_design import Attack, simulate
from tests.service.harness import Server
from tests.service.stored_stream import dump
from tests.support import program

BANK = Path(__file__).parent / "format-1" / "bank.json"
PLANT, SAMPLES = "two-state-sine", 5512
OPTIONS = ["--keep-history", "60s", "--keep-events", "3"]


def fingerprint(server):
    """A digest of the samples at full rate, and the extremes of all that is kept."""
    full, thinned = server.history(PLANT, full=True), server.history(PLANT, points=1)
    columns = [full[key] for key in ("time", "seq", "run")]
    columns += [each[part] for each in full["sensors"].values() for part in ("reading", "expected")]
    return {
        "samples": len(full["time"]),
        "digest": hashlib.sha256(
            json.dumps([*columns, full["inputs"]["u"]["reading"]]).encode()
        ).hexdigest(),
        "extent": [thinned["first"], thinned["last"]],
        "greatest": [signal["greatest"] for signal in thinned["sensors"].values()],
    }


def fill(server):
    attack = Attack("y3", "bias", 9, 4800, 4850)
    story = simulate(Bank.load(BANK).model, SAMPLES, seed=1, attacks=[attack])
    y, u = story.y.round(1), story.u.round(2)
    y[5000:, 0] = story.y[5000:, 0].astype(np.float32)  # so that every form of column occurs
    y[5000:, 1] = story.y[5000:, 1]
    y[5000:, 2] = np.rint(story.y[5000:, 2] * 3) / 3
    y[5100, 3] = np.nan
    for start, stop in (
        (0, 2000),
        (2000, 4000),
        (4000, 5000),
        (5000, 5470),
        (5470, 5510),
        (5510, SAMPLES),
    ):
        server.feed(PLANT, y[start:stop], u[start:stop], run="first", time=1.7e9 + start / 10)
        time.sleep(1)  # for the compactor
    answered = fingerprint(server)
    assert server.stop() == 0
    return answered


def keep(folder):
    (folder / "data").mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        with Server(Path(scratch, "alone"), BANK, options=OPTIONS) as server:
            answers = {"data": fill(server)}
            with closing(sqlite3.connect(server.data_dir / "sensorjury.db")) as database:
                database.execute("VACUUM INTO ?", [str(folder / "data" / "sensorjury.db")])
        with (
            Nats(program("nats-server"), Path(scratch, "nats")) as nats,
            Server(scratch, BANK, options=[*OPTIONS, "--nats", nats.urls]) as server,
        ):
            answers["stream"] = fill(server)
            stream = asyncio.run(dump(nats.urls))
    (folder / "stream.json").write_text(json.dumps(stream, separators=(",", ":")) + "\n")
    (folder / "history.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    keep(Path(sys.argv[1]))
