"""A plant of matrices that leaves the ranges of its model, and one whose noise is a `sigma`."""

from functools import cache

import numpy as np
import pytest

from sensorjury import Model, Monitor
from sensorjury_design import Attack, design, simulate
from tests.core.plants import alarms, punch_holes, watch, windows

NOISE, LOW, HIGH = 0.01, 1.0, 4.0


@cache
def draining_tank(grouped=False):
    """level⁺ = level + 0.1 (inflow − √level), so a steady inflow is the root of its level."""
    model = {
        "name": "draining",
        "sample_time": 1,
        "states": ["level"],
        "inputs": [{"name": "inflow", "range": [0, 4]}],
        "A": [[1]],
        "B": [[0.1]],
        "nonlinearities": [{"function": "sqrt", "range": [LOW, HIGH], "H": [1], "G": [-0.1]}],
        "process_noise": [1e-4],
        "sensors": [{"name": name, "C": [1], "noise": NOISE} for name in "abc"],
        "window": 20,
    }
    return design(Model.from_dict(model), grouped=grouped)


def run_towards(levels, steps=600, root=np.sqrt):
    """The level, inflow and readings, with noise on its bounds, as the tank heads for each."""
    u = np.repeat(root(np.array(levels, float)), steps)[:, None]
    x = np.full(len(u), float(levels[0]))
    for k in range(len(u) - 1):
        x[k + 1] = x[k] + 0.1 * (u[k, 0] - root(x[k]))
    return x, u, x[:, None] + NOISE * np.random.default_rng(0).choice([-1, 1], (len(u), 3))


def along_tangent(level):
    inside = np.clip(level, LOW, HIGH)
    return np.sqrt(inside) + (level - inside) / (2 * np.sqrt(inside))


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("root", [np.sqrt, along_tangent])
@pytest.mark.parametrize("far", [0.05, 0.7, 12])
def test_outside_the_window_says_so_and_blames_nobody(far, root, grouped):
    x, u, y = run_towards([2, far, 2, 2], root=root)
    y[-200:, 0] += 20 * NOISE
    events = watch(draining_tank(grouped), y, u)
    assert not any(event.evidence for event in windows(events)[:-10])
    beyond = np.maximum(LOW - x, x - HIGH).reshape(-1, 20).max(axis=1)
    for event, distance in zip(windows(events), beyond, strict=True):
        if distance > 10 * NOISE:
            assert (event.status, event.outside) == ("blind", ("level",))
        elif distance < -0.5:
            assert event.outside == ()
    assert (windows(events)[-1].evidence, windows(events)[-1].isolated) == ("proved", ("a",))


def test_a_gross_lie_outside_is_named_but_not_proved():
    _, u, y = run_towards([2, 6])
    y[1000:, 1] += 10
    monitor = Monitor(draining_tank())
    events = monitor.feed(y, u)
    last = windows(events)[-1]
    assert (last.evidence, last.isolated, last.outside) == ("calibrated", ("b",), ("level",))
    assert {event.evidence for event in alarms(events)} == {"calibrated"}
    assert monitor.view().estimate.evidence == "calibrated"


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("holes", [0, 0.2])
@pytest.mark.parametrize("lie", [-1e300, -20 * NOISE, 20 * NOISE, 1e6])
@pytest.mark.parametrize("level", [LOW + 1e-6, HIGH - 1e-6])
def test_at_the_very_end_of_the_range_a_liar_is_proved_as_ever(level, lie, holes, grouped):
    _, u, y = run_towards([level], 1000)
    y[:, 2] += lie
    y[np.random.default_rng(1).random(y.shape) < holes] = np.nan
    seen = windows(watch(draining_tank(grouped), y, u))
    assert not any(event.outside for event in seen)
    assert {(event.evidence, event.isolated) for event in seen[-10:]} == {("proved", ("c",))}


def test_long_holes_in_readings_and_inputs_are_not_outside():
    _, u, y = run_towards([LOW + 1e-6], 1000)
    y, u = punch_holes(np.random.default_rng(2), y, u, 0.1)
    y[200:400] = u[200:400] = np.nan
    assert not any(e.outside or e.evidence for e in windows(watch(draining_tank(), y, u)))


def test_a_state_that_leaves_its_range(tank_bank):
    model = tank_bank.model.replace(states=[{"name": "level", "range": [1, 5]}])
    u = np.repeat([0.9, 2.4, 0.9], 200)[:, None]
    x = [3.0]
    for inflow in u[:-1, 0]:
        x.append(0.97 * x[-1] + 0.1 * inflow)
    seen = windows(watch(design(model), np.outer(x, np.ones(4)), u))
    assert [(seen[k].status, seen[k].outside) for k in (19, 39, 59)] == [
        ("ok", ()),
        ("blind", ("level",)),
        ("ok", ()),
    ]


def test_a_sigma_is_judged_as_its_bound_would_be_but_proves_nothing(tank_bank):
    sensors = [{"name": s.name, "C": s.C, "sigma": 0.005} for s in tank_bank.model.sensors]
    bank = design(tank_bank.model.replace(sensors=sensors))
    bounded = [{"name": s.name, "C": s.C, "noise": s.noise} for s in bank.model.sensors]
    attacks = [Attack("LT-102", "bias", 1, 100, 200), Attack("LT-103", "bias", 1, 400)]
    _, u, y = simulate(bank.model, 500, attacks=attacks)
    y[200:, 1] = np.nan
    monitor = Monitor(bank)
    events = monitor.feed(y, u)
    proved = watch(bank.replace(model=bank.model.replace(sensors=bounded)), y, u)
    assert [(e.status, e.isolated) for e in windows(events)] == [
        (e.status, e.isolated) for e in windows(proved)
    ]
    assert windows(events)[-1].isolated == ("LT-103",)
    assert {event.evidence for event in events} == {None, "calibrated"}
    assert monitor.view().estimate.evidence == "calibrated"
