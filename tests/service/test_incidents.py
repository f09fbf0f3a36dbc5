"""Incidents and the life of an alarm, in a real service."""

import asyncio
import csv
import io
import json
import shutil
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import pytest
from websockets.exceptions import InvalidStatus

from benchmarks.nats_servers import Nats
from sensorjury import Bank
from sensorjury_design import Attack, simulate
from tests.service import stored_stream
from tests.service.harness import QuickServer, path_of, renamed
from tests.support import program, wait_until

FORMAT_1 = Path(__file__).parent / "format-1"
NIGHT = datetime.fromisoformat("2001-03-14T03:00:00Z").timestamp()


def lying(bank, steps, *spans):
    attacks = [Attack(name, "bias", 20.0, start=start, stop=stop) for name, start, stop in spans]
    return simulate(bank.model, steps, seed=1, attacks=attacks)


@pytest.fixture(scope="module")
def flapping(sine_bank):
    """y3 lies for 100 samples of every 500, from the sample 200 on, six times."""
    return lying(sine_bank, 3200, *(("y3", at, at + 100) for at in range(200, 3000, 500)))


def feed(server, plant, story, start=0, stop=None, **keys):
    server.feed(plant, story.y[start:stop], story.u[start:stop], **keys)


def listed(server, **params):
    return server.http.get("/v1/incidents", params=params).raise_for_status().json()["incidents"]


def incident(server, id):
    return server.http.get(f"/v1/incidents/{id}").raise_for_status().json()


def post(server, path, **body):
    return server.http.post(path, json=body).raise_for_status().json()


def shelve(server, plant, seconds=3600):
    body = {"seconds": seconds, "reason": "loose wire", "by": "night shift"}
    return server.http.put(path_of(plant, "/shelf"), json=body).raise_for_status().json()


def standing(server, plant):
    status = server.status(plant)
    return status["alarm_state"], status["unacknowledged"]


def states(server, plant):
    return [event["state"] for event in server.events(plant=plant, type="alarm_state")]


def test_an_alarm_that_clears_unseen_stays_in_view_until_it_is_acknowledged(shared, plant, story):
    feed(shared, plant, story, time=NIGHT)
    raised, *_, cleared = alarms = shared.events(plant=plant, type="alarm")
    (found,) = listed(shared, plant=plant, unacknowledged=True)
    assert (found["id"], found["state"], found["isolated"]) == (raised["id"], "cleared", ["y3"])
    assert (found["raised_at"], found["cleared_at"]) == (raised["time"], cleared["time"])
    assert (found["evidence"], list(found["errors"])) == ("proved", ["y3"])
    assert incident(shared, cleared["id"]) == found | {"events": alarms}
    assert standing(shared, plant) == ("cleared_unacknowledged", 1)
    assert shared.metrics()["alarm_state", plant, "cleared_unacknowledged"] == 1
    assert shared.http.post(path_of(plant, "/acknowledge")).status_code == 409

    path = f"/v1/incidents/{found['id']}"
    noted = post(shared, f"{path}/notes", text="Water in the\njunction box", by="day shift")
    assert [note["text"] for note in noted["notes"]] == ["Water in the\njunction box"]
    assert incident(shared, noted["events"][-1]["id"]) == noted
    seen = post(shared, f"{path}/acknowledge", by="day shift")
    assert (seen["acknowledged_by"], seen["awaits_acknowledgement"]) == ("day shift", False)
    assert post(shared, f"{path}/acknowledge", by="night shift") == seen
    assert standing(shared, plant) == ("normal", 0)
    assert {event["type"] for event in shared.events(plant=plant)} == {
        "window",
        "alarm",
        "incident",
    }
    assert listed(shared, plant=plant, unacknowledged=True) == []


def test_an_open_incident_is_acknowledged_as_its_alarm_and_outlasts_a_new_run(shared, plant, story):
    feed(shared, plant, story, 0, 700, run="a")
    (found,) = listed(shared, plant=plant, state="open")
    assert post(shared, f"/v1/incidents/{found['id']}/acknowledge")["state"] == "open"
    assert shared.status(plant)["alarm"]["acknowledged_by"] == "anonymous"
    feed(shared, plant, story, 700, run="b", seq=0)
    (ended,) = listed(shared, plant=plant)
    assert (ended["id"], ended["run"], ended["state"]) == (found["id"], "a", "cleared")
    assert standing(shared, plant) == ("normal", 0)


