"""The one exception that users are meant to see."""

from collections.abc import Iterable


class AcrfError(Exception):
    """A problem that the user can fix. The message names the place and the remedy."""


def name_some(names: Iterable[str], most: int = 5) -> str:
    """`a, b, c and 7 more`, for messages."""
    names = list(names)
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
