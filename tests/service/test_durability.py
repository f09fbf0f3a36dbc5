import asyncio
import json
import random
import resource
import shutil
import sqlite3
import subprocess
import time
from contextlib import aclosing, closing
from pathlib import Path

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury_design import Attack, simulate
from sensorjury_gateway.client import Client
from tests.service.harness import QuickServer, assert_history, encode, path_of, verdicts
from tests.support import blocks, program, wait_until

PLANT = "two-state-sine"
FORMAT_1 = Path(__file__).parent / "format-1"


async def test_twenty_kills_change_no_event_and_a_subscriber_sees_each_once(tmp_path, sine_bank):
    dice, seen = random.Random(4), []
    attacks = [
        Attack("y3", "uniform", 5.0, start, start + 700) for start in range(300, 21_000, 1300)
    ]
    story = simulate(sine_bank.model, 21_000, seed=2, attacks=attacks)

    async def subscribe(client):
        async with aclosing(client.events(after=0)) as events:
            async for event in events:
                seen.append(event)

    with QuickServer(tmp_path, sine_bank) as server:
        client = Client(server.url)
        subscriber = asyncio.create_task(subscribe(client))
        async with client.sender(PLANT) as sender:
            cut_short = 0
            for leg in range(21):
                await sender.flush()
                end = 1000 * (leg + 1)
                doom = end - dice.randrange(100, 900) if leg < 20 else None
                while (seq := sender.next_seq) < end:
                    rows = slice(seq, min(seq + dice.choice([1, 1, 7, 60]), end))
                    await sender.send(story.y[rows], story.u[rows])
                    await asyncio.sleep(dice.uniform(0, 0.002))
                    if doom and rows.stop >= doom:
                        server.kill()
                        await asyncio.to_thread(server.start)
                        cut_short += server.status(PLANT)["next_seq"] < rows.stop
                        doom = None
        events = server.events()
        await asyncio.to_thread(wait_until, lambda: len(seen) >= len(events))
        subscriber.cancel()
        samples = server.metrics()["samples_total", PLANT]
        assert_history(server, PLANT, story.y, story.u)

    undisturbed = Monitor(sine_bank).feed(story.y, story.u, seq=0, run=sender.run)
    assert verdicts(events) == verdicts(undisturbed)
    assert seen == events
    assert samples == 21_000
    assert cut_short >= 5  # so the kills did lose samples, which had to be sent again


def test_a_restart_keeps_the_alarm_its_acknowledgement_and_the_ids(tmp_path, sine_bank, story):
    with QuickServer(tmp_path, sine_bank) as server:
        server.feed(PLANT, story.y[:725], story.u[:725])
        server.http.post(path_of(PLANT, "/acknowledge"), json={"by": "day shift"})
        server.http.put(path_of(PLANT, "/maintenance/y1"))
        before = server.status(PLANT), server.events()
        server.kill()
        server.start()
        assert (server.status(PLANT), server.events()) == before
        assert before[0]["alarm"]["acknowledged_by"] == "day shift"
        server.feed(PLANT, story.y[725:750], story.u[725:750])
        assert server.events(before[1][-1]["id"])[0]["missing"] == ["y1"]


def test_a_graceful_stop_stores_all_that_was_acknowledged(tmp_path, sine_bank):
    with QuickServer(tmp_path, sine_bank) as server:
        with server.gateway(PLANT) as gateway, server.connect("/v1/events") as subscriber:
            assert gateway.say(y=[[0] * 4] * 3)["durable_seq"] is None
            assert server.stop() == 0
            for socket in (gateway.socket, subscriber):
                wait_until(lambda socket=socket: socket.close_code == 1012)
        assert server.start().status(PLANT)["next_seq"] == 3
    assert "Traceback" not in server.log


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to limit a file's size")
def test_a_full_disk_is_told_to_the_gateway_and_loses_nothing(tmp_path, sine_bank, story):
    def limit_files(size):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with QuickServer(tmp_path, sine_bank) as server, server.connect("/v1/events") as subscriber:
        with server.gateway(PLANT) as gateway:
            gateway.say(y=story.y[:420], u=story.u[:420])
            assert gateway.say(type="flush")["durable_seq"] == 419
            limit_files((server.data_dir / "sensorjury.db-wal").stat().st_size)
            assert gateway.say(y=story.y[420:700], u=story.u[420:700])["durable_seq"] == 419
            assert gateway.farewell() == ("unavailable", 1013)

        assert server.http.get("/readyz").status_code == 503
        assert server.http.get("/healthz").status_code == 200
        assert server.metrics()["store_up",] == 0
        assert server.status(PLANT)["next_seq"] == 420
        posted = server.http.post(path_of(PLANT, "/measurements"), content=encode({"y": [0] * 4}))
        assert (posted.status_code, posted.json()["code"]) == (503, "unavailable")
        with server.gateway(PLANT) as gateway:
            assert gateway.hello["code"] == "unavailable"

        limit_files(resource.RLIM_INFINITY)
        wait_until(lambda: server.http.get("/readyz").status_code == 200)
        server.feed(PLANT, story.y[420:], story.u[420:])
        events = server.events()
        assert verdicts(events) == verdicts(Monitor(sine_bank).feed(story.y, story.u))
        assert [json.loads(subscriber.recv(60)) for _ in events] == events
        assert_history(server, PLANT, story.y, story.u)


