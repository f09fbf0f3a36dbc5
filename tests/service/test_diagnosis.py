"""The size and kind of a sensor's error."""

import numpy as np
import pytest

from benchmarks.diagnosis import KINDS, tally
from sensorjury import Monitor
from sensorjury.model import Sensor
from sensorjury_design import Attack, simulate
from sensorjury_service.report.diagnosis import diagnose

LEVEL = Sensor(name="LT-101", C=(1,), noise=0.03, unit="m")
MOVING = 5 + np.sin(np.arange(600) / 20)


def noisy(truth):
    return truth + np.random.default_rng(1).normal(0, 0.01, len(truth))


def test_of_random_faults_nine_in_ten_are_told_and_under_two_in_a_hundred_mistaken():
    found = tally(seed=7, count=50)
    right = {kind: found[kind, kind] for kind in KINDS}
    wrong = sum(count for (kind, said), count in found.items() if said not in (kind, "unknown"))
    assert min(right.values()) >= 40, found
    assert sum(right.values()) >= 0.9 * found.total(), found
    assert wrong < 0.02 * found.total(), found


@pytest.mark.parametrize(
    ("attack", "kind", "size", "words"),
    [
        ("bias:0.3", "offset", 0.3, " too high: a steady offset."),
        ("ramp:-0.004", "drift", -0.8, "drifted, until it read "),
        ("freeze:0", "stuck", None, "was stuck at "),
        ("uniform:1", "noisy", 0.58, "was noisy: it scattered by "),
        ("scale:1.3", "gain", None, "% too much, and read "),
    ],
)
def test_faults_as_a_monitor_sees_them(tank_bank, attack, kind, size, words):
    model = tank_bank.model
    run = simulate(model, 560, seed=3, attacks=[Attack.parse(f"LT-101:{attack}:300:500")])
    events, validation = Monitor(tank_bank).validate(run.y, run.u)
    named = next(event.seq for event in events if event.type == "alarm" and event.isolated)
    fault = diagnose(model.sensors[0], run.y[:, 0], validation.expected[:, 0], named, model.window)
    assert (fault.kind, words in fault.text) == (kind, True), fault.text
    assert size is None or fault.size == pytest.approx(size, rel=0.1)


def test_an_offset_of_a_few_samples_and_a_single_spike():
    readings = noisy(MOVING)
    readings[400:406] += 0.31
    fault = diagnose(LEVEL, readings[:430], MOVING[:430], 400, 10)
    assert (fault.kind, fault.size) == ("offset", pytest.approx(0.31, abs=0.01))
    readings[401:406] -= 0.31
    assert diagnose(LEVEL, readings[:430], MOVING[:430], 400, 10).text.startswith(
        "LT-101 had a spike"
    )
    just_raised = diagnose(LEVEL, readings[:401], MOVING[:401], 400, 10)
    assert (just_raised.kind, just_raised.size) == ("unknown", pytest.approx(0.31, abs=0.03))


def test_a_rounded_reading_at_rest_may_be_offset_or_stuck():
    readings = np.where(np.arange(600) < 400, 5.0, 5.5)
    fault = diagnose(LEVEL, readings, np.full(600, 5.0), 400, 10)
    assert (fault.kind, fault.size) == ("unknown", 0.5)
    assert "an offset or a stuck reading" in fault.text


def test_a_reading_that_was_stuck_before_its_alarm_too():
    assert diagnose(LEVEL, np.full(600, 5.0), MOVING, 5, 10).kind == "stuck"


def test_an_angle_is_off_the_short_way_round():
    vane, truth = Sensor(name="vane", C=(1,), noise=0.03, period=360), 3 * (MOVING - 5)
    readings = noisy(truth) - 4 * (np.arange(600) >= 400)
    fault = diagnose(vane, readings % 360, truth % 360, 400, 10)
    assert (fault.kind, fault.size) == ("offset", pytest.approx(-4, abs=0.01))


def test_a_sensor_that_is_off_from_the_first_sample():
    assert diagnose(LEVEL, noisy(MOVING) + 0.3, MOVING, 0, 10).kind == "offset"


@pytest.mark.parametrize(
    "error", [0.5 * np.sin(np.arange(200) / 1.9), np.repeat([0.5, -0.4, 0.9, 0.1], 50)]
)
def test_what_is_of_no_known_kind_gets_only_a_size(error):
    readings = noisy(MOVING)
    readings[400:] += error
    fault = diagnose(LEVEL, readings, MOVING, 402, 10)
    assert (fault.kind, abs(fault.size)) == ("unknown", pytest.approx(error.max(), abs=0.05))


def test_a_leap_of_the_expected_value_is_no_offset():
    drifting = MOVING + np.linspace(0, 0.6, 600)
    followed = np.where(np.arange(600) < 560, drifting, MOVING)
    assert diagnose(LEVEL, noisy(drifting), followed, 560, 10).kind in ("drift", "unknown")


def test_whatever_the_numbers_the_size_is_finite_or_absent():
    rng = np.random.default_rng(0)
    for _ in range(300):
        steps = int(rng.choice([0, 1, 2, 5, 30, 200]))
        pools = [rng.choice([0, 1, 1e308, -1e308, 1e-310, np.nan, np.inf], 2) for _ in range(2)]
        readings, expected = (rng.choice(pool, steps) for pool in pools)
        expected[: rng.integers(steps + 1)] = 1
        fault = diagnose(LEVEL, readings, expected, int(rng.integers(steps + 1)), 10)
        assert fault.size is None or np.isfinite(fault.size)
        assert not {"nan", "inf"} & set(fault.text.replace(",", " ").split()), fault.text


def test_an_angle_that_is_off_by_half_a_turn_has_an_offset():
    compass = Sensor(name="heading", C=(1,), noise=0.03, period=360)
    readings = noisy(MOVING + 180 * (np.arange(600) >= 300))
    fault = diagnose(compass, readings, MOVING, 300, 50)
    assert (fault.kind, abs(fault.size)) == ("offset", pytest.approx(180, abs=0.1))


def test_no_error_is_laid_on_a_sensor_that_only_shares_a_device_with_a_liar():
    mate, named = LEVEL.replace(device="A"), np.arange(600) >= 300
    vaguer = MOVING + named * np.random.default_rng(2).uniform(-0.02, 0.02, 600)
    fault = diagnose(mate, noisy(MOVING), vaguer, 300, 50)
    assert fault.size is None and "showed no error of its own" in fault.text
    assert diagnose(mate, noisy(MOVING + 0.03 * named), MOVING, 300, 50).kind == "offset"
