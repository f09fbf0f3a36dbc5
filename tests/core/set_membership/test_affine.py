"""Affine arithmetic encloses every function of the model file, and closely over a small box."""

import numpy as np
import pytest

from sensorjury import Model
from sensorjury.compiling import Handle
from sensorjury.model.equations import equations_of
from sensorjury.set_membership import step
from sensorjury.set_membership.affine import new_forms
from sensorjury.set_membership.tape import tape_of

SMOOTH = [
    *["a + b", "a - b", "-a", "a*b", "a/b", "a*a", "a**3", "a**4", "a**5", "a**-1", "a**-2"],
    *["a**1.5", "a**-0.5", "pow(a, b)", "sqrt(a)", "exp(a)", "log(a)", "log10(a)", "log2(a)"],
    *["sin(a)", "cos(a)", "tan(a)", "asin(a)", "acos(a)", "atan(a)", "atan2(a, b)", "hypot(a, b)"],
    *["sinh(a)", "cosh(a)", "tanh(a)", "exp(-1/a)*b", "sin(a*b)/(2 + cos(a))"],
]
CORNERS = [
    *["abs(a)", "sign(a)", "min(a, b)", "max(a, b)", "clip(a, -1, b**2)"],
    "sign(a - b)*sqrt(abs(a - b))",
]
NUMPY = vars(np) | {"min": np.minimum, "max": np.maximum, "pow": np.power, "atan2": np.arctan2}
NUMPY |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}


def tape_for(expression):
    states = [{"name": "a", "range": [0.3, 0.5]}, {"name": "b", "range": [0.6, 0.8]}]
    sensors = [
        {"name": name, "reads": reads, "noise": 1}
        for name, reads in {"y": expression, "z": "a + b"}.items()
    ]
    model = Model.from_dict({"name": "p", "sample_time": 1, "states": states, "sensors": sensors})
    return tape_of(equations_of(model).readings[:1], ["a", "b"])


def forms_over(tape, box):
    forms = new_forms(2, len(tape.operation))
    step.enclose_tape(Handle(tape), Handle(forms), box)
    return forms


@pytest.mark.parametrize("expression", SMOOTH + CORNERS)
def test_each_value_is_within_the_interval_and_the_form(expression):
    random, tape, tried = np.random.default_rng(0), tape_for(expression), 0
    node = tape.outputs[0]
    for _ in range(60):
        box = random.normal(size=(2, 1)) * random.choice([0, 1, 1, 10], (2, 1))
        box = box + random.choice([0, 1e-6, 0.1, 1, 8], (2, 1)) * random.choice([[-1, 1], [0, 1]])
        forms = forms_over(tape, box)
        a, b = np.meshgrid(*(np.linspace(*span, 21) for span in box))
        with np.errstate(all="ignore"):
            values = eval(expression, NUMPY | {"a": a, "b": b})
        defined = np.isfinite(values) & ((a > 0) | ("pow" not in expression))
        defined &= np.abs(values) != np.pi  # where atan2 has no value
        values, offsets = values[defined], np.stack([a, b], axis=-1)[defined] - forms.center[:2]
        assert (forms.low[node] <= values).all() and (values <= forms.high[node]).all(), box
        linear = forms.center[node] + offsets @ forms.slope[node]
        assert (np.abs(values - linear) <= forms.error[node]).all(), box
        tried += defined.any() and forms.error[node] < np.inf
    assert tried >= 10


@pytest.mark.parametrize("expression", SMOOTH)
def test_the_error_shrinks_with_the_square_of_the_box(expression):
    tape = tape_for(expression)
    wide, narrow = (
        forms_over(tape, np.add.outer([0.4, 0.7], [-radius, radius])).error[tape.outputs[0]]
        for radius in (1e-2, 1e-3)
    )
    assert narrow < wide / 80 + 1e-13
