"""Readings that all stand still: blind if they had been noisy, and otherwise a plant at rest."""

import math

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury.validation import BAD, GOOD
from tests.core.balances import flows, pipe
from tests.core.plants import alarms, windows
from tests.support import example_bank

LEVEL, INFLOW = 3.0, 0.9  # at which the tank is at rest


def at_rest(rows, seed=0):
    noise = np.random.default_rng(seed).uniform(-0.02, 0.02, (rows, 4))
    return LEVEL + noise, np.full((rows, 1), INFLOW)


def statuses(events):
    return [window.status for window in windows(events)]


@pytest.mark.parametrize("digits", [3, 15])
@pytest.mark.parametrize("seed", range(5))
def test_noisy_readings_that_all_freeze_are_blind_until_one_moves(seed, digits):
    y, u = at_rest(400, seed)
    y = y.round(digits)
    y[103:300] = y[103]
    y[200:203, 1] = y[250] = math.nan
    events, validation = Monitor(example_bank("tank")).validate(y, u)
    assert statuses(events)[5:] == ["ok"] * 6 + ["blind"] * 19 + ["ok"] * 10
    assert not alarms(events) and not any(window.evidence for window in windows(events))
    assert (validation.quality()[120:300] == BAD).all()
    assert (validation.quality()[310:] == GOOD).all()


def test_so_it_is_with_a_plant_of_balances():
    y = flows(pipe(), 5)
    y[50:] = y[50]
    assert statuses(Monitor(pipe()).feed(y)) == ["ok"] * 3 + ["blind"] * 2


STEP = np.arange(300)[:, None]
QUIET = {
    "constant": np.zeros((300, 4)),
    "settling": 0.02 * 0.7**STEP * np.ones(4),
    "ringing": 0.02 * (-0.7) ** STEP * np.ones(4),
    "stopping dead": 0.0002 * np.minimum(STEP, 100) * np.ones(4),
    "rounded and stopping dead": (0.00025 * np.minimum(STEP, 100) + np.arange(4) / 3e4).round(4),
    "flickering": np.random.default_rng(0).integers(0, 2, (300, 4)) * 0.01 * (STEP < 100),
    "scanned slowly": np.repeat(at_rest(10)[0] - LEVEL, 30, axis=0),
}


@pytest.mark.parametrize("course", QUIET)
def test_exact_or_rounded_readings_may_come_to_rest(course):
    events = Monitor(example_bank("tank")).feed(LEVEL + QUIET[course], at_rest(300)[1])
    assert set(statuses(events)[5:]) == {"ok"}


def test_the_noise_of_one_run_is_not_expected_of_the_next():
    (y, u), monitor = at_rest(100), Monitor(example_bank("tank"))
    monitor.feed(y, u, run="noisy")
    assert statuses(monitor.feed(np.full((100, 4), LEVEL), u, run="exact", seq=0))[-1] == "ok"


def test_frozen_readings_clear_no_alarm():
    y, u = at_rest(300)
    y[50:100, 1] += 1
    y[101:] = y[101]
    monitor = Monitor(example_bank("tank"))
    monitor.feed(y, u)
    assert monitor.alarm.isolated == ("LT-102",)


@pytest.mark.parametrize("size", [1, 7])
def test_batches_and_snapshots_change_nothing(size):
    y, u = at_rest(300)
    for start, stop in [(40, 44), (73, 135), (175, 230), (240, 300)]:
        y[start:stop] = y[start]
    whole, pieces = Monitor(example_bank("tank")), Monitor(example_bank("tank"))
    expected, events = whole.feed(y, u), []
    for row in range(0, len(y), size):
        events += pieces.feed(y[row : row + size], u[row : row + size])
        if row % 7 == 0:
            pieces = Monitor.restore(pieces.bank, pieces.snapshot())
    assert "blind" in statuses(expected)
    assert (events, pieces.snapshot()) == (expected, whole.snapshot())
