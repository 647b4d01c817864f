"""An n-gram model as an automaton."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.io.arpa import END, START, LanguageModel
from acrf.lang.ngram import NgramIndex

_DENSE_LIMIT = 200_000  # up to this many (history, word) pairs, all are listed and nothing backs off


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
    tables = [table.words[index.find(table.words) >= 0] for table in model.orders]
    histories = [np.unique(words[:, :-1], axis=0) for words in tables[1:]]
    state_of = np.full(len(index.log_prob) + 1, -1)  # by n-gram number; the last place is for "not found"
    numbers = np.concatenate([[0], *(index.find(words) for words in histories)])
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
    backoff_state, backoff_weight = np.full(len(numbers), -1), index.backoff[numbers]
    if len(numbers) * size <= _DENSE_LIMIT:
        tables[1:] = [
            np.column_stack([np.repeat(words, size, axis=0), np.tile(np.arange(size), len(words))])
            for words in histories
        ]
    else:
        for words in histories:
            states = state_of[index.find(words)]
            backoff_state[states], backoff = settle(words[:, 1:])
            backoff_weight[states] += backoff
    columns = []
    for words in tables:
        target, backoff = settle(words)
        backoff[words[:, -1] == model.vocabulary.index(END)] = 0
        columns.append((state_of[index.find(words[:, :-1])], words[:, -1], target, index.score(words) + backoff))
    start = settle(np.array([[model.vocabulary.index(START)]]))[0][0] if START in model.vocabulary else 0
    return Grammar(int(start), backoff_state, backoff_weight, *(np.concatenate(c) for c in zip(*columns)))
