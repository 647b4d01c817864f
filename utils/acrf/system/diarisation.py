"""Speaker diarisation: telling a recording's speakers apart.

The speech is cut into short chunks at its pauses, and the speaker model gives each a vector. Clusters compete for the
chunks in a Bayesian HMM (VBx; Landini and others 2022), and the nearest two are joined until all are far apart.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints, run_starts, runs_of
from acrf.compiled import kernel
from acrf.features.recording import Recording
from acrf.system.speaker_model import RATE, shipped_speaker_model, unit_length, weights_of

_CHUNK = 200  # frames: the longest
_FIRST = 16, 48  # clusters to start from: the fewest and the most
_CHUNKS_A_CLUSTER = 40  # between those
_NEIGHBOURS = 0.3  # how much the chunks on either side count in the first clustering
_MOST_LINKED = 1500  # chunks, since the first clustering's time goes with their square
_SCALE = 0.3  # of log-likelihoods, since a speaker's chunks are not independent draws. It is VBx's F_A, and F_B is 1
_STAY = 0.5  # the probability that the next chunk's speaker is not drawn afresh
_LEAST_WEIGHT = 0.1  # of a cluster that lives on
_CHANCE = 1.5  # times what two clusters of one speaker would differ by, if chunks were independent
_APART = 0.3  # the least distance between two speakers, where the usual is 1
_ROUNDS = 15, 3  # at first, and after two clusters have been joined


class Turn(NamedTuple):
    start: int  # frames
    stop: int
    speaker: int  # counted from 0, in the order in which they are first heard


class Heard(NamedTuple):
    """A recording's chunks, as the speaker model hears them."""

    vectors: Floats
    weights: Floats
    between: Floats  # the variance of speakers along each axis, where a chunk's is the inverse of its weight

    @property
    def reliability(self) -> Floats:
        """The share of each axis's variance that is the speaker's."""
        return self.between / (self.between + 1)


def find_turns(recording: Recording, speakers: int | None = None) -> list[Turn]:
    """Turns that cover the speech with its short pauses. Where two speak at once, one is chosen.

    If the number of `speakers` is given, there are that many, unless there is too little speech for it.
    """
    if not recording.speech.any():
        return []
    model = shipped_speaker_model()
    cepstra = recording.cepstra_at(RATE)
    speech = model.surest(cepstra, recording.speech)
    chunks = chunks_of(recording.energy, speech, runs_of(recording.speech_with_pauses))
    vectors = model.vectors(cepstra, speech, chunks)
    frames = np.array([max(speech[start:stop].sum(), 1) for start, stop in chunks])
    labels = cluster(Heard(vectors, weights_of(frames), model.between), speakers)
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels.tolist()))}
    stretch = np.cumsum(np.append(0, chunks[1:, 0] != chunks[:-1, 1]))
    edges = [*run_starts(labels, stretch).tolist(), len(chunks)]
    return [Turn(int(chunks[a, 0]), int(chunks[b - 1, 1]), numbers[labels[a]]) for a, b in pairwise(edges)]


