"""Finding a speaker's fMLLR transform, from an alignment or from the speech alone."""

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from acrf.arrays import Floats, offsets_of
from acrf.features.encoder import with_encoded
from acrf.features.front_end import apply_transform
from acrf.gmm.mixtures import Gmm, GmmScores
from acrf.gmm.transforms import TransformStats, estimate_fmllr
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import POSITIONS, Hmm
from acrf.lang.lexicon import NON_SPEECH
from acrf.search.decoder import Beams
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import Occupancy, Scores, ScoreTable
from acrf.system.decoding import Weights, searched
from acrf.system.model import System

PRIOR_FRAMES = 200.0
MOST_FRAMES = 30_000  # a transform gains nothing from more than five minutes
_BEAMS = Beams(7.0, 3.0, 1500)
_GUIDE_BEAMS = Beams(10.0, 3.0, 1500)
_Encoded = Sequence[Floats | None]  # for each utterance, if the system has an encoder


def fit_transform(hmm: Hmm, gmm: Gmm, raw: Floats, occupancy: Occupancy, start: Floats | None, rounds: int) -> Floats:
    """The transform of `raw` frames that suits their states best. Silence has no say."""
    speech = hmm.monophone_states[occupancy.states] >= len(NON_SPEECH) * POSITIONS
    occupancy = Occupancy(*(column[speech] for column in occupancy))
    transform = start
    for _ in range(rounds):
        features = raw if transform is None else apply_transform(raw, transform)
        transform = estimate_fmllr(TransformStats.of(gmm, features, occupancy, raw), PRIOR_FRAMES)
    assert transform is not None
    return transform


def adapt(
    system: System, graph: DecodingGraph, unit: str, utterances: Sequence[Floats], encoded: _Encoded = ()
) -> Floats | None:
    """Decode one speaker's normalised cepstra, and fit a transform to the lattices; then again, with that transform.

    The second pass is the network's if it may guide, since a GMM's transform confirms the GMM's own errors.
    """
    if system.adapter is None:
        return None
    raw = _first_minutes(system, utterances)
    by_gmm = Weights.untuned(["gmm"], unit)
    scores = (_gmm_scores(system.adapter.unadapted, frames) for frames in raw)
    first = _refitted(system, graph, raw, scores, weights=by_gmm, beams=_BEAMS, start=None)
    adapted = (apply_transform(frames, first) for frames in raw)
    if system.guide is None:
        scores = (_gmm_scores(system.adapter.adapted, frames) for frames in adapted)
        return _refitted(system, graph, raw, scores, weights=by_gmm, beams=_BEAMS, start=first)
    extras = encoded if system.encoder else repeat(None)
    scores = (_guide_scores(system, frames, extra) for frames, extra in zip(adapted, extras))
    by_guide = Weights.untuned(["tied"], unit)
    return _refitted(system, graph, raw, scores, weights=by_guide, beams=_GUIDE_BEAMS, start=first)


def _gmm_scores(gmm: Gmm, features: Floats) -> Floats:
    return GmmScores(gmm, features).block(0, len(features), np.arange(gmm.states))


def _guide_scores(system: System, features: Floats, encoded: Floats | None) -> Floats:
    assert system.acrf and system.guide
    return system.guide.scores(with_encoded(features, encoded), system.acrf.codebook.shortlists(features), groupings=1)


def _first_minutes(system: System, utterances: Sequence[Floats]) -> list[Floats]:
    starts = offsets_of([len(cepstra) for cepstra in utterances])
    return [system.front_end.features(cepstra) for cepstra, start in zip(utterances, starts) if start < MOST_FRAMES]


def _refitted(
    system: System,
    graph: DecodingGraph,
    raw: list[Floats],
    scores: Iterable[Floats],
    *,
    weights: Weights,
    beams: Beams,
    start: Floats | None,
) -> Floats:
    """Estimate an fMLLR transform from the lattices of a speaker's utterances, given their state scores."""
    assert system.adapter
    parts = []
    for table, offset in zip(scores, offsets_of([len(frames) for frames in raw])):
        streams: list[Scores] = [ScoreTable(table)]
        lattice = searched(graph, system.hmm, streams, weights, beams)
        aligned = AlignedLattice(lattice, system.hmm, streams, weights.scales)
        part = aligned.occupancy(aligned.lattice.posteriors(weights.path_scores(aligned.lattice)), 0.02)
        parts.append(part._replace(frames=part.frames + offset))
    occupancy = Occupancy.of(*(np.concatenate(column) for column in zip(*parts)))
    return fit_transform(system.hmm, system.adapter.adapted, np.concatenate(raw), occupancy, start, rounds=2)
