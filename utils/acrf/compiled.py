"""How hot loops are compiled, and a maximum, an exponential and a logarithm that vectorise."""

import hashlib
import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core import event
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from acrf.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])
_LOADS_LIGHTLY = [(0, 68)]  # the versions of numba with which that is tested
_compiling = threading.RLock()  # taken before any lock file, so that two threads cannot wait for each other


class _Announcer(event.Listener):
    """Says once why there is a wait. numba tells it only of what the cache lacks."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and cache_key() in started.data["dispatcher"].py_func.__qualname__:
            self.said = True
            logging.getLogger("acrf.compiled").info("compiling for this computer; later runs will not have to")

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def kernel(function: Function) -> Function:
    """Compile with numba on first use, release the GIL, and cache the machine code."""
    return _compiled(function, _nrt=True)


def kernel_in_place(function: Function) -> Function:
    """A kernel that makes no array and returns none. It counts no references, which can cost more than the work."""
    return _compiled(function, _nrt=False)


def kernel_as_written(function: Function) -> Function:
    """A kernel whose arithmetic is not rearranged, for loops that write to arrays of under 256 bytes.

    Such a loop runs vectorised or not by how near its arrays happen to lie, and the two must round alike.
    """
    return _compiled(function, _nrt=True, fastmath={"nnan", "ninf", "nsz"})


inlined: Any = numba.njit(inline="always", fastmath=True)  # for a small part of kernels


def _compiled(function: Function, **options: Any) -> Function:
    options.setdefault("fastmath", True)
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    function.__qualname__ += f"_{cache_key()}"  # numba names its cache files after this
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package nor the user's cache directory is writable
        return numba.njit(**options)(function)
    with suppress(AttributeError):  # a numba that is built otherwise, or is switched off, goes without the lock
        lock = Path(dispatcher.stats.cache_path) / f"{function.__module__}.{function.__name__}.lock"
        dispatcher.compile = _one_process_at_a_time(dispatcher.compile, lock)
        if numba.version_info[:2] in _LOADS_LIGHTLY:
            dispatcher._cache.load_overload = partial(_load_lightly, dispatcher._cache)
    return dispatcher


def _load_lightly(kept: Any, signature: Any, context: Any) -> Any:
    """numba would first import all that it needs for compiling, which is a quarter of a short command's time."""
    rtsys.initialize(context)
    with kept._guard_against_spurious_io_errors():
        return kept._load_overload(signature, context)


@cache
def cache_key() -> str:
    """Changes with our version and with any kernel. numba notices neither, unless the kernel's own file changes."""
    package, key = Path(__file__).parent, hashlib.sha256(__version__.encode())
    for path in sorted([*package.glob("*.py"), *package.glob("*/*.py")]):
        if b"@kernel" in (source := path.read_bytes()) or path.name in ("arrays.py", "lanes.py"):
            key.update(source)
    return key.hexdigest()[:8]


def _one_process_at_a_time(compile_or_load: Callable[..., Any], lock: Path) -> Callable[..., Any]:
    """Processes that fill a cold cache together can corrupt it. The second now waits, then loads."""

    def locked(*arguments: Any) -> Any:
        from filelock import FileLock

        with _compiling, ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # a file system without locks
                held.enter_context(FileLock(lock))
            return compile_or_load(*arguments)

    return locked


@intrinsic
def _larger(_typing: Any, kind: Any, _other: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        real = values[0].type
        maximum = builder.module.declare_intrinsic("llvm.maxnum", [real], ir.FunctionType(real, [real, real]))
        return builder.call(maximum, values, fastmath=("fast",))

    return kind(kind, kind), generate


# For `x[i] = larger(x[i], y)`. With `max`, that compiles to a masked store, which is several times slower on some CPUs.
# Both must be floats of one type: nothing is converted.
larger: Any = _larger


@inlined
def fast_exp(x: Any) -> Any:
    """exp(x) in float32 for x < 88, to five digits, and never below exp(-60).

    libm's exp stops a loop from vectorising. The floor keeps products clear of slow denormals.
    """
    power = max(np.float32(x), np.float32(-60.0)) * np.float32(1.442695041)
    whole = np.floor(power + np.float32(0.5))
    rest = (power - whole) * np.float32(0.6931471806)
    series = np.float32(1 / 24) + rest * np.float32(1 / 120)
    series = np.float32(0.5) + rest * (np.float32(1 / 6) + rest * series)
    series = np.float32(1.0) + rest * (np.float32(1.0) + rest * series)
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@inlined
def fast_log(x: Any) -> Any:
    """log(x) in float32 for a normal x > 0, to five decimals."""
    bits = np.float32(x).view(np.int32)
    mantissa = np.int32(bits & 0x007FFFFF | 0x3F800000).view(np.float32)
    ratio = (mantissa - np.float32(1.0)) / (mantissa + np.float32(1.0))
    square = ratio * ratio
    series = np.float32(2 / 5) + square * (np.float32(2 / 7) + square * np.float32(2 / 9))
    series = np.float32(2.0) + square * (np.float32(2 / 3) + square * series)
    return np.float32(np.int32((bits >> 23) - 127)) * np.float32(0.6931471806) + ratio * series
