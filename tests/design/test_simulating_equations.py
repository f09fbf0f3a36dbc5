"""Simulated runs of plants that are given as equations, against their known solutions."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sensorjury import InputError, Model
from sensorjury_design import Attack, simulate
from sensorjury_design.simulation import Simulation
from tests.core.test_model_equations import STEMS, example
from tests.support import EXAMPLES, invoke


def plant(equations, start, **keys):
    return Model.from_dict(
        {
            "name": "plant",
            "sample_time": 0.1,
            "time": "continuous",
            "states": list(equations),
            "equations": equations,
            "initial_state": {"center": start, "radius": [0] * len(start)},
            "sensors": [{"name": "meter", "reads": "x", "noise": 1e-3}],
        }
        | keys
    )


@pytest.mark.parametrize("stem", STEMS)
def test_an_example_stays_in_its_ranges_and_can_be_continued(stem):
    model = example(stem)
    whole, parts = Simulation(model, 4), Simulation(model, 4)
    run, pieces = whole.advance(1500), [parts.advance(steps) for steps in (1, 0, 1099, 400)]
    assert not whole.left_range
    assert run.x.std(axis=0).all()
    for found, wanted in zip(zip(*pieces, strict=True), run, strict=True):
        np.testing.assert_allclose(np.vstack(found), wanted, rtol=1e-9, atol=1e-9)


def test_the_reactor_follows_its_equations_with_the_drawn_parameter():
    simulation = Simulation(example("reactor").replace(process_noise=None), 1)
    (x, u, y), UA = simulation.advance(40), simulation.parameters["UA"]

    def slopes(_, state, Tc):
        Ca, T = state
        rate = 1.2e9 * np.exp(-8750 / T) * Ca
        return (1 - Ca) / 60 - rate, (350 - T) / 60 + 209.2 * rate + UA * (Tc - T)

    for k in range(39):
        step = solve_ivp(slopes, (0, 3), x[k], "DOP853", args=tuple(u[k]), rtol=1e-13, atol=0)
        np.testing.assert_allclose(x[k + 1], step.y[:, -1], rtol=1e-9)
    assert 0.15 < np.abs(y[:, 0] - x[:, 1]).max() <= 0.2
    drawn = np.array([Simulation(simulation.model, seed).parameters["UA"] for seed in range(30)])
    assert np.abs(drawn - 0.03487).max() <= 0.0003 < np.ptp(drawn)


@pytest.mark.parametrize("scale", [1, 1e-12, 1e9])
def test_stiff_equations_in_any_unit(scale):
    model = plant({"x": "-x^2/s", "z": "1e9*(x - z)"}, [scale, scale], parameters={"s": scale})
    wanted = scale / (1 + 0.1 * np.arange(120))
    np.testing.assert_allclose(simulate(model, 120).x, np.c_[wanted, wanted], rtol=1e-7)


def test_equations_in_discrete_time():
    x = simulate(plant({"x": "3.2*x*(1 - x)"}, [0.2], time="discrete"), 20).x[:, 0]
    np.testing.assert_allclose(x[1:], 3.2 * x[:-1] * (1 - x[:-1]))


def test_dry_friction_stops_a_body():
    simulation = Simulation(plant({"x": "-sign(x)"}, [0.55]))
    wanted = np.maximum(0.55 - 0.1 * np.arange(20), 0)
    np.testing.assert_allclose(simulation.advance(20).x[:, 0], wanted, atol=1e-3)
    assert simulation.is_rough


@pytest.mark.parametrize("slope", ["a", "a + 0*sin(x)"], ids=["affine", "integrated"])
def test_a_state_with_no_dynamics_wanders_and_is_held_over_a_step(slope):
    model = plant({"x": slope}, [2.9, 0], states=[{"name": "a", "range": [1, 3]}, "x"])
    a, x = simulate(model, 1000).x.T
    assert a[0] == 2.9
    assert 1 <= a.min() < 1.7 and a.max() <= 3
    assert np.abs(np.diff(a)).max() < 0.2
    np.testing.assert_allclose(np.diff(x), 0.1 * a[:-1])


@pytest.mark.parametrize("slope", ["d + leak", "abs(d) + leak"], ids=["affine", "integrated"])
def test_a_bounded_disturbance_moves_and_a_free_one_waits_for_an_attack(slope):
    model = plant({"x": slope}, [0], disturbances=[{"name": "d", "range": [1, 2]}, "leak"])
    d = np.diff(simulate(model, 600).x[:, 0]) * 10
    assert 1 <= d.min() < d.max() - 0.3 and d.max() <= 2
    leaking = np.diff(simulate(model, 600, attacks=[Attack.parse("leak:bias:5:300:400")]).x[:, 0])
    np.testing.assert_allclose(leaking * 10 - d, 5 * (np.arange(599) // 100 == 3), atol=1e-8)
    with pytest.raises(InputError, match="leak is a disturbance; use uniform, bias or ramp"):
        simulate(model, 5, attacks=[Attack("leak", "freeze")])


def test_sigma_is_gaussian_and_headings_wrap():
    x, _, y = simulate(example("dc-motor"), 20_000)
    noise = (y[:, 0] - x[:, 0]) / 0.01
    assert noise.std() == pytest.approx(1, abs=0.02)
    assert np.mean(np.abs(noise) > 2) == pytest.approx(0.0455, abs=0.005)
    x, _, y = simulate(example("unicycle"), 1000)
    assert y[:, 6].min() >= 0 and 350 < y[:, 6].max() < 360
    assert np.abs((y[:, 6] - np.degrees(x[:, 2]) + 180) % 360 - 180).max() <= 2


@pytest.mark.parametrize(
    ("slope", "reads", "complaint"),
    [
        ("-1 + 0*sqrt(x)", "x", "the equations have no finite solution at step 9, where x = 0.05"),
        ("x^2", "x", "the equations have no finite solution at step 10"),
        ("-1", "log(x)", "what meter reads has no finite value at step 10, where x = -0.05"),
    ],
)
def test_a_plant_that_leaves_its_equations_domain_is_stopped(slope, reads, complaint):
    model = plant({"x": slope}, [0.95], sensors=[{"name": "meter", "reads": reads, "noise": 1}])
    with pytest.raises(InputError, match=complaint):
        simulate(model, 30)


def test_the_command_says_when_a_leak_empties_a_tank(tmp_path):
    attack = ("--attack", "leak:bias:3e-4:100")
    done = invoke(
        "simulate", EXAMPLES / "three-tanks.yaml", "--steps", 200, *attack, "-o", tmp_path / "a.csv"
    )
    assert done.exit_code == 0, done.output
    assert "Note: h1 leaves its range at step 1" in done.stderr
    assert (tmp_path / "a.csv").read_text().startswith("pump1,pump2,L1,L2,L3\n")
