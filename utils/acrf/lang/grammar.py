"""An n-gram model as an automaton."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.io.arpa import END, START, LanguageModel, Ngrams
from acrf.lang.ngram import NgramIndex

_DENSE_LIMIT = 200_000  # up to this many (history, word) pairs, all are listed and nothing backs off
_BLOCK = 2**19  # n-grams at a time


class Grammar(NamedTuple):
    """A language model as an automaton whose states are histories."""

    start: int
    backoff_state: Ints
    backoff_weight: Floats
    source: Ints  # (arcs,)
    word: Ints  # into the model's vocabulary
    target: Ints
    weight: Floats


def grammar_of(model: LanguageModel) -> Grammar:
    index = NgramIndex(model)
    tables, parents = list(model.orders), list(index.parents)
    used = [np.flatnonzero(np.bincount(own[own >= 0])) for own in parents]
    firsts = 1 + offsets_of([len(table.words) for table in model.orders])
    histories = [table.words[own - first] for table, own, first in zip(model.orders, used[1:], firsts)]
    state_of = np.full(len(index.log_prob) + 1, -1, np.int32)  # by n-gram number; the last place is for "not found"
    numbers = np.concatenate(used)
    state_of[numbers] = np.arange(len(numbers))

    def settle(grams: Ints) -> tuple[Ints, Floats]:
        """The longest suffix of each row that is a state, and the back-off weights on the way there."""
        state, backoff = np.full(len(grams), -1), np.zeros(len(grams))
        for dropped in range(max(0, grams.shape[1] - len(tables) + 1), grams.shape[1] + 1):
            rows = np.flatnonzero(state < 0)
            found = index.find(grams[rows, dropped:])
            state[rows] = state_of[found]
            backoff[rows] += np.where((found >= 0) & (state[rows] < 0), index.backoff[found], 0)
        return state, backoff

    size = len(model.vocabulary)
    backoff_state, backoff_weight = np.full(len(numbers), -1, np.int32), index.backoff[numbers]
    if len(numbers) * size <= _DENSE_LIMIT:
        for order, words in enumerate(histories, 1):
            grams = np.column_stack([np.repeat(words, size, axis=0), np.tile(np.arange(size), len(words))])
            tables[order] = Ngrams(grams, index.score(grams), np.zeros(0))
            parents[order] = np.repeat(used[order], size)
    else:
        for words, own in zip(histories, used[1:]):
            states = state_of[own]
            backoff_state[states], backoff = settle(words[:, 1:])
            backoff_weight[states] += backoff
    columns = []
    for table, parent in zip(tables, parents):
        for start in range(0, len(parent), _BLOCK):
            rows = start + np.flatnonzero(parent[start : start + _BLOCK] >= 0)
            words = table.words[rows]
            target, backoff = settle(words)
            backoff[words[:, -1] == model.vocabulary.index(END)] = 0
            weight = (table.log_prob[rows] + backoff).astype(np.float32)
            columns.append((state_of[parent[rows]], words[:, -1].astype(np.int32), target.astype(np.int32), weight))
    start = settle(np.array([[model.vocabulary.index(START)]]))[0][0] if START in model.vocabulary else 0
    return Grammar(int(start), backoff_state, backoff_weight, *(np.concatenate(c) for c in zip(*columns)))
