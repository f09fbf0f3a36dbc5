"""The senders of one client, on the socket that they share and without it."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from sensorjury_gateway.client import Client, RefusedError, ReplacedError
from tests.gateway.live import Relay
from tests.service.harness import verdicts

LEVELS = [3.0, 3.01, 3.02, 3.03]


class OlderService(Relay):
    """Makes the shared socket a route that the service does not have."""

    async def _copy(self, reader, writer):
        first = await reader.read(2**16)
        writer.write(first.replace(b"GET /v1/measurements", b"GET /v1/not-invented"))
        await super()._copy(reader, writer)


@pytest.mark.parametrize(("relay", "sockets"), [(Relay, 1), (OlderService, 3)])
async def test_plants_share_a_socket_if_they_can_and_survive_a_cut(
    server, story, undisturbed, relay, sockets
):
    plants = [server.unused.pop() for _ in range(3)]
    async with relay(server) as way, AsyncExitStack() as stack:
        client = Client(way.url)
        senders = [await stack.enter_async_context(client.sender(plant)) for plant in plants]
        assert len({server.status(plant)["gateway"] for plant in plants}) == sockets
        for seq in range(0, 3000, 100):
            for sender in senders:
                await sender.send(story.y[seq : seq + 100], story.u[seq : seq + 100])
            if seq == 1000:
                await way.cut()
                await way.restore()
        await asyncio.gather(*(sender.flush() for sender in senders))
        assert len({server.status(plant)["gateway"] for plant in plants}) == sockets
    for sender in senders:
        events = server.events(plant=sender.plant)
        assert verdicts(events) == undisturbed(sender.plant, sender.run)
        assert "gateway" not in {event["type"] for event in events}


async def test_one_plants_trouble_does_not_touch_anothers_socket(server, plant):
    troubled = server.unused.pop()
    async with Relay(server) as relay:
        client = Client(relay.url)
        async with client.sender(plant) as calm:
            with pytest.raises(RefusedError, match="tnak"):
                async with client.sender("tnak"):
                    pass
            with pytest.raises(RefusedError, match="rho"):
                async with client.sender(troubled) as sender:
                    for _ in range(5):  # whose errors must not reach the next sender
                        await sender.send(LEVELS, rho=[1, 2, 3])
            with pytest.raises(ReplacedError):
                async with client.sender(troubled) as sender, Client(server.url).sender(troubled):
                    await sender.send(LEVELS)
                    await sender.flush()
            await calm.send(LEVELS)
        assert relay.connections == 1
    assert server.status(plant)["durable_seq"] == 0
