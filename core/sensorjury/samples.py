"""What `Monitor.feed` is given, as the arrays that the kernel takes. Nothing here changes state."""

import difflib
import math
import numbers
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from sensorjury.arrays import Array
from sensorjury.errors import SampleError

MAX_SEQ = 2**53  # JSON's last exact whole number
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_TO_9000 = 2.2e11  # the year
_FLOAT = np.dtype(np.float64)


def rows_of(values: Any, key: str, names: Sequence[str], rows: int | None = None) -> Array:
    """C-contiguous float64, with a column for each name and NaN for what is missing."""
    width = len(names)
    if type(values) is np.ndarray and values.dtype is _FLOAT:
        array = values
        shape = array.shape
        if shape == (1, width) and rows in (None, 1) and array.flags.c_contiguous:
            return array  # the live cases, kept short
        if shape == (width,) and rows in (None, 1):
            return array[None] if array.flags.c_contiguous else array[None].copy()
    elif values is None and rows is not None:
        return np.full((rows, width), math.nan)
    else:
        array = _numbers(values, key, names)
    if array.ndim < 2:
        array = array.reshape((rows, width) if rows and array.size == rows * width else (1, -1))
    if array.shape != (len(array) if rows is None else rows, width):
        if rows and not width and not array.size:
            return np.empty((rows, 0))
        raise SampleError(_misshapen(array, key, names, rows))
    return np.ascontiguousarray(array)


def _numbers(values: Any, key: str, names: Sequence[str]) -> Array:
    if hasattr(values, "keys"):  # a mapping or a data frame: one sample, or a column to a name
        columns = _by_name(values, key, names)
        length = max((np.size(column) for column in columns if np.ndim(column)), default=0)
        if not length:
            return _numbers(columns, key, names)
        filled = [[None] * length if column is None else column for column in columns]
        return _numbers(filled, key, names).T
    if isinstance(values, list | tuple) and any(hasattr(row, "keys") for row in values[:1]):
        values = [_by_name(row, key, names) if hasattr(row, "keys") else row for row in values]
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), math.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise SampleError(f"{key}: the rows differ in length; give {len(names)} in each") from None
    if array.dtype.kind in "fiu":
        return array.astype(float, copy=False)
    items = np.asarray(values, object)
    return np.array([_number(item, key) for item in items.flat], float).reshape(items.shape)


def _number(item: Any, key: str) -> float:
    if item is None:
        return math.nan
    if isinstance(item, bool) or not isinstance(item, numbers.Real):
        raise SampleError(f"{key}: {repr(item)[:40]} is not a number; use null for a missing one")
    try:
        return float(item)
    except OverflowError:
        return math.nan  # as infinite as a float can tell, and so missing


def _by_name(values: Any, key: str, names: Sequence[str]) -> list[Any]:
    for unknown in set(values.keys()).difference(names):
        near = difflib.get_close_matches(str(unknown)[:200], names, 1)
        cure = f"did you mean '{near[0]}'?" if near else f"the names are {_listed(names)}"
        raise SampleError(f"{key}: unknown name '{str(unknown)[:200]}'; {cure}")
    return [values.get(name) for name in names]


def _misshapen(array: Array, key: str, names: Sequence[str], rows: int | None) -> str:
    if array.ndim > 2:
        return f"{key}: give one sample, or a list of samples"
    if array.shape[1] != len(names):
        wanted = f"{len(names)} values in a sample ({_listed(names)})"
        return f"{key}: needs {wanted}, but has {array.shape[1]}"
    return f"{key}: needs a row for each of the {rows} samples, but has {len(array)}"


def _listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:8], "…"] if len(names) > 8 else names) or "none"


def checked_rho(rho: Any, states: Sequence[str], rows: int) -> Array:
    array = rows_of(rho, "rho", states, rows)
    if not np.isfinite(array).all():
        raise SampleError("rho: cannot be missing; give every number, or leave rho out")
    return array


def checked_seq(seq: Any, rows: int) -> int:
    if type(seq) is not int and (isinstance(seq, bool) or not isinstance(seq, numbers.Integral)):
        raise SampleError(f"seq: {repr(seq)[:40]} is not a whole number")
    if not 0 <= int(seq) < MAX_SEQ - rows:
        raise SampleError("seq: should be from 0 to below 2^53; begin a new run to count afresh")
    return int(seq)


def checked_time(time: datetime | float) -> datetime | float:
    """As `moment_of`, but ordinary seconds stay as they are, since most are never needed."""
    return time if type(time) is float and 0 <= time < _SECONDS_TO_9000 else moment_of(time)


def moment_of(time: datetime | float) -> datetime:
    """A time in UTC, from an aware datetime or from seconds since 1970."""
    if isinstance(time, datetime) and time.utcoffset() is None:
        raise SampleError("time: has no zone; add one, such as Z for UTC")
    try:
        if isinstance(time, datetime):
            return time.astimezone(UTC)
        return EPOCH + timedelta(seconds=float(time))
    except (OverflowError, ValueError, TypeError):
        raise SampleError(
            f"time: {repr(time)[:40]} is not a datetime, or seconds (not milliseconds) since 1970"
        ) from None
