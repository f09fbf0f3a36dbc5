"""A leak, a device and a plant outside its ranges, as the service and the bridge tell them."""

import pytest

from sensorjury_gateway.bridge.alarms.plants import Plants
from sensorjury_gateway.client import Client
from tests.core.balances import flows, pipe
from tests.service.harness import QuickServer
from tests.support import wait_until


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    banks = (pipe(name=name) for name in ("leaking", "spoofed", "flooded"))
    with QuickServer(tmp_path_factory.mktemp("suspects"), *banks) as server:
        server.feed("leaking", flows(pipe(), 2, out=-8))
        server.feed("spoofed", flows(pipe(), 2, A=8))
        server.feed("flooded", flows(pipe(), 4) + 100)
        wait_until(lambda: server.events(type="blind"))
        yield server


def test_the_summary_and_the_metrics_say_what_is_outside_and_what_is_suspected(server):
    flooded, metrics = server.status("flooded"), server.metrics()
    assert (flooded["blind"], flooded["outside"]) == (True, ["flow"])
    assert (flooded["disturbances"], flooded["devices"]) == (["leak"], {"A": ["A-1", "A-2"]})
    assert metrics["outside_range", "flow", "flooded"] == 1
    assert metrics["disturbance_suspected", "leak", "leaking"] == 1
    assert metrics["disturbance_suspected", "leak", "spoofed"] == 0


def test_an_incident_is_found_by_either_suspect_and_its_report_names_both(server):
    def about(sensor, plant="leaking"):
        answer = server.http.get("/v1/incidents", params={"sensor": sensor, "plant": plant})
        return answer.json()["incidents"]

    (incident,) = about("leak")
    assert about("out-1") == [incident] and about("in-1") == about("leak", "flooded") == []
    report = server.http.get(f"/v1/incidents/{incident['id']}/report").text
    assert "The cause is out-1 or a leak, and the readings cannot tell which." in report


async def test_the_bridge_says_it_in_the_words_of_the_plant(server):
    events = server.events(type="alarm") + server.events(type="blind")
    plants = Plants(Client(server.url), server.url)
    titles = {event["plant"]: (await plants.message_of(event)).title for event in events}
    assert list(titles.values()) == [
        "leaking: the cause is out-1 or a leak, and the readings cannot tell which",
        "spoofed: device A (A-1, A-2) disagrees with the other sensors",
        "flooded: the plant has left its model's range of flow, so the sensors cannot be judged",
    ]
