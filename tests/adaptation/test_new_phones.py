import numpy as np

from acrf.adaptation.fitting import map_update
from acrf.adaptation.new_phones import with_phones
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.search.scores import Occupancy
from acrf.system.model import System
from helpers import random_gmm, random_hmm, sample


def test_new_phones_start_as_their_origins_and_only_common_ones_can_part_from_them(rng):
    hmm = random_hmm(rng, 4)
    old = System(FrontEnd(16000, 1.0, delta_projection()), hmm, random_gmm(rng, rng.integers(1, 4, hmm.states)))
    new = with_phones(old, [[0], [1], [2], [2], [2], [2, 3]], np.array([0, 0, 0, 1, 0, 1], bool))

    def means(system, *context):
        return system.gmm.collapsed.means[system.hmm.tying[context]]

    np.testing.assert_allclose(means(new, 5, 3, 5), means(old, 3, 2, 2), atol=1e-5)
    np.testing.assert_allclose(means(new, 1, 5, 4), [*means(old, 1, 2, 3)[::2], means(old, 2, 3, 2)[2]], atol=1e-5)
    states = [set(new.hmm.tying[:, phone].ravel()) for phone in range(6)]
    assert states[2] == states[4] and not states[3] & states[2] and not states[5] & states[2]


def test_map_lies_between_the_model_and_the_data_and_moves_unseen_kin(rng):
    hmm = random_hmm(rng, 3)
    gmm = random_gmm(rng, np.ones(hmm.states, int))
    seen, kin = np.flatnonzero(hmm.monophone_states == 7)[:2]
    moves = []
    for frames in (5, 5000):
        states = np.full(frames, seen)
        moves.append(map_update(gmm, hmm, sample(rng, gmm, states) + 3, Occupancy.of_path(states)).means - gmm.means)
    assert 0.3 < moves[0][seen].mean() < 2 and abs(moves[1][seen] - 3).max() < 0.1 and moves[1][kin].mean() > 2
    assert not moves[1][hmm.monophone_states != 7].any()
