"""The review list: which alignments most need a look."""

from collections.abc import Iterable
from typing import NamedTuple

from acrf.align.options import AlignerOptions
from acrf.align.result import Alignment, Doubt
from acrf.errors import AcrfError
from acrf.io.tables import csv_text
from acrf.timebase import Seconds

_STRETCH = 5  # words whose mean confidence shows a doubtful stretch
_CELL = 30_000  # characters: Excel holds few more


class Review(NamedTuple):
    """One recording's row."""

    name: str
    confidence: float  # the mean over its words
    worst: float  # that of its most doubtful stretch
    start: Seconds  # of that stretch
    doubts: list[Doubt]
    is_mismatch: bool  # whether the transcript is probably not this recording's

    @property
    def problem(self) -> str:
        problems = [f"{doubt.start:.2f}-{doubt.end:.2f} s {doubt}" for doubt in self.doubts]
        if self.is_mismatch:
            problems.insert(0, "the transcript does not match the recording")
        return "; ".join(problems)


def ranked(alignments: Iterable[Alignment], options: AlignerOptions) -> list[Review]:
    """A review of each alignment, most doubtful first."""
    reviews = []
    for alignment in alignments:
        scores = [word.confidence for word in alignment.words]
        size = min(_STRETCH, len(scores))
        worst, at = min((sum(scores[at : at + size]) / size, at) for at in range(len(scores) - size + 1))
        reviews.append(
            Review(
                name=alignment.name,
                confidence=alignment.confidence,
                worst=worst,
                start=alignment.words[at].start,
                doubts=alignment.doubts,
                is_mismatch=alignment.confidence < options.mismatch_confidence,
            )
        )
    return sorted(reviews, key=lambda review: (not review.problem, review.worst + review.confidence, review.name))


def review_csv(errors: list[AcrfError], reviews: list[Review]) -> str:
    header = ["file", "mean confidence", "worst stretch", "its start", "problem"]
    rows = ([r.name, round(r.confidence, 3), round(r.worst, 3), round(r.start, 2), r.problem[:_CELL]] for r in reviews)
    return csv_text([header, *(["", "", "", "", str(error)] for error in errors), *rows])
