"""From the real service, through the bridge, to a real broker and a web server."""

import json
import os
import shutil
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from websockets.asyncio.server import serve

from sensorjury import InputError
from sensorjury_gateway.bridge.alarms import forwarder
from sensorjury_gateway.bridge.alarms.state import State, StateFile
from sensorjury_gateway.bridge.config import Config
from sensorjury_gateway.bridge.run import run
from sensorjury_gateway.client import RefusedError
from tests.gateway.bridge.alarm_rig import KEY, attack, forwarding, is_stored
from tests.gateway.bridge.equipment import Mosquitto
from tests.gateway.bridge.rig import bridge_process, check, log_of, manual_config, write_config
from tests.gateway.live import background, until
from tests.support import free_port

STATE_FILES = Path(__file__).parent


def add_broker(config, broker):
    outlet = manual_config("alarms-out.md")["alarms"]["to"][1]
    config["alarms"]["to"].append({"mqtt": outlet["mqtt"] | broker.address})


@asynccontextmanager
async def listening(broker):
    heard = []

    async def listen():
        async for message in client.messages:
            heard.append((message.topic.value, message.qos, json.loads(message.payload)))

    async with broker.client() as client, background(listen()):
        await client.subscribe("sensorjury/#", qos=1)
        yield heard


async def test_alarms_reach_both_outlets_and_a_killed_bridge_resumes(
    service, config, pager, certificates, tmp_path
):
    add_broker(config, broker := Mosquitto(certificates))
    path = write_config(tmp_path, config)
    attack(service)  # before the bridge's first start, so not its business
    async with broker.running(), listening(broker) as heard:
        async with bridge_process(path) as bridge:
            await until(lambda: "forwarding alarms" in log_of(path))
            events = attack(service)
            await until(lambda: is_stored(tmp_path, events[-1]))
            pager.status = 503
            events += attack(service, "pond+1")
            await until(lambda: "HTTP 503" in log_of(path) and len(heard) == len(events))
            bridge.kill()
        pager.status = 200
        events += attack(service)
        async with forwarding(tmp_path, config):
            await until(lambda: is_stored(tmp_path, events[-1]) and heard[-1][2] == events[-1])

    assert pager.events == events
    assert list({event["id"]: event for *_, event in heard}.values()) == events
    topics = {(topic, qos) for topic, qos, _ in heard}
    assert topics == {("sensorjury/tank/alarm", 1), ("sensorjury/pond_1/alarm", 1)}
    store = service.http.get("/v1/events").json()["store"]
    assert pager.requests[-1]["Authorization"] == KEY
    assert pager.requests[-1]["Link"].startswith(f"<{service.url}/#/incidents/{events[-1]['id']}>")
    assert pager.requests[-1]["Idempotency-Key"] == f'"sensorjury-{store}-{events[-1]["id"]}"'
    written = log_of(path) + (tmp_path / "alarms-state.json").read_text()
    assert not any(text in written for text in (KEY, "secret-path", service.tokens["viewer"]))


async def test_an_outlet_that_is_down_is_retried_and_holds_up_no_other(
    service, config, pager, certificates, tmp_path, caplog
):
    add_broker(config, broker := Mosquitto(certificates))
    config["alarms"]["to"][1]["mqtt"]["retain"] = True
    pager.status = 302
    async with forwarding(tmp_path, config | {"plant": "tank"}):
        attack(service, "pond+1")
        events = attack(service)
        await until(lambda: len(pager.requests) >= 2)
        pager.status = 200
        await until(lambda: pager.events == events and "nothing is listening" in caplog.text)
        async with broker.running():
            await until(lambda: is_stored(tmp_path, events[-1]))
            async with listening(broker) as heard:
                assert (await until(lambda: heard))[0][2] == events[-1]


@pytest.mark.parametrize("new_attacks", [1, 3], ids=["fewer ids", "more ids"])
@pytest.mark.parametrize("bridge", ["running", "stopped"])
async def test_a_new_store_hides_no_alarm_and_repeats_no_key(
    service, config, pager, tmp_path, bridge, new_attacks
):
    def replace_store():
        """Without yielding, so that a running bridge sees the new store only when it is full."""
        service.kill()
        shutil.rmtree(service.data_dir)
        service.start()
        for _ in range(new_attacks):
            events.extend(attack(service))

    async with forwarding(tmp_path, config):
        events = attack(service) + attack(service)
        await until(lambda: is_stored(tmp_path, events[-1]))
        if bridge == "running":
            replace_store()
            await until(lambda: pager.events == events)
    if bridge == "stopped":
        replace_store()
        async with forwarding(tmp_path, config):
            await until(lambda: pager.events == events)
    assert len({request["Idempotency-Key"] for request in pager.requests}) == len(events)


