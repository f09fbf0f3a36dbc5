"""Replicas on real NATS servers."""

import asyncio
import json
import signal
import uuid
from contextlib import AsyncExitStack, ExitStack, aclosing

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from benchmarks.nats_servers import Nats
from sensorjury import Monitor
from sensorjury_design import Attack, simulate
from sensorjury_gateway.client import Client
from tests.service import stored_stream
from tests.service.harness import QuickServer, assert_history, path_of, renamed, verdicts
from tests.service.test_durability import FORMAT_1
from tests.support import program, wait_until

PLANT = "two-state-sine"
LEG = 1000  # samples, with one fault in their middle


@pytest.fixture
def replica(tmp_path, one_nats, sine_bank):
    """Starts one more replica of this test's cluster."""
    cluster = ["--nats", one_nats.urls, "--nats-stream", uuid.uuid4().hex]
    with ExitStack() as stack:

        def start(*options, bank=sine_bank):
            server = QuickServer(tmp_path / uuid.uuid4().hex, bank, options=[*cluster, *options])
            return stack.enter_context(server)

        yield start


def exports(server, plant=PLANT):
    return ("samples_total", plant) in server.metrics()


async def test_a_kill_a_pause_and_a_lost_leader_change_no_event(tmp_path, sine_bank):
    banks = [renamed(sine_bank, f"plant {i}") for i in range(6)]
    stories = [
        simulate(sine_bank.model, 4 * LEG, seed=i, attacks=attacks)
        for i in range(6)
        for attacks in [[Attack("y3", "uniform", 5, k, k + 500) for k in range(200, 4 * LEG, 900)]]
    ]
    seen = []

    async def subscribe(client):
        async with aclosing(client.events(after=0)) as events:
            async for event in events:
                seen.append(event)

    async def stream_until(end):
        for seq in range(senders[0].next_seq, end, 20):
            for sender, story in zip(senders, stories, strict=True):
                await sender.send(story.y[seq : seq + 20], story.u[seq : seq + 20])
            await asyncio.sleep(0.005)

    async def leg(number, fault):
        await stream_until(number * LEG + LEG // 2)
        fault()
        await stream_until((number + 1) * LEG)
        await asyncio.gather(*(sender.flush() for sender in senders))

    def owned_by(server):
        return server.metrics()["plants_owned",]

    async with AsyncExitStack() as stack:
        nats = stack.enter_context(Nats(program("nats-server"), tmp_path / "nats", 3))
        first, second, third = replicas = [
            stack.enter_context(QuickServer(tmp_path / name, *banks, options=["--nats", nats.urls]))
            for name in "abc"
        ]
        urls = [replica.url for replica in replicas]
        subscriber = asyncio.create_task(subscribe(Client(urls)))  # which meets each fault in turn
        senders = [
            await stack.enter_async_context(Client(urls[i % 3 :] + urls[: i % 3]).sender(name))
            for i, name in enumerate(bank.model.name for bank in banks)
        ]
        await asyncio.to_thread(wait_until, lambda: owned_by(first))
        await leg(0, first.kill)

        await asyncio.to_thread(first.start)
        assert owned_by(second)
        await leg(1, lambda: second.process.send_signal(signal.SIGSTOP))
        await leg(2, lambda: second.process.send_signal(signal.SIGCONT))
        await asyncio.to_thread(wait_until, lambda: sum(map(owned_by, replicas)) == len(banks))

        leader = nats.leader()
        await leg(3, lambda: nats.kill(leader))
        events = await asyncio.to_thread(third.events)
        await asyncio.to_thread(wait_until, lambda: len(seen) >= len(events))
        subscriber.cancel()
        assert nats.leader() != leader
        assert seen[: len(events)] == events == first.events()[: len(events)]
        for i, (bank, story) in enumerate(zip(banks, stories, strict=True)):
            assert_history(replicas[i % 3], bank.model.name, story.y, story.u)

    assert [event["id"] for event in events] == sorted({event["id"] for event in events})
    for bank, story, sender in zip(banks, stories, senders, strict=True):
        undisturbed = Monitor(bank).feed(story.y, story.u, seq=0, run=sender.run)
        stored = [event for event in events if event["plant"] == bank.model.name]
        assert verdicts(stored) == verdicts(undisturbed)
        assert ["y3"] in [event.get("isolated") for event in stored]
    assert not any("Traceback" in replica.log for replica in replicas)


def test_any_replica_serves_a_plant_and_only_its_owner_exports_it(replica, story):
    other, owner = replica(), replica()
    with other.connect("/v1/events") as subscriber, owner.gateway(PLANT) as gateway:
        gateway.say(y=story.y[:700], u=story.u[:700])
        gateway.say(type="flush")
        wait_until(lambda: other.status(PLANT) == owner.status(PLANT))
        assert exports(owner) and not exports(other)

        answer = other.http.post(path_of(PLANT, "/acknowledge"), json={"by": "day shift"})
        assert answer.json()["alarm"]["acknowledged_by"] == "day shift"
        assert other.http.put(path_of(PLANT, "/maintenance/y5")).status_code == 404
        assert gateway.say(y=story.y[700], u=story.u[700])["seq"] == 700  # it was not fenced
        events = other.events()
        assert events == owner.events() == [json.loads(subscriber.recv(60)) for _ in events]
        assert events[-1]["state"] == "acknowledged"


def test_a_gateway_at_another_replica_fences_the_owner(replica, story):
    old, new = replica(), replica()
    with old.gateway(PLANT) as first:
        first.say(y=story.y[:120], u=story.u[:120])
        first.say(type="flush")
        with new.gateway(PLANT) as second:
            assert second.hello["next_seq"] == 120
            assert first.farewell() == ("replaced", 4001)
            assert exports(new) and not exports(old)
    assert old.events()[-1]["type"] == "gateway"


def test_a_plant_whose_replica_and_gateway_both_died_falls_silent(replica):
    survivor, owner = replica("--silence-after", 2), replica("--silence-after", 2)
    with owner.gateway(PLANT) as gateway:
        gateway.say(y=[0] * 4)
        gateway.say(type="flush")
        owner.kill()
    wait_until(lambda: survivor.metrics().get(("silent", PLANT)))
    assert [event["state"] for event in survivor.events(type="silence")] == ["raised"]
    assert survivor.status(PLANT)["gateway"] is None


def test_a_replica_with_another_bank_refuses_the_plant_until_it_is_reloaded(replica, sine_bank):
    old = replica()
    old.feed(PLANT, [[0] * 4] * 10)
    new = replica(bank=sine_bank.replace(confirm_windows=3))
    with new.gateway(PLANT) as gateway:
        assert gateway.hello["code"] == "bank_mismatch"
    assert new.status(PLANT)["bank_mismatch"] and new.metrics()["bank_mismatch", PLANT] == 1
    assert "the cluster runs another bank" in new.log

    assert new.http.post("/v1/reload").json()["changed"] == [PLANT]
    assert new.feed(PLANT, [0] * 4)["seq"] == 10
    wait_until(lambda: old.status(PLANT)["bank_mismatch"])


def test_a_replica_sends_subscribers_away_while_nats_is_gone(tmp_path, sine_bank):
    with (
        Nats(program("nats-server"), tmp_path / "nats") as nats,
        QuickServer(tmp_path, sine_bank, options=["--nats", nats.urls]) as server,
    ):
        server.feed(PLANT, [0] * 4)
        with server.connect("/v1/events") as subscriber:
            nats.kill(0)
            with pytest.raises(ConnectionClosed, match="unavailable"):
                subscriber.recv(60)
        assert server.http.get("/readyz").status_code == 503
        with pytest.raises(InvalidStatus, match="503"), server.connect("/v1/events"):
            pass
        nats.start()
        wait_until(lambda: server.http.get("/readyz").status_code == 200)
        assert server.feed(PLANT, [0] * 4)["durable_seq"] == 1


def test_a_stream_of_format_1_opens_whole(tmp_path):
    stored = json.loads((FORMAT_1 / "stream.json").read_text())
    with Nats(program("nats-server"), tmp_path / "nats") as nats:
        asyncio.run(stored_stream.load(nats.urls, stored))
        with QuickServer(tmp_path, FORMAT_1 / "bank.json", options=["--nats", nats.urls]) as server:
            assert server.events()[: len(stored["events"])] == stored["events"]
            status, before = server.status(PLANT), stored["status"]
            for key in ("status", "run", "next_seq", "durable_seq", "maintenance", "bank"):
                assert status[key] == before[key]
            assert before["alarm"].items() <= status["alarm"].items()
            assert status["alarm"]["acknowledged_by"] == "night shift"
            assert server.metrics()["samples_total", PLANT] == 330
            assert server.http.get("/v1/events").json()["store"]

            server.feed(PLANT, [[None] * 4] * 20)
            (window,) = server.events(stored["events"][-1]["id"], type="window")
            assert (window["first_seq"], window["last_seq"], window["detected"]) == (300, 349, True)
            assert server.history(PLANT)["seq"] == list(range(330, 350))
