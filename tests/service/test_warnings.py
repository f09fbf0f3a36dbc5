"""A dead input, and a gateway's clock that steps."""

import numpy as np
import pytest

from sensorjury_service.signal_warnings import MAX_STEP_EVENTS, WARNING_SECONDS, ClockWatch

NOW = 1.8e9


def test_an_input_is_dead_after_two_windows_without_it_and_not_when_constant(shared, plant):
    y, constant = np.zeros((60, 4)), np.zeros((60, 1))
    for u in (constant, constant, None):
        shared.feed(plant, y, u)
    assert shared.status(plant)["dead_inputs"] == []
    shared.feed(plant, y)
    status = shared.status(plant)
    assert status["dead_inputs"] == ["u"] and shared.metrics()["input_dead", "u", plant] == 1
    assert status["inputs"] == [{"name": "u", "unit": None, "reading": None, "dead": True}]
    shared.feed(plant, y[0], [0.5])
    assert shared.status(plant)["inputs"][0] == status["inputs"][0] | {
        "reading": 0.5,
        "dead": False,
    }
    events = shared.events(plant=plant, type="input")
    assert [(each["input"], each["state"]) for each in events] == [
        ("u", "raised"),
        ("u", "cleared"),
    ]


def test_a_clock_that_steps_is_a_warning(shared, plant):
    y, u = np.zeros((100, 4)), np.zeros((100, 1))
    shared.feed(plant, y, u, time=1e9)
    shared.feed(plant, y, u)
    shared.feed(plant, y, u, time=1e9 + 20)
    assert shared.status(plant)["clock_step"] is None
    shared.feed(plant, y, u, time=1e9 + 30 - 3600)
    assert [event["seconds"] for event in shared.events(plant=plant, type="clock")] == [-3600]
    assert shared.status(plant)["clock_step"]["seconds"] == -3600
    assert shared.metrics()["clock_stepped", plant] == 1


def steps_in(messages, sample_time=1.0):
    """Each message is its run, seq, time, and arrival."""
    watch = ClockWatch()
    found = (watch.follow(run, seq, at, sample_time, NOW + now) for run, seq, at, now in messages)
    return [seconds for seconds in found if seconds]


NO_STEPS = {
    "jitter": [("a", k, NOW + k + 0.9 * (-1) ** k, k) for k in range(50)],
    "a replayed file, with holes": [("a", k * k, 1e9 + k * k, k / 100) for k in range(50)],
    "a catch-up": [("a", 0, NOW, 0), ("a", 1, NOW + 1, 900), ("a", 900, NOW + 900, 901)],
    "a new run": [("a", 500, NOW, 0), ("b", 0, 1e9, 1)],
    "skew": [("a", 1000 * k, 1e9 + 1010 * k, k) for k in range(50)],
    "a pause that was not counted": [("a", 0, NOW, 0), ("a", 1, NOW + 600, 600.3)],
}


@pytest.mark.parametrize("case", NO_STEPS)
def test_what_is_no_step(case):
    assert steps_in(NO_STEPS[case]) == []


def test_a_step_is_reported_once_and_a_broken_clock_floods_nothing():
    assert steps_in([("a", k, NOW + k + 5 * (k > 9), k) for k in range(50)]) == [5]
    assert len(steps_in([("a", k, NOW * (k % 2), k) for k in range(50)])) == MAX_STEP_EVENTS


def test_the_warning_ends_by_itself():
    watch = ClockWatch()
    watch.follow(None, 0, 0.0, 1.0, NOW)
    watch.follow(None, 1, NOW, 1.0, NOW + 1)
    assert not watch.expire(NOW + WARNING_SECONDS) and watch.warning
    assert watch.expire(NOW + WARNING_SECONDS + 1) and not watch.warning
