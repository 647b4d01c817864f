"""Jobs of minimum phone error training: phone lattices for train, and the statistics of their arcs."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats
from acrf.gmm.ebw import DiscriminativeStats
from acrf.gmm.mixtures import GmmScores
from acrf.io.archive import Archive, writing_archive
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import phone_segments
from acrf.pipeline.jobs import Shards, load_cached
from acrf.search.decoder import Beams, decode
from acrf.search.lattice import Lattice
from acrf.search.phone_accuracy import arc_accuracies, expected_accuracy
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import Occupancy
from acrf.training.lattices import lattice_arrays
from acrf.training.speech import Speech
from acrf.workdir.settings import MpeSettings


def make_phone_lattices(shard: int, speech: Speech, graph_path: Path, output: Shards, settings: MpeSettings) -> None:
    system, graph = speech.system, load_cached(graph_path, DecodingGraph)
    beams, scale = Beams(settings.beam, settings.lattice_beam, 1500), settings.lattice_scale
    with writing_archive(output[shard], "lattices") as archive:
        for utterance in speech.aligned(shard):
            scores = GmmScores(system.gmm, utterance.features)
            table = scores.block(0, len(scores), np.arange(system.hmm.states)) * np.float32(scale)
            archive.add(utterance.id, **lattice_arrays(decode(graph, system.hmm, table, scale, 0.0, beams)))


def accumulate_mpe(shard: int, speech: Speech, lattices: Shards, settings: MpeSettings) -> DiscriminativeStats:
    system = speech.system
    hmm, gmm = system.untied
    clusters = system.eigentriphones.clusters(system.hmm) if system.eigentriphones else np.arange(hmm.states)
    rows, stats = system.gmm.offsets[clusters], DiscriminativeStats.empty(system.gmm)
    for features, aligned, derivatives, totals in _judged(shard, speech, lattices, settings):
        frames, states, weights = aligned.occupancy(derivatives, 2e-3)
        for side, signed in ((stats.numerator, weights), (stats.denominator, -weights)):
            side.add(gmm, features, Occupancy(frames[signed > 0], states[signed > 0], signed[signed > 0]), rows)
        stats.totals[:] += totals
    return stats


def measure_mpe(shard: int, speech: Speech, lattices: Shards, settings: MpeSettings) -> Floats:
    return sum((judged.totals for judged in _judged(shard, speech, lattices, settings)), np.zeros(2))


class _Judged(NamedTuple):
    features: Floats
    aligned: AlignedLattice
    derivatives: Floats  # of the expected accuracy, by each arc's score
    totals: Floats  # that accuracy, and the number of phones


def _judged(shard: int, speech: Speech, lattices: Shards, settings: MpeSettings) -> Iterator[_Judged]:
    (hmm, gmm), scales = speech.system.untied, np.full(2, settings.acoustic_scale)
    with Archive(lattices[shard], "lattices") as archive:
        for utterance in speech.aligned(shard):
            features = utterance.features
            aligned = AlignedLattice(Lattice(**archive[utterance.id]), hmm, [GmmScores(gmm, features)], scales)
            accuracies = arc_accuracies(aligned.lattice, utterance.alignment)
            scores = aligned.lattice.arc_scores(scales, 0.0)
            accuracy, derivatives = expected_accuracy(aligned.lattice, scores, accuracies)
            phones = np.count_nonzero(phone_segments(utterance.alignment)[0])
            yield _Judged(features, aligned, derivatives, np.array([accuracy, phones]))
