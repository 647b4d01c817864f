"""Small graphs with phone context written out: a transcript's, and a loop over all phones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon


@dataclass(frozen=True)
class TriphoneGraph:
    """Each arc is a phone in context. Paths run from node 0 to the last node."""

    nodes: int
    source: Ints  # (arcs,)
    target: Ints
    weight: Floats  # log probability
    triphones: Ints  # (arcs, 3) left phone, phone, right phone
    word: Ints  # which word of the transcript the phone is part of, or NO_WORD


def transcript_graph(words: Sequence[int] | Ints, lexicon: Lexicon, silence_prob: float = 0.5) -> TriphoneGraph:
    """Every pronunciation of the words, with optional silence around each. Arcs are in topological order."""
    pause, no_pause = math.log(silence_prob), math.log(1 - silence_prob)
    phones: list[tuple[int, int]] = []  # (phone, word position) of each phone that may be spoken
    before: list[list[tuple[int, float]]] = []  # the phones that it may follow (-1: none), with weights

    def add(phone: int, position: int, predecessors: list[tuple[int, float]]) -> int:
        phones.append((phone, position))
        before.append(predecessors)
        return len(phones) - 1

    def optional_silence(ends: list[int]) -> list[tuple[int, float]]:
        silence = add(SILENCE, NO_WORD, [(end, pause) for end in ends])
        return [(silence, 0.0), *((end, no_pause) for end in ends)]

    ends = [-1]
    for position, word in enumerate(words):
        ways_in, ends = optional_silence(ends), []
        for sequence, log_prob in lexicon.pronunciations(word):
            last = add(sequence[0], position, [(end, weight + log_prob) for end, weight in ways_in])
            for phone in sequence[1:]:
                last = add(phone, position, [(last, 0.0)])
            ends.append(last)
    end = add(SILENCE, NO_WORD, optional_silence(ends))

    # A node stands between two neighbouring phones, so each arc knows both of its contexts.
    node = {(a, b): 0 for b in range(end) for a, _ in before[b] if a < 0}
    after: list[list[int]] = [[] for _ in phones]
    nodes = 1
    for b, predecessors in enumerate(before):
        for a, _ in predecessors:
            if a >= 0:
                after[a].append(b)
                node[a, b] = nodes
                nodes += b != end
    rows, weights = [], []
    leaving = dict(before[end])
    for b, (phone, position) in enumerate(phones[:end]):
        for a, weight in before[b]:
            for c in after[b]:
                rows.append((node[a, b], node[b, c], phones[a][0], phone, phones[c][0], position))
                weights.append(weight + leaving[b] if c == end else weight)
    table = np.array(rows, np.int32)
    source, target, word_of = (np.ascontiguousarray(table[:, column]) for column in (0, 1, 5))
    return TriphoneGraph(nodes + 1, source, target, np.array(weights), table[:, 2:5], word_of)


def phone_bigram(triphones: Ints, counts: Floats, phones: int) -> Floats:
    """(phones, phones) log P(next | previous) from counts of triphones (n, 3), with silence as a phone."""
    table = np.full((phones, phones), 0.01)
    np.add.at(table, (triphones[:, 1], triphones[:, 2]), counts)
    return np.log(table / table.sum(axis=1, keepdims=True))


def phone_loop(bigram: Floats, triphones: Ints) -> TriphoneGraph:
    """Any sequence of the given triphones (n, 3). It has no start or end: node `l * phones + p` joins l to p."""
    left, phone, right = triphones.T.astype(np.int64)
    size = len(bigram)
    no_words = np.full(len(phone), NO_WORD)
    return TriphoneGraph(size**2, left * size + phone, phone * size + right, bigram[phone, right], triphones, no_words)
