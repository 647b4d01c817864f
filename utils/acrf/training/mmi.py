"""Jobs that train on the posterior of the aligned states: MMI for an HMM, and AIS for the CRF made from one.

The numerator is the alignment. The denominator is forward-backward over a phone bigram, so no lattices are needed.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts, denominator_occupancy
from acrf.crf.hcrf import ConditionalStats
from acrf.gmm.ebw import DiscriminativeStats
from acrf.gmm.exponential_family import SignedStats
from acrf.gmm.mixtures import GmmScores
from acrf.io import store
from acrf.pipeline.jobs import load_cached
from acrf.pipeline.stage import Stage
from acrf.search.scores import Occupancy
from acrf.training.gmm import count_triphones
from acrf.training.speech import Speech


class _Contrast(NamedTuple):
    features: Floats
    numerator: Occupancy
    denominator: Occupancy
    totals: Floats  # the criterion, less the reference's fixed graph weight; and the frames


def count_denominator(stage: Stage) -> None:
    """The stage's file `counts`, from which jobs build the denominator's graph."""
    store.save(stage.new_file("counts"), stage.accumulate(count_triphones, Speech.of(stage)))


def _contrasts(shard: int, speech: Speech, counts: Path, scale: float) -> Iterator[_Contrast]:
    hmm, gmm = speech.system.hmm, speech.system.gmm
    graph = load_cached(counts, ContextCounts).graph(hmm, scale)
    for speaker in speech.speakers(shard):
        if speaker.aligned:
            features, numerator = speaker.frames(), speaker.occupancy(hmm)
            scores = GmmScores(gmm, features)
            denominator, log_partition = denominator_occupancy(graph, scores, hmm.states, scale)
            value = scale * scores.at(numerator.frames, numerator.states).sum(dtype=float) - log_partition
            yield _Contrast(features, numerator, denominator, np.array([value, len(features)]))


def accumulate_mmi(shard: int, speech: Speech, counts: Path, scale: float) -> DiscriminativeStats:
    stats = DiscriminativeStats.empty(speech.system.gmm)
    _add(stats, speech, _contrasts(shard, speech, counts, scale))
    return stats


def accumulate_conditional(shard: int, speech: Speech, counts: Path, scale: float) -> ConditionalStats:
    stats = ConditionalStats(SignedStats.empty(speech.system.gmm), SignedStats.empty(speech.system.gmm), np.zeros(2))
    _add(stats, speech, _contrasts(shard, speech, counts, scale))
    return stats


def _add(stats: DiscriminativeStats | ConditionalStats, speech: Speech, contrasts: Iterator[_Contrast]) -> None:
    for features, numerator, denominator, totals in contrasts:
        stats.numerator.add(speech.system.gmm, features, numerator)
        stats.denominator.add(speech.system.gmm, features, denominator)
        stats.totals[:] += totals
