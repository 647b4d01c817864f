"""The times of recognised words, and how well each fits its sound."""

from dataclasses import replace

import numpy as np

from acrf.arrays import Floats, Ints, ranges
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.recognise.decoder import Decoder
from acrf.search.mbr import Consensus
from acrf.system.alignment import align
from acrf.system.likelihood_ratio import frame_llr, llr_confidence
from acrf.timebase import Frames


class WordTimer:
    """The words of least risk need not lie on one path of the lattice, so they are aligned afresh by the GMM."""

    def __init__(self, decoder: Decoder, lexicon: Lexicon) -> None:
        self._decoder = decoder
        self._gmm_system = replace(decoder.system, acrf=None, eigentriphones=None)
        if decoder.unit == "word":
            self._lexicon = decoder.graph.pieces or lexicon
            self._pause = decoder.system.word_pause
        else:
            self._lexicon = decoder.graph.pieces or Lexicon.of_phones(lexicon.phones)
            self._pause = decoder.system.phone_pause

    def spans(self, consensus: Consensus, features: Floats) -> tuple[Ints, Floats]:
        """Each word's first frame and its end, (words, 2); and each frame's log-likelihood ratio."""
        tokens, llr = self._token_spans(consensus, features)
        words = [(tokens[first, 0], tokens[last - 1, 1]) for first, last in self._decoder.graph.spans(consensus.words)]
        return np.array(words, int).reshape(-1, 2), llr

    def _token_spans(self, consensus: Consensus, features: Floats) -> tuple[Ints, Floats]:
        tokens = [self._lexicon.index[self._decoder.graph.words[token]] for token in consensus.words]
        graph = transcript_graph(tokens, self._lexicon, self._pause)
        steps = np.arange(len(tokens) + 1)
        if path := align(self._gmm_system, graph, features):
            frames = np.flatnonzero(graph.word[path.arcs] >= 0)
            edges = np.searchsorted(graph.word[path.arcs[frames]], steps)
            spans = np.column_stack([frames[edges[:-1]], frames[edges[1:] - 1] + 1])
            return spans, frame_llr(self._decoder.system, features, path.alignment)
        # The lattice's rough times must do, with a frame at least for each.
        edges = np.maximum.accumulate(np.append(0, consensus.ends).astype(int) - steps) + steps
        return np.column_stack([edges[:-1], edges[1:]]), np.zeros(len(features))


def acoustic_confidences(spans: Ints, llr: Floats, context: Frames) -> list[float]:
    """How well each word fits its own frames, or the words within `context` of it fit theirs, if that is worse."""
    in_word = np.zeros(len(llr), bool)
    in_word[ranges(spans[:, 0], spans[:, 1] - spans[:, 0])] = True
    confidences = []
    for first, last in spans:
        near = slice(max(first - context, 0), last + context)
        confidences.append(min(llr_confidence(llr[first:last]), llr_confidence(llr[near][in_word[near]])))
    return confidences
