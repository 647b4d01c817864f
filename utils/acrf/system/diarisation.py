"""Speaker diarisation: telling a recording's speakers apart.

The speech is cut into short chunks at its pauses. A chunk is described by how its cepstra differ from the recording's
mean for the same kinds of sound, which the UBM's Gaussians define. Clusters compete for the chunks,
and the nearest two are joined, until all are far apart.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints, run_starts, runs_of
from acrf.crf.activations import recluster
from acrf.crf.linear import frame_posteriors
from acrf.features.front_end import normalise_speaker
from acrf.features.mfcc import CEPSTRA
from acrf.features.recording import Recording
from acrf.gmm.mixtures import quadratic_features
from acrf.system.model import System

_CLASSES = 24  # kinds of sound
_CHUNK = 200  # frames: the longest
_FIRST = 16  # clusters to start from
_SCALE = 0.15  # of log-likelihoods, since neighbouring frames say much the same
_PRIOR = 0.15  # the variance of a speaker's offsets, where a frame's is 1
_CHANGE = 4.0  # the cost of a change of speaker
_ALIKE = 3.5  # frames that count as one draw
# Both chosen on libri-3h's dev and train sets.
_APART = 0.04  # the least distance between two speakers
_CHANNEL = 0.7  # how much is discounted of a difference that is the same in every class
_ROUNDS = 10


class Turn(NamedTuple):
    start: int  # frames
    stop: int
    speaker: int  # counted from 0, in the order in which they are first heard


def find_turns(system: System, recording: Recording, speakers: int | None = None) -> list[Turn]:
    """Turns that cover the speech with its short pauses. Where two speak at once, one is chosen.

    If the number of `speakers` is given, there are that many, unless there is too little speech for it.
    """
    stretches = runs_of(recording.speech_with_pauses)
    chunks = np.array([chunk for a, b in stretches for chunk in _chunks(recording.energy, recording.speech, a, b)])
    if not len(chunks):
        return []
    labels = _cluster(*_statistics(system.first_pass, recording, chunks), speakers)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels.tolist()))}
    stretch = np.cumsum(np.append(0, chunks[1:, 0] != chunks[:-1, 1]))
    edges = [*run_starts(labels, stretch).tolist(), len(chunks)]
    return [Turn(int(chunks[a, 0]), int(chunks[b - 1, 1]), numbers[labels[a]]) for a, b in pairwise(edges)]


def _chunks(energy: Floats, speech: Bools, start: int, stop: int) -> list[tuple[int, int]]:
    """Cut in the middle of each pause, and then wherever it is quietest."""
    pauses = [start + (a + b) // 2 for a, b in runs_of(~speech[start:stop]) if a > 0 and b < stop - start]
    cuts = [start]
    for pause in [*pauses, stop]:
        while pause - cuts[-1] > _CHUNK:
            first, last = cuts[-1] + _CHUNK // 4, min(cuts[-1] + _CHUNK, pause - _CHUNK // 4)
            cuts.append(first + 5 + int(np.convolve(energy[first:last], np.ones(11), "valid").argmin()))
        cuts.append(pause)
    return list(pairwise(cuts))


def _statistics(system: System, recording: Recording, chunks: Ints) -> tuple[Floats, Floats]:
    """(chunks, classes) frames, and (chunks, classes, cepstra) whitened sums about the recording's own means."""
    classes = recluster(system.ubm, system.ubm.weights, _CLASSES)[2]
    membership = np.eye(classes.max() + 1, dtype=np.float32)[classes]
    (normalised,) = normalise_speaker([recording.cepstra], [recording.speech_with_pauses])
    counts = np.zeros((len(chunks), membership.shape[1]))
    sums = np.zeros((*counts.shape, CEPSTRA))
    squares = np.zeros((membership.shape[1], CEPSTRA, CEPSTRA))
    for at, (start, stop) in enumerate(chunks):
        frames, own = normalised[start:stop], recording.speech[start:stop]
        # Half the chunk's own mean is taken out, so that the kind of sound depends less on the speaker's.
        features = system.front_end.features(frames - 0.5 * frames.mean(axis=0))[own]
        posteriors = frame_posteriors(0.5 * quadratic_features(features) @ system.ubm.linear.T) @ membership
        frames = frames[own, :CEPSTRA]
        counts[at], sums[at] = posteriors.sum(axis=0), posteriors.T @ frames
        squares += (posteriors.T[:, None] * frames.T) @ frames
    totals = counts.sum(axis=0) + 1e-3
    means = sums.sum(axis=0) / totals[:, None]
    scatter = squares - totals[:, None, None] * means[:, :, None] * means[:, None]
    covariances = (scatter + 50 * scatter.sum(axis=0) / totals.sum()) / (totals + 50)[:, None, None]
    whitening = np.linalg.inv(np.linalg.cholesky(covariances + 1e-4 * np.eye(CEPSTRA)))
    # Loudness, the first row, changes as much within a speaker as between two.
    return counts, np.einsum("kij,nkj->nki", whitening[:, 1:], sums - counts[:, :, None] * means)


