"""An `ok` says what it could not see, and clears no alarm on that."""

import numpy as np
import pytest

from sensorjury import Bank, Model, Monitor
from sensorjury_design import Attack, simulate
from tests.core.balances import flows, pipe
from tests.core.exchanger import exchanger
from tests.core.plants import alarms, windows

METHODS = ["parity", "set_membership"]


def weak_in(events):
    return {(window.status, window.weak) for window in windows(events)}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("complete_at_first", [True, False])
@pytest.mark.parametrize(
    ("lost", "weak"), [([2, 3], ("leak",)), ([0, 1, 4, 5], ("leak",)), ([0, 2], ())]
)
def test_a_leak_with_no_meter_on_one_side_is_weak(method, complete_at_first, lost, weak):
    bank = pipe(2).replace(method=method)
    monitor, y = Monitor(bank), flows(bank, 5)
    y[40 if complete_at_first else 0 :, lost] = np.nan
    monitor.feed(y[:40])
    assert weak_in(monitor.feed(y[40:])) == {("ok", weak)}
    assert weak_in(monitor.feed(flows(bank, 2))) == {("ok", ())}


@pytest.mark.parametrize("method", METHODS)
def test_the_alarm_of_a_leak_stays_open_until_the_leak_can_be_seen_to_have_ended(method):
    bank = pipe(2).replace(method=method)
    monitor, y = Monitor(bank), flows(bank, 12, out=-20)
    y[80:, 2:4] = np.nan
    monitor.feed(flows(bank, 2))
    assert windows(monitor.feed(y))[-1].status == "ok"
    assert monitor.alarm.suspects == ("leak",)
    assert [event.state for event in alarms(monitor.feed(flows(bank, 3)))] == ["cleared"]


def test_a_leak_that_acts_through_the_states_is_weak_without_the_sensors_downstream():
    sensors = [{"name": f"{x}{k}", "reads": x, "noise": 0.01} for x in "ac" for k in (1, 2)]
    document = {
        "name": "cascade",
        "sample_time": 1,
        "states": [{"name": x, "range": [-5, 5]} for x in "abc"],
        "disturbances": ["leak"],
        "equations": {"a": "0.5*a", "b": "0.5*b + a - leak", "c": "0.5*c + b"},
        "process_noise": [0.01] * 3,
        "sensors": sensors,
        "max_attacked": 1,
        "window": 20,
    }
    monitor = Monitor(Bank(model=Model.from_dict(document), method="set_membership").replace())
    y = simulate(monitor.bank.model, 120).y
    y[40:, 3] = y[80:, 2] = np.nan
    found = windows(monitor.feed(y))[2:]
    assert ["leak" in window.weak for window in found] == [False, False, True, True]


def test_a_sensor_whose_limit_has_widened_is_weak_and_keeps_its_alarm():
    bank = exchanger()
    _, u, y = simulate(bank.model, 1000, attacks=[Attack("TH1", "bias", 3, 100, 700)])
    u[200:700] = y[200:700, 1] = np.nan
    monitor = Monitor(bank)
    monitor.feed(y[:400], u[:400])
    monitor = Monitor.restore(bank, monitor.snapshot())
    found = windows(monitor.feed(y[400:700], u[400:700]))
    assert weak_in(found[-3:]) == {("ok", ("TH1",))}
    assert monitor.alarm.isolated == ("TH1",)
    assert weak_in(windows(monitor.feed(y[700:], u[700:]))[-2:]) == {("ok", ())}
    assert monitor.alarm is None


def test_holes_that_cost_little_make_nothing_weak():
    bank = exchanger()
    _, u, y = simulate(bank.model, 400)
    y[100::2, 1] = u[100::25] = np.nan
    assert weak_in(windows(Monitor(bank).feed(y, u))[1:]) == {("ok", ())}
