"""The eight plants from the literature, simulated by code that shares nothing with the product."""

from functools import cache

import numpy as np
import pytest

from benchmarks.literature.plants import PLANTS
from benchmarks.literature.simulation import ON_THE_BOUNDS, simulate, step, with_biases
from benchmarks.literature.trials import ONSET, bank_of, is_isolated, windows_of
from sensorjury.model import matrices_of
from sensorjury.set_membership import offline


@cache
def run_of(name, noise="signs", seed=0, samples=400):
    return simulate(PLANTS[name], samples, noise, seed)


def after_the_onset(windows):
    return [window for window in windows if window.first_seq > ONSET]


@pytest.mark.parametrize("name", PLANTS)
def test_each_example_has_the_true_equations_and_bounds(name):
    plant, model, run = PLANTS[name], bank_of(name).model, run_of(name)
    matrices = matrices_of(model)
    assert model.sensor_names == tuple(plant.noise)
    assert matrices.noise == pytest.approx(list(plant.noise.values()), rel=1e-3)
    for x, u in zip(run.states[:100:20], run.u[:100:20], strict=True):
        (low, high), readings = offline.enclose(model, x, x, u)
        np.testing.assert_allclose(readings, [plant.readings(x, u)] * 2, rtol=1e-9, atol=1e-9)
        if plant.derivative:
            ends = np.array([step(plant, x, u, unknown) for unknown in plant.unknown])
            least, most = ends.min(axis=0) - plant.process_noise, ends.max(axis=0)
            most += plant.process_noise
            assert (low <= least + 1e-10).all() and (most - 1e-10 <= high).all()
            assert (high - low < 1.5 * (most - least)).all()


@pytest.mark.parametrize("noise", ON_THE_BOUNDS)
@pytest.mark.parametrize("name", PLANTS)
def test_noise_on_its_bounds_and_parameters_at_their_ends_raise_no_alarm(name, noise):
    for seed in (0, 1):
        windows = windows_of(PLANTS[name], run_of(name, noise, seed))
        assert windows[0].status in ("settling", "ok")
        assert {window.status for window in windows[1:]} == {"ok"}


@pytest.mark.parametrize("name", PLANTS)
def test_a_lie_near_the_noise_gets_no_honest_sensor_isolated(name):
    plant, liar = PLANTS[name], list(PLANTS[name].noise)[1]
    suspects = []
    for noise, bias in zip(ON_THE_BOUNDS, (4, -2, 1), strict=True):
        windows = windows_of(plant, with_biases(plant, run_of(name, noise), {liar: bias}, ONSET))
        assert all(liar in window.isolated for window in windows if window.isolated)
        suspects += [window.suspects for window in windows if window.detected]
    assert suspects and all(liar in each for each in suspects)


@pytest.mark.parametrize(
    "name, sensors, bias",
    [
        ("ieee14", list(PLANTS["ieee14"].noise), 10),
        ("reactor", ["TT-1", "TT-2"], 8),
        ("vehicle", ["left-encoder", "right-encoder"], 4),
    ],
)
def test_small_biases_are_isolated(name, sensors, bias):
    plant, run = PLANTS[name], run_of(name, samples=250 if name == "ieee14" else 400)
    for sign in (1, -1):
        assert [each for each in sensors if not is_isolated(plant, run, each, sign * bias)] == []


@pytest.mark.parametrize("noise", ["uniform", "signs", "runs"])
def test_a_leak_is_detected_and_no_level_sensor_is_isolated_for_it(noise):
    plant = PLANTS["three-tanks"]
    windows = windows_of(plant, simulate(plant, 650, noise, 0, fault=0.05, onset=ONSET))
    assert not any(window.isolated for window in windows)
    assert not any(window.detected for window in windows if window.last_seq < ONSET)
    proofs = [window for window in after_the_onset(windows) if window.evidence == "proved"]
    assert len(proofs) >= 0.75 * len(after_the_onset(windows))
    assert all("leak" in window.suspects for window in proofs)


def test_a_receiver_spoofed_in_x_and_y_is_one_liar():
    plant = PLANTS["unicycle"]
    spoofed = with_biases(plant, run_of("unicycle"), {"B-x": 6, "B-y": -8}, ONSET)
    verdicts = {(w.isolated, w.evidence) for w in after_the_onset(windows_of(plant, spoofed))}
    assert verdicts == {(("B-x", "B-y"), "proved")}


def test_a_compass_is_named_while_the_headings_wrap():
    run = run_of("unicycle")
    assert (np.abs(np.diff(run.y[ONSET:, -1])) > 300).any()
    assert is_isolated(PLANTS["unicycle"], run, "compass-2", 6)


def test_the_motors_gaussian_noise_proves_nothing():
    plant = PLANTS["dc-motor"]
    lying = with_biases(plant, run_of("dc-motor"), {"encoder": 30}, ONSET)
    verdicts = {(w.isolated, w.evidence) for w in after_the_onset(windows_of(plant, lying))}
    assert verdicts == {(("encoder",), "calibrated")}

    loaded = simulate(plant, 400, "uniform", 0, fault=0.02, onset=ONSET)
    verdicts = {(w.suspects, w.evidence) for w in after_the_onset(windows_of(plant, loaded))}
    assert verdicts == {(("load",), "calibrated")}
