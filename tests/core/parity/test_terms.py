"""Readings as terms with bounded factors, against the values of their own expressions."""

import numpy as np
import pytest

from sensorjury import Model
from sensorjury.parity import offline
from sensorjury.parity.plant import plant_of
from tests.core.parity.networks import plant

PARAMETERS = {"g": {"value": 1, "uncertainty": 0.5}}


def with_gain(factor):
    sensors = {"A": "x", "B": "x", "C": f"({factor}) * x"}
    return plant({"x": [0, 1]}, sensors, parameters=PARAMETERS)


@pytest.mark.parametrize(
    "factor",
    [
        *["-g", "1 / g", "3 / (2 - g)", "(g - 0.8)**2", "(g - 0.8)**3", "g**-1.5", "abs(g - 0.8)"],
        *["sin(2 * g)", "sin(4 * g)", "cos(3 * g)", "cos(9 * g)", "cos(g)", "sign(g - 1)"],
        *["exp(-g)", "log(g)", "sqrt(g)", "atan(g)", "tanh(g)"],
    ],
)
def test_a_factor_that_names_its_parameter_once_is_bounded_exactly(factor):
    values = eval(factor, {**vars(np), "g": np.linspace(0.5, 1.5, 10_001)})
    arrays = plant_of(with_gain(factor))
    middle, radius = arrays.H[2, 0], np.abs(arrays.E[2]).sum()
    assert middle - radius <= values.min() and values.max() <= middle + radius
    assert 2 * radius == pytest.approx(np.ptp(values), abs=1e-3)


def test_a_term_is_shared_however_it_is_written():
    sensors = {
        "A": "(a - b) / g",
        "B": "(2 + 3 / g) * b - 3 * a / g",
        "C": "-(1 / (2 * g)) * (a - b)",
    }
    arrays = plant_of(plant({"a": [0, 1], "b": [0, 1]}, sensors, parameters=PARAMETERS))
    assert arrays.E.shape == (3, 1)
    assert arrays.E[:, 0] / arrays.E[0, 0] == pytest.approx([1, -3, -0.5])


def test_deeply_shared_and_multiplied_expressions_do_not_blow_up():
    nested = "g"
    for _ in range(18):
        nested = f"max(sin({nested}), 0.1)"
    assert offline.check(with_gain(nested)) == []
    product = " * ".join(f"(1 + sin({k} * g) / 99)" for k in range(1, 30))
    assert offline.check(with_gain(product)) == []


def test_matrices_fit_unless_a_sensor_wraps():
    def model(**keys):
        sensors = [{"name": name, "C": [1], "noise": 1, **keys} for name in "ABC"]
        usual = {"name": "plant", "sample_time": 1, "states": ["x"], "A": [[1]]}
        return Model.from_dict({**usual, "sensors": sensors})

    assert offline.fits(model(offset=5)) and offline.check(model(offset=5)) == []
    assert offline.certain_biases(model()) == (pytest.approx([4] * 3), pytest.approx([4] * 3))
    assert not offline.fits(model(period=360))
