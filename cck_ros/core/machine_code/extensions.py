"""Extends numba with what compiled code uses beyond plain Python: records, scratch and tiles."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)
from numba.np.arrayobj import populate_array

from cck_ros.core.compiled import LANES, add_tile, has_contiguous_rows, scratch
from cck_ros.core.records import Field, Record

WORD = ir.IntType(64)
FLOATS = ir.DoubleType().as_pointer()
VECTOR = ir.VectorType(ir.DoubleType(), LANES)
WORD_BYTES = 8
_NUMBERS = {float: types.float64, int: types.int64, bool: types.boolean}


class RecordType(types.Type):
    """numba's type for one class of `Record`. Its value is the address of the block."""

    def __init__(self, record: type[Record]) -> None:
        self.record = record
        super().__init__(f"{record.__module__}.{record.__qualname__}")


@register_model(RecordType)
class _RecordModel(models.PrimitiveModel):
    def __init__(self, manager: Any, record_type: RecordType) -> None:
        super().__init__(manager, record_type, WORD.as_pointer())


def _type_of(field: Field) -> Any:
    if field.dimensions:
        return types.Array(types.float64, field.dimensions, "C")
    return _NUMBERS.get(field.kind) or RecordType(field.kind)


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, record_type: RecordType, name: str) -> Any:  # type: ignore[override]
        field = record_type.record.fields.get(name)
        return field and _type_of(field)


