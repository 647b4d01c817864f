"""The exception and the warning that users are meant to see."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path


class AcrfError(Exception):
    """A problem that the user can fix. The message names the place and the remedy."""


class AcrfWarning(UserWarning):
    """Work went on, but the user should know how."""


class DamagedFile(AcrfError):
    """One of our own files fails its checks."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return f"{self.path}: is damaged, or is not an acrf file ({self.reason}). Copy it again, or train it again."


def remedy_for(error: OSError) -> str:
    """What the user can do when the operating system refuses."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return "Free some disk space and run the same command again."
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return "Raise the limit, as with ulimit -n 1024, and run the same command again."
    return "Check the path and its permissions, and close the file if another program has it open."


def name_some(names: Iterable[str], most: int = 5) -> str:
    """`a, b, c and 7 more`, for messages."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def first_few(problems: Sequence[str]) -> str:
    """Each on a line of its own, to follow a message."""
    return "".join(f"\n  {problem}" for problem in problems[:5])


@contextmanager
def needing(package: str, extra: str) -> Iterator[None]:
    """For imports of a package that only an optional extra installs."""
    try:
        yield
    except ImportError:
        raise AcrfError(f"this needs {package}: pip install {package} (the '{extra}' extra).") from None
