"""Finding a speaker's fMLLR transform, from an alignment or from the speech alone."""

from collections.abc import Sequence

import numpy as np

from acrf.arrays import Floats
from acrf.features.front_end import apply_transform
from acrf.gmm.mixtures import Gmm
from acrf.gmm.transforms import TransformStats, estimate_fmllr
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import POSITIONS, Hmm
from acrf.lang.lexicon import NON_SPEECH
from acrf.search.decoder import Beams
from acrf.search.scores import Occupancy
from acrf.system.decoding import Weights, make_lattice
from acrf.system.model import System

PRIOR_FRAMES = 200.0
MOST_FRAMES = 30_000  # a transform gains nothing from more than five minutes
_BEAMS = Beams(7.0, 3.0, 1500)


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


def adapt(system: System, graph: DecodingGraph, unit: str, utterances: Sequence[Floats]) -> Floats | None:
    """Decode one speaker's normalised cepstra, fit a transform to the lattices, and do both once more."""
    if system.adapter is None:
        return None
    raw, frames = [], 0
    for cepstra in utterances:
        if frames < MOST_FRAMES:
            raw.append(system.front_end.features(cepstra))
            frames += len(cepstra)
    transform, weights = None, Weights.untuned(["gmm"], unit)
    for gmm in (system.adapter.unadapted, system.adapter.adapted):
        first_pass, parts, offset = System(system.front_end, system.hmm, gmm), [], 0
        for features in raw:
            features = features if transform is None else apply_transform(features, transform)
            aligned = make_lattice(first_pass, graph, features, weights, _BEAMS)
            part = aligned.occupancy(aligned.lattice.posteriors(weights.path_scores(aligned.lattice)), 0.02)
            parts.append(part._replace(frames=part.frames + offset))
            offset += len(features)
        occupancy = Occupancy.of(*(np.concatenate(column) for column in zip(*parts)))
        transform = fit_transform(system.hmm, system.adapter.adapted, np.concatenate(raw), occupancy, transform, 2)
    return transform
