"""Matrix products for training, in bfloat16 where the processor does those much faster than in float32.

Factors are rounded to eight bits of precision, which stochastic gradients do not notice, and sums are kept in float32.
One instruction multiplies sixteen pairs of values, so both factors are first packed with neighbours along the summed
axis side by side, in arrays that are float32 only in name. Each element is summed in the same order whatever the
shapes, so the result does not depend on how rows are shared out among threads.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding

from acrf import lanes
from acrf.arrays import Floats
from acrf.compiled import inlined, kernel, kernel_in_place
from acrf.lanes import LANES, add_pair_products, load, repeat

Product = Callable[[Floats, Floats], Floats]
_ROWS, _PANEL = 8, 2 * LANES  # of a tile of the result, which stays in sixteen registers
_CACHED = 2**16  # pairs of the right factor that are gone through for every tile of rows
_FIRST_LLVM = (16,)  # that has the instruction with the types that `lanes` gives it
_HALF = 0x8000  # of the last bit that is kept


@cache
def has_fast_bfloat16() -> bool:
    """Intel's processors have the instruction too, but at half the rate, so it gains nothing there."""
    config: Any = numba.config
    if config.CPU_NAME or config.CPU_FEATURES is not None or config.DISABLE_JIT or not config.ENABLE_AVX:
        return False
    if binding.llvm_version_info < _FIRST_LLVM:
        return False
    return binding.get_host_cpu_name().startswith("znver") and binding.get_host_cpu_features().get("avx512bf16", False)


def rounded_product(left: Floats, right: Floats) -> Floats:
    """`left @ right` for two matrices, to about three digits."""
    is_single = left.dtype == right.dtype == np.float32
    if not (is_single and len(left) and min(right.shape) >= _PANEL and has_fast_bfloat16()):
        return left @ right
    return _product(*_contiguous(left), *_contiguous(right))


def _contiguous(matrix: Floats) -> tuple[Floats, bool]:
    """The matrix, or its transpose if that needs no copy; and whether it is the transpose."""
    if matrix.flags.f_contiguous:
        return matrix.T, True
    return np.ascontiguousarray(matrix), False


@kernel
def _product(left: Floats, is_left_transposed: bool, right: Floats, is_right_transposed: bool) -> Floats:
    packed_right = _rows_as_panels(_in_rows(right, _PANEL)) if is_right_transposed else _in_panels(right)
    rows = left.shape[1] if is_left_transposed else len(left)
    result = np.empty((rows, len(right) if is_right_transposed else right.shape[1]), np.float32)
    spare = np.empty((_ROWS, _PANEL), np.float32)
    if is_left_transposed:
        _multiply(_in_panels(left).ravel(), 1, _PANEL, packed_right, result, spare)
    else:
        _multiply(_in_rows(left, _ROWS).ravel(), packed_right.shape[1], 1, packed_right, result, spare)
    return result


@kernel
def _in_rows(matrix: Floats, multiple: int) -> Floats:
    """(rows, pairs), with zeros to make a `multiple` of rows."""
    rows, columns = matrix.shape
    packed = np.empty((rows + -rows % multiple, (columns + 1) // 2), np.float32)
    bits, halves = matrix.view(np.uint32), packed.view(np.uint16)
    for row in range(rows):
        halves[row, -1] = 0
        for i in range(columns):
            halves[row, i] = np.uint32(bits[row, i] + np.uint32(_HALF)) >> np.uint32(16)
    packed[rows:] = 0
    return packed


@kernel
def _rows_as_panels(packed: Floats) -> Floats:
    panels = np.empty((len(packed) // _PANEL, packed.shape[1], _PANEL), np.float32)
    for panel in range(len(panels)):
        for pair in range(packed.shape[1]):
            for column in range(_PANEL):
                panels[panel, pair, column] = packed[panel * _PANEL + column, pair]
    return panels


@kernel
def _in_panels(matrix: Floats) -> Floats:
    """(panels, pairs of rows, a panel's columns), with zeros beyond the matrix."""
    rows, columns = matrix.shape
    whole, pairs = columns // _PANEL, (rows + 1) // 2
    packed = np.empty((-(-columns // _PANEL), pairs, _PANEL), np.float32)
    for pair in range(rows // 2):
        for column in range(0, whole * _PANEL, LANES):
            at = 2 * pair * columns + column
            paired = lanes.paired(load(matrix, at), load(matrix, at + columns))
            lanes.store(packed, (column // _PANEL * pairs + pair) * _PANEL + column % _PANEL, paired)
    packed[whole:] = 0
    bits, halves = matrix.view(np.uint32), packed.view(np.uint16)
    for row in range(2 * pairs):  # the last panel if it is not full, and the last pair if it has one row
        for column in range(0 if row // 2 == rows // 2 else whole * _PANEL, columns):
            half = (bits[row, column] + _HALF) >> 16 if row < rows else 0
            halves[column // _PANEL, row // 2, 2 * (column % _PANEL) + row % 2] = half
    return packed


@kernel_in_place
def _multiply(left: Floats, row_step: int, pair_step: int, right: Floats, result: Floats, spare: Floats) -> None:
    """`left` is in rows if its `pair_step` is 1, and else in panels. A tile that juts out is made in `spare`."""
    panels, pairs, _ = right.shape
    rows, columns = result.shape
    at_a_time = max(_CACHED // (pairs * _PANEL), 1)
    for first in range(0, panels, at_a_time):
        for row in range(0, rows, _ROWS):
            start = row * pairs if pair_step == 1 else row // _PANEL * pairs * _PANEL + row % _PANEL
            for panel in range(first, min(first + at_a_time, panels)):
                column = panel * _PANEL
                if row + _ROWS <= rows and column + _PANEL <= columns:
                    _tile(left[start:], row_step, pair_step, right[panel], result, row * columns + column)
                    continue
                _tile(left[start:], row_step, pair_step, right[panel], spare, 0)
                for i in range(min(_ROWS, rows - row)):
                    for j in range(min(_PANEL, columns - column)):
                        result[row + i, column + j] = spare[i, j]


@kernel_in_place
def _tile(left: Floats, row_step: int, pair_step: int, panel: Floats, result: Floats, at: int) -> None:
    """The sums are written out one by one, since only then do they stay in registers."""
    zero = lanes.constant(np.float32(0))
    sums0 = sums1 = sums2 = sums3 = sums4 = sums5 = sums6 = sums7 = (zero, zero)
    for pair in range(len(panel)):
        columns = load(panel, pair * _PANEL), load(panel, pair * _PANEL + LANES)
        first = pair * pair_step
        sums0 = _added(sums0, repeat(left, first), columns)
        sums1 = _added(sums1, repeat(left, first + row_step), columns)
        sums2 = _added(sums2, repeat(left, first + 2 * row_step), columns)
        sums3 = _added(sums3, repeat(left, first + 3 * row_step), columns)
        sums4 = _added(sums4, repeat(left, first + 4 * row_step), columns)
        sums5 = _added(sums5, repeat(left, first + 5 * row_step), columns)
        sums6 = _added(sums6, repeat(left, first + 6 * row_step), columns)
        sums7 = _added(sums7, repeat(left, first + 7 * row_step), columns)
    for row, (first_half, second_half) in enumerate((sums0, sums1, sums2, sums3, sums4, sums5, sums6, sums7)):
        lanes.store(result, at + row * result.shape[1], first_half)
        lanes.store(result, at + row * result.shape[1] + LANES, second_half)


@inlined
def _added(sums: Any, pair: Any, columns: Any) -> Any:
    return add_pair_products(sums[0], pair, columns[0]), add_pair_products(sums[1], pair, columns[1])
