"""A folder of results, to correct and to search."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Self

from acrf.api.arguments import optional_path
from acrf.batch.draft import Phrase as Phrase
from acrf.correcting.document import Document as Document
from acrf.correcting.folder import Listed, ResultFolder
from acrf.errors import AcrfError
from acrf.features.pictures import Sound
from acrf.io.audio import Clip
from acrf.io.paths import PathLike
from acrf.retrieval.hits import Hit as Hit
from acrf.retrieval.hits import hits_csv
from acrf.retrieval.searcher import Searcher

_SOUNDS_KEPT = 4


class Results:
    """What `acrf align` or `acrf transcribe --output` wrote, as `acrf.open_results` gives it. Threads may share it."""

    def __init__(self, folder: ResultFolder) -> None:
        self._folder = folder
        self._searcher = Searcher(folder)
        self._sound_of = lru_cache(_SOUNDS_KEPT)(Sound)

    @property
    def path(self) -> Path:
        return self._folder.path

    @property
    def recordings(self) -> list[Listed]:
        """Most doubtful first."""
        return self._folder.listing()

    def __getitem__(self, name: str) -> Document:
        return self._folder.document(name)

    def sound(self, name: str) -> Sound:
        """A recording's samples and pictures: of the channel that was aligned, or else of all together."""
        document = self[name]
        channels = {phrase.channel for phrase in document.phrases}
        channel = channels.pop() if len(channels) == 1 else None
        return self._sound_of(Clip(document.audio, channel=channel, track=document.header.track))

    def search(self, *queries: str) -> list[Hit]:
        """Where words are said, or a pattern of phones such as "/[nasal] [vowel] [nasal]/"."""
        return self._searcher.search(queries)

    @staticmethod
    def to_csv(hits: Iterable[Hit]) -> str:
        return hits_csv(hits)

    def write_clips(self, hits: Iterable[Hit], folder: PathLike, *, margin: float = 0.0) -> list[Path]:
        """A WAV file for each hit, with so many seconds more on each side."""
        return self._searcher.write_clips(hits, Path(folder), margin)

    def add_word(self, name: str, word: str, phones: str) -> None:
        """Add a pronunciation to `added_words.txt`, for the model that made the recording of that name."""
        self._folder.claim()
        self._folder.models.add_word(self[name].header, word, phones)

    @property
    def checked_minutes(self) -> float:
        return self._folder.checked.seconds / 60

    @property
    def commands(self) -> list[str]:
        """The one that trains a model on what has been checked, and the one that adapts this model to it."""
        return self._folder.commands()

    def claim(self) -> None:
        """Keep other programs from editing the folder, as the first edit does, and save what a kill left unsaved."""
        self._folder.claim()
        for name in self._folder.unsaved():
            with suppress(AcrfError):  # opening that recording will say what is wrong
                self[name].refresh()

    def close(self) -> None:
        """Wait until every file is written, and let other programs edit the folder."""
        self._folder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_results(
    folder: PathLike, *, audio: PathLike | None = None, model: PathLike | None = None, lexicon: PathLike | None = None
) -> Results:
    """`audio`, `model` and `lexicon` say where those are, if they have moved or the results do not tell."""
    return Results(ResultFolder(Path(folder), optional_path(audio), optional_path(model), optional_path(lexicon)))
