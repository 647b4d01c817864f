"""Keeping what a large language model was compiled into, so that it is read only once."""

import hashlib
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning
from acrf.io import store
from acrf.io.files import digest
from acrf.system.recogniser import Recogniser

LARGE_BYTES = 2**22  # of a language model's file
_KEPT = 3


@dataclass(frozen=True)
class CompiledLanguage:
    """A recogniser that is only for transcribing: of its language model, it keeps the unigrams."""

    recogniser: Recogniser
    warnings: list[str]


def cache_folder() -> Path:
    if chosen := os.environ.get("ACRF_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path  # only a large language model needs it

    return user_cache_path("acrf", appauthor=False)


def cached(make: Callable[[], Recogniser], files: Sequence[Path | None], options: Sequence[object]) -> Recogniser:
    """The recogniser that `make` returns, with its warnings. It may depend only on the `files` and `options`."""
    try:
        contents = [(file, file.is_file() and digest(file)) if file else None for file in files]
        key = hashlib.sha256(ascii([_code(), contents, options]).encode()).hexdigest()[:32]
        path = cache_folder() / f"language-{key}.h5"
    except (OSError, RuntimeError):  # `make` says what is wrong with a file, and needs no home folder
        return make()
    try:
        compiled = store.load(path, CompiledLanguage)
        with suppress(OSError):
            path.touch()
    except AcrfError:  # it is not there, or is damaged
        compiled = _compiled(make)
        with suppress(OSError, AcrfError):  # without room for it, the next start is only slower
            store.save(path, compiled)
            for old in sorted(path.parent.glob("language-*.h5"), key=lambda other: -other.stat().st_mtime)[_KEPT:]:
                old.unlink()
    for message in compiled.warnings:
        warnings.warn(message, AcrfWarning, stacklevel=3)
    return compiled.recogniser


def _code() -> list[str]:
    """Digests of our source: a graph is of no use once the code that made it has changed."""
    return [digest(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]


def _compiled(make: Callable[[], Recogniser]) -> CompiledLanguage:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AcrfWarning)
        recogniser = make()
    unigrams = replace(recogniser.word_lm, orders=recogniser.word_lm.orders[:1])
    messages = [str(warning.message) for warning in caught if issubclass(warning.category, AcrfWarning)]
    return CompiledLanguage(replace(recogniser, word_lm=unigrams), messages)
