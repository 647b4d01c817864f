"""An output folder that may also hold the user's own files."""

from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from acrf.errors import AcrfError
from acrf.io.text import read_lines


class OutputFolder:
    """Keeps a list of the files that acrf wrote there, and replaces no others."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        """Checks all the `names` that will be written before any work is done."""
        self.path, self._list = path, path / ".acrf-files"
        self._ours = {line for _, line in read_lines(self._list)} if self._list.exists() else set()
        for name in names:
            if (path / name).exists() and not self._is_ours(name):
                raise AcrfError(f"{path / name}: exists, and acrf did not write it. Move it, or choose another folder.")
        path.mkdir(parents=True, exist_ok=True)

    def _is_ours(self, name: str) -> bool:
        return quote(name) in self._ours

    def claim(self, name: str) -> Path:
        if not self._is_ours(name):
            with self._list.open("a", encoding="utf-8") as file:
                file.write(quote(name) + "\n")
        return self.path / name
