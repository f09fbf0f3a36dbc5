import asyncio
import subprocess
import sys
from datetime import UTC, datetime

import numpy as np
import pytest

from sensorjury import SampleError
from sensorjury_gateway.client import Client, ReplacedError, ServiceError
from tests.gateway.live import SENSORS, Relay, until
from tests.service.harness import verdicts
from tests.support import blocks

LEVELS = [3.0, 3.01, 3.02, 3.03]


def readings(server, plant):
    return [sensor["reading"] for sensor in server.status(plant)["sensors"]]


def test_the_manuals_example(server):
    script = blocks("client.md", "python")[0].replace("http://127.0.0.1:8000", server.url)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("faulty: LT-102\n", "")


@pytest.mark.parametrize(("rows", "buffer"), [(1, 100_000), (3000, 100_000), (70, 200), (500, 99)])
async def test_events_do_not_depend_on_batches_or_the_buffer(
    server, plant, story, undisturbed, rows, buffer
):
    async with Client(server.url).sender(plant, buffer=buffer) as sender:
        for seq in range(0, 3000, rows):
            await sender.send(story.y[seq : seq + rows], story.u[seq : seq + rows])
            assert sender.pending <= buffer
    assert (sender.pending, sender.dropped, sender.alarm) == (0, 0, True)
    assert server.status(plant)["durable_seq"] == 2999
    assert verdicts(server.events(plant=plant)) == undisturbed(plant, sender.run)


async def test_forms_of_a_sample(server, plant):
    named = dict(zip(SENSORS[::-1], LEVELS[::-1], strict=True))
    forms = [
        (named, {"inflow": 0.9}, LEVELS),
        ([3, None, np.nan, np.inf], 0.9, [3, None, None, None]),
        ({name: [3, level] for name, level in named.items()}, [0.9, 0.9], LEVELS),
        ([named, {"LT-102": 3}], None, [None, 3, None, None]),
    ]
    async with Client(server.url).sender(plant) as sender:
        assert (sender.sensors, sender.inputs) == (tuple(SENSORS), ("inflow",))
        for y, u, expected in forms:
            await sender.send(y, u)
            await sender.flush()
            assert readings(server, plant) == expected
    assert sender.next_seq == 6


async def test_a_bad_sample_is_refused_and_the_stream_goes_on(server, plant):
    mistakes = [
        ({"y": [1, 2, 3]}, "needs 4 values"),
        ({"y": {"LT101": 1}}, "did you mean 'LT-101'"),
        ({"y": [1, 2, 3, "4"]}, "not a number"),
        ({"y": [LEVELS] * 2, "u": [[1]] * 3}, "a row for each"),
        ({"y": LEVELS, "time": datetime(2026, 1, 1)}, "no zone"),
        ({"y": LEVELS, "seq": 0}, "sent already"),
        ({"y": LEVELS, "seq": 2**53}, "below 2"),
    ]
    async with Client(server.url).sender(plant) as sender:
        await sender.send(LEVELS)
        for keys, complaint in mistakes:
            with pytest.raises(SampleError, match=complaint):
                await sender.send(**keys)
        await sender.send(LEVELS)
    assert server.status(plant)["next_seq"] == 2
    with pytest.raises(ServiceError, match="closed"):
        await sender.send(LEVELS)


async def test_seq_time_and_rho_reach_the_monitor(server, plant):
    """With no inflow the tank would drain, but for rho."""
    async with Client(server.url).sender(plant) as sender:
        start = datetime(2026, 3, 13, tzinfo=UTC)
        await sender.send([LEVELS] * 200, [0] * 200, rho=[0.09] * 200, seq=50, time=start)
    last = server.events(plant=plant, type="window")[-1]
    assert (last["last_seq"], last["status"]) == (249, "ok")
    assert last["time"].startswith("2026-03-13T03:19:00")


async def test_an_array_may_be_reused_while_it_waits(server, plant):
    async with Relay(server) as relay, Client(relay.url).sender(plant) as sender:
        await relay.cut()
        row = np.array(LEVELS)
        await sender.send(row)
        row[:] = 0
        await relay.restore()
    assert readings(server, plant) == LEVELS


async def test_a_new_sender_begins_a_run_unless_it_resumes(server, plant):
    client, starts = Client(server.url), []
    for resume in (False, True, False):
        async with client.sender(plant, resume=resume) as sender:
            starts.append((sender.run, sender.next_seq))
            await sender.send([LEVELS] * 5)
    assert [seq for _, seq in starts] == [0, 5, 0]
    assert starts[0][0] == starts[1][0] != starts[2][0] == server.status(plant)["run"]


async def test_a_full_buffer_makes_send_wait(server, plant):
    async with Relay(server) as relay, Client(relay.url).sender(plant, buffer=10) as sender:
        await relay.cut()
        sending = asyncio.create_task(sender.send([LEVELS] * 25))
        await asyncio.wait([sending], timeout=0.2)
        assert (sending.done(), sender.pending) == (False, 10)
        await relay.restore()
        await sending
    assert server.metrics()["samples_total", plant] == 25


async def test_a_full_buffer_may_drop_its_oldest_which_count_as_lost(server, plant):
    small = {"buffer": 10, "when_full": "drop"}
    async with Relay(server) as relay, Client(relay.url).sender(plant, **small) as sender:
        await sender.send(LEVELS)
        await sender.flush()
        await relay.cut()
        for _ in range(25):
            await sender.send(LEVELS)
        assert (sender.pending, sender.dropped) == (10, 15)
        await relay.restore()
    metrics = server.metrics()
    assert (metrics["samples_total", plant], metrics["samples_lost_total", plant]) == (11, 15)


async def test_a_replaced_sender_stops_and_does_not_fight(server, plant):
    client = Client(server.url)
    with pytest.raises(ReplacedError):
        async with client.sender(plant) as first, client.sender(plant):
            await first.send(LEVELS)
            await first.flush()
    assert len(server.events(plant=plant, type="gateway")) == 1


async def test_samples_become_durable_and_free_the_buffer_without_a_flush(server, plant):
    async with Client(server.url).sender(plant) as sender:
        await sender.send([LEVELS] * 100)
        await until(lambda: server.status(plant)["durable_seq"] == 99)
        await sender.send(LEVELS)
        await until(lambda: sender.pending == 1)
