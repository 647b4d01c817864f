"""The speaker model: from a chunk of speech to a vector that says who speaks.

The vector is an i-vector (Dehak and others 2011) of unit length, in the space of a PLDA model (Ioffe 2006). There one
speaker's chunks vary by 1 along every axis, and speakers vary by `between`.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.crf.linear import frame_posteriors
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.features.mfcc import CEPSTRA, TYPICAL_DEVIATIONS
from acrf.features.vad import Detector, detect_speech
from acrf.gmm.mixtures import Gmm, quadratic_features
from acrf.io import store
from acrf.models import shipped_file

RATE = 16000  # of the cepstra that it reads
_BLOCK = 256  # chunks
_LEAST_SURE = 0.3  # of the speech. Where its own VAD finds less, it does not know that kind of speech
_USUAL_FRAMES = 100  # of a chunk whose weight is 1


class Statistics(NamedTuple):
    """Baum-Welch statistics, with a row for each chunk."""

    counts: Floats  # (chunks, gaussians)
    offsets: Floats  # (chunks, gaussians * features) sums about each Gaussian's mean, in its standard deviations


@dataclass(frozen=True)
class TotalVariability:
    """The ways in which a chunk's Gaussians may differ from those of a universal background model (UBM)."""

    ubm: Gmm
    loadings: Floats  # (gaussians * features, factors)

    @cached_property
    def _squares(self) -> Floats:
        loadings = self.loadings.reshape(len(self.ubm.weights), -1, self.loadings.shape[1])
        return (loadings.transpose(0, 2, 1) @ loadings).reshape(len(loadings), -1)

    def precisions(self, statistics: Statistics) -> Floats:
        """(chunks, factors, factors) of the factors' posteriors."""
        identity = np.eye(self.loadings.shape[1], dtype=np.float32)
        return (statistics.counts @ self._squares).reshape(-1, *identity.shape) + identity

    def i_vectors(self, statistics: Statistics) -> Floats:
        """(chunks, factors) the posteriors' means."""
        return np.linalg.solve(self.precisions(statistics), (statistics.offsets @ self.loadings)[..., None])[..., 0]


@dataclass(frozen=True)
class SpeakerModel:
    detector: Detector  # the VAD that it was trained with
    variability: TotalVariability
    mean: Floats  # of i-vectors
    whitening: Floats
    projection: Floats  # from whitened i-vectors of unit length
    between: Floats  # the variance of speakers along each axis

    def surest(self, cepstra: Floats, speech: Bools) -> Bools:
        """The frames of `speech` to listen to. Noise that another VAD lets through would pass for another speaker."""
        sure = speech & detect_speech(cepstra, self.detector)
        return sure if sure.sum() > _LEAST_SURE * speech.sum() else speech

    def vectors(self, cepstra: Floats, speech: Bools, chunks: Ints) -> Floats:
        """(chunks, axes) for one recording's raw cepstra. A chunk is a start and a stop."""
        normalised = about_mean(cepstra, speech)
        blocks = (chunks[at : at + _BLOCK] for at in range(0, len(chunks), _BLOCK))
        statistics = (statistics_of(self.variability.ubm, normalised, speech, block) for block in blocks)
        i_vectors = np.vstack(list(map(self.variability.i_vectors, statistics)))
        return unit_length((i_vectors - self.mean) @ self.whitening) @ self.projection


@cache
def shipped_speaker_model() -> SpeakerModel:
    return store.load(shipped_file("speakers"), SpeakerModel)


def about_mean(cepstra: Floats, speech: Bools) -> Floats:
    """One mean is taken out for all the speakers, since it is mostly the microphone's. The rest tells them apart."""
    cepstra = cepstra[:, :CEPSTRA]
    return ((cepstra - cepstra[speech].mean(axis=0, dtype=np.float64)) / TYPICAL_DEVIATIONS).astype(np.float32)


def features_of(normalised: Floats) -> Floats:
    """Cepstra and their Δ."""
    return FrontEnd(RATE, dither=1.0, projection=delta_projection()[:, : 2 * CEPSTRA]).features(normalised)


def statistics_of(ubm: Gmm, normalised: Floats, speech: Bools, chunks: Ints) -> Statistics:
    """Of the speech in each chunk."""
    counts = np.zeros((len(chunks), len(ubm.weights)), np.float32)
    sums = np.zeros((len(chunks), *ubm.means.shape), np.float32)
    for at, (start, stop) in enumerate(chunks):
        features = features_of(normalised[start:stop])[speech[start:stop]]
        if len(features):
            posteriors = frame_posteriors(quadratic_features(features) @ ubm.linear.T)
            counts[at] = posteriors.sum(axis=0)
            sums[at] = posteriors.T @ features
    offsets = (sums - counts[..., None] * ubm.means) / np.sqrt(ubm.variances)
    return Statistics(counts, offsets.reshape(len(chunks), -1))


def unit_length(vectors: Floats) -> Floats:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)


def weights_of(frames: Floats) -> Floats:
    """How much each chunk's vector counts, by its frames of speech. One speaker's vary by the inverse of that."""
    return 2 * frames / (frames + _USUAL_FRAMES)
