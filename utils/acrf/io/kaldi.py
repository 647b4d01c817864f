"""Kaldi's ark and scp tables of matrices and vectors: binary, compressed or text."""

import gzip
import math
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from acrf import old_names
from acrf.errors import AcrfError
from acrf.io.files import replacing, write_lines
from acrf.io.paths import on_disk
from acrf.io.text import read_lines

_BINARY = b"\0B"
_SIZED_INT = np.dtype([("size", "u1"), ("value", "<i4")])  # Kaldi puts an integer's size before it
_PLAIN = {b"FM": ("<f4", 2), b"DM": ("<f8", 2), b"FV": ("<f4", 1), b"DV": ("<f8", 1)}  # type and axes
_SCP_LINE = re.compile(r"(\S+)\s+([^|]+?)(?::(\d{1,15}))?(?:\[(\d{1,9}:\d{1,9}|:)(?:,(\d{1,9}:\d{1,9}|:))?\])?")
_LONGEST_TOKEN = 1000


def write_ark(ark: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> int:
    """Float32 matrices or int32 vectors, with an scp file beside them. Returns how many."""
    lines = []
    with replacing(ark) as temporary, temporary.open("wb") as file:
        for key, array in arrays:
            file.write(f"{key} ".encode())
            lines.append(f"{key} {ark.absolute()}:{file.tell()}")
            if array.ndim == 1:
                file.write(_BINARY + _sized([len(array), *array.tolist()]))
            else:
                file.write(_BINARY + b"FM " + _sized(array.shape) + array.astype("<f4").tobytes())
    write_lines(ark.with_suffix(".scp"), sorted(lines))
    return len(lines)


def _sized(values: Iterable[int]) -> bytes:
    return np.array([(4, value) for value in values], _SIZED_INT).tobytes()


def read_arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """From an ark, which may be gzipped, or from an scp. Commands in an scp are refused."""
    if path.suffix != ".scp":
        with _open(path, str(path)) as file:
            while key := _read_key(file, path):
                yield key, _read_array(file, f"{path}: entry '{key[:40]}'")
        return
    for number, line in read_lines(path):
        if not (match := _SCP_LINE.fullmatch(line)):
            raise AcrfError(f"{path}:{number}: expected `id file.ark:offset`. Copy the data to a plain ark first.")
        key, name, offset, *ranges = match.groups()
        with _open(on_disk(path.parent / name) or on_disk(Path(name)) or Path(name), f"{path}:{number}") as file:
            array = _read_array(file, f"{path}:{number}", int(offset or 0))
        yield key, array[tuple(map(_inclusive, ranges[: array.ndim]))]


def _inclusive(text: str | None) -> slice:
    first, _, last = (text or ":").partition(":")
    return slice(int(first), int(last) + 1) if first else slice(None)


def _open(path: Path, place: str) -> Any:
    if not path.is_file():
        raise AcrfError(f"{place}: there is no file {path}. Check the path.")
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb")


def _read_key(file: BinaryIO, path: Path) -> str:
    try:
        return _token(file).decode()
    except (ValueError, OSError, EOFError, zlib.error):
        raise AcrfError(f"{path}: is not a Kaldi ark file. Check the path.") from None


def _token(file: BinaryIO) -> bytes:
    """Up to and including the blank after it. Empty at the end of the file."""
    token = b""
    while (byte := file.read(1)) and not (token and byte.isspace()):
        token += byte.strip()
        if byte == b"\0" or len(token) > _LONGEST_TOKEN:
            raise ValueError
    if token and not byte:
        raise ValueError
    return token


def _read_array(file: BinaryIO, place: str, offset: int | None = None) -> np.ndarray:
    position = file.tell() if offset is None else offset
    try:
        file.seek(position)
        if (first := file.read(1)) != _BINARY[:1]:
            return _read_text(first if first == b"\n" else first + file.readline(), file)
        if file.read(1) != _BINARY[1:]:
            raise ValueError
        if (first := file.read(1)) == b"\4":
            return _integers(file, int(_values(file, "<i4", 1)[0]))
        if (kind := first + _token(file)) in _PLAIN:
            return _values(file, _PLAIN[kind][0], *_integers(file, _PLAIN[kind][1]).tolist())
        return _decompressed(file, kind)
    except (ValueError, OSError, EOFError, OverflowError, MemoryError, struct.error, zlib.error):
        raise AcrfError(f"{place}: no Kaldi matrix or vector at byte {position}. The file may be cut short.") from None


def _values(file: BinaryIO, dtype: Any, *shape: int) -> np.ndarray:
    if min(shape) < 0:
        raise ValueError
    return np.frombuffer(file.read(math.prod(shape) * np.dtype(dtype).itemsize), dtype).reshape(shape)


def _integers(file: BinaryIO, count: int) -> np.ndarray:
    sized = _values(file, _SIZED_INT, count)
    if (sized["size"] != 4).any():
        raise ValueError
    return sized["value"]


def _decompressed(file: BinaryIO, kind: bytes) -> np.ndarray:
    """CM2 and CM3 are even steps over one range. CM has a byte a value, between each column's four quantiles."""
    low, span, rows, columns = struct.unpack("<ffii", file.read(16))
    if kind in (b"CM2", b"CM3"):
        steps = _values(file, "<u2" if kind == b"CM2" else "u1", rows, columns)
        return (low + span / np.iinfo(steps.dtype).max * steps).astype(np.float32)
    if kind != b"CM":
        raise ValueError
    quantiles, steps = low + span / 65535 * _values(file, "<u2", columns, 4), _values(file, "u1", columns, rows)
    values = [np.interp(column, [0, 64, 192, 255], levels) for column, levels in zip(steps, quantiles)]
    return np.array(values, np.float32).reshape(columns, rows).T


def _read_text(line: bytes, file: BinaryIO) -> np.ndarray:
    """Integers stand bare on one line, a vector is `[ ... ]` on one line, and a matrix has a line a row."""
    if not line:
        raise ValueError
    if not line.lstrip().startswith(b"["):
        return np.array([int(value) for value in line.split()], np.int32)
    lines = [line.lstrip()[1:]]
    while b"]" not in lines[-1]:
        lines.append(file.readline())
        if not lines[-1]:
            raise ValueError
    rows = [[float(value) for value in values] for line in lines if (values := line.replace(b"]", b" ").split())]
    return np.array(rows[0] if len(lines) == 1 and rows else rows or np.zeros((0, 0)), np.float32)


old_names.forward(__name__)
