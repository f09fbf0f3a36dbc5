"""The numbers of a parsed message as an array. The parser has checked each item's type."""

from collections.abc import Iterable
from functools import cache
from itertools import chain
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from sensorjury.arrays import Array
from sensorjury.events import Names
from sensorjury.samples import rows_of
from sensorjury_service.messages import Reading

SCALARS = {float, type(None)}
_PACKED_FLOAT = np.dtype([("mark", "u1"), ("value", ">f8")])  # as MessagePack writes one
FEWEST_TO_PACK = 32  # rows, below which packing takes longer than it saves
_pack = msgspec.msgpack.Encoder().encode


def array_of(samples: Any, key: str, names: Names, rows: int | None = None) -> Array:
    """`rows_of`, several times sooner for what is well formed."""
    if type(samples) is dict:
        samples = [samples]
    if type(samples) is not list:
        return rows_of(samples, key, names, rows)
    count, width = len(samples), len(names)
    if rows is None or rows == 1:  # the live case: one sample, by itself or as a batch of one
        row = samples[0] if count == 1 and type(samples[0]) is list else samples
        if len(row) == width and SCALARS.issuperset(map(type, row)):
            return np.array((row,), float)
    if count >= FEWEST_TO_PACK and (matrix := _complete_matrix(samples, width)) is not None:
        return rows_of(matrix, key, names, rows)
    kinds = set(map(type, samples))
    if kinds <= SCALARS:
        samples = np.array(samples, float)
    elif kinds == {list} and len(set(map(len, samples))) == 1:
        samples = _matrix(samples, count, len(samples[0]))
    elif kinds == {dict} and set(names).issuperset(chain.from_iterable(samples)):
        samples = _matrix((map(row.get, names) for row in samples), count, width)
    return rows_of(samples, key, names, rows)


def _matrix(rows: Iterable[Iterable[Reading]], count: int, width: int) -> Array:
    return np.fromiter(chain.from_iterable(rows), float, count * width).reshape(count, width)


def _complete_matrix(samples: list[Any], width: int) -> Array | None:
    """None unless every row is a list of `width` floats, with none missing.

    msgspec walks a list several times faster than numpy, and MessagePack gives all such rows the
    same layout. So the packed bytes are a matrix already, with marks between the numbers.
    """
    if not width or type(samples[0]) is not list:
        return None
    size, places, marks = _layout_of_a_row(width)
    packed, count = _pack(samples), len(samples)
    start = 3 if count < 2**16 else 5  # the bytes that say how long a list of 16 or more is
    if len(packed) != start + count * size:
        return None
    table = np.frombuffer(packed, np.uint8, offset=start).reshape(count, size)
    if table.take(places, axis=1).tobytes() != marks * count:
        return None
    cells = table[:, size - width * _PACKED_FLOAT.itemsize :].view(_PACKED_FLOAT)
    return cells["value"].astype(float)


@cache
def _layout_of_a_row(width: int) -> tuple[int, NDArray[np.intp], bytes]:
    """Its size in bytes, the places of those that are no part of a number, and what they are."""
    zeros = np.frombuffer(_pack([0.0] * width), np.uint8)
    head = len(zeros) - width * _PACKED_FLOAT.itemsize
    places = np.array([*range(head), *range(head, len(zeros), _PACKED_FLOAT.itemsize)])
    return len(zeros), places, zeros[places].tobytes()
