"""Explicit SIMD vectors for Numba, for loops that LLVM does not vectorise well alone.

These are LLVM's portable vectors, which it maps to whatever the processor has. Loads and stores
take contiguous one-dimensional arrays and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from seizgpu.kernels.numba_backend.intrinsics import inline, intrinsic


class Vector(types.Type):
    """A fixed number of lanes of one scalar type."""

    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype} x {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(
            manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes)
        )


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), context.get_value_type(vector).as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    )


@intrinsic(prefer_literal=True)
def load(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index : index + lanes]``; `lanes` is a constant."""
    vector = Vector(array.dtype, lanes.literal_value)
    return vector(array, types.intp, lanes), lambda c, b, s, args: b.load(
        _address(c, b, s, args, vector), align=1
    )


@intrinsic
def store(typing_context: Any, array: Any, index: Any, vector: Any) -> Any:
    """``array[index : index + lanes] = vector``."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, vector), align=1)
        return context.get_dummy_value()

    return (types.none(array, types.intp, vector), codegen) if array.dtype == vector.dtype else None


@intrinsic(prefer_literal=True)
def splat(typing_context: Any, value: Any, lanes: Any) -> Any:
    """`value` in every lane."""
    vector = Vector(value, lanes.literal_value)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
        return _shuffle(
            builder, builder.insert_element(empty, args[0], ir.IntType(32)(0)), [0] * vector.lanes
        )

    return vector(value, lanes), codegen


def constant_maker(lanes: int) -> Any:
    """A function for kernels that puts a number, as float64, into each of so many lanes."""

    @inline
    def constant(value: float) -> Any:
        return splat(np.float64(value), lanes)

    return constant


@intrinsic
def filled_like(typing_context: Any, vector: Any, value: Any) -> Any:
    """`value` in every lane of a vector of this type."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
        own = context.cast(builder, args[1], signature.args[1], vector.dtype)
        return _shuffle(builder, builder.insert_element(empty, own, ir.IntType(32)(0)), [0] * vector.lanes)

    return vector(vector, value), codegen


@intrinsic
def truncate(typing_context: Any, vector: Any) -> Any:
    """Floats, which must fit, to int32 by rounding toward zero."""
    result = Vector(types.int32, vector.lanes)
    return result(vector), lambda c, b, s, args: b.fptosi(args[0], c.get_value_type(result))


def _call(builder: Any, name: str, vector: Vector, *values: Any) -> Any:
    kind = "f" if isinstance(vector.dtype, types.Float) else "i"
    full_name = f"llvm.{name}.v{vector.lanes}{kind}{vector.dtype.bitwidth}"
    signature = ir.FunctionType(values[0].type, [value.type for value in values])
    function = builder.module.globals.get(full_name) or ir.Function(builder.module, signature, full_name)
    return builder.call(function, values)


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one step where the processor has one."""
    return a(a, a, a), lambda context, builder, s, args: _call(builder, "fmuladd", a, *args)


@intrinsic
def cast(typing_context: Any, vector: Any, kind: Any) -> Any:
    """Integer lanes as another NumPy integer type, or float lanes as float64."""
    source, result = vector.dtype, Vector(kind.dtype, vector.lanes)
    if isinstance(source, types.Float):
        step = "fpext"
    else:
        step = "trunc" if kind.dtype.bitwidth < source.bitwidth else "sext" if source.signed else "zext"
    return result(vector, kind), lambda c, b, s, args: getattr(b, step)(args[0], c.get_value_type(result))


@intrinsic
def reinterpret(typing_context: Any, vector: Any) -> Any:
    """The bits of float lanes as integers of the same width, or the reverse."""
    kind = "int" if isinstance(vector.dtype, types.Float) else "float"
    result = Vector(getattr(types, f"{kind}{vector.dtype.bitwidth}"), vector.lanes)
    return result(vector), lambda c, b, s, args: b.bitcast(args[0], c.get_value_type(result))


def _flags(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, ir.Constant(mask.type, None))


@intrinsic
def choose(typing_context: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` is negative, else `b`."""
    return a(mask, a, a), lambda c, builder, s, args: builder.select(_flags(builder, args[0]), *args[1:])


