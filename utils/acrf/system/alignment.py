"""Aligning an utterance to its transcript."""

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.gmm.mixtures import GmmScores, quadratic_features
from acrf.lang.hmm import POSITIONS
from acrf.lang.triphone_graph import TriphoneGraph
from acrf.search.forward_backward import bind, forward_backward
from acrf.search.mixture_scores import OnDemand
from acrf.search.scores import Occupancy, Scores, WeightedScores
from acrf.search.viterbi import Path, viterbi
from acrf.system.decoding import Weights
from acrf.system.model import GMM_SCALE, System
from acrf.system.segmentation import LONGEST

# Beams and paces. Each is tried when the one before finds no path. Nobody keeps up twenty phones a second.
_ATTEMPTS = ((20.0, 5), (80.0, POSITIONS), (1000.0, POSITIONS))
_SUPPORT_SCALE, _SUPPORT_BLOCK = 0.3, 512  # of log-likelihoods; frames at a time
_MOST_CELLS = 30_000_000  # frames times states, for forward-backward


def align(system: System, graph: TriphoneGraph, features: Floats) -> Path | None:
    """None if the audio is too short for the transcript, or hopelessly unlike it.

    An ACRF's scores are all held at once, and need any encoder's features. Where it cannot be used, its GMM is.
    """
    if system.acrf and len(features) <= 2 * LONGEST and features.shape[1] == system.inputs:
        hmm, (*scales, scale) = system.hmm, Weights.untuned(system.stream_names, "word").scales.tolist()
        scores: Scores | OnDemand = WeightedScores(system.streams(features), scales)
    else:
        features = np.ascontiguousarray(features[:, : system.front_end.dimensions])
        hmm, scale, scores = system.untied[0], GMM_SCALE, GmmScores(system.untied[1], features).lazy(GMM_SCALE)
    states, transitions = hmm.triphone_states(graph.triphones), hmm.transitions * scale
    paths = (viterbi(graph, states, transitions, scores, beam, pace=pace) for beam, pace in _ATTEMPTS)
    return next(filter(None, paths), None)


def soft_alignment(system: System, graph: TriphoneGraph, features: Floats) -> Occupancy | None:
    """Baum-Welch's state posteriors. None if the utterance is too long, or too unlikely, to sum over."""
    if len(features) * len(graph.source) * POSITIONS > _MOST_CELLS:
        return None
    states, columns = np.unique(system.hmm.triphone_states(graph.triphones), return_inverse=True)
    scores = GmmScores(system.gmm, features).block(0, len(features), states).astype(np.float64)
    bound = bind(graph, columns.reshape(-1, POSITIONS), system.hmm.transitions)
    posteriors, log_partition = forward_backward(bound, scores[:, :, None])
    if not np.isfinite(log_partition[0]):
        return None
    frames, used, _ = np.nonzero(posteriors > 1e-3)
    return Occupancy.of(frames, states[used], posteriors[frames, used, 0])


def mismatch(system: System, features: Floats, alignment: Ints) -> float:
    """By how much a frame's best state beats its aligned one, on average. It is high where the text is wrong."""
    scores = GmmScores(system.gmm, features).block(0, len(features), np.arange(system.gmm.states))
    return float((scores.max(axis=1) - scores[np.arange(len(scores)), system.hmm.states_of(alignment)]).mean())


def phone_support(system: System, features: Floats, alignment: Ints) -> Floats:
    """Each frame's posterior for its aligned phone, when any phone is allowed. Low where the text is wrong.

    This is a rough guide, so it is made cheaply: from every third frame, and from one Gaussian a state.
    """
    gmm, (states, parents) = system.gmm.collapsed, system.hmm.parents
    membership = np.zeros((gmm.states, system.hmm.phones), np.float32)
    membership[states, parents // POSITIONS] = 1
    membership /= np.sqrt(membership.sum(axis=0))  # a phone with many states should not win by their number
    frames = np.arange(0, len(features), POSITIONS)
    posteriors = np.empty((len(frames), system.hmm.phones), np.float32)
    for start in range(0, len(frames), _SUPPORT_BLOCK):
        scores = quadratic_features(features[frames[start : start + _SUPPORT_BLOCK]]) @ (_SUPPORT_SCALE * gmm.linear).T
        scores -= scores.max(axis=1, keepdims=True)
        posteriors[start : start + _SUPPORT_BLOCK] = (
            np.exp(np.maximum(scores, -40, out=scores), out=scores) @ membership
        )
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    nearest = np.minimum((np.arange(len(features)) + 1) // POSITIONS, len(frames) - 1)
    return posteriors[nearest, alignment // POSITIONS]
