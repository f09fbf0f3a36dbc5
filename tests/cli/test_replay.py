import json
import os
import re
import shlex
import subprocess
from contextlib import suppress

import click
import numpy as np
import pytest
from click.testing import CliRunner

from sensorjury import Monitor
from sensorjury_cli.reading import table_flags, table_options
from sensorjury_design import Attack, calibrate, simulate
from sensorjury_design.simulation import Simulation
from sensorjury_service.report.wording import duration
from tests.support import CLI, ROOT, invoke, run_cli

EXPORTS = ROOT / "tests" / "gateway" / "exports"
CLEAN = EXPORTS / "clean.csv"
OTHER_EXPORTS = [
    "campbell-toa5.dat",
    "grafana-long.csv",
    "influx-annotated.csv",
    "logger-titled.csv",
    "newest-first-jitter.csv",
    "pi-wide.csv",
    "wincc-long.csv",
]


def replay(*arguments):
    result = invoke("replay", *arguments)
    assert result.exit_code == 0, result.output
    return result


def events_of(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def words(result):
    return " ".join(result.stdout.split())


def simulated(path, model, steps, *attacks, lost=slice(0)):
    """Write a run with no times. Returns it, with NaN in the rows that are `lost`."""
    simulation = Simulation(model, 1)
    simulation.attacks.extend(map(Attack.parse, attacks))
    run = simulation.advance(steps)
    run.y[lost] = run.u[lost] = np.nan
    header = ",".join(model.input_names + model.sensor_names)
    np.savetxt(path, np.hstack([run.u, run.y]), delimiter=",", header=header, comments="")
    return run


def test_the_summary_says_when_which_sensor_and_on_what_evidence(bank_file):
    result = replay(bank_file, CLEAN)
    assert "tank: 400 steps of 60 s, from 2026-03-13 22:00 to 2026-03-14 04:39" in words(result)
    assert "1 incident." in words(result)
    assert "2026-03-14 02:10 still open 2 h 30 min LT-102 proved" in words(result)
    assert re.search(r"LT-102 read 0\.4\d* too high: a steady offset\.", words(result))
    assert "LT-103 2 readings (0.5%)" in words(result)
    assert result.stderr == ""


@pytest.mark.parametrize("name", OTHER_EXPORTS)
def test_every_export_gives_the_events_of_the_clean_file(bank_file, name):
    expected = events_of(replay(bank_file, CLEAN, "--json"))
    assert [e["isolated"] for e in expected if e["type"] == "alarm"][-1] == ["LT-102"]
    assert events_of(replay(bank_file, EXPORTS / name, "--json")) == expected


def test_the_events_are_the_monitors(bank_file, tank_bank, tmp_path):
    data = tmp_path / "run.csv"
    run = simulated(data, tank_bank.model, 20_000, "LT-104:uniform:1:16000:17000", lost=slice(5, 9))
    expected = [event.to_dict() for event in Monitor(tank_bank).feed(run.y, run.u)]
    events = events_of(replay(bank_file, data, "--json"))
    assert [event.pop("id") for event in events] == list(range(1, len(events) + 1))
    assert events == expected


def test_wild_readings_leave_the_json_strict(bank_file, tank_bank, tmp_path):
    simulated(tmp_path / "run.csv", tank_bank.model, 100, "LT-101:bias:1e308:30:50")
    for line in replay(bank_file, tmp_path / "run.csv", "--json").stdout.splitlines():
        json.loads(line, parse_constant=pytest.fail)


def test_incidents_are_told_apart(bank_file, tank_bank, tmp_path):
    attacks = "LT-101:bias:1:100:150", "LT-103:bias:2:300:350", "LT-104:bias:-2:300:350"
    simulated(tmp_path / "run.csv", tank_bank.model, 605, *attacks, lost=slice(450, 550))
    said = words(replay(bank_file, tmp_path / "run.csv"))
    assert re.search(
        r"2 inc.* step 100 step 1\d\d .* LT-101 proved \S+ too high offset step 300", said
    )
    assert "unexplained proved" in said
    assert "60 windows of 10 steps" in said
    assert "10 blind" in said
    assert "The last window, which has only 5 steps, stays open." in said


def test_a_name_that_was_taken_back_is_not_listed(bank_file, tank_bank, tmp_path):
    attacks = "LT-103:bias:2:100:150", "LT-104:bias:-2:105:150"
    simulated(tmp_path / "run.csv", tank_bank.model, 150, *attacks)
    assert "still open 50 min unexplained" in words(replay(bank_file, tmp_path / "run.csv"))


def test_a_fault_too_short_for_an_alarm_is_still_told(bank_file, tank_bank, tmp_path):
    bank = tank_bank.replace(model=tank_bank.model.replace(bounds="estimated"))
    _, u, y = simulate(bank.model, 3000, seed=1)
    calibrate(bank, y, u).bank.save(bank_file)
    simulated(tmp_path / "run.csv", bank.model, 200, "LT-103:bias:200:102:105")
    said = words(replay(bank_file, tmp_path / "run.csv"))
    assert "No incidents, but 1 flagged window." in said
    assert "The worst began at step 100, named LT-103, and stood at" in said


def test_a_file_coarser_than_the_model_is_said_to_be(bank_file, tank_bank):
    tank_bank.replace(model=tank_bank.model.replace(sample_time=2)).save(bank_file)
    said = replay(bank_file, CLEAN).stderr
    assert "60 s or more apart, but a step (the model's sample_time) is 2 s" in said


def test_a_start_outside_the_initial_state_is_pointed_out(bank_file, tank_bank, tmp_path):
    fuller = tank_bank.model.replace(initial_state={"center": [30], "radius": [1]})
    simulated(tmp_path / "run.csv", fuller, 50)
    assert "the model's initial_state" in words(replay(bank_file, tmp_path / "run.csv"))


def test_a_long_list_is_cut_short(bank_file, tank_bank, tmp_path):
    attacks = [f"LT-101:bias:1:{at}:{at + 1}" for at in range(100, 4600, 100)]
    simulated(tmp_path / "run.csv", tank_bank.model, 4600, *attacks)
    said = words(replay(bank_file, tmp_path / "run.csv"))
    assert "45 incidents." in said
    assert "and 5 more" in said


@pytest.mark.parametrize(
    ("steps", "lost", "headline"),
    [
        (200, slice(0), "No incidents."),
        (200, slice(30, 190), "No incidents, but most windows could not be judged."),
        (200, slice(1, 199), "No verdict: the monitor was settling or blind throughout."),
        (5, slice(0), "No verdict: the recording is shorter than a window of 10 steps."),
    ],
)
def test_what_was_not_judged_is_not_called_well(
    bank_file, tank_bank, tmp_path, steps, lost, headline
):
    simulated(tmp_path / "run.csv", tank_bank.model, steps, lost=lost)
    assert headline in words(replay(bank_file, tmp_path / "run.csv"))


def test_names_that_simulate_guards_from_a_spreadsheet_are_found(tank_bank, tmp_path):
    names = ["=SUM(A1)", "+5V", "-5V", "@level"]
    sensors = [s.replace(name=n) for s, n in zip(tank_bank.model.sensors, names, strict=True)]
    model, bank, data = (tmp_path / name for name in ("model.yaml", "bank.json", "run.csv"))
    tank_bank.model.replace(sensors=sensors).save(model)
    invoke("design", model, "-o", bank)
    invoke("simulate", model, "--steps", 100, "--attack=-5V:bias:1:50", "-o", data)
    assert "'=SUM(A1),'+5V,'-5V,'@level" in data.read_text()
    assert events_of(replay(bank, data, "--json"))[-1]["isolated"] == ["-5V"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{bank} {folder}/absent.csv", "absent.csv: No such file"),
        ("{clean} {bank}", "clean.csv: not a bank file"),
        ("{bank} {bank}", "bank.json: this is not a table"),
        ("{bank} {clean} --column LT-101=level", "clean.csv: no column is named 'level'"),
        ("{bank} {clean} --column LT-101", "write 'LT-101' as NAME=HEADER"),
        ("{bank} {clean} --report {bank}", "would destroy an input"),
        ("{bank} {clean} --report {folder}/absent/page.html", "there is no folder"),
    ],
)
def test_bad_input_exits_2(bank_file, tmp_path, arguments, message):
    places = {"bank": bank_file, "clean": CLEAN, "folder": tmp_path}
    result = invoke("replay", "--json", *(each.format(**places) for each in arguments.split()))
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_standard_input_may_be_a_pipe(bank_file):
    piped = run_cli("replay", bank_file, "-", "--json", input=CLEAN.read_text())
    assert events_of(piped) == events_of(replay(bank_file, CLEAN, "--json"))


def test_a_terminal_is_shown_the_progress(bank_file):
    ours, theirs = os.openpty()
    arguments = [*CLI, "replay", str(bank_file), str(CLEAN)]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                shown += more
        assert b"\x1b" not in run.stdout.read()
    assert re.search(rb"Reading.*Replaying.*100%", shown, re.DOTALL)


def test_the_readers_options_can_be_typed_again():
    typed = "--until 5 --column 'a=b c' --column d= --hold --missing 1 --missing 2"
    taken = {}
    probe = click.command()(table_options(lambda table: taken.update(table)))
    CliRunner().invoke(probe, typed, catch_exceptions=False)
    assert shlex.join(table_flags(taken)) == typed


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.02, "0.02 s"), (60, "60 s"), (315, "5 min 15 s"), (7199, "2 h"), (90_000, "1 d 1 h")],
)
def test_a_duration(seconds, text):
    assert duration(seconds) == text
