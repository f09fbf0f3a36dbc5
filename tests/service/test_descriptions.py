"""The OpenAPI document, the socket schema and docs/protocol.md, against the real service."""

import json
import re

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from jsonschema import Draft202012Validator
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance, status_code_conformance

from sensorjury_cli.commands.serve import command
from sensorjury_service.metrics import HELP
from sensorjury_service.refusal import Code
from sensorjury_service.routes.events import TYPES
from tests.service.harness import QuickServer, path_of
from tests.support import ROOT, blocks

PLANT = "two-state-sine"
MANUAL = ("operations.md", "cluster.md")
PROTOCOL = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")


@pytest.fixture
def server(tmp_path, sine_bank):
    with QuickServer(tmp_path, sine_bank) as server:
        yield server
    assert "Traceback" not in server.log


def test_schemathesis_finds_no_server_error_and_no_undescribed_answer(server, story):
    server.feed(PLANT, story.y[:700], story.u[:700], run="a")
    api = schemathesis.openapi.from_dict(server.http.get("/openapi.json").json())
    checks = [not_a_server_error, status_code_conformance, response_schema_conformance]
    statuses = set()
    for operation in (found.ok() for found in api.get_all_operations()):
        cases = operation.as_strategy()
        if operation.body or operation.query:
            cases |= operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE)

        @settings(
            derandomize=True,
            database=None,
            deadline=None,
            max_examples=15,
            suppress_health_check=list(HealthCheck),
        )
        @given(cases)
        def check(case):
            for real in ({}, {"plant": PLANT, "sensor": "y1"}):
                for name in real.keys() & (case.path_parameters or {}).keys():
                    case.path_parameters[name] = real[name]
                statuses.add(case.call_and_validate(base_url=server.url, checks=checks).status_code)

        check()
    assert {200, 404, 422} <= statuses


def test_the_documented_conversation_and_every_event_fit_the_published_schema(server, story):
    schema = server.http.get("/v1/schema").json()

    def fits(message, kind):
        Draft202012Validator({"$ref": f"#/$defs/{kind}", "$defs": schema["$defs"]}).validate(
            message
        )
        return message

    lines = re.findall(r"^([←→]) (.*)", PROTOCOL, re.M)
    with server.gateway(PLANT) as gateway:
        reply = gateway.hello
        for arrow, text in lines:
            if arrow == "→":
                fits(json.loads(text), "FromGateway")
                reply = gateway.say(text)
                continue
            shown = json.loads(text)
            if reply.get("durable_seq") is not None and shown["durable_seq"] is None:
                shown["durable_seq"] = reply["durable_seq"]  # a second has passed
            assert fits(reply, "ToGateway") | {"message": "…"} == shown | {"message": "…"}
    assert len(lines) > 6
    fits(json.loads(blocks("protocol.md", "json")[0]), "ToSubscriber")

    server.feed(PLANT, story.y[:700], story.u[:700], seq=0, run="a")
    server.http.put(path_of(PLANT, "/maintenance/y1"))
    kinds = {fits(event, "ToSubscriber")["type"] for event in server.events()}
    assert kinds == {"run", "window", "alarm", "maintenance"}


def test_the_documented_conversation_of_many_plants_fits_the_published_schema(shared, plant):
    definitions = shared.http.get("/v1/schema").json()["$defs"]
    lines = re.findall(r"^([⇐⇒]) (.*)", PROTOCOL.replace(PLANT, plant), re.M)
    assert len(lines) > 6
    with shared.gateway_of_many() as gateway:
        for (_, sent), (_, shown) in zip(lines[::2], lines[1::2], strict=True):
            gateway.socket.send(sent)
            replies = gateway.receive(len(json.loads(shown)))
            for frame, kind in (json.loads(sent), "From"), (replies, "To"):
                schema = {"$ref": f"#/$defs/{kind}GatewayOfMany", "$defs": definitions}
                Draft202012Validator(schema).validate(frame)
            for reply, expected in zip(replies, json.loads(shown), strict=True):
                assert reply | {"message": "…"} == expected | {"message": "…"}


def test_the_openapi_page_needs_no_other_host(shared):
    links = re.findall(r'(?:src|href)="([^"]*)"', shared.http.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert "//" not in link and shared.http.get(link).status_code == 200


def test_the_documented_status_has_the_real_keys(shared):
    shown = json.loads(blocks("protocol.md", "json")[1])
    assert list(shown) == list(shared.http.get("/v1/plants").json()["plants"][0])


def test_every_option_is_documented():
    pages = "".join((ROOT / "docs" / page).read_text("utf-8") for page in MANUAL)
    for option in command.params[1:]:
        assert f"`{option.opts[0]}`" in pages


def test_every_metric_error_and_event_is_documented():
    documented = set(re.findall(r"`(\w+)[`{]", PROTOCOL))
    assert {*HELP, *Code.__args__, *TYPES} <= documented
