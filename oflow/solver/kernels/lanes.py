"""Teaches numba explicit vectors and the records of `layout`.

A kernel reads like scalar code, but each number in it is a vector of eight blocks. Written so,
it uses vector instructions whatever the optimiser makes of its loops.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

from oflow.solver.kernels import layout
from oflow.solver.kernels.layout import LANES, PANEL, SWEEP

DOUBLE, INT64, INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)

# No runtime and no exceptions, so that the compiled code stands alone.
STANDALONE: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
kernel: Any = njit(**STANDALONE, **_NO_WRAPPERS)


class Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.llvm = ir.VectorType(DOUBLE, width)
        super().__init__(f"Vector{width}")


class OperandType(types.Type):
    def __init__(self) -> None:
        super().__init__("Operand")


class Record(types.Type):
    def __init__(self, record: type) -> None:
        self.fields = layout.fields(record)
        super().__init__(record.__name__)


lanes_type, panel_type, sweep_type = Vector(LANES), Vector(PANEL), Vector(SWEEP)
FIELD_TYPES = {
    "size": types.int64,
    "number": types.float64,
    "lanes": lanes_type,
    "lane array": types.CPointer(lanes_type),
    "panel array": types.CPointer(panel_type),
    "sweep array": types.CPointer(sweep_type),
    "indices": types.CPointer(types.int32),
    "flags": types.CPointer(types.int8),
    "reals": types.CPointer(types.float64),
    "operand": OperandType(),
}


@register_model(Vector)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


@register_model(OperandType)
class OperandModel(models.StructModel):
    def __init__(self, manager: Any, kind: OperandType) -> None:
        reals, lane_array = FIELD_TYPES["reals"], FIELD_TYPES["lane array"]
        members = [("shared", reals), ("split", types.int64), ("varying", lane_array)]
        super().__init__(manager, kind, members)


@register_model(Record)
class RecordModel(models.StructModel):
    def __init__(self, manager: Any, kind: Record) -> None:
        members = [("table", types.CPointer(types.int64)), ("index", types.int64)]
        super().__init__(manager, kind, members)


# Arithmetic


def _broadcast(builder: Any, scalar: Any, vector: Vector) -> Any:
    one = builder.insert_element(vector.llvm(ir.Undefined), scalar, INT32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(INT32, vector.width)(None))


def _widen(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> list[Any]:
    return [
        value
        if isinstance(kind, Vector)
        else _broadcast(builder, context.cast(builder, value, kind, types.float64), vector)
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _vector_among(*kinds: Any) -> Vector | None:
    return next((kind for kind in kinds if isinstance(kind, Vector)), None)


def _define(operations: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, values, signature.return_type))

    for operation in operations:
        type_callable(operation)(lambda context: lambda a, b: _vector_among(a, b))
        for pair in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *pair)(lower)


def larger(a: Any, b: Any) -> Any:
    """The lane-wise maximum; `b` where either is NaN."""


def smaller(a: Any, b: Any) -> Any:
    """The lane-wise minimum; `b` where either is NaN."""


FUSE = ("contract",)  # multiply-add may fuse; nothing may be reordered
_define((operator.add, operator.iadd), lambda build, a, b: build.fadd(a, b, flags=FUSE))
_define((operator.sub, operator.isub), lambda build, a, b: build.fsub(a, b, flags=FUSE))
_define((operator.mul, operator.imul), lambda build, a, b: build.fmul(a, b, flags=FUSE))
_define((operator.truediv,), lambda build, a, b: build.fdiv(a, b))
_define((larger,), lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
_define((smaller,), lambda build, a, b: build.select(build.fcmp_ordered("<", a, b), a, b))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return builder.call(function, values, fastmath=("reassoc",) if "reduce" in name else ())


for _unary in (operator.neg, abs):
    type_callable(_unary)(lambda context: lambda a: _vector_among(a))


@lower_builtin(operator.neg, Vector)
def _negate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.fneg(values[0])


@lower_builtin(abs, Vector)
def _absolute(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    vector = signature.return_type
    return _call(builder, f"llvm.fabs.v{vector.width}f64", vector.llvm, values[0])


def _filler(vector: Vector) -> Any:
    @intrinsic
    def fill(typing: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _broadcast(builder, values[0], vector)

        return vector(types.float64), lower

    return fill


every_lane, whole_panel, whole_sweep = map(_filler, (lanes_type, panel_type, sweep_type))


@intrinsic
def _if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, then, otherwise = _widen(context, builder, signature, values, lanes_type)
        zero = lanes_type.llvm(None)
        return builder.select(builder.fcmp_ordered(">", test, zero), then, otherwise)

    return lanes_type(test, then, otherwise), lower


@intrinsic
def _any_positive(typing: Any, test: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        mask = builder.fcmp_ordered(">", values[0], lanes_type.llvm(None))
        bits = builder.bitcast(mask, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(test), lower


@intrinsic
def _lane_sum(typing: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"llvm.vector.reduce.fadd.v{LANES}f64"
        return _call(builder, name, DOUBLE, DOUBLE(-0.0), values[0])

    return types.float64(vector), lower


@intrinsic
def _lane_max(typing: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.vector.reduce.fmax.v{LANES}f64", DOUBLE, values[0])

    return types.float64(vector), lower


@intrinsic
def _starting_at(typing: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(values[0], [values[1]])

    return array(array, types.int64), lower


@intrinsic
def _scalars(typing: Any, array: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], DOUBLE.as_pointer())

    return FIELD_TYPES["reals"](array), lower


@intrinsic
def _gather(typing: Any, array: Any, starts: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = lanes_type.llvm(ir.Undefined)
        for lane, address in enumerate(_lane_addresses(builder, *values)):
            vector = builder.insert_element(vector, builder.load(address), INT32(lane))
        return vector

    return lanes_type(array, starts, types.int64), lower


@intrinsic
def _scatter(typing: Any, array: Any, starts: Any, index: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for lane, address in enumerate(_lane_addresses(builder, *values[:3])):
            builder.store(builder.extract_element(values[3], INT32(lane)), address)
        return context.get_dummy_value()

    return types.none(array, starts, types.int64, vector), lower


def _lane_addresses(builder: Any, array: Any, starts: Any, index: Any) -> list[Any]:
    item = builder.gep(array, [index])
    return [builder.gep(item, [builder.extract_value(starts, lane)]) for lane in range(LANES)]


gather: Any = _gather  # (array, starts, index): array[starts[lane] + index] for each lane
scatter: Any = _scatter  # (array, starts, index, vector): the reverse
if_positive: Any = _if_positive  # (test, then, otherwise), lane by lane
any_positive: Any = _any_positive
lane_sum: Any = _lane_sum
lane_max: Any = _lane_max
starting_at: Any = _starting_at  # (array, index): the array from that index on
scalars: Any = _scalars  # an array of vectors, seen as its numbers


# Operands


@type_callable(operator.getitem)
def _type_operand_item(context: Any) -> Any:
    return lambda operand, index: lanes_type if isinstance(operand, OperandType) else None


@lower_builtin(operator.getitem, OperandType, types.Integer)
def _operand_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    shared, split, varying = (builder.extract_value(values[0], i) for i in range(3))
    index = context.cast(builder, values[1], signature.args[1], types.int64)
    item = cgutils.alloca_once(builder, lanes_type.llvm)
    with builder.if_else(builder.icmp_signed("<", index, split), likely=True) as (head, tail):
        with head:
            number = builder.load(builder.gep(shared, [index]))
            builder.store(_broadcast(builder, number, lanes_type), item)
        with tail:
            builder.store(builder.load(builder.gep(varying, [builder.sub(index, split)])), item)
    return builder.load(item)


# Records


def opener(record: type) -> Any:
    """A kernel function (table, index) that gives chunk or problem `index` of a table."""
    kind = Record(record)

    @intrinsic
    def open_record(typing: Any, table: Any, index: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return cgutils.make_anonymous_struct(builder, values)

        return kind(table, types.int64), lower

    return open_record


@infer_getattr
class _RecordAttributes(AttributeTemplate):
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:  # type: ignore[override]
        return FIELD_TYPES[record.fields[name][1]] if name in record.fields else None


def _cell(builder: Any, record: Any, row: int, column: int) -> Any:
    table = builder.extract_value(record, 0)
    cell = builder.load(builder.gep(table, [INT64(row * layout.ROW_WIDTH + column)]))
    cell.set_metadata("invariant.load", builder.module.add_metadata([]))  # so it leaves loops
    return cell


def _address(builder: Any, record: Any, row: int, pointer: Any) -> Any:
    skip = builder.mul(builder.extract_value(record, 1), _cell(builder, record, row, layout.STRIDE))
    return builder.inttoptr(builder.add(_cell(builder, record, row, layout.ADDRESS), skip), pointer)


@lower_getattr_generic(Record)
def _field(context: Any, builder: Any, record_type: Record, record: Any, name: str) -> Any:
    row, kind = record_type.fields[name]
    if kind == "size":
        return _cell(builder, record, row, layout.ADDRESS)
    if kind in ("number", "lanes"):
        pointer = context.get_value_type(FIELD_TYPES[kind]).as_pointer()
        return builder.load(_address(builder, record, row, pointer))
    if kind != "operand":
        return _address(builder, record, row, context.get_value_type(FIELD_TYPES[kind]))
    vectors = _address(builder, record, row, lanes_type.llvm.as_pointer())
    shared = builder.inttoptr(
        _cell(builder, record, row, layout.SHARED_ADDRESS), DOUBLE.as_pointer()
    )
    split = _cell(builder, record, row, layout.SHARED_SIZE)
    return cgutils.make_anonymous_struct(builder, [shared, split, vectors])


@lower_setattr_generic(Record)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    row, _ = signature.args[0].fields[name]
    builder.store(values[1], _address(builder, values[0], row, values[1].type.as_pointer()))
