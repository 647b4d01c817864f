"""Finding users' files, whatever system named them."""

import os
import re
import sys
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from urllib.parse import unquote

from acrf.io.files import as_unicode
from acrf.io.text import normalised

PathLike = str | os.PathLike[str]
_LITTER = ("__MACOSX", "$RECYCLE.BIN", "System Volume Information", "@eaDir")  # hidden where they were made


def files_below(root: Path, with_work: bool = True) -> Iterator[Path]:
    """Every file that is not hidden, in a fixed order. Without `with_work`, none that a run keeps in data/ and exp/.

    Links to folders are followed, unless they lead to, into or above a folder that is listed anyway.
    """
    entered = [root.resolve()]
    for place, folders, names in os.walk(root, followlinks=True):
        folder, kept = Path(place), []
        is_work = not with_work and "exp" in folders and (folder / "exp" / ".lock").exists()
        for name in sorted(folders):
            if name.startswith(".") or name in _LITTER or (is_work and name in ("data", "exp")):
                continue
            if (target := (folder / name).resolve()) != folder.resolve() / name:
                if any(_listed(target, other) or other.is_relative_to(target) for other in entered):
                    continue
                entered.append(target)
            kept.append(name)
        folders[:] = kept
        yield from (folder / name for name in sorted(names) if not name.startswith("."))


def _listed(folder: Path, top: Path) -> bool:
    return folder.is_relative_to(top) and not any(part.startswith(".") for part in folder.relative_to(top).parts)


def pairing_key(path: Path) -> tuple[Path, str]:
    """The same for files that differ only in their suffix, or in how their accents are coded."""
    return path.parent, normalised(path.stem)


def name_for_libsndfile(path: Path) -> str | bytes:
    """On Windows only text reaches its Unicode call. Elsewhere, only bytes can spell every name."""
    return str(path) if sys.platform == "win32" else os.fsencode(path)


def listed_name(path: PathLike) -> str:
    """A path as one line of a UTF-8 listing can hold it. `locate` finds it again."""
    return as_unicode(os.fspath(path)).replace("\n", "%0A").replace("\r", "%0D")


def linked_path(url: str) -> str:
    """The path in a transcript's link to its media, which may be a file: URL, and from any system."""
    path = re.sub(r"^file:(//)?", "", url.strip())
    return normalised(re.sub(r"^/(?=[A-Za-z]:)", "", unquote(path))).replace("\\", "/").replace("\0", "")


def media_stem(link: str) -> str:
    """What a recording's name and a link to it have in common, even if it was converted. A link may have no suffix."""
    name = linked_path(link).rpartition("/")[2]
    return re.sub(r"\.(?=\d*[a-z])[a-z\d]{2,4}$", "", name.casefold())


def locate(name: str, bases: Sequence[Path]) -> Path | None:
    """The file that a listing names, relative to the first of `bases` that has it. Windows's slashes are turned."""
    candidates = [base / form for form in dict.fromkeys([name, name.replace("\\", "/")]) for base in bases]
    found = chain(candidates, filter(None, map(on_disk, candidates)))
    return next((path.absolute() for path in found if os.path.isfile(path)), None)  # noqa: PTH113


def on_disk(path: Path) -> Path | None:
    """The path as the disk spells it, if it exists. A name read from text has lost how its accents were coded."""
    if os.path.exists(path):  # noqa: PTH110  # unlike Path.exists, it takes any name
        return path
    if path.parent == path or not (folder := on_disk(path.parent)):
        return None
    try:
        name = _names_in(folder.absolute(), folder.stat().st_mtime_ns).get(normalised(path.name))
    except OSError:
        return None
    return folder / name if name else None


@lru_cache(maxsize=16)
def _names_in(folder: Path, _version: int) -> dict[str, str]:
    return {normalised(listed_name(path.name)): path.name for path in folder.iterdir()}


def is_same_file(path: Path, other: Path | None) -> bool:
    return other is not None and path.exists() and other.exists() and path.samefile(other)
