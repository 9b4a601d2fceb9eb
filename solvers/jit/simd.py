"""The loops that most of the time goes to, written as explicit vector code.

Rows here are short. LLVM's own vectoriser spends most of such a loop on alias checks and a
scalar remainder, and stores the total after every row; these mask the remainder and keep the
total in registers. The Python bodies say what the generated code does. A CPU with no masked
loads gets plain loops, since LLVM would emulate the masks lane by lane.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from kfolio.solvers.arrays import Floats, Ints, Reals
from kfolio.solvers.jit.targets import has_features

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_DOT_LANES = 8


def add_rows(total: Reals, matrix: Reals, rows: Ints | None, factors: Reals, count: int) -> None:
    """Add multiples of `count` rows: those listed, or else the first.

    The arrays are contiguous, and all single or all double.
    """
    total += factors[:count] @ matrix[slice(count) if rows is None else rows[:count], : len(total)]


def add_scaled(total: Floats, row: Floats, factor: float, count: int) -> None:
    total[:count] += factor * row[:count]


def row_dot(matrix: Floats, row: int, vector: Floats) -> float:
    return float(matrix[row] @ vector)


def _loop_row_dot(matrix: Floats, row: int, vector: Floats) -> float:
    total = 0.0
    for i in range(len(vector)):
        total += matrix[row, i] * vector[i]
    return total


def _loop_add_rows(
    total: Floats, matrix: Floats, rows: Ints | None, factors: Floats, count: int
) -> None:
    for k in range(count):
        row, factor = matrix[k if rows is None else rows[k]], factors[k]
        for i in range(len(total)):
            total[i] += factor * row[i]


def _loop_add_scaled(total: Floats, row: Floats, factor: float, count: int) -> None:
    for i in range(count):
        total[i] += factor * row[i]


def has_masked_loads() -> bool:
    """Whether the CPU that Numba compiles for has AVX."""
    return has_features("+avx")


def _lanes_per_register(bits: int) -> int:
    return (512 if has_features("+avx512f") else 256) // bits


class _VectorSpan:
    """A run of `lanes` numbers from `start`, of which only those before `end` are touched."""

    def __init__(self, builder: Any, bits: int, lanes: int, start: Any, end: Any | None) -> None:
        self._builder, self._lanes, self._start, self._mask = builder, lanes, start, None
        self._type = ir.VectorType(_DOUBLE if bits == 64 else ir.FloatType(), lanes)
        self._suffix, self._alignment = f"v{lanes}f{bits}", bits // 8
        if end is not None:
            offsets = ir.Constant(ir.VectorType(_WORD, lanes), list(range(lanes)))
            self._mask = builder.icmp_signed("<", offsets, self._spread(builder.sub(end, start)))

    def _spread(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, self._lanes), None)
        first = self._builder.insert_element(empty, scalar, _WORD(0))
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), self._lanes), None)
        return self._builder.shuffle_vector(first, empty, zeros)

    def _address(self, data: Any) -> Any:
        return self._builder.bitcast(
            self._builder.gep(data, [self._start]), self._type.as_pointer()
        )

    def _call(self, name: str, result: Any, arguments: list[Any]) -> Any:
        shape = ir.FunctionType(result, [argument.type for argument in arguments])
        return self._builder.call(
            cgutils.get_or_insert_function(self._builder.module, shape, name), arguments
        )

    def load(self, data: Any) -> Any:
        if self._mask is None:
            return self._builder.load(self._address(data), align=self._alignment)
        alignment = ir.IntType(32)(self._alignment)
        arguments = [self._address(data), alignment, self._mask, self._type(None)]
        return self._call(f"llvm.masked.load.{self._suffix}.p0", self._type, arguments)

    def store(self, data: Any, value: Any) -> None:
        if self._mask is None:
            self._builder.store(value, self._address(data), align=self._alignment)
        else:
            arguments = [value, self._address(data), ir.IntType(32)(self._alignment), self._mask]
            self._call(f"llvm.masked.store.{self._suffix}.p0", ir.VoidType(), arguments)

    def add_product(self, total: Any, data: Any, factor: Any) -> Any:
        factors = factor if factor.type == self._type else self._spread(factor)
        arguments = [self.load(data), factors, total]
        return self._call(f"llvm.fmuladd.{self._suffix}", self._type, arguments)


def _in_spans(
    builder: Any, length: Any, bits: int, lanes: int, emit: Callable[[_VectorSpan], None]
) -> None:
    whole = builder.and_(length, _WORD(-lanes))
    with cgutils.for_range_slice(builder, _WORD(0), whole, _WORD(lanes)) as (start, _):
        emit(_VectorSpan(builder, bits, lanes, start, None))
    with builder.if_then(builder.icmp_signed("<", whole, length)):
        emit(_VectorSpan(builder, bits, lanes, whole, length))


def _arrays(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with arrays opened so that their data and shape can be read."""
    return [
        context.make_array(kind)(context, builder, value)
        if isinstance(kind, types.Array)
        else value
        for kind, value in zip(signature.args, values, strict=True)
    ]


