"""What every HDF5 file of ours shares: a kind, a format version, provenance and checksums."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from acrf.errors import AcrfError
from acrf.io.files import replacing

FORMAT_VERSION = 1

# The settings and inputs of the running stage, stamped on each file that it writes.
provenance: ContextVar[str] = ContextVar("provenance", default="{}")


@contextmanager
def creating(path: Path, kind: str) -> Iterator[h5py.File]:
    # No HDF5 locks: they fail on some NFS mounts, and each file has one writer.
    # The 1.10 layout puts checksums on the metadata too.
    with (
        replacing(path) as temporary,
        h5py.File(temporary, "w", libver=("v110", "v110"), locking=False) as file,
    ):
        file.attrs["format_version"] = FORMAT_VERSION
        set_text(file, "kind", kind)
        set_text(file, "made_by", provenance.get())
        yield file


def open_file(path: Path, kind: str | None = None) -> h5py.File:
    """Open for reading, once the file has proved to be ours, readable by this release, and self-contained."""
    if not path.is_file():
        problem = "is a folder, not an .h5 file" if path.is_dir() else "no such file"
        raise AcrfError(f"{path}: {problem}. Check the path, or run the stage that makes it.")
    with reporting_damage(path):
        file = h5py.File(path, "r", locking=False)
        try:
            _check(file, path, kind)
        except BaseException:
            file.close()
            raise
        return file


def _check(file: h5py.File, path: Path, kind: str | None) -> None:
    if "format_version" not in file.attrs or "kind" not in file.attrs:
        raise AcrfError(f"{path}: this HDF5 file was not written by acrf. Check the path.")
    if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
        raise AcrfError(f"{path}: has format version {version}, from a newer release. Upgrade acrf.")
    if kind is not None and (found := get_text(file, "kind")) != kind:
        hint = "Use exp/final.h5, which stage 10 writes." if kind == "recogniser" else "Check the path."
        raise AcrfError(f"{path}: holds '{found}' where '{kind}' is needed. {hint}")
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        item = file[name] if isinstance(link, h5py.HardLink) else None
        if item is None or (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            raise AcrfError(f"{path}: '{name}' points outside the file. Do not use this file.")


@contextmanager
def reporting_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise AcrfError(
            f"{path}: is damaged, or is not an acrf file ({error}). "
            "Copy it again, or rerun the stage that made it with --stage."
        ) from None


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


def write_strings(group: h5py.Group, name: str, strings: list[str]) -> None:
    write_array(group, name, np.array([string.encode() for string in strings], "S"))


def read_strings(dataset: h5py.Dataset) -> list[str]:
    return [string.decode() for string in dataset[()].tolist()]
