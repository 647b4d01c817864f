"""Rescoring a lattice's words with the language model over letters.

That model remembers the whole sentence, while a node stands for many histories. Each node takes the best that reaches
it (Auli and others 2013), so the lattice keeps its shape, and all that reads lattices goes on as before.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from acrf.arrays import LOG_ZERO, Floats
from acrf.lang.letter_lm import BOUNDARY, Histories, LetterLm
from acrf.lang.subwords import JOIN
from acrf.search.lattice import Lattice


def with_letter_lm(lattice: Lattice, scores: Floats, model: LetterLm, words: Sequence[str]) -> Lattice:
    """The lattice with the model's share of its language model scores. `scores` are its arcs', as they are now."""
    histories = Histories(model)
    spared = set(model.spared)

    @cache
    def after(history: int, word: int) -> tuple[int, float]:
        text = words[word]
        return histories.follow(history, model.symbols(text.removesuffix(JOIN) if text.endswith(JOIN) else f"{text} "))

    last = len(lattice.times) - 1
    best = [0.0] + [LOG_ZERO] * last
    history_at = [0] * (last + 1)
    # The graph spreads a word's n-gram score over its phones, and each arc holds the part of the phone after it.
    owed_at = [0.0] * (last + 1)
    log_probs = []
    others = (scores - model.share * lattice.lm).tolist()
    columns = (column.tolist() for column in (lattice.source, lattice.target, lattice.word, lattice.lm))
    for source, target, word, by_ngrams, other in zip(*columns, others):
        history, log_prob = after(history_at[source], word) if word >= 0 else (history_at[source], 0.0)
        if word >= 0 and words[word] in spared:
            log_prob = owed_at[source]
        if target == last:
            log_prob += histories.follow(history, [BOUNDARY])[1]
        log_probs.append(log_prob)
        if (total := best[source] + other + model.share * log_prob) > best[target]:
            best[target] = total
            history_at[target] = history
            owed_at[target] = by_ngrams + (owed_at[source] if word < 0 else 0.0)
    lm = (1 - model.share) * lattice.lm + model.share * np.array(log_probs)
    return replace(lattice, lm=lm.astype(lattice.lm.dtype))
