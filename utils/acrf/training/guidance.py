"""Letting dev decide whether the network is good enough to guide a new speaker's adaptation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.gmm.mixtures import GmmScores
from acrf.io import store
from acrf.network.tdnn import Network
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.decoder import Beams
from acrf.search.edit_distance import count_errors
from acrf.search.scores import Scores, ScoreTable
from acrf.system.decoding import Weights, searched
from acrf.training.examples import entries, shortlists_of
from acrf.training.gmm import current_system
from acrf.training.lattices import Task, read_phone_classes
from acrf.training.speech import Speech

_FRAMES = 20_000
_BEAMS = Beams(7.0, 0.0, 1500)


def try_as_guide(stage: Stage, dev: Shards) -> None:
    """Marks the stage's `tied` if it gets more phones right than the GMM. A worse one would lead transforms astray."""
    if current_system(stage).adapter is None:
        return
    task = Task(Speech.of(stage, "dev"), "phone", stage.file("graph"), dev, read_phone_classes(stage.work.data))
    by_network, by_gmm, phones = stage.total(errors_of_guides, dev, stage.file("tied"), task, part="dev")
    stage.report(network_phone_errors=int(by_network), gmm_phone_errors=int(by_gmm), phones=int(phones))
    network = replace(store.load(stage.file("tied"), Network), guides_adaptation=bool(by_network < by_gmm))
    store.save(stage.new_file("tied"), network)


def errors_of_guides(shard: int, dev: Shards, network_path: Path, task: Task) -> Floats:
    """The phone errors of the network and of the GMM, counted as stage 9 counts them, and the number of phones."""
    network = load_cached(network_path, Network)
    system = task.speech.system
    graph = task.graph
    assert system.adapter

    def errors(reference: list[str], stream: str, scores: Scores) -> int:
        weights = Weights.untuned([stream], "phone")
        lattice = searched(graph, system.hmm, [scores], weights, _BEAMS)
        path = lattice.best_path(lattice.arc_scores(np.ones(1), weights.penalty))
        return count_errors(reference, task.scored(graph.spelt(lattice.words_on(path)))).total

    totals, frames = np.zeros(3), 0
    for entry in entries(dev[shard]):
        inputs = entry["features"].astype(np.float32)
        reference = task.reference(task.speech.lexicon, entry["words"])
        by_network = ScoreTable(network.scores(inputs, shortlists_of(entry), groupings=1))
        by_gmm = GmmScores(system.adapter.adapted, inputs[:, : system.front_end.dimensions])
        totals += errors(reference, "tied", by_network), errors(reference, "gmm", by_gmm), len(reference)
        if (frames := frames + len(inputs)) > _FRAMES / dev.count:
            break
    return totals
