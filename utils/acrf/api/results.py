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
from acrf.io.eaf import eaf_text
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


@dataclass(frozen=True)
class Segment:
    """What one speaker says between two pauses."""

    text: str
    start: float
    end: float
    speaker: str  # empty unless speakers were told apart


@dataclass(frozen=True)
class Doubt:
    """A stretch where a transcript and its recording disagree."""

    kind: str  # "not transcribed", "not heard" or "poor match"
    start: float
    end: float
    text: str = ""  # the transcript's words there

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}" if self.text else self.kind


class _Timed(ABC):
    """Each `to_` method returns a file's text, and also writes it if it is given a path."""

    words: list[Token]
    duration: float
    name: str
    audio: Path | None

    def to_textgrid(self, path: PathLike | None = None) -> str:
        return _written(textgrid_text(self._annotation("textgrid")), path)

    def to_eaf(self, path: PathLike | None = None) -> str:
        return _written(self.text_for("eaf", Path(path).parent if path else None), path)

    def text_for(self, form: str, folder: Path | None) -> str:
        """An ELAN file links its recording from the folder that it will be in."""
        return eaf_text(self._annotation(form), self.audio, folder) if form == "eaf" else getattr(self, f"to_{form}")()

    def to_ctm(self, path: PathLike | None = None, *, phones: bool = False) -> str:
        return _written(ctm_text(self._ctm_lines(phones)), path)

    def to_srt(self, path: PathLike | None = None) -> str:
        return _written(srt_text(intervals_of(self.words)), path)

    def to_json(self, path: PathLike | None = None) -> str:
        return _written(
            json.dumps({"id": self.name, **self._fields()}, ensure_ascii=False, default=asdict) + "\n", path
        )

    @abstractmethod
    def _annotation(self, form: str) -> Annotation: ...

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
    audio: Path | None = field(default=None, compare=False)
    segments: list[Segment] = field(default_factory=list, compare=False)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    def _annotation(self, form: str) -> Annotation:
        """A draft to correct: a tier for each speaker."""
        speakers = dict.fromkeys(segment.speaker for segment in self.segments) or [""]
        tiers = [
            Tier(name or "speech", intervals_of(s for s in self.segments if s.speaker == name), participant=name)
            for name in speakers
        ]
        timed = [Tier(f"{self.unit}s", intervals_of(self.words))] if form == "textgrid" and "" in speakers else []
        return Annotation(timed + tiers, 0, self.duration)

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        if phones and self.unit != "phone":
            raise AcrfError(f"{self.name}: this transcript has words only. Transcribe with phones=True, or align.")
        return ctm_lines(self.name, "1", self.words)

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("text", "words", "duration", "alternatives", "segments")}


@dataclass(frozen=True)
class Alignment(_Timed):
    words: list[Token]  # in the transcript's own spelling
    phones: list[Token]
    duration: float
    guessed: list[str]  # words that the lexicon lacks, each time they occur
    name: str = field(default="audio", compare=False)  # of the recording
    audio: Path | None = field(default=None, compare=False)
    doubts: list[Doubt] = field(default_factory=list, compare=False)

    @property
    def confidence(self) -> float:
        """The mean over the words."""
        return sum(word.confidence for word in self.words) / max(len(self.words), 1)

    def _annotation(self, form: str) -> Annotation:
        return Annotation(alignment_tiers("", self.words, self.phones, self.doubts), 0, self.duration)

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        return ctm_lines(self.name, "1", self.phones if phones else self.words)

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("words", "phones", "duration", "guessed", "doubts")}


@dataclass(frozen=True)
class Batch(Generic[Result]):
    """What came of many recordings. One that cannot be used costs only its own result."""

    results: dict[str, Result]  # by the recording's name
    errors: list[AcrfError]  # each names its file


def intervals_of(tokens: Iterable[Token | Segment]) -> list[Interval]:
    """Kaldi's segments may overlap, and a tier's intervals may not. The later one is cut."""
    intervals: list[Interval] = []
    for token in tokens:
        if (start := max(token.start, intervals[-1].end if intervals else 0)) < token.end:
            intervals.append(Interval(start, token.end, token.text))
    return intervals


def alignment_tiers(prefix: str, words: list[Token], phones: list[Token], doubts: list[Doubt]) -> list[Tier]:
    """The third is there only if there is something on it."""
    marks = [Token(str(doubt), doubt.start, doubt.end, 0) for doubt in doubts]
    named = {"words": words, "phones": phones} | ({"review": marks} if marks else {})
    return [Tier(prefix + name, intervals_of(tokens)) for name, tokens in named.items()]


def ctm_lines(file: str, channel: str, tokens: Iterable[Token]) -> list[CtmLine]:
    return [CtmLine(as_id(file), channel, t.start, t.end, t.text, t.confidence) for t in tokens]


def _written(text: str, path: PathLike | None) -> str:
    if path is not None:
        OutputFolder(Path(path).parent).write(Path(path).name, text)
    return text
