"""Training the speaker model on recorded scenes: its UBM, then its total variability, and then PLDA."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from acrf.arrays import Bools, Floats, Ints, offsets_of
from acrf.crf.linear import frame_posteriors
from acrf.features.vad import Detector
from acrf.gmm.mixtures import Gmm, quadratic_features
from acrf.io.archive import Archive
from acrf.system.diarisation import chunks_of
from acrf.system.speaker_model import (
    SpeakerModel,
    Statistics,
    TotalVariability,
    about_mean,
    features_of,
    statistics_of,
    unit_length,
    weights_of,
)

_GAUSSIANS = 128
_FACTORS = 80
_AXES = 50
_EVERY = 10  # of so many frames, one trains the UBM
_UBM_ITERATIONS = 14
_VARIABILITY_ITERATIONS = 4
_LEAST_FRAMES = 20  # of speech in a chunk
_LEAST_WEIGHT = 2.0  # of a speaker's chunks, for their mean to be believed
_BLOCK = 500  # rows


class Recorded(NamedTuple):
    """A scene."""

    normalised: Floats
    speech: Bools
    utterances: Ints  # starts and stops
    chunks: Ints
    speakers: Ints  # of each chunk


def train_speaker_model(archives: Sequence[Path], detector: Detector) -> SpeakerModel:
    random = np.random.default_rng(0)
    scenes = list(_read(archives))
    print(f"{len(scenes)} scenes hold {sum(scene.speech.sum() for scene in scenes) / 360_000:.1f} hours of speech")
    ubm = train_ubm(np.vstack([features_of(scene.normalised)[scene.speech][::_EVERY] for scene in scenes]), random)
    parts = [statistics_of(ubm, s.normalised, s.speech, s.utterances) for s in scenes]
    variability = train_variability(ubm, Statistics(*map(np.vstack, zip(*parts))), _FACTORS, random)
    i_vectors = []
    frames = []
    for scene in scenes:
        statistics = statistics_of(ubm, scene.normalised, scene.speech, scene.chunks)
        i_vectors.append(variability.i_vectors(statistics))
        frames.append(statistics.counts.sum(axis=1))
    mean = np.vstack(i_vectors).mean(axis=0)
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(np.vstack(i_vectors).T))).T.astype(np.float32)
    vectors = [unit_length((own - mean) @ whitening) for own in i_vectors]
    projection, between = train_plda(vectors, list(map(weights_of, frames)), [scene.speakers for scene in scenes])
    projection = projection[:, :_AXES].astype(np.float32)
    return SpeakerModel(detector, variability, mean, whitening, projection, between[:_AXES].astype(np.float32))


def _read(archives: Sequence[Path]) -> Iterator[Recorded]:
    for path in archives:
        with Archive(path, "cepstra") as archive:
            for scene in map(archive.__getitem__, archive):
                speech = scene["speech"] > 0
                edges = offsets_of(scene["lengths"])
                utterances = np.column_stack([edges[:-1], edges[1:]])
                chunks = chunks_of(scene["cepstra"][:, 0], speech, utterances)
                chunks = chunks[[speech[start:stop].sum() > _LEAST_FRAMES for start, stop in chunks]]
                if len(chunks):
                    speakers = scene["speakers"][np.searchsorted(edges, chunks[:, 0], "right") - 1]
                    yield Recorded(about_mean(scene["cepstra"], speech), speech, utterances, chunks, speakers)


def train_ubm(frames: Floats, random: np.random.Generator) -> Gmm:
    """By EM, from random frames."""
    spread = frames.var(axis=0)
    means = frames[random.choice(len(frames), _GAUSSIANS)] / 2
    ubm = Gmm.of(np.array([_GAUSSIANS]), np.ones(_GAUSSIANS), means, np.tile(spread, (_GAUSSIANS, 1)))
    for _ in range(_UBM_ITERATIONS):
        blocks = (quadratic_features(frames[at : at + _BLOCK]) for at in range(0, len(frames), _BLOCK))
        totals = np.sum([frame_posteriors(block @ ubm.linear.T).T @ block for block in blocks], axis=0)
        counts = totals[:, -1] + 1e-3
        means, squares = np.hsplit(totals[:, :-1] / counts[:, None], 2)
        ubm = Gmm.of(ubm.sizes, counts, means, np.maximum(squares - np.square(means), 0.01 * spread))
    return ubm


def train_variability(ubm: Gmm, statistics: Statistics, factors: int, random: np.random.Generator) -> TotalVariability:
    """By EM with minimum divergence, from the principal components of the utterances' offsets."""
    model = TotalVariability(ubm, _principal_loadings(ubm, statistics, factors, random))
    gaussians = len(ubm.weights)
    for _ in range(_VARIABILITY_ITERATIONS):
        squares = np.zeros((gaussians, factors * factors))
        products = np.zeros(model.loadings.shape)
        prior = np.zeros((factors, factors))
        for at in range(0, len(statistics.counts), _BLOCK):
            block = Statistics(*(rows[at : at + _BLOCK] for rows in statistics))
            covariances = np.linalg.inv(model.precisions(block))
            means = covariances @ (block.offsets @ model.loadings)[..., None]
            moments = covariances + means * means.transpose(0, 2, 1)
            squares += block.counts.T @ moments.reshape(len(moments), -1)
            products += block.offsets.T @ means[..., 0]
            prior += moments.sum(axis=0) / len(statistics.counts)
        by_gaussian = products.reshape(gaussians, -1, factors) @ np.linalg.inv(squares.reshape(-1, factors, factors))
        model = replace(model, loadings=(by_gaussian.reshape(-1, factors) @ np.linalg.cholesky(prior)).astype("f"))
    return model


def _principal_loadings(ubm: Gmm, statistics: Statistics, factors: int, random: np.random.Generator) -> Floats:
    features = ubm.means.shape[1]
    scales = np.repeat(np.sqrt(ubm.weights), features)
    points = statistics.offsets * scales / np.repeat(statistics.counts + 10, features, axis=1)
    axes = random.normal(size=(points.shape[1], factors)).astype(np.float32)
    for _ in range(3):
        axes = np.linalg.qr(points.T @ (points @ axes))[0]
    return axes * (points @ axes).std(axis=0) / scales[:, None]


def train_plda(vectors: Sequence[Floats], weights: Sequence[Floats], speakers: Sequence[Ints]) -> tuple[Floats, Floats]:
    """From each scene's chunks: the projection, and the speakers' variance along its axes, which falls.

    Speakers are compared only within a scene, since a recording's speakers share their room and their line.
    """
    size = vectors[0].shape[1]
    within = np.zeros((size, size))
    between = np.zeros((size, size))
    within_freedom = between_freedom = 0
    chance = 0.0  # the part of `between` that is only the spread of the speakers' chunks
    for own, weight, who in zip(vectors, weights, speakers):
        labels = np.unique(who, return_inverse=True)[1]
        shares = np.eye(labels.max() + 1)[labels] * weight[:, None]
        sizes = shares.sum(axis=0)
        means = shares.T @ own / sizes[:, None]
        residuals = own - means[labels]
        within += (residuals * weight[:, None]).T @ residuals
        within_freedom += len(own) - len(means)
        if (count := int((believed := sizes > _LEAST_WEIGHT).sum())) > 1:
            between += (count - 1) * np.cov(means[believed].T)
            between_freedom += count - 1
            chance += (count - 1) * np.mean(1 / sizes[believed])
    within /= within_freedom
    variances, projection = eigh((between - chance * within) / between_freedom, within)
    return projection[:, ::-1], variances[::-1]
