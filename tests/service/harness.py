"""A real `sensorjury serve` in a process of its own, for any test that needs one."""

import json
import multiprocessing
import os
import signal
import subprocess
from pathlib import Path
from urllib.parse import quote

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from sensorjury import Bank
from sensorjury_cli.main import main
from sensorjury_service.tokens import issue
from tests.support import CLI, free_port, wait_until

ROLES = ("gateway", "viewer", "operator")


def renamed(bank, name):
    return bank.replace(model=bank.model.replace(name=name))


def path_of(plant, rest=""):
    return f"/v1/plants/{quote(plant, safe='')}{rest}"


def received(socket, count):
    return [json.loads(socket.recv(60)) for _ in range(count)]


def verdicts(events):
    """What must agree between two runs: window and alarm events, ids and stamped times aside."""
    events = [event if isinstance(event, dict) else event.to_dict() for event in events]
    return [
        {key: value for key, value in event.items() if key not in ("id", "time")}
        for event in events
        if event["type"] in ("window", "alarm")
    ]


def columns_of(signals, part="reading"):
    """The signals of an answer from history, as [row, signal]."""
    return np.array([signal[part] for signal in signals.values()], float).T


def assert_history(server, plant, y, u, first_seq=0):
    """The plant's history is exactly these samples, with no gap and no double."""
    answer = server.history(plant, full=True, points=len(y) + 1)
    assert answer["seq"] == list(range(first_seq, first_seq + len(y)))
    np.testing.assert_array_equal(columns_of(answer["sensors"]), y)
    np.testing.assert_array_equal(columns_of(answer["inputs"]), u)


