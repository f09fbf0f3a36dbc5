"""An incident's diagnosis and report, and the commands that read a real server's history."""

import json
import re
import shutil
import threading
from html import escape
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from sensorjury import Model
from sensorjury_design import Attack, simulate
from sensorjury_gateway.history import source
from sensorjury_service.report.charts import _scale_for
from tests.service.harness import QuickServer, path_of, renamed, verdicts
from tests.support import ROOT, free_port, invoke

START = 1_773_439_200  # 2026-03-13 22:00 UTC
ODD = 'a "b" <i>é'
HOSTILE = "<script>alert(1)</script>{{7*7}}"


@pytest.fixture(scope="module")
def night(tank_bank):
    """LT-102 reads 0.4 too high from 03:00 to 04:40."""
    return simulate(
        tank_bank.model, 1000, seed=1, attacks=[Attack.parse("LT-102:bias:0.4:300:400")]
    )


@pytest.fixture(scope="module")
def server(tmp_path_factory, tank_bank, night):
    """`tank` has had the night with its times, and ODD in one message with none."""
    banks = [
        renamed(tank_bank, name)
        for name in ("tank", ODD, "runs", "empty", "copy", "long", "repair")
    ]
    with QuickServer(tmp_path_factory.mktemp("reports"), *banks, tokens=True) as server:
        server.feed("tank", night.y, night.u, seq=0, time=START)
        server.feed(ODD, night.y, night.u)
        yield server
    assert "Traceback" not in server.log


def incident_of(server, plant):
    return server.http.get("/v1/incidents", params={"plant": plant}).json()["incidents"][0]["id"]


def run(server, *arguments, role="viewer", status=0):
    done = invoke(*arguments, env={"SENSORJURY_TOKEN": server.tokens.get(role, role)})
    assert done.exit_code == status, done.output
    assert not any(token in done.output for token in server.tokens.values())
    return done


@pytest.mark.parametrize("plant", ["tank", ODD])
def test_the_diagnosis_has_the_kind_the_size_and_the_span_of_the_readings(server, plant):
    answer = server.http.get(f"/v1/incidents/{incident_of(server, plant)}/diagnosis").json()
    (fault,) = answer["faults"]
    assert (fault["sensor"], fault["kind"]) == ("LT-102", "offset")
    assert fault["size"] == pytest.approx(0.4, abs=0.02)
    span = {"from": answer["from"], "to": answer["to"]}
    shown = server.http.get(path_of(plant, "/history"), params=span).json()["seq"]
    assert 100 < shown[0] < 300 and 420 < shown[-1] < 700


def test_the_report_has_the_fault_the_charts_and_who_did_what(server):
    path = f"/v1/incidents/{incident_of(server, 'tank')}"
    server.http.post(f"{path}/notes", json={"text": HOSTILE}).raise_for_status()
    server.http.post(f"{path}/acknowledge", json={"by": "<b>day shift"}).raise_for_status()
    zone = {"timezone": "Europe/Oslo"}
    page = server.http.get(f"{path}/report", params=zone, headers=server.headers("viewer")).text
    assert re.search(r"LT-102 read 0\.[34]\d* too high: a steady offset\.", page)
    assert re.search(r"<td>2026-03-14 04:00:00<td><td>The alarm was raised", page)
    assert "<td>&lt;b&gt;day shift (operator)<td>Acknowledged it." in page
    assert escape(HOSTILE) in page
    assert page.count('<figure class="sensor">') == 4
    assert not re.search(
        r"<script|src=|https?:|\b(attack|lied?|lying)\b", page.split("</style>")[1]
    )


def test_a_lasting_fault_is_drawn_whole_and_a_spike_is_not():
    expected = np.sin(np.arange(900) / 20)
    offset, spike = expected.copy(), expected.copy()
    offset[400:500] += 10
    spike[400] += 10
    assert _scale_for(offset, expected, np.empty(0)).high > offset.max()
    assert _scale_for(spike, expected, np.empty(0)).high < 5


def test_a_long_open_incident_gets_a_close_up_and_an_earlier_one_points_to_it(server, tank_bank):
    attacks = [Attack.parse(f"LT-103:{each}") for each in ("bias:1:200:250", "uniform:1:700")]
    x = simulate(tank_bank.model, 6000, seed=2, attacks=attacks)
    server.feed("long", x.y, x.u, seq=0, time=START)
    listed = server.http.get("/v1/incidents", params={"plant": "long"}).json()["incidents"]
    page, earlier = (server.http.get(f"/v1/incidents/{each['id']}/report").text for each in listed)
    assert "An alarm on LT-103, still open." in page and "LT-103 was noisy" in page
    assert page.partition("How it began")[2].count('<figure class="sensor">') == 1
    assert "LT-103 was named again in a later incident, raised at 2026-03-14 09:4" in earlier


