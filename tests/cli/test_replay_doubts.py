"""What `replay` does where it knows less than usual."""

import numpy as np
import pytest

from sensorjury_design import design, simulate
from tests.cli.test_replay import replay, words
from tests.core.balances import flows, pipe
from tests.core.exchanger import exchanger


def written(folder, bank, rows):
    header = ",".join(["step", *bank.model.sensor_names, *bank.model.input_names])
    table = np.column_stack([np.arange(len(rows)), rows])
    np.savetxt(folder / "run.csv", table, delimiter=",", header=header, comments="", fmt="%.12g")
    bank.save(folder / "bank.json")
    return folder / "bank.json", folder / "run.csv"


@pytest.mark.parametrize("method", ["observers", "set_membership"])
def test_a_replay_that_begins_late_does_not_assume_the_initial_state(tmp_path, tank_bank, method):
    if method == "observers":
        start = {"center": [30], "radius": [0.01]}
        bank = design(tank_bank.model.replace(initial_state=start))
    else:
        bank = exchanger(initial_state={"center": [95, 15], "radius": [1, 1]})
    assert bank.method == method
    _, u, y = simulate(bank.model, 600)
    files = written(tmp_path, bank, np.hstack([y, u]))
    assert "No incidents." in words(replay(*files, "--from", "200"))
    assert "No incidents." in words(replay(*files, "--exclude", "..200"))
    cut = written(tmp_path, bank, np.hstack([y, u])[200:])
    assert "The first alarm came at the very first step" in words(replay(*cut))


def test_a_leak_that_was_not_watched_is_said_beside_an_incident(tmp_path):
    bank = pipe(2)
    y = flows(bank, 10)
    y[20:40, 0] += 30
    y[140:, 2:4] = np.nan
    said = words(replay(*written(tmp_path, bank, y)))
    assert "1 incident." in said
    assert "could check leak in 3 windows, first at step 140" in said