class Server:
    """Serves Bank objects or bank files from `folder`. With `tokens`, `http` is an operator."""

    def __init__(self, folder, *banks, options=(), tokens=False, verify=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.bank_files = [self._file_of(bank, i) for i, bank in enumerate(banks)]
        self.data_dir, self.tokens_file = self.folder / "data", self.folder / "tokens.yaml"
        self.options = [*map(str, options)]
        self.tokens = {}
        if tokens:
            self.tokens = {role: issue(self.tokens_file, role, name=role) for role in ROLES}
            self.options += ["--tokens", str(self.tokens_file)]
        self.port = free_port()
        self.url = f"{'https' if verify else 'http'}://127.0.0.1:{self.port}"
        self.http = httpx.Client(
            base_url=self.url,
            headers=self.headers("operator"),
            timeout=60,
            verify=verify or False,
            trust_env=False,
        )
        self.process = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        self.http.close()

    @property
    def arguments(self):
        place = ["--port", str(self.port), "--data-dir", str(self.data_dir)]
        return ["serve", *map(str, self.bank_files), *place, *self.options]

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def launch(self):
        """Start the process without waiting for it."""
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([*CLI, *self.arguments], stderr=log)
        return self

    def refusal(self):
        """What a server that will not start says."""
        self.launch()
        assert self.process.wait(120) == 2, self.log
        assert "Traceback" not in self.log
        return self.log

    def start(self):
        """Start, or start again on the same port and data, and wait until ready."""
        if self.process is None or self.process.poll() is not None:
            self.launch()
        try:
            wait_until(self._ready, 240)
        except BaseException:
            self.kill()
            raise
        return self

    def stop(self):
        """Stop gracefully, and return the exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def headers(self, role):
        return {"Authorization": f"Bearer {self.tokens[role]}"} if self.tokens else {}

    def ws(self, path):
        return self.url.replace("http", "ws", 1) + path

    def connect(self, path, role="viewer", **keys):
        keys = {"additional_headers": self.headers(role), "open_timeout": 60, **keys}
        return connect(self.ws(path), proxy=None, **keys)

    def gateway(self, plant, query="", **keys):
        """A measurement socket that has been greeted."""
        socket = self.connect(path_of(plant, f"/measurements{query}"), "gateway", **keys)
        return Conversation(socket)

    def gateway_of_many(self, **keys):
        return ManyConversations(self.connect("/v1/measurements", "gateway", **keys))

    def feed(self, plant, y, u=None, **keys):
        """POST samples, and return the acknowledgement."""
        response = self.http.post(
            path_of(plant, "/measurements"),
            content=encode({"y": y, "u": u, **keys}),
            headers=self.headers("gateway"),
        )
        assert response.status_code == 200, response.text
        return response.json()

    def status(self, plant):
        return self.http.get(path_of(plant)).raise_for_status().json()

    def events(self, after=0, **filters):
        """Every stored event that matches."""
        events = []
        while True:
            params = {"after": events[-1]["id"] if events else after, **filters}
            page = self.http.get("/v1/events", params=params).raise_for_status().json()["events"]
            if not page:
                return events
            events += page

    def history(self, plant, **params):
        return self.http.get(path_of(plant, "/history"), params=params).raise_for_status().json()

    def metrics(self):
        """Each value by (name without its prefix, label values in order of label name...)."""
        page = self.http.get("/metrics").raise_for_status().text
        return {
            (
                sample.name.removeprefix("sensorjury_"),
                *(v for _, v in sorted(sample.labels.items())),
            ): sample.value
            for family in text_string_to_metric_families(page)
            for sample in family.samples
        }

    def _file_of(self, bank, number):
        if not isinstance(bank, Bank):
            return Path(bank)
        bank.save(self.folder / f"bank-{number}.json")
        return self.folder / f"bank-{number}.json"

    def _ready(self):
        assert self.process.poll() is None, self.log
        try:
            return self.http.get("/readyz").status_code == 200
        except httpx.TransportError:
            return False


class QuickServer(Server):
    """The same, forked from a process that has done the imports, which saves seconds a start."""

    def launch(self):
        (self.folder / "log").touch()
        self.process = Forked(self.arguments, self.folder / "log")
        return self


class Forked:
    """The command line in a child of the fork server, with the methods of Popen that we use."""

    def __init__(self, arguments, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.service.preloaded"])
        self._child = context.Process(target=_main, args=(arguments, log), daemon=True)
        self._child.start()
        self.pid, self.kill = self._child.pid, self._child.kill

    def poll(self):
        return self._child.exitcode

    def wait(self, seconds=None):
        self._child.join(seconds)
        return self._child.exitcode

    def send_signal(self, number):
        os.kill(self.pid, number)


def _main(arguments, log):
    with log.open("ab") as file:
        os.dup2(file.fileno(), 2)
    main(arguments)


class Conversation:
    """A gateway's end of a socket. `hello` is the first message that came."""

    def __init__(self, socket):
        self.socket = socket.__enter__()
        self.hello = self.receive()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def receive(self):
        return json.loads(self.socket.recv(60))

    def farewell(self):
        """The code of the error that ends the socket, and the close code."""
        error = self.receive()
        with pytest.raises(ConnectionClosed) as closed:
            self.receive()
        assert closed.value.rcvd.reason == error["code"]
        return error["code"], closed.value.rcvd.code

    def say(self, message=None, **keys):
        """Send a message, given whole or by its keys, and return the reply."""
        self.socket.send(encode(keys) if message is None else message)
        return self.receive()


class ManyConversations:
    """A gateway's end of the socket that plants share."""

    def __init__(self, socket):
        self.socket = socket.__enter__()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def receive(self, count=1):
        replies = []
        while len(replies) < count:
            replies += json.loads(self.socket.recv(60))
        assert len(replies) == count, replies
        return replies

    def say(self, *messages):
        """Send one frame, and return each plant's replies."""
        self.socket.send(encode(messages))
        by_plant = {}
        for reply in self.receive(len(messages)):
            by_plant.setdefault(reply["plant"], []).append(reply)
        return by_plant

    def outcomes(self, *messages):
        """As `say`, with only each reply's code, or else its type."""
        return {
            plant: [reply.get("code", reply["type"]) for reply in replies]
            for plant, replies in self.say(*messages).items()
        }

    def open(self, *plants, **keys):
        replies = self.say(*({"plant": plant, "type": "open", **keys} for plant in plants))
        return [replies[plant][0] for plant in plants]


def encode(message):
    return json.dumps(message, default=np.ndarray.tolist)
