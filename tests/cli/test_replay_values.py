"""`replay --values`"""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

from sensorjury_design import design
from tests.cli.test_replay import CLEAN, replay, simulated
from tests.support import CLI, invoke


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_failed_sensor_gets_a_value_close_to_the_truth(bank_file, tank_bank, tmp_path):
    data, values = tmp_path / "run.csv", tmp_path / "values.csv"
    run = simulated(data, tank_bank.model, 17_000, "LT-102:bias:2:16300", lost=slice(50, 60))
    replay(bank_file, data, "--values", values)
    rows = rows_of(values)
    assert [int(row["step"]) for row in rows] == list(range(17_000))
    assert [float(row["LT-101"]) for row in rows[60:]] == run.y[60:, 0].tolist()
    assert {row["LT-102 quality"] for row in rows[100:16_300]} == {"good"}
    assert {row["LT-102 quality"] for row in rows[16_300:]} == {"substituted"}
    substituted = np.array([float(row["LT-102"]) for row in rows[16_300:]])
    assert np.abs(substituted - (run.y[16_300:, 1] - 2)).max() < 0.2
    assert "good" not in rows[55].values()


def test_json_lines_say_the_same_in_the_sockets_shape(bank_file, tmp_path):
    replay(bank_file, CLEAN, "--values", tmp_path / "values.jsonl")
    printed = replay(bank_file, CLEAN, "--values", "-")
    rows = list(csv.DictReader(printed.stdout.splitlines()))
    lines = [json.loads(line) for line in (tmp_path / "values.jsonl").read_text().splitlines()]
    assert [line["seq"] for line in lines] == list(range(400))
    assert lines[0].keys() == {"seq", "run", "time", "values", "quality"}
    assert lines[1]["time"] == "2026-03-13T22:01:00Z"
    for row, line in zip(rows, lines, strict=True):
        assert row["time"] == line["time"]
        for name, value in line["values"].items():
            assert (float(row[name]) if row[name] else None) == value
            assert row[f"{name} quality"] == line["quality"][name]
    assert "1 incident." in printed.stderr


def test_names_stay_text(tank_bank, tmp_path):
    first, *others = tank_bank.model.sensors
    model = tank_bank.model.replace(sensors=[first.replace(name="=SUM(A1)"), *others])
    design(model).save(tmp_path / "bank.json")
    simulated(tmp_path / "run.csv", model, 20)
    replay(tmp_path / "bank.json", tmp_path / "run.csv", "--values", tmp_path / "values.csv")
    assert list(rows_of(tmp_path / "values.csv")[0])[1:3] == ["'=SUM(A1)", "'=SUM(A1) quality"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--values run.csv", "would destroy an input"),
        ("--values link.csv", "would destroy an input"),
        ("--values bank.json", "would destroy an input"),
        ("--values out.xlsx", "writes CSV or JSON Lines"),
        ("--values out --report ./out", "a file of its own"),
        ("--values - --json", "a file of its own"),
    ],
)
def test_nothing_is_overwritten(bank_file, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.csv").write_bytes(CLEAN.read_bytes())
    (tmp_path / "link.csv").symlink_to("run.csv")
    result = invoke("replay", bank_file, "run.csv", *arguments.split())
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert (tmp_path / "run.csv").read_bytes() == CLEAN.read_bytes()


def test_nor_the_file_behind_standard_input_and_no_web_server_is_loaded(bank_file, tmp_path):
    (data := tmp_path / "run.csv").write_bytes(CLEAN.read_bytes())
    command = [sys.executable, "-X", "importtime", *CLI[1:], "replay", bank_file, "-"]
    with data.open() as file:
        done = subprocess.run([*command, "--values", data], stdin=file, capture_output=True)
    assert (done.returncode, b"would destroy an input" in done.stderr) == (2, True)
    assert b"sensorjury_service.report.rendering" in done.stderr
    assert b"fastapi" not in done.stderr
