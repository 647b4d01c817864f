"""The decoder and its lattices against enumeration of every sentence."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.hmm import Hmm
from acrf.search.decoder import Beams, decode
from acrf.search.edit_distance import edit_distance
from acrf.search.lattice import Lattice
from acrf.search.lattice_text import lattice_lines, read_lattices
from acrf.search.mbr import minimum_risk, posteriors_under
from acrf.search.n_best import n_best
from acrf.search.phone_accuracy import arc_accuracies, expected_accuracy
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import ScoreTable
from acrf.search.short_pause import with_short_pauses
from helpers import alignment_score, all_alignments, lattice_paths, random_hmm, spoken_forms, tiny_lexicon, write

LEXICON = tiny_lexicon()
LM = ngram.estimate([s.split() for s in ["a ab be", "be be a", "ab", "bee a ab", "a a"]], 3, LEXICON.words)
ONE, PENALTY = np.ones(1), 0.4


def sentence_score(words):
    ids = [0, *(LM.vocabulary.index(LEXICON.words[word]) for word in words), 1]
    index = ngram.NgramIndex(LM)
    return sum(index.score(np.array([ids[max(0, end - 3) : end]]))[0] for end in range(2, len(ids) + 1))


def decoded(seed, frames=11, lattice_beam=6.0):
    rng = np.random.default_rng(seed)
    hmm = random_hmm(rng, len(LEXICON.phones))
    scores = rng.normal(0, 1.5, (frames, hmm.states)).astype(np.float32)
    graph = compile_graph(LEXICON, LM, 0.2)
    return hmm, scores, decode(graph, hmm, scores, 0.5, PENALTY, Beams(200.0, lattice_beam, 10_000))


@pytest.mark.parametrize("backing_off", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_lattice_holds_the_best_sentences_with_their_scores(seed, backing_off, monkeypatch):
    if backing_off:
        monkeypatch.setattr("acrf.lang.grammar._DENSE_LIMIT", 0)
    hmm, scores, lattice = decoded(seed)
    best = {}
    for words in (w for length in range(4) for w in itertools.product(range(4), repeat=length)):
        totals = [
            weight + alignment_score(hmm, alignment, scores, 0.5)
            for phones, weight in spoken_forms(LEXICON, words, np.log(0.25), 0.0)
            for alignment in all_alignments(phones, len(scores))
        ]
        if totals:
            best[words] = max(totals) + sentence_score(words) - PENALTY * len(words)
    expected = sorted(best.items(), key=lambda item: -item[1])
    expected = [item for item in expected if item[1] > expected[0][1] - 3]
    found = n_best(lattice, lattice.arc_scores(ONE, PENALTY), len(expected))
    assert found[0][0] == expected[0][0]
    assert found[0][1] == pytest.approx(expected[0][1], abs=1e-3)
    # Others may lose a little: paths that meet inside a phone keep only the best start time.
    assert all(score <= best[words] + 1e-3 for words, score in found)
    assert len({words for words, _ in found} & {words for words, _ in expected}) >= 0.8 * len(expected)


def test_a_long_pause_does_not_end_the_sentence():
    """The final silence once pushed every other token out of the beam when its states suited a pause best."""
    hmm = Hmm.monophones(len(LEXICON.phones))
    hmm.tying[:, 0, 0] += 12
    truth = np.repeat([6, 7, 8, 0, 1, 2, 9, 10, 11], [3, 3, 3, 20, 20, 20, 9, 9, 9])
    scores = np.full((len(truth), 15), -5, np.float32)
    scores[np.arange(len(truth)), truth] = 0
    scores[truth < 3, 12:] = 0.3
    lattice = decode(compile_graph(LEXICON, LM, 0.2), hmm, scores, 0.1, 0.0, Beams(8.0, 1.0, 1000))
    assert lattice.triphones[lattice.best_path(lattice.arc_scores(ONE, 0)), 1].tolist() == [2, 0, 3]


@pytest.mark.parametrize("frames", [0, 2])
def test_too_few_frames_give_no_words(frames):
    hmm, scores, lattice = decoded(0, frames)
    aligned = AlignedLattice(lattice, hmm, [ScoreTable(scores)], np.ones(2)).lattice
    assert not len(minimum_risk(aligned, aligned.arc_scores(np.ones(2), 0)).words)


def test_rescoring_with_the_same_model_changes_nothing():
    hmm, scores, lattice = decoded(1, 30, 3.0)
    scales = np.array([1.0, 0.5])
    aligned = AlignedLattice(lattice, hmm, [ScoreTable(scores)], scales)
    np.testing.assert_allclose(aligned.lattice.acoustic @ scales, lattice.acoustic[:, 0], atol=1e-3)
    occupancy = aligned.occupancy(lattice.posteriors(lattice.arc_scores(ONE, 0)), 0.0)
    np.testing.assert_allclose(np.bincount(occupancy.frames, occupancy.weights), 1, atol=1e-4)


def test_short_pauses_against_every_way_to_share_out_an_arcs_frames():
    hmm, scores, lattice = decoded(1, 24, 3.0)
    pause, scales = hmm.tying[0, 0, 0, 1], np.array([1.0, 0.5])
    scores[:, pause] += 1.5
    found = with_short_pauses(lattice, hmm, ScoreTable(scores), scales, 0.3).acoustic @ scales
    paused = 0
    for arc, (start, end) in enumerate(zip(lattice.times[lattice.source], lattice.times[lattice.target])):
        states = [*hmm.triphone_states(lattice.triphones[arc, None])[0], pause]
        moves, totals = np.vstack([hmm.transitions[lattice.triphones[arc, 1]], hmm.transitions[0, 1]]), {}
        for cuts in itertools.combinations(range(start + 1, end + 1), 3):
            lengths = np.diff([start, *cuts, end])
            if lengths[3] <= 10 * (lattice.word[arc] >= 0):
                cost = sum((n - 1) * stay + leave for n, (stay, leave) in zip(lengths, moves) if n)
                cost += np.log(0.3 if lengths[3] else 0.7) * (lattice.word[arc] >= 0)
                totals[scores[np.arange(start, end), np.repeat(states, lengths)].sum() + 0.5 * cost] = lengths[3]
        assert found[arc] == pytest.approx(max(totals), abs=1e-3)
        paused += totals[max(totals)] > 0
    assert paused


def test_expected_accuracy_and_its_gradient(rng):
    _, _, lattice = decoded(2, 14, 8.0)
    scores = lattice.arc_scores(ONE, 0)
    accuracies = arc_accuracies(lattice, np.repeat([6, 7, 8, 9, 10, 11], [2, 2, 2, 3, 3, 2]))
    value, gradient = expected_accuracy(lattice, scores, accuracies)
    paths = list(lattice_paths(lattice))
    assert len(paths) > 5
    assert value == pytest.approx(softmax([scores[p].sum() for p in paths]) @ [accuracies[p].sum() for p in paths])
    direction = 1e-5 * rng.normal(size=len(scores))
    change = expected_accuracy(lattice, scores + direction, accuracies)[0] - value
    assert change == pytest.approx(gradient @ direction, rel=1e-2)


def test_the_reference_path_scores_one_for_each_phone():
    hmm, scores, lattice = decoded(3, 30)
    path = lattice.best_path(lattice.arc_scores(ONE, 0))
    lengths = np.diff(lattice.times[[0, *lattice.target[path]]])
    alignment = np.concatenate([3 * p + np.arange(n).clip(0, 2) for p, n in zip(lattice.triphones[path, 1], lengths)])
    assert arc_accuracies(lattice, alignment)[path].tolist() == (lattice.triphones[path, 1] > 0).tolist()


def test_minimum_risk_can_choose_words_that_lie_on_no_path():
    sentences, probabilities = [(0, 1, 2), (0, 3, 4), (0, 3, 5)], [0.4, 0.3, 0.3]
    source, target = [0, 0, 0, 1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6, 7, 7, 7]
    times, scores = np.repeat([0, 10, 20, 30], [1, 3, 3, 1]), np.log([*probabilities, *[1] * 6])
    lattice = Lattice(times, np.int32(source), np.int32(target), None, np.int32(sentences).T.ravel(), None, None)
    result = minimum_risk(lattice, scores)
    assert result.words.tolist() == [0, 3, 2]
    np.testing.assert_allclose(result.posteriors, [1, 0.6, 0.4])
    assert minimum_risk(lattice, scores, improve=False).words.tolist() == [0, 1, 2]
    np.testing.assert_allclose(posteriors_under(lattice, np.log([0.7, 0.2, 0.1, *[1] * 6]), result), [1, 0.3, 0.7])


@pytest.mark.parametrize("seed", range(5))
def test_minimum_risk_is_no_riskier_than_the_best_path(seed):
    _, _, lattice = decoded(seed, 16, 3.5)
    scores, paths = lattice.arc_scores(ONE, 0), list(lattice_paths(lattice))
    weights = softmax([scores[path].sum() for path in paths])

    def risk(words):
        return weights @ [edit_distance(lattice.words_on(path), words) for path in paths]

    assert risk(minimum_risk(lattice, scores).words) <= risk(lattice.words_on(lattice.best_path(scores))) + 0.02


def test_pruning_keeps_exactly_the_arcs_of_good_paths():
    _, _, lattice = decoded(4, 14)
    lattice = replace(lattice, word=np.arange(len(lattice.word)))
    scores, paths = lattice.arc_scores(ONE, 0), list(lattice_paths(lattice))
    best = max(scores[path].sum() for path in paths)
    good = {arc for path in paths if scores[path].sum() > best - 2 for arc in path}
    assert set(lattice.pruned(scores, 2.0).word) == good != set(lattice.word)


def test_kaldi_text_keeps_paths_scores_and_times(tmp_path):
    _, _, lattice = decoded(0, 25)
    text = "\n".join(lattice_lines("one", lattice, lattice.acoustic[:, 0]))
    [(key, read)] = read_lattices(write(tmp_path / "lattices.txt", text))
    before, after = (n_best(item, item.arc_scores(ONE, 0), 4) for item in (lattice, read))
    assert (key, read.times[-1]) == ("one", 25)
    assert dict(after) == pytest.approx(dict(before), abs=1e-2)