def test_what_a_sensor_reads_out_of_service_is_no_part_of_its_fault(server, night):
    server.feed("repair", night.y[:360], night.u[:360], seq=0, time=START)
    server.http.put(path_of("repair", "/maintenance/LT-102")).raise_for_status()
    unplugged = night.y[360:420] - [0, 3, 0, 0]
    server.feed("repair", unplugged, night.u[360:420], seq=360, time=START + 360 * 60)
    answer = server.http.get(f"/v1/incidents/{incident_of(server, 'repair')}/diagnosis").json()
    assert [(fault["kind"], round(fault["size"], 1)) for fault in answer["faults"]] == [
        ("offset", 0.4)
    ]


def test_an_incident_of_an_older_store_has_a_report_with_no_chart(tmp_path):
    stored = ROOT / "tests" / "service" / "format-1"
    shutil.copytree(stored / "data", tmp_path / "data")
    with QuickServer(tmp_path, stored / "bank.json") as old:
        path = f"/v1/incidents/{incident_of(old, 'two-state-sine')}"
        (fault,) = old.http.get(f"{path}/diagnosis").json()["faults"]
        page = old.http.get(f"{path}/report").text
    assert (fault["sensor"], fault["kind"]) == ("y3", "unknown")
    assert "there is no chart" in page and "<td>night shift<td>Acknowledged it." in page


def test_a_plants_name_stays_text(server):
    id = incident_of(server, ODD)
    answer = server.http.get(f"/v1/incidents/{id}/report")
    assert (
        answer.headers["content-disposition"] == f'attachment; filename="incident-{id}-a-b-i.html"'
    )
    assert "<i>" not in answer.text and "&lt;i&gt;é" in answer.text


@pytest.mark.parametrize(
    ("query", "status"), [("999999/report", 404), ("1/report?timezone=../x", 422)]
)
def test_refusals(server, query, status):
    assert server.http.get(f"/v1/incidents/{query}").status_code == status


@pytest.mark.parametrize(
    ("bank", "plant", "url"),
    [
        (0, "tank", "/v1/plants/tank/history"),
        (0, "tank", "/v1/plants/tank/"),
        (1, ODD, "/#a%20%22b%22%20%3Ci%3E%C3%A9"),
    ],
)
def test_replaying_the_history_gives_the_services_events(server, monkeypatch, bank, plant, url):
    monkeypatch.setattr(source, "PAGE_VALUES", 1500)
    done = run(server, "replay", server.bank_files[bank], server.url + url, "--json")
    replayed = verdicts(map(json.loads, done.stdout.splitlines()))
    assert [event["state"] for event in replayed if event["type"] == "alarm"] == [
        "raised",
        "cleared",
    ]
    assert replayed == verdicts(server.events(plant=plant))
    assert "Read 1,000 samples from the history of" in done.stderr


def test_also_through_runs_losses_pauses_and_maintenance(server, night, tmp_path):
    def feed(first, stop, run, seq, minute):
        place = {"run": run, "seq": seq, "time": START + 60 * minute}
        server.feed("runs", night.y[first:stop], night.u[first:stop], **place)

    feed(0, 123, "a", 7, 0)
    feed(140, 200, "a", 147, 140)
    feed(200, 350, "a", 207, 900)
    server.http.put(path_of("runs", "/maintenance/LT-102")).raise_for_status()
    feed(350, 455, "a", 357, 1050)
    server.http.delete(path_of("runs", "/maintenance/LT-102")).raise_for_status()
    feed(100, 450, "b", 0, 1155)
    arguments = server.bank_files[2], f"{server.url}/#runs", "--report", tmp_path / "page.html"
    done = run(server, "replay", *arguments, "--json")
    replayed = verdicts(map(json.loads, done.stdout.splitlines()))
    assert replayed == verdicts(server.events(plant="runs"))
    assert "Took 105 readings of LT-102 as missing, for being out of service." in done.stderr
    assert re.search(r"2026-03-14 14:40 .* LT-102 .*\n *2026-03-14 20:35 .* LT-102", done.stderr)


