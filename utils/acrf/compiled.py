"""How hot loops are compiled, and a maximum, an exponential and a logarithm that vectorise."""

import hashlib
import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, ModuleType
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
_SIGNS_OF_COMPILED_CODE = (b"@kernel", b"@inlined", b"import numba", b"from numba")
_compiling = threading.RLock()  # taken before any lock file, so that two threads cannot wait for each other


class _Announcer(event.Listener):
    """Says once why there is a wait. numba tells it only of what the cache lacks."""

    said = False

    def on_start(self, started: event.Event) -> None:
        if not self.said and cache_key() in started.data["dispatcher"].py_func.__qualname__:
            self.said = True
            logging.getLogger("acrf.compiled").info("compiling for this computer, which a command does only once")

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
    with suppress(AttributeError):  # a numba that is built otherwise, or is switched off, goes without all this
        dispatcher._cache._index_key = partial(_with_constants, dispatcher._cache._index_key, dispatcher)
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
    """The part of the cache's key that all kernels share: our version, and every file that has compiled code.

    numba notices a change only in a kernel's own file, and not in those of the kernels that it calls.
    """
    package = Path(__file__).parent
    key = hashlib.sha256(__version__.encode())
    for path in _modules_of(package):
        source = path.read_bytes()
        if any(sign in source for sign in _SIGNS_OF_COMPILED_CODE):
            key.update(path.relative_to(package).as_posix().encode() + source)
    return key.hexdigest()[:8]


def _modules_of(package: Path) -> Iterator[Path]:
    """The source files of a package and of its sub-packages, however deep."""
    yield from sorted(package.glob("*.py"))
    for marker in sorted(package.glob("*/__init__.py")):
        yield from _modules_of(marker.parent)


def _with_constants(index_key: Callable[..., Any], dispatcher: Any, signature: Any, codegen: Any) -> Any:
    """numba's key for one signature of a kernel, with a digest of the constants that are compiled into it.

    They may come from any file. This runs when the kernel is first called, by when they are all defined.
    """
    argument_types = getattr(signature, "args", signature)
    constants = _constants_reached([dispatcher, *_named_tuples(argument_types)])
    return index_key(signature, codegen), hashlib.sha256("\n".join(constants).encode()).hexdigest()


def _named_tuples(numba_types: Iterable[Any]) -> Iterator[type]:
    """The classes of the named tuples among these types, and of those inside them."""
    for numba_type in numba_types:
        if isinstance(numba_type, numba.types.NamedTuple | numba.types.NamedUniTuple):
            yield numba_type.instance_class
        yield from _named_tuples(getattr(numba_type, "types", ()))  # those of a tuple's items


def _constants_reached(roots: Iterable[Any]) -> list[str]:
    """A line for each constant that these kernels and named tuples lead to, through any number of calls."""
    lines = set()
    seen = set()
    pending = [("", root) for root in roots]
    while pending:
        name, value = pending.pop()
        if (text := _constant_as_text(value)) is not None:
            lines.add(f"{name} = {text}")
        elif id(value) not in seen:
            seen.add(id(value))
            if _is_kernel(value):
                pending += _values_read(value.py_func)
            elif isinstance(value, type) and hasattr(value, "_fields"):
                # Kernels find a field by its position. And an argument's class may choose the kernel that is called,
                # as with `score_at`, so the kernels that are defined beside it count too.
                lines.add(f"{value.__qualname__}{value._fields}")
                neighbours = getattr(sys.modules.get(value.__module__), "__dict__", {})
                pending += [("", neighbour) for neighbour in neighbours.values() if _is_kernel(neighbour)]
    return sorted(lines)


def _is_kernel(value: Any) -> bool:
    return isinstance(value, numba.core.dispatcher.Dispatcher)


def _values_read(function: Any) -> list[tuple[str, Any]]:
    """What a function may read besides its arguments: globals, modules' attributes, its closure and its defaults."""
    names = _names_in(function.__code__)
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    values = [(str(number), value) for number, value in enumerate(closure + (function.__defaults__ or ()))]
    namespaces = [function.__globals__]
    for namespace in namespaces:  # which grows as modules are met
        for name in names & namespace.keys():
            value = namespace[name]
            if not isinstance(value, ModuleType):
                values.append((f"{namespace.get('__name__')}.{name}", value))
            elif not any(vars(value) is known for known in namespaces):
                namespaces.append(vars(value))
    return [(f"{function.__name__}: {name}", value) for name, value in values]


def _names_in(code: CodeType) -> set[str]:
    """The globals and attributes that a function and its inner functions name."""
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _constant_as_text(value: Any) -> str | None:
    """A value that numba would freeze, written alike in every process. None for anything else."""
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        return repr(value)
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return str([_constant_as_text(item) for item in value])
    if isinstance(value, type) and issubclass(value, np.generic):
        return value.__name__
    return None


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
