"""Addresses, tokens and TLS."""

import pytest

from sensorjury import InputError
from sensorjury_gateway.client import Client, RefusedError
from sensorjury_gateway.client.failover import Address
from sensorjury_service.tokens import issue, revoke
from tests.gateway.live import until


@pytest.mark.parametrize(
    ("url", "root", "plant"),
    [
        ("jury:8000", "ws://jury:8000", None),
        (" https://jury/behind/proxy/ ", "wss://jury/behind/proxy", None),
        ("HTTP://[::1]:80/v1/plants/tank", "ws://[::1]:80", "tank"),
        ("wss://jury/v1/plants/a%20b/measurements", "wss://jury", "a b"),
        ("ws://jury/v1/events", "ws://jury", None),
    ],
)
def test_forms_of_an_address(url, root, plant):
    address = Address.parse(url)
    assert (address.url("ws"), address.plant) == (root, plant)


@pytest.mark.parametrize(
    "url", ["", ",", "ftp://jury", "http://", "jury:port", "http://me:pw@jury", "jury?token=t"]
)
def test_a_bad_address_is_refused_at_once(url):
    with pytest.raises(InputError, match="address"):
        Client(url)


def client_of(server, role):
    return Client(server.url, token=server.tokens.get(role, role), ca_file=server.ca_file)


async def test_each_role_does_its_part_over_tls(locked):
    viewer = client_of(locked, "viewer")
    start = await viewer.last_event_id()
    async with client_of(locked, "gateway").sender(await viewer.find_plant()) as sender:
        await sender.send([3, 3, 3, 3])
    events = viewer.events(type="run", after=start)
    assert (await anext(events))["run"] == sender.run
    await events.aclose()


@pytest.mark.parametrize(
    ("role", "plant", "complaint"),
    [
        (None, "tank", "401.*SENSORJURY_TOKEN"),
        ("not-a-token", "tank", "401"),
        ("viewer", "tank", "403"),
        ("gateway", "tnak", "no plant is called 'tnak'"),
    ],
)
async def test_a_refusal_is_raised_and_not_retried(locked, role, plant, complaint):
    with pytest.raises(RefusedError, match=complaint):
        async with client_of(locked, role).sender(plant):
            pass


async def test_an_untrusted_certificate_is_refused(locked):
    client = Client(locked.url, token=locked.tokens["operator"])
    for request in (client.find_plant, client.last_event_id):
        with pytest.raises(RefusedError, match="certificate is not trusted"):
            await request()


async def test_a_revoked_token_ends_the_stream(locked):
    token = issue(locked.tokens_file, "gateway", name="leaver")
    headers = {"Authorization": f"Bearer {token}"}
    await until(lambda: locked.http.get("/v1/events", headers=headers).status_code == 403)
    with pytest.raises(RefusedError, match="revoked"):
        async with client_of(locked, token).sender("tank") as sender:
            revoke(locked.tokens_file, "leaver")
            await until(lambda: locked.status("tank")["gateway"] is None)
            await sender.send([3, 3, 3, 3])
