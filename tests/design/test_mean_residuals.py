"""Calibrating a bank that proves by parity or set membership."""

from pathlib import Path

import numpy as np
import pytest

from sensorjury import Bank, InputError, Model, Monitor
from sensorjury.hypotheses import Hypotheses
from sensorjury.mean_residuals import MeanComparison, MeanLimits
from sensorjury_design import calibrate, design, simulate, verify
from tests.core.balances import flows, pipe
from tests.core.exchanger import exchanger
from tests.core.plants import alarms, windows
from tests.support import ROOT


def calibrated(bank, y=None):
    return calibrate(bank, flows(bank, 200) if y is None else y, false_alarms=0.01)


@pytest.fixture(scope="module")
def result():
    return calibrated(pipe(2))


def verdicts(bank, y):
    return windows(Monitor(bank).feed(y))


def test_a_bias_that_no_proof_names_is_named_with_its_size(result):
    y = flows(result.bank, 20, 1, in_2=0.6)
    assert not any(window.isolated for window in verdicts(pipe(2), y))
    monitor = Monitor(result.bank)
    named = [window.isolated for window in windows(monitor.feed(y))]
    assert named.count(("in-2",)) >= 16 and set(named) <= {("in-2",), ()}
    assert monitor.alarm.evidence == "calibrated"
    assert monitor.alarm.errors == {"in-2": pytest.approx(0.6, abs=0.2)}
    assert 0.25 < result.steps[1] < 0.65
    assert 0.25 < result.steps[4] < 1  # that of a device's sensor names the device


def test_clean_windows_are_flagged_no_more_than_was_asked(result):
    assert sum(w.detected for w in verdicts(result.bank, flows(result.bank, 400, 2))) <= 6


@pytest.mark.parametrize("outlets", [1, 2])
def test_no_sensor_is_named_for_a_leak_of_any_size(outlets):
    bank = calibrated(pipe(outlets)).bank
    y = flows(bank, 100, 3)
    y[:, 2 : 2 + outlets] -= np.linspace(0, 3, len(y))[:, None]
    found = verdicts(bank, y)
    assert not any(window.isolated for window in found)
    assert all("leak" in window.suspects for window in found[40:])


def test_a_true_hypothesis_just_past_its_limit_leaves_no_false_one_to_be_named():
    model = pipe(2).model
    shape = Hypotheses(model).trusts.shape
    ones, zeros = np.ones(shape).tolist(), np.zeros(shape).tolist()
    limits = MeanLimits(false_alarms=0.01, center=zeros, limits=ones, holes=[0] * 6)
    means = np.full(shape, 3.0)
    means[1], means[2] = 1.1, 0.3
    finding = MeanComparison(model, limits).judge(means).finding
    assert (finding.isolated, finding.suspects) == ((), (0, 1))


def test_windows_with_holes_or_outside_the_ranges_neither_flag_nor_clear(result):
    bank, monitor = result.bank, Monitor(result.bank)
    biased = flows(bank, 12, 4, in_2=0.8)
    monitor.feed(biased[:120])
    assert monitor.alarm.evidence == "calibrated"
    holed = flows(bank, 4, 5)
    holed[::2, 0] = np.nan
    events = monitor.feed(holed)
    assert [(window.status, window.score) for window in events] == [("ok", None)] * 4
    assert {window.status for window in windows(monitor.feed(flows(bank, 2) + 100))} == {"blind"}
    assert [event.state for event in alarms(monitor.feed(flows(bank, 3, 6)))] == ["cleared"]


def test_a_sensor_that_is_always_slow_does_not_stop_the_test():
    def slowed(y):
        y[np.arange(len(y)) % 2 > 0, 0] = np.nan
        return y

    bank = calibrated(pipe(2), slowed(flows(pipe(2), 200))).bank
    found = verdicts(bank, slowed(flows(bank, 10, 1, in_2=1.2)))
    assert all(window.score > 1 for window in found)


def test_an_error_within_its_tolerance_raises_nothing(result):
    first, second, *others = result.bank.model.sensors
    model = result.bank.model.replace(sensors=[first, second.replace(tolerance=1.5), *others])
    y = flows(result.bank, 10, 1, in_2=0.7)
    assert sum(w.evidence == "calibrated" for w in verdicts(result.bank, y)) >= 5
    assert not any(
        w.evidence == "calibrated" for w in verdicts(result.bank.replace(model=model), y)
    )


