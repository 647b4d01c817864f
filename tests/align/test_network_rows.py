import numpy as np
import pytest
from scipy.special import logsumexp

from acrf.align import scores
from acrf.network.tdnn import Network, Shape


@pytest.mark.parametrize("frames", [0, 5, 200])
def test_rows_found_in_blocks_give_the_whole_recordings_posteriors_over_priors(rng, monkeypatch, frames):
    monkeypatch.setattr(scores, "_BLOCK", 60)
    log_priors = np.log(rng.dirichlet(np.ones(9)))
    network = Network.initial(Shape(4, 1, 0, 16, 3, 6, 9, 8), log_priors, np.array([1, 2, 3]))
    network.parameters["output"] *= 20
    filterbanks = rng.standard_normal((frames, 4), "f")
    whole = network.scores(filterbanks)
    states = np.vstack([network.parameters["output"], network.parameters["output_bias"], np.ones(9)])
    wanted = whole - logsumexp(whole + log_priors, axis=1, keepdims=True)
    assert scores.network_rows(network, filterbanks) @ states == pytest.approx(wanted, abs=0.02)
