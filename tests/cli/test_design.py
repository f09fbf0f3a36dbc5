"""`design`, `verify` and `simulate`, and what all the commands share."""

import re
import subprocess
import sys

import numpy as np
import pytest

from sensorjury import Bank, Model, Monitor
from sensorjury_cli.main import COMMANDS
from sensorjury_design import Attack, simulate
from tests.fitted_tank import clean_readings, fitted_bank, later_readings, write_readings
from tests.support import EXAMPLES, blocks, invoke

TANK = EXAMPLES / "tank.yaml"


def test_design_says_what_the_bank_can_see_and_verify_agrees(tmp_path):
    done = invoke("design", EXAMPLES / "two-state-sine.yaml", "-o", tmp_path / "bank.json")
    assert done.exit_code == 0
    assert "11/11" in done.stderr
    for words in ("The paper's bank, of 11 observers", "detected", "isolated", " y4 "):
        assert words in done.stdout
    assert "all 11 certificates hold" in invoke("verify", tmp_path / "bank.json").stdout


def test_design_says_that_it_chose_groups_and_why(tmp_path):
    done = invoke("design", EXAMPLES / "kiln-60.yaml", "-o", tmp_path / "bank.json")
    assert "grouped bank of 7 observers. The paper's would have 50,098,081" in done.stdout


def test_the_options_reach_the_bank_and_a_name_stays_text(tmp_path):
    model, bank = tmp_path / "tank.yaml", tmp_path / "bank.json"
    model.write_text(TANK.read_text().replace("LT-101", '"[/red] :fire:"'))
    done = invoke("design", model, "-o", bank, "--gains", "simulated", "--confirm-windows", 3)
    assert "[/red] :fire:" in done.stdout
    assert (Bank.load(bank).thresholds.gains, Bank.load(bank).confirm_windows) == ("simulated", 3)


@pytest.mark.parametrize(
    ("options", "adapts", "said"),
    [([], True, "This bank adapts"), (["--fixed"], False, "This bank does not adapt")],
)
def test_calibrating_prints_steps_that_the_bank_really_names(tmp_path, options, adapts, said):
    model, file = tmp_path / "fitted.yaml", tmp_path / "bank.json"
    fitted_bank().model.save(model)
    data = write_readings(tmp_path / "clean.csv", clean_readings())
    done = invoke("design", model, "--calibrate", data, "-o", file, *options)
    assert said in done.stdout
    bank = Bank.load(file)
    assert bool(bank.adaptation) == adapts

    steps = dict(re.findall(r"(?m)^ (LT-\d+) +(\S+) m *$", done.stdout))
    assert tuple(steps) == bank.model.sensor_names

    def named(sensor, times):
        y = later_readings()[:600]
        y[500:, bank.model.sensor_names.index(sensor)] += times * float(steps[sensor])
        alarms = [event for event in Monitor(bank).feed(y) if event.type == "alarm"]
        return {name for alarm in alarms for name in alarm.isolated}

    for sensor in steps:
        assert (named(sensor, 2), named(sensor, 0.25)) == ({sensor}, set())


def test_simulate_writes_every_digit_and_no_formula(tmp_path):
    model, data = tmp_path / "tank.yaml", tmp_path / "run.csv"
    model.write_text(TANK.read_text().replace("LT-101", "=A1"))
    invoke("simulate", model, "--steps", 99, "--seed", 7, "--attack", "LT-102:bias:1:5", "-o", data)
    expected = simulate(Model.load(model), 99, seed=7, attacks=[Attack("LT-102", "bias", 1, 5)])
    assert data.read_text().startswith("inflow,'=A1,LT-102,LT-103,LT-104\n")
    found = np.loadtxt(data, delimiter=",", skiprows=1)
    np.testing.assert_array_equal(found, np.hstack([expected.u, expected.y]))


@pytest.mark.parametrize(
    ("args", "complaint"),
    [
        ("design nowhere.yaml -o old.json", "nowhere.yaml: cannot be read"),
        ("design stuck.yaml -o old.json --grouped", "stuck.yaml: max_attacked: no way was found"),
        ("design tank.yaml -o tank.yaml", "would destroy an input"),
        ("design tank.yaml -o no/bank.json", "there is no folder no"),
        ("design tank.yaml -o old.json --false-alarms 0.1", "add --calibrate DATA"),
        ("design tank.yaml -o old.json --fixed", "--fixed is for a calibrated bank"),
        ("verify tank.yaml", "tank.yaml: not a bank file"),
        ("simulate tank.yaml --attack LT-9:bias:1 -o old.json", "no sensor 'LT-9'"),
    ],
)
def test_bad_input_exits_2_and_loses_nothing(tmp_path, monkeypatch, args, complaint):
    monkeypatch.chdir(tmp_path)
    stuck = TANK.read_text().replace("0.97", "1").replace("C: [1]", "C: [0]", 2)
    files = {"tank.yaml": TANK.read_text(), "stuck.yaml": stuck, "old.json": "precious"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    done = invoke(*args.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert complaint in done.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from sensorjury_cli.main import main\n"
        "main(['--help'], standalone_mode=False)\n"
        "assert not {'numpy', 'numba', 'fastapi', 'pyarrow', 'pydantic'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert all(f"\n  {name} " in done.stdout for name in COMMANDS)


def test_the_page_on_designing_shows_what_is_printed(tmp_path):
    model, bank = tmp_path / "flows.yaml", tmp_path / "bank.json"
    model.write_text(blocks("designing.md", "yaml")[0])
    printed = re.sub(r" +\n", "\n", invoke("design", model, "-o", bank).stdout)
    assert printed.startswith(blocks("designing.md", "text")[0])
    assert "parity relations of every hypothesis hold" in invoke("verify", bank).stdout


def test_a_sigma_is_never_called_proved_and_measured_sizes_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr("sensorjury_design.sizes.SECONDS", -1)  # no time to measure
    printed = invoke("design", EXAMPLES / "dc-motor.yaml", "-o", tmp_path / "bank.json").stdout
    assert "proved" not in printed.lower()
    for words in ("set-membership", "are no promise", "not measured", "disturbance load is named"):
        assert words in printed


def test_a_large_plant_is_described_briefly_unless_all_is_asked_for(tmp_path):
    model, bank = tmp_path / "lines.yaml", tmp_path / "bank.json"
    sensors = [{"name": f"s{i}", "reads": f"x{i // 2}", "noise": 1} for i in range(100)]
    states = [{"name": f"x{j}", "range": [0, 99]} for j in range(50)]
    keys = {"name": "lines", "sample_time": 1, "states": states, "sensors": sensors}
    Model.from_dict(keys).save(model)
    brief = invoke("design", model, "-o", bank).stdout
    assert len(brief.splitlines()) < 45
    assert "88 more blind spots" in brief
    assert invoke("design", model, "-o", bank, "--all").stdout.count("Blind spot") == 100
