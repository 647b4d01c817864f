"""Grouping timed words into utterances, at their pauses."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Protocol, TypeVar


class Timed(Protocol):
    @property
    def start(self) -> float: ...

    @property
    def end(self) -> float: ...


Word = TypeVar("Word", bound=Timed)


def phrases(words: Sequence[Word], pause: float, longest: float) -> list[list[Word]]:
    """Cut at every `pause` of so many seconds, and elsewhere as needed to keep each within `longest`."""
    cuts = [at for at in range(1, len(words)) if words[at].start - words[at - 1].end >= pause]
    return [part for a, b in pairwise([0, *cuts, len(words)]) if a < b for part in _split(words[a:b], longest)]


def _split(words: Sequence[Word], longest: float) -> Iterator[list[Word]]:
    """Parts of a long phrase. Each ends at the longest pause in its later two thirds."""
    first = 0
    while words[-1].end - words[first].start > longest and first + 1 < len(words):
        beyond = next(at for at in range(first + 1, len(words)) if words[at].end - words[first].start > longest)
        options = range(first + (beyond - first) // 3 + 1, beyond + 1)
        cut = max(options, key=lambda at: words[at].start - words[at - 1].end)
        yield list(words[first:cut])
        first = cut
    yield list(words[first:])


def with_margins(groups: Sequence[Sequence[Timed]], margin: float, duration: float) -> list[tuple[float, float]]:
    """Each group's start and end with some of the pause around it, which neighbours share."""
    limits = [0.0, *((a[-1].end + b[0].start) / 2 for a, b in pairwise(groups)), duration]
    return [
        (round(max(group[0].start - margin, low), 4), round(min(group[-1].end + margin, high), 4))
        for group, (low, high) in zip(groups, pairwise(limits))
    ]
