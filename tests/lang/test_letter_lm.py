from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.special import expit, log_softmax

from acrf.io import store
from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.hmm import SILENCE, Hmm, even_alignment
from acrf.lang.letter_lm import BOUNDARY, Histories, LetterLm, Memory, fit_and_gradients
from acrf.lang.lexicon import Lexicon
from acrf.search.decoder import Beams
from acrf.search.lattice import Lattice
from acrf.search.letter_rescoring import with_letter_lm
from acrf.search.scores import ScoreTable
from acrf.system.decoding import Weights, searched
from acrf.training import letter_lm

ONE = np.ones(1)


def log_prob(tables, symbols):
    """The textbook's equations, in double precision. The first symbol is given."""
    total = 0.0
    for symbol, following in zip(symbols, symbols[1:]):
        if symbol == BOUNDARY:
            hidden = cells = np.zeros(len(tables["recurrent"]))
        let_in, forget, output, candidate = np.split(tables["input"][symbol] + hidden @ tables["recurrent"], 4)
        cells = expit(forget) * cells + expit(let_in) * np.tanh(candidate)
        hidden = expit(output) * np.tanh(cells)
        total += log_softmax(hidden @ tables["output"] + tables["bias"])[following]
    return total


@pytest.fixture
def model(rng):
    start = LetterLm.initial("ab ", 5, rng)
    return replace(start, tables={name: 3 * table for name, table in start.tables.items()}, share=0.6)


def test_its_fit_and_gradients_agree_with_finite_differences(model, rng):
    symbols = np.vstack([[BOUNDARY] * 3, rng.integers(5, size=(9, 3))])
    fit, gradients, _ = fit_and_gradients(model.tables, symbols, Memory.empty(model.tables, 3), np.ones((9, 3, 5), "f"))

    def moved(name, by):
        return sum(log_prob(model.tables | {name: model.tables[name] + by}, column) for column in symbols.T)

    assert fit == pytest.approx(moved("bias", 0), abs=1e-3)
    for name, gradient in gradients.items():
        direction = rng.standard_normal(gradient.shape)
        slope = (moved(name, 1e-5 * direction) - moved(name, -1e-5 * direction)) / 2e-5
        assert (gradient * direction).sum() == pytest.approx(slope, rel=2e-3, abs=2e-3)


def test_the_best_path_of_a_rescored_lattice_has_the_score_of_its_whole_sentence(model, rng, tmp_path):
    store.save(tmp_path / "model.h5", model)
    words = ["ab", "a⋯", "bé"]
    arcs = np.array([(node, node + 1, word) for node, word in product(range(5), range(3))] + [(5, 6, -1)], np.int32)
    lm = rng.normal(-2, 1, len(arcs)).astype("f")
    lattice = Lattice(np.arange(7), *arcs.T[:2], np.zeros((16, 3)), arcs[:, 2], lm, rng.normal(size=(16, 1)))
    stored = store.load(tmp_path / "model.h5", LetterLm)
    rescored = with_letter_lm(lattice, lattice.arc_scores(np.ones(1), 0.5), stored, words)
    path = rescored.best_path(rescored.arc_scores(np.ones(1), 0.5))
    text = "".join(f"{words[word]} " for word in lattice.words_on(path)).replace("⋯ ", "")
    whole = log_prob(model.tables, [BOUNDARY, *model.symbols(text), BOUNDARY])
    assert rescored.lm[path].sum() == pytest.approx(0.4 * lm[path].sum() + 0.6 * whole, abs=1e-3)


@pytest.mark.parametrize(("spared", "kept"), [(["abb"], 1.0), ([], 0.4)])
def test_a_word_that_was_added_keeps_its_whole_n_gram_score_in_a_decoded_lattice(model, spared, kept):
    lexicon = Lexicon.build({word: {tuple(word): 1.0} for word in ("ba", "abb", "aba")})
    said = np.array([SILENCE, *map(lexicon.phones.index, "baabb"), SILENCE])
    scores = np.where(np.eye(3 * len(lexicon.phones))[even_alignment(said, 42)], 0, -500).astype("f")
    weights = Weights.untuned(["gmm"], "word")

    def total(cost):
        lm = ngram.estimate([["ba", "abb", "aba"]], 1)
        lm.orders[0].log_prob[lm.vocabulary.index("abb")] -= cost
        graph = compile_graph(lexicon, lm, 0.5)
        lattice = searched(graph, Hmm.monophones(len(lexicon.phones)), [ScoreTable(scores)], weights, Beams(40, 5, 100))
        rescored = with_letter_lm(lattice, lattice.arc_scores(ONE, 0), replace(model, spared=spared), graph.words)
        path = rescored.best_path(rescored.arc_scores(ONE, 0))
        assert [graph.words[word] for word in rescored.words_on(path)] == ["ba", "abb"]
        return rescored.lm[path].sum()

    assert total(0) - total(5) == pytest.approx(5 * kept, abs=0.01)


def test_it_learns_an_agreement_that_is_beyond_a_trigram(rng, monkeypatch):
    monkeypatch.setattr(letter_lm, "_UNITS", 32)
    monkeypatch.setattr(letter_lm, "_RATE", 0.03)
    model = letter_lm.trained_letter_lm([f"{x} {' '.join(rng.choice(list('xy'), 3))} {x}" for x in "ab" * 1000])
    agreeing, other = (Histories(model).follow(0, model.symbols(f"a x y y {last} "))[1] for last in "ab")
    assert agreeing > np.log(1 / 16) - 0.5 and agreeing > other + np.log(9)