def test_a_flapping_sensors_incidents_are_filtered_and_acknowledged_at_once(
    shared, plant, flapping
):
    feed(shared, plant, flapping, 0, 2790, time=NIGHT)
    ids = [each["id"] for each in listed(shared, plant=plant)]
    assert len(ids) == 6 and ids == sorted(ids, reverse=True)

    def found(**params):
        return [each["id"] for each in listed(shared, plant=plant, **params)]

    assert found(state="open") == ids[:1]
    assert found(**{"from": NIGHT + 75, "to": "2001-03-14T04:02:05+01:00"}) == ids[3:5]
    assert found(**{"from": NIGHT + 10**6}) == ids[:1]
    assert (found(sensor="y3"), found(sensor="y1")) == (ids, [])
    assert found(before=ids[1], limit=2) == ids[2:4]
    for limit, more in ((5, True), (6, False)):
        page = shared.http.get("/v1/incidents", params={"plant": plant, "limit": limit})
        assert page.json()["more"] is more

    post(shared, f"/v1/incidents/{ids[3]}/acknowledge", by="night shift")
    assert standing(shared, plant) == ("unacknowledged", 4)
    path = path_of(plant, "/incidents/acknowledge")
    assert post(shared, path, through=ids[2], by="day shift")["unacknowledged"] == 1
    assert found(unacknowledged=True) == ids[:2]
    post(shared, path, by="manager")
    assert standing(shared, plant) == ("acknowledged", 0)
    names = ["manager", "manager", "day shift", "night shift", "day shift", "day shift"]
    assert [each["acknowledged_by"] for each in listed(shared, plant=plant)] == names


def test_a_shelf_covers_its_sensor_and_no_other(shared, plant, sine_bank):
    story = lying(sine_bank, 1600, ("y3", 200, 300), ("y3", 700, 800), ("y1", 1300, 1600))
    feed(shared, plant, story, 0, 290)
    assert shelve(shared, plant)["shelf"]["sensors"] == ["y3"]
    feed(shared, plant, story, 290, 1250)
    assert len(listed(shared, plant=plant, state="cleared", unacknowledged=False)) == 2
    assert standing(shared, plant) == ("shelved", 0)
    metrics = shared.metrics()
    assert metrics["annunciations_total", plant] == metrics["sensor_shelved", plant, "y3"] == 1

    feed(shared, plant, story, 1250)
    assert states(shared, plant) == ["shelved", "unacknowledged"]
    assert shared.events(plant=plant, type="shelf")[-1]["cause"] == "new_fault"
    assert shared.status(plant)["shelf"] is None


def test_an_alarm_comes_off_its_shelf_unacknowledged(shared, plant, story):
    feed(shared, plant, story, 0, 700)
    post(shared, path_of(plant, "/acknowledge"), by="night shift")
    shelve(shared, plant)
    assert shared.metrics()["attack_detected", plant] == 1
    assert shared.http.delete(path_of(plant, "/shelf")).json()["alarm_state"] == "unacknowledged"
    (found,) = listed(shared, plant=plant, unacknowledged=True)
    assert incident(shared, shared.events(plant=plant)[-1]["id"])["id"] == found["id"]
    seen = post(shared, f"/v1/incidents/{found['id']}/acknowledge", by="day shift")
    assert seen["acknowledged_by"] == "day shift"
    assert standing(shared, plant) == ("acknowledged", 0)


