"""Phone error rates of monophone-state systems under a bigram, by exact search at scales tuned on dev."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from acrf.arrays import Floats
from acrf.crf.linear import LinearCrf
from acrf.io import store
from acrf.papers.claims import counted
from acrf.pipeline.jobs import load_cached
from acrf.pipeline.stage import Stage
from acrf.training.gmm import current_system, phone_graph
from acrf.training.lattices import read_phone_classes
from acrf.training.phone_errors import Grid, errors_by_utterance
from acrf.training.speech import Speech

_MOST_MOVES = 4  # of the grid, when the best point is at its edge


def recognise_phones(
    shard: int, speech: Speech, weights: Path | None, graph: Path, grid: Grid, classes: Mapping[str, str]
) -> Floats:
    return _by_utterance(shard, speech, weights, graph, grid, classes).sum(axis=0)


def _by_utterance(
    shard: int, speech: Speech, weights: Path | None, graph: Path, grid: Grid, classes: Mapping[str, str]
) -> Floats:
    system = speech.system
    if weights and system.acrf:
        system = replace(system, acrf=replace(system.acrf, monophone=load_cached(weights, LinearCrf)))
    states = np.arange(system.hmm.states)
    utterances = (
        (system.streams(u.features)[0].block(0, len(u.cepstra), states), u.words) for u in speech.utterances(shard)
    )
    return errors_by_utterance(utterances, graph, speech.lexicon, system.hmm.transitions, grid, classes)


def score_phones(stage: Stage, weights: str | None = None) -> dict[str, Any]:
    """The source's error rate on each set, and the `counts` behind it.

    `weights` names an earlier pass of its ACRF.
    """
    stage.inherit("final", "ali")
    store.save(stage.new_file("graph"), phone_graph(stage, 2))
    files = stage.work.exp / str(stage.source) / weights if weights else None, stage.file("graph")

    classes = read_phone_classes(stage.work.data)

    def rates(part: str, grid: Grid) -> Floats:
        counts = stage.total(recognise_phones, Speech.of(stage, part), *files, grid, classes, part=part)
        return 100 * counts[:-1] / max(counts[-1], 1)

    scale, penalty, seen = 0.7 if current_system(stage).acrf else 0.22, 0.0, dict[tuple[float, float], float]()
    for _ in range(_MOST_MOVES):
        around = product(np.round(scale * 1.3 ** np.arange(-2, 3), 3).tolist(), [penalty - 1, penalty, penalty + 1])
        if grid := [point for point in around if not any(np.allclose(point, old, 0.02) for old in seen)]:
            seen |= zip(grid, rates("dev", grid).tolist())
        before, (scale, penalty) = (scale, penalty), min(seen, key=seen.__getitem__)
        if penalty == before[1] and abs(np.log(scale / before[0])) < 0.4:
            break
    tests = [part for part in stage.notes_of("mfcc")["shards"] if part.startswith("test")]
    figures = {"scale": scale, "penalty": penalty, "dev": seen[scale, penalty]}
    at = *files, [(scale, penalty)], classes
    counts = {part: np.concatenate(stage.run(_by_utterance, Speech.of(stage, part), *at, part=part)) for part in tests}
    stage.keep_only()
    return figures | counted(counts)