def test_a_backup_of_a_running_service_restores_and_leaves_no_subscriber_deaf(
    tmp_path, sine_bank, story
):
    program("sqlite3")
    (command,) = [block for block in blocks("operations.md", "sh") if "backup.db" in block]
    with QuickServer(tmp_path, sine_bank) as server:
        (tmp_path / "sensorjury-data").symlink_to(server.data_dir)
        (tmp_path / "backup.new").write_text("left by a backup that was interrupted")
        for part in (slice(0, 300), slice(300, 700)):  # the second backup replaces the first
            server.feed(PLANT, story.y[part], story.u[part])
            subprocess.run(command, shell=True, cwd=tmp_path, check=True, timeout=60)
        backed_up = server.status(PLANT), server.events()
        server.feed(PLANT, story.y[700:], story.u[700:])
        last_seen = server.events()[-1]["id"]
        server.kill()

        shutil.rmtree(server.data_dir)
        server.data_dir.mkdir()
        shutil.copy(tmp_path / "backup.db", server.data_dir / "sensorjury.db")
        server.start()
        assert (server.status(PLANT), server.events()) == backed_up
        assert_history(server, PLANT, story.y[:700], story.u[:700])
        with server.connect(f"/v1/events?after={last_seen}") as subscriber:
            server.feed(PLANT, story.y[700:750], story.u[700:750])
            assert json.loads(subscriber.recv(60))["first_seq"] == 700


def test_two_processes_cannot_open_one_data_folder(tmp_path, shared, sine_bank):
    second = QuickServer(tmp_path, sine_bank)
    second.data_dir = shared.data_dir
    assert "another sensorjury is using this data folder" in second.refusal()


def test_a_data_folder_of_format_1_opens(tmp_path):
    server = QuickServer(tmp_path, FORMAT_1 / "bank.json")
    shutil.copytree(FORMAT_1 / "data", server.data_dir)
    with server:
        status = server.status(PLANT)
        assert (status["run"], status["next_seq"], status["maintenance"]) == ("first", 330, ["y1"])
        assert status["alarm"]["acknowledged_by"] == "night shift"
        assert status["alarm"]["isolated"] == ["y3"]
        last = server.events()[-1]
        assert (last["type"], last["sensor"]) == ("maintenance", "y1")
        server.feed(PLANT, [[None] * 4] * 20)
        window = server.events(last["id"])[0]
        assert (window["first_seq"], window["last_seq"], window["detected"]) == (300, 349, True)
        assert server.history(PLANT)["seq"] == list(range(330, 350))


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 3", "newer than this release"),
        ("UPDATE plants SET state = x'02'", "newer than this release"),
        ("UPDATE plants SET state = substr(state, 1, 100)", f"'{PLANT}': it is damaged"),
        (None, "not a database"),
    ],
)
def test_a_store_that_cannot_be_read_is_refused_and_left_alone(tmp_path, statement, cause):
    server = QuickServer(tmp_path, FORMAT_1 / "bank.json")
    database = shutil.copytree(FORMAT_1 / "data", server.data_dir) / "sensorjury.db"
    if statement:
        with closing(sqlite3.connect(database, isolation_level=None)) as connection:
            connection.execute(statement)
    else:
        database.write_text("something else entirely\n" * 100)
    before = database.read_bytes()
    assert cause in server.refusal()
    assert database.read_bytes() == before


def test_samples_with_no_seq_prove_nothing_across_a_restart(tmp_path, sine_bank):
    """The plant moves on while the service is down, and this gateway does not count its samples."""
    story = simulate(sine_bank.model, 3000, seed=2, attacks=[Attack("y3", "bias", 9, 2900)])
    y, u = (np.delete(each, slice(300, 1000), axis=0) for each in (story.y, story.u))
    assert Monitor(sine_bank).feed(y[:350], u[:350])[-1].evidence == "proved"
    with QuickServer(tmp_path, sine_bank) as server:
        server.feed(PLANT, y[:300], u[:300])
        server.kill()
        time.sleep(sine_bank.model.sample_time)
        server.start()
        server.feed(PLANT, y[300:], u[300:])
        proofs = [e for e in server.events() if e["type"] == "alarm" and e["evidence"] == "proved"]
    assert [(event["seq"], event["isolated"]) for event in proofs] == [(2200, ["y3"])]
