"""Taking a failed transmitter out of service, accepting its successor, and the list by drift."""

import csv
import io
import json

import pytest

from tests.fitted_tank import TOLERANCE, drifting_readings, fitted_bank, later_readings
from tests.service.harness import QuickServer, path_of, renamed
from tests.service.test_incidents import feed, incident, listed, lying, post, standing, states

SLASHED = "=tank/LT-102"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    text = fitted_bank().model_dump_json(exclude_none=True).replace("LT-102", SLASHED)
    bank = fitted_bank().replace(**json.loads(text))
    banks = (renamed(bank, name) for name in ("replaced", "drifting", "idle"))
    with QuickServer(tmp_path_factory.mktemp("replacing"), *banks) as server:
        yield server
    assert "Traceback" not in server.log


def test_the_new_transmitters_offset_is_accepted_and_never_the_old_ones(server):
    plant, y = "replaced", later_readings()
    y[500:700, 1] += 0.4
    y[700:, 1] -= 0.25
    maintenance, accept = (path_of(plant, f"/{to}/{SLASHED}") for to in ("maintenance", "accept"))

    def refusal():
        response = server.http.post(accept)
        assert (response.status_code, response.json()["code"]) == (409, "cannot_accept")
        return response.json()["message"]

    server.feed(plant, y[:603])
    assert server.metrics()["sensor_error", plant, SLASHED] == pytest.approx(0.4, abs=0.1)
    assert server.http.put(maintenance).json()["alarm_state"] == "out_of_service"
    assert "out of service" in refusal()
    server.feed(plant, y[603:700])
    assert standing(server, plant) == ("out_of_service", 0)
    server.http.delete(maintenance)
    assert "not been read" in refusal()
    server.feed(plant, y[700:715], time="2020-03-14T12:00:00Z")  # a minute apart
    assert server.status(plant)["suspects"] == [SLASHED]
    summary = post(server, accept, by="day shift")
    assert summary["suspects"] == []
    assert (summary["alarm"], summary["alarm_state"], summary["adapts"]) == (None, "normal", True)

    server.feed(plant, y[715:1000])
    (found,) = listed(server, plant=plant)
    assert (found["acknowledged_by"], found["units"]) == ("day shift", {SLASHED: "m"})
    events = incident(server, found["id"])["events"]
    assert [event["type"] for event in events[1:]] == [*["maintenance"] * 2, "accept", "alarm"]
    assert events[-2]["offset"] == pytest.approx(-0.25, abs=0.05)
    assert found["cleared_at"] == "2020-03-14T12:14:00Z"
    assert found["acknowledged_at"] == events[-2]["time"] > found["raised_at"]


def test_sensors_are_listed_by_drift_against_tolerance(server):
    server.feed("drifting", drifting_readings())
    first, *others = server.http.get("/v1/drift?plant=drifting").json()["sensors"]
    assert (first["sensor"], first["drifting"], len(others)) == ("LT-103", True, 3)
    assert first["share"] == pytest.approx(0.3 / TOLERANCE, abs=0.06)
    assert server.http.get("/v1/drift?limit=1").json()["sensors"] == [first]
    assert server.http.get("/v1/drift?plant=idle").json()["sensors"] == []
    rows = list(csv.DictReader(io.StringIO(server.http.get("/v1/drift?format=csv").text)))
    assert float(rows[0]["drift"]) == first["drift"] < 0
    assert f"'{SLASHED}" in {row["sensor"] for row in rows}

    status, metrics = server.status("drifting"), server.metrics()
    assert status["drifting"] == ["LT-103"]
    for key in ("drift", "sensitivity", "tolerance"):
        assert metrics[f"sensor_{key}", "drifting", "LT-103"] == first[key]
        assert status["sensors"][2][key] == first[key]
    assert metrics["sensor_drifting", "drifting", "LT-103"] == 1


@pytest.mark.parametrize("liars", [["y1"], ["y1", "y2"]], ids=["named", "unexplained"])
def test_a_second_fault_counts_while_a_sensor_is_out_of_service(shared, plant, sine_bank, liars):
    story = lying(sine_bank, 1600, ("y3", 200, 1600), *((name, 800, 1100) for name in liars))
    feed(shared, plant, story, 0, 420)
    post(shared, path_of(plant, "/acknowledge"))
    shared.http.put(path_of(plant, "/maintenance/y3"))
    feed(shared, plant, story, 420, 800)
    assert states(shared, plant) == ["out_of_service"]
    assert shared.metrics()["attack_detected", plant] == 1
    feed(shared, plant, story, 800, 850)
    assert standing(shared, plant) == ("unacknowledged", 0)

    feed(shared, plant, story, 850)
    assert states(shared, plant) == [
        "out_of_service",
        "unacknowledged",
        "cleared_unacknowledged",
    ]
    (found,) = listed(shared, plant=plant, unacknowledged=True)
    post(shared, f"/v1/incidents/{found['id']}/acknowledge")
    assert standing(shared, plant) == ("out_of_service", 0)
    assert listed(shared, plant=plant, unacknowledged=True) == []
