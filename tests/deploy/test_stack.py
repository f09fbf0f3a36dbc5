"""The compose stack without its containers: the same files and programs, on loopback."""

import asyncio
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import aiomqtt
import pytest

from sensorjury import Bank
from sensorjury_design import Attack, simulate
from tests.deploy.files import DEPLOY, adapted, ask, check, composed
from tests.fitted_tank import fitted_bank, later_readings
from tests.gateway.bridge.equipment import is_listening
from tests.service.harness import QuickServer, renamed
from tests.support import CLI, EXAMPLES, free_port, program, wait_until

MODEL = EXAMPLES / "two-state-sine.yaml"
RAIDED = "raided"  # a further plant, which the tests feed
TANKS = ("tank-1", "tank-2")


def set_up(folder, *arguments):
    environment = {
        **os.environ,
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CONFIG": str(folder / "config"),
        "SECRETS": str(folder / "secrets"),
        "MODEL": str(MODEL),
    }
    return check("sh", DEPLOY / "compose/setup.sh", *arguments, env=environment).strip()


@pytest.fixture(scope="module")
def volumes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("volumes")
    for name in ("config", "secrets/plant", "secrets/prometheus", "secrets/grafana"):
        (folder / name).mkdir(parents=True)
    set_up(folder)
    return folder


@pytest.fixture(scope="module")
def service(volumes, sine_bank, launch):
    banks, token = volumes / "config/banks", volumes / "secrets/plant/token"
    renamed(sine_bank, RAIDED).save(banks / "raided.json")
    fitted_bank().save(banks / "fitted.json")  # only a bank that adapts knows its drift
    options = ["--tokens", volumes / "config/tokens", "--silence-after", 3600]
    with QuickServer(volumes / "service", banks, options=options) as server:
        server.tokens = {"gateway": set_up(volumes, "gateway", "--name", "tests")}
        viewer = (volumes / "secrets/prometheus/token").read_text().strip()
        server.http.headers["Authorization"] = f"Bearer {viewer}"
        launch(sys.executable, DEPLOY / "compose/plant.py", MODEL, server.url, token)
        yield server


@pytest.fixture(scope="module")
def alertmanager(tmp_path_factory, launch):
    address = f"127.0.0.1:{free_port()}"
    launch(
        program("prometheus-alertmanager", "alertmanager"),
        f"--config.file={DEPLOY / 'prometheus/alertmanager.yml'}",
        f"--storage.path={tmp_path_factory.mktemp('alertmanager')}",
        f"--web.listen-address={address}",
        "--cluster.listen-address=",
    )
    return address


@pytest.fixture(scope="module")
def query(tmp_path_factory, launch, alertmanager, volumes, service):
    """Ask a Prometheus that scrapes the service. Returns the series, as (labels, value)."""
    folder, source = tmp_path_factory.mktemp("prometheus"), DEPLOY / "prometheus"
    ours = {"alertmanager:9093": alertmanager, "/secrets": volumes / "secrets", "15s": "1s"}
    target = {"sensorjury:8000": f"127.0.0.1:{service.port}"}
    (folder / "prometheus.yml").write_text(adapted(source / "prometheus.yml", ours))
    (folder / "targets.yml").write_text(adapted(source / "targets.yml", target))
    shutil.copy(source / "alerts.yml", folder)
    address = f"127.0.0.1:{free_port()}"
    launch(
        program("prometheus"),
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'data'}",
        f"--web.listen-address={address}",
        "--rules.alert.resend-delay=1s",
    )

    def series(expression):
        answer = ask(f"http://{address}/api/v1/query", query=expression)
        found = answer["data"]["result"] if answer else []
        return [(each["metric"], float(each["value"][1])) for each in found]

    wait_until(lambda: series(f'sensorjury_alarms_total{{plant="{RAIDED}"}}'))
    return series


@pytest.fixture(scope="module")
def raid(service, query, sine_bank):
    """An attack and the recovery from it in one message, so that no scrape can fall inside."""
    samples = simulate(sine_bank.model, 1000, attacks=[Attack("y3", "bias", 4, 300, 400)])
    assert service.feed(RAIDED, samples.y, samples.u)["alarm"] is False


