"""A small system, trained in memory on long recordings, that is good enough to cut them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from acrf.align.frames import FrameAlignment
from acrf.arrays import Bools, Floats, Ints, runs_of
from acrf.features.front_end import FrontEnd
from acrf.gmm.by_state import train_in_memory
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import ContextStats, build_tree, single_gaussians, sum_by_group
from acrf.lang.hmm import POSITIONS, SILENCE, DurationStats, Hmm, contexts_of
from acrf.lang.triphone_graph import UNLABELLED
from acrf.system.model import System
from acrf.system.phrases import phrases, with_margins
from acrf.timebase import Frames

_NEARBY: Frames = 2000  # that a frame is normalised by
_FRAMES_A_GAUSSIAN = 120
_FRAMES_A_STATE = 500
_ITERATIONS = 8  # of EM
_VARIANCE_PRIOR = 10.0  # frames
_CUTTING_GAP: Frames = 100  # a pause that ends a cut
_LONGEST: Frames = 1600  # in a cut
_MARGIN: Frames = 25  # of pause at its ends


class _Word(NamedTuple):
    start: int
    end: int
    position: int


class Cut(NamedTuple):
    frames: slice
    words: slice


def normalise_locally(cepstra: Floats, speech: Bools) -> Floats:
    """Cepstra normalised by the speech nearby, since who speaks is not known yet."""
    weights = speech[:, None] + np.float32(1e-4)
    centred = cepstra - uniform_filter1d(cepstra * weights, _NEARBY, 0) / uniform_filter1d(weights, _NEARBY, 0)
    return (centred / np.maximum(centred[speech].std(axis=0), 1e-3)).astype(np.float32)


def trusted_cuts(found: FrameAlignment, speakers: Ints | None = None) -> Iterator[Cut]:
    """Phrases that fit their words, with nothing left out of either. `speakers` has a number for each frame."""
    frames = np.flatnonzero(found.word >= 0)
    positions, firsts = np.unique(found.word[frames], return_index=True)
    words = [
        _Word(int(frames[a]), int(frames[b - 1]) + 1, int(position))
        for position, (a, b) in zip(positions, pairwise([*firsts, len(frames)]))
    ]
    filled = np.append(0, np.cumsum(found.word == UNLABELLED))
    who = [0 if speakers is None else speakers[(word.start + word.end) // 2] for word in words]
    breaks = [
        at
        for at, (a, b) in enumerate(pairwise(words), 1)
        if b.position > a.position + 1
        or filled[b.start] > filled[a.end]
        or (who[at] != who[at - 1] and b.start > a.end)
    ]
    groups = [g for a, b in pairwise([0, *breaks, len(words)]) for g in phrases(words[a:b], _CUTTING_GAP, _LONGEST)]
    for group, (low, high) in zip(groups, with_margins(groups, _MARGIN, len(found.word))):
        clear = int(low) + runs_of(found.word[int(low) : int(high)] != UNLABELLED)
        start, stop = clear[np.searchsorted(clear[:, 1], group[0].start, "right")].tolist()
        if found.llr[group[0].start : group[-1].end].mean() > 0:
            yield Cut(slice(start, stop), slice(group[0].position, group[-1].position + 1))


def monophones(front_end: FrontEnd, phones: int, frames: Floats, states: Ints) -> System:
    """A monophone system from the flat start's alignment, whose pauses have one state."""
    is_pause = states // POSITIONS == SILENCE
    states = np.where(is_pause, np.arange(len(states)) % POSITIONS, states)
    sums = sum_by_group(np.column_stack([np.ones(len(frames)), frames, frames**2]), states, POSITIONS * phones)
    return System(
        front_end, Hmm.monophones(phones), _mixtures(single_gaussians(sums), frames, states, 2 * _FRAMES_A_GAUSSIAN)
    )


def triphones(system: System, frames: Floats, alignments: Sequence[Ints]) -> System:
    """A system of tied triphones, from those alignments of the frames."""
    phones = system.hmm.phones
    contexts = np.concatenate([contexts_of(alignment, phones) for alignment in alignments])
    leaves = max(len(frames) // _FRAMES_A_STATE, POSITIONS * phones)
    tying, gmm = build_tree(ContextStats.of(contexts, frames), phones, leaves, 100)
    hmm = Hmm(tying, system.hmm.loop_probs).with_durations(DurationStats.of(np.concatenate(alignments), phones))
    return replace(
        system, hmm=hmm, gmm=_mixtures(gmm, frames, tying.ravel()[contexts], _FRAMES_A_GAUSSIAN), word_pause=0.2
    )


def _mixtures(gmm: Gmm, frames: Floats, states: Ints, frames_each: int) -> Gmm:
    """The mixtures grow in the first half of the iterations, to a Gaussian for so many frames."""
    more = max(len(frames) // frames_each - gmm.states, 0)
    growing = _ITERATIONS // 2
    totals = [gmm.states + number * more // growing for number in range(1, growing + 1)]
    return train_in_memory(gmm, frames, states, totals + [0] * (_ITERATIONS - growing), _VARIANCE_PRIOR)
