"""What transcribing returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Tier
from acrf.io.ctm import CtmLine
from acrf.io.timed_text import TimedText, Token, ctm_lines_of, intervals_of
from acrf.search.keywords import Arcs
from acrf.timebase import Seconds


@dataclass(frozen=True)
class Alternative:
    """One of the n best word sequences."""

    text: str
    score: float  # log probability, relative to the best path


@dataclass(frozen=True)
class Segment:
    """What one speaker says between two pauses."""

    text: str
    start: Seconds
    end: Seconds
    speaker: str  # empty unless speakers were told apart


@dataclass(frozen=True)
class Transcript(TimedText):
    """The words that were recognised in a recording."""

    words: list[Token]  # phones, if those were asked for
    duration: Seconds
    alternatives: list[Alternative] = field(default_factory=list)
    name: str = field(default="audio", compare=False)  # of the recording
    unit: str = field(default="word", compare=False)  # or "phone"
    audio: Path | None = field(default=None, compare=False)
    segments: list[Segment] = field(default_factory=list, compare=False)
    lattices: list[Arcs] = field(default_factory=list, compare=False, repr=False, kw_only=True)  # if they are kept

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)

    def text_for(self, form: str, folder: Path | None) -> str:
        """As "text", it is a line of the name and the words, or a line for each alternative."""
        if form != "text":
            return super().text_for(form, folder)
        ranked = [f"{self.name}-{rank} {option.text}" for rank, option in enumerate(self.alternatives, 1)]
        return "".join(f"{line.rstrip()}\n" for line in ranked or [f"{self.name} {self.text}"])

    def annotation(self, form: str) -> Annotation:
        """A draft to correct: a tier for each speaker."""
        speakers = dict.fromkeys(segment.speaker for segment in self.segments) or [""]
        tiers = [
            Tier(name or "speech", intervals_of(s for s in self.segments if s.speaker == name), participant=name)
            for name in speakers
        ]
        if form == "textgrid" and "" in speakers:
            tiers.insert(0, Tier(f"{self.unit}s", intervals_of(self.words)))
        return Annotation(tiers, 0, self.duration)

    def ctm_lines(self, phones: bool) -> list[CtmLine]:
        if phones and self.unit != "phone":
            raise AcrfError(f"{self.name}: this transcript has words only. Transcribe with phones=True, or align.")
        return ctm_lines_of(self.name, "1", self.words)

    def _fields(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("text", "words", "duration", "alternatives", "segments")}