def test_notes_stay_text_in_csv(shared, plant, story):
    feed(shared, plant, story)
    path, text = f"/v1/incidents/{listed(shared, plant=plant)[0]['id']}", '=1+1,"a"\r\n<b>°'
    post(shared, f"{path}/notes", text=text)
    post(shared, f"{path}/acknowledge", by="=SUM(A1)")
    page = shared.http.get("/v1/incidents", params={"plant": plant}, headers={"Accept": "text/csv"})
    (row,) = csv.DictReader(io.StringIO(page.text, newline=""))
    assert (row["acknowledged_by"], row["isolated"]) == ("'=SUM(A1)", "y3")
    assert row["notes"][0].isdigit() and row["notes"].endswith(f"anonymous: {text}")


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "word"),
    [
        ("GET", "/v1/incidents?plant=nowhere", None, 404, "nowhere"),
        ("GET", "/v1/incidents?sensor=nothing", None, 404, "nothing"),
        ("GET", "/v1/incidents?from=yesterday", None, 422, "from"),
        ("GET", "/v1/incidents?from=2026-03-13T22:00:00", None, 422, "time zone"),
        ("GET", "/v1/incidents?from=2&to=1", None, 422, "later"),
        ("GET", "/v1/incidents/0", None, 404, "no incident"),
        ("GET", "/v1/drift?plant=nowhere", None, 404, "nowhere"),
        ("GET", "/v1/events?plant=nowhere", None, 404, "nowhere"),
        ("POST", "/v1/incidents/0/notes", {"text": " \n"}, 422, "text"),
        ("POST", "/v1/incidents/0/notes", {"text": "x" * 4001}, 422, "4000"),
        ("PUT", "/v1/plants/plant 0/shelf", {"seconds": 60}, 422, "reason"),
        ("PUT", "/v1/plants/plant 0/shelf", {"seconds": 1e9, "reason": "x"}, 422, "week"),
        ("POST", "/v1/plants/plant 0/accept/y5", None, 404, "y5"),
    ],
)
def test_what_is_wrong_is_named(shared, method, path, body, status, word):
    response = shared.http.request(method, path, json=body)
    assert response.status_code == status and word in response.json()["message"]


def test_a_crash_a_reload_and_retention_leave_the_incidents_that_the_store_has(
    tmp_path, sine_bank, flapping
):
    banks = tmp_path / "banks"
    banks.mkdir()
    plant = sine_bank.model.name
    sine_bank.save(banks / "a.json")
    renamed(sine_bank, "gone").save(banks / "b.json")
    with QuickServer(tmp_path, banks, options=["--keep-events", 12]) as server:
        feed(server, "gone", flapping, 0, 290)
        (banks / "b.json").unlink()
        feed(server, plant, flapping, 0, 290)
        (first,) = listed(server, plant=plant)
        sine_bank.replace(confirm_windows=3).save(banks / "a.json")
        assert post(server, "/v1/reload")["changed"] == [plant]
        assert listed(server, plant=plant) == [first]
        assert len(listed(server, plant="gone")) == 1 and server.events(plant="gone")
        assert listed(server, plant="gone", unacknowledged=True) == []
        with server.connect("/v1/events?plant=gone&after=0") as socket:
            assert json.loads(socket.recv(60))["plant"] == "gone"
        with pytest.raises(InvalidStatus, match="404"):
            server.connect("/v1/events?plant=nowhere").__enter__()

        feed(server, plant, flapping, 290, 2790)
        shelve(server, plant, seconds=1)
        kept = [incident(server, each["id"]) for each in listed(server, plant=plant)]
        assert 1 < len(kept) < 6
        assert server.http.get(f"/v1/incidents/{first['id']}").status_code == 404
        server.kill()
        server.start()
        wait_until(lambda: standing(server, plant) == ("unacknowledged", 5))
        ended = server.events(plant=plant, type="shelf")[-1]
        assert (ended["cause"], ended["by"]) == ("expired", None)
        assert incident(server, kept[1]["id"]) == kept[1]

        for each in listed(server, plant=plant, state="cleared"):
            server.http.post(f"/v1/incidents/{each['id']}/acknowledge")
        assert standing(server, plant) == ("unacknowledged", 0)  # those that are not kept, too
    assert "Traceback" not in server.log


