"""Shelved alarms and sensors out of service page nobody, and page again when they return."""

import json

import pytest

from sensorjury_gateway.bridge.alarms.alertmanager import FiringAlerts
from sensorjury_gateway.bridge.alarms.message import message_of, without_sensors
from sensorjury_gateway.bridge.alarms.suppression import decide
from tests.gateway.bridge.alarm_rig import forwarding
from tests.gateway.bridge.test_alertmanager import BOTH, Alertmanager, names_of
from tests.gateway.live import until

HONEST, FAULTY, INFLOW = [3, 3, 3, 3], [3, 3.5, 3, 3], [0.9]


async def test_a_shelf_and_maintenance_silence_the_pagers_though_the_bridge_restarts(
    service, config, pager, tmp_path
):
    def feed(*stretches):
        rows = [row for row, count in stretches for _ in range(count)]
        service.feed("tank", rows, [INFLOW] * len(rows))

    def chat():
        return [body["text"] for body in pager.events if "blocks" in body]

    def raw():
        return [body for body in pager.events if "id" in body]

    def suppressed():
        return len(json.loads((tmp_path / "alarms-state.json").read_text()).get("suppressed", {}))

    def shelve(seconds):
        body = {"seconds": seconds, "reason": "loose wire"}
        service.http.put("/v1/plants/tank/shelf", json=body).raise_for_status()

    alertmanager, [plain] = Alertmanager(tmp_path, pager), config["alarms"]["to"]
    config["alarms"]["to"] += [
        {"webhook": plain["webhook"] | {"url": f"{pager.url}/slack", "format": "slack"}},
        {"webhook": {"url": alertmanager.url, "format": "alertmanager", "min_firing": 0}},
    ]
    maintenance = "/v1/plants/tank/maintenance/LT-102"
    with alertmanager.running():
        async with forwarding(tmp_path, config):
            feed((HONEST, 200), (FAULTY, 20))
            await until(lambda: names_of(alertmanager.firing()) == BOTH)
            shelve(3600)
            await until(lambda: alertmanager.firing() == [] and suppressed() == 2)
        paged = len(chat())
        feed((HONEST, 200), (FAULTY, 20), (HONEST, 200), (FAULTY, 20))
        async with forwarding(tmp_path, config):
            await until(lambda: raw() == service.events(type="alarm"))  # programs hear of all
            assert alertmanager.firing() == []
            shelve(1)
            await until(lambda: names_of(alertmanager.firing()) == BOTH and not suppressed())
            cleared, again = chat()[paged:]
            assert "has cleared" in cleared and "no longer shelved" in again
            assert again.startswith("tank: LT-102 reads 0.5")
            incident = service.http.get("/v1" + again.rpartition("#")[2]).raise_for_status().json()
            assert (incident["state"], incident["isolated"]) == ("open", ["LT-102"])

            service.http.put(maintenance).raise_for_status()
            await until(lambda: alertmanager.firing() == [] and suppressed() == 2)
            feed((FAULTY, 30))
            assert len(chat()) == paged + 2
            service.http.delete(maintenance).raise_for_status()
            await until(lambda: names_of(alertmanager.firing()) == BOTH and len(chat()) > paged + 2)

            service.http.put(maintenance).raise_for_status()
            await until(lambda: alertmanager.firing() == [])
            paged = len(chat())
            feed((FAULTY, 30), ([3, 3.5, 3.9, 3], 30))  # a second sensor fails
            await until(lambda: alertmanager.firing() and chat()[paged:])
            assert "LT-102" not in str(chat()[paged:] + alertmanager.firing())


async def test_a_plant_that_the_service_lacks_is_named_and_waited_for(config, tmp_path, caplog):
    async with forwarding(tmp_path, config | {"plant": "lake"}):
        await until(lambda: "asking for all events" in caplog.text)
    assert "no plant 'lake' (it has pond+1, tank)" in caplog.text


def event_of(text):
    """`raised` is an alarm event. `a>b` is a change of state, with `*` if an alarm is open."""
    previous, arrow, state = text.rstrip("*").rpartition(">")
    keys = {"state": state, "previous": previous, "isolated": ["a"] * text.endswith("*")}
    return keys | {"type": "alarm_state" if arrow else "alarm"}


@pytest.mark.parametrize(
    "timeline",
    [
        "+raised normal>unacknowledged +acknowledged +cleared acknowledged>normal",
        "normal>shelved raised changed cleared shelved>normal +raised",
        "+raised unacknowledged>shelved changed +shelved>unacknowledged +changed",
        "unacknowledged>out_of_service changed +out_of_service>unacknowledged +cleared",
        "unacknowledged>out_of_service +cleared +raised out_of_service>unacknowledged",
        "unacknowledged>cleared_unacknowledged* +cleared_unacknowledged>unacknowledged",
    ],
)
def test_a_chat_is_sent_the_events_that_have_a_plus(timeline):
    suppression = None
    for step in timeline.split():
        is_sent, suppression = decide(event_of(step.lstrip("+")), suppression, ["alarm"], False)
        assert is_sent == step.startswith("+"), step


def test_a_second_fault_pages_for_no_sensor_that_is_out_of_service():
    def alerts(isolated):
        event = event_of("out_of_service>unacknowledged") | {"plant": "tank", "evidence": "proved"}
        event = without_sensors(event | {"isolated": isolated, "suspects": isolated}, ["a"])
        firing = FiringAlerts([], min_firing=0)
        firing.apply(event, message_of(event, {}, "http://jury"))
        return {each.labels.get("sensor"): each.annotations["summary"] for each in firing.alerts}

    assert alerts(["a", "b"]).keys() == {None, "b"}
    assert alerts(["a"]) == {None: "tank: the sensors that are still in service disagree"}
