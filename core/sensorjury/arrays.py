"""The kinds of array that the core passes around, and a test's state as arrays by name."""

import json
import math
from collections.abc import Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[np.float64]
Codes = NDArray[np.uint8]  # flags, or small numbers that each have a name
Indices = NDArray[np.int64]
Counters = NDArray[Any]  # one record, whose fields compiled code reads as `counters[0].name`
Shape = tuple[int, ...]

NO_ROWS: Array = np.empty((0, 0))  # given to a kernel in place of an array that is not wanted

LANES = 8  # numbers that a kernel works on at once; see compiling/lanes.py


class InLanes(int):
    """In a shape given to `allocate`, the length of the axis that a kernel steps through in lanes.

    The kernel's array has that axis last, and `padded`.
    """


def padded(array: NDArray[Any]) -> NDArray[Any]:
    """A copy with zeros after its last axis, to a whole number of LANES. A vector keeps its
    length, and has them behind its end."""
    count = array.shape[-1]
    roomy = np.zeros((*array.shape[:-1], _in_whole_lanes(count)), array.dtype)
    roomy[..., :count] = array
    return roomy[:count] if array.ndim == 1 else roomy


def _in_whole_lanes(count: int) -> int:
    return -(-count // LANES) * LANES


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
    listing: bytes = b""  # the entries in JSON, with no brackets around them
    # A view of each array that lies in lanes, in the shape that was asked for and under the name
    # that it would have otherwise. Snapshots from before lanes hold it so.
    plain: Mapping[str, NDArray[Any]] = MappingProxyType({})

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
    `prefix.name`, and each field of a record is an array of its own. The name of one that lies in
    lanes ends in `.lanes`."""
    specs = [(name, np.dtype(dtype), shape) for name, (dtype, shape) in layout.items()]
    specs.sort(key=lambda spec: spec[1].itemsize == 1)  # bytes go last, to keep the rest aligned
    stored = tuple(_as_stored(*spec) for spec in specs)
    entries, listing = _entries(prefix, stored)
    buffer = np.zeros(sum(entry.size for entry in entries), np.uint8)
    views: dict[str, Any] = {}
    plain: dict[str, NDArray[Any]] = {}
    offset = 0
    for (name, dtype, shape), (_, _, stored_shape) in zip(specs, stored, strict=True):
        view = views[name] = np.ndarray(stored_shape, dtype, buffer, offset)
        offset += view.nbytes
        if (axis := _lane_axis(shape)) is not None:
            order = [*range(axis), len(shape) - 1, *range(axis, len(shape) - 1)]
            plain[f"{prefix}.{name}"] = view[..., : shape[axis]].transpose(order)
            views[name] = view[: shape[axis]] if view.ndim == 1 else view
    return NamedArrays(entries, buffer, listing, plain), views


def _lane_axis(shape: Shape) -> int | None:
    return next((axis for axis, length in enumerate(shape) if type(length) is InLanes), None)


def _as_stored(name: str, dtype: np.dtype[Any], shape: Shape) -> tuple[str, np.dtype[Any], Shape]:
    if (axis := _lane_axis(shape)) is None:
        return name, dtype, shape
    return f"{name}.lanes", dtype, (*shape[:axis], *shape[axis + 1 :], _in_whole_lanes(shape[axis]))


@cache  # a fleet of like plants shares one list
def _entries(
    prefix: str, specs: tuple[tuple[str, np.dtype[Any], Shape], ...]
) -> tuple[tuple[Entry, ...], bytes]:
    entries = []
    for name, dtype, shape in specs:
        if dtype.names:
            entries += [Entry(f"{prefix}.{field}", dtype[field].str, ()) for field in dtype.names]
        else:
            entries.append(Entry(f"{prefix}.{name}", dtype.str, shape))
    return tuple(entries), json.dumps(entries, separators=(",", ":"))[1:-1].encode()
