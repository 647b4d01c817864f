"""Estimating n-gram models, and asking them for probabilities."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.compiled import kernel_in_place
from acrf.io.arpa import END, START, LanguageModel, Ngrams

Gram = tuple[int, ...]
NEVER = -99 * math.log(10)  # ARPA's stand-in for log 0


def estimate(sentences: Iterable[Sequence[str]], order: int, vocabulary: Iterable[str] = ()) -> LanguageModel:
    """Interpolated Kneser-Ney. Words of `vocabulary` that the sentences lack get a share of the unigram mass."""
    index = {word: number for number, word in enumerate(dict.fromkeys([START, END, *vocabulary]))}
    grams = counted(([index.setdefault(word, len(index)) for word in sentence] for sentence in sentences), order)
    return smoothed(grams, order, list(index))


def counted(sentences: Iterable[list[int]], order: int) -> Counter[Gram]:
    """The longest n-gram that ends at each word. 0 starts a sentence and 1 ends it."""
    marked = ((0, *sentence, 1) for sentence in sentences)
    return Counter(words[max(0, end - order) : end] for words in marked for end in range(2, len(words) + 1))


def smoothed(grams: Counter[Gram], order: int, vocabulary: list[str]) -> LanguageModel:
    counts = [Counter({gram: count for gram, count in grams.items() if len(gram) == n + 1}) for n in range(order)]
    for n in range(order - 1, 0, -1):  # lower orders count distinct predecessors
        counts[n - 1].update(gram[1:] for gram in counts[n])
    counts[0] = Counter({(word,): counts[0][word,] for word in range(len(vocabulary))})

    probability: dict[Gram, float] = {(): 1 / (len(vocabulary) - 1)}
    left_over: dict[Gram, float] = defaultdict(float)
    for table in counts:
        frequency = Counter(table.values())
        discount = (frequency[1] + 1) / (frequency[1] + 2 * frequency[2] + 2)
        totals: Counter[Gram] = Counter()
        for gram, count in table.items():
            totals[gram[:-1]] += count
        for gram, count in table.items():
            left_over[gram[:-1]] += min(count, discount) / totals[gram[:-1]]
        for gram, count in table.items():
            seen = max(count - discount, 0) / totals[gram[:-1]]
            probability[gram] = seen + left_over[gram[:-1]] * probability[gram[1:]]
    orders = [
        Ngrams(
            np.array(list(table), np.int32).reshape(-1, n),
            np.array([NEVER if gram == (0,) else math.log(probability[gram]) for gram in table], np.float32),
            np.log(np.array([left_over.get(gram, 1.0) for gram in table], np.float32)),
        )
        for n, table in enumerate(counts, 1)
    ]
    return LanguageModel(vocabulary, orders)


class _Trie(NamedTuple):
    first: Ints  # by an n-gram's number: the range of those that continue it
    words: Ints  # sorted within each range
    numbers: Ints


class NgramIndex:
    """Finds many n-grams at once. Each has a number: 0 is the empty one, then come the orders in turn."""

    def __init__(self, model: LanguageModel) -> None:
        self.log_prob, self.backoff = (
            np.concatenate([[0.0], *(getattr(table, name) for table in model.orders)], dtype=np.float32)
            for name in ("log_prob", "backoff")
        )
        self._order, size = len(model.orders), len(self.log_prob)
        self._trie = trie = _Trie(np.zeros(size + 1, np.int32), np.empty(size, np.int32), np.empty(size, np.int32))
        self.parents: list[Ints] = []  # for each order, the number of each n-gram's history, or -1
        low, high, filled = 0, 1, 0  # the numbers of the order before
        for table in model.orders:
            self.parents.append(parents := self.find(table.words[:, :-1]))
            order = np.argsort(parents * np.int64(len(model.vocabulary)) + table.words[:, -1])[(parents < 0).sum() :]
            trie.first[low : high + 1] = filled + offsets_of(np.bincount(parents[order] - low, minlength=high - low))
            trie.words[filled:][: len(order)], trie.numbers[filled:][: len(order)] = (
                table.words[order, -1],
                order + high,
            )
            low, high, filled = high, high + len(parents), filled + len(order)

    def find(self, grams: Ints) -> Ints:
        """The number of each row of `grams`, or -1."""
        found = np.zeros(len(grams), np.int32)
        for column in grams.T[: self._order]:
            _descend(self._trie, np.array(column, np.int32), found)
        return found

    def score(self, grams: Ints) -> Floats:
        """log P(last word | the words before it) for each row, backing off as needed."""
        found = self.find(grams)
        scores = self.log_prob[found].astype(float)
        if (missing := found < 0).any():
            history = self.find(grams[missing, :-1])
            scores[missing] = np.where(history >= 0, self.backoff[history], 0) + self.score(grams[missing, 1:])
        return scores


@kernel_in_place
def _descend(trie: _Trie, words: Ints, found: Ints) -> None:
    """From each n-gram that is `found` to the one that is a word longer."""
    for row in range(len(words)):
        if found[row] < 0:
            continue
        low, stop = np.int64(trie.first[found[row]]), np.int64(trie.first[found[row] + 1])
        count = stop - low
        while count > 1:
            half = count >> 1
            low, count = low + half * (trie.words[low + half] <= words[row]), count - half
        found[row] = trie.numbers[low] if low < stop and trie.words[low] == words[row] else -1
