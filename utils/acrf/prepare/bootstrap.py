"""A small system, trained in memory on long recordings, that is good enough to cut them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from acrf.arrays import Bools, Floats, Ints, runs_of
from acrf.features.front_end import FrontEnd
from acrf.gmm.estimation import GmmStats, ml_update, split
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import ContextStats, build_tree, single_gaussians, sum_by_group
from acrf.lang.hmm import POSITIONS, SILENCE, DurationStats, Hmm, contexts_of
from acrf.lang.triphone_graph import UNLABELLED
from acrf.search.scores import Occupancy
from acrf.system.matching import FILLER, Timing
from acrf.system.model import System
from acrf.system.phrases import phrases, with_margins

_NEARBY = 2000  # frames that a frame is normalised by
_FRAMES_EACH, _FRAMES_A_STATE = 120, 500  # for a Gaussian, and for a tied state
_ROUNDS = 8
_PAUSE, _LONGEST, _MARGIN = 100, 1600, 25  # frames: that end a cut, in it, and of pause at its ends


class _Word(NamedTuple):
    start: int
    end: int
    position: int


class Cut(NamedTuple):
    frames: slice
    words: slice


def normalise_locally(cepstra: Floats, speech: Bools) -> Floats:
    """By the speech nearby, since who speaks is not known yet."""
    weights = speech[:, None] + np.float32(1e-4)
    centred = cepstra - uniform_filter1d(cepstra * weights, _NEARBY, 0) / uniform_filter1d(weights, _NEARBY, 0)
    return (centred / np.maximum(centred[speech].std(axis=0), 1e-3)).astype(np.float32)


def trusted_cuts(timing: Timing, speakers: Ints | None = None) -> Iterator[Cut]:
    """Phrases that fit their words, with nothing left out of either. `speakers` has a number for each frame."""
    frames = np.flatnonzero(timing.word >= 0)
    positions, firsts = np.unique(timing.word[frames], return_index=True)
    words = [
        _Word(int(frames[a]), int(frames[b - 1]) + 1, int(position))
        for position, (a, b) in zip(positions, pairwise([*firsts, len(frames)]))
    ]
    filled = np.append(0, np.cumsum(timing.word == UNLABELLED))
    who = [0 if speakers is None else speakers[(word.start + word.end) // 2] for word in words]
    breaks = [
        at
        for at, (a, b) in enumerate(pairwise(words), 1)
        if b.position > a.position + 1
        or filled[b.start] > filled[a.end]
        or (who[at] != who[at - 1] and b.start > a.end)
    ]
    groups = [g for a, b in pairwise([0, *breaks, len(words)]) for g in phrases(words[a:b], _PAUSE, _LONGEST)]
    for group, (low, high) in zip(groups, with_margins(groups, _MARGIN, len(timing.word))):
        clear = int(low) + runs_of(timing.word[int(low) : int(high)] != UNLABELLED)
        start, stop = clear[np.searchsorted(clear[:, 1], group[0].start, "right")].tolist()
        if timing.fit[group[0].start : group[-1].end].mean() > FILLER:
            yield Cut(slice(start, stop), slice(group[0].position, group[-1].position + 1))


def monophones(front_end: FrontEnd, phones: int, frames: Floats, states: Ints) -> System:
    """From the flat start, whose pauses have one state."""
    is_pause = states // POSITIONS == SILENCE
    states = np.where(is_pause, np.arange(len(states)) % POSITIONS, states)
    sums = sum_by_group(np.column_stack([np.ones(len(frames)), frames, frames**2]), states, POSITIONS * phones)
    return System(
        front_end, Hmm.monophones(phones), _mixtures(single_gaussians(sums), frames, states, 2 * _FRAMES_EACH)
    )


def triphones(system: System, frames: Floats, alignments: Sequence[Ints]) -> System:
    phones = system.hmm.phones
    contexts = np.concatenate([contexts_of(alignment, phones) for alignment in alignments])
    leaves = max(len(frames) // _FRAMES_A_STATE, POSITIONS * phones)
    tying, gmm = build_tree(ContextStats.of(contexts, frames), phones, leaves, 100)
    hmm = Hmm(tying, system.hmm.loop_probs).with_durations(DurationStats.of(np.concatenate(alignments), phones))
    return replace(system, hmm=hmm, gmm=_mixtures(gmm, frames, tying.ravel()[contexts], _FRAMES_EACH), word_pause=0.2)


def _mixtures(gmm: Gmm, frames: Floats, states: Ints, frames_each: int) -> Gmm:
    occupancy, more = Occupancy.of_path(states.astype(np.int32)), max(len(frames) // frames_each - gmm.states, 0)
    for number in range(1, _ROUNDS + 1):
        stats = GmmStats.empty(gmm)
        stats.add(gmm, frames, occupancy)
        counts, gmm = gmm.per_state(stats.occupancy), ml_update(gmm, stats, 10.0)
        if number <= _ROUNDS // 2:
            gmm = split(gmm, counts, gmm.states + 2 * number * more // _ROUNDS)
    return gmm
