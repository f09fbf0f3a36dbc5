"""The parser of expressions: its values, its errors and its limits."""

import math
import random

import numpy as np
import pytest

from sensorjury import Model, ModelError
from sensorjury.model import matrices_of
from sensorjury.model.equations import equations_of, is_affine
from sensorjury.model.expressions import OPERATIONS, evaluate, walk
from sensorjury.model.graph import FUNCTIONS

POINT = {"x": 0.7, "y": -1.3, "z": 2.1}


def reading(text, point=POINT, **keys):
    """A model whose one sensor reads `text`, with `point` in the middle of its ranges."""
    states = [{"name": name, "range": [at - 1, at + 1]} for name, at in point.items()]
    sensors = [{"name": "meter", "reads": text, "noise": 1}]
    plant = {"name": "plant", "sample_time": 1, "states": states, "sensors": sensors}
    return Model.from_dict(plant | keys)


def parsed(text, point=POINT, **keys):
    return equations_of(reading(text, point, **keys)).readings[0]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*x^2", 1 + 2 * 0.7**2),
        ("-z^2", -(2.1**2)),
        ("2^3^2", 512),
        ("z**-2/x", 2.1**-2 / 0.7),
        ("y^3 + y^0 + y^1", (-1.3) ** 3 + 1 - 1.3),
        ("x - y - z", 0.7 + 1.3 - 2.1),
        ("x/y/z", 0.7 / -1.3 / 2.1),
        ("007 + .5 + 1. + 1.2e9*1E-9", 9.7),
        ("2·x − y×1e–1", 1.53),
        ("2⋅x \u2010 y∗3 \u2011 z÷3", 4.6),
        ("x +\n\t2*pi - π", 0.7 + math.pi),
        ("atan2(0, -1) + max(1e300, 1, 2)/1e300", math.pi + 1),
        (3, 3),
        (np.float64(1e-4), 1e-4),
    ],
)
def test_values(text, value):
    assert evaluate(parsed(text), POINT) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("name", "written"),
    [
        (name, name)
        for name in ("lambda", "in", "None", "E", "I", "e", "pi", "exp", "θ", "x²", "温度")
    ]
    + [("\u00b5", "\u00b5"), ("\u00b5", "\u03bc"), ("\u03bc", "\u00b5")]
    + [(name, f"`{name}`") for name in ("FT-100", "flow (m³/h)", "007", "a^b", "+")],
)
def test_any_name_will_do(name, written):
    node = parsed(f"2*{written} + exp(0)", {name: 3})
    assert evaluate(node, {name: 3}) == 7


def test_names_that_look_alike_stay_apart():
    point = {"\u00b5": 1, "\u03bc": 10}
    assert evaluate(parsed("\u00b5 - \u03bc", point), point) == -9
    with pytest.raises(ModelError, match="'x²' is unknown"):
        parsed("x²", {"x2": 1})