@pytest.mark.parametrize("kind", ["data", "stream"])
def test_an_earlier_releases_alarm_is_an_incident(tmp_path, kind):
    bank = Bank.load(FORMAT_1 / "bank.json")
    server = QuickServer(tmp_path, bank)
    with ExitStack() as stack:
        if kind == "data":
            shutil.copytree(FORMAT_1 / "data", server.data_dir)
        else:
            nats = stack.enter_context(Nats(program("nats-server"), tmp_path / "nats"))
            stream = json.loads((FORMAT_1 / "stream.json").read_text())
            asyncio.run(stored_stream.load(nats.urls, stream))
            server.options += ["--nats", nats.urls]
        stack.enter_context(server)
        (found,) = listed(server)
        assert (found["state"], found["isolated"], found["errors"]) == ("open", ["y3"], {})
        assert found["acknowledged_by"] == "night shift"
        assert incident(server, found["id"])["events"][-1]["type"] == "maintenance"
        assert standing(server, bank.model.name) == ("acknowledged", 0)
        path = f"/v1/incidents/{found['id']}"
        (note,) = post(server, f"{path}/notes", text="From before the upgrade")["notes"]
        assert note["text"] in server.http.get(f"{path}/report").text
        assert server.http.get(f"{path}/diagnosis").json()["faults"][0]["kind"] == "unknown"


def test_an_incident_of_samples_sent_fast_with_no_time_is_found_in_history(shared, plant, flapping):
    for start in range(0, 1200, 100):
        feed(shared, plant, flapping, start, start + 100)
    times = shared.history(plant)["time"]
    both = listed(shared, plant=plant)
    assert len(both) == 2
    for found in both:
        told = shared.http.get(f"/v1/incidents/{found['id']}/diagnosis").json()
        assert told["from"] < told["raised"] == times[found["seq"]] < told["ended"] - 10
        assert told["faults"][0]["size"] == pytest.approx(20, abs=1)
    assert "came with no times" in shared.http.get(f"/v1/incidents/{both[0]['id']}/report").text


def test_an_incidents_error_is_that_of_when_it_was_named(shared, plant, sine_bank):
    story = lying(sine_bank, 400, ("y3", 200, 400), ("y3", 250, 400))
    feed(shared, plant, story)
    assert post(shared, path_of(plant, "/acknowledge"))["alarm"]["errors"]["y3"] > 38
    assert listed(shared, plant=plant)[0]["errors"]["y3"] == pytest.approx(20, abs=2)


def test_a_blank_note_or_reason_is_refused_in_words(shared, plant):
    note = shared.http.post("/v1/incidents/1/notes", json={"text": " \n"})
    shelf = shared.http.put(path_of(plant, "/shelf"), json={"seconds": 60, "reason": ""})
    assert note.json()["message"].startswith("the note is blank; send")
    assert shelf.json()["message"].startswith("the reason is blank; send")


def test_every_replica_has_the_same_incidents_and_a_shelf_outlasts_its_owner(
    tmp_path, sine_bank, one_nats, flapping
):
    plant = sine_bank.model.name
    options = ["--nats", one_nats.urls, "--nats-stream", "incidents", "--silence-after", 2]
    owner, other = (QuickServer(tmp_path / name, sine_bank, options=options) for name in "ab")
    with owner, other:
        feed(owner, plant, flapping, 0, 790)
        replica = owner.status(plant)["replica"]
        wait_until(lambda: other.status(plant)["next_seq"] == 790)
        open_one, cleared = listed(other)
        post(other, f"/v1/incidents/{cleared['id']}/notes", text="Seen from afar")
        seen = post(other, f"/v1/incidents/{cleared['id']}/acknowledge")
        assert seen["notes"] and seen["acknowledged_by"] and incident(owner, seen["id"]) == seen
        refused = other.http.post(path_of(plant, "/accept/y3"))
        assert refused.status_code == 409 and "does not adapt" in refused.json()["message"]

        shelved = shelve(other, plant, seconds=1)
        assert (shelved["alarm_state"], shelved["replica"]) == ("shelved", replica)
        owner.kill()
        wait_until(lambda: states(other, plant)[-2:] == ["shelved", "unacknowledged"])
        assert listed(other, unacknowledged=True) == [open_one]
    assert "Traceback" not in owner.log + other.log
