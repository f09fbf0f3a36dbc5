"""The lossless compression of one column of numbers. This is a stored format.

Floats become integers in the first way that loses nothing: as short decimals, as the bits of a
float32, as places in a table of the few values that occur (a converter's counts times a scale), or
as the bits of a float64. The differences between successive integers are split into planes of
bytes, and each plane that is not mere noise is deflated.
"""

import zlib
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from sensorjury.arrays import Array

Integers = NDArray[np.int64]
MOST_DECIMALS = 18
PROBE = 64  # values on which a form is tried first
# A plane is noise if its first bytes take nearly as many values as random bytes would.
NOISE_PROBE, NOISE_SHARE = 512, 0.93
_POWERS_OF_TEN = np.array([float(10**power) for power in range(MOST_DECIMALS + 1)])


class PackedIntegers(Struct, array_like=True):
    """A plane is deflated if it is shorter than the column's differences, and empty if all 0."""

    first: int
    stride: int  # taken off every difference
    planes: list[bytes]


class PackedFloats(Struct, array_like=True):
    """`integers` holds the values that are not `missing`, which is a deflated mask or empty."""

    form: Literal["decimal", "float32", "table", "float64"]
    integers: PackedIntegers
    missing: bytes = b""
    decimals: int = 0
    table: PackedIntegers | None = None


def pack_integers(values: Integers, *, steady: bool = False) -> PackedIntegers:
    """`steady` says that they mostly rise by one amount, as times do."""
    if len(values) < 2:
        return PackedIntegers(int(values[0]) if len(values) else 0, 0, [])
    differences = values[1:] - values[:-1]  # which may wrap around, as their sum will too
    stride = int(differences[len(differences) // 2]) if steady else 0
    if stride:
        differences -= stride
    zigzag = ((differences << 1) ^ (differences >> 63)).view(np.uint64)  # 0, -1, 1 as 0, 1, 2
    width = (int(zigzag.max()).bit_length() + 7) // 8
    planes = zigzag.astype("<u8", copy=False).view(np.uint8).reshape(-1, 8).T
    return PackedIntegers(int(values[0]), stride, [_pack_plane(plane) for plane in planes[:width]])


def unpack_integers(packed: PackedIntegers, count: int) -> Integers:
    planes = np.zeros((count, 8), np.uint8)
    for place, plane in enumerate(packed.planes):
        if plane:
            data = plane if len(plane) == count - 1 else _inflate(plane)
            planes[1:, place] = np.frombuffer(data, np.uint8)
    zigzag = planes.view("<u8").ravel()
    differences = (zigzag >> 1).view(np.int64) ^ -(zigzag & 1).view(np.int64)
    if packed.stride:
        differences += packed.stride
    differences[:1] = packed.first
    values: Integers = np.cumsum(differences, out=differences)
    return values


def pack_floats(values: Array) -> PackedFloats:
    """What is not finite comes back as NaN, and a zero may lose its sign."""
    present, missing = np.isfinite(values), b""
    if not present.all():
        values, missing = values[present], _deflate(np.packbits(~present).tobytes())
    values = np.ascontiguousarray(values)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if found := _as_decimals(values):
            return PackedFloats("decimal", pack_integers(found[0]), missing, found[1])
        single = values.astype(np.float32)
    if (single == values).all():
        bits = single.view(np.int32).astype(np.int64)
        return PackedFloats("float32", pack_integers(bits), missing)
    if len(set(values[: 4 * PROBE].tolist())) < 3.5 * PROBE:
        table, places = np.unique(values, return_inverse=True)
        if 2 * len(table) < len(values):
            packed_table = pack_integers(table.view(np.int64))
            indices = pack_integers(places.astype(np.int64, copy=False))
            return PackedFloats("table", indices, missing, table=packed_table)
    return PackedFloats("float64", pack_integers(values.view(np.int64)), missing)


def unpack_floats(packed: PackedFloats, count: int) -> Array:
    if not packed.missing:
        return _unpack_present(packed, count)
    present = np.unpackbits(np.frombuffer(_inflate(packed.missing), np.uint8), count=count) == 0
    values = np.full(count, np.nan)
    values[present] = _unpack_present(packed, int(np.count_nonzero(present)))
    return values


def _unpack_present(packed: PackedFloats, count: int) -> Array:
    integers = unpack_integers(packed.integers, count)
    if packed.form == "decimal":
        return integers / float(10**packed.decimals)
    if packed.form == "float32":
        return integers.astype(np.int32).view(np.float32).astype(np.float64)
    if packed.table:
        integers = unpack_integers(packed.table, int(integers.max()) + 1)[integers]
    return integers.view(np.float64)


def _as_decimals(values: Array) -> tuple[Integers, int] | None:
    """The values times the least power of ten that makes them whole, and that power."""
    probe, least = values[:PROBE], 0
    while True:
        powers = _POWERS_OF_TEN[least:, None]
        scaled = np.rint(probe * powers)
        fits = ((scaled / powers == probe) & (np.abs(scaled) < 2**50)).all(axis=1)
        if not fits.any():
            return None
        least += int(fits.argmax())
        scaled = np.rint(values * _POWERS_OF_TEN[least])
        misfits = (scaled / _POWERS_OF_TEN[least] != values) | (np.abs(scaled) >= 2**50)
        if not misfits.any():
            return scaled.astype(np.int64), least
        probe = values[misfits][:PROBE]


def _pack_plane(plane: NDArray[Any]) -> bytes:
    data = plane.tobytes()
    if data == bytes(len(data)):
        return b""
    probe = data[:NOISE_PROBE]
    if len(set(probe)) > NOISE_SHARE * 256 * (1 - (255 / 256) ** len(probe)):
        return data
    return min(data, _deflate(data), key=len)


def _deflate(data: bytes) -> bytes:
    """Differences seldom repeat but in runs, and seeking only those is several times quicker."""
    deflater = zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)
    return deflater.compress(data) + deflater.flush()


def _inflate(data: bytes) -> bytes:
    return zlib.decompress(data, wbits=-15)
