#!/usr/bin/env python3
"""Stage 6: sharpen the Gaussians by minimum phone error training.

Reads   exp/eigen/final.h5, exp/eigen/ali.*.h5, exp/eigen/fmllr.*.h5
Writes  exp/mpe/final.h5, exp/mpe/lattices.*.h5

Statistics are pooled by cluster, so the tied Gaussians move and each triphone keeps its offset from them.
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from pathlib import Path

import numpy as np

from acrf.gmm.ebw import DiscriminativeStats, ebw_update
from acrf.gmm.mixtures import GmmScores
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.hmm import phone_segments
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.settings import MpeSettings
from acrf.pipeline.stage import Stage, Step
from acrf.search.decoder import Beams, decode
from acrf.search.lattice import Lattice
from acrf.search.phone_accuracy import arc_accuracies, expected_accuracy
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import Occupancy
from acrf.training.gmm import current_system, has_gained, phone_graph, update_system
from acrf.training.lattices import lattice_arrays
from acrf.training.speech import Speech

STEP = Step("mpe", settings=("mpe",), after=("eigen", "sat", "tied"))


def main(stage: Stage) -> None:
    settings = stage.settings.mpe
    stage.inherit("final", "ali", "fmllr")
    for _ in stage.iterations("lattices", 1):
        # A weak model of phones leaves many errors to learn from, which a word model would hide.
        store.save(stage.new_file("graph"), phone_graph(stage, settings.lm_order))
        stage.run(make_lattices, Speech.of(stage), stage.file("graph"), stage.new_shards("lattices"), settings)
    for _ in stage.iterations("train", settings.iterations):
        if stage.record.notes.get("overshot"):
            break
        stats = stage.accumulate(accumulate_mpe, Speech.of(stage), stage.shards("lattices"), settings)
        if has_gained(stage, "expected_accuracy", stats.totals[0] / max(stats.totals[1], 1), 0.002):
            update_system(stage, gmm=ebw_update(current_system(stage).gmm, stats, settings.tau, settings.e), acrf=None)
    stage.keep_only("final", "ali", "fmllr", "graph", "lattices")


def make_lattices(shard: int, speech: Speech, graph_path: Path, output: Shards, settings: MpeSettings) -> None:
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
    rows, scales = system.gmm.offsets[clusters], np.full(2, settings.acoustic_scale)
    stats = DiscriminativeStats.empty(system.gmm)
    with Archive(lattices[shard], "lattices") as archive:
        for utterance in speech.aligned(shard):
            features = utterance.features
            aligned = AlignedLattice(Lattice(**archive[utterance.id]), hmm, [GmmScores(gmm, features)], scales)
            accuracies = arc_accuracies(aligned.lattice, utterance.alignment)
            scores = aligned.lattice.arc_scores(scales, 0.0)
            accuracy, derivatives = expected_accuracy(aligned.lattice, scores, accuracies)
            frames, states, weights = aligned.occupancy(derivatives, 2e-3)
            for side, signed in ((stats.numerator, weights), (stats.denominator, -weights)):
                side.add(gmm, features, Occupancy(frames[signed > 0], states[signed > 0], signed[signed > 0]), rows)
            stats.totals[:] += accuracy, np.count_nonzero(phone_segments(utterance.alignment)[0])
    return stats
