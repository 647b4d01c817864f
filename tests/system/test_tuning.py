import numpy as np
import pytest
from scipy.special import softmax

from acrf.search.lattice import Lattice
from acrf.system.decoding import Weights, rated_words
from acrf.system.segmentation import LONGEST, cut_at_pauses
from acrf.system.tuning import DevSet, Letters, calibrate, confidences, normalised_cross_entropy, tune_best_path


def two_way_choices(rng, count, scale):
    """One-word lattices, in which the right word is drawn from the posterior under `scale`."""
    lattices, references = [], []
    for _ in range(count):
        lm, acoustic = rng.normal(0, 2, 2), np.column_stack([rng.normal(0, 2 / scale, 2), np.zeros(2)])
        ends = np.zeros(2, np.int32), np.ones(2, np.int32)
        lattices.append(Lattice(np.array([0, 9]), *ends, np.zeros((2, 3)), np.arange(2, dtype=np.int32), lm, acoustic))
        references.append(np.array([np.argmax(lm + scale * acoustic[:, 0] + rng.gumbel(size=2))]))
    return DevSet(lattices, references, np.arange(2))


def test_tuning_finds_a_scale_far_from_where_it_starts(rng):
    assert 0.25 < tune_best_path(two_way_choices(rng, 300, 0.4), Weights(np.array([0.07, 0.07]), 0.0)).scales[0] < 0.65


def test_counting_letters_prefers_a_word_that_is_nearly_right():
    """Both words are always wrong, and the language model prefers the one that shares no letter with the truth."""
    ends, words = (np.zeros(2, np.int32), np.ones(2, np.int32)), np.arange(2, dtype=np.int32)
    lattice = Lattice(
        np.array([0, 9]), *ends, np.zeros((2, 3)), words, np.array([0, -1.0]), np.array([[0, 0], [9.0, 0]])
    )
    letters, start = Letters({0: [7], 1: [1, 2, 4]}, [np.array([1, 2, 3])]), Weights(np.array([0.1, 0.1]), 0.0)
    dev = DevSet([lattice], [np.array([2])], np.arange(2), letters=letters)
    assert dev.best_path_errors(start) == 2 and dev.best_path_errors(tune_best_path(dev, start)) == 4 / 3


@pytest.mark.parametrize("posterior_scale", [0.0, 5.0])
def test_confidences_are_the_true_posteriors_however_sharply_words_are_chosen(rng, posterior_scale):
    dev = two_way_choices(rng, 1500, 0.4)
    weights = calibrate(dev, Weights(np.array([0.4, 1]), 0.0, posterior_scale))
    for lattice in dev.lattices[:50]:
        truth = softmax(weights.path_scores(lattice)).max()
        assert confidences(rated_words(lattice, weights).posteriors, weights) == pytest.approx(truth, abs=0.05)


def test_normalised_cross_entropy():
    correct = np.array([True, True, True, False])
    assert normalised_cross_entropy(np.full(4, 0.75), correct) == pytest.approx(0)
    assert normalised_cross_entropy(np.array([1, 1, 1, 1e-9]), correct) == pytest.approx(1)


@pytest.mark.parametrize("pause", [25, 60])
def test_long_recordings_are_cut_in_their_pauses(pause):
    energy = (np.arange(20_000) % 700 > pause).astype(float)
    pieces = cut_at_pauses(energy)
    assert [stop for _, stop in pieces] == [start for start, _ in pieces[1:]] + [20_000]
    assert (len(pieces) == 29) == (pause == 60)  # only a long pause is always a cut
    assert all(energy[start] == 0 and stop - start <= LONGEST for start, stop in pieces)


def test_tuning_does_not_chase_a_chance_gain_far_away(rng):
    """Each step up in the transitions' scale wins one more word of 300, and loses none."""
    dev, start = two_way_choices(rng, 300, 0.4), Weights(np.array([0.4, 0.1]), 0.0)
    ends, words = (np.zeros(2, np.int32), np.ones(2, np.int32)), np.arange(2, dtype=np.int32)
    lucky = [
        Lattice(np.array([0, 9]), *ends, np.zeros((2, 3)), words, np.array([0, -need]), np.array([[0, 0], [0, 1.0]]))
        for need in (0.15, 0.25, 0.4, 0.7, 1.1, 1.8, 3.0)
    ]
    dev = DevSet([*dev.lattices, *lucky], [*dev.references, *[np.array([1])] * len(lucky)], dev.classes)
    tuned = tune_best_path(dev, start)
    assert 0.25 < tuned.scales[0] < 0.65 and 0.1 < tuned.scales[1] < 0.7


def test_tuning_weighs_the_terms_that_the_arc_scores_add_up(rng):
    arcs = np.arange(6)
    lattice = Lattice(np.arange(7), arcs, arcs + 1, None, arcs % 3 - 1, rng.normal(size=6), rng.normal(size=(6, 3)))
    scales = rng.random(3)
    np.testing.assert_allclose(
        Lattice.term_weights(scales, 0.7) @ lattice.score_terms(), lattice.arc_scores(scales, 0.7)
    )
