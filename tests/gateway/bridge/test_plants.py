"""From a real server of each protocol, through `sensorjury bridge`, to the real service."""

import asyncio

import pytest

from sensorjury import InputError
from sensorjury_design import design
from sensorjury_gateway.bridge.config import Config
from sensorjury_gateway.bridge.receiver import TagValue
from sensorjury_gateway.bridge.run import run
from sensorjury_gateway.client import Client, ReplacedError
from tests.gateway.bridge.equipment import ModbusPlant, MqttPlant, OpcUaPlant, SparkplugPlant
from tests.gateway.bridge.rig import (
    PASSWORD,
    bridge_process,
    log_of,
    reading,
    tank_model,
    write_config,
)
from tests.gateway.live import SENSORS, Relay, background, subscribed, until
from tests.service.harness import QuickServer, renamed

PLANTS = {
    "mqtt": MqttPlant,
    "sparkplug": SparkplugPlant,
    "opcua": OpcUaPlant,
    "modbus": ModbusPlant,
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    bank = design(tank_model())
    banks = [renamed(bank, name) for name in [*PLANTS, "spare", "north", "south"]]
    with QuickServer(tmp_path_factory.mktemp("service"), *banks, tokens=True) as server:
        yield server


@pytest.mark.parametrize("protocol", PLANTS)
async def test_an_outage_is_missing_data_and_a_liar_is_isolated(
    protocol, service, tank, certificates, tmp_path
):
    async def next_window(**expected):
        known = len(events)
        await until(lambda: any(expected.items() <= event.items() for event in events[known:]))

    plant = PLANTS[protocol](tank, certificates)
    path = write_config(
        tmp_path, plant.config | {"plant": protocol, "service": {"url": service.url}}
    )
    token = service.tokens["gateway"]
    if protocol == "opcua":
        await plant.build()  # the config names the server's certificate
    viewer = Client(service.url, token=service.tokens["viewer"])
    async with (
        subscribed(viewer.events(plant=protocol, after=0)) as events,
        bridge_process(path, SENSORJURY_TOKEN=token) as bridge,
    ):
        await until(lambda: "feeding" in log_of(path), 240)
        async with plant.running():
            await next_window(status="ok", missing=[], missing_inputs=[])
        await tank.rise(0.5)
        await next_window(status="blind", missing=SENSORS, missing_inputs=["inflow"])

        async with plant.running():
            await next_window(status="ok", missing=[], missing_inputs=[])
            assert service.events(plant=protocol, type="alarm") == []

            tank.bias["LT-102"] = 0.5
            await next_window(status="attack", isolated=["LT-102"])
        bridge.terminate()
        assert await asyncio.wait_for(bridge.wait(), 60) == 0

    alarms = service.events(plant=protocol, type="alarm")
    assert {name for alarm in alarms for name in alarm["isolated"]} == {"LT-102"}
    assert "trying again" in log_of(path)
    assert not any(text in log_of(path) for text in (PASSWORD, token, "Traceback"))


async def test_a_bridge_loses_no_step_to_an_outage_but_yields_to_a_rival(service, tank, tmp_path):
    def reached():
        return service.status("spare")["next_seq"]

    async def run_until_replaced(path):
        with pytest.raises(ReplacedError):
            await run(Config.load(path))

    plant, token = ModbusPlant(tank), service.tokens["gateway"]
    async with plant.running(), Relay(service) as relay:
        config = plant.config | {"plant": "spare", "service": {"url": relay.url, "token": token}}
        async with background(run_until_replaced(write_config(tmp_path, config))) as bridge:
            await until(reached)
            await relay.cut()
            before, polls = reached(), len(plant.requests)
            await until(lambda: len(plant.requests) > polls + 40)
            await relay.restore()
            await until(lambda: reached() > before + 20)
            assert service.metrics()["samples_lost_total", "spare"] == 0
            assert len(service.events(plant="spare", type="run")) == 1

            async with Client(service.url, token=token).sender("spare"):
                await until(bridge.done)


async def test_a_misspelt_tag_ends_the_bridge_with_the_nearest_name(service, tank, tmp_path):
    access = {"url": service.url, "token": service.tokens["gateway"]}
    config = ModbusPlant(tank).config | {"plant": "modbus", "service": access}
    tags = config["sources"][0]["modbus"]["tags"]
    tags["LT102"] = tags.pop("LT-102")
    with pytest.raises(InputError, match=r"no sensor or input 'LT102'; did you mean 'LT-102'\?"):
        await run(Config.load(write_config(tmp_path, config)))


async def test_one_bridge_feeds_several_plants_and_a_refusal_of_one_stops_no_other(
    service, tank, tmp_path, caplog
):
    """The tags are as for a recording: one has its unit in its name, and one is of no use."""

    def reached(name):
        return service.status(name)["next_seq"]

    plc, token = ModbusPlant(tank), service.tokens["gateway"]
    tags = plc.config["sources"][0]["modbus"]["tags"]
    tags |= {"LT-101 (m)": tags.pop("LT-101"), "spare": tags["LT-102"]}
    section = {"token": token, "sources": plc.config["sources"]}
    config = {
        "service": {"url": service.url},
        "plants": dict.fromkeys(["north", "south", "west"], section),
    }
    async with (
        plc.running(),
        background(run(Config.load(write_config(tmp_path, config)))) as bridge,
    ):
        for name in ("north", "south"):
            await until(lambda name=name: reached(name) and not service.status(name)["missing"])
        async with Client(service.url, token=token).sender("south"):
            await until(lambda: "south is not being fed" in caplog.text)
            before = reached("north")
            await until(lambda: reached("north") > before + 2)
        assert not bridge.done()
    assert "west is not being fed" in caplog.text and "has no use for spare" in caplog.text


@pytest.mark.parametrize("protocol", ["sparkplug", "modbus"])
async def test_a_float32_that_holds_its_missing_code_is_missing(
    protocol, tank, certificates, tmp_path
):
    honest = tank.read()
    tank.read = lambda: honest | {"LT-102": -9999.9}
    plant = PLANTS[protocol](tank, certificates)
    plant.config["sources"][0][protocol]["tags"]["LT-102"]["missing"] = [-9999.9]
    async with plant.running(), reading(tmp_path, plant.config) as receiver:
        await until(lambda: receiver.latest["LT-101"].value)
        assert receiver.latest["LT-102"] == TagValue(None, "it reads -9999.9")
