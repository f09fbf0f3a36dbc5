"""Zonotopes: the points  center + generators · ξ ± slop,  with each ξ between −1 and 1.

Each row is a quantity, and each column one source of doubt, such as one reading's noise. Rows that
share a column are correlated, which is what lets one reading narrow the others.
"""

import math
from typing import NamedTuple

from sensorjury.arrays import Array, Indices
from sensorjury.compiling import inner

ROUNDING = 2e-14  # of a sum over a row, as a share of the size of its terms
_GONE, _TO_BOX = -2, -1


class Zonotope(NamedTuple):
    center: Array
    generators: Array
    slop: Array  # rounding, and other errors that are correlated with nothing


class Reduction(NamedTuple):
    """Room for `reduce` to work in."""

    scaled: Array  # [column, row]
    length: Array  # [column]: squared
    partner: Indices
    cost: Array


@inner
def radius_of(zonotope: Zonotope, row: int) -> float:
    total = zonotope.slop[row]
    for column in range(zonotope.generators.shape[1]):
        total += abs(zonotope.generators[row, column])
    return float(total * (1 + ROUNDING) + ROUNDING * abs(zonotope.center[row]))


@inner
def set_interval(zonotope: Zonotope, row: int, low: float, high: float) -> None:
    """Forget all that was known of a row, but for this."""
    zonotope.generators[row].fill(0.0)
    zonotope.center[row], zonotope.slop[row] = low / 2 + high / 2, high / 2 - low / 2


@inner
def take_in(zonotope: Zonotope, row: int, residual: float, column: int, noise: float) -> None:
    """Narrow every row, given that this row plus some noise is `residual` from its center.

    That is an equation in ξ, so any multiple of it may be added to any row. The multiple is a
    Kalman filter's gain, which makes the sum of each row's squares least, unless that would widen
    the row. The noise gets `column`.
    """
    generators, width = zonotope.generators, zonotope.generators.shape[1]
    slop, size = zonotope.slop[row], radius_of(zonotope, row) + noise + abs(residual)
    square = noise**2 + slop**2
    for k in range(width):
        square += generators[row, k] ** 2
    for turn in range(1, len(generators) + 1):
        other = (row + turn) % len(generators)  # the row itself comes last
        product = 0.0
        for k in range(width):
            product += generators[other, k] * generators[row, k]
        gain = product / square
        if gain == 0 or not abs(gain) < math.inf:
            continue
        before, after = 0.0, abs(gain) * noise
        for k in range(width):
            before += abs(generators[other, k])
            after += abs(generators[other, k] - gain * generators[row, k])
        if not after < before:
            continue
        rounding = ROUNDING * (before + abs(zonotope.center[other]) + abs(gain) * size)
        zonotope.slop[other] += abs(gain) * slop + rounding
        zonotope.center[other] += gain * residual
        for k in range(width):
            generators[other, k] -= gain * generators[row, k]
        generators[other, column] = -gain * noise


@inner
def reduce(zonotope: Zonotope, room: Reduction, out: Array) -> None:
    """Write generators to `out` whose zonotope holds this one's first rows. Spoils it.

    The last columns of `out` are a box. A column that has to go is added to the one that is most
    nearly parallel, and only what is left of it is boxed. So a large column is not boxed again and
    again as the plant turns it, which would make the set grow without end.
    """
    (rows, kept), generators = out.shape, zonotope.generators
    width, count = generators.shape[1], 0
    for row in range(rows):
        scale = 1 / max(radius_of(zonotope, row), 1e-300)
        for column in range(width):
            room.scaled[column, row] = generators[row, column] * scale
    for column in range(width):
        entries, length = 0, 0.0
        for row in range(rows):
            entries += generators[row, column] != 0
            length += room.scaled[column, row] ** 2
        room.length[column], room.partner[column] = length, _TO_BOX
        if entries > 1 and length > 0:
            count += 1
        else:
            _drop(zonotope, room, rows, column)
    for column in range(width if count > kept - rows else 0):
        if room.partner[column] != _GONE:
            _find_partner(room, column)

    while count > kept - rows:
        cheapest = -1
        for column in range(width):
            cheaper = cheapest < 0 or room.cost[column] < room.cost[cheapest]
            if room.partner[column] != _GONE and cheaper:
                cheapest = column
        partner = room.partner[cheapest]
        if partner >= 0 and room.partner[partner] == _GONE:
            _find_partner(room, cheapest)
        else:
            _drop(zonotope, room, rows, cheapest)
            count -= 1

    out.fill(0.0)
    for column in range(width):
        if room.partner[column] != _GONE:
            count -= 1
            for row in range(rows):
                out[row, count] = generators[row, column]
    for row in range(rows):
        out[row, kept - rows + row] = zonotope.slop[row]


@inner
def _find_partner(room: Reduction, column: int) -> None:
    """The way to drop a column that adds least to the set."""
    scaled, total, largest = room.scaled, 0.0, 0.0
    for row in range(scaled.shape[1]):
        total += abs(scaled[column, row])
        largest = max(largest, abs(scaled[column, row]))
    partner, least = _TO_BOX, (total - largest) ** 2
    for other in range(len(scaled)):
        if other != column and room.partner[other] != _GONE:
            product = 0.0
            for row in range(scaled.shape[1]):
                product += scaled[column, row] * scaled[other, row]
            left = scaled.shape[1] * (room.length[column] - product**2 / room.length[other])
            if left < least:
                partner, least = other, left
    room.partner[column], room.cost[column] = partner, least


@inner
def _drop(zonotope: Zonotope, room: Reduction, rows: int, column: int) -> None:
    generators, partner, share = zonotope.generators, room.partner[column], 0.0
    room.partner[column] = _GONE
    if partner < 0:
        for row in range(rows):
            zonotope.slop[row] += abs(generators[row, column]) * (1 + ROUNDING)
        return
    for row in range(rows):
        share += room.scaled[column, row] * room.scaled[partner, row] / room.length[partner]
    growth = 1 + abs(share)
    for row in range(rows):
        left = generators[row, column] - share * generators[row, partner]
        generators[row, partner] *= growth
        room.scaled[partner, row] *= growth
        zonotope.slop[row] += abs(left) + ROUNDING * abs(generators[row, partner])
    room.length[partner] *= growth**2
    room.cost[partner] *= growth**2
