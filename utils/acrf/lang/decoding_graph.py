"""The graph that the decoder searches: a lexicon composed with an n-gram model, labelled with phones.

Each history of the language model is the root of a prefix tree of the words that it predicts. Weights are
pushed towards the root (language model look-ahead), and once a word is told apart its tail is shared between
histories. The decoder adds phone context as it goes, so one graph serves every acoustic model.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of, ranges, run_starts
from acrf.errors import AcrfError
from acrf.io.arpa import END, START, LanguageModel
from acrf.lang.grammar import Grammar, grammar_of
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.lang.ngram import NEVER
from acrf.lang.pieces import JOIN, joined, word_spans

NO_WORD = -1
FINISHED = -1  # the target of an arc that ends the utterance
_PAUSE_INSIDE = 5.0  # its cost in log probability


@dataclass(frozen=True)
class DecodingGraph:
    words: list[str]
    start: int
    first_arc: Ints  # (nodes + 1,)
    backoff_node: Ints  # (nodes,) or -1
    backoff_weight: Floats
    phone: Ints  # (arcs,)
    word: Ints  # on a word's last phone, else NO_WORD
    target: Ints
    weight: Floats  # log probability
    pieces: Lexicon | None = None  # if its `words` are pieces of words: how each is said

    def spans(self, tokens: Iterable[int]) -> list[tuple[int, int]]:
        """The range of decoded tokens that makes each word."""
        names = [self.words[token] for token in tokens]
        return word_spans(names) if self.pieces else list(pairwise(range(len(names) + 1)))

    def spelt(self, tokens: Iterable[int]) -> list[str]:
        names = [self.words[token] for token in tokens]
        return joined(names) if self.pieces else names

    def least_in_words(self, tokens: Iterable[int], values: Floats) -> Floats:
        """For each word, from a value for each token. A word is no surer than its least sure piece."""
        return np.array([values[start:stop].min() for start, stop in self.spans(tokens)])


def compile_piece_graph(pieces: Lexicon, model: LanguageModel, silence_prob: float) -> DecodingGraph:
    """Silence inside a word is made unlikely, so that a pause counts as evidence of a word's end."""
    graph = compile_graph(pieces, model, silence_prob)
    goes_on = np.array([word.endswith(JOIN) for word in graph.words] + [False])[graph.word]
    inside = np.setdiff1d(graph.target[goes_on], graph.target[~goes_on & (graph.word != NO_WORD)])
    graph.weight[graph.first_arc[inside]] -= _PAUSE_INSIDE  # a history's first arc is its silence
    return replace(graph, pieces=pieces)


def compile_graph(lexicon: Lexicon, model: LanguageModel, silence_prob: float) -> DecodingGraph:
    """Words of the model that the lexicon lacks are left out. Silence may come between any two words."""
    grammar = grammar_of(model)
    in_lexicon = np.array([lexicon.index.get(word, -1) for word in model.vocabulary])
    for number, name in enumerate(model.vocabulary):
        if name in (START, END) or (name in lexicon.index and not any(lexicon.spell_out([in_lexicon[number]]))):
            in_lexicon[number] = -1
    if (in_lexicon < 0).all():
        raise AcrfError("no word of the language model is in the lexicon. Check that the two belong together.")
    states = np.arange(len(grammar.backoff_state))
    possible = grammar.weight > NEVER / 2
    ends = np.flatnonzero(possible & (grammar.word == model.vocabulary.index(END)))
    arcs = [
        (states, SILENCE, NO_WORD, states, math.log(silence_prob / (1 - silence_prob))),
        (grammar.source[ends], SILENCE, NO_WORD, FINISHED, grammar.weight[ends]),
    ]
    spoken = np.flatnonzero(possible & (in_lexicon[grammar.word] >= 0))
    tree_arcs, nodes = _prefix_trees(grammar, spoken, in_lexicon[grammar.word[spoken]], lexicon)
    source, phone, word, target, weight = (
        np.concatenate(column) for column in zip(*(np.broadcast_arrays(*group) for group in arcs + tree_arcs))
    )
    used = np.unique(in_lexicon[in_lexicon >= 0])
    word = np.where(word == NO_WORD, NO_WORD, np.searchsorted(used, word))
    order = np.argsort(source, kind="stable")
    inner = (0, nodes - len(states))
    return DecodingGraph(
        [lexicon.words[number] for number in used],
        grammar.start,
        offsets_of(np.bincount(source, minlength=nodes)).astype(np.int32),
        np.pad(grammar.backoff_state, inner, constant_values=-1).astype(np.int32),
        np.pad(grammar.backoff_weight, inner).astype(np.float32),
        phone[order].astype(np.int16),
        word[order].astype(np.int32),
        target[order].astype(np.int32),
        weight[order].astype(np.float32),
    )


def _prefix_trees(grammar: Grammar, arcs: Ints, words: Ints, lexicon: Lexicon) -> tuple[list, int]:
    """Spell out the grammar's arcs one phone at a time, for all histories at once."""
    variants = np.diff(lexicon.first_pronunciation)
    word_of = np.repeat(np.arange(len(variants)), variants)
    lengths = np.diff(lexicon.first_phone)
    pronunciation = ranges(lexicon.first_pronunciation[words], variants[words])
    arcs = np.repeat(arcs, variants[words])
    node, target = grammar.source[arcs], grammar.target[arcs]
    residual = grammar.weight[arcs] + lexicon.log_probs[pronunciation]
    nodes, made = len(grammar.backoff_state), []
    for depth in range(lengths[pronunciation].max()):
        phone = lexicon.sequences[lexicon.first_phone[pronunciation] + depth]
        last = lengths[pronunciation] == depth + 1
        made.append((node[last], phone[last], word_of[pronunciation[last]], target[last], residual[last]))
        rest = np.flatnonzero(~last)
        if not len(rest):
            break
        rest = rest[np.lexsort((phone[rest], node[rest]))]
        node, phone, pronunciation, target, residual = (a[rest] for a in (node, phone, pronunciation, target, residual))
        starts = run_starts(node, phone)
        sizes = np.diff(starts, append=len(node))
        best = np.maximum.reduceat(residual, starts)
        # A branch with one word left is known by that word and where it leads, so that tails are shared.
        tails = pronunciation[starts] * len(grammar.backoff_state) + target[starts]
        _, first, child = np.unique(np.where(sizes == 1, tails, -1 - starts), return_index=True, return_inverse=True)
        made.append((node[starts], phone[starts], NO_WORD, nodes + child, best))
        kept = ranges(starts[first], sizes[first])
        residual = (residual - np.repeat(best, sizes))[kept]
        node, pronunciation, target = np.repeat(nodes + child, sizes)[kept], pronunciation[kept], target[kept]
        nodes += len(first)
    return made, nodes
