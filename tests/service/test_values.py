"""The socket of validated values."""

import json
import uuid
from datetime import datetime

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from sensorjury_design import simulate
from sensorjury_service.fed_samples import times_of_arrival
from tests.service.harness import QuickServer, path_of, received, renamed

START = 1_800_000_000
PLANTS = "failing", "serviced", "flooded", "untimed"


@pytest.fixture(scope="module")
def server(tmp_path_factory, tank_bank):
    banks = [renamed(tank_bank, name) for name in PLANTS]
    with QuickServer(tmp_path_factory.mktemp("values"), *banks) as server:
        yield server


def seconds(message):
    return datetime.fromisoformat(message["time"]).timestamp()


def test_every_sample_comes_once_with_the_truth_in_place_of_a_failed_sensor(server, tank_bank):
    x, u, y = simulate(tank_bank.model, 1500)
    y[700:, 1] += 2
    with server.connect(path_of("failing", "/values")) as socket:
        server.feed("failing", y[:1], u[:1], seq=0, time=START)
        server.feed("failing", y, u, seq=0, time=START)
        messages = received(socket, 1500)
    assert [message["seq"] for message in messages] == list(range(1500))
    assert [seconds(message) for message in messages] == list(range(START, START + 90_000, 60))
    assert set(messages[0]["quality"].values()) == {"bad"}  # nothing is known to check it by
    for k, message in enumerate(messages[1:], 1):
        values, quality = message["values"], message["quality"]
        assert quality.pop("LT-102") == ("good" if k < 700 else "substituted")
        assert set(quality.values()) == {"good"}
        assert values["LT-101"] == y[k, 0]
        assert abs(values["LT-102"] - x[k, 0]) < 0.05


def test_a_sensor_out_of_service_is_substituted_and_no_value_is_null(server, tank_bank):
    x, u, y = simulate(tank_bank.model, 100)
    y[:, 0] = 99
    y[60:] = np.nan
    server.http.put(path_of("serviced", "/maintenance/LT-101")).raise_for_status()
    with server.connect(path_of("serviced", "/values")) as socket:
        server.feed("serviced", y, u)
        messages = received(socket, 100)
    assert messages[50]["quality"]["LT-101"] == "substituted"
    assert abs(messages[50]["values"]["LT-101"] - x[50, 0]) < 0.05
    assert set(messages[-1]["quality"].values()) == {"bad"}
    assert set(messages[-1]["values"].values()) == {None}


def test_a_reader_that_stalls_holds_up_nobody_and_then_gets_the_newest(server, tank_bank):
    _, u, y = simulate(tank_bank.model, 50_000)
    with server.connect(path_of("flooded", "/values"), max_queue=1) as socket:
        for _ in range(3):
            last = server.feed("flooded", y.round(3), u.round(3))["seq"]
        seqs = [-1]
        while seqs[-1] < last:
            seqs.append(json.loads(socket.recv(60))["seq"])
    assert seqs == sorted(set(seqs)) and len(seqs) < last / 2


def test_samples_that_come_fast_with_no_time_are_a_step_apart(server, tank_bank):
    _, u, y = simulate(tank_bank.model, 400)
    with server.connect(path_of("untimed", "/values")) as socket:
        for _ in range(2):
            server.feed("untimed", y, u)
        times = np.array([seconds(message) for message in received(socket, 800)])
    arrival = datetime.fromisoformat(server.status("untimed")["last_sample_time"]).timestamp()
    np.testing.assert_allclose(np.diff(times), 60, atol=1e-3)
    assert times[399] == pytest.approx(arrival, abs=30)


def test_times_get_back_to_the_clock_after_a_burst():
    arrivals = [1000, 1000.1, 1000.2, *range(1010, 1080, 10)]
    times, before = [0], 0
    for now in arrivals:
        times.append(times_of_arrival(1, 10, now, times[-1], before)[0])
        before = now
    assert times[1:] == [1000, 1010, 1020, 1025, 1030, 1035, 1040, 1050, 1060, 1070]


def test_a_clock_that_is_set_back_does_not_pile_samples_up_in_the_future():
    assert times_of_arrival(3, 10, now=1000, previous=5000, previous_arrival=5000) == (980, 10)


@pytest.mark.parametrize(
    ("path", "status"), [("/v1/plants/none/values", 404), ("/v1/plants/failing/values?x=1", 422)]
)
def test_an_unknown_plant_or_parameter_is_refused(server, path, status):
    with pytest.raises(InvalidStatus) as refused:
        server.connect(path)
    assert refused.value.response.status_code == status


@pytest.mark.parametrize(
    ("query", "complaint"),
    [
        ("/v1/events?plnt=failing", "no parameter 'plnt'; it takes "),
        ("/v1/events?plant=", "plant: is empty"),
        ("/v1/drift?plant=", "plant: is empty"),
        ("/v1/incidents?plant=", "plant: is empty"),
        ("/v1/incidents?sensor=", "sensor: is empty"),
        ("/v1/plants?plant=failing", "it takes none"),
        ("/v1/events?plant=failing&plant=flooded", "plant: is given more than once"),
    ],
)
def test_a_parameter_is_never_passed_over(server, query, complaint):
    response = server.http.get(query)
    assert response.status_code == 422 and complaint in response.json()["message"]
    assert server.http.get("/v1/events?type=alarm&type=run&limit=1").status_code == 200


def test_any_replica_serves_them_also_after_the_plant_has_moved(tmp_path, one_nats, tank_bank):
    _, u, y = simulate(tank_bank.model, 2000)
    options = ["--nats", one_nats.urls, "--nats-stream", uuid.uuid4().hex]
    with (
        QuickServer(tmp_path / "a", tank_bank, options=options) as owner,
        QuickServer(tmp_path / "b", tank_bank, options=options) as other,
        other.connect(path_of("tank", "/values")) as socket,
    ):
        owner.feed("tank", y[:1500], u[:1500])
        assert [message["values"]["LT-101"] for message in received(socket, 1500)] == [*y[:1500, 0]]
        other.feed("tank", y[1500], u[1500])
        other.feed("tank", y[1501:], u[1501:])
        while (message := received(socket, 1)[0])["seq"] < 1999:
            assert message["values"]["LT-101"] == y[message["seq"], 0]
