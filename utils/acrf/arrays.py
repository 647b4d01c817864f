"""Array type names, and helpers for ragged data held as one array with offsets."""

import math
import threading
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

# Finite, because kernels are compiled on the promise that they never meet an infinity.
LOG_ZERO = -1e30
_kept, _MOST_KEPT = threading.local(), 2**26  # bytes
_LINE = 64  # bytes


def offsets_of(lengths: Sequence[int] | Ints) -> Ints:
    """Where each row starts, then the total: lengths [2, 3] give [0, 2, 5]."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges `start .. start + length`, concatenated."""
    offsets = offsets_of(lengths)
    return np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])


def reused(name: str, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Like `np.empty`, but in this thread's last array of that name. Fresh pages can cost more than filling them."""
    size, kept = math.prod(shape) * np.dtype(dtype).itemsize, vars(_kept)
    if size > _MOST_KEPT:
        return np.empty(shape, dtype)
    if name not in kept or len(kept[name]) < size:
        kept[name] = np.empty(size, np.uint8)
    return kept[name][:size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...]) -> Floats:
    """float32, from the start of a cache line. A vector that straddles two lines takes twice as long to load."""
    room = np.zeros(math.prod(shape) + _LINE // 4, np.float32)
    return room[-room.ctypes.data % _LINE // 4 :][: math.prod(shape)].reshape(shape)


def is_all(indices: Ints, size: int) -> bool:
    """Whether indexing by these would change nothing."""
    return len(indices) == size and bool((indices == np.arange(size)).all())


def run_starts(*columns: Ints) -> Ints:
    """Indices of the rows that differ from the row before."""
    changed = np.zeros(len(columns[0]), bool)
    changed[:1] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def runs_of(marked: Bools) -> Ints:
    """(runs, 2): where each run of true values starts and stops."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


class Summable:
    """Statistics held in a dataclass, which add field by field."""

    def __add__(self: Any, other: Any) -> Any:
        return type(self)(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


def all_finite(value: Any) -> bool:
    """Whether a model or its statistics, however nested, are free of NaN and infinity."""
    if is_dataclass(value):
        return all(all_finite(getattr(value, field.name)) for field in fields(value))
    if isinstance(value, dict | list):
        items = list(value.values()) if isinstance(value, dict) else value
        return not items or isinstance(items[0], str) or all(map(all_finite, items))
    floating = isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind == "f")
    return not floating or bool(np.isfinite(value).all())
