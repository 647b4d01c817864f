"""Writing files so that a reader never sees half of one."""

import hashlib
import json
import os
import re
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError

_PAUSES = (0.05, 0.1, 0.3, 1.0, 0.0)  # seconds after each try
_NAME_KEPT = 50  # characters of a file's name in its temporary one. Each may take 4 bytes, and a name has at most 255.
_UNDECODED = re.compile("[\udc80-\udcff]")  # as Python holds the bytes of a file's name that are not UTF-8
_LARGE, _SETTLED = 2**24, 3  # bytes; seconds, since some disks keep times to two


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name[:_NAME_KEPT]}.{os.getpid()}.{threading.get_ident()}.tmp")
    try:
        yield temporary
        _rename(temporary, path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


def _rename(temporary: Path, path: Path) -> None:
    """Windows refuses while the target is open. A virus scanner or an indexer soon lets go; Excel does not."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            temporary.replace(path)
            return
        time.sleep(pause)
    raise AcrfError(f"{path}: cannot be replaced. Close it if another program has it open, and run the command again.")


def remove_leftovers(folder: Path) -> None:
    """The temporary files of a run that was killed."""
    for depth in range(3):
        for path in folder.glob("*/" * depth + ".*.tmp"):
            if re.fullmatch(r"\..+\.\d+\.\d+\.tmp", path.name):
                path.unlink(missing_ok=True)


def as_unicode(text: str) -> str:
    """Text that may hold a file's name. Bytes of that name which are not UTF-8 are spelt as in a URL: caf%E9."""
    return _UNDECODED.sub(lambda byte: f"%{ord(byte[0]) & 0xFF:02X}", text)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as temporary:
        temporary.write_text(as_unicode(text), encoding="utf-8", newline="\n")


def write_lines(path: Path, lines: Iterable[str]) -> None:
    write_text(path, "".join(f"{line}\n" for line in lines))


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(value, indent=1, ensure_ascii=False)
    write_text(path, text.encode(errors="backslashreplace").decode() + "\n")  # JSON's own escape keeps any path exact


def version_of(path: Path) -> tuple[object, ...]:
    """Differs, with no need to read the file, once it has been changed, replaced or removed."""
    if not path.exists():
        return ()
    status = path.stat()
    return path.absolute(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def digest(path: Path) -> str:
    """A short checksum of a file's content. A large file is read again only if the system says that it has changed."""
    status = path.stat()
    read = _digest if status.st_size > _LARGE and time.time() - status.st_ctime > _SETTLED else _digest.__wrapped__
    return read(path, version_of(path))


@lru_cache(maxsize=16)
def _digest(path: Path, _version: object) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
