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

from acrf import old_names
from acrf.arrays import Floats, Ints, offsets_of
from acrf.errors import AcrfError
from acrf.io.arpa import END, START, LanguageModel
from acrf.lang.grammar import grammar_of
from acrf.lang.hmm import SILENCE
from acrf.lang.letter_lm import LetterLm
from acrf.lang.lexicon import Lexicon
from acrf.lang.ngram import NEVER
from acrf.lang.prefix_trees import ENDING, LEFT_OUT, spell_out
from acrf.lang.prefix_trees import FINISHED as FINISHED
from acrf.lang.prefix_trees import NO_WORD as NO_WORD
from acrf.lang.subwords import JOIN, joined, word_spans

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
    pieces: Lexicon | None = None  # if its `words` are subwords, or the phones of an inventory: how each is said
    letter_lm: LetterLm | None = None  # which rescores its lattices

    def spans(self, tokens: Iterable[int]) -> list[tuple[int, int]]:
        """The range of decoded tokens that makes each word."""
        names = [self.words[token] for token in tokens]
        return word_spans(names) if self.pieces else list(pairwise(range(len(names) + 1)))

    def spelt(self, tokens: Iterable[int]) -> list[str]:
        names = [self.words[token] for token in tokens]
        return joined(names) if self.pieces else names

    def least_in_words(self, tokens: Iterable[int], values: Floats) -> Floats:
        """For each word, from a value for each token. A word is no surer than its least sure subword."""
        return np.array([values[start:stop].min() for start, stop in self.spans(tokens)])


def compile_subword_graph(pieces: Lexicon, model: LanguageModel, silence_prob: float) -> DecodingGraph:
    """Silence inside a word is made unlikely, so that a pause counts as evidence of a word's end."""
    graph = compile_graph(pieces, model, silence_prob)
    goes_on = np.array([word.endswith(JOIN) for word in graph.words] + [False])[graph.word]
    inside = np.setdiff1d(graph.target[goes_on], graph.target[~goes_on & (graph.word != NO_WORD)])
    graph.weight[graph.first_arc[inside]] -= _PAUSE_INSIDE  # a history's first arc is its silence
    return replace(graph, pieces=pieces)


def compile_graph(lexicon: Lexicon, model: LanguageModel, silence_prob: float) -> DecodingGraph:
    """Words of the model that the lexicon lacks are left out. Silence may come between any two words."""
    grammar, index = grammar_of(model), lexicon.index
    in_lexicon = np.array(
        [LEFT_OUT if word in (START, END) else index.get(word, LEFT_OUT) for word in model.vocabulary]
    )
    sounds = offsets_of(lexicon.sequences != SILENCE)[lexicon.first_phone]
    in_lexicon[np.append(np.diff(sounds)[lexicon.first_pronunciation[:-1]], 0)[in_lexicon] == 0] = LEFT_OUT
    if not len(used := np.sort(in_lexicon[in_lexicon >= 0])):
        raise AcrfError("no word of the language model is in the lexicon. Check that the two belong together.")
    in_lexicon[model.vocabulary.index(END)] = ENDING
    arcs = np.argsort(grammar.source, kind="stable").astype(np.int32)
    arcs = arcs[((grammar.weight > NEVER / 2) & (in_lexicon != LEFT_OUT)[grammar.word])[arcs]]
    pause = math.log(silence_prob / (1 - silence_prob))
    spelt = spell_out(grammar, arcs, in_lexicon, np.searchsorted(used, in_lexicon), lexicon, pause)
    inner = (0, len(spelt.first) - 1 - len(grammar.backoff_state))
    backoff = np.pad(grammar.backoff_state, inner, constant_values=-1), np.pad(grammar.backoff_weight, inner)
    return DecodingGraph([lexicon.words[number] for number in used], grammar.start, spelt.first, *backoff, *spelt[1:])


old_names.forward(__name__)