@pytest.mark.parametrize(
    ("text", "at", "complaint"),
    [
        ("x + zz", 5, "'zz' is unknown; did you mean 'z'?"),
        ("x + FT-100", 5, "write `FT-100` in backticks"),
        ("e^x", 1, "write exp(x)"),
        ("sin", 1, "a function needs brackets"),
        ("1 + Sqrt(x)", 5, "did you mean 'sqrt'?"),
        ("x(1 - y)", 1, "to multiply, write *"),
        ("2x", 2, "an operator is missing"),
        ("(x)(y)", 4, "an operator is missing"),
        ("x if y else z", 3, "an operator is missing"),
        ("x*(y + 1", 3, "never closed"),
        ("x + 1)", 6, "never opened"),
        ("x // 2", 4, "missing before '/'"),
        ("x +", 4, "missing at the end"),
        ("", 1, "missing at the end"),
        ("0,5*x", 1, "write decimals with a point"),
        ("sin(x, y)", 1, "takes 1 argument, not 2"),
        ("min(x)", 1, "takes 2 or more arguments"),
        ("x.real", 2, "'.' cannot be used"),
        ("x > 0", 3, "'>' cannot be used"),
        ("__import__('os')", 12, "cannot be used"),
        ("x + 9**9**9", 5, "too large"),
        ("x*1e999", 3, "too large"),
        ("y + x/(2 - 2)", 5, "divides by zero"),
        ("x*log(0)", 3, "no real value"),
        ("x*(-8)^(1/3)", 3, "no real value"),
        ("(" * 5000 + "x" + ")" * 5000, 101, "nested more than 100 deep"),
        ("-" * 900 + "x", 102, "nested more than 100 deep"),
        ("x" + "+x" * 1001, 2002, "more than 1,000 operators"),
        ("x" + " " * 20_000, 20_001, "limit of 20,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_an_error_points_at_its_place(text, at, complaint):
    with pytest.raises(ModelError) as raised:
        parsed(text, POINT | {"FT-100": 1})
    message, shown, mark = str(raised.value).split("\n")
    assert message.startswith(f"sensors[0].reads: at character {at}, ")
    assert complaint in message
    assert shown[mark.index("^") :][:1] == text[at - 1 : at]
    assert len(shown) < 100


@pytest.mark.parametrize("text", ["1/(x - x)", "sqrt(y - 5)"])
def test_an_expression_must_have_a_value_somewhere(text):
    with pytest.raises(ModelError, match=r"sensors\[0\].reads: has no finite value at or near"):
        parsed(text)


def test_a_long_sum_is_ordinary():
    weights = np.arange(1, 500) * np.resize([1, -1, -1], 499)
    node = parsed("".join(f"{weight:+}*x" for weight in weights))
    assert evaluate(node, POINT) == pytest.approx(weights.sum() * 0.7)


def test_rewritten_functions_share_their_arguments():
    text = "x"
    for k in range(15):
        text = f"tan(max({text}, y - {k}))"
    doubling = {"p0": "x"} | {f"p{k + 1}": f"p{k} + p{k}" for k in range(90)}
    model = reading(f"{text} + p90", parameters=doubling)
    assert len(walk(equations_of(model).readings)) < 300
    assert matrices_of(model).C[0, 0] == pytest.approx(2**90)


@pytest.mark.parametrize(
    ("text", "affine"),
    [
        ("3", True),
        ("-(x - 2*y)/sin(z) + z^2", True),
        ("x*y", False),
        ("z/x", False),
        ("abs(x)", False),
        ("x^2", False),
    ],
)
def test_affine_in_some_names(text, affine):
    assert is_affine(parsed(text), {"x", "y"}) is affine


REFERENCE = {name: getattr(math, name, None) for name in FUNCTIONS} | {
    "abs": abs,
    "min": min,
    "max": max,
    "ln": math.log,
    "sign": np.sign,
    "sgn": np.sign,
    "clip": lambda x, low, high: min(max(x, low), high),
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan", "tan2")},
}


def random_text(dice, depth):
    """In Python's syntax, with few brackets, so that precedence matters."""
    if not depth:
        return dice.choice(["x", "y", "z", f"{dice.uniform(0.1, 3):.3f}"])
    parts = [random_text(dice, dice.randrange(depth)) for _ in range(3)]
    name = dice.choice(list(FUNCTIONS))
    call = f"{name}({', '.join(parts[: FUNCTIONS[name][0] or 3])})"
    chain = f"{parts[0]} {dice.choice('+-*/')} {parts[1]} {dice.choice('+-*/')} {parts[2]}"
    power = f"({parts[0]})**{dice.choice(['2', '-1', '3', '0.5', '1.5'])}"
    return dice.choice([call, call, call, chain, f"({chain})", f"-{parts[0]}", power])


def by_python(text, point):
    """NaN where Python finds no real value."""
    try:
        value = eval(text, REFERENCE | point)
    except (ArithmeticError, ValueError, TypeError):
        return math.nan
    return math.nan if isinstance(value, complex) else float(value)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_random_expressions_have_pythons_values_and_slopes():
    dice, compared, ops = random.Random(1), 0, set()
    for _ in range(700):
        text = random_text(dice, 4)
        value, left, right = (by_python(text, POINT | {"x": 0.7 + h}) for h in (0, -1e-6, 1e-6))
        # Left out are a pole, a jump, and the powers and angles that the manual says have no value.
        if not abs(value) + abs(left - right) * 1e6 < 1e4:
            continue
        try:
            model = reading(text.replace("**", dice.choice(["**", "^"])))
        except ModelError:
            assert "pow(" in text or "tan2(" in text, text
            continue
        node = equations_of(model).readings[0]
        assert evaluate(node, POINT) == pytest.approx(value, rel=1e-9, abs=1e-9), text
        slope = (right - left) / 2e-6
        assert matrices_of(model).C[0, 0] == pytest.approx(slope, rel=1e-4, abs=1e-5), text
        compared, ops = compared + 1, ops | {each.op for each in walk([node])}
    assert compared > 400
    assert ops == {*OPERATIONS, "pow", "name", "number"}


def test_mangled_text_gives_a_model_or_a_model_error():
    dice, accepted = random.Random(2), 0
    scraps = [
        *"+-*/^(),.`'\"[]{}:;=<>@%&|~!#\\\n\0 eE_09θ²\ud800",
        "**",
        "lambda ",
        "1e999",
        "max(",
    ]
    for _ in range(2500):
        text = random_text(dice, 3)
        for _ in range(dice.randint(1, 3)):
            at = dice.randint(0, len(text))
            text = text[:at] + dice.choice([*scraps, "", "", ""]) + text[at + dice.randrange(3) :]
        try:
            model = reading(text)
        except ModelError as error:
            assert "sensors[0].reads" in str(error), text
        else:
            accepted += 1
            assert np.isfinite(matrices_of(model).C).all(), text
    assert 50 < accepted < 1000
