"""Tying triphone states with a decision tree whose questions come from the data."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Bools, Floats, Ints
from acrf.compiled import kernel
from acrf.gmm.estimation import cheapest_pair, fit_of_both, floored, gaussians_of
from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import NON_SPEECH
from acrf.writing.units import base_of, is_long, tone_of


@dataclass(frozen=True)
class ContextStats:
    """One Gaussian's statistics for each triphone state that was seen."""

    contexts: Ints  # sorted flat indices into `Hmm.tying`
    sums: Floats  # (contexts, 1 + 2 dimensions) count, sum of frames, sum of squares

    @classmethod
    def of(cls, contexts: Ints, features: Floats) -> "ContextStats":
        return cls._pooled(contexts, np.column_stack([np.ones(len(features)), features, features**2]))

    @classmethod
    def _pooled(cls, contexts: Ints, rows: Floats) -> "ContextStats":
        distinct, groups = np.unique(contexts, return_inverse=True)
        return cls(distinct, sum_by_group(rows, groups, len(distinct)))

    def __add__(self, other: "ContextStats") -> "ContextStats":
        return self._pooled(np.concatenate([self.contexts, other.contexts]), np.vstack([self.sums, other.sums]))


@kernel
def sum_by_group(rows: Floats, groups: Ints, size: int) -> Floats:
    sums = np.zeros((size, rows.shape[1]))
    for row in range(len(rows)):
        for d in range(rows.shape[1]):
            sums[groups[row], d] += rows[row, d]
    return sums


class _Leaf(NamedTuple):
    position: int
    sides: tuple[Bools, ...]  # the left, the right and the central phones that lead here
    rows: Ints  # of the statistics


def find_questions(phone_sums: Floats) -> Bools:
    """(questions, phones): the groups formed as phones (phones, positions, sums) are merged by likeness."""
    questions = [np.eye(len(phone_sums), dtype=bool)]
    for sums in [*phone_sums.transpose(1, 0, 2), phone_sums.sum(axis=1)]:
        sums, groups = sums.copy(), questions[0].copy()
        while len(groups) > 2:
            a, b = cheapest_pair(sums)
            sums[a] += sums[b]
            groups[a] |= groups[b]
            questions.append(groups[a : a + 1].copy())
            sums, groups = np.delete(sums, b, axis=0), np.delete(groups, b, axis=0)
    return np.unique(np.concatenate(questions), axis=0)


class Kinship(NamedTuple):
    """Which phones are one sound under different tones or lengths."""

    roots: Ints  # (phones,) the first phone that has the same base
    questions: Bools  # (questions, phones) those of each base, of each tone, and the long ones

    @classmethod
    def of(cls, phones: Sequence[str]) -> "Kinship":
        bases = [base_of(phone) for phone in phones]
        traits = (np.array(trait) for trait in (bases, [*map(tone_of, phones)], [*map(is_long, phones)]))
        questions = np.concatenate([trait == np.unique(trait)[:, None] for trait in traits])
        return cls(np.array([bases.index(base) for base in bases]), questions[~questions.all(axis=1)])


def build_tree(
    stats: ContextStats, phones: int, states: int, least_frames: float, kinship: Kinship | None = None
) -> tuple[Ints, Gmm]:
    """Split the most rewarding leaf until there are `states`. Returns `Hmm.tying` and a Gaussian a state.

    The table is the tree applied to every triphone, so those never seen have states too. Kin start in one leaf, and
    part where the data tells them apart. Silence is not split: its variants would learn the training pauses' noises,
    and then invent phones to reach them.
    """
    left, phone, right, position = np.unravel_index(stats.contexts, (phones, phones, phones, POSITIONS))
    neighbours, roots = np.array([left, right, phone]), kinship.roots if kinship else np.arange(phones)
    phone_sums = sum_by_group(stats.sums, phone * POSITIONS + position, phones * POSITIONS)
    questions = find_questions(phone_sums.reshape(phones, POSITIONS, -1))
    if kinship:
        questions = np.unique(np.concatenate([questions, kinship.questions]), axis=0)
    leaves: dict[int, _Leaf] = {}
    queue: list[tuple[float, int, int, int]] = []

    def add(number: int, leaf: _Leaf) -> None:
        leaves[number] = leaf
        if not leaf.sides[2][: len(NON_SPEECH)].any():
            asked = neighbours[: 2 + (leaf.sides[2].sum() > 1)]
            gain, side, question = _best_question(stats.sums, leaf.rows, asked, questions, float(least_frames))
            if side >= 0:
                heapq.heappush(queue, (-gain, number, side, question))

    anything = np.ones(phones, bool)
    for root, at in product(np.unique(roots), range(POSITIONS)):
        rows = np.flatnonzero((roots[phone] == root) & (position == at))
        add(len(leaves), _Leaf(at, (anything, anything, roots == root), rows))
    while queue and len(leaves) < states:
        _, number, side, question = heapq.heappop(queue)
        leaf = leaves[number]
        for child, answer in ((number, questions[question]), (len(leaves), ~questions[question])):
            sides = tuple(own & answer if at == side else own for at, own in enumerate(leaf.sides))
            add(child, _Leaf(leaf.position, sides, leaf.rows[answer[neighbours[side][leaf.rows]]]))

    tying = np.empty((phones, phones, phones, POSITIONS), np.int32)
    ordered = sorted(leaves.values(), key=lambda leaf: (leaf.sides[2].argmax(), leaf.position))
    for state, (at, (before, after, centre), _) in enumerate(ordered):
        tying[..., at][np.ix_(before, centre, after)] = state
    return tying, single_gaussians(np.array([stats.sums[leaf.rows].sum(axis=0) for leaf in ordered]))


@kernel
def _best_question(sums: Floats, rows: Ints, sides: Ints, questions: Bools, least: float) -> tuple[float, int, int]:
    """The greatest gain from splitting some rows, with its side and its question. The side is -1 if there is none."""
    phones, width = questions.shape[1], sums.shape[1]
    best = (LOG_ZERO, -1, -1)
    for side in range(len(sides)):
        by_phone, total, yes = np.zeros((phones, width)), np.zeros(width), np.zeros(width)
        for row in rows:
            for d in range(width):
                by_phone[sides[side, row], d] += sums[row, d]
                total[d] += sums[row, d]
        for question in range(len(questions)):
            count = 0.0
            for phone in range(phones):
                count += by_phone[phone, 0] * questions[question, phone]
            if min(count, total[0] - count) < least:
                continue
            yes[:] = 0
            for phone in range(phones):
                if questions[question, phone] and by_phone[phone, 0]:
                    for d in range(width):
                        yes[d] += by_phone[phone, d]
            gain = fit_of_both(yes, yes, 0.0) + fit_of_both(total, yes, -1.0) - fit_of_both(total, total, 0.0)
            if gain > best[0] + 1e-6:  # questions that part these rows alike differ only by rounding
                best = (gain, side, question)
    return best


def single_gaussians(sums: Floats) -> Gmm:
    """A Gaussian for each row of sums. One frame's worth of the whole corpus fills in for unseen states."""
    total = sums.sum(axis=0)
    counts, means, variances = gaussians_of(sums + total / total[0])
    return Gmm.single(means, floored(variances, counts))
