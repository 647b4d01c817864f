"""Aligning a hypothesis to its reference, and counting errors."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel


class Errors(NamedTuple):
    tokens: int  # in the reference
    substitutions: int
    deletions: int
    insertions: int

    @property
    def total(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def rate(self) -> float:
        """Percent."""
        return 100 * self.total / max(self.tokens, 1)


def align_tokens(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Ints:
    """(steps, 2) indices into each, with -1 opposite an insertion or a deletion.

    The errors are as few as can be, as in Kaldi; ties go to the most correct tokens, as in sclite.
    """
    ids: dict[Hashable, int] = {}
    first, second = (np.array([ids.setdefault(t, len(ids)) for t in s], np.int64) for s in (reference, hypothesis))
    return _align(first, second)


def count_errors(reference: Sequence[Hashable], hypothesis: Sequence[Hashable]) -> Errors:
    steps = align_tokens(reference, hypothesis).tolist()
    wrong = sum(r >= 0 and h >= 0 and reference[r] != hypothesis[h] for r, h in steps)
    return Errors(len(reference), wrong, len(steps) - len(hypothesis), len(steps) - len(reference))


def edit_distance(reference: Ints, hypothesis: Ints) -> int:
    """`count_errors(...).total` for integer tokens, fast enough to tune with."""
    return _distance(np.asarray(reference, np.int64), np.asarray(hypothesis, np.int64))


def bootstrap_interval(errors: Floats, tokens: Floats, samples: int = 2000) -> tuple[float, float]:
    """A 95 % interval for 100 * sum(errors) / sum(tokens), by resampling utterances.

    Given the differences between two systems' errors, it is the paired interval for their difference.
    """
    random = np.random.default_rng(0)
    draws = (random.integers(len(errors), size=len(errors)) for _ in range(samples))
    low, high = np.percentile([100 * errors[d].sum() / max(tokens[d].sum(), 1) for d in draws], [2.5, 97.5])
    return float(low), float(high)


@kernel
def _distance(reference: Ints, hypothesis: Ints) -> int:
    cost = np.arange(len(hypothesis) + 1)
    for r in range(len(reference)):
        diagonal, left = r, r + 1
        for h in range(len(hypothesis)):
            above = cost[h + 1]
            left = min(left + 1, min(above + 1, diagonal + (reference[r] != hypothesis[h])))
            diagonal, cost[h + 1] = above, left
        cost[0] = r + 1
    return cost[-1]


@kernel
def _align(reference: Ints, hypothesis: Ints) -> Ints:
    rows, columns = len(reference), len(hypothesis)
    gap = rows + columns + 1  # one error outweighs all the tie-breaks together
    move = np.empty((rows + 1, columns + 1), np.int8)
    cost = np.arange(columns + 1) * gap
    move[0] = 2
    for r in range(1, rows + 1):
        diagonal, cost[0], move[r, 0] = cost[0], r * gap, 1
        for h in range(1, columns + 1):
            best, choice = diagonal + (0 if reference[r - 1] == hypothesis[h - 1] else gap + 1), 0
            if cost[h] + gap < best:
                best, choice = cost[h] + gap, 1
            if cost[h - 1] + gap < best:
                best, choice = cost[h - 1] + gap, 2
            diagonal, cost[h], move[r, h] = cost[h], best, choice
    steps = np.empty((rows + columns, 2), np.int64)
    at, r, h = len(steps), rows, columns
    while r or h:
        choice = move[r, h]
        at, r, h = at - 1, r - (choice != 2), h - (choice != 1)
        steps[at, 0], steps[at, 1] = r if choice != 2 else -1, h if choice != 1 else -1
    return steps[at:]