async def test_a_service_that_names_no_store_is_followed_by_its_ids(pager, tmp_path, monkeypatch):
    def handshake(connection, request, response):
        response.headers["Last-Event-Id"] = str(max((e["id"] for e in stored), default=0))

    async def subscription(socket):
        after = parse_qs(urlsplit(socket.request.path).query).get("after", ["inf"])[0]
        for event in stored:
            if event["id"] > float(after):
                await socket.send(json.dumps(event))
        await socket.wait_closed()

    monkeypatch.setattr(forwarder, "CHECK_STORE_EVERY", 0.1)
    state_file = shutil.copy(STATE_FILES / "format-1/alarms-state.json", tmp_path)
    stored = [{"id": id, "type": "alarm"} for id in (60, 61)]
    async with serve(subscription, "127.0.0.1", port := free_port(), process_response=handshake):
        outlet = {"webhook": {"url": pager.url, "tls": {"ca_file": "ca.pem"}}}
        alarms = {"state_file": state_file, "to": [outlet]}
        async with forwarding(
            tmp_path, {"service": {"url": f"127.0.0.1:{port}"}, "alarms": alarms}
        ):
            await until(lambda: is_stored(tmp_path, {"id": 61}))
            stored = [{"id": 3, "type": "alarm"}]
            await until(lambda: is_stored(tmp_path, {"id": 3}))
    keys = [request["Idempotency-Key"] for request in pager.requests]
    assert keys == ['"sensorjury-61"', '"sensorjury-3"']
    assert json.loads(Path(state_file).read_text())["format"] == 1


async def test_a_state_file_of_format_1_keeps_its_place(service, config, pager, tmp_path):
    shutil.copy(STATE_FILES / "format-1/alarms-state.json", tmp_path)
    events = attack(service) + attack(service) + attack(service)
    unsent = [event for event in events if event["id"] > 60]
    assert 0 < len(unsent) < len(events)
    async with forwarding(tmp_path, config):
        await until(lambda: is_stored(tmp_path, events[-1]))
    assert pager.events == unsent


def test_a_state_file_of_format_2_opens_whole():
    state = StateFile(STATE_FILES / "format-2/alarms-state.json").load()
    [(key, [alert])] = state.alerts.items()
    assert (state.store, state.delivered) == ("5f0c2a9e41d7b386", {key: 17})
    assert (alert.plant, alert.started, alert.has_ended) == ("tank", 1773439200, False)


@pytest.mark.parametrize("damage", [b"", b"\0" * 60, b'{"format": 1, "deliv'])
async def test_a_damaged_state_file_has_every_alarm_sent_again(
    service, config, pager, tmp_path, damage
):
    events = attack(service)
    (tmp_path / "alarms-state.json").write_bytes(damage)
    async with forwarding(tmp_path, config):
        await until(lambda: pager.events == events)
    assert (tmp_path / "alarms-state.json.damaged").read_bytes() == damage


async def test_the_state_is_on_disk_before_it_takes_the_old_ones_place(tmp_path, monkeypatch):
    path, synced = tmp_path / "state.json", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.fstat(fd).st_size, path.exists()))
    )
    await StateFile(path).save(State(delivered={"outlet": 1}))
    assert synced == [(path.stat().st_size, False)]


async def test_check_sends_each_outlet_a_test_and_shows_a_refusal_without_its_secrets(
    config, pager, certificates, tmp_path
):
    add_broker(config, broker := Mosquitto(certificates))
    path = write_config(tmp_path, config | {"plant": "tank"})
    async with broker.running(), listening(broker) as heard:
        assert (await check(path, "--no-outlets")).exit_code == 0
        assert pager.requests == []
        assert (await check(path)).exit_code == 0
        assert [event["type"] for event in pager.events] == ["test"]
        assert (await until(lambda: heard))[0][0] == "sensorjury/tank/test"

    pager.status = 403
    pager.reply = f"Cannot POST /hooks/secret-path\n\x1b with {KEY.split()[1]} {'!' * 9999}"
    result = await check(path)
    assert result.exit_code == 1
    assert f"  HTTP 403: Cannot POST … with … {'!' * 279}\n" in result.output
    assert "  nothing is listening" in result.output
    assert not (tmp_path / "alarms-state.json").exists()


async def test_what_retrying_cannot_cure_ends_the_bridge(service, config, tmp_path, monkeypatch):
    path = write_config(tmp_path, config)
    (tmp_path / "alarms-state.json").write_text('{"format": 3}')
    with pytest.raises(InputError, match="newer"):
        await run(Config.load(path))

    (tmp_path / "alarms-state.json").unlink()
    monkeypatch.setenv("VIEWER_TOKEN", service.tokens["gateway"])
    with pytest.raises(RefusedError, match=r"viewer's token in `alarms\.token`"):
        await run(Config.load(path))