def test_a_span_is_chosen_as_in_a_file(server, night, tmp_path):
    url = f"{server.url}/v1/plants/tank/history?from=2026-03-14T00:00:00+01:00&to={START + 54_000}"
    options = (
        "--timezone",
        "+01:00",
        "--until",
        "2026-03-14T09:00",
        "--values",
        tmp_path / "v.jsonl",
    )
    excluded = "--exclude", "2026-03-14T03:50..2026-03-14T05:50"
    done = run(server, "replay", server.bank_files[0], url, *options, *excluded)
    assert "from 2026-03-14T00:00:00 to 2026-03-14T08:59:00" in done.stderr
    assert "No incidents" in done.stdout and "54 windows" in done.stdout
    lines = [json.loads(line) for line in (tmp_path / "v.jsonl").read_text().splitlines()]
    kept = np.r_[60:290, 410:600]
    assert [line["seq"] for line in lines] == kept.tolist()
    assert [line["values"]["LT-101"] for line in lines] == night.y[kept, 0].tolist()


def test_learning_again_knows_the_plant_and_leaves_its_incident_out(server, tmp_path):
    url, model, bank = f"{server.url}/#tank", tmp_path / "new" / "tank.yaml", tmp_path / "b.json"
    token = "--token", server.tokens["viewer"]
    done = run(
        server, "fit", url, "-o", model.parent, "--states", 1, "--window", 5, *token, role=""
    )
    assert re.search(r"Left out 1 incident \(1\d\d samples\), .* 2026-03-14T03:00:00", done.stderr)
    fitted = Model.load(model)
    assert (fitted.name, fitted.input_names, fitted.sample_time) == ("tank", ("inflow",), 60)
    assert len(fitted.sensors) == 4 and fitted.sensors[1].noise < 0.2
    done = run(server, "design", model, "--calibrate", url, "-o", bank, "--fixed")
    assert "Left out 1 incident" in done.stderr

    during = "--from", "2026-03-14T03:00", "--until", "2026-03-14T04:30"
    assert "--keep-incidents" in run(server, "fit", url, "-o", model, *during, status=2).stderr
    kept = run(server, "fit", url, "-o", model, "--states", 1, "--keep-incidents")
    assert "Read 1,000 samples" in kept.stderr


@pytest.mark.parametrize(
    ("url", "role", "message"),
    [
        ("{url}/#pump", "viewer", "HTTP 404: .*pump"),
        ("{url}/#empty", "viewer", "no history of empty yet"),
        ("{url}/v1/plants/tank?from=2030-01-01", "viewer", "history runs from 2026-03-13T22:00"),
        ("{url}/v1/plants/tank?from=soon", "viewer", "not 'soon'"),
        ("{url}", "viewer", "the service has 7 plants: .*name one"),
        ("{url}/#/incidents/3", "viewer", "not of a plant"),
        ("{url}/v1/plants/tank?token={token}", "", "takes only from= and to="),
        ("{url}/#tank", "wrong", "HTTP 401"),
        ("{url}/#tank", "gateway", "HTTP 403"),
        ("http://127.0.0.1:{port}/#tank", "viewer", "nothing is listening"),
    ],
)
def test_what_goes_wrong_is_named(server, monkeypatch, url, role, message):
    monkeypatch.setattr(source, "PATIENCE", 0)
    url = url.format(url=server.url, token=server.tokens["viewer"], port=free_port())
    done = run(server, "replay", server.bank_files[0], url, role=role, status=2)
    assert re.search(message, done.stderr), done.stderr


def test_a_token_follows_no_redirect_and_send_keeps_its_own(server, monkeypatch):
    monkeypatch.setattr(source, "PATIENCE", 0)
    tokens = []

    class Redirecting(BaseHTTPRequestHandler):
        def do_GET(self):
            tokens.append(self.headers["Authorization"])
            self.send_response(307)
            self.send_header("Location", f"http://127.0.0.1:{self.server.server_port}/elsewhere")
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Redirecting) as other:
        threading.Thread(target=other.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{other.server_port}/#tank"
        assert "HTTP 307" in run(server, "replay", server.bank_files[0], url, status=2).stderr
        run(server, "send", server.url, url, "--plant", "copy", role="gateway", status=2)
        other.shutdown()
    assert tokens == [f"Bearer {server.tokens['viewer']}", None]
