"""The compression of history loses nothing, and makes usual readings small."""

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensorjury_service.history.columns import (
    PackedFloats,
    pack_floats,
    pack_integers,
    unpack_floats,
    unpack_integers,
)

DECIMALS = st.builds(lambda n, p: n / 10**p, st.integers(-(10**9), 10**9), st.integers(0, 9))
FEW = st.sampled_from([0.1 * 3, 1 / 3, -1e308, 5e-324, np.nan])
KINDS = (st.floats(), st.floats(width=32), DECIMALS, FEW, DECIMALS | st.floats())


def through_bytes(values):
    data = msgspec.msgpack.encode(pack_floats(values))
    return unpack_floats(msgspec.msgpack.decode(data, type=PackedFloats), len(values)), len(data)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    st.one_of(st.lists(kind, max_size=20) for kind in KINDS), st.integers(1, 80), st.one_of(KINDS)
)
def test_any_floats_come_back(values, repeats, last):
    values = np.array([*values * repeats, last])
    np.testing.assert_array_equal(
        through_bytes(values)[0], np.where(np.isfinite(values), values, np.nan)
    )


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(-(2**63), 2**63 - 1), max_size=30), st.booleans())
def test_any_integers_come_back(values, steady):
    packed = pack_integers(np.array(values, np.int64), steady=steady)
    assert unpack_integers(packed, len(values)).tolist() == values


@pytest.mark.parametrize(
    ("as_sent", "most_bytes"),
    [
        (lambda y: y.round(3), 1.0),
        (lambda y: y.astype(np.float32).astype(float), 2.5),
        (lambda y: np.rint(y * 400) * (10 / 4095), 1.0),
        (lambda y: y, 6.3),
        (lambda y: np.full_like(y, np.pi), 0.01),
    ],
    ids=["decimals", "float32", "scaled counts", "float64", "constant"],
)
def test_usual_readings_are_small(as_sent, most_bytes):
    noise = np.random.default_rng(0).normal(0, 0.01, 10_000)
    values = as_sent(3 + np.sin(np.arange(10_000) / 500) / 2 + noise)
    back, size = through_bytes(values)
    assert (back == values).all()
    assert size / len(values) < most_bytes
