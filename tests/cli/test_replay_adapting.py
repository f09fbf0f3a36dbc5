"""What `replay` says with a bank that adapts: errors, drift, weak windows and a changed plant."""

import re

import numpy as np
import pytest

from sensorjury import Monitor
from tests.cli.test_replay import events_of, replay, words
from tests.fitted_tank import (
    STEPS,
    drifting_readings,
    fitted_bank,
    later_readings,
    stepped_readings,
    write_readings,
)


@pytest.fixture
def replayed(tmp_path):
    fitted_bank().save(tmp_path / "bank.json")
    return lambda y, *options: replay(
        tmp_path / "bank.json", write_readings(tmp_path / "run.csv", y), *options
    )


def numbers(pattern, said):
    found = re.search(pattern, said)
    assert found, said
    return [float(number.replace(",", "")) for number in found.groups()]


def test_honest_readings_get_no_caveat(replayed):
    assert "No incidents. 300 windows of 10 steps: 300 ok." in words(replayed(later_readings()))


def test_an_incident_says_how_large_the_error_is_and_which_way(replayed):
    said = words(replayed(stepped_readings()))
    raised, error = numbers(r"step (\d+) still open .* LT-102 calibrated (\S+) m too high", said)
    assert 500 <= raised <= 502
    assert error == pytest.approx(0.4, abs=0.05)
    assert "at the end" not in said


def test_an_error_that_has_grown_is_given_twice(replayed):
    y = stepped_readings()
    y[800:, 1] += 1
    sizes = numbers(r"(\S+) m too high, and (\S+) m too high at the end", words(replayed(y)))
    assert sizes == pytest.approx([0.4, 1.4], abs=0.05)


def test_two_liars_each_have_their_error(replayed):
    y = stepped_readings()
    y[800:, 3] -= 1
    sizes = numbers(r"LT-102 (\S+) m too high; LT-104 (\S+) m too low", words(replayed(y)))
    assert sizes == pytest.approx([0.4, 1], abs=0.1)


def test_a_drift_within_its_tolerance_is_a_caveat_and_no_incident(replayed):
    said = words(replayed(drifting_readings()))
    assert "No incidents, but LT-103 drifted." in said
    row = r"LT-103 step [\d,]+ still open (\S+) m too low within 0.5 m"
    assert numbers(row, said) == pytest.approx([0.3], abs=0.03)


def test_a_drift_beyond_its_tolerance_is_an_incident_too(replayed):
    y = later_readings()
    y[:, 2] -= np.linspace(0, 0.9, STEPS)
    said = words(replayed(y))
    assert re.search(r"1 incident\..* LT-103 calibrated \S+ m too low .* beyond 0.5 m", said)
    assert "LT-103 drifted, until it read" in said


def test_a_drift_that_has_ended_is_given_at_its_largest(replayed):
    y = later_readings()
    y[:, 2] -= np.interp(np.arange(STEPS), [0, 900, 1300, 2200], [0, 0.3, 0.3, 0])
    row = r"LT-103 step [\d,]+ step [\d,]+ up to (\S+) m too low within 0.5 m"
    assert numbers(row, words(replayed(y))) == pytest.approx([0.3], abs=0.06)


def test_the_json_has_the_monitors_drift_events(replayed):
    y = drifting_readings()
    expected = [e.to_dict() for e in Monitor(fitted_bank()).feed(y) if e.type == "drift"]
    printed = [event for event in events_of(replayed(y, "--json")) if event.pop("id")]
    assert [event for event in printed if event["type"] == "drift"] == expected
    assert (expected[0]["sensor"], expected[0]["state"]) == ("LT-103", "raised")


def test_windows_in_which_it_saw_less_are_a_caveat(replayed):
    y = later_readings()[:1000]
    y[500:800, 2:] = np.nan  # the two that are left can only check each other
    said = words(replayed(y))
    assert "No incidents, but the smallest step that would be named had grown on LT-101, " in said
    assert "LT-102 in 30 windows." in said
    row = r"LT-101 over (\S+) m, from (\S+) m 30 \(30.0%\) step 500 to step 799"
    designed = fitted_bank().adaptation.steps[0]
    assert numbers(row, said) == pytest.approx([3 * designed, designed], rel=0.01)


def test_the_last_two_drifting_apart_are_a_caveat(replayed):
    y = later_readings()
    y[100:, 2:] = np.nan
    y[:, 0] += np.interp(np.arange(STEPS), [200, STEPS], [0, 0.25])
    assert "No incidents, but LT-101, LT-102 drifted apart" in words(replayed(y))


def test_a_change_of_the_plant_names_nobody(replayed):
    y = later_readings()[:800]
    y[500:] += [1, -1, 2, -2.5]
    said = words(replayed(y))
    assert re.search(r"1 incident\..* still open .* none: the plant changed calibrated", said)
    assert "Unexplained means that the plant changed" in said
    assert "too high" not in said and "too low" not in said
