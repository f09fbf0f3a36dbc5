"""Validated values: from the real service, through the bridge, to a real broker."""

import asyncio
import json
from contextlib import asynccontextmanager

import pytest

from sensorjury import InputError
from sensorjury_design import Attack, simulate
from sensorjury_gateway.bridge.config import Config
from sensorjury_gateway.bridge.run import run
from sensorjury_gateway.bridge.sources.mqtt import OUR_OWN
from sensorjury_gateway.bridge.values.outlet import Sample, ValuesOutlet
from sensorjury_gateway.client import RefusedError
from tests.gateway.bridge.equipment import Mosquitto
from tests.gateway.bridge.rig import check, manual_config, reading, write_config
from tests.gateway.live import SENSORS, Relay, background, until
from tests.service.harness import QuickServer, renamed

PLANT_TOPIC, STATUS_TOPIC = "works/tank", "sensorjury/tank/status"


@pytest.fixture(scope="module")
def service(tmp_path_factory, tank_bank):
    banks = [tank_bank, renamed(tank_bank, "pond+1")]
    with QuickServer(tmp_path_factory.mktemp("service"), *banks, tokens=True) as server:
        yield server


@pytest.fixture
def broker(certificates):
    return Mosquitto(certificates)


@pytest.fixture
def config(service, broker, monkeypatch):
    """The manual's, with a topic for each plant as well."""
    monkeypatch.setenv("VIEWER_TOKEN", service.tokens["viewer"])
    config = manual_config("values-out.md") | {"service": {"url": service.url}}
    outlet = config["values"]["to"][0]["mqtt"] | broker.address
    config["values"]["to"] = [{"mqtt": outlet}, {"mqtt": outlet | {"topic": "works/{plant}"}}]
    return config


@asynccontextmanager
async def listening(broker):
    """Each topic's messages."""
    heard = {}

    async def listen():
        async for message in client.messages:
            text = message.payload.decode()
            heard.setdefault(message.topic.value, []).append(
                json.loads(text) if "{" in text else text
            )

    async with broker.client() as client, background(listen()):
        await client.subscribe("#", qos=1)
        yield heard


def last(heard, topic):
    return heard.get(topic, [{}])[-1]


def qualities(heard):
    """What a subscriber is left with, by each sensor's topic and by the plant's."""
    by_sensor = [last(heard, f"sensorjury/tank/values/{name}").get("quality") for name in SENSORS]
    return {*by_sensor, *last(heard, PLANT_TOPIC).get("quality", {"": None}).values()}


async def feed_until(service, condition):
    """A steady tank. A sample that comes before the bridge has subscribed is not published."""
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.to_thread(service.feed, "tank", [[3] * 4] * 200, [[0.9]] * 200)


async def test_a_failed_sensors_value_is_close_to_the_truth_and_is_bad_once_the_bridge_stops(
    service, config, broker, tank_bank, tmp_path
):
    story = simulate(tank_bank.model, 400, seed=3, attacks=[Attack("LT-102", "bias", 0.5, 300)])
    topic = "sensorjury/tank/values/LT-102"
    async with broker.running(), listening(broker) as heard:
        async with background(run(Config.load(write_config(tmp_path, config)))):
            await feed_until(service, lambda: qualities(heard) == {"good"})
            for seq in range(0, 400, 20):
                rows = slice(seq, seq + 20)
                service.feed("tank", story.y[rows], story.u[rows], run="fault", seq=seq)
                await until(lambda end=seq + 19: last(heard, topic)["seq"] == end)
            whole = await until(
                lambda: last(heard, PLANT_TOPIC)["seq"] == 399 and last(heard, PLANT_TOPIC)
            )
            failed = heard[topic][-80:]
            assert last(heard, STATUS_TOPIC) == "online"
            async with listening(broker) as later:
                await until(lambda: later)
            assert later == {STATUS_TOPIC: ["online"]}  # no value is retained
        await until(lambda: qualities(heard) == {"bad"} and last(heard, STATUS_TOPIC) == "offline")

    assert {message["quality"] for message in failed} == {"substituted"}
    truth = story.x[320:, 0]
    assert [message["value"] for message in failed] == pytest.approx(truth, abs=0.05)
    assert min(story.y[320:, 1] - truth) > 0.45
    assert whole["quality"] == dict.fromkeys(SENSORS, "good") | {"LT-102": "substituted"}
    assert (whole["values"]["LT-101"], whole["time"]) == (story.y[-1, 0], failed[-1]["time"])
    service.feed("tank", [[3] * 4] * 400, [[0.9]] * 400, run="steady", seq=0)