def test_bounds_that_the_clean_data_breaks_are_widened_only_if_estimated():
    noisy = 50 + 4 * (flows(pipe(), 100) - 50)
    with pytest.raises(InputError, match="most break the model's bounds"):
        calibrated(pipe(), noisy)
    result = calibrated(pipe(bounds="estimated"), noisy)
    assert result.bank.model.sensors[0].noise == 2 and "2 times as wide" in result.warnings[0]
    assert sum(window.detected for window in verdicts(result.bank, noisy)) <= 1


def test_limits_of_another_shape_or_method_are_refused(result, tank_bank):
    with pytest.raises(InputError, match="mean_limits: do not match"):
        pipe(1).replace(mean_limits=result.bank.mean_limits)
    with pytest.raises(InputError, match="mean_limits"):
        tank_bank.replace(mean_limits=result.bank.mean_limits)


def test_a_stored_bank_with_its_limits_and_a_snapshot_of_a_small_leak():
    folder = Path(__file__).parents[1] / "core" / "format-2"
    bank = Bank.load(folder / "mean-limits.json")
    verify(bank)
    monitor = Monitor.restore(bank, (folder / "mean-limits.snapshot").read_bytes())
    assert (monitor.alarm.evidence, monitor.alarm.suspects) == ("calibrated", ("out-1", "leak"))
    assert [event.state for event in alarms(monitor.feed(flows(bank, 3, 7)))] == ["cleared"]


def test_a_parameter_that_moves_within_its_uncertainty_blames_nobody():
    def run(transfer, steps, seed):
        return simulate(exchanger(parameters={"UA": transfer}, window=20).model, steps, seed=seed)

    _, u, y = run(0.046, 600, 1)
    bank = calibrate(exchanger(window=20), y, u).bank
    _, u, y = run(0.0549, 600, 2)
    assert not any(window.detected for window in windows(Monitor(bank).feed(y, u)))


def test_a_gain_that_moves_within_its_uncertainty_blames_nobody_under_parity():
    *sensors, last = pipe(2).model.to_dict()["sensors"]
    sensors = [*sensors, {"name": "orifice", "reads": "gain*flow", "noise": last["noise"]}]
    bank = pipe(2, sensors=sensors, parameters={"gain": {"value": 1, "uncertainty": 0.02}})
    bank = calibrated(bank, flows(bank, 60, orifice=-0.99)).bank
    assert not any(window.detected for window in verdicts(bank, flows(bank, 10, 1, orifice=0.99)))
    window = verdicts(bank, flows(bank, 3, 1, in_2=1.3))[-1]
    assert window.evidence == "calibrated" and "in-2" in window.suspects


def test_with_a_plant_that_cannot_be_simulated_the_means_name_nobody():
    unstable = {"flow": "flow + 5*(flow - 50) + push"}
    keys = {"disturbances": ["leak", {"name": "push", "range": [-1, 1]}], "equations": unstable}
    result = calibrated(pipe(2, **keys), flows(pipe(2), 60))
    assert any("could not be simulated" in warning for warning in result.warnings)
    found = verdicts(result.bank, flows(result.bank, 5, 1, in_2=0.7))
    assert any(window.detected for window in found)
    assert not any(window.isolated for window in found)


def test_the_error_that_a_start_leaves_in_a_slow_plant_is_no_bias():
    model = Model.load(ROOT / "examples" / "three-tanks.yaml")
    clean = simulate(model, 100 * model.window, seed=1)
    bank = calibrate(design(model), clean.y, clean.u).bank
    hasty = bank.replace(mean_limits=bank.mean_limits.replace(settling=None))
    runs = [simulate(model, 40 * model.window, seed=seed) for seed in range(2, 6)]

    def flagged(bank):
        found = (windows(Monitor(bank, begins_late=True).feed(run.y, run.u)) for run in runs)
        return sum(window.detected for each in found for window in each)

    assert flagged(bank) == 0 < flagged(hasty)
    monitor = Monitor(bank)
    monitor.feed(clean.y[:2500], clean.u[:2500])
    resumed = Monitor.restore(bank, monitor.snapshot())
    assert windows(resumed.feed(clean.y[2500:2550], clean.u[2500:2550]))[0].score is not None
