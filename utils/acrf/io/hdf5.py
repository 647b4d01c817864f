"""What every HDF5 file of ours shares: a kind, a format version, provenance and checksums."""

import errno
import io
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acrf import limits
from acrf.errors import AcrfError, DamagedFile, remedy_for
from acrf.io.files import replacing, version_of

FORMAT_VERSION = 1
_FILTERS = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_SHUFFLE}
_BAD_ADDRESS = (None, 0, errno.EINVAL, errno.EOVERFLOW)  # what reading a damaged file can cause
_MOST_RATIO = 1100  # of deflate
_MOST_CHECKED = 4096
_checked = set[object]()  # training opens the same archives again and again, and checking is most of the cost

# The settings and inputs of the running stage, stamped on each file that it writes.
provenance: ContextVar[str] = ContextVar("provenance", default="{}")


class _Sink(io.FileIO):
    """Holds a write error back until the file is closed. HDF5 cannot close a file after one, and may crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        end = self.tell() + len(view)
        try:
            while len(view) and not self.failure:
                view = view[super().write(view) :]
        except OSError as error:
            self.failure = error
        self.seek(end)
        return memoryview(data).nbytes

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0


@contextmanager
def creating(path: Path, kind: str) -> Iterator[h5py.File]:
    with replacing(path) as temporary, _Sink(temporary, "w+") as sink:
        try:
            # The 1.10 layout puts checksums on the metadata too.
            with h5py.File(sink, "w", libver=("v110", "v110")) as file:
                file.attrs["format_version"] = FORMAT_VERSION
                set_text(file, "kind", kind)
                set_text(file, "made_by", provenance.get())
                yield file
        finally:
            if sink.failure:
                raise sink.failure from None


def open_file(path: Path, kind: str | None = None) -> h5py.File:
    """Open for reading, once the file has proved to be ours, readable by this release, and self-contained."""
    if not path.is_file():
        problem = "is a folder, not an .h5 file" if path.is_dir() else "no such file"
        raise AcrfError(f"{path}: {problem}. Check the path, or run the stage that makes it.")
    with reporting_damage(path):
        file = _opened(path)
        try:
            _check(file, path, kind)
        except BaseException:
            file.close()
            raise
        return file


def _opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)  # locks fail on some NFS mounts, and no file changes
    except OSError as error:
        if "locking" not in str(error):
            raise
    return h5py.File(path, "r")  # this process has it open with a lock, and HDF5 wants the same for all handles


def _check(file: h5py.File, path: Path, kind: str | None) -> None:
    if "format_version" not in file.attrs or "kind" not in file.attrs:
        raise AcrfError(f"{path}: this HDF5 file was not written by acrf. Check the path.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise AcrfError(f"{path}: has format version {version}, from a newer release. Upgrade acrf.")
    if kind is not None and (found := get_text(file, "kind")) != kind:
        hint = "Use exp/final.h5, which stage 10 writes." if kind == "recogniser" else "Check the path."
        raise AcrfError(f"{path}: holds '{found}' where '{kind}' is needed. {hint}")
    if (state := version_of(path)) not in _checked:
        _check_arrays(file, path)
        if len(_checked) >= _MOST_CHECKED:
            _checked.clear()
        _checked.add(state)


def _check_arrays(file: h5py.File, path: Path) -> None:
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    unpacked = 0
    for name, link in links:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        if isinstance(item, h5py.Group):
            continue
        if not isinstance(item, h5py.Dataset) or item.external or item.is_virtual:
            raise AcrfError(f"{path}: '{name}' points outside the file. Do not use this file.")
        layout = item.id.get_create_plist()
        filters = {layout.get_filter(at)[0] for at in range(layout.get_nfilters())}
        if item.dtype.kind not in "biufS" or filters - _FILTERS:  # another filter would load a plug-in
            raise AcrfError(f"{path}: '{name}' is not a plain array. Do not use this file.")
        unpacked += math.prod(item.shape or ()) * item.dtype.itemsize
    if unpacked > (size := path.stat().st_size) + min(_MOST_RATIO * size, limits.MODEL_BYTES):
        raise AcrfError(f"{path}: would unpack to {unpacked >> 20} MB, which no model needs. Do not use this file.")


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    """What the operating system refuses, and what another program holds, is not damage."""
    try:
        yield
    except (OSError, LookupError, RuntimeError, ValueError, TypeError, AttributeError) as error:
        if isinstance(error, OSError) and error.errno not in _BAD_ADDRESS:
            reason = os.strerror(error.errno or 0)
            raise AcrfError(f"{path}: cannot be read ({reason}). {remedy_for(error)}") from None
        if re.search("already open|unable to lock|locking", str(error)):
            raise AcrfError(f"{path}: is open for writing elsewhere, as in h5py or HDFView. Close it there.") from None
        raise DamagedFile(path, str(error)) from None


def set_text(node: h5py.HLObject, name: str, text: str) -> None:
    node.attrs[name] = np.bytes_(text.encode())  # fixed length: variable-length strings have no checksum


def get_text(node: h5py.HLObject, name: str) -> str:
    return bytes(node.attrs[name]).decode()


def made_by(file: h5py.File) -> dict[str, Any]:
    return json.loads(get_text(file, "made_by"))


def write_array(group: h5py.Group, name: str, array: np.ndarray) -> None:
    if array.size == 0:
        group.create_dataset(name, data=array)
        return
    rows = max(1, min(len(array), 2**20 // array[:1].nbytes))
    compression = "gzip" if array.dtype.kind == "S" or array.ndim == 4 else None  # word lists, tying tables
    group.create_dataset(name, data=array, chunks=(rows, *array.shape[1:]), fletcher32=True, compression=compression)


class CompactWriter:
    """Writes arrays rounded and compressed, and one that it has seen before as a link to the first."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, tuple[int, ...], bytes], h5py.Dataset] = {}

    def __call__(self, group: h5py.Group, name: str, array: np.ndarray) -> None:
        if array.dtype == np.float32:  # to nine bits of mantissa
            array = ((np.ascontiguousarray(array).view(np.uint32) + 0x2000) & 0xFFFFC000).view(np.float32)
        if (key := (array.dtype.str, array.shape, array.tobytes())) in self._seen:
            group[name] = self._seen[key]
        elif array.size:
            options = {"chunks": array.shape, "shuffle": True, "compression": 9, "fletcher32": True}
            self._seen[key] = group.create_dataset(name, data=array, **options)
        else:
            write_array(group, name, array)


def write_strings(group: h5py.Group, name: str, strings: list[str]) -> None:
    write_array(group, name, np.array([string.encode() for string in strings], "S"))


def read_strings(dataset: h5py.Dataset) -> list[str]:
    return [string.decode() for string in dataset[()].tolist()]
