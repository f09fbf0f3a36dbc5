"""The kinds of array that the core passes around, and a test's state as arrays by name."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[np.float64]
Codes = NDArray[np.uint8]  # flags, or small numbers that each have a name
Indices = NDArray[np.int64]
Counters = NDArray[Any]  # one record, whose fields compiled code reads as `counters[0].name`
Shape = tuple[int, ...]

NO_ROWS: Array = np.empty((0, 0))  # given to a kernel in place of an array that is not wanted


class Entry(NamedTuple):
    """One array of a `NamedArrays`. The dtype is spelt as numpy does it, such as `<f8`."""

    name: str
    dtype: str
    shape: Shape

    @property
    def size(self) -> int:
        """In bytes."""
        return np.dtype(self.dtype).itemsize * math.prod(self.shape)


class NamedArrays(NamedTuple):
    """Arrays that lie end to end in one buffer, so that a snapshot copies them all at once."""

    entries: tuple[Entry, ...]
    buffer: Codes

    def by_name(self) -> dict[str, NDArray[Any]]:
        """A view of each array."""
        views: dict[str, NDArray[Any]] = {}
        offset = 0
        for entry in self.entries:
            views[entry.name] = np.ndarray(entry.shape, entry.dtype, self.buffer, offset)
            offset += entry.size
        return views


def allocate(
    prefix: str, layout: Mapping[str, tuple[DTypeLike, Shape]]
) -> tuple[NamedArrays, dict[str, Any]]:
    """Zeroed arrays in one buffer, and a view of each. In a snapshot each is called
    `prefix.name`, and each field of a record is an array of its own."""
    specs = [(name, np.dtype(dtype), shape) for name, (dtype, shape) in layout.items()]
    specs.sort(key=lambda spec: spec[1].itemsize == 1)  # bytes go last, to keep the rest aligned
    entries = _entries(prefix, tuple(specs))
    buffer = np.zeros(sum(entry.size for entry in entries), np.uint8)
    views: dict[str, Any] = {}
    offset = 0
    for name, dtype, shape in specs:
        views[name] = np.ndarray(shape, dtype, buffer, offset)
        offset += views[name].nbytes
    return NamedArrays(entries, buffer), views


@cache  # a fleet of like plants shares one list
def _entries(prefix: str, specs: tuple[tuple[str, np.dtype[Any], Shape], ...]) -> tuple[Entry, ...]:
    entries = []
    for name, dtype, shape in specs:
        if dtype.names:
            entries += [Entry(f"{prefix}.{field}", dtype[field].str, ()) for field in dtype.names]
        else:
            entries.append(Entry(f"{prefix}.{name}", dtype.str, shape))
    return tuple(entries)