def _array(context: Any, builder: Any, data: Any, shape: list[Any]) -> Any:
    """Return a C-contiguous array of floats over memory that it does not own."""
    strides = [WORD(WORD_BYTES)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(types.Array(types.float64, len(shape), "C"))(context, builder)
    populate_array(array, data, shape, strides, WORD(WORD_BYTES), meminfo=None)
    return array._getvalue()


def _layout_word(builder: Any, record: Any, slot: int) -> Any:
    """Load an offset or a length. They never change, which lets loops keep them in registers."""
    word = builder.load(builder.gep(record, [WORD(slot)]))
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


@lower_getattr_generic(RecordType)
def _read_field(context: Any, builder: Any, record_type: Any, record: Any, name: str) -> Any:
    field = record_type.record.fields[name]
    place = builder.gep(record, [WORD(field.slot)])
    if field.kind is float:
        return builder.load(builder.bitcast(place, FLOATS))
    if field.is_number:
        return context.cast(builder, builder.load(place), types.int64, _type_of(field))
    block = builder.gep(record, [_layout_word(builder, record, field.slot)])
    if not field.dimensions:
        return block
    slots = range(field.slot + 1, field.slot + 1 + field.dimensions)
    shape = [_layout_word(builder, record, slot) for slot in slots]
    return _array(context, builder, builder.bitcast(block, FLOATS), shape)


@lower_setattr_generic(RecordType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    record, value = arguments
    field = signature.args[0].record.fields[name]
    if not field.is_number:
        raise TypeError(f"{name} is part of its record; write into it instead")
    stored = types.float64 if field.kind is float else types.int64
    value = context.cast(builder, value, signature.args[1], stored)
    place = builder.gep(record, [WORD(field.slot)])
    builder.store(value, builder.bitcast(place, value.type.as_pointer()))


@type_callable(scratch)
def _type_scratch(context: Any) -> Any:
    def typer(shape: Any) -> Any:
        dimensions = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(types.float64, dimensions, "C")

    return typer


@lower_builtin(scratch, types.Any)
def _make_scratch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    is_tuple = isinstance(signature.args[0], types.BaseTuple)
    shape = cgutils.unpack_tuple(builder, arguments[0]) if is_tuple else list(arguments)
    size = shape[0]
    for length in shape[1:]:
        size = builder.mul(size, length)
    data = builder.alloca(ir.DoubleType(), size=size)
    cgutils.memset(builder, data, builder.mul(size, WORD(WORD_BYTES)), 0)
    return _array(context, builder, data, shape)


@type_callable(has_contiguous_rows)
def _type_has_contiguous_rows(context: Any) -> Any:
    return lambda matrix: types.boolean


@lower_builtin(has_contiguous_rows, types.Array)
def _has_contiguous_rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (kind,) = signature.args
    if kind.layout == "C":
        return cgutils.true_bit
    strides = context.make_array(kind)(context, builder, arguments[0]).strides
    return builder.icmp_signed("==", builder.extract_value(strides, 1), WORD(WORD_BYTES))


@infer_global(add_tile)
class _AddTile(AbstractTemplate):
    prefer_literal = True

    def generic(self, arguments: Any, keywords: Any) -> Any:
        *matrices, _, _, rows = arguments
        if isinstance(rows, types.IntegerLiteral):
            return types.none(*matrices, types.intp, types.intp, rows)
        return None


class _Lanes:
    """Reads and writes `LANES` columns of a matrix at once, leaving out those past its end."""

    def __init__(self, builder: Any, column: Any, columns: Any) -> None:
        self._builder = builder
        self._column = column
        lane_numbers = ir.VectorType(WORD, LANES)(list(range(LANES)))
        self._mask = builder.icmp_signed(
            "<", lane_numbers, self.broadcast(builder.sub(columns, column))
        )

    def broadcast(self, number: Any) -> Any:
        """Return a vector that has a number in every lane."""
        first = self._builder.insert_element(
            ir.VectorType(number.type, LANES)(None), number, WORD(0)
        )
        return self._builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), LANES)(None)
        )

    def address(self, matrix: Any, row: Any, column: Any) -> Any:
        """Return the address of one entry."""
        strides = cgutils.unpack_tuple(self._builder, matrix.strides)
        offset = self._builder.add(*map(self._builder.mul, strides, (row, column)))
        start = self._builder.bitcast(matrix.data, ir.IntType(8).as_pointer())
        return self._builder.bitcast(self._builder.gep(start, [offset]), FLOATS)

    def _masked(self, action: str, result: Any, arguments: list[Any]) -> Any:
        shape = ir.FunctionType(result, [each.type for each in arguments])
        name = f"llvm.masked.{action}.v{LANES}f64.p0"
        return self._builder.call(
            cgutils.get_or_insert_function(self._builder.module, shape, name), arguments
        )

    def _lanes(self, matrix: Any, row: Any) -> list[Any]:
        start = self._builder.bitcast(self.address(matrix, row, self._column), VECTOR.as_pointer())
        return [start, ir.IntType(32)(WORD_BYTES), self._mask]

    def load(self, matrix: Any, row: Any) -> Any:
        """Return the lanes of a row."""
        return self._masked("load", VECTOR, [*self._lanes(matrix, row), VECTOR(None)])

    def store(self, matrix: Any, row: Any, values: Any) -> None:
        """Write the lanes of a row."""
        self._masked("store", ir.VoidType(), [values, *self._lanes(matrix, row)])


@lower_builtin(add_tile, *3 * [types.Array], types.intp, types.intp, types.IntegerLiteral)
def _add_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, left, right = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:3], arguments, strict=False)
    )
    first_row, column = arguments[3:5]
    rows = [builder.add(first_row, WORD(row)) for row in range(signature.args[5].literal_value)]
    lanes = _Lanes(builder, column, builder.extract_value(target.shape, 1))
    sums = [cgutils.alloca_once_value(builder, lanes.load(target, row)) for row in rows]
    with cgutils.for_range(builder, builder.extract_value(right.shape, 0)) as loop:
        factors = lanes.load(right, loop.index)
        for row, total in zip(rows, sums, strict=True):
            weight = lanes.broadcast(builder.load(lanes.address(left, row, loop.index)))
            builder.store(builder.fadd(builder.load(total), builder.fmul(weight, factors)), total)
    for row, total in zip(rows, sums, strict=True):
        lanes.store(target, row, builder.load(total))
    return context.get_dummy_value()
