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
from acrf.network.batches import Example, chunked, disturbed_batches
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network, is_spectral
from acrf.search.scores import Occupancy
from acrf.system.adaptation import fit_transform
from acrf.system.model import Acrf, Adapter, System

# For MAP, the frames that the old model counts as.
_SHIFT_PRIOR = 100.0  # in a monophone state's shift
_MEAN_PRIOR = 10.0  # in a Gaussian's mean
_SHAPE_PRIOR = 50.0  # in its variance and its weight
_VISITS_PRIOR = 30.0  # visits to a state, in its duration

# Training the network further.
_EPOCHS = 12
_MOST_STEPS = 3000
_RATE = 0.0015
_CHUNK_FRAMES = 192
_CHUNKS_A_BATCH = 4
_NOISE = 0.1
_DROPOUT = 0.1
_EXAMPLE_FRAMES = 6000  # that are shuffled as one


class AdaptationExample(NamedTuple):
    """One aligned utterance."""

    cepstra: Floats  # normalised
    alignment: Ints
    trusted: Bools  # the frames to learn from
    encoded: Floats | None = None  # its `further_inputs`
    words: Sequence[str] = ()
    is_whole: bool = True  # whether they are all that is said


class _Frames(NamedTuple):
    """The trusted frames of one speaker, or of all."""

    unadapted: Floats
    adapted: Floats
    states: Ints

    @classmethod
    def of(cls, system: System, speakers: Sequence[Sequence[AdaptationExample]]) -> "_Frames":
        return cls(*map(np.concatenate, zip(*(_speakers_frames(system, examples) for examples in speakers))))


def fitted(system: System, speakers: Sequence[Sequence[AdaptationExample]], *, networks: bool = True) -> System:
    """The system with its Gaussians, its durations and any `networks` fitted to those speakers' examples."""
    examples = [example for spoken in speakers for example in spoken]
    frames = _Frames.of(system, speakers)
    hmm = system.hmm
    occupancy = Occupancy.of_path(frames.states)
    gmm = map_update(system.gmm, hmm, frames.adapted, occupancy)
    adapter = system.adapter
    if adapter:
        is_same = np.array_equal(adapter.adapted.means, system.gmm.means)
        target = gmm if is_same else map_update(adapter.adapted, hmm, frames.adapted, occupancy)
        adapter = Adapter(map_update(adapter.unadapted, hmm, frames.unadapted, occupancy), target)
    counts = [DurationStats.of(example.alignment[example.trusted], hmm.phones) for example in examples]
    visits = np.full(hmm.loop_probs.size, _VISITS_PRIOR)
    hmm = hmm.with_durations(sum(counts, DurationStats(visits / (1 - hmm.loop_probs.ravel()), visits)))
    system = replace(system, hmm=hmm, gmm=gmm, adapter=adapter, eigentriphones=None)
    if networks and system.acrf and system.acrf.parts:  # on features as the new Gaussians will adapt them
        frames = _Frames.of(system, speakers)
        encoded = [e.encoded[e.trusted] for e in examples if e.encoded is not None]
        inputs = with_encoded(frames.adapted, np.concatenate(encoded) if encoded else None)
        system = replace(system, acrf=_trained_further(system.acrf, hmm.states, frames, inputs))
    return system


def _speakers_frames(system: System, examples: Sequence[AdaptationExample]) -> _Frames:
    raw = np.concatenate([system.front_end.features(example.cepstra)[example.trusted] for example in examples])
    states = np.concatenate([system.hmm.states_of(example.alignment)[example.trusted] for example in examples])
    if system.adapter is None:
        return _Frames(raw, raw, states)
    occupancy = Occupancy.of_path(states)
    transform = fit_transform(system.hmm, system.adapter.adapted, raw, occupancy, start=None, rounds=3)
    return _Frames(raw, apply_transform(raw, transform), states)


def map_update(gmm: Gmm, hmm: Hmm, features: Floats, occupancy: Occupancy) -> Gmm:
    """MAP adaptation (Gauvain and Lee 1994). First a monophone state's Gaussians move together, the unseen too."""
    parent = hmm.monophone_states[gmm.state_of].astype(np.int64)
    size = hmm.loop_probs.size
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


def _trained_further(acrf: Acrf, states: int, frames: _Frames, inputs: Floats) -> Acrf:
    counts = np.bincount(frames.states, minlength=states) + 1.0
    criterion = FrameCriterion(np.log(counts / counts.sum()).astype(np.float32))
    stretches = [slice(start, start + _EXAMPLE_FRAMES) for start in range(0, len(frames.states), _EXAMPLE_FRAMES)]
    examples = [
        Example(inputs[at], *acrf.codebook.shortlists(frames.adapted[at]), frames.states[at]) for at in stretches
    ]
    parts = (replace(p, log_priors=criterion.log_priors) if isinstance(p, Network) else p for p in acrf.parts)
    return acrf.with_parts([_part_trained_further(part, examples, criterion) for part in parts])


def _part_trained_further(part: sgd.Model, examples: list[Example], criterion: FrameCriterion) -> sgd.Model:
    random = np.random.default_rng(0)
    optimiser = sgd.Optimiser.start(part)
    frames = sum(len(example.states) for example in examples)
    steps = min(_EPOCHS * frames // (2 * _CHUNK_FRAMES * _CHUNKS_A_BATCH) + 1, _MOST_STEPS)
    examples = [example._replace(features=example.features[:, part.columns]) for example in examples]
    shuffled = (examples[at] for _ in count() for at in random.permutation(len(examples)))
    chunks = islice(chunked(shuffled, _CHUNK_FRAMES, _CHUNKS_A_BATCH, random), 2 * steps)
    batches = disturbed_batches(chunks, random, spectral=is_spectral(part), has_gaps=is_spectral(part), noise=_NOISE)
    with ThreadPoolExecutor(2) as pool:
        sgd.train(
            optimiser,
            batches,
            criterion,
            rate_at=lambda step: _RATE * sgd.falling(step / steps),
            dropout=_DROPOUT,
            decay=0.0,
            span=steps / 10 + 1,
            pool=pool,
        )
    return replace(part, parameters=optimiser.averaged)
