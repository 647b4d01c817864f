"""What transcribing and aligning return. Times are in seconds."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier
from acrf.io.ctm import CtmLine, ctm_text
from acrf.io.outputs import OutputFolder
from acrf.io.paths import PathLike
from acrf.io.subtitles import srt_text
from acrf.io.textgrid import textgrid_text

Result = TypeVar("Result")


@dataclass(frozen=True)
class Token:
    """A word or a phone."""

    text: str
    start: float
    end: float
    confidence: float  # from 0 to 1


@dataclass(frozen=True)
class Alternative:
    text: str
    score: float  # log probability, relative to the best path


class _Timed(ABC):
    """Each `to_` method returns a file's text, and also writes it if it is given a path."""

    words: list[Token]
    duration: float
    name: str

    def to_textgrid(self, path: PathLike | None = None) -> str:
        return _written(textgrid_text(self._annotation()), path)

    def to_ctm(self, path: PathLike | None = None, *, phones: bool = False) -> str:
        return _written(ctm_text(self._ctm_lines(phones)), path)

    def to_srt(self, path: PathLike | None = None) -> str:
        return _written(srt_text(intervals_of(self.words)), path)

    def to_json(self, path: PathLike | None = None) -> str:
        return _written(
            json.dumps({"id": self.name, **self._fields()}, ensure_ascii=False, default=asdict) + "\n", path
        )

    @abstractmethod
    def _annotation(self) -> Annotation: ...

    @abstractmethod
    def _ctm_lines(self, phones: bool) -> list[CtmLine]: ...

    @abstractmethod
    def _fields(self) -> dict[str, Any]: ...


@dataclass(frozen=True)
class Transcript(_Timed):
    words: list[Token]  # phones, if those were asked for
    duration: float
    alternatives: list[Alternative] = field(default_factory=list)
    name: str = field(default="audio", compare=False)  # of the recording
    unit: str = field(default="word", compare=False)  # or "phone"

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    def _annotation(self) -> Annotation:
        return Annotation([Tier(f"{self.unit}s", intervals_of(self.words))], 0, self.duration)

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        if phones and self.unit != "phone":
            raise AcrfError(f"{self.name}: this transcript has words only. Transcribe with phones=True, or align.")
        return ctm_lines(self.name, "1", self.words)

    def _fields(self) -> dict[str, Any]:
        return {"text": self.text, "words": self.words, "duration": self.duration, "alternatives": self.alternatives}


@dataclass(frozen=True)
class Alignment(_Timed):
    words: list[Token]  # in the transcript's own spelling
    phones: list[Token]
    duration: float
    guessed: list[str]  # words that the lexicon lacks, each time they occur
    name: str = field(default="audio", compare=False)  # of the recording

    @property
    def confidence(self) -> float:
        """The mean over the words."""
        return sum(word.confidence for word in self.words) / max(len(self.words), 1)

    def _annotation(self) -> Annotation:
        tiers = [Tier("words", intervals_of(self.words)), Tier("phones", intervals_of(self.phones))]
        return Annotation(tiers, 0, self.duration)

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        return ctm_lines(self.name, "1", self.phones if phones else self.words)

    def _fields(self) -> dict[str, Any]:
        return {"words": self.words, "phones": self.phones, "duration": self.duration, "guessed": self.guessed}


@dataclass(frozen=True)
class Batch(Generic[Result]):
    """What came of many recordings. One that cannot be used costs only its own result."""

    results: dict[str, Result]  # by the recording's name
    errors: list[AcrfError]  # each names its file


def intervals_of(tokens: Iterable[Token]) -> list[Interval]:
    return [Interval(token.start, token.end, token.text) for token in tokens if token.start < token.end]


def ctm_lines(file: str, channel: str, tokens: Iterable[Token]) -> list[CtmLine]:
    return [CtmLine(as_id(file), channel, t.start, t.end, t.text, t.confidence) for t in tokens]


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        OutputFolder(Path(path).parent).write(Path(path).name, text)
    return text
