"""Models that are given as equations: their keys, their files, and their matrices."""

import math
import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from sensorjury import InputError, Model, ModelError
from sensorjury.model import matrices_of, nonlinearity
from sensorjury.model.angles import check_angles
from sensorjury.model.equations import equations_of
from sensorjury.model.expressions import evaluate
from sensorjury.model.matrices import disturbance_columns
from tests.support import EXAMPLES, blocks

STEMS = "ieee14 vehicle flow-network reactor three-tanks dc-motor unicycle cells".split()  # noqa: SIM905


def example(stem):
    return Model.load(EXAMPLES / f"{stem}.yaml")


def loaded(tmp_path, text):
    (tmp_path / "plant.yaml").write_text(text, encoding="utf-8")
    return Model.load(tmp_path / "plant.yaml")


@pytest.mark.parametrize("stem", STEMS)
def test_a_model_comes_back_as_it_was(stem, tmp_path):
    model = example(stem)
    for name in ("plant.yaml", "plant.json"):
        model.save(tmp_path / name)
        assert Model.load(tmp_path / name) == model
    assert Model.from_dict(model.to_dict()) == model.replace() == pickle.loads(pickle.dumps(model))
    assert model.replace(window=7).state_ranges == model.state_ranges
    assert model.format == 2
    assert len({model, model.replace()}) == 1
    check_angles(model)


def test_a_model_of_matrices_is_written_with_none_of_the_keys():
    keys = example("tank").to_dict()
    assert keys["format"] == 1
    assert keys["states"] == ["level"]
    assert not keys.keys() & {"parameters", "disturbances", "equations", "state_ranges"}
    assert list(keys["sensors"][0]) == ["name", "C", "noise", "offset"]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("  h3: (", "  H3: (", "line 23: equations.H3: there is no such state; did you mean 'h3'?"),
        ("- q20)", "- q2)", "line 22: equations.h2: at character 16, the name 'q2' is unknown"),
        ("sqrt(h2)", "sqrt(h2", "line 11: parameters.q20: at character 13, this bracket is never"),
        ("reads: h2", "reads: h4", "line 28: sensors[1].reads: at character 1"),
        ("reads: h2", "reads: max(h2, 0)", "an expression with a comma must be in quotes"),
        ("reads: h2", "reads: [h2]", "should be a number or an expression"),
        ("reads: h2", "reads: h2, offset: 1", "reads: takes the place of C, D and offset"),
        ("reads: h2, ", "", "sensors[1].C: is required; add it, or say what the sensor `reads`"),
        ("noise: 0.002", "noise: 0.002, sigma: 1", "sigma: takes the place of noise"),
        ("noise: 0.002, ", "", "sensors[0].noise: is required"),
        ("noise: 0.002", "sigma: 0", "sigma: should be greater than 0"),
        ("noise: 0.002", "noise: 1, trusted: maybe", "trusted: should be a valid boolean"),
        ("c: 5e-5*", "c: q20*", "is defined by itself (c uses q20 uses c)"),
        ("area: 0.0154", "area: 0", "line 21: equations.h1: at character 1, this divides by zero"),
        ("area: 0.0154", "area: nan", "the name 'nan' is unknown"),
        ("area: 0.0154", "area: {value: h1, uncertainty: 1}", "must be a constant"),
        ("area: 0.0154", "area: {value: 1, uncertainty: 2%}", "uncertainty: should be a number"),
        ("area: 0.0154", "area: {value: 1, uncertainty: -1}", "greater than or equal to 0"),
        ("area: 0.0154", "h1: 1", "line 7: parameters.h1: the name 'h1' is used twice"),
        ("name: pump1", "name: h1", "the name 'h1' is used twice"),
        ("[leak]", "[leak, L1]", "the name 'L1' is used twice"),
        ("[leak]", "[leak, spill]", "line 19: disturbances[1]: nothing uses 'spill'"),
        ("h2, range: [0.05, 1.5]", "h2, range: [2, 1]", "line 14: states[1].range: should be [low"),
        ("h2, range:", "h2, rnage:", "states[1].rnage: unknown key; did you mean 'range'?"),
        ("states:\n", "states:\n  - h0\n", "process_noise: needs one number for each state"),
        ("time: continuous", "state_ranges: [[0, 1]]", "write each state as {name"),
        ("time: continuous", "offset: [0, 0, 1]", "offset: `equations` take its place"),
        ("[1e-5, 1e-5, 1e-5]", "{h4: 1}", "line 24: process_noise.h4: there is no such state"),
        ("[0.05, 0.05, 0.05]", "{h1: 1}", "radius: has no number for the state 'h2'"),
        ("max_attacked: 1", "max_attacked: 4", "4 sensors, devices or disturbances can fail"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, complaint):
    text = (EXAMPLES / "three-tanks.yaml").read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(ModelError) as raised:
        loaded(tmp_path, text.replace(old, new, 1))
    assert complaint in str(raised.value)


