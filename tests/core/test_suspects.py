"""Suspects that are disturbances or devices, from the window to the validated values."""

import numpy as np
import pytest

from sensorjury import InputError, Monitor
from sensorjury.suspects import Causes
from sensorjury.validation import QUALITIES
from tests.core.balances import flows, pipe
from tests.core.plants import alarms, windows


def doubted(monitor, y):
    """The sensors whose values are ever less than good, with their worst quality."""
    worst = monitor.validate(y)[1].quality().max(axis=0)
    names = monitor.bank.model.sensor_names
    return {name: QUALITIES[code] for name, code in zip(names, worst, strict=True) if code}


@pytest.mark.parametrize(
    ("outlets", "errors", "suspects", "qualities"),
    [
        (1, {"out": -8}, ("out-1", "leak"), {"out-1": "bad"}),
        (2, {"out": -8}, ("leak",), {}),
        (1, {"A": 8}, ("A-1", "A-2"), {"A-1": "substituted", "A-2": "substituted"}),
    ],
)
def test_only_sensors_under_suspicion_lose_their_quality(outlets, errors, suspects, qualities):
    bank = pipe(outlets)
    monitor = Monitor(bank)
    events = monitor.feed(flows(bank, 2, **errors))
    assert windows(events)[-1].suspects == monitor.alarm.suspects == suspects
    assert "leak" not in monitor.alarm.isolated
    assert {s.name for s in monitor.view().sensors if s.state != "trusted"} == set(qualities)

    monitor = Monitor.restore(bank, monitor.snapshot())
    assert doubted(monitor, flows(bank, 2, 1, **errors)) == qualities
    assert [event.state for event in alarms(monitor.feed(flows(bank, 3, 2)))] == ["cleared"]


def test_the_alarm_says_once_that_its_suspects_have_narrowed():
    bank = pipe(2)
    y = np.full((80, 6), 50.0)
    y[::20, 2] -= 3  # each window begins with a conflict that a lie on out-1 would explain too
    y[::20, 3] -= 1.5
    y[np.arange(80) % 20 > 0, 2:4] -= 8
    monitor = Monitor(bank)
    raised, changed = alarms(monitor.feed(y[:61]))
    assert {"out-1", "leak"} <= set(raised.suspects)
    assert (changed.state, changed.suspects) == ("changed", ("leak",))
    assert monitor.alarm.suspects == ("leak",)


def test_another_bank_takes_over_a_suspected_leak_by_its_name():
    bank = pipe(2)
    monitor = Monitor(bank)
    monitor.feed(flows(bank, 2, out=-8))
    successor = Monitor.take_over(pipe(3), monitor.snapshot())
    successor.feed(flows(pipe(3), 1))
    assert successor.alarm.suspects == ("leak",)


def test_a_window_outside_the_ranges_is_blind_and_says_why():
    bank = pipe()
    (window,) = windows(Monitor(bank).feed(flows(bank, 1) + 100))
    assert (window.status, window.to_dict()["outside"]) == ("blind", ["flow"])


def test_an_offset_belongs_in_what_the_sensor_reads():
    monitor = Monitor(pipe())
    monitor.feed(flows(pipe(), 1))
    with pytest.raises(InputError, match="add the offset to the `reads` of in-1"):
        monitor.accept("in-1", "day shift")


def test_suspects_in_words():
    causes = Causes(("leak", "leak2", "load"), {"A": ("A-x", "A-y")})
    assert causes.either(["L1", "leak"]) == "L1 or a leak"
    assert causes.either(["A-x", "A-y", "leak2", "load"]) == (
        "device A (A-x, A-y), a leak (leak2) or a disturbance (load)"
    )
    assert causes.phrases(["A-x"]) == ["A-x"]
    assert causes.either([*"abcdefghijkl", "leak"]).endswith("h, one of 4 more or a leak")
    assert causes.explanation(["L1", "A-x"]) is None
