"""Small graphs with phone context written out: a transcript's, and a loop over all phones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon

UNLABELLED = -2  # in place of a word: a sound that the transcript lacks


class Skips(NamedTuple):
    """Links between nodes that take no time. Each comes after those that lead to its source."""

    source: Ints
    target: Ints
    weight: Floats

    @classmethod
    def of(cls, links: Sequence[tuple[int, int, float]] = ()) -> "Skips":
        table = np.array(links, float).reshape(-1, 3)
        return cls(table[:, 0].astype(np.int32), table[:, 1].astype(np.int32), table[:, 2].copy())


@dataclass(frozen=True)
class TriphoneGraph:
    """Each arc is a phone in context. Paths run from node 0 to the last node."""

    nodes: int
    source: Ints  # (arcs,)
    target: Ints
    weight: Floats  # log probability
    triphones: Ints  # (arcs, 3) left phone, phone, right phone
    word: Ints  # which word of the transcript the phone is part of, or NO_WORD
    skips: Skips = field(default_factory=Skips.of)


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


def with_fillers(graph: TriphoneGraph, log_prob: float) -> TriphoneGraph:
    """Beside each pause of a transcript's graph, an arc for whatever else may be heard there."""
    arcs = np.repeat(np.arange(len(graph.word)), 1 + (graph.word == NO_WORD))
    added = np.diff(arcs, prepend=-1) == 0
    source, target, triphones = graph.source[arcs], graph.target[arcs], graph.triphones[arcs]
    weight, word = graph.weight[arcs] + log_prob * added, np.where(added, UNLABELLED, graph.word[arcs])
    return TriphoneGraph(graph.nodes, source, target, weight, triphones, word)


def with_skips(graph: TriphoneGraph, opening: float, each: float) -> TriphoneGraph:
    """A path may also jump from either side of a pause to the end of a later one, at these log probabilities.

    The jumps go along a new chain of nodes, one for each pause.
    """
    gap, pauses = np.maximum.accumulate(graph.word) + 1, np.flatnonzero(graph.word < 0)
    last, gaps = graph.nodes - 1, int(gap[-1]) + 1
    end = last + gaps  # the last node stays last
    target = np.where(graph.target == last, end, graph.target).astype(np.int32)
    links: list[tuple[int, int, float]] = []
    for at, arcs in enumerate(np.split(pauses, np.searchsorted(gap[pauses], np.arange(1, gaps)))):
        before, after = set(graph.source[arcs].tolist()), set(target[arcs].tolist())
        links += [(last + at, node, 0.0) for node in after]
        if at + 1 < gaps:
            links += [
                (last + at, last + at + 1, each),
                *((node, last + at + 1, opening + each) for node in before | after),
            ]
    return replace(graph, nodes=end + 1, target=target, skips=Skips.of(links))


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
