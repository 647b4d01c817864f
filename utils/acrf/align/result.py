"""What aligning returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acrf.io.annotation import Annotation, Cue, Tier
from acrf.io.ctm import CtmLine
from acrf.io.subtitles.writing import cues_of
from acrf.io.timed_text import TimedText, Token, ctm_lines_of, intervals_of
from acrf.timebase import Seconds


@dataclass(frozen=True)
class Doubt:
    """A stretch where a transcript and its recording disagree."""

    kind: str  # "not transcribed", "not heard" or "poor match"
    start: Seconds
    end: Seconds
    text: str = ""  # the transcript's words there

    def __str__(self) -> str:
        return f"{self.kind}: {self.text}" if self.text else self.kind


@dataclass(frozen=True)
class Variant:
    """How a word was said. Phones have spaces between them, and a word that was not heard has none."""

    phones: str
    dictionary: str  # the pronunciation that it comes from, before any rule
    rules: tuple[str, ...] = ()  # the names of those that applied


@dataclass(frozen=True)
class Alignment(TimedText):
    """The times of a transcript's words, and of their phones."""

    words: list[Token]  # in the transcript's own spelling
    phones: list[Token]
    duration: Seconds
    guessed: list[str]  # the OOV words, each time they occur
    name: str = field(default="audio", compare=False)  # of the recording
    audio: Path | None = field(default=None, compare=False)
    doubts: list[Doubt] = field(default_factory=list, compare=False)
    variants: list[Variant] = field(default_factory=list, compare=False, kw_only=True)  # one for each word
    # FAVE takes every two tiers of a TextGrid for a speaker's words and phones, so it must be given no others.
    for_fave: bool = field(default=False, compare=False, kw_only=True)

    @property
    def confidence(self) -> float:
        """The mean confidence of the words."""
        return sum(word.confidence for word in self.words) / max(len(self.words), 1)

    def annotation(self, form: str) -> Annotation:
        doubts = [] if self.for_fave and form == "textgrid" else self.doubts
        return Annotation(alignment_tiers("", self.words, self.phones, doubts), 0, self.duration)

    def cues(self) -> list[Cue]:
        return cues_of(intervals_of(self.words), wrapped=True)

    def ctm_lines(self, phones: bool) -> list[CtmLine]:
        return ctm_lines_of(self.name, "1", self.phones if phones else self.words)

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("words", "phones", "duration", "guessed", "doubts")}


def alignment_tiers(prefix: str, words: list[Token], phones: list[Token], doubts: list[Doubt]) -> list[Tier]:
    """The tiers of words, of phones and, if there are any, of doubts."""
    named = {"words": words, "phones": phones}
    if doubts:
        named["review"] = [Token(str(doubt), doubt.start, doubt.end, 0) for doubt in doubts]
    return [Tier(prefix + name, intervals_of(tokens)) for name, tokens in named.items()]
