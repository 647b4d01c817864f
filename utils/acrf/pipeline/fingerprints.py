"""Telling whether a file or a folder has changed."""

import hashlib
import os
import unicodedata
from pathlib import Path

from acrf.io.files import digest
from acrf.io.paths import files_below


def fingerprint(path: Path) -> str | None:
    """Of a file's content, or of the names, sizes and times of a folder's files. None if it does not exist."""
    if not path.is_dir():
        return digest(path) if path.is_file() else None
    total = hashlib.sha256()
    for file in filter(Path.is_file, files_below(path, with_work=False)):
        status = file.stat()
        total.update(repr((file.relative_to(path).as_posix(), status.st_size, int(status.st_mtime))).encode())
    return total.hexdigest()[:16]


def content_digest(path: Path) -> str | None:
    """Slower, since it reads every file, but the same for a copy made on any system."""
    return _folder_digest(path) if path.is_dir() else fingerprint(path)


def _folder_digest(folder: Path) -> str:
    files = (path for path in files_below(folder, with_work=False) if path.is_file() and os.access(path, os.R_OK))
    named = sorted((unicodedata.normalize("NFC", path.relative_to(folder).as_posix()), digest(path)) for path in files)
    return hashlib.sha256(ascii(named).encode()).hexdigest()[:16]
