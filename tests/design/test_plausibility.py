"""Models that cannot be what their writers meant."""

import pytest

from sensorjury import InputError
from sensorjury_design import design
from sensorjury_design.plausibility import leaves_ranges_at_once
from tests.core.exchanger import exchanger


def test_an_initial_state_is_refused_only_if_it_is_wholly_outside_a_range():
    def starting_at(hot):
        return exchanger(initial_state={"center": [hot, 38], "radius": [5, 5]}).model

    with pytest.raises(InputError, match="hot starts at 160 ± 5, which is outside its range of 20"):
        design(starting_at(160))
    assert design(starting_at(103)).method == "set_membership"


def test_rates_that_are_taken_for_next_values_get_a_warning():
    warning = leaves_ranges_at_once(exchanger(time="discrete").model)
    assert "leaves the range of hot, cold" in warning and "add `time: continuous`" in warning
    assert leaves_ranges_at_once(exchanger().model) is None