def _cluster(counts: Floats, sums: Floats, speakers: int | None = None) -> Ints:
    labels = _first_clusters(counts, sums, max(_FIRST, 2 * (speakers or 0)))
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        dealt = _resegmented(counts, sums, labels)
        if dealt.max() + 1 >= (speakers or 0):  # a cluster may lose all its chunks
            labels = dealt
        distances = _distances(*_pooled(counts, sums, labels))
        if len(distances) <= speakers if speakers else distances.min() > _APART:
            return labels
        kept, joined = np.unravel_index(distances.argmin(), distances.shape)
        labels[labels == joined] = kept


def _first_clusters(counts: Floats, sums: Floats, most: int) -> Ints:
    if len(counts) < 2:
        return np.zeros(len(counts), int)
    sums = sums + 0.5 * (np.roll(sums, 1, axis=0) + np.roll(sums, -1, axis=0))
    counts = counts + 0.5 * (np.roll(counts, 1, axis=0) + np.roll(counts, -1, axis=0))
    points = _offsets(counts, sums).reshape(len(counts), -1)
    points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-9
    some = points[:: len(points) // 1500 + 1]
    from scipy.cluster.hierarchy import fcluster, linkage  # at the top, it would slow every short command by a fifth

    groups = fcluster(linkage(some, "ward"), most, "maxclust")
    centres = np.array([some[groups == group].mean(axis=0) for group in np.unique(groups)])
    return (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)


def _pooled(counts: Floats, sums: Floats, labels: Ints) -> tuple[Floats, Floats]:
    members = np.eye(labels.max() + 1)[labels].T
    return members @ counts, np.tensordot(members, sums, 1)


def _offsets(counts: Floats, sums: Floats) -> Floats:
    """Posterior means, which few frames leave near zero."""
    return sums / (counts + 1 / (_SCALE * _PRIOR))[..., None]


def _resegmented(counts: Floats, sums: Floats, labels: Ints) -> Ints:
    """Each chunk goes to the cluster that predicts it best without its help."""
    for _ in range(_ROUNDS):
        scores = []
        for label, (frames, total) in enumerate(zip(*_pooled(counts, sums, labels))):
            own = (labels == label)[:, None]
            offsets = _offsets(frames - own * counts, total - own[..., None] * sums)
            scores.append(_SCALE * (offsets * (sums - 0.5 * counts[..., None] * offsets)).sum(axis=(1, 2)))
        previous, labels = labels, np.unique(_smoothest(np.array(scores).T), return_inverse=True)[1]
        if (labels == previous).all():
            break
    return labels


def _smoothest(scores: Floats) -> Ints:
    """The best sequence of columns, where a change has a price."""
    best = scores.copy()
    for at in range(1, len(best)):
        best[at] += np.maximum(best[at - 1], best[at - 1].max() - _CHANGE)
    labels = best.argmax(axis=1)
    for at in range(len(best) - 2, -1, -1):
        if best[at, labels[at + 1]] >= best[at, labels[at]] - _CHANGE:
            labels[at] = labels[at + 1]
    return labels


def _distances(counts: Floats, sums: Floats) -> Floats:
    """The mean square difference of two clusters' means, less what chance gives. It does not grow with their size.

    A new microphone or room shifts all sounds alike, whereas another speaker says each in a way of their own.
    """
    counts = counts + 1e-3
    weights = counts[:, None] * counts / (counts[:, None] + counts)
    means = sums / counts[..., None]
    differences = means[:, None] - means
    shared = np.einsum("abk,abkd->abd", weights, differences) / weights.sum(axis=-1)[..., None]
    squares = np.square(differences).mean(axis=-1) - _CHANNEL * np.square(shared).mean(axis=-1)[..., None]
    distances = (weights * squares - _ALIKE * weights / (weights + 3)).sum(axis=-1) / weights.sum(axis=-1)
    np.fill_diagonal(distances, np.inf)
    return distances
