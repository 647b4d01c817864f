"""Fitting a trained system to a little aligned speech: MAP for its Gaussians, and a few epochs for its network."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.features.encoder import with_encoded
from acrf.features.front_end import apply_transform
from acrf.gmm.estimation import GmmStats
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import sum_by_group
from acrf.lang.hmm import DurationStats, Hmm
from acrf.network import sgd
from acrf.network.batches import Example, chunked, distorted, plain, thinned
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import GROUP
from acrf.search.scores import Occupancy
from acrf.system.adaptation import fit_transform
from acrf.system.model import Acrf, Adapter, System

# Frames that the old model counts as, for a monophone state's shift, a Gaussian's mean, and its variance and weight.
_SHIFT_PRIOR, _MEAN_PRIOR, _SHAPE_PRIOR = 100.0, 10.0, 50.0
_VISITS_PRIOR = 30.0
_EPOCHS, _RATE, _CHUNKS, _NOISE, _DROPOUT = 12, 0.0015, (192, 4), 0.1, 0.1
_MOST_STEPS = 3000


class AdaptationExample(NamedTuple):
    """One utterance."""

    cepstra: Floats  # normalised
    alignment: Ints
    trusted: Bools  # the frames to learn from
    encoded: Floats | None = None  # if the model has an encoder


class _Frames(NamedTuple):
    """The trusted ones of all speakers."""

    unadapted: Floats
    adapted: Floats
    states: Ints

    @classmethod
    def of(cls, system: System, speakers: Sequence[Sequence[AdaptationExample]]) -> "_Frames":
        return cls(*map(np.concatenate, zip(*(_speakers_frames(system, own) for own in speakers))))


def fitted(system: System, speakers: Sequence[Sequence[AdaptationExample]]) -> System:
    frames = _Frames.of(system, speakers)
    hmm, occupancy = system.hmm, Occupancy.of_path(frames.states)
    gmm, adapter = map_update(system.gmm, hmm, frames.adapted, occupancy), system.adapter
    if adapter:
        target = (
            gmm
            if np.array_equal(adapter.adapted.means, system.gmm.means)
            else map_update(adapter.adapted, hmm, frames.adapted, occupancy)
        )
        adapter = Adapter(map_update(adapter.unadapted, hmm, frames.unadapted, occupancy), target)
    counts = [DurationStats.of(heard.alignment[heard.trusted], hmm.phones) for own in speakers for heard in own]
    visits = np.full(hmm.loop_probs.size, _VISITS_PRIOR)
    hmm = hmm.with_durations(sum(counts, DurationStats(visits / (1 - hmm.loop_probs.ravel()), visits)))
    system = replace(system, hmm=hmm, gmm=gmm, adapter=adapter, eigentriphones=None)
    if system.acrf and system.acrf.tied:  # on features as the new Gaussians will adapt them
        frames = _Frames.of(system, speakers)
        encoded = [h.encoded[h.trusted] for own in speakers for h in own if system.encoder and h.encoded is not None]
        inputs = with_encoded(frames.adapted, np.concatenate(encoded) if encoded else None)
        system = replace(system, acrf=_trained_further(system.acrf, frames, inputs))
    return system


def _speakers_frames(system: System, utterances: Sequence[AdaptationExample]) -> _Frames:
    raw = np.concatenate([system.front_end.features(heard.cepstra)[heard.trusted] for heard in utterances])
    states = np.concatenate([system.hmm.states_of(heard.alignment)[heard.trusted] for heard in utterances])
    if system.adapter is None:
        return _Frames(raw, raw, states)
    transform = fit_transform(system.hmm, system.adapter.adapted, raw, Occupancy.of_path(states), None, 3)
    return _Frames(raw, apply_transform(raw, transform), states)


def map_update(gmm: Gmm, hmm: Hmm, features: Floats, occupancy: Occupancy) -> Gmm:
    """Gauvain and Lee (1994). First all Gaussians of a monophone state move together, so that unseen ones move too."""
    parent, size = hmm.monophone_states[gmm.state_of].astype(np.int64), hmm.loop_probs.size
    stats = GmmStats.of(gmm, features, occupancy)
    shifts = (
        sum_by_group(stats.first, parent, size) / (np.bincount(parent, stats.occupancy, size) + _SHIFT_PRIOR)[:, None]
    )
    gmm = replace(gmm, means=(gmm.means + shifts[parent]).astype(np.float32))
    stats = GmmStats.of(gmm, features, occupancy)
    counts = stats.occupancy[:, None]
    moved = stats.first / (counts + _MEAN_PRIOR)
    scatter = stats.second - 2 * moved * stats.first + counts * moved**2
    variances = (np.maximum(scatter, 0) + _SHAPE_PRIOR * gmm.variances) / (counts + _SHAPE_PRIOR)
    weights = stats.occupancy + _SHAPE_PRIOR * gmm.sizes[gmm.state_of] * gmm.weights
    return Gmm.of(gmm.sizes, weights, gmm.means + moved, variances)


def _trained_further(acrf: Acrf, frames: _Frames, inputs: Floats) -> Acrf:
    assert acrf.tied
    random, optimiser = np.random.default_rng(0), sgd.Optimiser.start(acrf.tied)
    counts = np.bincount(frames.states, minlength=len(acrf.tied.log_priors)) + 1.0
    criterion = FrameCriterion(np.log(counts / counts.sum()).astype(np.float32))
    pieces = [slice(start, start + 6000) for start in range(0, len(frames.states), 6000)]
    examples = [Example(inputs[at], *acrf.codebook.shortlists(frames.adapted[at]), frames.states[at]) for at in pieces]
    steps = min(_EPOCHS * len(frames.states) // (2 * int(np.prod(_CHUNKS))) + 1, _MOST_STEPS)
    shuffled = (examples[at] for _ in count() for at in random.permutation(len(examples)))
    chunks = islice(chunked(shuffled, *_CHUNKS, random), 2 * steps)
    batches = (thinned(distorted(plain(chunk), _NOISE, random), GROUP, random) for chunk in chunks)
    with ThreadPoolExecutor(2) as pool:
        sgd.train(
            optimiser, batches, criterion, lambda step: _RATE * (1 - step / steps), _DROPOUT, 0.0, steps / 10 + 1, pool
        )
    return replace(acrf, tied=replace(acrf.tied, parameters=optimiser.averaged, log_priors=criterion.log_priors))
