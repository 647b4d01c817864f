"""What transcribing and aligning return. Times are in seconds."""

from dataclasses import dataclass, field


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
class Transcript:
    words: list[Token]  # phones, if those were asked for
    duration: float
    alternatives: list[Alternative] = field(default_factory=list)

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Alignment:
    words: list[Token]  # in the transcript's own spelling
    phones: list[Token]
    duration: float
    guessed: list[str]  # words that the lexicon lacks, each time they occur

    @property
    def confidence(self) -> float:
        """The mean over the words."""
        return sum(word.confidence for word in self.words) / max(len(self.words), 1)
