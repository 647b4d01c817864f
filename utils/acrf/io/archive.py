"""Archives: named arrays for each utterance, held as one concatenated dataset a name, with offsets."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from acrf.arrays import offsets_of
from acrf.errors import AcrfError
from acrf.io import hdf5

Entry = dict[str, np.ndarray]
MOST_OPEN = 64
_CHUNK_BYTES = 2**16
_BUFFER_BYTES = 2**23


class Archive(Mapping[str, Entry]):
    """A read-only mapping from utterance id to that utterance's arrays, read from disk on demand."""

    def __init__(self, path: str | Path, kind: str | None = None) -> None:
        self.path = Path(path)
        self._file = hdf5.open_file(self.path, kind)
        with hdf5.reporting_damage(self.path):
            self.kind = hdf5.get_text(self._file, "kind")
            if "ids" not in self._file:
                self.close()
                raise AcrfError(f"{path}: holds '{self.kind}', not utterances. See it with acrf inspect.")
            self._index = {key: row for row, key in enumerate(hdf5.read_strings(self._file["ids"]))}
            groups = {name: node for name, node in self._file.items() if name != "ids"}
            self._data = {name: group["data"] for name, group in groups.items()}
            self._offsets = {name: group["offsets"][()] for name, group in groups.items()}

    def __getitem__(self, key: str) -> Entry:
        return self.some_of(key, self._offsets)

    def some_of(self, key: str, names: Iterable[str]) -> Entry:
        row, at = self._index[key], self._offsets
        with hdf5.reporting_damage(self.path):
            return {name: self._data[name][at[name][row] : at[name][row + 1]] for name in names}

    def __contains__(self, key: object) -> bool:
        return key in self._index

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)

    def lengths(self, name: str) -> dict[str, int]:
        """The number of rows of one array in each utterance, without reading it."""
        return dict(zip(self._index, np.diff(self._offsets[name]).tolist())) if self._index else {}

    def close(self) -> None:
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ArchiveWriter:
    def __init__(self, file: h5py.File) -> None:
        self._file = file
        self._ids: list[str] = []
        self._lengths: dict[str, list[int]] = {}
        self._waiting: dict[str, list[np.ndarray]] = {}
        self._waiting_bytes = 0

    def add(self, key: str, /, **arrays: Any) -> None:
        """Append an utterance. Each must bring the same names."""
        self._ids.append(key)
        for name, array in arrays.items():
            array = np.asarray(array)
            self._lengths.setdefault(name, []).append(len(array))
            self._waiting.setdefault(name, []).append(array)
            self._waiting_bytes += array.nbytes
        if self._waiting_bytes > _BUFFER_BYTES:
            self._flush()

    def _flush(self) -> None:
        for name, arrays in self._waiting.items():
            block = np.concatenate(arrays)
            row = block.shape[1:]
            if name not in self._file:
                chunk = (max(1, _CHUNK_BYTES // (block.itemsize * int(np.prod(row)))), *row)
                self._file.create_dataset(
                    f"{name}/data", (0, *row), block.dtype, maxshape=(None, *row), chunks=chunk, fletcher32=True
                )
            data = self._file[name]["data"]
            start = len(data)
            data.resize(start + len(block), axis=0)
            data[start:] = block
        self._waiting, self._waiting_bytes = {}, 0

    def finish(self) -> None:
        self._flush()
        hdf5.write_strings(self._file, "ids", self._ids)
        for name, lengths in self._lengths.items():
            hdf5.write_array(self._file[name], "offsets", offsets_of(lengths))


@contextmanager
def writing_archive(path: Path, kind: str) -> Iterator[ArchiveWriter]:
    with hdf5.creating(path, kind) as file:
        writer = ArchiveWriter(file)
        yield writer
        writer.finish()


class OpenArchives:
    """For reading many archives in any order. Only so many are open at once: macOS allows a process 256 files."""

    def __init__(self, most: int = MOST_OPEN) -> None:
        self._most, self._open = most, dict[Path, Archive]()

    def get(self, path: Path, kind: str) -> Archive:
        archive = self._open.pop(path) if path in self._open else Archive(path, kind)
        if len(self._open) >= self._most:
            self._open.pop(next(iter(self._open))).close()
        self._open[path] = archive
        return archive

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
