"""A model's nonlinearity at the arguments of every observer or filter.

Called once for each, the C library's sine takes a third of a kernel's time. So sines and cosines
are found in lanes, to within three units of the last place, which is far inside what the proofs
allow for rounding.
"""

import math

from sensorjury.arrays import Array
from sensorjury.compiling.calls import inline
from sensorjury.compiling.lanes import Lanes, any_lane, filled, lanes_of, rint
from sensorjury.model.nonlinearity import evaluate, phase_of

LARGEST = 1e6  # radians, up to which the first two parts of π times the half turns are exact
_PI_HEAD = round(math.pi * 2**28) / 2**28
_PI_PARTS = _PI_HEAD, math.pi - _PI_HEAD, math.sin(math.pi)  # the last is what a float leaves out
# Taylor's series from r²¹ down to r³. Within a quarter turn, the rest is below 2e-18.
_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))

# Here, so that reading a model does not load numba.
inline(evaluate)
inline(phase_of)


@inline
def evaluate_each(codes: Array, i: int, values: Array) -> None:
    """Replace each of the values z by f_i(z); see `evaluate`. They must have room for lanes."""
    phase = phase_of(codes, i)
    in_lanes = not math.isnan(phase)
    for o in lanes_of(len(values) if in_lanes else 0):
        in_lanes &= not any_lane(abs(values[o]) > LARGEST)
    if in_lanes:
        for o in lanes_of(len(values)):
            values[o] = _sine(values[o], phase)
    else:
        for k in range(len(values)):
            values[k] = evaluate(codes, i, values[k])


@inline
def _sine(z: Lanes, phase: float) -> Lanes:
    """Of z plus `phase` half turns."""
    half_turns = rint(z * (1 / math.pi) + phase)
    for part in _PI_PARTS:
        z = z - (half_turns - phase) * part
    square, series = z * z, filled(0)
    for coefficient in _SERIES:
        series = series * square + coefficient
    sign = 1 - 4 * abs(half_turns * 0.5 - rint(half_turns * 0.5))
    sine: Lanes = sign * (z + z * square * series)
    return sine
