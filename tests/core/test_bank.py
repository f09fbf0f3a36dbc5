"""The bank file: its layout, and its refusal to load once damaged."""

import json

import numpy as np
import pytest

from sensorjury import Bank, BankError, InputError
from tests.support import EXAMPLES, example_bank


@pytest.fixture
def path(sine_bank, tmp_path):
    sine_bank.save(tmp_path / "bank.json")
    return tmp_path / "bank.json"


def test_the_file_lists_the_papers_observers_by_their_sensors(path, sine_bank):
    data = json.loads(path.read_text())
    assert (data["format"], data["model"]["name"]) == (2, "two-state-sine")  # it has averages
    assert [len(entry["sensors"]) for entry in data["observers"]] == [4] + [3] * 4 + [2] * 6
    last = data["observers"][-1]
    assert (last["sensors"], np.shape(last["K"]), np.shape(last["L"])) == (
        ["y3", "y4"],
        (1, 2),
        (2, 2),
    )
    assert Bank.load(path) == sine_bank


def test_a_grouped_bank_loads_as_it_was(tmp_path):
    example_bank("kiln-60").save(tmp_path / "kiln.json")
    assert Bank.load(tmp_path / "kiln.json") == example_bank("kiln-60")


def test_another_layout_of_the_same_values_is_no_edit(path, sine_bank):
    text = json.dumps(json.loads(path.read_text()), sort_keys=True, indent="\t")
    path.write_text(text.replace("1.0,", "1,"), encoding="utf-8-sig", newline="\r\n")
    assert Bank.load(path) == sine_bank


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda text: text[:-200], "truncated"),
        (lambda text: text.replace('"noise": 0.5', '"noise": 0.6', 1), "edited or damaged"),
        (lambda text: text.replace('"checksum"', '"sum"'), "edited or damaged"),
        (lambda text: text.replace('"format": 2', '"format": 3', 1), "newer than this release"),
        (lambda text: (EXAMPLES / "tank.yaml").read_text(), "if it is a model, run"),
        (lambda text: "", "not a bank file"),
    ],
)
def test_a_damaged_bank_is_refused(path, damage, complaint):
    path.write_text(damage(path.read_text()))
    with pytest.raises(BankError, match=complaint) as caught:
        Bank.load(path)
    assert str(caught.value).startswith(str(path))


def test_no_malformed_bank_can_reach_compiled_code(sine_bank):
    first, *others = sine_bank.observers
    for observers in (
        others,
        [*others, first],
        [first.replace(L=first.L[:1]), *others],
        [first.replace(limits=first.limits.replace(residuals=[1])), *others],
    ):
        with pytest.raises(InputError, match="do not match the model"):
            sine_bank.replace(observers=observers)
