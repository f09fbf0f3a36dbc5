"""Real servers on loopback, and a gateway so light that they are what is measured."""

import json
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import msgspec
import psutil
from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

from benchmarks.page import EXAMPLES, ROOT
from sensorjury import Bank, Model
from sensorjury_design import design, simulate

START_SECONDS = 600


class Served(NamedTuple):
    process: psutil.Process
    port: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def get(self, path: str) -> httpx.Response:
        return httpx.get(self.url + path, trust_env=False, verify=False, timeout=60)

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def program(*arguments: object) -> Iterator[Served]:
    """`python -m ARGUMENTS --port PORT`, once it answers /readyz."""
    port = free_port()
    command = [sys.executable, "-m", *map(str, arguments), "--port", str(port)]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stderr=log, cwd=ROOT) as process,
    ):
        try:
            served, deadline = (
                Served(psutil.Process(process.pid), port),
                time.time() + START_SECONDS,
            )
            while not _ready(served):
                if process.poll() is not None or time.time() > deadline:
                    log.seek(0)
                    raise RuntimeError(f"{command} did not start:\n{log.read().decode()}")
                time.sleep(0.1)
            yield served
        finally:
            process.kill()


@contextmanager
def service(banks: Path, *options: object) -> Iterator[Served]:
    """`sensorjury serve`, with a new data folder beside the banks."""
    with (
        tempfile.TemporaryDirectory(dir=banks.parent) as data,
        program("sensorjury_cli", "serve", banks, "--data-dir", data, *options) as served,
    ):
        yield served


def _ready(served: Served) -> bool:
    try:
        return served.get("/readyz").is_success
    except httpx.TransportError:
        return False


def example_bank() -> Bank:
    return design(Model.load(EXAMPLES / "two-state-sine.yaml"))


def write_fleet(bank: Bank, count: int, folder: Path) -> list[str]:
    """Save copies of a bank under as many names, and return those."""
    names = [f"plant-{number}" for number in range(count)]
    folder.mkdir()
    for name in names:
        bank.replace(model=bank.model.replace(name=name)).save(folder / f"{name}.json")
    return names


def frame_of(message: object) -> bytes:
    return Frame(Opcode.TEXT, msgspec.json.encode(message)).serialize(mask=True)


def clean_frames(model: Model, count: int, size: int, run: str = "bench") -> list[bytes]:
    """A simulated run as `count` messages of `size` samples, ready for the wire."""
    data = simulate(model, count * size, seed=1)
    frames = []
    for seq in range(0, count * size, size):
        rows = slice(seq, seq + size) if size > 1 else seq
        y, u = data.y[rows].tolist(), data.u[rows].tolist()
        frames.append(frame_of({"seq": seq, "run": run, "y": y, "u": u}))
    return frames


FLUSH = frame_of({"type": "flush"})


class Gateway:
    """A blocking measurement socket: a plant's own, which has been greeted, or the shared one."""

    def __init__(self, served: Served, plant: str | None) -> None:
        self.socket = socket.create_connection(("127.0.0.1", served.port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        path = f"/v1/plants/{plant}/measurements" if plant else "/v1/measurements"
        url = f"ws://127.0.0.1:{served.port}{path}"
        self._protocol = ClientProtocol(parse_uri(url))
        self._protocol.send_request(self._protocol.connect())
        self._answer()
        greeted = not plant
        while not greeted or self._protocol.state is State.CONNECTING:
            greeted = bool(self.receive()) or greeted

    def receive(self) -> list[bytes]:
        """Wait for some bytes, and return the replies that they complete. An error raises."""
        if not (data := self.socket.recv(2**16)):
            raise ConnectionError("the server has closed the socket")
        self._protocol.receive_data(data)
        events = self._protocol.events_received()
        self._answer()
        replies = [
            bytes(e.data) for e in events if isinstance(e, Frame) and e.opcode is Opcode.TEXT
        ]
        for error in (reply for reply in replies if b'{"type":"error"' in reply):
            raise ConnectionError(error.decode())
        return replies

    def next_replies(self) -> list[bytes]:
        while not (replies := self.receive()):
            pass
        return replies

    def stream(self, frames: Sequence[bytes], in_flight: int) -> Any:
        """Send all, never more than so many ahead of the replies, and return the last reply."""
        sent = answered = 0
        while answered < len(frames):
            if sent < len(frames) and sent - answered <= in_flight // 2:
                stop = min(answered + in_flight, len(frames))
                self.socket.sendall(b"".join(frames[sent:stop]))
                sent = stop
            replies = self.receive()
            answered += len(replies)
        return json.loads(replies[-1])

    def close(self) -> None:
        self.socket.close()

    def _answer(self) -> None:
        for data in self._protocol.data_to_send():
            self.socket.sendall(data)
