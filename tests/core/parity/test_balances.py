"""The parity test on small flow networks: its verdicts, holes, ranges and substitutes."""

import math

import numpy as np
import pytest

from sensorjury.arrays import NO_ROWS
from sensorjury.events import AlarmEvent
from sensorjury.parity import fits, limits, offline
from sensorjury.parity.test import ParityTest
from tests.core.parity.networks import flow_network, flows, monitor_of, plant, windows_of

FOUR = ("F1", "F2", "F4", "F6")


@pytest.fixture
def random():
    return np.random.default_rng(0)


def verdict_of(model, y, u=None):
    test, row = ParityTest(model), 0
    u = np.empty((len(y), 0)) if u is None else u
    while (row := -test.advance(y, u, NO_ROWS, NO_ROWS, row, len(y))) > 0:
        pass
    return test.close_window(len(y)), test


@pytest.mark.parametrize("size", [10, -1e6, 1e308, -1.7e308])
def test_each_of_six_meters_is_named_and_replaced(random, size):
    model = flow_network()
    for i, name in enumerate(model.sensor_names):
        y, monitor = flows(model, 10, random), monitor_of(model)
        honest = y[:, i].copy()
        y[:, i] += size
        events, validation = monitor.validate(y)
        assert (monitor.alarm.isolated, monitor.alarm.evidence) == ((name,), "proved")
        assert monitor.alarm.errors[name] == pytest.approx(size, abs=3)
        assert events[-1].suspects == (name,)
        assert validation.values()[-1, i] == pytest.approx(honest[-1], abs=3)
        estimate = monitor.view().estimate
        assert abs(estimate.state["a"] - 60) <= estimate.bound["a"] < 3


def test_with_four_meters_a_lie_is_narrowed_to_a_pair(random):
    model = flow_network(FOUR)
    for i, pair in enumerate([("F1", "F6"), ("F2", "F4"), ("F2", "F4"), ("F1", "F6")]):
        (window,) = windows_of(model, flows(model, 10, random) + 4.01 * np.eye(4)[i])
        assert (window.evidence, window.isolated, window.suspects) == ("proved", (), pair)
    detected, isolated = offline.certain_biases(model)
    assert detected == pytest.approx(4) and np.isinf(isolated).all()


def test_a_trusted_meter_settles_a_pair(random):
    model = flow_network(FOUR, {"F2": {"trusted": True}})
    (window,) = windows_of(model, flows(model, 10, random) + np.array([0, 0, 5, 0]))
    assert window.isolated == ("F4",)


def test_two_liars_are_unexplained_unless_they_are_one_device(random):
    y = flows(flow_network(), 10, random) + np.array([0, 30, 50, 0, 0, 0])
    assert windows_of(flow_network(), y)[0].status == "unexplained"
    model = flow_network(changes={"F2": {"device": "rack"}, "F3": {"device": "rack"}})
    assert windows_of(model, y)[0].isolated == ("F2", "F3")


def test_a_huge_lie_does_not_hide_a_second_one(random):
    model = plant({"x": [0, 100]}, dict.fromkeys("ABCDE", "x"), max_attacked=2)
    y = 50 + random.uniform(-1, 1, (10, 5)) + [1e308, 0, 8, 0, 0]
    assert windows_of(model, y)[0].isolated == ("A", "C")


def test_a_leak_is_a_suspect_and_no_meter_is_blamed_for_it():
    sensors = {"A": "x", "B": "x", "C": "x - leak", "D": "x - leak"}
    model = plant({"x": [0, 100]}, sensors, disturbances=["leak"])
    verdict, _ = verdict_of(model, np.array([[50.0, 50, 40, 40]]))
    assert verdict.finding[:4] == ("attack", "proved", (), (4,))
    bounded = model.replace(disturbances=[{"name": "leak", "range": [0, 10]}])
    assert verdict_of(bounded, np.array([[51.0, 51, 39, 39]]))[0].finding.status == "ok"
    assert verdict_of(bounded, np.array([[53.0, 53, 39, 39]]))[0].finding.status != "ok"


def test_a_meter_that_nothing_checks_gets_no_substitute(random):
    model = flow_network(("F2", "F3", "F4"))
    y = flows(model, 20, random)
    y[10:, 1] = math.nan
    monitor = monitor_of(model)
    _, validation = monitor.validate(y)
    assert np.isnan(validation.expected[:, 1]).all() and np.isnan(validation.values()[10:, 1]).all()
    view = monitor.view()
    assert view.sensors[1].expected is None
    assert (view.estimate.state["b"], view.estimate.bound["b"]) == pytest.approx((100, 100))
    assert offline.certain_biases(model)[0][1] == math.inf


def test_a_distrusted_meter_stays_out_of_the_expected_values():
    test, expected = ParityTest(flow_network()), np.empty((1, 6))
    test.distrust([1])
    test.advance(
        np.array([[100.0, 61, 40, 60, 40, 100]]), np.empty((1, 0)), NO_ROWS, expected, 0, 1
    )
    assert expected[0] == pytest.approx([100, 60, 40, 60, 40, 100])


def test_holes_leave_meters_weak_and_then_the_plant_blind(random):
    model = flow_network(FOUR)
    y = flows(model, 30, random)
    y[10:, 0] = y[20:, 1] = math.nan
    assert [(w.status, w.missing, w.weak) for w in windows_of(model, y)] == [
        ("ok", (), ()),
        ("ok", ("F1",), ("F6",)),
        ("blind", ("F1", "F2"), ("F4", "F6")),
    ]


