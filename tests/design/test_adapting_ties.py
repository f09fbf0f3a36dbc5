"""A fitted bank whose sensors split into two sides of the same size."""

import math
from itertools import combinations

import numpy as np
import pytest

from sensorjury import Monitor
from sensorjury.validation import BAD, GOOD
from tests.core.plants import alarms, windows
from tests.design.test_adapting import calibrated, drifts, named, plant
from tests.fitted_tank import fitted_bank, later_readings

NAMES = ("LT-101", "LT-102", "LT-103", "LT-104")
PAIRS = list(combinations(range(4), 2))


def stepped(pair, size=0.4):
    y = later_readings()
    y[203:, pair] += size
    return y


@pytest.mark.parametrize("size", [0.4, -1])
@pytest.mark.parametrize("pair", PAIRS)
def test_two_against_two_is_unexplained_for_as_long_as_it_lasts(pair, size):
    y = stepped(pair, size)
    y[2500:, pair] -= size
    events, validation = Monitor(fitted_bank()).validate(y)
    said = {(w.status, w.isolated, w.suspects) for w in windows(events)[21:250]}
    assert said == {("unexplained", (), NAMES)}
    assert [event.state for event in alarms(events)] == ["raised", "cleared"]
    assert (named(events), drifts(events)) == (set(), [])
    assert (validation.quality()[220:2500] == BAD).all()


@pytest.mark.parametrize("pair", PAIRS)
def test_two_that_drift_together_past_a_tolerance_make_suspects_of_both_sides(pair):
    y = later_readings()
    y[400:2400, pair] += np.linspace(0, 2, 2000)[:, None]
    monitor = Monitor(fitted_bank())
    events = monitor.feed(y[:2400])
    assert (named(events), drifts(events), monitor.alarm.suspects) == (set(), [], NAMES)


@pytest.mark.parametrize("how", ["repaired", "accepted"])
@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 0), (2, 3), (2, 0)])
def test_when_one_of_the_two_is_put_right_the_other_is_named(first, second, how):
    y, monitor = stepped([first, second])[:600], Monitor(fitted_bank())
    events = monitor.feed(y[:304])
    if how == "accepted":
        monitor.accept(NAMES[first], "day shift")
    else:
        y[304:, first] -= 0.4
    monitor = Monitor.restore(monitor.bank, monitor.snapshot())
    events += monitor.feed(y[304:])
    assert named(events) == set(monitor.alarm.suspects) == {NAMES[second]}


@pytest.mark.parametrize("missing", range(4))
def test_a_hole_in_one_side_does_not_decide_for_the_other(missing):
    y = stepped([0, 1])[:600]
    y[300:400, missing] = math.nan
    monitor = Monitor(fitted_bank())
    assert (named(monitor.feed(y)), monitor.alarm.suspects) == (set(), NAMES)


@pytest.mark.parametrize("pair", [(0, 1), (1, 4), (3, 4)])
def test_two_against_three_are_named(pair):
    y = plant(1200)
    y[1003:, pair] += 2
    assert named(Monitor(calibrated().bank).feed(y)) == {"abcde"[i] for i in pair}


def test_sensors_that_only_check_each_other_have_no_good_value_when_one_is_missing():
    y = plant(400, "pair")
    y[302:304, 3] = y[312:314, 3:] = math.nan
    quality = Monitor(calibrated("pair").bank).validate(y)[1].quality()
    assert (quality[[302, 303, 312, 313], 4] == BAD).all() and (quality[312:314, 3] == BAD).all()
    assert (quality[:, :3] == GOOD).all() and (quality[314:] == GOOD).all()


def test_a_window_that_a_new_run_cuts_short_is_judged_the_same_after_a_snapshot():
    y, monitor = stepped([1]), Monitor(fitted_bank())
    monitor.feed(y[:208])
    restored = Monitor.restore(monitor.bank, monitor.snapshot())
    assert restored.feed(y[:1], run="next") == monitor.feed(y[:1], run="next")
