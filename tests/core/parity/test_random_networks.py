"""The parity test's promises, on random plants whose readings Python itself works out."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from sensorjury import Model, Monitor
from sensorjury.events import WindowEvent
from sensorjury.hypotheses import units_of
from sensorjury.parity import fits, offline
from tests.core.parity.networks import monitor_of, plant

ROWS = 30
FACTORS = [
    *["g", "1 / h", "g * h", "(g + h)", "1 / (g + h)", "g**2", "exp(-h)", "sqrt(g)", "log(g)"],
    *["sin(g + 0.5)", "cos(3 * h)", "abs(g - 1)", "tanh(h) / g", "atan(g)", "max(g, h)"],
]
FUNCTIONS = {name: getattr(np, name) for name in ("exp", "sqrt", "log", "sin", "cos", "tanh")}
FUNCTIONS |= {"atan": np.arctan, "max": np.maximum}


class Case(NamedTuple):
    model: Model
    states: np.ndarray
    y: np.ndarray
    u: np.ndarray
    at_fault: set


def random_sensor(random, signals, uncertain, spread):
    terms = []
    for name in random.choice(signals, random.integers(1, 3), replace=False):
        factor = random.choice(FACTORS) if uncertain and random.random() < 0.4 else "1"
        terms.append(f"{random.choice([1, -1, 2, 0.3])} * {factor} * ({name})")
    terms += [f"{random.normal():.2f} * {name}" for name in "udf1" if random.random() < 0.15]
    sensor = {"reads": " + ".join(terms), "noise": float(10 ** random.uniform(-spread, 0))}
    if random.random() < 0.1:
        sensor["trusted"] = True
    elif random.random() < 0.25:
        sensor["device"] = f"rack {random.integers(2)}"
    if random.random() < 0.15:
        sensor["range"] = [-30, 30]
    return sensor


def random_case(seed, lying):
    """Noise, parameters and states are mostly at their ends, and change at every sample."""
    random = np.random.default_rng(seed)
    names, q = [f"x{j}" for j in range(random.integers(1, 5))], 1 + (seed % 4 == 0)
    signals, spread = [*names, f"x0 - {names[-1]} + 5"], random.choice([1, 1, 6])
    sensors = {
        f"y{i}": random_sensor(random, signals, seed % 3, spread)
        for i in range(random.integers(2 * q + 1, 9))
    }
    sensors["y0"]["reads"] += " + 0 * (g + h + u + d + f + " + " + ".join(names) + ")"
    uncertainty = random.choice([0.02, 0.1, 0.7])
    model = plant(
        dict.fromkeys(names, (-50, 50)),
        sensors,
        inputs=[{"name": "u", "range": [-4, 4] if seed % 2 else None}],
        disturbances=[{"name": "d", "range": [0, 2]}, "f"],
        parameters={name: {"value": 1, "uncertainty": uncertainty} for name in "gh"},
        max_attacked=q,
        window=6,
    )

    def ends():
        return random.uniform(-3, 3, ROWS).clip(-1, 1)

    units, p = units_of(model), len(sensors)
    failed = [i for k in random.permutation(len(units))[: q * lying] for i in units[k]]
    values = {name: 50 * ends() for name in names} | {"u": 4 * ends(), "d": 1 + ends()}
    values |= {name: 1 + uncertainty * ends() for name in "gh"} | {"f": 99 * ends() * (p in failed)}
    y = np.empty((ROWS, p))
    for i, sensor in enumerate(sensors.values()):
        y[:, i] = eval(sensor["reads"], FUNCTIONS | values) + sensor["noise"] * ends()
        y[:, i] = y[:, i].clip(*sensor.get("range", (-math.inf, math.inf)))
        if i in failed:
            y[:, i] += sensor["noise"] * ends() * random.choice([3, 30, 1e4, 1e300])
    u, share = values["u"][:, None].copy(), random.choice([0, 0.05, 0.3])
    for array in (y, u):
        array[random.random(array.shape) < share] = math.nan
    at_fault = {[*sensors, "f"][i] for i in failed}
    return Case(model, np.transpose([values[name] for name in names]), y, u, at_fault)


def keeps_its_promises(case):
    """Returns the windows."""
    monitor, windows = monitor_of(case.model), []
    for start in range(0, ROWS, 5):
        events = monitor.feed(case.y[start : start + 5], case.u[start : start + 5])
        windows += [event for event in events if isinstance(event, WindowEvent)]
        estimate = monitor.view().estimate
        assert estimate.evidence == "proved"
        for name, value in zip(case.model.states, case.states[start + 4], strict=True):
            assert abs(estimate.state[name] - value) <= estimate.bound[name]
    for window in windows:
        assert window.status != "unexplained" and set(window.isolated) <= case.at_fault
        assert not window.detected or case.at_fault <= set(window.suspects)
    return windows


def test_honest_plants_raise_no_alarm():
    windows = [w for seed in range(40) for w in keeps_its_promises(random_case(seed, False))]
    assert not any(window.detected for window in windows)
    assert sum(window.status == "ok" for window in windows) > len(windows) / 2


def test_no_honest_sensor_is_isolated():
    windows = [w for seed in range(40, 100) for w in keeps_its_promises(random_case(seed, True))]
    assert sum(bool(window.isolated) for window in windows) > len(windows) / 10


def test_the_limits_hold_for_the_worst_noise():
    assert [offline.check(random_case(seed, False).model) for seed in range(30)] == [[]] * 30


@pytest.mark.parametrize("seed", range(8))
def test_batches_snapshots_and_a_full_cache_change_nothing(seed, monkeypatch):
    case = random_case(seed, True)
    at_once = monitor_of(case.model)
    events, validation = at_once.validate(case.y, case.u)
    monkeypatch.setattr(fits, "MAX_BYTES", 4 * fits.OVERHEAD)
    monitor, singly, expected = monitor_of(case.model), [], []
    for row in range(ROWS):
        if row % 7 == 0:
            monitor = Monitor.restore(monitor.bank, monitor.snapshot())
        more, validated = monitor.validate(case.y[row], case.u[row])
        singly += more
        expected.append(validated.expected[0])
    assert singly == events and monitor.snapshot() == at_once.snapshot()
    np.testing.assert_array_equal(expected, validation.expected)
