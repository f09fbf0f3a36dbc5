"""Validated values: near the truth whichever test judges, and never `good` on no evidence."""

import math
from functools import cache

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury.validation import BAD, GOOD, SUBSTITUTED
from sensorjury_design import calibrate, design, simulate
from tests.core.test_angles import vanes
from tests.fitted_tank import fitted_bank, later_readings
from tests.support import example_bank

STEPS, ONSET, END, LIAR = 900, 305, 605, 1
TWO_LEFT = [GOOD, GOOD, SUBSTITUTED, SUBSTITUTED]


@cache
def bank_of(kind):
    tank = example_bank("tank")
    if kind == "proved":
        return tank
    if kind == "adapting":
        return fitted_bank()
    if kind == "grouped":
        return design(tank.model, grouped=True)
    _, u, y = simulate(tank.model, 4000, seed=2)
    bank = design(tank.model.replace(bounds="estimated")) if kind == "calibrated" else tank
    return calibrate(bank, y, u).bank


KINDS = ["proved", "grouped", "both", "calibrated", "adapting"]


def recording(bank, lie=0.0):
    x, u, y = simulate(example_bank("tank").model, STEPS, seed=1)
    y[ONSET:END, LIAR] += lie
    return x[:, 0], y, u if bank.model.inputs else np.empty((STEPS, 0))


@pytest.mark.parametrize("lie", [0.5, 1e300, math.nan])
@pytest.mark.parametrize("kind", KINDS)
def test_a_failed_sensor_is_replaced_by_a_value_near_the_truth(kind, lie):
    level, y, u = recording(bank_of(kind), lie)
    events, validation = Monitor(bank_of(kind)).validate(y, u)
    assert events == Monitor(bank_of(kind)).feed(y, u)
    quality, values = validation.quality(), validation.values()

    failed = slice(ONSET + 20, END)
    assert (quality[failed, LIAR] == SUBSTITUTED).all()
    assert np.abs(values[failed, LIAR] - level[failed]).max() < 0.06  # two noise bounds
    assert (quality[1:ONSET] == GOOD).all() and (quality[-100:] == GOOD).all()
    assert (np.delete(quality[failed], LIAR, axis=1) == GOOD).all()
    np.testing.assert_array_equal(values[quality == GOOD], y[quality == GOOD])


def test_a_proved_lie_is_never_passed_on_as_good():
    _, y, u = recording(bank_of("proved"), 0.5)
    quality = Monitor(bank_of("proved")).validate(y, u)[1].quality()
    assert (quality[ONSET:END, LIAR] == SUBSTITUTED).all()


def test_a_lie_that_comes_and_goes_does_not_leak_into_its_substitute():
    level, y, u = recording(bank_of("proved"))
    y[ONSET:, LIAR] += 0.04
    y[ONSET::10, LIAR] += 1
    values = Monitor(bank_of("proved")).validate(y, u)[1].values()
    assert abs((values[ONSET + 50 :, LIAR] - level[ONSET + 50 :]).mean()) < 0.004


@pytest.mark.parametrize("kind", KINDS)
def test_batches_and_restarts_change_no_value(kind):
    bank = bank_of(kind)
    _, y, u = recording(bank, 0.5)
    y[100:103, 0] = math.nan
    whole = Monitor(bank).validate(y, u)[1]
    monitor, parts = Monitor(bank), []
    for start in range(0, STEPS, 7):
        resent = max(start - 2, 0)
        parts.append(monitor.validate(y[resent : start + 7], u[resent : start + 7], seq=resent)[1])
        assert parts[-1].seq == start
        monitor = Monitor.restore(bank, monitor.snapshot())
    np.testing.assert_array_equal(np.vstack([part.quality() for part in parts]), whole.quality())
    np.testing.assert_array_equal(np.vstack([part.expected for part in parts]), whole.expected)


