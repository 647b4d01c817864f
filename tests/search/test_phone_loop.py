from dataclasses import replace

import numpy as np
import pytest

from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon
from acrf.search.decoder import Beams, decode
from acrf.search.phone_loop import PhoneLoop


@pytest.mark.parametrize("seed", range(12))
def test_the_loop_finds_the_beam_decoders_best_path(seed):
    rng, phones = np.random.default_rng(seed), ["SIL", "SPN", "A", "B", "C"]
    lm = ngram.estimate(rng.choice(phones[2:], (9, 4)).tolist(), 2, phones[2:])
    graph = compile_graph(Lexicon.of_phones(phones), lm, 0.2)
    hmm = replace(Hmm.monophones(5), loop_probs=rng.uniform(0.2, 0.8, (5, 3)))
    scores = rng.normal(0, 3, (60, 15)).astype(np.float32)
    lattice = decode(graph, hmm, scores * np.float32(0.7), 0.7, 0.4, Beams(1e3, 1.0, 5000))
    expected = [graph.words[word] for word in lattice.words_on(lattice.best_path(lattice.arc_scores(np.ones(1), 0.4)))]
    found = PhoneLoop.of(graph, 5).recognise(scores, hmm.transitions, 0.7, 0.4)
    assert [phones[phone] for phone in found] == expected != []
