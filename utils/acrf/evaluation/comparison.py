"""Which boundaries of one alignment are which of another's. Labels decide that, and not times."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from acrf.arrays import Ints
from acrf.compiled import kernel
from acrf.io.annotation import Interval
from acrf.search.edit_distance import align_tokens

_GAP = 1e-4  # seconds: anything longer between two phones is a pause
_SUBSTITUTION, _WITH_PAUSE = 1.2, 9.0  # costs, where leaving a segment unpaired costs 1
_MOST_CELLS = 25_000_000  # of one table of edits
_FEW_WORDS = 100
_ALIKE = 0.5  # of two transcripts' words, if they are of the same speech


class Pair(NamedTuple):
    """A boundary that both have."""

    time: float  # in the reference
    left: str  # the reference's labels there; empty for a pause
    right: str
    interval: int  # of the result's interval
    side: int  # 0 for its start and 1 for its end

    def time_in(self, result: Sequence[Interval]) -> float:
        return float(result[self.interval][self.side])


class _Segment(NamedTuple):
    start: float
    label: str
    interval: int  # of its interval; for a pause, of the one before


def phone_boundaries(reference: Sequence[Interval], result: Sequence[Interval]) -> tuple[list[Pair], int]:
    """Those whose segments on both sides are paired, pauses included; and how many the reference has."""
    ours, theirs = _with_pauses(reference), _with_pauses(result)
    paired = set(_paired(ours, theirs, 0, 0))
    found = [
        Pair(ours[i].start, ours[i - 1].label, ours[i].label, theirs[j].interval, int(not theirs[j].label))
        for i, j in sorted(paired)
        if (i - 1, j - 1) in paired
    ]
    return found, len(ours) - 1


def word_boundaries(reference: Sequence[Interval], result: Sequence[Interval]) -> tuple[list[Pair], int]:
    """Both ends of each word, in order. If their numbers differ, only a long file has any: those that agree."""
    pairs = list(zip(range(len(reference)), range(len(result))))
    if len(reference) != len(result):
        pairs = same_words(reference, result) if len(reference) > _FEW_WORDS else []
    starts = (Pair(reference[i].start, "", reference[i].label, j, 0) for i, j in pairs)
    ends = (Pair(reference[i].end, reference[i].label, "", j, 1) for i, j in pairs)
    return [pair for both in zip(starts, ends) for pair in both], 2 * len(reference)


def same_words(reference: Sequence[Interval], result: Sequence[Interval]) -> list[tuple[int, int]]:
    ours, theirs = (["".join(filter(str.isalnum, w.label.casefold())) for w in words] for words in (reference, result))
    if ours == theirs:
        return list(zip(range(len(ours)), range(len(theirs))))
    return [(i, j) for i, j in align_tokens(ours, theirs).tolist() if i >= 0 and j >= 0 and ours[i] == theirs[j]]


def words_differ(reference: Sequence[Interval], result: Sequence[Interval]) -> bool:
    """Whether these are the words of other speech. A result may cover more than its reference does."""
    return len(same_words(reference, result)) < _ALIKE * len(reference)


def _with_pauses(phones: Sequence[Interval]) -> list[_Segment]:
    """One in each gap, and one at each end. Case, stress digits and Kaldi's marks of position do not count."""
    segments, clock = [], -1.0
    for index, (start, end, label) in enumerate(phones):
        if start > clock + _GAP:
            segments.append(_Segment(clock, "", index - 1))
        segments.append(_Segment(start, re.sub(r"(?<=[a-z])[012]?(_[bies])?$", "", label.lower()), index))
        clock = end
    return [*segments, _Segment(clock, "", len(phones) - 1)]


def _paired(ours: list[_Segment], theirs: list[_Segment], i: int, j: int) -> Iterator[tuple[int, int]]:
    """A long recording is first parted at a time near its middle, in a pause if it has one there."""
    if len(ours) * len(theirs) > _MOST_CELLS:
        near = range(len(ours) // 3, 2 * len(ours) // 3)
        cut = max(near, key=lambda at: (not ours[at].label) * (ours[at + 1].start - ours[at].start)) + 1
        other = int(np.abs(np.array([segment.start for segment in theirs]) - ours[cut].start).argmin())
        yield from _paired(ours[:cut], theirs[:other], i, j)
        yield from _paired(ours[cut:], theirs[other:], i + cut, j + other)
        return
    ids = {"": 0}
    coded = (np.array([ids.setdefault(s.label, len(ids)) for s in side], np.int64) for side in (ours, theirs))
    yield from ((i + a, j + b) for a, b in enumerate(_partners(*coded).tolist()) if b >= 0)


@kernel
def _partners(ours: Ints, theirs: Ints) -> Ints:
    """For each of ours, its partner in the cheapest edit, or -1. A pause is 0."""
    moves, cost = np.zeros((len(ours), len(theirs)), np.int8), np.arange(len(theirs) + 1) * 1.0
    for i in range(len(ours)):
        diagonal, cost[0] = cost[0], i + 1.0
        for j in range(len(theirs)):
            best = diagonal + (0.0 if ours[i] == theirs[j] else _SUBSTITUTION if ours[i] and theirs[j] else _WITH_PAUSE)
            if cost[j + 1] + 1 < best:
                best, moves[i, j] = cost[j + 1] + 1, 1
            if cost[j] + 1 < best:
                best, moves[i, j] = cost[j] + 1, 2
            diagonal, cost[j + 1] = cost[j + 1], best
    partners, i, j = np.full(len(ours), -1), len(ours) - 1, len(theirs) - 1
    while i >= 0 and j >= 0:
        move = moves[i, j]
        if move == 0:
            partners[i] = j
        i, j = i - (move != 2), j - (move != 1)
    return partners
