"""Standings as sensors' places, and the conflicts that a tolerance lets off."""

import numpy as np
import pytest

from sensorjury.blame import (
    ISOLATED,
    SUSPECT,
    TRUSTED,
    are_within_tolerance,
    isolated_and_suspects,
)


def test_the_suspects_include_the_isolated():
    assert isolated_and_suspects(bytes([TRUSTED, ISOLATED, SUSPECT])) == ((1,), (1, 2))


@pytest.mark.parametrize(
    ("blamed", "is_let_off"),
    [((0,), True), ((0, 1), False), ((2,), False), ((3,), False), ((0, 4), False), ((), False)],
    ids=["within", "one beyond", "no tolerance", "unknown error", "a disturbance", "nobody"],
)
def test_only_errors_within_a_tolerance_are_let_off(blamed, is_let_off):
    tolerance, errors = np.array([1.0, 1, 0, 1]), np.array([-1, -1.1, 0, np.nan])
    assert are_within_tolerance(blamed, tolerance, lambda: errors) is is_let_off
