"""From the arguments that users give to the types that the library takes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from acrf.io.paths import PathLike


def optional_path(path: PathLike | None) -> Path | None:
    return Path(path) if path else None


def several(names: PathLike | Sequence[Any]) -> list[Any]:
    """A list, from a sequence or from one name or path alone."""
    return [names] if isinstance(names, str | os.PathLike) else list(names)
