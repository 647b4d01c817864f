"""Choosing an encoder's layer: which one tells the monophone states apart best, by a linear probe tried on dev."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints, Summable
from acrf.features import pretrained
from acrf.features.encoder import at_frames
from acrf.gmm.transforms import LdaStats, estimate_lda
from acrf.io.audio import stream_audio
from acrf.lang.hmm import POSITIONS, contexts_of
from acrf.lang.triphone_graph import transcript_graph
from acrf.pipeline.jobs import load_cached
from acrf.system.alignment import align
from acrf.training.cepstra import read_utterances
from acrf.training.speech import Speech

_CONTEXTS = 8  # groups of the neighbouring phone, for each state: LDA finds fewer directions than it has classes
_SHRINKAGE = 0.05  # of the variance, added to each dimension's: a few minutes do not fix a thousand dimensions


@dataclass(frozen=True)
class Sample:
    """Every so many utterances of a set, as some layers of an encoder hear them."""

    speech: Speech
    folder: Path  # its data directory
    every: int
    encoder: str
    layers: list[int]

    def frames(self, shard: int) -> Iterator[tuple[list[Floats], Ints]]:
        """For each utterance: every second frame of each layer, and the frames' classes."""
        system, clips = self.speech.system, {u.id: u.clip for u in read_utterances(self.folder)}
        rate, phones = system.front_end.sample_rate, system.hmm.phones

        def chosen(outputs: list[Floats]) -> Floats:
            return np.hstack([outputs[layer - 1] for layer in self.layers])

        for number, utterance in enumerate(self.speech.utterances(shard)):
            if number % self.every or not len(utterance.cepstra):
                continue
            graph = transcript_graph(utterance.words, self.speech.lexicon, system.word_pause)
            if path := align(system, graph, utterance.features):
                with pretrained.one_thread():
                    audio = stream_audio(clips[utterance.id], pretrained.RATE)
                    model = pretrained.load(self.encoder, self.layers[-1])
                    values = at_frames(model, audio, len(utterance.cepstra), rate, chosen)
                yield np.hsplit(values[::2], len(self.layers)), _classes(path.alignment, phones)[::2]


def _classes(alignment: Ints, phones: int) -> Ints:
    left, _, right, position = np.unravel_index(contexts_of(alignment, phones), (phones, phones, phones, POSITIONS))
    return alignment.astype(np.int64) * _CONTEXTS + np.where(position == 0, left, right) % _CONTEXTS


@dataclass(frozen=True)
class LayerStats(Summable):
    """Those of `LdaStats`, with the layer as a first axis."""

    counts: Floats
    sums: Floats
    scatter: Floats


def accumulate_layers(shard: int, sample: Sample, width: int) -> LayerStats:
    layers, classes = len(sample.layers), sample.speech.system.hmm.phones * POSITIONS * _CONTEXTS
    stats = LayerStats(np.zeros(classes), np.zeros((layers, classes, width)), np.zeros((layers, width, width)))
    for outputs, labels in sample.frames(shard):
        np.add.at(stats.counts, labels, 1)
        for layer, values in enumerate(outputs):
            np.add.at(stats.sums[layer], labels, values)
            stats.scatter[layer] += values.T @ values
    return stats


@dataclass(frozen=True)
class Probe:
    """For each layer, a reduction that has zero mean and unit variance, and a classifier of what it gives."""

    projections: Floats  # (layers, width, dimensions)
    offsets: Floats  # (layers, dimensions)
    weights: Floats  # (layers, dimensions, states)
    biases: Floats  # (layers, states)

    @classmethod
    def of(cls, stats: LayerStats, dimensions: int) -> "Probe":
        probes = (_fit(LdaStats(stats.counts, *own), dimensions) for own in zip(stats.sums, stats.scatter))
        return cls(*(np.array(column, np.float32) for column in zip(*probes)))


def _fit(stats: LdaStats, dimensions: int) -> tuple[Floats, Floats, Floats, Floats]:
    frames = stats.counts.sum()
    mean = stats.sums.sum(axis=0) / frames
    covariance = stats.scatter / frames - np.outer(mean, mean)
    shrunk = stats.scatter + frames * _SHRINKAGE * np.diag(np.diag(covariance))
    projection = estimate_lda(replace(stats, scatter=shrunk), dimensions)
    deviations = np.sqrt(((covariance @ projection) * projection).sum(axis=0) + 1e-6)
    counts = stats.counts.reshape(-1, _CONTEXTS).sum(axis=1) + 1e-3
    centres = (stats.sums.reshape(len(counts), _CONTEXTS, -1).sum(axis=1) / counts[:, None] - mean) @ projection
    biases = np.log(counts) - (centres**2).sum(axis=1) / 2  # LDA leaves unit variance within a class
    return projection / deviations, -mean @ projection / deviations, (centres * deviations).T, biases


def count_right(shard: int, sample: Sample, probe_path: Path) -> Floats:
    """The frames whose phone each layer's classifier finds, and last the number of frames."""
    probe, totals = load_cached(probe_path, Probe), np.zeros(len(sample.layers) + 1)
    for outputs, labels in sample.frames(shard):
        for at, values in enumerate(outputs):
            scores = (values @ probe.projections[at] + probe.offsets[at]) @ probe.weights[at] + probe.biases[at]
            totals[at] += (scores.argmax(axis=1) // POSITIONS == labels // _CONTEXTS // POSITIONS).sum()
        totals[-1] += len(labels)
    return totals
