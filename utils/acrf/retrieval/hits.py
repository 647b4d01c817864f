"""What a search finds, and writing it out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from acrf.batch.draft import Word
from acrf.io.tables import csv_text
from acrf.timebase import Seconds

_CONTEXT = 5  # words on each side


@dataclass(frozen=True)
class Hit:
    """A place where a query is said, or may be."""

    recording: str
    start: Seconds
    end: Seconds
    confidence: float  # from 0 to 1
    context: str  # the words there in brackets, among their neighbours
    query: str = ""
    speaker: str = ""
    parts: tuple[tuple[str, Seconds], ...] = ()  # the words or phones that matched, each with its duration

    def __str__(self) -> str:
        cells = [self.recording, f"{self.start:.3f}", f"{self.end:.3f}", f"{self.confidence:.3f}", self.context]
        return "\t".join([*cells, self.durations] if self.parts else cells)

    @property
    def durations(self) -> str:
        return ", ".join(f"{label} {1000 * seconds:.0f} ms" for label, seconds in self.parts)


def context_of(words: Sequence[Word], first: int, last: int) -> str:
    """`last` is one past the hit's words."""
    texts = [word.text for word in words[max(first - _CONTEXT, 0) : last + _CONTEXT]]
    at = min(first, _CONTEXT)
    return " ".join([*texts[:at], f"[{' '.join(texts[at : at + last - first])}]", *texts[at + last - first :]])


def hits_csv(hits: Iterable[Hit]) -> str:
    heading = ["recording", "start", "end", "confidence", "context", "query", "speaker", "matched", "durations"]
    rows = (
        [
            *(
                hit.recording,
                round(hit.start, 4),
                round(hit.end, 4),
                hit.confidence,
                hit.context,
                hit.query,
                hit.speaker,
            ),
            " ".join(label for label, _ in hit.parts),
            " ".join(f"{seconds:.4f}" for _, seconds in hit.parts),
        ]
        for hit in hits
    )
    return csv_text([heading, *rows])
