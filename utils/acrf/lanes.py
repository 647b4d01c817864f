"""Sixteen float32 values that kernels treat as one, for loops whose sums must stay in the processor's registers.

numba vectorises only the innermost loop, and keeps its results in memory. LLVM splits these vectors to suit any
processor. They add, subtract, multiply and divide with the usual signs. Nothing checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_REALS, _WHOLES = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FAST = ("fast",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _InRegisters(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REALS)


_lanes = _Lanes()


def _is_dense(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float32


def _element(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


def _spread(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.Constant(_REALS, None), value, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(one, one, ir.Constant(_WHOLES, None))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    name, kind = f"llvm.{name}.v{LANES}f32", ir.FunctionType(result, [value.type for value in values])
    return builder.call(
        builder.module.globals.get(name) or ir.Function(builder.module, kind, name), values, fastmath=_FAST
    )


def _all(value: float, kind: Any = _REALS) -> Any:
    return ir.Constant(kind, [value] * LANES)


def _series(builder: Any, x: Any, *coefficients: float) -> Any:
    total = _all(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = builder.fadd(builder.fmul(total, x, flags=_FAST), _all(coefficient), flags=_FAST)
    return total


@intrinsic
def _load(_typing: Any, array: Any, _at: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(builder.bitcast(_element(context, builder, *call), _REALS.as_pointer()), align=4)

    return (_lanes(array, types.intp), generate) if _is_dense(array) else None


@intrinsic
def _repeat(_typing: Any, array: Any, _at: Any) -> Any:
    def generate(context: Any, builder: Any, *call: Any) -> Any:
        return _spread(builder, builder.load(_element(context, builder, *call)))

    return (_lanes(array, types.intp), generate) if _is_dense(array) else None


@intrinsic
def _store(_typing: Any, array: Any, _at: Any, _values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(_element(context, builder, signature, values), _REALS.as_pointer())
        builder.store(values[2], place, align=4)

    return (types.none(array, types.intp, _lanes), generate) if _is_dense(array) else None


@intrinsic
def _constant(_typing: Any, _value: Any) -> Any:
    return _lanes(types.float32), lambda _context, builder, _signature, values: _spread(builder, values[0])


def _operation(result: Any, arguments: int, build: Callable[..., Any]) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return build(builder, *values)

    if arguments == 1:
        return intrinsic(lambda _typing, _a: (result(_lanes), generate))
    if arguments == 2:
        return intrinsic(lambda _typing, _a, _b: (result(_lanes, _lanes), generate))
    return intrinsic(lambda _typing, _a, _b, _c: (result(_lanes, _lanes, _lanes), generate))


def _exp(builder: Any, x: Any) -> Any:
    power = builder.fmul(_call(builder, "maxnum", _REALS, x, _all(-60.0)), _all(1.442695041))
    whole = _call(builder, "floor", _REALS, builder.fadd(power, _all(0.5)))
    rest = builder.fmul(builder.fsub(power, whole), _all(0.6931471806))
    exponent = builder.shl(builder.add(builder.fptosi(whole, _WHOLES), _all(127, _WHOLES)), _all(23, _WHOLES))
    return builder.fmul(_series(builder, rest, 1, 1, 1 / 2, 1 / 6, 1 / 24, 1 / 120), builder.bitcast(exponent, _REALS))


def _log(builder: Any, x: Any) -> Any:
    bits = builder.bitcast(x, _WHOLES)
    mantissa = builder.or_(builder.and_(bits, _all(0x007FFFFF, _WHOLES)), _all(0x3F800000, _WHOLES))
    mantissa = builder.bitcast(mantissa, _REALS)
    ratio = builder.fdiv(builder.fsub(mantissa, _all(1.0)), builder.fadd(mantissa, _all(1.0)))
    series = _series(builder, builder.fmul(ratio, ratio), 2, 2 / 3, 2 / 5, 2 / 7, 2 / 9)
    exponent = builder.sitofp(builder.sub(builder.ashr(bits, _all(23, _WHOLES)), _all(127, _WHOLES)), _REALS)
    return builder.fadd(builder.fmul(exponent, _all(0.6931471806)), builder.fmul(ratio, series))


def _paired(builder: Any, low: Any, high: Any) -> Any:
    low, high = (builder.add(builder.bitcast(x, _WHOLES), _all(0x8000, _WHOLES)) for x in (low, high))
    both = builder.or_(builder.lshr(low, _all(16, _WHOLES)), builder.and_(high, _all(-0x10000, _WHOLES)))
    return builder.bitcast(both, _REALS)


class _Bfloat(ir.Type):
    """llvmlite has no name for this type of LLVM's."""

    def _to_string(self) -> str:
        return "bfloat"


_PAIRS = ir.VectorType(_Bfloat(), 2 * LANES)


def _add_pair_products(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    name, kind = "llvm.x86.avx512bf16.dpbf16ps.512", ir.FunctionType(_REALS, [_REALS, _PAIRS, _PAIRS])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, [sums, builder.bitcast(a, _PAIRS), builder.bitcast(b, _PAIRS)])


def _define(instruction: str, *signs: Callable[..., Any]) -> None:
    operation = _operation(_lanes, 2, lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FAST))
    for sign in signs:
        overload(sign)(lambda a, b: (lambda a, b: operation(a, b)) if a == b == _lanes else None)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)

# An index counts through a contiguous array, whatever its shape.
load: Any = _load  # (array, index): the values from there on
repeat: Any = _repeat  # (array, index): that value in every lane
store: Any = _store  # (array, index, lanes)
constant: Any = _constant
maximum = _operation(_lanes, 2, lambda builder, a, b: _call(builder, "maxnum", _REALS, a, b))
exp = _operation(_lanes, 1, _exp)  # as `fast_exp`
log = _operation(_lanes, 1, _log)  # as `fast_log`
paired = _operation(_lanes, 2, _paired)  # two values rounded to bfloat16, in each lane
add_pair_products = _operation(_lanes, 3, _add_pair_products)  # (sums, pairs, pairs), only with AVX-512 BF16
total = _operation(
    types.float32, 1, lambda builder, a: _call(builder, "vector.reduce.fadd", ir.FloatType(), ir.FloatType()(0), a)
)
largest = _operation(types.float32, 1, lambda builder, a: _call(builder, "vector.reduce.fmax", ir.FloatType(), a))


def rounded_up(count: int) -> int:
    return -(-count // LANES) * LANES
