"""What the sets do with no start to go by, and when the plant leaves its ranges."""

import numpy as np
import pytest

from benchmarks.literature.plants import PLANTS
from benchmarks.literature.simulation import draw, simulate, with_biases
from benchmarks.literature.trials import bank_of
from sensorjury import Model
from sensorjury.events import WindowEvent
from tests.core.set_membership.random_plants import monitor_of


def windows_in(events):
    return [event for event in events if isinstance(event, WindowEvent)]


def tank(**keys):
    """Three gauges on a level whose range is 1 to 2."""
    document = {
        "name": "tank",
        "sample_time": 1,
        "states": [{"name": "level", "range": [1, 2]}],
        "inputs": ["feed"],
        "equations": {"level": "level + feed - 0.1*sqrt(level)"},
        "process_noise": [1e-4],
        "sensors": [{"name": name, "reads": "level", "noise": 0.01} for name in "ABC"],
        "max_attacked": 1,
        "window": 20,
    }
    return Model.from_dict(document | keys)


def gauged(levels):
    return levels[:, None] + 0.01 * draw("signs", (len(levels), 3), np.random.default_rng(0))


@pytest.mark.parametrize("name", ["vehicle", "reactor", "three-tanks", "unicycle", "cells"])
def test_a_plant_with_no_initial_state_converges(name):
    plant, model = PLANTS[name], bank_of(name).model
    run, monitor = simulate(plant, 450, "signs", 1), monitor_of(model.replace(initial_state=None))
    statuses = [window.status for window in windows_in(monitor.feed(run.y, run.u))]
    assert statuses[0] == "settling" and statuses[2:] == ["ok"] * 7
    assert np.less(list(monitor.view().estimate.bound.values()), plant.start_radius).all()

    last = list(plant.noise)[-1]
    lying, monitor = with_biases(plant, run, {last: 30}, 400), monitor_of(monitor.bank.model)
    window = windows_in(monitor.feed(lying.y, lying.u))[-1]
    assert (window.isolated, window.evidence) == ((last,), "proved")


@pytest.mark.parametrize("beyond", [2.1, 3, 0.5])
@pytest.mark.parametrize("samples_on_the_way", [1, 40])
def test_outside_its_range_a_plant_is_blind_and_then_recovers(beyond, samples_on_the_way):
    times = np.cumsum([60, samples_on_the_way, 200, samples_on_the_way])
    levels = np.interp(np.arange(901), times, [1.5, beyond, beyond, 1.5])
    y, feed = gauged(levels[:-1]), np.diff(levels) + 0.1 * np.sqrt(levels[:-1])
    y[860:, 0] += 0.1
    windows = windows_in(monitor_of(tank()).feed(y, feed[:, None]))
    honest = [window for window in windows if window.last_seq < 860]
    assert not any(window.isolated or window.evidence == "proved" for window in honest)
    away = [w for w in windows if times[1] + 60 <= w.first_seq and w.last_seq < times[2]]
    assert {(window.status, window.outside) for window in away} == {("blind", ("level",))}
    back = [window for window in honest if window.first_seq >= times[3] + 60]
    assert {(window.status, window.outside) for window in back} == {("ok", ())}
    assert (windows[-1].isolated, windows[-1].evidence) == (("A",), "proved")


def test_equations_that_fail_outside_the_range_blame_no_sensor():
    """The tank overflows at 2.2, which its model does not know."""
    levels, feed = np.full(400, 1.5), np.where(np.arange(400) < 60, 0.1 * np.sqrt(1.5), 0.17)
    for k in range(399):
        levels[k + 1] = min(levels[k] + feed[k] - 0.1 * np.sqrt(levels[k]), 2.2)
    windows = windows_in(monitor_of(tank()).feed(gauged(levels), feed[:, None]))
    assert not any(window.isolated or window.evidence == "proved" for window in windows)
    assert all(window.outside == ("level",) and window.status != "ok" for window in windows[6:])


@pytest.mark.parametrize(
    "equation, step",
    [("-1.5*level + feed", lambda x: -1.5 * x), ("-level^3 + feed", lambda x: -(x**3))],
)
def test_a_known_term_may_be_what_keeps_the_state_in_its_range(equation, step):
    levels = 1.5 + 0.4 * np.sin(np.arange(61) / 5)
    y, rho = gauged(levels[:-1]), levels[1:] - step(levels[:-1])
    y[20:40] = np.nan  # so that the sets grow as wide as the range
    monitor = monitor_of(tank(equations={"level": equation}))
    windows = windows_in(monitor.feed(y, np.zeros((60, 1)), rho=rho[:, None]))
    assert [window.status for window in windows] == ["settling", "blind", "ok"]


@pytest.mark.parametrize("span", [(0, 0.5), (2.5, 3)])
def test_a_gauge_that_is_always_pinned_does_not_put_the_plant_outside(span):
    sensors = [{"name": name, "reads": "level", "noise": 0.01} for name in "ABC"]
    sensors[0]["range"] = span
    y, feed = gauged(np.full(40, 1.5)), np.full((40, 1), 0.1 * np.sqrt(1.5))
    y[:, 0] = y[:, 0].clip(*span)
    window = windows_in(monitor_of(tank(sensors=sensors)).feed(y, feed))[-1]
    assert (window.status, window.outside, window.pinned) == ("ok", (), ("A",))
