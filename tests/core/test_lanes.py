"""What the compiler is taught must mean what its numpy or Python original does."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
from numba import njit

from sensorjury.arrays import LANES, InLanes, allocate, padded
from sensorjury.compiling import Handle, evaluate_each, inner
from sensorjury.compiling.functions import LARGEST
from sensorjury.compiling.lanes import (
    any_lane,
    copysign,
    filled,
    lanes_of,
    larger,
    least_lane,
    rint,
    smaller,
    sqrt,
    where,
)
from sensorjury.model.nonlinearity import Nonlinearity, encode

AWKWARD = [0.0, -0.0, 1.0, -2.5, 3.5, 1e308, math.inf, -math.inf, math.nan]


def every_operation(a, b, out, flags):
    for o in lanes_of(len(a)):
        x, y = a[o], b[o]
        out[0, o], out[1, o], out[2, o], out[3, o] = x + y, 2 - y, x * y, x / y
        out[4, o], out[5, o], out[6, o] = larger(x, y), smaller(x, y), copysign(abs(x), y)
        out[7, o], out[8, o] = sqrt(x), rint(y)
        out[9, o] = where((x < y) | (x >= 3), x, filled(7))
        out[10, o] = where(~(x <= y) & (x != y), 1, 0)
        out[11, o] = least_lane(where(x == x, x, math.inf)) + any_lane(x > y)
        flags[o] = x > y
        out[12, o] = flags[o]


def test_each_lane_gets_what_numpy_gives():
    pairs = np.array(list(product(AWKWARD, repeat=2)))[: 10 * LANES]
    a, b = np.ascontiguousarray(pairs.T)
    results = []
    for function in (every_operation, njit(every_operation)):
        results.append(np.zeros((13, len(a))))
        with np.errstate(all="ignore"):
            function(a, b, results[-1], np.zeros(len(a), np.uint8))
    np.testing.assert_array_equal(*results)


class Part(NamedTuple):
    numbers: np.ndarray
    every_other: np.ndarray


class Whole(NamedTuple):
    count: int
    part: Part
    factor: float
    wanted: bool


@inner
def scale(part, count, factor):
    for i in range(count):
        part.numbers[1, i] = factor * part.every_other[i]


def test_a_handle_gives_compiled_code_the_arrays_themselves():
    @njit
    def run(whole):
        if whole.wanted:
            scale(whole.part, whole.count, whole.factor)

    part = Part(np.zeros((2, 4)), np.arange(8.0)[::2])
    run(Handle(Whole(4, part, 9.0, False)))
    run(Handle(Whole(3, part, -0.5, True)))
    assert part.numbers.tolist() == [[0, 0, 0, 0], [0, -1, -2, 0]]


def test_an_array_in_lanes_has_room_for_whole_slices_and_a_plain_view():
    memory, views = allocate("test", {"x": (float, (InLanes(3), 2)), "t": (float, (InLanes(3),))})
    memory.plain["test.x"][:] = [[1, 2], [3, 4], [5, 6]]
    np.testing.assert_array_equal(views["x"], padded(np.array([[1, 3, 5], [2, 4, 6]])))
    assert (views["x"].shape, len(views["t"])) == ((2, LANES), 3)
    assert memory.buffer.nbytes == 3 * LANES * 8


@njit
def evaluated(codes, values):
    evaluate_each(codes, 0, values)
    return values


@pytest.mark.parametrize("name", ["sin", "cos"])
@pytest.mark.parametrize("size", [1e-200, 1e-3, 2, 50, LARGEST, 1e18])
def test_a_sine_in_lanes_is_within_three_units_of_the_last_place(name, size):
    random = np.random.default_rng(0)
    z = random.uniform(-size, size, 20_001)
    z = np.concatenate([z, np.trunc(z / (math.pi / 2)) * (math.pi / 2)])  # the zeros and the peaks
    codes = encode((Nonlinearity(function=name, H=[1], G=[1]),))
    exact = np.array([getattr(math, name)(each) for each in z])
    error = np.abs(evaluated(codes, padded(z)) - exact)
    assert (error <= 3 * np.spacing(np.abs(exact)) + 1e-30 * np.abs(z)).all()


def test_a_sine_with_a_range_follows_its_tangent_and_nan_stays_nan():
    z = np.array([0.5, 3.0, math.nan])
    ranged = encode((Nonlinearity(function="sin", H=[1], G=[1], range=[-1, 1]),))
    tangent = math.sin(1) + 2 * math.cos(1)
    np.testing.assert_allclose(evaluated(ranged, padded(z)), [math.sin(0.5), tangent, math.nan])
    plain = encode((Nonlinearity(function="sin", H=[1], G=[1]),))
    np.testing.assert_allclose(evaluated(plain, padded(z)), np.sin(z))
