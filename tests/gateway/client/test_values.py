"""`Client.values`."""

import asyncio
from contextlib import aclosing

import pytest

from sensorjury_gateway.client import Client, RefusedError, newest
from tests.gateway.live import SENSORS, Relay, background, subscribed, until
from tests.support import free_port


async def feed_until(server, plant, condition):
    """A sample that comes before the client has subscribed is not sent."""
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.to_thread(server.feed, plant, [3, 3, 3, 3], [0.9])


async def test_values_come_from_whichever_address_works(server, plant):
    async with Relay(server) as relay:
        client = Client([f"127.0.0.1:{free_port()}", relay.url, server.url])
        async with subscribed(client.values(plant)) as samples:
            await feed_until(server, plant, lambda: samples)
            await relay.cut()
            before = server.status(plant)["next_seq"]
            await feed_until(server, plant, lambda: samples[-1]["seq"] >= before)
    assert samples[-1]["values"] == dict.fromkeys(SENSORS, 3)
    assert list(samples[-1]["quality"]) == SENSORS


async def test_a_caller_that_has_fallen_behind_skips_ahead(server, plant, monkeypatch):
    monkeypatch.setattr(newest, "MAX_LAG", -1)
    client = Client(server.url)
    async with aclosing(client.values(plant)) as values, subscribed(client.values(plant)) as other:
        async with background(anext_of(values)) as first:
            await feed_until(server, plant, lambda: first.done() and other)
        end = server.feed(plant, [[3] * 4] * 50, [[0.9]] * 50)["seq"]
        await until(lambda: other[-1]["seq"] == end)
        assert (await anext(values))["seq"] > first.result()["seq"] + 1


async def anext_of(values):
    return await anext(values)


async def test_values_take_a_viewers_token_over_tls_and_a_plant_that_exists(locked):
    def client(role):
        return Client(locked.url, token=locked.tokens[role], ca_file=locked.ca_file)

    async with subscribed(client("viewer").values("tank")) as samples:
        await feed_until(locked, "tank", lambda: samples)
    with pytest.raises(RefusedError, match="HTTP 403"):
        await anext(client("gateway").values("tank"))
    with pytest.raises(RefusedError, match=r"HTTP 404.*lake"):
        await anext(client("viewer").values("lake"))