def chunks_of(energy: Floats, speech: Bools, stretches: Ints) -> Ints:
    """(chunks, 2) starts and stops. Each stretch is cut in the middle of its pauses, and then where it is quietest."""
    chunks: list[tuple[int, int]] = []
    for start, stop in stretches:
        pauses = [start + (a + b) // 2 for a, b in runs_of(~speech[start:stop]) if a > 0 and b < stop - start]
        cuts = [start]
        for pause in [*pauses, stop]:
            while pause - cuts[-1] > _CHUNK:
                first, last = cuts[-1] + _CHUNK // 4, min(cuts[-1] + _CHUNK, pause - _CHUNK // 4)
                cuts.append(first + 5 + int(np.convolve(energy[first:last], np.ones(11), "valid").argmin()))
            cuts.append(pause)
        chunks += pairwise(cuts)
    return np.array(chunks, int).reshape(-1, 2)


def cluster(heard: Heard, speakers: int | None = None) -> Ints:
    """Each chunk's speaker."""
    first = int(np.clip(len(heard.vectors) // _CHUNKS_A_CLUSTER, *_FIRST))
    labels = _first_clusters(heard, max(first, 2 * (speakers or 0)))
    rounds = _ROUNDS[0]
    while True:
        labels = np.unique(labels, return_inverse=True)[1]
        dealt = _resegmented(heard, labels, rounds)
        if dealt.max() + 1 >= (speakers or 0):  # a cluster may lose all its chunks
            labels = dealt
        distances = _distances(heard, labels, by_size=bool(speakers))
        if len(distances) <= speakers if speakers else distances.min() > _APART:
            return labels
        kept, joined = np.unravel_index(distances.argmin(), distances.shape)
        labels[labels == joined] = kept
        rounds = _ROUNDS[1]


def _first_clusters(heard: Heard, most: int) -> Ints:
    if len(heard.vectors) < 2:
        return np.zeros(len(heard.vectors), int)
    points = np.pad(heard.vectors * np.sqrt(heard.reliability) * heard.weights[:, None], ((1, 1), (0, 0)))
    points = unit_length(points[1:-1] + _NEIGHBOURS * (points[:-2] + points[2:]))
    some = points[:: len(points) // _MOST_LINKED + 1]
    from scipy.cluster.hierarchy import fcluster, linkage  # at the top, it would slow every short command by a fifth

    groups = fcluster(linkage(some, "ward"), most, "maxclust")
    centres = np.array([some[groups == group].mean(axis=0) for group in np.unique(groups)])
    return (points @ centres.T - 0.5 * np.square(centres).sum(axis=1)).argmax(axis=1)


def _resegmented(heard: Heard, labels: Ints, rounds: int) -> Ints:
    """Variational Bayes: each cluster's speaker given its chunks, and then each chunk's cluster given the speakers."""
    vectors, weights, between = heard
    shares = np.eye(labels.max() + 1)[labels] * weights[:, None]
    for _ in range(rounds):
        sizes = shares.sum(axis=0)
        variances = 1 / (1 / between + _SCALE * sizes[:, None])
        means = _SCALE * variances * (shares.T @ vectors)
        scores = vectors @ means.T - 0.5 * (np.square(means) + variances).sum(axis=1)
        # A chunk has drawn its own cluster's mean towards itself. That is taken back, or small clusters never die.
        misses = np.square(vectors) @ variances.T - 2 * vectors @ (variances * means).T
        scores -= _SCALE * shares * (misses + (variances * np.square(means)).sum(axis=1))
        shares = speaker_posteriors(_SCALE * weights[:, None] * scores, sizes / sizes.sum(), _STAY) * weights[:, None]
        sizes = shares.sum(axis=0)
        shares = shares[:, sizes >= min(_LEAST_WEIGHT, sizes.max())]
    return np.unique(shares.argmax(axis=1), return_inverse=True)[1]


@kernel
def speaker_posteriors(scores: Floats, priors: Floats, stay: float) -> Floats:
    """Forward-backward over (chunks, speakers) log-likelihoods. A speaker stays, or one is drawn from the priors."""
    chunks, speakers = scores.shape
    likelihoods = np.empty((chunks, speakers))
    posteriors = np.empty((chunks, speakers))
    expected = priors.copy()
    for at in range(chunks):
        best = scores[at].max()
        for speaker in range(speakers):
            likelihoods[at, speaker] = np.exp(max(scores[at, speaker] - best, -200.0))
            posteriors[at, speaker] = expected[speaker] * likelihoods[at, speaker]
        total = posteriors[at].sum()
        for speaker in range(speakers):
            posteriors[at, speaker] /= total
            expected[speaker] = stay * posteriors[at, speaker] + (1 - stay) * priors[speaker]
    ahead = np.ones(speakers)
    for at in range(chunks - 2, -1, -1):
        afresh = 0.0
        for speaker in range(speakers):
            ahead[speaker] *= likelihoods[at + 1, speaker]
            afresh += priors[speaker] * ahead[speaker]
        for speaker in range(speakers):
            ahead[speaker] = stay * ahead[speaker] / afresh + 1 - stay
            posteriors[at, speaker] *= ahead[speaker]
        total = posteriors[at].sum()
        for speaker in range(speakers):
            posteriors[at, speaker] /= total
    return posteriors


def _distances(heard: Heard, labels: Ints, by_size: bool) -> Floats:
    """The squared distance of each two clusters' means, less what chance gives. It does not grow with their size.

    `by_size`, it does, as Ward's does. When the number of speakers is set, a cough must not use one of them up.
    """
    shares = np.eye(labels.max() + 1)[labels] * heard.weights[:, None]
    sizes = shares.sum(axis=0)
    means = shares.T @ heard.vectors / sizes[:, None]
    chance = 1 / sizes[:, None] + 1 / sizes
    distances = (np.square(means[:, None] - means) - _CHANCE * chance[..., None]) @ heard.reliability
    distances /= 2 * heard.between @ heard.reliability
    if by_size:
        distances /= chance
    np.fill_diagonal(distances, np.inf)
    return distances
