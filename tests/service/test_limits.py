"""Peers that ask too much are refused or dropped, and everybody else is served meanwhile."""

import json
import socket
import threading
from contextlib import ExitStack, closing
from urllib.parse import quote

import httpx
import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from benchmarks.serving import Gateway, Served, frame_of
from sensorjury_service.history.reading import MOST_VALUES
from sensorjury_service.settings import MAX_BYTES, MAX_SAMPLES
from tests.service.harness import QuickServer, path_of, renamed
from tests.support import wait_until

ROW = [0] * 4


def test_a_batch_may_be_as_long_as_the_limit_and_no_longer(shared, plant):
    with shared.gateway(plant) as gateway:
        assert gateway.say(y=[ROW] * (MAX_SAMPLES + 1))["code"] == "too_large"
        assert gateway.say(y=[ROW] * MAX_SAMPLES, u=[0] * MAX_SAMPLES)["seq"] == MAX_SAMPLES - 1


def test_a_message_may_be_as_large_as_the_limit_and_no_larger(shared, plant):
    largest, path = json.dumps({"y": ROW}).ljust(MAX_BYTES), path_of(plant, "/measurements")
    assert shared.http.post(path, content=largest).json()["seq"] == 0
    for body in (largest + " ", iter([largest.encode(), b" "])):  # with a length, and in chunks
        assert shared.http.post(path, content=body).json()["code"] == "too_large"
    with shared.gateway(plant) as gateway:
        assert gateway.say(largest)["seq"] == 1
        with pytest.raises(ConnectionClosed):
            gateway.say(largest + " ")
    assert shared.status(plant)["next_seq"] == 2


def test_no_answer_from_history_is_longer_than_its_limit(shared, plant):
    most = MOST_VALUES // 5  # four sensors and an input
    for _ in range(most // MAX_SAMPLES + 1):
        shared.feed(plant, [ROW] * MAX_SAMPLES, [0] * MAX_SAMPLES)
    for full in (False, True):
        asked = {"points": 10**9, "full": full}
        answer = shared.http.get(path_of(plant, "/history"), params=asked).json()
        assert 0 < len(answer["time"]) <= most
        assert answer["next"] if full else answer["thinned"]


def test_connections_and_subscribers_beyond_the_limits_are_refused(tmp_path, sine_bank):
    options = ["--max-connections", 8, "--max-subscribers", 2]
    with QuickServer(tmp_path, sine_bank, options=options) as server:
        sockets = "/v1/events", path_of("two-state-sine", "/values")
        with server.connect(sockets[0]), server.connect(sockets[1]):
            for path in sockets:
                with pytest.raises(InvalidStatus) as refused, server.connect(path):
                    pass
                assert json.loads(refused.value.response.body)["code"] == "too_many"

        with ExitStack() as stack:
            address = "127.0.0.1", server.port
            mute = [stack.enter_context(socket.create_connection(address, 60)) for _ in range(10)]
            assert mute[-1].recv(1000).startswith(b"HTTP/1.1 503")
            assert mute[0].recv(1000) == b""  # it never asked for anything, and is cut
        wait_until(lambda: httpx.get(f"{server.url}/healthz", trust_env=False).is_success)


@pytest.mark.parametrize("of_many", [False, True])
def test_a_gateway_that_floods_and_never_reads_is_held_back_by_its_socket(shared, plant, of_many):
    process = psutil.Process(shared.process.pid)
    message = {"y": ROW, "x" * 900: 0}
    frame = frame_of([{"plant": plant, **message}] if of_many else message)
    burst, before = frame * 100, process.memory_info().rss
    with closing(
        Gateway(Served(process, shared.port), None if of_many else quote(plant))
    ) as gateway:
        gateway.socket.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(2000):  # 180 MB, each message with as long an error for an answer
                gateway.socket.sendall(burst)
        assert process.memory_info().rss - before < 10 * 2**20
        assert shared.feed(shared.unused.pop(), ROW)["seq"] == 0


def deaf_subscriber(server, query=""):
    deaf = socket.socket()
    deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    deaf.connect(("127.0.0.1", server.port))
    return server.connect(
        f"/v1/events{query}", sock=deaf, max_queue=1, ping_interval=None, close_timeout=0
    )


def test_a_flood_and_a_deaf_subscriber_starve_nobody_and_take_no_memory(tmp_path, sine_bank):
    flood = sine_bank.replace(model=sine_bank.model.replace(name="flood", window=5))
    frames, enough = [frame_of({"y": [ROW] * 500, "u": [[0]] * 500})] * 100, threading.Event()

    def pour():
        with closing(Gateway(Served(process, server.port), "flood")) as gateway:
            while not enough.is_set():
                gateway.stream(frames, in_flight=len(frames))

    def serve_calm_during(windows):
        """How often the calm plant and /metrics were answered during so much of the flood."""
        end, answers = server.metrics()["windows_total", "flood"] + windows, 0
        while server.metrics()["windows_total", "flood"] < end:
            assert flooder.is_alive() and calm.say(y=ROW, u=[0])["type"] == "ack"
            answers += 1
        return answers

    with (
        QuickServer(tmp_path, flood, renamed(sine_bank, "calm")) as server,
        server.gateway("calm") as calm,
    ):
        process, flooder = psutil.Process(server.process.pid), threading.Thread(target=pour)
        flooder.start()
        try:
            serve_calm_during(10_000)
            with deaf_subscriber(server):
                warm = process.memory_info().rss
                assert serve_calm_during(40_000) >= 8
                assert process.memory_info().rss - warm < 10 * 2**20  # those events are 28 MB
        finally:
            enough.set()
            flooder.join()

        wait_until(lambda: server.metrics()["subscribers",] == 0)
        dropped = server.metrics()["subscribers_dropped_total",]
        with deaf_subscriber(server, "?after=0") as deaf:
            wait_until(lambda: server.metrics()["subscribers_dropped_total",] > dropped)
            with pytest.raises(ConnectionClosed, match="too_slow"):
                while True:
                    last = json.loads(deaf.recv(60))["id"]
        with server.connect(f"/v1/events?after={last}", close_timeout=0) as resumed:
            assert json.loads(resumed.recv(60))["id"] == last + 1
