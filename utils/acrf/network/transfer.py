"""Giving a network that has learnt from other languages the inputs and the tied states of a new one."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.gmm.tree import sum_by_group
from acrf.network.batches import Example
from acrf.network.tdnn import GROUP, Network

_PRIOR_FRAMES = 20.0  # of its monophone state's mean, that a state's mean leans on
_RIDGE = 0.01  # of the mean variance, added to each
_SOFTENING = 0.5  # the values are not Gaussian, and taken as such they give posteriors that are too sure


def with_inputs(network: Network, count: int) -> Network:
    """The spectral network for so many values a frame. It gains or loses the first, and new ones start with no say."""
    first = network.parameters["hidden0"]
    by_frame = first.reshape(3 * GROUP, -1, first.shape[1])[:, -count:]
    padded = np.pad(by_frame, ((0, 0), (count - by_frame.shape[1], 0), (0, 0)))
    return replace(network, parameters=network.parameters | {"hidden0": padded.reshape(-1, first.shape[1])})


def with_new_states(network: Network, examples: Iterable[Example], parents: Ints, log_priors: Floats) -> Network:
    """The spectral network with a new last layer, which is the linear discriminant of the states of the examples.

    That needs no map between the two languages' phones. `parents` has each state's monophone state.
    """
    rank = len(network.parameters["output"])
    sums = np.zeros((len(parents), 1 + rank))
    squares = np.zeros((rank, rank))
    for example in examples:
        values = network.low_rank(example.features, groupings=1)
        rows = np.column_stack([np.ones(len(values)), values])
        sums += sum_by_group(rows, example.states.astype(np.int64), len(parents))
        squares += values.T @ values
    weights, biases = linear_discriminant(sums, squares, parents)
    outputs = {"output": _SOFTENING * weights, "output_bias": _SOFTENING * biases}
    parameters = network.parameters | {name: np.ascontiguousarray(table, "f") for name, table in outputs.items()}
    return replace(network, parameters=parameters, log_priors=log_priors.astype(np.float32))


def linear_discriminant(sums: Floats, squares: Floats, parents: Ints) -> tuple[Floats, Floats]:
    """Weights and biases that give the log-likelihoods of Gaussians with one covariance, less a term that all share.

    `sums` has each state's count and then the sum of its frames, and `squares` the sum of all frames' outer products.
    """
    counts, totals = sums[:, :1], sums[:, 1:]
    centre = totals.sum(axis=0) / counts.sum()
    by_parent = sum_by_group(sums, parents.astype(np.int64), int(parents.max()) + 1)[parents]
    prior = (by_parent[:, 1:] + centre) / (by_parent[:, :1] + 1)
    means = (totals + _PRIOR_FRAMES * prior) / (counts + _PRIOR_FRAMES)
    within = (squares - totals.T @ means - means.T @ totals + means.T @ (counts * means)) / counts.sum()
    within += _RIDGE * np.trace(within) / len(within) * np.eye(len(within))
    weights = np.linalg.solve(within, (means - centre).T)
    return weights, -0.5 * np.einsum("ds,sd->s", weights, means + centre)
