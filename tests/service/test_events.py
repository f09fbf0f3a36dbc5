import numpy as np
import pytest

from sensorjury_service.subscriptions import HISTORY
from tests.service.harness import QuickServer, received
from tests.support import wait_until


def test_filters_and_pages(shared, plant, story):
    shared.feed(plant, story.y, story.u, run="a")
    events = shared.events(plant=plant)

    def get(**params):
        return shared.http.get("/v1/events", params={"plant": plant, **params}).json()["events"]

    others = [event for event in events if event["type"] != "window"]
    assert get(limit=3) == events[:3]
    assert get(limit=10**9, after=events[4]["id"]) == events[5:]
    assert get(limit=3, newest="true") == events[-3:]
    assert get(type="run,alarm") == get(type=["run", "alarm"]) == others
    assert others[-1]["state"] == "cleared"


@pytest.mark.parametrize("query", ["type=alarms", "after=x", "after=-1", "limit=0"])
def test_a_wrong_parameter_is_named(shared, query):
    response = shared.http.get(f"/v1/events?{query}")
    assert response.status_code == 422
    assert response.json()["message"].startswith(query.partition("=")[0])


def test_without_after_a_subscriber_gets_live_events_and_is_told_where_they_begin(
    shared, plant, story
):
    shared.feed(plant, story.y[:700], story.u[:700])
    with shared.connect(f"/v1/events?type=alarm&plant={plant.replace(' ', '+')}") as socket:
        shared.feed(shared.unused.pop(), story.y, story.u)
        shared.feed(plant, story.y[700:], story.u[700:])
        later = shared.events(socket.response.headers["Last-Event-Id"], plant=plant, type="alarm")
        assert received(socket, len(later)) == later
    assert later[-1]["state"] == "cleared" and later[0]["state"] != "raised"
    wait_until(lambda: shared.metrics()["subscribers",] == 0)


def test_a_subscriber_catches_up_from_the_store_and_goes_on_live(tmp_path, sine_bank):
    plant, rest = sine_bank.model.name, np.zeros((50 * HISTORY // 2, 5), int)
    with QuickServer(tmp_path, sine_bank) as server:
        for _ in range(5):
            server.feed(plant, rest[:, :4], rest[:, 4:])
        with server.connect("/v1/events?after=3") as socket:
            server.feed(plant, rest[:, :4], rest[:, 4:])
            events = server.events(after=3)
            assert len(events) == 3 * HISTORY - 3
            assert received(socket, len(events)) == events
