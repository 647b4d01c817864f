"""The review list: which alignments most need a look."""

from collections.abc import Iterable
from typing import NamedTuple

from acrf.api.results import Alignment, Doubt
from acrf.errors import AcrfError
from acrf.io.tables import csv_text

_STRETCH = 5  # words whose mean confidence shows a doubtful stretch
MISMATCH = 0.2  # mean confidence: true transcripts seldom have less, even with a model of 20 minutes
_CELL = 30_000  # characters: Excel holds few more


class Review(NamedTuple):
    name: str
    confidence: float  # the mean over its words
    worst: float  # that of its most doubtful stretch
    start: float  # of that stretch
    doubts: list[Doubt]

    @property
    def is_mismatch(self) -> bool:
        """Whether the transcript is probably not this recording's."""
        return self.confidence < MISMATCH

    @property
    def problem(self) -> str:
        doubts = [f"{doubt.start:.2f}-{doubt.end:.2f} s {doubt}" for doubt in self.doubts]
        return "; ".join(["the transcript does not match the recording"] * self.is_mismatch + doubts)


def ranked(alignments: Iterable[Alignment]) -> list[Review]:
    """Most doubtful first."""
    reviews = []
    for alignment in alignments:
        scores = [word.confidence for word in alignment.words]
        size = min(_STRETCH, len(scores))
        worst, at = min((sum(scores[at : at + size]) / size, at) for at in range(len(scores) - size + 1))
        reviews.append(Review(alignment.name, alignment.confidence, worst, alignment.words[at].start, alignment.doubts))
    return sorted(reviews, key=lambda review: (not review.problem, review.worst + review.confidence, review.name))


def review_csv(errors: list[AcrfError], reviews: list[Review]) -> str:
    header = ["file", "mean confidence", "worst stretch", "its start", "problem"]
    rows = ([r.name, round(r.confidence, 3), round(r.worst, 3), round(r.start, 2), r.problem[:_CELL]] for r in reviews)
    return csv_text([header, *(["", "", "", "", str(error)] for error in errors), *rows])
