"""Writing where the user may have files of their own, or may have corrected ours."""

import shutil
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from itertools import count
from pathlib import Path
from urllib.parse import quote, unquote

from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.files import as_unicode, digest, write_text

CHECKED = "checked"  # within a folder of results: what the user has checked, as a corpus


class Ledger:
    """`.acrf-files`: a line for each file that acrf wrote, with a checksum of what it wrote. It only grows.

    Names are relative to `root`, which by default is the folder itself. Release 0.1 listed names without checksums.
    """

    def __init__(self, folder: Path, root: Path | None = None) -> None:
        self._folder, self._root, self._list = folder, root or folder, folder / ".acrf-files"
        self._digests: dict[str, set[str]] = defaultdict(set)
        for line in self._list.read_text("ascii", "replace").splitlines() if self._list.exists() else ():
            name, _, checksum = line.partition(" ")
            self._digests[unquote(name, errors="surrogateescape")].add(checksum)

    @property
    def names(self) -> list[str]:
        return list(filter(None, self._digests))

    def lists(self, name: str) -> bool:
        return name in self._digests

    def has_changed(self, name: str) -> bool:
        """Whether the file holds anything but what acrf is known to have written."""
        path = self._root / name
        return path.is_file() and path.stat().st_size > 0 and digest(path) not in self._digests.get(name, ())

    def note(self, name: str) -> None:
        """From now on the file is ours, as it stands."""
        checksum = digest(self._root / name) if (self._root / name).is_file() else ""
        if checksum not in self._digests[name]:
            self._digests[name].add(checksum)
            with self._list.open("a", encoding="ascii") as file:
                file.write(f"{quote(name, errors='surrogateescape')} {checksum}\n")

    @cached_property
    def _copies(self) -> Path:
        return next(path for number in count(1) if not (path := self._folder / "edited" / str(number)).exists())

    def keep_copy(self, name: str) -> Path:
        copy = self._copies / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(self._root / name, copy)
        return copy


def as_written(paths: Iterable[Path]) -> set[Path]:
    """Those files that acrf wrote, and that nobody has changed since."""
    ledger_of = cache(Ledger)
    listed = (path for path in paths if ledger_of(path.parent).lists(path.name))
    return {path for path in listed if not ledger_of(path.parent).has_changed(path.name)}


class OutputFolder:
    """Never replaces a file that acrf did not write, and keeps a copy of one that has changed since it did."""

    def __init__(self, path: Path, names: Iterable[str] = ()) -> None:
        """Checks all the `names` that will be written before any work is done."""
        self.path, self.ledger = path, Ledger(path)
        for name in names:
            self._refuse_if_theirs(name)
        path.mkdir(parents=True, exist_ok=True)

    def _refuse_if_theirs(self, name: str) -> None:
        if (self.path / name).is_dir() or (not self.ledger.lists(name) and self.ledger.has_changed(name)):
            raise AcrfError(
                f"{self.path / name}: exists, and acrf did not write it. Move it, or choose another folder."
            )

    @contextmanager
    def writing(self, *names: str) -> Iterator[list[Path]]:
        """The paths of files that the block may replace or remove."""
        for name in names:
            self._refuse_if_theirs(name)
            if self.ledger.has_changed(name):
                copy = self.ledger.keep_copy(name)
                message = f"{self.path / name}: is not as acrf wrote it, and is replaced. Your version is now {copy}"
                warnings.warn(message, AcrfWarning, stacklevel=3)
            if not self.ledger.lists(name):
                self.ledger.note(name)
        yield [self.path / name for name in names]
        for name in names:
            self.ledger.note(name)

    def write(self, name: str, text: str) -> Path:
        path = self.path / name
        if self.ledger.lists(name) and path.is_file() and path.read_bytes() == as_unicode(text).encode():
            self.ledger.note(name)
            return path
        with self.writing(name):
            write_text(path, text)
        return path

    def name_stale(self, names: Iterable[str]) -> None:
        """Warn of those that an earlier run wrote and this one has not."""
        if stale := [name for name in names if self.ledger.lists(name) and (self.path / name).exists()]:
            message = f"{self.path}: stale, from an earlier run, and left as they were: {name_some(stale, 20)}"
            warnings.warn(message, AcrfWarning, stacklevel=2)