@pytest.mark.usefixtures("raid")
def test_an_attack_between_two_scrapes_reaches_alertmanager(query, alertmanager):
    def alerts():
        url = f"http://{alertmanager}/api/v2/alerts"
        found = ask(url, filter=f'plant="{RAIDED}"', receiver="operators") or []
        return {(each["labels"]["alertname"], each["labels"].get("sensor")) for each in found}

    wait_until(lambda: len(alerts()) >= 2)
    assert alerts() == {("SensorjuryAttack", None), ("SensorjurySensorIsolated", "y3")}
    [(_, ever_seen)] = query(f'max_over_time(sensorjury_attack_detected{{plant="{RAIDED}"}}[1h])')
    assert ever_seen == 0


@pytest.mark.usefixtures("raid")
def test_every_query_of_the_dashboard_finds_data(service, query):
    service.feed("fitted", later_readings()[:1000])
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    queries = [each["expr"] for panel in dashboard["panels"] for each in panel.get("targets", ())]
    assert len(queries) > 10
    for text in queries:
        plant = "fitted" if re.search("drift|tolerance|sensitivity", text) else RAIDED
        expression = text.replace("$plant", plant).replace("$__rate_interval", "1m")
        wait_until(lambda expression=expression: query(expression))
    [variable] = [each for each in dashboard["templating"]["list"] if each["type"] == "query"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()
    assert {labels[label] for labels, _ in query(metric)} == {
        RAIDED,
        "two-state-sine",
        "fitted",
        *TANKS,
    }


@pytest.mark.usefixtures("raid")
def test_the_metrics_pass_promtool_and_are_those_that_the_rules_use(service):
    page = service.http.get("/metrics").raise_for_status().text
    check("promtool", "check", "metrics", input=page)
    used = re.findall(r"sensorjury_\w+", (DEPLOY / "prometheus/alerts.yml").read_text())
    assert set(used) <= set(re.findall(r"^# TYPE (\w+)", page, re.MULTILINE))


def test_the_simulated_plant_streams_with_the_token_made_for_it(service, volumes):
    name = Bank.load(volumes / "config/banks/example.json").model.name
    wait_until(lambda: service.status(name)["next_seq"] > 5)


async def test_one_bridge_feeds_both_tanks_and_publishes_their_values(
    service, volumes, launch, tmp_path
):
    port, services = free_port(), composed()
    listener = {"1883 0.0.0.0": f"{port} 127.0.0.1"}
    (tmp_path / "mosquitto.conf").write_text(adapted(DEPLOY / "compose/mosquitto.conf", listener))
    ours = {"/var/lib/sensorjury-bridge": tmp_path, "&broker broker": "&broker 127.0.0.1"}
    text = adapted(DEPLOY / "bridge/bridge.yaml", ours)
    text = re.sub(r"(?m)^( +)host: ", rf"\1port: {port}\n\1host: ", text)
    (tmp_path / "bridge.yaml").write_text(text.replace("{host: ", f"{{port: {port}, host: "))
    (tmp_path / "tokens").symlink_to(volumes / "secrets/bridge")
    environment = os.environ | services["bridge"]["environment"] | {"SENSORJURY_URL": service.url}
    environment["NUMBA_CACHE_DIR"] = str(tmp_path)

    launch(program("mosquitto"), "-c", tmp_path / "mosquitto.conf")
    wait_until(lambda: is_listening(port))
    launch(sys.executable, DEPLOY / "compose/tanks.py", "127.0.0.1", str(port))
    launch(*CLI, services["bridge"]["command"][0], tmp_path / "bridge.yaml", env=environment)
    levels = {}
    async with aiomqtt.Client("127.0.0.1", port) as subscriber, asyncio.timeout(120):
        await subscriber.subscribe("sensorjury/+/values/LT-101")
        while len(levels) < len(TANKS):
            said = json.loads((await anext(subscriber.messages)).payload)
            if said["value"] is not None:
                levels[said["plant"]] = said["value"]
    assert levels == pytest.approx({"tank-1": 3, "tank-2": 2}, abs=0.45)


def test_setting_up_again_keeps_the_secrets(volumes):
    def secrets():
        return {path: path.read_text() for path in volumes.glob("secrets/*/*")}

    before = secrets()
    set_up(volumes)
    assert secrets() == before
    assert len({text for text in before.values() if len(text) > 20}) == 6


def test_the_health_check_tells_a_service_from_a_closed_port(service):
    def health(port):
        environment = {**os.environ, "SENSORJURY_PORT": str(port)}
        command = [sys.executable, DEPLOY / "healthcheck.py"]
        return subprocess.run(command, env=environment, capture_output=True).returncode

    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert (health(service.port), health(closed.getsockname()[1])) == (0, 1)
