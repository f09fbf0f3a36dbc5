import sys

import pytest

from sensorjury import InputError
from sensorjury_gateway.bridge.config import Config
from tests.gateway.bridge.equipment import ModbusPlant, Mosquitto
from tests.gateway.bridge.rig import check, manual_config, write_config
from tests.support import blocks

MQTT = "plant: tank\nsources:\n- mqtt:\n    host: h\n    tags: {a: {topic: t}}\n"
MODBUS = "plant: tank\nsources:\n- modbus:\n    host: h\n    tags:\n      a: "
OPCUA = "plant: tank\nsources:\n- opcua:\n    url: opc.tcp://h\n    tags: {a: {node: i=1}}\n"
VALUES = "values:\n  to:\n  - mqtt:\n      host: h\n      "
HOOK = "alarms:\n  state_file: s\n  to:\n  - webhook: "


def load(folder, text):
    (folder / "bridge.yaml").write_text(text, encoding="utf-8")
    return Config.load(folder / "bridge.yaml")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("plant: tank", "nothing to do"),
        (MQTT.replace("plant: tank\n", ""), "plant: is required"),
        (MQTT.replace("mqtt", "mqt"), "line 3.*did you mean 'mqtt'"),
        (MQTT.replace("topic: t", "topic: t/#"), "line 5.*wildcards"),
        (MQTT.replace("host: h", "host: h:1883"), "the port has a key of its own"),
        (MQTT.replace("{a: {topic: t}}", "{}"), "tags: is empty"),
        (MQTT + "- mqtt: {host: i, tags: {a: {topic: u}}}", "line 6.*an earlier source too"),
        (MQTT + "- {}", "exactly one of the keys mqtt, sparkplug, opcua, modbus"),
        (MQTT + "    password: {env: NO_SUCH_VARIABLE}", "NO_SUCH_VARIABLE is not set"),
        (MQTT + "    password: {file: absent}", "absent: cannot be read"),
        (MQTT + "    password: hunter2", "needs a username"),
        (MQTT + "    tls: {ca_file: bridge.yaml}", "expected a CA certificate"),
        (MQTT + "    tls: {key_file: k}", "needs its cert_file"),
        (MQTT + "service: {url: 'ftp://h'}", "line 6.*not an address"),
        (MQTT + "plants: [pond]", "line 1.*cannot stand beside `plants`"),
        ("plants: [{name: tank}]", "each plant's name as a key"),
        ("plants:\n  a:\n    sources: [{mqtt: {host: h, tags: {}}}]", r"line 3.*plants\.a.*empty"),
        (VALUES + "port: 1", "needs `plant` or `plants`"),
        (MQTT + VALUES + "topic: '{sensor}'", "line 10.*covers t, which a source reads"),
        (MQTT + VALUES + "status_topic: t", "covers t"),
        (MQTT + VALUES + "topic: v/{tag}", "only {plant} and {sensor}"),
        (MQTT + VALUES + "topic: v/#", "wildcards"),
        ("plants: [a, b]\n" + VALUES + "topic: v/{sensor}", "needs {plant} in it"),
        ("plants: [a, b]\n" + VALUES + "client_id: me", "two connections have the client_id 'me'"),
        (MQTT + "format: 2", "newer"),
        (MODBUS + "{address: 0}", "line 6.*needs a `type`"),
        (MODBUS + "{address: 0, table: coil, type: int16}", "one bit"),
        (MODBUS + "{address: 0, type: int16, bit: 16}", "`bit` counts from 0"),
        (MODBUS + "{address: 0, type: float32, bit: 0}", "whole-number"),
        (MODBUS + "{address: 65535, type: int32}", "past address 65535"),
        (MODBUS + "{address: 0, type: int16, missing: 0x8000}", "reads 32768 as -32768"),
        (MODBUS + "{address: 0, type: int16, scale: 0}", "would freeze"),
        (MQTT + "    tls:", "line 6.*tls: is empty"),
        (MQTT + "    password: ${SECRET}", "write {env: VARIABLE}"),
        (OPCUA.replace("i=1", "Level"), "like ns=2"),
        (OPCUA + "    security:", "security: is empty"),
        (OPCUA + "    password: hunter2", "needs a username"),
        (HOOK + "{url: 'http://h', format: discord}", "'alertmanager', 'slack' or 'teams'"),
        (HOOK + "{url: 'http://h', min_firing: 5}", "only for `format: alertmanager`"),
        (HOOK + "http://h\n  console_url: jury.example", "line 5.*like https://"),
        (HOOK + "{url: 'http://h'}\n  - webhook: {url: 'http://h'}", "repeats an earlier outlet"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        MQTT + "    password: [hunter2]",
        MQTT + "    pasword: hunter2",
        MQTT + "service: {url: 'http://me:hunter2@h'}",
        MQTT + "service: {token: 'hunter2é'}",
        "plant: p\nsources:\n- opcua: {url: 'opc.tcp://me:hunter2@h', tags: {a: {node: i=1}}}",
        HOOK + "{url: 'pager/hunter2'}",
        HOOK + '{url: "http://h", headers: {Key: "hunter2\\nmore"}}',
        HOOK + "{url: 'http://h', headers: 'Key: hunter2'}",
        HOOK + "pager.example/hunter2",
    ],
)
def test_no_complaint_quotes_a_secret(tmp_path, text):
    with pytest.raises(InputError) as complaint:
        load(tmp_path, text)
    assert "hunter2" not in str(complaint.value)


def test_values_as_people_type_them(tmp_path):
    tag = "{address: 0x1A, type: uint16, missing: 0xFFFF}\n    tls: Yes\n"
    config = load(tmp_path, MODBUS + tag + HOOK + "http://h\n  types: alarm")
    source = config.source_sections[0]
    assert (source.tags["a"].address, source.tags["a"].missing) == (26, (65535,))
    assert (source.label, config.alarms.types) == ("Modbus h:802 unit 1", ("alarm",))


def test_secrets_are_read_beside_the_config_and_stay_out_of_its_repr(tmp_path):
    (tmp_path / "secret").write_text("007 hunter2\r\n")
    config = load(tmp_path, MQTT + "    username: me\n    password: {file: secret}\n    tls: true")
    assert config.source_sections[0].password.get_secret_value() == "007 hunter2"
    assert config.source_sections[0].label == "MQTT h:8883"
    assert "hunter2" not in repr(config)


@pytest.mark.parametrize(("module", "extra"), [("aiomqtt", "mqtt"), ("pymodbus", "modbus")])
def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch, module, extra):
    monkeypatch.setenv("GATEWAY_TOKEN", "t")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf'pip install "\.\[{extra}\]"'):
        load(tmp_path, blocks("bridge.md", "yaml")[0])


async def test_the_manuals_mixed_config_passes_its_check(tank, certificates, tmp_path):
    plc, broker = ModbusPlant(tank), Mosquitto(certificates)
    config = manual_config("bridge.md", host="127.0.0.1", port=plc.port)
    login = {"username": "sensorjury", "password": {"env": "MQTT_PASSWORD"}}
    config["sources"][1]["mqtt"].update(broker.address, **login, tls={"ca_file": "ca.pem"})
    path = write_config(tmp_path, config)
    async with plc.running(), broker.running(), broker.client() as publisher:
        for topic, payload in [("LT-103", 3), ("LT-104", 3250), ("pump", '{"flow": {"value": 1}}')]:
            await publisher.publish(f"tank/{topic}", payload, qos=1, retain=True)
        result = await check(path, "--wait", "60", GATEWAY_TOKEN="t")
    assert (result.exit_code, "3.25  retained" in result.stdout) == (0, True)
