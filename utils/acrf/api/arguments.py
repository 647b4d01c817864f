"""From the arguments that users give to the types that the library takes."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.io.paths import PathLike


def optional_path(path: PathLike | None) -> Path | None:
    return Path(path) if path else None


def check_texts(texts: Sequence[object], recordings: int) -> None:
    """Refuse anything but a string for each recording."""
    if isinstance(texts, str | os.PathLike) or texts is None:
        raise AcrfError("texts must be a list, with a string for each recording. For one recording, use align.")
    if len(texts) != recordings:
        raise AcrfError(f"there are {recordings} recordings but {len(texts)} texts. Give one text for each.")
    for text in texts:
        if isinstance(text, str):
            continue
        remedy = "Give what is said, or use transcribe."
        if isinstance(text, os.PathLike):
            remedy = "Give path.read_text(), or use align_corpus."
        elif isinstance(text, bytes):
            remedy = "Give text.decode()."
        elif isinstance(text, Iterable):
            remedy = "Give ' '.join(words)."
        raise AcrfError(f"text must be a string, not {type(text).__name__}. {remedy}")


def several(names: PathLike | Sequence[Any]) -> list[Any]:
    """A list, from a sequence or from one name or path alone."""
    return [names] if isinstance(names, str | os.PathLike) else list(names)
