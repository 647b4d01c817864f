"""Viterbi and forward-backward against enumeration of every path."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from acrf.lang.hmm import Hmm, contexts_of, phone_segments
from acrf.lang.triphone_graph import phone_loop, transcript_graph, with_skips
from acrf.search.forward_backward import bind, forward_backward
from acrf.search.scores import ScoreTable
from acrf.search.viterbi import viterbi
from helpers import alignment_score, all_alignments, random_hmm, spoken_forms, tiny_lexicon


def setting(seed, words=(2, 0), frames=13):
    rng, lexicon = np.random.default_rng(seed), tiny_lexicon()
    hmm = random_hmm(rng, len(lexicon.phones))
    scores = rng.normal(0, 2, (frames, hmm.states)).astype(np.float32)
    paths = [
        (weight + alignment_score(hmm, alignment, scores), alignment)
        for phones, weight in spoken_forms(lexicon, words, np.log(0.3), np.log(0.7))
        for alignment in all_alignments(phones, frames)
    ]
    return hmm, transcript_graph(words, lexicon, 0.3), scores, paths


@pytest.mark.parametrize("seed", range(4))
def test_viterbi_finds_the_best_of_all_paths(seed):
    hmm, graph, scores, paths = setting(seed)
    found = viterbi(graph, hmm.triphone_states(graph.triphones), hmm.transitions, ScoreTable(scores), 1e3)
    score, alignment = max(paths, key=lambda path: path[0])
    assert found.score == pytest.approx(score, abs=1e-3)
    assert found.alignment.tolist() == alignment.tolist()


def test_viterbi_follows_a_long_path_across_blocks(rng):
    lexicon, words = tiny_lexicon(), rng.choice([1, 3], 150)
    hmm = random_hmm(rng, len(lexicon.phones))
    states = np.array([3 * phone + k for phone in lexicon.spell_out(words) for k in range(3)])
    truth = np.repeat(states, np.where(np.arange(len(states)) < 300, 1, rng.integers(1, 9, len(states))))
    scores = np.full((len(truth), hmm.states), -9, np.float32)
    scores[np.arange(len(truth)), hmm.states_of(truth)] = 0
    graph = transcript_graph(words, lexicon)
    found = viterbi(graph, hmm.triphone_states(graph.triphones), hmm.transitions, ScoreTable(scores), 20.0)
    assert found.alignment.tolist() == truth.tolist()
    paced = viterbi(graph, hmm.triphone_states(graph.triphones), hmm.transitions, ScoreTable(scores), 20.0, pace=30)
    assert paced is None or paced.score < found.score  # this speech is too quick for it


@pytest.mark.parametrize("frames", [0, 5])
def test_too_few_frames_give_no_path(frames):
    hmm, graph, scores, _ = setting(0)
    assert (
        viterbi(graph, hmm.triphone_states(graph.triphones), hmm.transitions, ScoreTable(scores[:frames]), 1e3) is None
    )


@pytest.mark.parametrize("seed", range(2))
def test_forward_backward_sums_all_paths_of_a_transcript(seed):
    hmm, graph, scores, paths = setting(seed)
    bound = bind(graph, hmm.triphone_states(graph.triphones), hmm.transitions)
    posteriors, partition = forward_backward(bound, scores.astype(float)[:, :, None])
    total, expected = logsumexp([score for score, _ in paths]), np.zeros(scores.shape)
    for score, alignment in paths:
        expected[np.arange(len(scores)), hmm.states_of(alignment)] += np.exp(score - total)
    assert partition[0] == pytest.approx(total, abs=1e-3)
    np.testing.assert_allclose(posteriors[:, :, 0], expected, atol=1e-4)


def test_a_merged_phone_loop_matches_a_dense_transition_matrix(rng):
    hmm, bigram = random_hmm(rng, 3, variants=1), np.log(rng.dirichlet(np.ones(3), 3))
    triphones = np.array(list(itertools.product(range(3), repeat=3)))
    bound = bind(phone_loop(bigram, triphones), hmm.triphone_states(triphones), hmm.transitions, open_ended=True)
    assert len(bound.states) == 3
    loops = hmm.loop_probs.ravel()
    matrix = np.diag(loops) + np.diag((1 - loops)[:-1] * (np.arange(8) % 3 < 2), 1)
    matrix[2::3, 0::3] += (1 - loops)[2::3, None] * np.exp(bigram)
    scores = rng.normal(0, 1, (20, 9, 5)).astype(np.float32)
    for sequence, partition in enumerate(forward_backward(bound, scores)[1]):
        alpha = np.full(9, 1 / 9)
        for frame in scores[:, :, sequence]:
            alpha = alpha @ matrix * np.exp(frame)
        assert partition == pytest.approx(np.log(alpha.sum()), abs=1e-3)


def test_contexts_are_each_frames_phone_between_its_neighbours(rng):
    phones, lengths = np.array([2, 2, 0, 3, 1]), rng.integers(1, 4, 15)
    padded = [0, *phones, 0]
    states = np.array([(*padded[at : at + 3], position) for at in range(5) for position in range(3)])
    alignment = np.repeat(3 * states[:, 1] + states[:, 3], lengths).astype(np.int16)
    expected = np.repeat(np.ravel_multi_index(states.T, (60, 60, 60, 3)), lengths)
    np.testing.assert_array_equal(contexts_of(alignment, 60), expected)


@pytest.mark.parametrize("seed", range(6))
def test_skips_do_as_well_as_any_way_to_leave_words_out(seed):
    """With monophones, and a pause after every word, each way is an ordinary transcript."""
    rng, lexicon, words = np.random.default_rng(seed), tiny_lexicon(), [1, 3, 2, 1]
    hmm, sure = Hmm.monophones(len(lexicon.phones)), 1 - 1e-9
    scores = ScoreTable(rng.normal(0, 2, (rng.integers(12, 40), hmm.states)).astype(np.float32))

    def best(graph):
        return viterbi(graph, hmm.triphone_states(graph.triphones), hmm.transitions, scores, 1e9)

    ways = []
    for kept in itertools.product([False, True], repeat=len(words)):
        chosen = [word for word, keep in zip(words, kept) if keep]
        if chosen and (path := best(transcript_graph(chosen, lexicon, sure))):
            stretches = sum(not keep for keep, _ in itertools.groupby(kept))
            ways.append((path.score - 1.5 * stretches - 0.5 * kept.count(False), np.flatnonzero(kept).tolist()))
    graph = with_skips(transcript_graph(words, lexicon, sure), -1.5, -0.5)
    found = best(graph)
    assert found.score >= max(ways)[0] - 1e-3
    heard = [words[at] for at in np.unique(graph.word[found.arcs]) if at >= 0]
    phones = [phone for phone in phone_segments(found.alignment)[0] if phone]
    assert phones in [[p for p in form if p] for form, _ in spoken_forms(lexicon, heard, 0, 0)]


@pytest.mark.parametrize("batch", [8, 16])
def test_forward_backward_does_not_depend_on_where_its_arrays_lie(rng, batch):
    hmm, graph, _, _ = setting(0, frames=9)
    bound = bind(graph, hmm.triphone_states(graph.triphones), hmm.transitions, open_ended=True)
    scores, results, litter = rng.normal(0, 2, (20, hmm.states, batch)).astype(np.float32), set(), []
    for _ in range(300):
        litter = [item for item in litter if rng.random() < 0.8]
        litter += [np.empty(size, np.uint8) for size in rng.integers(100, 300, 30)]
        results.add(forward_backward(bound, scores)[0].tobytes())
    assert len(results) == 1
