"""Where a corpus's files and audio are, after it was moved or copied."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from acrf.io.data_dir import change_audio_paths, listed_audio
from acrf.io.files import digest
from acrf.workdir.work import Work

_KEPT_IN_WORK = ("data/corpora/", "exp/data/piped/")  # audio that moves with the work directory


def new_inputs(work: Work, before: Mapping[str, Any]) -> dict[Any, str]:
    """The present setting for each of the user's files, by the path that it had in the settings `before`."""
    keys = ("source", "lexicon", "lm", "text")
    return {before.get(f"corpus.{key}"): getattr(work.settings.corpus, key) for key in keys}


def listings(work: Work) -> list[Path]:
    """The files of data/ that hold paths into the corpus."""
    return sorted(work.data.glob("*/wav.scp"))


def moved_paths(work: Work, before: Mapping[str, Any]) -> dict[Path, Path] | None:
    """The listed recordings that have moved since the settings `before`. None if one cannot be found for certain."""
    old_corpus = before.get("corpus.source", "")
    moved = {}
    for audio in dict.fromkeys(path for listing in listings(work) for path in listed_audio(listing)):
        if (place := _new_place(audio, old_corpus, work.settings.corpus.source, work.root)) is None:
            return None
        if place != audio:
            moved[audio] = place
    return moved


def rewrite(listing: Path, moved: dict[Path, Path]) -> None:
    change_audio_paths(listing, moved)


def _new_place(audio: Path, old_corpus: str, new_corpus: str, work: Path) -> Path | None:
    """None if the corpus in its new place may mean other audio, which lies outside it and so was not compared."""
    for inner in _KEPT_IN_WORK:
        if inner in audio.as_posix() and (here := work / inner / audio.as_posix().rpartition(inner)[2]).is_file():
            return here
    old = Path(old_corpus)
    new = Path(new_corpus)
    audio_itself = Path(os.path.normpath(audio))
    if old == new:
        return audio
    if audio_itself.is_relative_to(old):
        return new / audio_itself.relative_to(old)
    for above_old, above_new in zip(old.parents, new.parents):
        if audio_itself.is_relative_to(above_old):
            if (there := above_new / audio_itself.relative_to(above_old)).is_file():
                return there if not audio.is_file() or digest(audio) == digest(there) else None
            break
    return audio if audio.is_file() else None
