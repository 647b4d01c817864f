from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from acrf.gmm.tree import sum_by_group
from acrf.network.batches import Example
from acrf.network.tdnn import Network, Shape, no_shortlists
from acrf.network.transfer import linear_discriminant, with_inputs, with_new_states


def statistics(values, states, count):
    return sum_by_group(np.column_stack([np.ones(len(values)), values]), states, count), values.T @ values


def test_the_discriminant_is_that_of_the_gaussians_that_made_the_frames(rng):
    means, root = rng.normal(3, 1, (5, 4)), np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    states = rng.integers(5, size=200_000)
    values = means[states] + rng.normal(size=(len(states), 4)) @ root
    weights, biases = linear_discriminant(*statistics(values, states, 5), np.arange(5))
    ours = values[:50] @ weights + biases
    theirs = np.column_stack([multivariate_normal(mean, root.T @ root).logpdf(values[:50]) for mean in means])
    assert ours - ours[:, :1] == pytest.approx(theirs - theirs[:, :1], rel=0.06, abs=0.25)


def test_a_state_without_frames_takes_after_its_monophone_state(rng):
    states = rng.integers(2, size=5000)
    values = rng.normal(size=(5000, 3)) + 4 * states[:, None]
    weights, biases = linear_discriminant(*statistics(values, states, 3), np.array([0, 1, 1]))
    assert weights[:, 2] == pytest.approx(weights[:, 1], rel=0.01) and biases[2] == pytest.approx(biases[1], rel=0.01)


def test_a_network_tells_new_states_apart_before_it_is_trained_on_them(rng):
    old = Network.initial(Shape(6, 1, 0, 48, 2, 24, 11, 12), np.zeros(11))
    states = np.repeat(rng.integers(4, size=60), 30)
    features = (2 * rng.normal(size=(4, 6))[states] + rng.normal(size=(len(states), 6))).astype(np.float16)
    new = with_new_states(old, [Example(features, *no_shortlists(len(states)), states)], np.arange(4), np.zeros(4))
    assert (new.scores(features).argmax(axis=1) == states).mean() > 0.8
    assert all(
        np.array_equal(table, new.parameters[name]) for name, table in old.parameters.items() if "output" not in name
    )


def test_new_inputs_start_with_no_say_and_can_be_taken_away_again(rng):
    old = replace(Network.initial(Shape(6, 1, 0, 16, 2, 8, 5), np.zeros(5)), spectral=True)
    features = rng.normal(size=(20, 10)).astype(np.float32)
    wide = with_inputs(old, 10)
    assert wide.columns == slice(-10, None) and wide.scores(features) == pytest.approx(old.scores(features), abs=1e-5)
    assert np.array_equal(with_inputs(wide, 6).parameters["hidden0"], old.parameters["hidden0"])
