"""The parity test on the IEEE 14-bus system."""

import numpy as np
import pytest

from benchmarks.literature.plants import IEEE_14, IEEE_14_ANGLES, grid_readings
from sensorjury.parity import offline
from sensorjury.parity.plant import plant_of
from tests.core.parity.networks import grid, windows_of


def scans(random, rows, factors=1.0):
    angles = IEEE_14_ANGLES * random.uniform(0.8, 1.2, (rows, 1))
    return grid_readings(IEEE_14, angles, factors) + 0.01 * random.choice([-1, 1], (rows, 34))


def with_each_meter_biased(y, biases):
    """One meter in each window of 10."""
    return y + np.repeat(np.diag(biases), 10, axis=0)


@pytest.mark.parametrize("sign", [-1, 1])
def test_every_meter_is_isolated_from_ten_noise_bounds(sign):
    model, y = grid(IEEE_14), scans(np.random.default_rng(1), 340)
    windows = windows_of(model, with_each_meter_biased(y, [sign * 0.1] * 34))
    assert [(w.isolated, w.evidence) for w in windows] == [
        ((name,), "proved") for name in model.sensor_names
    ]


@pytest.mark.parametrize("uncertainty", [0, 0.02])
def test_there_is_no_false_proof_with_noise_and_reactances_at_their_ends(uncertainty):
    random = np.random.default_rng(2)
    errors = np.vstack([random.choice([-1, 1], (3000, 20)), random.uniform(-1, 1, (1000, 20))])
    model = grid(IEEE_14, uncertainty)
    windows = windows_of(model, scans(random, 4000, 1 + uncertainty * errors))
    assert {w.status for w in windows} == {"ok"}
    assert offline.check(model) == []


def test_reactances_that_are_wrongly_taken_for_exact_do_give_conflicts():
    random = np.random.default_rng(3)
    y = scans(random, 100, 1 + 0.02 * random.choice([-1, 1], (100, 20)))
    assert any(w.detected for w in windows_of(grid(IEEE_14), y))


def test_each_line_is_one_term_that_its_three_meters_share():
    E = plant_of(grid(IEEE_14, 0.02)).E
    assert np.count_nonzero(E, axis=0).tolist() == [3] * 20


def test_uncertain_reactances_still_let_each_meter_be_named():
    random = np.random.default_rng(4)
    model, y = grid(IEEE_14, 0.02), scans(random, 340, 1 + 0.02 * random.choice([-1, 1], 20))
    windows = windows_of(model, with_each_meter_biased(y, [0.25] * 34))
    assert [w.isolated for w in windows] == [(name,) for name in model.sensor_names]


@pytest.mark.parametrize("uncertainty", [0, 0.02])
def test_the_certain_biases_are_caught_in_one_sample(uncertainty):
    random, model = np.random.default_rng(5), grid(IEEE_14, uncertainty).replace(window=1)
    detected, isolated = offline.certain_biases(model)
    angles, factors = random.choice([-1.0, 1.0], (34, 13)), random.choice([-1, 1], (34, 20))
    y = grid_readings(IEEE_14, angles, 1 + uncertainty * factors)
    y += 0.01 * random.choice([-1, 1], y.shape)
    assert all(w.detected for w in windows_of(model, y + 1.001 * np.diag(detected)))
    windows = windows_of(model, y - 1.001 * np.diag(isolated))
    assert [w.isolated for w in windows] == [(name,) for name in model.sensor_names]
