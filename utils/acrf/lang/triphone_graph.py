"""Small graphs with phone context written out: a transcript's, and a loop over all phones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of, ranges
from acrf.compiled import inlined, kernel_in_place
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


@dataclass(frozen=True)
class PausingLexicon(Lexicon):
    """A lexicon that knows how likely a pause is after each word. It is learnt for a speaker, and is never stored."""

    pause_probs: Floats  # (words,)

    @classmethod
    def of(cls, lexicon: Lexicon, pause_probs: Floats) -> "PausingLexicon":
        return cls(**{each.name: getattr(lexicon, each.name) for each in fields(Lexicon)}, pause_probs=pause_probs)


def transcript_graph(words: Sequence[int] | Ints, lexicon: Lexicon, silence_prob: float = 0.5) -> TriphoneGraph:
    """Every pronunciation of the words, with optional silence around each. Arcs are in topological order."""
    words = np.array(words, np.int64)
    ways = np.concatenate([[1], lexicon.first_pronunciation[words + 1] - lexicon.first_pronunciation[words], [1]])
    size = len(words) + 2 + np.diff(lexicon.first_phone[lexicon.first_pronunciation[[words, words + 1]]], axis=0).sum()
    phones, edges = np.empty((size, 2), np.int32), np.empty((size + ways[:-1].sum() + ways[:-1] @ ways[1:], 3))
    spelling = lexicon.first_pronunciation, lexicon.first_phone, lexicon.sequences, lexicon.log_probs
    pauses = np.full(len(words) + 1, silence_prob, np.float64)  # before each word, and at the end
    if isinstance(lexicon, PausingLexicon):
        pauses[1:-1] = lexicon.pause_probs[words[:-1]]
    count = _link_phones(words, spelling, np.log(pauses), np.log(1 - pauses), phones, edges)

    # A node stands between two neighbouring phones, so each arc knows both of its contexts.
    (before, after), weight = edges[:count, :2].T.astype(np.int64), edges[:count, 2]
    ending = after == size - 1
    node = np.where(before < 0, 0, np.cumsum((before >= 0) & ~ending) + ending).astype(np.int32)
    order, bounds = np.argsort(before, kind="stable"), offsets_of(np.bincount(before + 1, minlength=size + 1))[1:]
    ways_on = np.diff(bounds)[after]
    into, out = np.repeat(np.arange(count), ways_on), order[ranges(bounds[after], ways_on)]
    triphones = phones[np.column_stack([before[into], after[into], after[out]]), 0]
    weights = weight[into] + weight[out] * ending[out]
    return TriphoneGraph(int(node.max()) + 1, node[into], node[out], weights, triphones, phones[after[into], 1])


@inlined
def _edge(edges: Floats, count: int, before: int, after: int, weight: float) -> int:
    edges[count, 0], edges[count, 1], edges[count, 2] = before, after, weight
    return count + 1


@kernel_in_place
def _link_phones(
    words: Ints, spelling: tuple[Ints, Ints, Ints, Floats], pause: Floats, no_pause: Floats, phones: Ints, edges: Floats
) -> int:
    """List each phone that may be spoken with its word's position, and a last silence that stands for both ends.

    `edges` gets each pair that may follow one another, with its weight, in order of the second. Returns their number.
    """
    first_way, first_phone, sequences, log_probs = spelling
    count = made = 0
    low, high, shift = 0, 1, 0  # of the word before: each way ends at first_phone[way] - 1 + shift; at the start, -1
    for position in range(len(words) + 1):
        silence, is_word = made, position < len(words)
        phones[silence, 0], phones[silence, 1], made = SILENCE, NO_WORD, made + 1
        for way in range(low, high):
            count = _edge(edges, count, first_phone[way] - 1 + shift, silence, pause[position])
        start, stop = (first_way[words[position]], first_way[words[position] + 1]) if is_word else (0, 1)
        for own in range(start, stop):
            log_prob = np.float64(log_probs[own]) if is_word else 0.0
            count = _edge(edges, count, silence, made, log_prob)
            for way in range(low, high):
                count = _edge(edges, count, first_phone[way] - 1 + shift, made, no_pause[position] + log_prob)
            for at in range(first_phone[own], first_phone[own + 1] if is_word else first_phone[own]):
                if at > first_phone[own]:
                    count = _edge(edges, count, made - 1, made, 0.0)
                phones[made, 0], phones[made, 1], made = sequences[at], position, made + 1
        low, high, shift = start + 1, stop + 1, silence + 1 - first_phone[start]
    phones[made, 0], phones[made, 1] = SILENCE, NO_WORD
    return count


def with_fillers(graph: TriphoneGraph, log_prob: float) -> TriphoneGraph:
    """Beside each pause of a transcript's graph, an arc for whatever else may be heard there."""
    arcs = np.repeat(np.arange(len(graph.word)), 1 + (graph.word == NO_WORD))
    added = np.diff(arcs, prepend=-1) == 0
    source, target, triphones = graph.source[arcs], graph.target[arcs], graph.triphones[arcs]
    weight, word = graph.weight[arcs] + log_prob * added, np.where(added, UNLABELLED, graph.word[arcs])
    return TriphoneGraph(graph.nodes, source, target, weight, triphones, word)


def with_skips(graph: TriphoneGraph, opening: float, each: float | Floats) -> TriphoneGraph:
    """A path may also jump from either side of a pause to the end of a later one, at these log probabilities.

    `each` is for a word that is jumped over, and may differ from word to word. The jumps go along a new chain of
    nodes, one for each pause.
    """
    gap, pauses = np.maximum.accumulate(graph.word) + 1, np.flatnonzero(graph.word < 0)
    last, gaps = graph.nodes - 1, int(gap[-1]) + 1
    end = last + gaps  # the last node stays last
    target = np.where(graph.target == last, end, graph.target).astype(np.int32)
    links: list[tuple[int, int, float]] = []
    by_word = np.broadcast_to(each, gaps - 1)
    for at, arcs in enumerate(np.split(pauses, np.searchsorted(gap[pauses], np.arange(1, gaps)))):
        before, after = set(graph.source[arcs].tolist()), set(target[arcs].tolist())
        links += [(last + at, node, 0.0) for node in after]
        if at + 1 < gaps:
            links += [
                (last + at, last + at + 1, by_word[at]),
                *((node, last + at + 1, opening + by_word[at]) for node in before | after),
            ]
    return replace(graph, nodes=end + 1, target=target, skips=Skips.of(links))


def with_open_ends(graph: TriphoneGraph) -> TriphoneGraph:
    """A path may also start with any pause of a transcript's graph, and end with any."""
    pauses = graph.word < 0
    last = graph.nodes - 1
    starts = [(0, node, 0.0) for node in np.unique(graph.source[pauses]).tolist() if node != 0]
    ends = [(node, last, 0.0) for node in np.unique(graph.target[pauses]).tolist() if node != last]
    return replace(graph, skips=Skips.of(starts + ends))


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
