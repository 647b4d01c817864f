"""Decoding an utterance with any system: features to a lattice, and the lattice to words."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from acrf.arrays import Floats
from acrf.gmm.mixtures import GmmScores
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import Hmm
from acrf.search.decoder import Beams, decode
from acrf.search.lattice import Lattice
from acrf.search.mbr import Consensus, minimum_risk, posteriors_under
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import Scores, TiedScores, WeightedScores
from acrf.system.model import System

_SHARE_OF_TWO = 0.65
_MBR_BEAM = 6.0  # paths further behind the best hardly change a posterior

# Where tuning starts: each stream's scale, the transitions' scale, and the penalty.
_STARTING_POINTS: dict[tuple[str, ...], dict[str, tuple[float, ...]]] = {
    ("gmm",): {"phone": (0.125, 0.06, 0.6), "word": (0.07, 0.06, 1.0)},
    ("tied",): {"phone": (0.34, 0.07, 0.6), "word": (0.09, 0.03, 0.9)},
    ("factorised",): {"phone": (0.26, 0.05, 0.5), "word": (0.11, 0.02, 1.3)},
    ("monophone",): {"phone": (0.4, 0.1, 0.0), "word": (0.15, 0.1, 0.7)},
    ("monophone", "gmm"): {"phone": (0.2, 0.07, 0.1, 0.5), "word": (0.05, 0.05, 0.1, 0.7)},
    ("monophone", "tied"): {"phone": (0.04, 0.22, 0.1, 0.6), "word": (0.01, 0.1, 0.1, 0.7)},
    ("monophone", "tied", "gmm"): {"phone": (0.035, 0.25, 0.025, 0.05, 0.6), "word": (0.015, 0.055, 0.015, 0.02, 0.9)},
    ("monophone", "factorised", "tied"): {
        "phone": (0.025, 0.06, 0.19, 0.04, 0.6),
        "word": (0.012, 0.04, 0.045, 0.015, 1.2),
    },
    ("monophone", "factorised", "tied", "gmm"): {
        "phone": (0.022, 0.055, 0.18, 0.022, 0.035, 0.6),
        "word": (0.01, 0.033, 0.037, 0.013, 0.015, 1.2),
    },
}


@dataclass(frozen=True)
class Weights:
    """What is tuned on dev, for one system and one unit. The language model's scale is 1."""

    scales: Floats  # each of the system's streams, then the transitions
    penalty: float  # for each word or phone
    posterior_scale: float = 0.0  # of path scores in minimum Bayes risk decoding; 0: take the best path
    risk_penalty: float = 0.0  # the penalty there. Tuning makes it `penalty`, but in stored models it may differ
    calibration: Floats = field(default_factory=lambda: np.array([1.0, 0.0]))  # of a confidence's logit
    confidence_scale: float = 0.0  # of path scores, for the posteriors behind confidences; 0: as for choosing words

    @classmethod
    def untuned(cls, streams: list[str], unit: str) -> "Weights":
        has_two = "spectral" in streams and "tied" in streams
        others = ["tied" if name == "spectral" else name for name in streams if not (has_two and name == "spectral")]
        *scales, penalty = _STARTING_POINTS[tuple(others)][unit]
        if has_two:  # the two networks share what one would have had, and a little more
            at = streams.index("tied")
            scales[at : at + 1] = [_SHARE_OF_TWO * scales[at]] * 2
        return cls(np.array(scales), penalty)

    def path_scores(self, lattice: Lattice) -> Floats:
        return lattice.arc_scores(self.scales, self.penalty)

    def posterior_scores(self, lattice: Lattice) -> Floats:
        if not self.posterior_scale:
            return self.path_scores(lattice)
        return self.posterior_scale * lattice.arc_scores(self.scales, self.risk_penalty)

    def confidence_scores(self, lattice: Lattice) -> Floats:
        return self.confidence_scale * self.path_scores(lattice)


def make_lattice(
    system: System, graph: DecodingGraph, features: Floats, weights: Weights, beams: Beams
) -> AlignedLattice:
    """Search with the tied states, then score the lattice's arcs with the whole model, stream by stream."""
    streams = system.streams(features)
    lattice = searched(graph, system.hmm, streams, weights, beams)
    if system.eigentriphones and "gmm" in system.stream_names:  # only the GMM, which is last, has their states
        hmm, gmm = system.untied
        clusters = system.eigentriphones.clusters(system.hmm)
        by_gmm = GmmScores(gmm, np.ascontiguousarray(features[:, : system.front_end.dimensions]))
        return AlignedLattice(
            lattice, hmm, [*(TiedScores(own, clusters) for own in streams[:-1]), by_gmm], weights.scales
        )
    return AlignedLattice(lattice, system.hmm, streams, weights.scales)


def searched(graph: DecodingGraph, hmm: Hmm, streams: list[Scores], weights: Weights, beams: Beams) -> Lattice:
    scores = WeightedScores(streams, weights.scales[:-1].tolist()).block(0, len(streams[0]), np.arange(hmm.states))
    return decode(graph, hmm, scores, weights.scales[-1], weights.penalty, beams)


def rescored(lattice: Lattice, system: System, features: Floats, weights: Weights) -> AlignedLattice:
    """By a GMM system, with any eigentriphones."""
    hmm, gmm = system.untied
    return AlignedLattice(lattice, hmm, [GmmScores(gmm, features)], weights.scales)


def best_words(lattice: Lattice, weights: Weights) -> Consensus:
    """The words of least risk, or the best path's if there is no posterior scale, with their posteriors."""
    return minimum_risk(*_near_best(lattice, weights.posterior_scores), improve=weights.posterior_scale > 0)


def rated_words(lattice: Lattice, weights: Weights) -> Consensus:
    """`best_words`, with the posteriors that confidences are calibrated on. Blunter, they need a second pass."""
    result = best_words(lattice, weights)
    if not weights.confidence_scale:
        return result
    return result._replace(posteriors=posteriors_under(*_near_best(lattice, weights.confidence_scores), result))


def _near_best(lattice: Lattice, scores_of: Callable[[Lattice], Floats]) -> tuple[Lattice, Floats]:
    """The part of a lattice that matters to posteriors, and its arcs' scores."""
    lattice = lattice.pruned(scores_of(lattice), _MBR_BEAM)
    return lattice, scores_of(lattice)