@intrinsic
def shifted(typing_context: Any, vector: Any) -> Any:
    """Each lane takes the next one's value; the last keeps its own."""
    lanes = [*range(1, vector.lanes), vector.lanes - 1]
    return vector(vector), lambda context, builder, signature, args: _shuffle(builder, args[0], lanes)


@intrinsic
def swapped(typing_context: Any, vector: Any) -> Any:
    """The second half of the lanes, then the first."""
    lanes = np.roll(range(vector.lanes), vector.lanes // 2).tolist()
    return vector(vector), lambda context, builder, signature, args: _shuffle(builder, args[0], lanes)


@intrinsic
def add_to_pair(typing_context: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to the little-endian 16-bit number in the bytes ``array[index : index + 2]``."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), ir.IntType(16).as_pointer())
        builder.store(builder.add(builder.load(address, align=1), args[2]), address, align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.uint16), codegen


@intrinsic
def magnitude(typing_context: Any, vector: Any) -> Any:
    """Absolute value of each float lane."""
    return vector(vector), lambda c, b, s, args: _call(b, "fabs", vector, args[0])


@intrinsic
def popcounts(typing_context: Any, vector: Any) -> Any:
    """Set bits in each lane."""
    return vector(vector), lambda c, b, s, args: _call(b, "ctpop", vector, args[0])


@intrinsic
def exceeds(typing_context: Any, a: Any, b: Any) -> Any:
    """-1 in the lanes where ``a > b``, else 0, as integers of the same width."""
    result = Vector(types.Integer.from_bitwidth(a.dtype.bitwidth), a.lanes)

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        compare = builder.fcmp_ordered if isinstance(a.dtype, types.Float) else builder.icmp_signed
        return builder.sext(compare(">", *args), context.get_value_type(result))

    return result(a, a), codegen


@intrinsic
def exceeding_bits(typing_context: Any, a: Any, b: Any) -> Any:
    """An integer whose bit k says whether ``a > b`` in float lane k."""

    def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(a.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, a), codegen


Step = Callable[[Any, Any, Any, Any], Any]


def _select(comparison: str) -> Step:
    def step(builder: Any, dtype: Any, a: Any, b: Any) -> Any:
        whole = builder.icmp_signed if getattr(dtype, "signed", False) else builder.icmp_unsigned
        compare = builder.fcmp_ordered if isinstance(dtype, types.Float) else whole
        return builder.select(compare(comparison, a, b), a, b)

    return step


def _instruction(name: str) -> Step:
    return lambda builder, dtype, a, b: getattr(
        builder, "f" + name if isinstance(dtype, types.Float) else name
    )(a, b)


def _lanewise(step: Step) -> Any:
    def define(typing_context: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda c, builder, s, args: step(builder, getattr(a, "dtype", a), *args)

    return intrinsic(define)


def _across_lanes(step: Step) -> Any:
    def define(typing_context: Any, vector: Any) -> Any:
        def codegen(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value, lanes = args[0], vector.lanes
            while lanes > 1:
                lanes //= 2
                halves = [_shuffle(builder, value, range(start, start + lanes)) for start in (0, lanes)]
                value = step(builder, vector.dtype, *halves)
            return builder.extract_element(value, ir.IntType(32)(0))

        return vector.dtype(vector), codegen

    return intrinsic(define)


# `a if a < b else b` and its mirror, so `b` when `a` is NaN. They take scalars too.
lesser, greater = _lanewise(_select("<")), _lanewise(_select(">"))
least, greatest, total = map(_across_lanes, (_select("<"), _select(">"), _instruction("add")))


def _define_operator(symbol: Any, name: str) -> None:
    """Lowered in place: an overload would be compiled as a function for each type of vector."""

    @type_callable(symbol)
    def result_type(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Vector) and a == b else None

    @lower_builtin(symbol, Vector, Vector)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _instruction(name)(builder, signature.args[0].dtype, *args)


for _name in ("add", "sub", "mul", "and_", "or_", "xor"):
    _define_operator(getattr(operator, _name), _name)
for _symbol, _name in ((operator.lshift, "shl"), (operator.rshift, "ashr"), (operator.truediv, "div")):
    _define_operator(_symbol, _name)
