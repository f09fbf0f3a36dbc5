"""Arithmetic on several observers or filters at once, in one register of the processor.

A bank has about ten observers, which is too few for the compiler to vectorise a loop over them by
itself. So a kernel steps through them in *lanes*:

    for o in lanes_of(len(state.transient)):
        state.x[i, o] = gain[i, o] * residual[o] + drive

Here `o` is a slice of LANES places, and each lane gets exactly the arithmetic that a plain loop
would give it. The functions below are written in numpy, which is what they mean. The rest of the
file tells numba how to compile them.

An array that is indexed by lanes must have room for whole slices on its last axis; see
`arrays.padded`. What the spare lanes hold is meaningless, so leave them out of any conclusion.
"""

import operator
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

from sensorjury.arrays import LANES
from sensorjury.compiling.calls import define

Lanes = NDArray[Any]  # numbers, or the flags that comparing them gives


def lanes_of(count: int) -> Iterator[slice]:
    return (slice(first, first + LANES) for first in range(0, count, LANES))


def filled(value: float) -> Lanes:
    return np.full(LANES, float(value))


def where(flags: Lanes, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    return np.where(flags, chosen, otherwise)


def larger(first: Lanes | float, second: Lanes | float) -> Lanes:
    """As Python's `max`, which keeps the first if either is NaN."""
    return np.where(second > first, second, first)


def smaller(first: Lanes | float, second: Lanes | float) -> Lanes:
    return np.where(second < first, second, first)


def sqrt(numbers: Lanes) -> Lanes:
    return np.sqrt(numbers)


def rint(numbers: Lanes) -> Lanes:
    return np.rint(numbers)


def copysign(size: Lanes, sign: Lanes) -> Lanes:
    return np.copysign(size, sign)


def any_lane(flags: Lanes) -> bool:
    return bool(flags.any())


def least_lane(numbers: Lanes) -> float:
    """Of lanes that hold no NaN."""
    return float(numbers.min())


class _LaneType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str) -> None:
        super().__init__(name)


class _SlicesType(types.SimpleIteratorType):  # type: ignore[misc]
    pass


_NUMBERS, _FLAGS, _SLICE = _LaneType("lanes"), _LaneType("lane_flags"), _LaneType("lane_slice")
_SLICES = _SlicesType("lane_slices", _SLICE)
_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.IntType(1), LANES)
_BYTES = ir.VectorType(ir.IntType(8), LANES)
_MACHINE_TYPES = {_NUMBERS: _DOUBLES, _FLAGS: _BITS, _SLICE: cgutils.intp_t}


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _MACHINE_TYPES[numba_type])


@register_model(_SlicesType)
class _SlicesModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        members = [("next", types.EphemeralPointer(types.intp)), ("count", types.intp)]
        super().__init__(manager, numba_type, members)


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any, wanted: Any = _NUMBERS) -> Any:
    """A number or a flag goes to every lane, and flags count as 0 and 1."""
    if kind == wanted:
        return value
    if kind == _FLAGS:
        return builder.uitofp(value, _DOUBLES)
    value = context.cast(
        builder, value, kind, types.float64 if wanted == _NUMBERS else types.boolean
    )
    lanes = ir.Constant(_MACHINE_TYPES[wanted], ir.Undefined)
    for lane in range(LANES):
        lanes = builder.insert_element(lanes, value, cgutils.int32_t(lane))
    return lanes


def _lanewise(
    function: Any, emit: Callable[..., Any], result: Any = _NUMBERS, operands: Any = _NUMBERS
) -> None:
    """`emit` takes the builder and the arguments, each as lanes."""

    def result_of(*kinds: Any) -> Any:
        return result if _NUMBERS in kinds or _FLAGS in kinds else None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        pairs = zip(call.args, values, strict=True)
        return emit(builder, *(_as_lanes(context, builder, *pair, operands) for pair in pairs))

    define(function, result_of, lower)


def _intrinsic(name: str, builder: Any, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, values)


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    compare = builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered  # as NaN has it
    return compare(sign, first, second)


def _extreme(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(sign, builder, second, first), second, first)


