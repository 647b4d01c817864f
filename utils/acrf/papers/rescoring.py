"""Comparing GMM systems on one set of lattices: make them once, then rescore, tune and score each system."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from acrf.arrays import Ints
from acrf.gmm.mixtures import GmmScores
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.io.arpa import read_arpa
from acrf.lang.decoding_graph import compile_graph
from acrf.papers.claims import counted
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage
from acrf.search.decoder import Beams
from acrf.search.edit_distance import count_errors
from acrf.search.lattice import Lattice
from acrf.search.rescoring import AlignedLattice
from acrf.search.short_pause import with_short_pauses
from acrf.system.decoding import Weights
from acrf.system.tuning import tune_best_path
from acrf.training.gmm import current_system, phone_graph, update_system
from acrf.training.lattices import Task, lattice_arrays, make_lattices, read_dev_set, read_phone_classes
from acrf.training.speech import Speech

PARTS = ("dev", "test")
_BEAMS = {"phone": Beams(9.0, 6.0, 2500), "word": Beams(12.0, 7.0, 2500)}


def task_in(stage: Stage, folder: str, part: str, unit: str) -> Task:
    """The lattices that `search_once` left in exp/<folder>, with the stage's own system."""
    exp, classes = stage.work.exp / folder, read_phone_classes(stage.work.data)
    return Task(Speech.of(stage, part), unit, exp / "graph.h5", Shards(exp / part, stage.shard_count(part)), classes)


def search_once(stage: Stage, unit: str, phone_order: int = 3) -> dict[str, float]:
    """Decode with the source system, under a phone n-gram or the word model. Returns the CPU time for test."""
    stage.inherit("final", "ali")
    if current_system(stage).eigentriphones:  # they search for themselves, as ordinary states
        hmm, gmm = current_system(stage).untied
        update_system(stage, hmm=hmm, gmm=gmm, eigentriphones=None)
    if unit == "phone":
        graph = phone_graph(stage, phone_order)
    else:
        lm = read_arpa(stage.work.data / "lang" / "words.arpa")
        graph = compile_graph(Speech.of(stage).lexicon, lm, current_system(stage).word_pause)
    store.save(stage.own("graph.h5"), graph)
    for part in PARTS:
        task = replace(task_in(stage, stage.record.name, part, unit), lattices=stage.new_shards(part, part))
        seconds = sum(stage.run(timed_search, task, part=part))
    return {"seconds": seconds}


def timed_search(shard: int, task: Task) -> float:
    started = time.process_time()
    make_lattices(shard, task, Weights.untuned(["gmm"], task.unit), _BEAMS[task.unit])
    return time.process_time() - started


def rescore(stage: Stage, folder: str, unit: str, short_pause: float = 0.0) -> dict[str, Any]:
    """The source system's best-path error rates on those lattices, and the CPU time to rescore test.

    `short_pause` is the probability of one after a word.
    """
    stage.inherit("final")
    weights, counts = Weights.untuned(["gmm"], unit), {}
    for part in PARTS:
        searched = task_in(stage, folder, part, unit)
        task = replace(searched, lattices=stage.new_shards(part, part))
        seconds = sum(stage.run(rescore_shard, searched, task.lattices, weights, short_pause, part=part))
        if part == "dev":
            weights = tune_best_path(read_dev_set(task, stage.notes_of("mfcc")["frames"]["dev"]), weights)
        counts[part] = np.concatenate(stage.run(_errors_by_utterance, task, weights, part=part))
    stage.keep_only()
    return {"seconds": seconds} | counted(counts)


def rescore_shard(shard: int, task: Task, output: Shards, weights: Weights, short_pause: float = 0.0) -> float:
    hmm, gmm = task.speech.system.untied
    started = time.process_time()
    with Archive(task.lattices[shard], "lattices") as lattices, writing_archive(output[shard], "lattices") as written:
        for utterance in task.speech.utterances(shard):
            lattice, stream = Lattice(**lattices[utterance.id]), GmmScores(gmm, utterance.features)
            if short_pause:
                lattice = with_short_pauses(lattice, hmm, stream, weights.scales, short_pause)
            else:
                lattice = AlignedLattice(lattice, hmm, [stream], weights.scales).lattice
            written.add(utterance.id, **lattice_arrays(lattice))
    return time.process_time() - started


def best_path_errors(shard: int, task: Task, weights: Weights) -> tuple[int, int]:
    errors, tokens = _errors_by_utterance(shard, task, weights).sum(axis=0).tolist()
    return errors, tokens


def _errors_by_utterance(shard: int, task: Task, weights: Weights) -> Ints:
    rows = []
    for _, reference, lattice in task.decoded(shard):
        words = task.scored(
            [task.graph.words[word] for word in lattice.words_on(lattice.best_path(weights.path_scores(lattice)))]
        )
        rows.append((count_errors(reference, words).total, len(reference)))
    return np.array(rows, int).reshape(-1, 2)
