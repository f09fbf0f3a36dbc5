"""`sensorjury demo`, and `demo --open` as a visitor drives it."""

import os
import re
import signal
import subprocess
import sys

import httpx
import pytest
from playwright.sync_api import expect

from sensorjury import Monitor
from sensorjury_cli.demo import EXAMPLE, tank
from sensorjury_cli.demo.interactive import ATTACK_PRESETS, WARM_UP_STEPS
from sensorjury_design import Attack, simulate
from tests.console.scene import button, states
from tests.service.harness import QuickServer
from tests.support import CLI, EXAMPLES, run_cli, wait_until


def test_the_demo_names_the_liar_ends_by_itself_and_leaves_no_files(tmp_path):
    done = run_cli("demo", cwd=tmp_path, env={**os.environ, "TMPDIR": str(tmp_path)})
    assert (done.returncode, re.sub("Compiling.*\n", "", done.stderr)) == (0, "")
    story = ["settling", " ok ", "attacker begins", "ALARM raised", "y3 isolated", "ALARM cleared"]
    assert re.search(".*".join(story), done.stdout, re.DOTALL)
    assert set(re.findall(r"(\S+) isolated", done.stdout)) == {"y3"}
    assert list(tmp_path.iterdir()) == []


def test_the_wait_for_the_compiler_is_explained_once():
    script = (
        "from numba import njit; from sensorjury_cli.compiling import announce_compiling\n"
        "announce_compiling(); announce_compiling(); njit(lambda: 1)(); njit(lambda: 2)()"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr.count("Compiling")) == ("", 1)


@pytest.mark.parametrize("example", [EXAMPLE, tank.EXAMPLE])
def test_the_demo_runs_the_published_example(example):
    assert example.read_bytes() == (EXAMPLES / example.name).read_bytes()


@pytest.mark.parametrize("kind", ATTACK_PRESETS)
def test_each_attack_on_offer_is_pinned_on_its_sensor(sine_bank, kind):
    for sensor in sine_bank.model.sensor_names:
        attack = Attack(sensor, kind, ATTACK_PRESETS[kind].size, start=WARM_UP_STEPS)
        samples = simulate(sine_bank.model, WARM_UP_STEPS + 600, attacks=[attack])
        events = Monitor(sine_bank).feed(samples.y, samples.u)
        assert {name for event in events for name in event.isolated} == {sensor}


def test_a_visitor_finds_an_incident_and_a_drift_and_starts_and_stops_a_fault(page, tmp_path):
    output, scratch = tmp_path / "output", tmp_path / "scratch"
    scratch.mkdir()
    environment = {**os.environ, "BROWSER": f"sh -c 'echo %s >{tmp_path}/opened'"}
    with output.open("w") as file:
        demo = subprocess.Popen(
            [*CLI, "demo", "--open"],
            stdout=file,
            stderr=file,
            env={**environment, "TMPDIR": str(scratch)},
            # A shell's background jobs, and so their children, ignore Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        opened = tmp_path / "opened"
        url = wait_until(lambda: opened.exists() and opened.read_text().strip(), 240)
        assert url in output.read_text()
        page.goto(url)
        expect(page.locator("#unacknowledged")).to_contain_text(re.compile("LT-102 read .* high"))
        expect(states(page)).to_have_text(["Trusted", "Trusted", "Maintenance required", "Trusted"])

        page.get_by_label("Sensor to fail").select_option("y2")
        button(page, "Start fault").click()
        expect(states(page)).to_have_text(["Trusted", "Failure", "Trusted", "Trusted"])
        wait_until(lambda: "y2 isolated" in output.read_text())
        button(page, "Stop y2: a bias of +4").click()
        expect(page.locator("#running button")).to_have_count(0)
        assert httpx.get(f"{url}/demo/attacks", trust_env=False).json()["running"] == []

        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.kill()
        demo.wait()
    assert "Traceback" not in output.read_text()
    assert list(scratch.iterdir()) == []


def test_a_real_service_has_no_attack_controls(tmp_path, sine_bank):
    with QuickServer(tmp_path, sine_bank) as server:
        assert "demo" not in server.http.get("/").raise_for_status().text
        assert server.http.get("/demo/controls.js").status_code == 404
        assert server.http.put("/demo/attacks/y1/bias").status_code == 404
