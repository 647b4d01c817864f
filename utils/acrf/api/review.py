"""The review list: which alignments most need a look."""

from collections.abc import Iterable
from typing import NamedTuple

from acrf.api.results import Alignment
from acrf.errors import AcrfError
from acrf.io.tables import csv_text

_STRETCH = 5  # words whose mean confidence shows a doubtful stretch


class Review(NamedTuple):
    name: str
    confidence: float  # the mean over its words
    worst: float  # that of its most doubtful stretch
    start: float  # of that stretch


def ranked(alignments: Iterable[Alignment]) -> list[Review]:
    """Most doubtful first."""
    reviews = []
    for alignment in alignments:
        scores = [word.confidence for word in alignment.words]
        size = min(_STRETCH, len(scores))
        worst, at = min((sum(scores[at : at + size]) / size, at) for at in range(len(scores) - size + 1))
        reviews.append(Review(alignment.name, alignment.confidence, worst, alignment.words[at].start))
    return sorted(reviews, key=lambda review: (review.worst + review.confidence, review.name))


def review_csv(errors: list[AcrfError], reviews: list[Review]) -> str:
    header = ["file", "mean confidence", "worst stretch", "its start", "problem"]
    rows = ([r.name, round(r.confidence, 3), round(r.worst, 3), round(r.start, 2), ""] for r in reviews)
    return csv_text([header, *(["", "", "", "", str(error)] for error in errors), *rows])