def _emit_add_rows(context: Any, builder: Any, signature: Any, values: Any) -> None:
    total, matrix, rows, factors, count = _arrays(context, builder, signature, values)
    width = builder.extract_value(matrix.shape, 1)

    def emit(span: _VectorSpan) -> None:
        running = cgutils.alloca_once_value(builder, span.load(total.data))
        with cgutils.for_range(builder, count) as loop:
            row = loop.index
            if signature.args[2] != types.none:
                row = builder.load(builder.gep(rows.data, [row]))
            data = builder.gep(matrix.data, [builder.mul(row, width)])
            factor = builder.load(builder.gep(factors.data, [loop.index]))
            builder.store(span.add_product(builder.load(running), data, factor), running)
        span.store(total.data, builder.load(running))

    bits = signature.args[0].dtype.bitwidth
    _in_spans(builder, total.nitems, bits, 4 * _lanes_per_register(bits), emit)


def _emit_add_scaled(context: Any, builder: Any, signature: Any, values: Any) -> None:
    total, row, factor, count = _arrays(context, builder, signature, values)

    def emit(span: _VectorSpan) -> None:
        span.store(total.data, span.add_product(span.load(total.data), row.data, factor))

    _in_spans(builder, count, 64, _lanes_per_register(64), emit)


def _emit_row_dot(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    matrix, row, vector = _arrays(context, builder, signature, values)
    data = builder.gep(matrix.data, [builder.mul(row, vector.nitems)])
    running = cgutils.alloca_once_value(builder, ir.VectorType(_DOUBLE, _DOT_LANES)(None))

    def emit(span: _VectorSpan) -> None:
        builder.store(
            span.add_product(builder.load(running), data, span.load(vector.data)), running
        )

    _in_spans(builder, vector.nitems, 64, _DOT_LANES, emit)
    sums = builder.load(running)
    lanes = [builder.extract_element(sums, _WORD(lane)) for lane in range(_DOT_LANES)]
    return reduce(partial(builder.fadd, flags=["reassoc", "nsz"]), lanes)


def _type_row_dot(_: Any, matrix: Any, row: Any, vector: Any) -> Any:
    if matrix.layout == vector.layout == "C":
        return types.float64(matrix, types.int64, vector), _emit_row_dot
    return None


def _type_add_rows(_: Any, total: Any, matrix: Any, rows: Any, factors: Any, count: Any) -> Any:
    if total.layout == matrix.layout == factors.layout == "C":
        return types.none(total, matrix, rows, factors, types.int64), _emit_add_rows
    return None


def _type_add_scaled(_: Any, total: Any, row: Any, factor: Any, count: Any) -> Any:
    if total.layout == row.layout == "C":
        return types.none(total, row, types.float64, types.int64), _emit_add_scaled
    return None


_add_rows, _add_scaled = intrinsic(_type_add_rows), intrinsic(_type_add_scaled)
_row_dot = intrinsic(_type_row_dot)


def _vector_add_rows(
    total: Floats, matrix: Floats, rows: Ints | None, factors: Floats, count: int
) -> None:
    _add_rows(total, matrix, rows, factors, count)


def _vector_add_scaled(total: Floats, row: Floats, factor: float, count: int) -> None:
    _add_scaled(total, row, factor, count)


def _vector_row_dot(matrix: Floats, row: int, vector: Floats) -> float:
    return float(_row_dot(matrix, row, vector))


_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"contract", "reassoc"}}
overload(add_rows, jit_options=_OPTIONS, strict=False)(
    lambda *_: _vector_add_rows if has_masked_loads() else _loop_add_rows
)
overload(add_scaled, jit_options=_OPTIONS, strict=False)(
    lambda *_: _vector_add_scaled if has_masked_loads() else _loop_add_scaled
)
overload(row_dot, jit_options=_OPTIONS, strict=False)(
    lambda *_: _vector_row_dot if has_masked_loads() else _loop_row_dot
)