@pytest.mark.parametrize(
    ("stem", "old", "new", "complaint"),
    [
        ("reactor", "# A stirred", "```yaml\n#", "line 1: ``` is Markdown, not YAML; remove"),
        ("reactor", "unit: K", "unit: %", "put a value that begins with it in quotes"),
        ("reactor", "Ca: (1", "Ca: `Ca` + (1", "put a value that begins with it in quotes"),
        ("reactor", "Ca: (1", "Ca: - rate + (1", "if this is a minus sign, leave out the space"),
        ("reactor", "Ca: (1 - Ca)", "Ca: [1 - Ca]", "in quotes if it begins with a bracket"),
        ("reactor", "Ca: (1", "Ca = (1", "on the line before, check the indentation and write"),
        ("reactor", "name: TT-1", "name: TT #1", "holds a bracket, a colon or # in quotes"),
        ("reactor", "1.1e-4", "1,1e-4", "1e-4: there is no such state; if it follows a decimal"),
        ("reactor", "Ca: 0.92", "Ca:0.92", "no such state; put a space after the colon"),
        ("reactor", "reads: T", "reads: 1,5*T", "5*T: unknown key; if it follows a decimal comma"),
        ("reactor", "value: 0.03487", "value:0.03487", "unknown key; put a space after the colon"),
        ("ieee14", "0.22304", "0,22304", "line 8: parameters.22304: has no value; if it follows"),
        ("ieee14", "a1: 0", "a1: max(0, 0)", "an expression with a comma must be in quotes"),
        ("ieee14", "a1: 0", "a1:0", "has no value; put a space after the colon"),
    ],
)
def test_what_yaml_takes_amiss_is_explained(tmp_path, stem, old, new, complaint):
    text = (EXAMPLES / f"{stem}.yaml").read_text(encoding="utf-8")
    assert old in text
    with pytest.raises(ModelError) as raised:
        loaded(tmp_path, text.replace(old, new, 1))
    assert complaint in str(raised.value)


@pytest.mark.parametrize("minus", ["\u2212", "\u2013"])
def test_a_number_may_have_a_typeset_minus_and_a_name_keeps_its_own(tmp_path, minus):
    text = (EXAMPLES / "cells.yaml").read_text(encoding="utf-8")
    for old in ("[-0.1", "[-5", "1e-6", "cell-1"):
        text = text.replace(old, old.replace("-", minus))
    model = loaded(tmp_path, text)
    assert model.sensor_names[0] == f"cell{minus}1"
    assert model.replace(sensors=example("cells").sensors) == example("cells")


def test_the_manuals_error_is_the_real_one(tmp_path):
    with pytest.raises(ModelError) as raised:
        loaded(tmp_path, blocks("model-file.md", "yaml")[0].replace("damping*", "dampng*"))
    assert blocks("model-file.md", "text")[0].split(", ", 1)[1] in f"{raised.value}\n"


def test_a_state_needs_an_equation_or_a_range():
    with pytest.raises(InputError, match=r"states\[0\]: 'x' has no equation"):
        example("vehicle").replace(equations={"v": "F + d"})
    with pytest.raises(InputError, match="A: is required"):
        example("flow-network").replace(states=["upper", "lower"])
    with pytest.raises(InputError, match="only `equations` and `reads` can use them"):
        example("tank").replace(parameters={"k": {"value": 1, "uncertainty": 0.1}})


def test_how_many_may_fail():
    vehicle, unicycle = example("vehicle"), example("unicycle")
    assert len(vehicle.replace(sensors=vehicle.sensors[:2]).sensors) == 2
    for model, most in ((vehicle, 2), (unicycle, 5)):
        assert model.replace(max_attacked=most).max_attacked == most
        with pytest.raises(InputError, match=f"lower it to {most}"):
            model.replace(max_attacked=most + 1)


def test_values_by_name():
    start = {"center": {"T": 320}, "radius": {"T": 2}}
    model = example("reactor").replace(process_noise={"T": 0.1}, initial_state=start)
    assert model.process_noise == (0, 0.1)
    assert model.initial_state.center == pytest.approx((0.9, 320))
    assert model.initial_state.radius == pytest.approx((0.1, 2))


def test_sigma_gives_a_bound_that_one_reading_in_a_billion_passes():
    motor = example("dc-motor")
    shunt = motor.sensors[0]
    assert 0.99e-9 < 2 * scipy.stats.norm.sf(shunt.noise / shunt.sigma) <= 1e-9
    assert "noise" not in motor.to_dict()["sensors"][0]
    assert shunt.replace(sigma=0.02).noise == 2 * shunt.replace(unit="mA").noise
    assert (shunt.replace(noise=1).noise, shunt.replace(noise=1).sigma) == (1, None)
    assert (motor.proves, example("reactor").proves) == (False, True)
    assert (motor.free_disturbances, example("vehicle").free_disturbances) == (("load",), ())


