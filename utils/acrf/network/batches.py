"""Shuffled, disturbed minibatches of equally long chunks, from a stream of utterances."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.crf.shortlists import Shortlists
from acrf.features.filterbank import FILTERS
from acrf.network.tdnn import GROUP

_POOL_FRAMES = 400_000  # shuffled together; all that is ever in memory
_LONGEST_GAP = 12  # frames
_GAP_EVERY = 96  # frames
_WITHOUT_SHORTLISTS = 0.5  # of the chunks
_MOST_WARP = 1.5  # bands, which is about a tenth of a frequency
_COLOURS = 6  # cosines that make a random frequency response
_COLOURING = 0.1  # the size of each
_WIDEST_MASK = 6  # bands


class Example(NamedTuple):
    """One utterance, a row a frame."""

    features: Floats
    gaussians: Ints
    posteriors: Floats
    states: Ints


class Batch(NamedTuple):
    features: Floats  # (time, batch, dimensions)
    shortlists: Shortlists  # a row for each (time, batch)
    states: Ints  # (scored times, batch, blended)
    shares: Floats  # (batch, blended) how much of each chunk in a blend
    scored: slice = slice(None)  # of the times
    aligned: Ints | None = None  # (time, batch) the states at every time, unless chunks were blended


def chunked(examples: Iterable[Example], length: int, size: int, random: np.random.Generator) -> Iterator[Example]:
    """Examples shaped (length, size, ...). Utterances are laid end to end and cut anywhere."""
    pool: list[Example] = []
    held = 0

    def drain() -> Iterator[Example]:
        columns = [np.concatenate(column) for column in zip(*pool)]
        starts = random.permutation(-(-held // (length * size)) * size) * length
        for rows in starts.reshape(-1, size):
            frames = (np.arange(length)[:, None] + rows) % held
            yield Example(*(column[frames] for column in columns))

    for example in examples:
        pool.append(example)
        held += len(example.states)
        if held >= _POOL_FRAMES:
            yield from drain()
            pool, held = [], 0
    if held:
        yield from drain()


def plain(chunks: Example) -> Batch:
    size = chunks.gaussians.shape[2]
    shortlists = Shortlists(
        chunks.gaussians.reshape(-1, size).astype(np.int32), chunks.posteriors.reshape(-1, size).astype(np.float32)
    )
    shares = np.ones((chunks.states.shape[1], 1), np.float32)
    states = chunks.states.astype(np.int32)
    return Batch(chunks.features.astype(np.float32), shortlists, states[:, :, None], shares, aligned=states)


def some_chunks(batch: Batch, chosen: Bools) -> Batch:
    if chosen.all():
        return batch
    features, states = (values.compress(chosen, axis=1) for values in (batch.features, batch.states))
    lists = (rows.reshape(-1, len(chosen), rows.shape[1]).compress(chosen, axis=1) for rows in batch.shortlists)
    shortlists = Shortlists(*(values.reshape(-1, values.shape[2]) for values in lists))
    aligned = None if batch.aligned is None else batch.aligned.compress(chosen, axis=1)
    return Batch(features, shortlists, states, batch.shares[chosen], batch.scored, aligned)


def disturbed_batches(
    chunks: Iterable[Example],
    random: np.random.Generator,
    *,
    spectral: bool,
    has_gaps: bool,
    noise: float,
    mixup: float = 0.0,
) -> Iterator[Batch]:
    """For training by frame. Only a network can learn to bridge gaps."""
    for own in chunks:
        yield disturbed(
            with_gaps(own, random) if has_gaps else own, random, spectral=spectral, noise=noise, mixup=mixup
        )


def disturbed(
    chunks: Example, random: np.random.Generator, *, spectral: bool, noise: float, mixup: float = 0.0
) -> Batch:
    """A batch to learn from, with one frame of each group scored. Filterbanks get masking in place of the rest."""
    batch = plain(chunks)
    if spectral:
        return thinned(masked(batch, random), GROUP, random)
    if noise:
        batch = distorted(batch, noise, random)
    if mixup:
        batch = blended(batch, mixup, random)
    return thinned(batch, GROUP, random)


def distorted(batch: Batch, noise: float, random: np.random.Generator) -> Batch:
    """Each chunk under a random affine map, like a speaker whose transform is a little wrong."""
    _, size, width = batch.features.shape
    maps = random.standard_normal((size, width + 1, width), np.float32) * np.float32(noise / width**0.5)
    error = (batch.features.transpose(1, 0, 2) @ maps[:, 1:]).transpose(1, 0, 2) + maps[:, 0] * np.float32(width**0.5)
    return batch._replace(features=batch.features + error)


def masked(batch: Batch, random: np.random.Generator) -> Batch:
    """Filterbanks as if from another vocal tract and microphone, with some bands masked (Park and others 2019)."""
    pitch, features = np.split(batch.features, [-FILTERS], axis=2)
    _, size, width = features.shape
    bands = np.arange(width)
    # Mels are linear at first, and the top band has nothing above it.
    bend = np.minimum(bands / 12, 1) * np.minimum((width - 1 - bands) / 4, 1)
    sources = bands + random.uniform(-_MOST_WARP, _MOST_WARP, (size, 1)) * bend
    maps = np.maximum(0, 1 - np.abs(bands[:, None] - sources[:, None, :]))
    cosines = np.cos(np.pi * np.arange(_COLOURS)[:, None] * (bands + 0.5) / width)
    colours = _COLOURING * random.standard_normal((size, _COLOURS)) @ cosines
    lengths = random.integers(_WIDEST_MASK + 1, size=(2, size, 1))
    starts = random.integers(width + 1 - lengths)
    kept = ~((starts <= bands) & (bands < starts + lengths)).any(axis=0)
    warped = (features.transpose(1, 0, 2) @ maps.astype(np.float32)).transpose(1, 0, 2)
    return batch._replace(features=np.concatenate([pitch, (warped + colours.astype(np.float32)) * kept], axis=2))


def with_gaps(chunks: Example, random: np.random.Generator) -> Example:
    """With brief stretches blanked, and with no shortlists in some chunks: their Gaussians know train too well."""
    time, size = chunks.states.shape
    lengths = random.integers(_LONGEST_GAP + 1, size=(time // _GAP_EVERY, 1, size))
    starts = random.integers(time - lengths)
    times = np.arange(time)[:, None]
    heard = ~((starts <= times) & (times < starts + lengths)).any(axis=0)
    listed = heard & (random.random(size) >= _WITHOUT_SHORTLISTS)
    return chunks._replace(
        features=chunks.features * heard[:, :, None], posteriors=chunks.posteriors * listed[:, :, None]
    )


def blended(batch: Batch, strength: float, random: np.random.Generator) -> Batch:
    """Mixup (Zhang and others 2018): each chunk blended with the next, inputs and targets alike."""
    time, size, _ = batch.features.shape
    own = np.asarray(random.beta(strength, strength, (size, 1)), np.float32)
    own = np.maximum(own, 1 - own)
    gaussians, posteriors = (values.reshape(time, size, -1) for values in batch.shortlists)
    shortlists = Shortlists(
        np.concatenate([gaussians, np.roll(gaussians, 1, 1)], axis=2).reshape(time * size, -1),
        np.concatenate([own * posteriors, (1 - own) * np.roll(posteriors, 1, 1)], axis=2).reshape(time * size, -1),
    )
    features = own * batch.features + (1 - own) * np.roll(batch.features, 1, 1)
    states = np.concatenate([batch.states, np.roll(batch.states, 1, 1)], axis=2)
    return Batch(features, shortlists, states, np.hstack([own, 1 - own]))


def thinned(batch: Batch, step: int, random: np.random.Generator) -> Batch:
    """Only one frame in `step` is scored. Its neighbours would teach nearly the same, at as much cost again."""
    scored = slice(int(random.integers(step)), None, step)
    return batch._replace(states=np.ascontiguousarray(batch.states[scored]), scored=scored)
