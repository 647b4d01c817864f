"""A small trigram from tens of millions of words of several kinds of text.

Each kind's counts are discounted, weighted and added. An n-gram that is kept passes only its discount down to the
shorter one, as in Kneser-Ney smoothing, and one that is pruned passes its whole count (Siivola, Hirsimäki and
Virpioja 2007). Plain Kneser-Ney would back off, after such pruning, to distributions that suit only unseen contexts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, run_starts
from acrf.io.arpa import LanguageModel, Ngrams
from acrf.lang.ngram import NEVER

START, END, UNKNOWN = 0, 1, -1
_DISCOUNTS = (0.8, 1.1, 1.35)  # of counts of 1, 2, and 3 or more
_UNSEEN = 1e-4  # of the unigrams' probability, which all words share equally


class Text(NamedTuple):
    words: Ints  # of one sentence after another, each from START to END
    share: float  # of the model


class _Counts(NamedTuple):
    """The n-grams of one order. A key has the words as its digits, in the base of the vocabulary's size."""

    keys: Ints  # sorted
    counts: Floats  # (texts, n-grams)

    @classmethod
    def of(cls, keys: Sequence[Ints], counts: Sequence[Floats]) -> "_Counts":
        """From each text's own keys and counts."""
        merged = np.sort(np.concatenate(keys))  # `np.unique` would hash them, which takes minutes
        distinct = merged[run_starts(merged)]
        rows = [np.bincount(np.searchsorted(distinct, own), c, len(distinct)) for own, c in zip(keys, counts)]
        return cls(distinct, np.array(rows, np.float32))

    @property
    def discounts(self) -> Floats:
        return np.interp(self.counts, (0, 0.8, 1, 2, 3), (0, 0.64, *_DISCOUNTS)).astype(np.float32)


def pruned_trigram(texts: Sequence[Text], vocabulary: list[str], bigrams: int, trigrams: int) -> LanguageModel:
    """With so many trigrams, and about so many bigrams. `vocabulary` starts with the marks of a sentence's ends."""
    size = len(vocabulary)
    weights = np.array([text.share / len(text.words) for text in texts], np.float32)
    raw = [_counted(texts, order, size) for order in (1, 2, 3)]
    kept = [np.ones(len(raw[0].keys), bool)]
    for at, most in ((1, bigrams), (2, trigrams)):
        gains = _gains(raw[at], raw[at - 1], weights, size, at)
        kept.append(gains >= np.sort(gains)[-most:][0])
    for part in (raw[2].keys[kept[2]] // size, raw[2].keys[kept[2]] % size**2):
        kept[1][np.searchsorted(raw[1].keys, part)] = True

    # From the longest down: what each n-gram keeps for itself, and what is left of its history's count.
    own: dict[int, Floats] = {}
    totals: dict[int, Floats] = {}
    counts = raw[2].counts
    for at in (2, 1):
        keys = raw[at].keys
        staying = (counts - _Counts(keys, counts).discounts) * kept[at]
        own[at], totals[at] = weights @ staying, weights @ counts
        shorter = np.searchsorted(raw[at - 1].keys, keys % size**at)
        counts = raw[at - 1].counts - np.array([np.bincount(shorter, row, len(raw[at - 1].keys)) for row in staying])

    unigrams = np.bincount(raw[0].keys, weights @ counts, size)
    probabilities = (1 - _UNSEEN) * unigrams / unigrams.sum() + _UNSEEN / (size - 1)
    listed = np.arange(size)
    orders = []
    for at in (1, 2):
        keys = raw[at].keys
        histories, history_of = np.unique(keys // size, return_inverse=True)
        whole = np.bincount(history_of, totals[at])
        left = 1 - np.bincount(history_of, own[at]) / whole
        backoff = np.ones(len(listed))
        is_listed = listed.take(np.searchsorted(listed, histories), mode="clip") == histories
        backoff[np.searchsorted(listed, histories[is_listed])] = left[is_listed]
        orders.append(_ngrams(listed, at, size, probabilities, backoff))
        rows = np.flatnonzero(kept[at])
        shorter = probabilities[np.searchsorted(listed, keys[rows] % size**at)]
        probabilities = own[at][rows] / whole[history_of[rows]] + left[history_of[rows]] * shorter
        listed = keys[rows]
    orders.append(_ngrams(listed, 3, size, probabilities, np.ones(len(listed))))
    orders[0].log_prob[START] = NEVER
    return LanguageModel(vocabulary, orders)


def _counted(texts: Sequence[Text], order: int, size: int) -> _Counts:
    """The n-grams that lie within a sentence and have no unknown word."""
    found = []
    for text in texts:
        columns = [text.words[at : len(text.words) - order + 1 + at] for at in range(order)]
        keys = np.zeros(len(columns[0]), np.int64)
        for column in columns:
            keys = keys * size + column
        is_whole = np.all([column > START for column in columns[1:] or columns], axis=0) & (columns[0] != UNKNOWN)
        found.append(np.unique(keys[is_whole], return_counts=True))
    return _Counts.of(*zip(*found))


def _gains(grams: _Counts, shorter: _Counts, weights: Floats, size: int, history: int) -> Floats:
    """What each n-gram would add to the texts' log-likelihood, if it were the only one with so long a `history`."""
    own = weights @ (grams.counts - grams.discounts)
    backed_off = weights @ shorter.counts / _history_totals(shorter, weights, size)
    ends = np.searchsorted(shorter.keys, grams.keys % size**history)
    expected = _history_totals(grams, weights, size) * backed_off[ends]
    return np.where(own > expected, own * np.log(own / expected) - own + expected, 0)


def _history_totals(grams: _Counts, weights: Floats, size: int) -> Floats:
    history_of = np.unique(grams.keys // size, return_inverse=True)[1]
    return np.bincount(history_of, weights @ grams.counts)[history_of]


def _ngrams(keys: Ints, order: int, size: int, probabilities: Floats, backoff: Floats) -> Ngrams:
    words = keys[:, None] // size ** np.arange(order)[::-1] % size
    return Ngrams(words.astype(np.int32), np.log(probabilities).astype(np.float32), np.log(backoff).astype(np.float32))