def test_an_alarm_does_not_clear_while_holes_leave_its_meter_unchecked(random):
    model = flow_network(FOUR, {"F1": {"trusted": True}})
    y = flows(model, 100, random)
    y[:60, 3] += 20
    y[10:60, 0] = math.nan
    events = [e for e in monitor_of(model).feed(y) if isinstance(e, AlarmEvent)]
    assert [(e.state, e.seq) for e in events] == [("raised", 0), ("cleared", 79)]


def test_lost_samples_are_blind(random):
    model = flow_network()
    monitor = monitor_of(model)
    monitor.feed(flows(model, 10, random))
    events = monitor.feed(flows(model, 10, random), seq=5000)
    assert [event.status for event in events] == ["blind", "ok"]


def test_a_pinned_reading_is_held_to_one_side(random):
    model = flow_network(changes={"F2": {"range": [0, 70]}})
    y = np.vstack([flows(model, 10, random, a=90), flows(model, 10, random, a=60)])
    y[:, 1] = 70
    assert [(w.pinned, w.isolated) for w in windows_of(model, y)] == [
        (("F2",), ()),
        (("F2",), ("F2",)),
    ]


@pytest.mark.parametrize(("span", "status"), [([0, 10], "attack"), (None, "ok")])
def test_a_missing_input_is_within_its_range_or_else_unknown(span, status):
    sensors = {"A": "x", "B": "x", "C": "x + u"}
    model = plant({"x": [0, 100]}, sensors, inputs=[{"name": "u", "range": span}])
    y = np.repeat([[49.0, 49, 61], [50, 50, 70]], 10, axis=0)
    windows = windows_of(model, y, np.full((20, 1), math.nan))
    assert [(w.status, w.missing_inputs) for w in windows] == [("ok", ("u",)), (status, ("u",))]


def test_beyond_a_range_nothing_is_proved_and_no_meter_is_blamed(random):
    model = flow_network()
    y = flows(model, 10, random, a=210)
    verdict, _ = verdict_of(model, y)
    assert (verdict.finding.status, verdict.outside) == ("blind", ("a",))
    verdict, _ = verdict_of(model, y + 20 * np.eye(6)[2])
    assert (verdict.finding[:3], verdict.outside) == (("attack", "calibrated", (2,)), ("a",))
    verdict, _ = verdict_of(model, flows(model, 10, random, a=200) + 900 * np.eye(6)[1])
    assert (verdict.finding[:3], verdict.outside) == (("attack", "proved", (1,)), ())


def test_a_sigma_proves_nothing_and_a_tolerance_then_lets_an_error_off():
    def first_window(**keys):
        sensors = {name: {"reads": "x", "sigma": 0.1, **keys} for name in "ABC"}
        return windows_of(plant({"x": [0, 100]}, sensors), np.tile([50, 55.0, 50], (10, 1)))[0]

    assert (first_window().isolated, first_window().evidence) == (("B",), "calibrated")
    assert first_window(tolerance=6).status == "ok"


def test_the_mean_residuals_show_the_bias_under_its_own_hypothesis():
    y = np.tile([100.0, 61, 40, 60, 40, 100], (10, 1))
    y[0, 0] = math.nan
    residuals = verdict_of(flow_network(), y)[1].residuals()
    assert residuals.shape == (7, 6)
    assert residuals[2] == pytest.approx([0, 1, 0, 0, 0, 0], abs=1e-9)


def test_a_gain_too_uncertain_for_the_estimate_falls_back_on_the_range():
    gains = {name: {"value": 1, "uncertainty": 0.98} for name in ("g", "h", "k")}
    model = plant({"x": [0, 10]}, {"A": "g * x", "B": "h * x", "C": "k * x"}, parameters=gains)
    assert verdict_of(model, np.array([[20.8, -0.8, -0.8]]))[0].finding.status == "ok"
    assert verdict_of(model, np.array([[60.0, 5, 5]]))[0].finding.isolated == (0,)


@pytest.mark.parametrize("reads", ["x * x", "x * u", "sqrt(x)", "1 / (x + 1)", "x / (g - 0.95)"])
def test_a_reading_that_is_not_affine_and_finite_does_not_fit(reads):
    keys = {
        "inputs": [{"name": "u", "range": [0, 1]}],
        "parameters": {"g": {"value": 1, "uncertainty": 0.1}},
    }
    assert offline.fits(plant({"x": [0, 1]}, {"A": "x", "B": "x", "C": "x / g + u"}, **keys))
    model = plant({"x": [0, 1]}, {"A": "x", "B": "x", "C": reads}, **keys)
    assert not offline.fits(model) and offline.check(model)


def test_check_finds_limits_that_are_too_narrow(monkeypatch):
    def narrow(*arguments):
        fit = limits.fit_of(*arguments)
        return fit._replace(limit=0.99 * fit.limit)

    assert offline.check(flow_network()) == []
    monkeypatch.setattr(fits, "fit_of", narrow)
    assert "with F1 at fault: the limit of F2 is too narrow" in offline.check(flow_network())


@pytest.mark.parametrize("reads", ["x + d", "g * x + 0 * d"])
def test_one_vague_sensor_does_not_blunt_the_others(reads):
    model = plant(
        {"x": [0, 9000]},
        {"A": "x", "B": "x", "C": "x", "D": reads},
        disturbances=[{"name": "d", "range": [-500, 500]}],
        parameters={"g": {"value": 1, "uncertainty": 0.1}},
    )
    assert verdict_of(model, np.array([[5000.0, 5004.1, 5000, 5400]]))[0].finding.isolated == (1,)
    assert verdict_of(model, np.array([[5000.0, 5000, 5000, 5700]]))[0].finding.isolated == (3,)
