"""How a kernel is given its many arrays: by one pointer, to a table of where they are.

numba would pass a NamedTuple by value, which for a test's hundred arrays is a thousand arguments to
every function, and makes compiling slow. A `Handle` stands for such a tuple. Compiled code
reads its fields by name as usual, and each read is a look into the table.
"""

import hashlib
import struct
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

# Of a tuple: its class's name, and each field's name with its kind. A kind is `bool`, `int` or
# `float`, an array's dtype, dimensions and layout, or the layout of a tuple within it.
Layout = tuple[str, tuple[tuple[str, Any], ...]]


class Handle:
    """A NamedTuple of arrays, numbers and more such tuples. It keeps them, and copies none."""

    __slots__ = ("_contents", "_table", "address", "numba_type")

    def __init__(self, contents: Any) -> None:
        self._contents = contents
        self._table = np.fromiter(_words(contents), np.int64)
        self.address = self._table.ctypes.data
        self.numba_type = _type_of(_kind_of(contents))


def _words(value: Any) -> Iterator[int]:
    """An array takes its address, shape and strides, and a number one word."""
    if isinstance(value, np.ndarray):
        yield from (value.__array_interface__["data"][0], *value.shape, *value.strides)
    elif isinstance(value, tuple):
        for field in value:
            yield from _words(field)
    elif isinstance(value, float):
        yield from struct.unpack("q", struct.pack("d", value))
    else:
        yield int(value)


def _kind_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A"
    if isinstance(value, tuple):
        names = value._fields  # type: ignore[attr-defined]
        return type(value).__name__, tuple(zip(names, map(_kind_of, value), strict=True))
    if isinstance(value, bool | np.bool_):
        return bool
    if isinstance(value, int | np.integer):
        return int
    if isinstance(value, float):
        return float
    raise TypeError(f"a kernel cannot take a {type(value).__name__}")


class _HandleType(types.Type):  # type: ignore[misc]
    """`fields` gives each one's type and first word."""

    def __init__(self, layout: Layout) -> None:
        self.fields: dict[str, tuple[Any, int]] = {}
        self.words = 0
        for name, kind in layout[1]:
            field = _type_of(kind)
            self.fields[name] = field, self.words
            self.words += (
                1 + 2 * field.ndim if isinstance(field, types.Array) else getattr(field, "words", 1)
            )
        super().__init__(f"{layout[0]}_{hashlib.sha256(repr(layout).encode()).hexdigest()[:12]}")


@cache
def _type_of(kind: Any) -> Any:
    if not isinstance(kind, tuple):
        return {bool: types.boolean, int: types.int64, float: types.float64}[kind]
    if isinstance(kind[0], str):
        return _HandleType(kind)
    return types.Array(from_dtype(kind[0]), *kind[1:])


@register_model(_HandleType)
class _HandleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, cgutils.intp_t.as_pointer())


@typeof_impl.register(Handle)  # type: ignore[untyped-decorator]
def _type_of_handle(handle: Handle, _: Any) -> Any:
    return handle.numba_type


@unbox(_HandleType)  # type: ignore[untyped-decorator]
def _unbox(_: Any, handle: Any, c: Any) -> Any:
    number = c.pyapi.object_getattr_string(handle, "address")
    address = c.pyapi.long_as_voidptr(number)
    c.pyapi.decref(number)
    return NativeValue(c.builder.bitcast(address, cgutils.intp_t.as_pointer()))


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _HandleType

    def generic_resolve(self, handle: _HandleType, name: str) -> Any:
        return handle.fields[name][0] if name in handle.fields else None


@lower_getattr_generic(_HandleType)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, handle: _HandleType, table: Any, name: str) -> Any:
    field, first = handle.fields[name]

    def word(offset: int) -> Any:
        loaded = builder.load(builder.gep(table, [cgutils.intp_t(first + offset)], inbounds=True))
        # The table never changes, so the compiler need not read it again after each store.
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))
        return loaded

    if isinstance(field, _HandleType):
        return builder.gep(table, [cgutils.intp_t(first)], inbounds=True)
    if field == types.float64:
        return builder.bitcast(word(0), context.get_value_type(field))
    if not isinstance(field, types.Array):
        return context.cast(builder, word(0), types.int64, field)
    array = context.make_array(field)(context, builder)
    context.populate_array(
        array,
        data=builder.inttoptr(word(0), array.data.type),
        shape=[word(1 + axis) for axis in range(field.ndim)],
        strides=[word(1 + field.ndim + axis) for axis in range(field.ndim)],
        itemsize=context.get_abi_sizeof(array.data.type.pointee),
        meminfo=None,
    )
    return array._getvalue()