def test_affine_equations_have_the_matrices_that_one_would_write():
    keys = {"name": "p", "sample_time": 0.1, "time": "continuous", "states": ["x", "v"]}
    keys |= {"inputs": ["u"], "initial_state": {"center": [0.3, 1e9], "radius": [1, 1]}}
    by_rows = [{"name": name, "C": [2, 0], "D": [0.5], "offset": 1, "noise": 1} for name in "abc"]
    by_text = [{"name": name, "reads": "2*x + u/2 + 1", "noise": 1} for name in "abc"]
    rows = {"A": [[0, 1], [-4, -0.5]], "B": [[0], [2]], "offset": [0, 0.1]}
    text = {"equations": {"x": "v", "v": "2*(u - k*x) - v/2 + 0.1"}, "parameters": {"k": 2}}
    expected = matrices_of(Model.from_dict(keys | rows | {"sensors": by_rows}))
    for dynamics, sensors in ((text, by_text), (text, by_rows), (rows, by_text)):
        model = Model.from_dict(keys | dynamics | {"sensors": sensors})
        assert model.has_exact_matrices
        for found, wanted in zip(matrices_of(model), expected, strict=True):
            np.testing.assert_array_equal(found, wanted)
    assert not any(example(stem).has_exact_matrices for stem in STEMS)


def test_other_equations_are_linearised_at_the_initial_centre():
    reactor = example("reactor")
    k, steep = 1.2e9 * math.exp(-8750 / 318), 8750 / 318**2
    jacobian = [
        [-1 / 60 - k, -k * steep * 0.92],
        [209.2 * k, -1 / 60 + 209.2 * k * steep * 0.92 - 0.03487],
    ]
    np.testing.assert_allclose(matrices_of(reactor).A, scipy.linalg.expm(3 * np.array(jacobian)))
    assert equations_of(reactor).uncertain == {"UA": (0.03487, 0.0003)}
    matrices_of(reactor).A[:] = 0
    assert matrices_of(reactor).A.all()


def test_a_vertical_tangent_gives_finite_matrices():
    plant = matrices_of(example("three-tanks").replace(initial_state=None))  # the levels are equal
    assert (plant.A > 0).all()
    assert 0.9 < np.abs(np.linalg.eigvals(plant.A)).max() < 1


def test_a_state_with_no_dynamics_is_anywhere_in_its_range():
    plant = matrices_of(example("flow-network"))
    assert not plant.A.any()
    assert (plant.offset.tolist(), plant.process_noise.tolist()) == ([55, 55], [45, 45])
    assert plant.C[:2].tolist() == [[1, 1], [1, 0]]
    assert equations_of(example("flow-network")).dynamics == (None, None)


def test_a_disturbance_acts_as_an_input_in_its_place_does():
    vehicle = example("vehicle")
    sensors = [*vehicle.sensors, {"name": "drag", "reads": "3*d", "noise": 1}]
    on_state, on_readings = disturbance_columns(vehicle.replace(sensors=sensors))
    np.testing.assert_allclose(on_state, matrices_of(vehicle).B)
    assert on_readings.tolist() == [[0], [0], [0], [3]]


@pytest.mark.parametrize(
    "term",
    [
        {"function": "sin"},
        {"function": "saturation", "limit": 0.5},
        {"function": "deadzone", "limit": 0.5},
        {"function": "table", "points": [[-1, 2], [0, 0], [0.5, 3], [2, 3]]},
        *(
            {"function": name, "range": [0.2, 1.5]}
            for name in ("cos", "tanh", "atan", "sqrt", "signed_square", "cube", "exp")
        ),
    ],
    ids=lambda term: term["function"],
)
def test_matrices_become_the_same_equations(term):
    terms = [term | {"H": [2], "G": [0.3]}]
    model = example("tank").replace(
        nonlinearities=terms, offset=[1], time="continuous", A=[[-0.01]]
    )
    plant, equations = matrices_of(model), equations_of(model)
    x = np.linspace(-2, 2, 41)
    f = np.array([nonlinearity.evaluate(plant.functions, 0, 2 * each) for each in x])
    wanted = plant.A[0] * x + plant.B[0] * 0.4 + plant.offset + plant.G[0] * f
    found = evaluate(equations.dynamics[0], {"level": x, "inflow": 0.4})
    np.testing.assert_allclose(found, wanted, atol=1e-10)
    assert not equations.continuous
    assert evaluate(equations.readings[0], {"level": 2.0}) == 2
