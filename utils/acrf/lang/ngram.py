"""Estimating n-gram models, and asking them for probabilities."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.io.arpa import END, START, LanguageModel, Ngrams

Gram = tuple[int, ...]
NEVER = -99 * math.log(10)  # ARPA's stand-in for log 0


def estimate(sentences: Iterable[Sequence[str]], order: int, vocabulary: Iterable[str] = ()) -> LanguageModel:
    """Interpolated Kneser-Ney. Words of `vocabulary` that the sentences lack get a share of the unigram mass."""
    index = {word: number for number, word in enumerate(dict.fromkeys([START, END, *vocabulary]))}
    counts: list[Counter[Gram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        words = [0, *(index.setdefault(word, len(index)) for word in sentence), 1]
        for end in range(2, len(words) + 1):
            gram = tuple(words[max(0, end - order) : end])
            counts[len(gram) - 1][gram] += 1
    for n in range(order - 1, 0, -1):  # lower orders count distinct predecessors
        counts[n - 1].update(gram[1:] for gram in counts[n])
    counts[0] = Counter({(word,): counts[0][word,] for word in range(len(index))})

    probability: dict[Gram, float] = {(): 1 / (len(index) - 1)}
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
    return LanguageModel(list(index), orders)


class NgramIndex:
    """Finds many n-grams at once. Each has a number: 0 is the empty one, then come the orders in turn."""

    def __init__(self, model: LanguageModel) -> None:
        self._size = len(model.vocabulary)
        self._tables: list[tuple[Ints, Ints]] = []
        self.log_prob = np.concatenate([[0.0], *(table.log_prob for table in model.orders)])
        self.backoff = np.concatenate([[0.0], *(table.backoff for table in model.orders)])
        first = 1
        for table in model.orders:
            keys = self.find(table.words[:, :-1]) * self._size + table.words[:, -1]
            order = np.argsort(keys)
            self._tables.append((np.append(keys[order], np.iinfo(np.int64).max), np.append(order + first, -1)))
            first += len(keys)

    def find(self, grams: Ints) -> Ints:
        """The number of each row of `grams`, or -1."""
        found = np.zeros(len(grams), np.int64)
        for column, (keys, numbers) in zip(grams.T, self._tables):
            wanted = found * self._size + column
            at = np.searchsorted(keys, wanted)
            found = np.where((keys[at] == wanted) & (found >= 0), numbers[at], -1)
        return found

    def score(self, grams: Ints) -> Floats:
        """log P(last word | the words before it) for each row, backing off as needed."""
        found = self.find(grams)
        scores = self.log_prob[found]
        if (missing := found < 0).any():
            history = self.find(grams[missing, :-1])
            scores[missing] = np.where(history >= 0, self.backoff[history], 0) + self.score(grams[missing, 1:])
        return scores