@pytest.mark.parametrize("kind", KINDS)
def test_a_lone_sensor_is_checked_by_nothing_and_so_is_bad(kind):
    _, y, u = recording(bank_of(kind))
    y[ONSET:, 1:] = math.nan
    validation = Monitor(bank_of(kind)).validate(y, u)[1]
    assert (validation.quality()[ONSET:] == BAD).all()
    np.testing.assert_array_equal(validation.values()[ONSET:], y[ONSET:])


@pytest.mark.parametrize(("left", "expected"), [(0, [BAD] * 4), (1, [BAD] * 4), (2, TWO_LEFT)])
@pytest.mark.parametrize("kind", KINDS)
def test_a_hole_within_a_window_lowers_the_quality_of_just_its_samples(kind, left, expected):
    _, y, u = recording(bank_of(kind))
    y[302:304, left:] = math.nan
    quality = Monitor(bank_of(kind)).validate(y[:330], u[:330])[1].quality()
    assert quality[302:304].tolist() == [expected] * 2
    assert (quality[300:302] == GOOD).all() and (quality[304:] == GOOD).all()


@pytest.mark.parametrize("kind", KINDS)
def test_an_isolated_sensor_is_no_check_on_the_last_honest_one(kind):
    _, y, u = recording(bank_of(kind), 0.5)
    y[402:404, 2:] = math.nan
    assert (Monitor(bank_of(kind)).validate(y, u)[1].quality()[402:404] == BAD).all()


@pytest.mark.parametrize("lie", [0.15, 0.4])
@pytest.mark.parametrize("out", [331, 335])
@pytest.mark.parametrize("kind", KINDS)
def test_taking_a_liar_out_of_service_makes_no_suspect_of_an_honest_sensor(kind, out, lie):
    _, y, u = recording(bank_of(kind), lie)
    y[out:, LIAR] = math.nan
    monitor, doubted = Monitor(bank_of(kind)), set()
    monitor.feed(y[:ONSET], u[:ONSET])
    for row in range(ONSET, out + 30):
        monitor.feed(y[row], u[row])
        if monitor.alarm and monitor.alarm.isolated:
            doubted |= {s.name for s in monitor.view().sensors if s.state != "trusted"}
    assert doubted == {*monitor.alarm.suspects} == {"LT-102"}


def test_with_more_faults_than_it_can_explain_no_value_is_vouched_for():
    _, y, u = recording(bank_of("proved"))
    y[ONSET:] += [1, 2, 3, 4]
    validation = Monitor(bank_of("proved")).validate(y, u)[1]
    assert (validation.quality()[ONSET:] == BAD).all()


@pytest.mark.parametrize("lowest", [0, -180])
def test_a_substituted_angle_counts_as_the_readings_do(lowest):
    heading = 150 + 0.5 * np.arange(600)
    y = heading[:, None] + np.random.default_rng(0).uniform(-0.5, 0.5, (600, 3))
    y[20:, 0] += 90
    values = Monitor(design(vanes())).validate((y - lowest) % 360 + lowest)[1].values()[20:, 0]
    assert (np.abs((values - heading[20:] + 180) % 360 - 180) < 3).all()
    assert lowest <= values.min() and values.max() <= lowest + 363


@pytest.mark.parametrize("drift", [0.9, 2, 6])
def test_a_substitute_holds_none_of_the_drift_that_was_learnt(drift):
    honest, y = later_readings(), later_readings()
    y[:, 2] -= np.interp(np.arange(len(y)), [200, 2800], [0, drift])
    y[2800:, 2] = math.nan  # it is taken out of service
    validation = Monitor(fitted_bank()).validate(y)[1]
    assert (validation.quality()[2500:, 2] == SUBSTITUTED).all()
    assert np.abs(validation.values()[2500:, 2] - honest[2500:, 0]).max() < 0.15


def test_a_reading_is_not_good_before_the_monitor_knows_what_to_expect():
    _, y, u = recording(bank_of("proved"))
    y[0, LIAR] += 0.5  # which the initial state allows
    validation = Monitor(bank_of("proved")).validate(y[:1], u[:1])[1]
    assert (validation.quality() == BAD).all()
    np.testing.assert_array_equal(validation.values(), y[:1])
