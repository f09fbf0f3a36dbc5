"""From the real service, through the bridge, to a real Alertmanager and its receiver."""

import json
import re
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest

from sensorjury_gateway.bridge.alarms import delivery
from sensorjury_gateway.bridge.alarms.alertmanager import FiringAlerts
from sensorjury_gateway.bridge.alarms.message import message_of
from tests.fitted_tank import drifting_readings, fitted_bank, later_readings
from tests.gateway.bridge.alarm_rig import attack, forwarding, is_stored
from tests.gateway.bridge.equipment import is_listening
from tests.gateway.bridge.rig import check, manual_config, write_config
from tests.gateway.live import until
from tests.support import free_port, program, wait_until

HONEST, LYING, INFLOW = [3, 3, 3, 3], [3, 3.5, 3, 3], [0.9]
BOTH = {("SensorjuryAttack", None), ("SensorjurySensorIsolated", "LT-102")}


def names_of(alerts):
    return {(alert["labels"]["alertname"], alert["labels"].get("sensor")) for alert in alerts}


class Alertmanager:
    """It notifies the pager, a second after a group's first alert."""

    def __init__(self, folder, pager):
        self.folder, self.port = folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        tls = {"tls_config": {"ca_file": str(folder / "ca.pem")}}
        settings = {
            "route": {"receiver": "pager", "group_wait": "1s", "group_interval": "1s"},
            "receivers": [
                {"name": "pager", "webhook_configs": [{"url": pager.url, "http_config": tls}]}
            ],
        }
        (folder / "alertmanager.yml").write_text(json.dumps(settings))

    @contextmanager
    def running(self):
        command = [
            program("prometheus-alertmanager", "alertmanager"),
            f"--config.file={self.folder / 'alertmanager.yml'}",
            f"--storage.path={self.folder / 'alertmanager'}",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                wait_until(lambda: is_listening(self.port))
                yield
            finally:
                process.kill()

    def firing(self):
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False).json()


@pytest.fixture
def alertmanager(tmp_path, pager, config, monkeypatch):
    """`config` is pointed at it, as the manual does."""
    server = Alertmanager(tmp_path, pager)
    manual = manual_config("alarms-out.md", 1)["alarms"]
    webhook = manual["to"][0]["webhook"] | {"url": server.url, "min_firing": 3}
    config["alarms"] |= {"console_url": manual["console_url"], "to": [{"webhook": webhook}]}
    monkeypatch.setattr(delivery, "RESEND_EVERY", 0.5)
    monkeypatch.setattr(delivery, "RESOLVE_EVERY", 0.1)
    return server


async def test_an_alarm_fires_until_it_clears_though_both_ends_restart(
    service, config, alertmanager, tmp_path
):
    with alertmanager.running():
        async with forwarding(tmp_path, config):
            service.feed("tank", [HONEST] * 200 + [LYING] * 20, [INFLOW] * 220)
            last = service.events(type="alarm")[-1]
            await until(lambda: is_stored(tmp_path, last))
        alerts = alertmanager.firing()
    assert names_of(alerts) == BOTH
    for alert in alerts:
        assert alert["annotations"]["summary"].startswith("tank: LT-102 ")
        assert alert["generatorURL"] == f"https://jury.example/#/incidents/{last['id']}"

    with alertmanager.running():
        assert alertmanager.firing() == []
        async with forwarding(tmp_path, config):
            await until(lambda: names_of(alertmanager.firing()) == BOTH)
            service.feed("tank", [HONEST] * 200, [INFLOW] * 200)
            await until(lambda: alertmanager.firing() == [])


async def test_an_alarm_that_clears_at_once_still_notifies(
    service, config, alertmanager, pager, tmp_path
):
    with alertmanager.running():
        async with forwarding(tmp_path, config):
            attack(service)
            await until(lambda: pager.events and pager.events[-1]["status"] == "resolved")
    notified = [alert for notice in pager.events for alert in notice["alerts"]]
    assert names_of(alert for alert in notified if alert["status"] == "firing") == BOTH


async def test_a_drift_is_a_warning_until_it_ends(service, config, alertmanager, tmp_path):
    fitted_bank().save(service.bank_files[1])
    service.http.post("/v1/reload").raise_for_status()
    config["alarms"]["types"] = ["drift"]
    with alertmanager.running():
        async with forwarding(tmp_path, config):
            service.feed("fitted", drifting_readings())
            last = service.events(type="drift")[-1]
            await until(lambda: is_stored(tmp_path, last))
            [alert] = alertmanager.firing()
            service.feed("fitted", later_readings())
            await until(lambda: alertmanager.firing() == [])
    assert names_of([alert]) == {("SensorjurySensorDrifting", "LT-103")}
    assert alert["labels"]["severity"] == "warning"
    said = re.search(r"LT-103 .* (\S+) m below what the fit", alert["annotations"]["summary"])
    assert float(said[1]) == pytest.approx(-last["error"], rel=0.005)


@pytest.mark.parametrize("loss", ["store", "plant"])
async def test_an_alert_that_no_event_can_clear_is_resolved(
    service, config, alertmanager, tmp_path, loss
):
    with alertmanager.running():
        async with forwarding(tmp_path, config):
            service.feed("pond+1", [HONEST] * 200 + [LYING] * 20, [INFLOW] * 220)
            await until(lambda: names_of(alertmanager.firing()) == BOTH)
            service.kill()
            if loss == "store":
                shutil.rmtree(service.data_dir)
            else:
                service.bank_files.pop()
            service.start()
            await until(lambda: alertmanager.firing() == [])


async def test_check_passes_only_in_the_right_format_and_fires_nothing(
    config, alertmanager, tmp_path
):
    with alertmanager.running():
        assert (await check(write_config(tmp_path, config))).exit_code == 0
        assert alertmanager.firing() == []
        config["alarms"]["to"] = [{"webhook": f"{alertmanager.url}/api/v2/alerts"}]
        result = await check(write_config(tmp_path, config))
    assert result.exit_code == 1
    assert "cannot unmarshal object" in result.output
    assert "set the webhook's `format`" in result.output


def test_a_sensor_that_is_no_longer_named_is_resolved_alone_and_a_notice_ends_by_itself():
    def after(now, **keys):
        event = {"type": "alarm", "plant": "tank", "evidence": "proved", "suspects": []} | keys
        firing.apply(event, message_of(event, {}, "http://jury"))
        firing.mark_sent(now, firing.resolved_at(now))
        return {alert.labels.get("sensor", alert.labels["alertname"]) for alert in firing.alerts}

    firing, attack = FiringAlerts([], min_firing=40), "SensorjuryAttack"
    assert after(100, state="raised", isolated=["a", "b"]) == {attack, "a", "b"}
    assert after(110, state="changed", isolated=["b"]) == {attack, "a", "b"}
    assert after(150, type="reload", state="changed") == {attack, "b", "SensorjuryReload"}
    assert after(200, state="acknowledged", by="night") == {attack, "b"}
    assert after(210, type="silence", state="cleared") == {attack, "b"}
    assert after(220, state="cleared") == set()


def test_each_sensors_drift_is_an_alert_of_its_own():
    firing = FiringAlerts([], min_firing=0)
    for sensor, state in [("a", "raised"), ("b", "raised"), ("b", "changed"), ("a", "cleared")]:
        event = {"type": "drift", "plant": "tank", "sensor": sensor, "state": state, "error": 1}
        firing.apply(event, message_of(event, {}, "http://jury"))
    ended = {alert.labels["sensor"]: alert.has_ended for alert in firing.alerts}
    assert (ended, len(firing.alerts)) == ({"a": True, "b": False}, 2)
