"""What `design` makes, what it refuses, and what it says that a bank can see."""

import subprocess
import sys

import joblib
import numpy as np
import pytest

from sensorjury import BankError, Model
from sensorjury.model import matrices_of
from sensorjury_design import Attack, DesignError, assembly, design, simulate, verify
from sensorjury_design.detectability import detectability_of
from tests.core.plants import SEEDS, bank_of, random_bank, share_isolated, watch, windows, worst_run


def two_levels(*seen, **keys):
    """Two integrators, with a sensor on the one named by each number."""
    sensors = [{"name": f"s{i}", "C": np.eye(2)[j], "noise": 0.1} for i, j in enumerate(seen)]
    plant = {"name": "levels", "sample_time": 1, "states": ["left", "right"], "A": np.eye(2)}
    return Model.from_dict({**plant, "process_noise": [0.01, 0.01], "sensors": sensors, **keys})


def in_other_units(model, state, sensor):
    """The same plant, with each state and each reading multiplied by its factor."""
    x, y, plant = np.array(state, float), np.array(sensor, float), matrices_of(model)
    return model.replace(
        A=x[:, None] * plant.A / x,
        B=x[:, None] * plant.B,
        process_noise=x * plant.process_noise,
        initial_state={"center": x * plant.center, "radius": x * plant.radius},
        nonlinearities=[t.replace(G=x * t.G, H=t.H / x) for t in model.nonlinearities],
        sensors=[
            s.replace(C=factor * np.array(s.C) / x, noise=factor * s.noise)
            for s, factor in zip(model.sensors, y, strict=True)
        ],
    )


def test_a_fitted_models_refusal_names_the_sets_the_state_and_the_largest_q_that_works():
    with pytest.raises(DesignError) as caught:
        design(two_levels(0, 0, 0, 1, 1, 1, max_attacked=2, bounds="estimated"))
    assert "s0, s1: a motion of right neither shows in them nor dies out" in str(caught.value)
    assert "The largest max_attacked that works is 1." in str(caught.value)
    with pytest.raises(DesignError, match="No max_attacked works"):
        design(two_levels(0, 0, 0, 1, 1, bounds="estimated"))


def test_q_left_out_is_the_largest_that_works():
    assert design(two_levels(0, 0, 0, 1, 1, 1)).model.max_attacked == 1
    assert design(two_levels(*[0] * 5, A=[[1, 0], [0, 0.5]])).model.max_attacked == 2


def test_a_solvers_word_is_not_taken_for_a_plant_with_no_observer():
    term = {"function": "sin", "H": [0, 1], "G": [0, 0.8]}
    model = two_levels(0, 0, 0, A=[[1, 0], [0, 0.5]], nonlinearities=[term])
    with pytest.raises(DesignError, match="no gains outweigh the nonlinearity"):
        design(model.replace(bounds="estimated"))
    assert design(model).method == "set_membership"


@pytest.mark.parametrize(
    ("state", "sensor"), [([1e6, 1], [1, 1, 1e-6, 1]), ([1e-6, 1e6], [1e6, 1, 1, 1e-6])]
)
def test_units_change_neither_the_limits_nor_what_is_caught(sine_bank, state, sensor):
    bank = design(in_other_units(sine_bank.model, state, sensor))
    for ours, theirs in zip(bank.observers, sine_bank.observers, strict=True):
        ratios = np.divide(ours.limits.residuals, theirs.limits.residuals)
        np.testing.assert_allclose(ratios, sensor, rtol=0.02)
    run = simulate(sine_bank.model, 10_000, attacks=[Attack("y3", "uniform", 0.85)])
    share = share_isolated(watch(sine_bank, run.y, run.u), ("y3",))
    assert 0.1 < share < 0.9
    assert share_isolated(watch(bank, run.y * sensor, run.u), ("y3",)) == pytest.approx(share, 0.03)


@pytest.mark.parametrize("case", ["two-state-sine", "flexible-joint", "tank", 2, 5, 6])
def test_the_biases_said_to_be_caught_are_caught_under_the_worst_noise(case):
    bank = bank_of(case)
    sight, (_, u, y) = detectability_of(bank), worst_run(bank, np.random.default_rng(3), 1200)
    for i, name in enumerate(bank.model.sensor_names):
        for sign in (-1.001, 1.001):
            bias = sign * np.eye(y.shape[1])[i]
            assert windows(watch(bank, y + sight.detected[i] * bias, u))[-1].detected
            assert windows(watch(bank, y + sight.isolated[i] * bias, u))[-1].isolated == (name,)


def test_a_design_on_every_core_is_the_same(tank_bank, monkeypatch):
    jobs = []
    monkeypatch.setattr(assembly, "WORTH_PROCESSES", 0)
    monkeypatch.setattr(assembly, "delayed", lambda job: jobs.append(job) or joblib.delayed(job))
    assert design(tank_bank.model) == tank_bank
    assert len(jobs) == len(tank_bank.observers) - 2


@pytest.mark.parametrize("seed", SEEDS)
def test_every_designed_bank_verifies(seed):
    bank = random_bank(seed)
    verify(bank)
    with pytest.raises(BankError):
        verify(bank.replace(model=bank.model.replace(A=3 * np.array(bank.model.A))))


def test_verify_catches_a_forgery_whose_checksum_is_right(sine_bank):
    first, *others = sine_bank.observers
    proof, limits, thresholds = first.certificate, first.limits, sine_bank.thresholds
    for forged, complaint in [
        (first.replace(L=-np.array(first.L)), "its inequality fails"),
        (first.replace(certificate=proof.replace(P=2 * np.array(proof.P))), "inequality fails"),
        (first.replace(certificate=proof.replace(P=-np.array(proof.P))), "not positive definite"),
        (first.replace(certificate=proof.replace(shares=[1] * 6)), "shares add up to more"),
        (first.replace(limits=limits.replace(error=0.99 * limits.error)), "limits.error is lower"),
    ]:
        with pytest.raises(BankError, match=f"y1, y2, y3, y4: .*{complaint}"):
            verify(sine_bank.replace(observers=[forged, *others]))
    with pytest.raises(BankError, match="thresholds: lower"):
        verify(sine_bank.replace(thresholds=thresholds.replace(pi=0.9 * thresholds.pi)))


def test_verify_loads_no_solver(sine_bank, tmp_path):
    sine_bank.save(tmp_path / "bank.json")
    script = (
        "import sys, sensorjury, sensorjury_design\n"
        "sensorjury_design.verify(sensorjury.Bank.load('bank.json'))\n"
        "assert not {'cvxpy', 'clarabel'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