def _any_lane(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _least_lane(builder: Any, numbers: Any) -> Any:
    least = builder.extract_element(numbers, cgutils.int32_t(0))
    for lane in range(1, LANES):
        least = _extreme(
            "<", builder, least, builder.extract_element(numbers, cgutils.int32_t(lane))
        )
    return least


def _where(context: Any, builder: Any, call: Any, values: Any) -> Any:
    choices = zip(call.args[1:], values[1:], strict=True)
    return builder.select(values[0], *(_as_lanes(context, builder, *pair) for pair in choices))


def _is_lane_index(array: Any, index: Any) -> bool:
    places = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    is_array = isinstance(array, types.Array) and array.dtype in (types.float64, types.uint8)
    return is_array and array.layout == "C" and array.ndim == len(places) and places[-1] == _SLICE


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    """Of the first lane, as a pointer to all of them."""
    (array_type, index_type), (array, index) = call.args[:2], values[:2]
    places = [index]
    if index_type != _SLICE:
        *rows, first = cgutils.unpack_tuple(builder, index)
        pairs = zip(rows, index_type, strict=False)
        places = [*(context.cast(builder, *pair, types.intp) for pair in pairs), first]
    array = context.make_array(array_type)(context, builder, array)
    item = cgutils.get_item_pointer(context, builder, array_type, array, places)
    return builder.bitcast(
        item, (_BYTES if array_type.dtype == types.uint8 else _DOUBLES).as_pointer()
    )


def _load(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call, values)
    if call.args[0].dtype == types.uint8:
        return builder.uitofp(builder.load(address, align=1), _DOUBLES)
    return builder.load(address, align=8)


def _store(context: Any, builder: Any, call: Any, values: Any) -> Any:
    address = _address(context, builder, call, values)
    lanes = _as_lanes(context, builder, call.args[2], values[2])
    if call.args[0].dtype == types.uint8:
        builder.store(builder.fptoui(lanes, _BYTES), address, align=1)
    else:
        builder.store(lanes, address, align=8)
    return context.get_dummy_value()


def _slices(context: Any, builder: Any, call: Any, values: Any) -> Any:
    slices = context.make_helper(builder, _SLICES)
    slices.next = cgutils.alloca_once(builder, cgutils.intp_t)
    builder.store(cgutils.intp_t(0), slices.next)
    slices.count = context.cast(builder, values[0], call.args[0], types.intp)
    return slices._getvalue()


@lower_builtin("iternext", _SlicesType)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next_slice(context: Any, builder: Any, call: Any, values: Any, result: Any) -> None:
    slices = context.make_helper(builder, _SLICES, values[0])
    first = builder.load(slices.next)
    result.set_valid(builder.icmp_signed("<", first, slices.count))
    result.yield_(first)
    builder.store(builder.add(first, first.type(LANES)), slices.next)


def _define_all() -> None:
    for name, instruction in {
        "add": "fadd",
        "sub": "fsub",
        "mul": "fmul",
        "truediv": "fdiv",
    }.items():
        for prefix in ("", "i"):  # as in `a + b`, and in `a += b`
            _lanewise(getattr(operator, prefix + name), getattr(ir.IRBuilder, instruction))
    for name, sign in {
        "lt": "<",
        "le": "<=",
        "gt": ">",
        "ge": ">=",
        "eq": "==",
        "ne": "!=",
    }.items():
        _lanewise(getattr(operator, name), partial(_compare, sign), _FLAGS)
    for function in (operator.and_, operator.iand):
        _lanewise(function, ir.IRBuilder.and_, _FLAGS, _FLAGS)
    for function in (operator.or_, operator.ior):
        _lanewise(function, ir.IRBuilder.or_, _FLAGS, _FLAGS)
    _lanewise(operator.invert, lambda b, flags: b.xor(flags, _BITS([1] * LANES)), _FLAGS, _FLAGS)
    _lanewise(abs, partial(_intrinsic, "fabs"))
    for each in (sqrt, rint, copysign):
        _lanewise(each, partial(_intrinsic, each.__name__))
    _lanewise(larger, partial(_extreme, ">"))
    _lanewise(smaller, partial(_extreme, "<"))
    _lanewise(any_lane, _any_lane, types.boolean, _FLAGS)
    _lanewise(least_lane, _least_lane, types.float64)
    define(filled, lambda _: _NUMBERS, lambda c, b, call, v: _as_lanes(c, b, call.args[0], v[0]))
    define(where, lambda flags, *_: _NUMBERS if flags == _FLAGS else None, _where)
    define(lanes_of, lambda _: _SLICES, _slices)
    define(operator.getitem, lambda *kinds: _NUMBERS if _is_lane_index(*kinds) else None, _load)
    define(
        operator.setitem, lambda *kinds: types.none if _is_lane_index(*kinds[:2]) else None, _store
    )


_define_all()