async def test_no_good_outlasts_the_service_or_the_bridges_link(service, config, broker, tmp_path):
    def is_good():
        return qualities(heard) == {"good"} and last(heard, STATUS_TOPIC) == "online"

    async with (
        broker.running(),
        listening(broker) as heard,
        Relay(service) as to_service,
        Relay(broker) as to_broker,
    ):
        config["service"]["url"] = to_service.url
        for entry in config["values"]["to"]:
            entry["mqtt"] |= {"port": to_broker.port, "timeout": 0.5}
        async with background(run(Config.load(write_config(tmp_path, config)))):
            await feed_until(service, is_good)
            await to_service.cut()
            await until(
                lambda: qualities(heard) == {"bad"} and last(heard, STATUS_TOPIC) == "offline"
            )
            assert set(last(heard, PLANT_TOPIC)["values"].values()) == {None}

            await to_service.restore()
            await feed_until(service, is_good)
            async with background(feed_until(service, lambda: False)):
                await to_broker.cut()  # as a kill would, so only the will can speak
                await until(lambda: last(heard, PLANT_TOPIC)["time"] is None)
                await until(lambda: last(heard, STATUS_TOPIC) == "offline")
                assert set(last(heard, PLANT_TOPIC)["quality"].values()) == {"bad"}
                await to_broker.restore()
                await until(is_good)


async def test_check_tries_the_broker_and_the_service(service, config, broker, tmp_path):
    del config["plant"]
    async with broker.running(), listening(broker) as heard:
        result = await check(write_config(tmp_path, config | {"plants": ["pond+1", "lake"]}))
        await until(lambda: len(heard) == 4)
    assert {"works/pond%2B1/test", "sensorjury/pond%2B1/values/sensorjury-test"} <= heard.keys()
    assert result.exit_code == 1
    assert "works/pond%2B1\n  took a test" in result.output
    assert "works/lake\n  the service has no plant 'lake'" in result.output


async def test_what_retrying_cannot_cure_is_named(service, config, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no plant 'lake'"):
        await run(Config.load(write_config(tmp_path, config | {"plant": "lake"})))
    monkeypatch.setenv("VIEWER_TOKEN", service.tokens["gateway"])
    with pytest.raises(RefusedError, match=r"viewer's token in `values\.token`"):
        await run(Config.load(write_config(tmp_path, config)))


async def test_any_name_is_one_level_of_its_own_and_no_source_reads_it_back(
    broker, config, tmp_path
):
    names = ["a/b", "a_b", "a%2Fb", "+", "#", "$SYS", "{plant}", "new\nline", "å"]
    sample = Sample(dict.fromkeys(names, 1.0), dict.fromkeys(names, "good"), seq=0)
    messages = ValuesOutlet(host="h", topic="{sensor}/{plant}").messages_of("{sensor}", sample)
    tags = {"x": {"topic": "a_b/{sensor}", "field": "value", "retained": True}}
    source = {
        "plant": "other",
        "sources": [{"mqtt": config["values"]["to"][0]["mqtt"] | {"tags": tags}}],
    }
    async with broker.running(), listening(broker) as heard, broker.client() as client:
        for topic, payload in messages.items():
            await client.publish(topic, payload, qos=1, retain=True)
        await until(lambda: len(heard) == len(names))
        async with reading(tmp_path, source) as receiver:
            await until(lambda: receiver.latest["x"].note == OUR_OWN)
    assert {topic.split("/", 1)[1] for topic in heard} == {"{sensor}"}
    assert [message["sensor"] for [message] in heard.values()] == names
