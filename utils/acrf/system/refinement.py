"""Moving an alignment's boundaries off the HMM's grid, to where the sound changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, run_starts
from acrf.lang.hmm import POSITIONS, SILENCE, phone_segments
from acrf.lang.triphone_graph import UNLABELLED
from acrf.search.boundary_chain import SHORTEST, Chain, expected_ticks
from acrf.system.boundary_cues import REACH, Boundaries, Cues, first_candidates
from acrf.system.matching import GARBAGE_PHONE, Timing
from acrf.system.model import System
from acrf.timebase import FIRST_EDGE

# These few were chosen on the TIMIT sample and on VoxAngeles.
_WEIGHTS = (2.5, 2.0, 1.5, 1.2, 0.8)  # of the usual cues
_AT_PAUSE = (0.5, 2.0, 1.5, 0.5, 0.8)
_FIRMNESS = 4.0  # of a phone's length
_BLOCK = 400  # boundaries


@dataclass(frozen=True)
class BoundaryModel:
    weights: Floats  # (left phone, right phone, cues)

    @classmethod
    def usual(cls, phones: int) -> "BoundaryModel":
        weights = np.tile(np.array(_WEIGHTS, np.float32), (phones, phones, 1))
        weights[SILENCE] = weights[:, SILENCE] = _AT_PAUSE
        return cls(weights)


class Segments(NamedTuple):
    """Phones, and the pauses between them. There is a pause at each end, even if it has no frames."""

    phone: Ints
    word: Ints  # position in the transcript; negative for a pause
    edges: Ints  # (segments + 1,) frames

    @classmethod
    def of(cls, timing: Timing) -> "Segments":
        starts = np.union1d(phone_segments(timing.alignment)[1][:-1], run_starts(timing.word)).astype(int)
        phone = np.where(timing.word[starts] < 0, SILENCE, timing.alignment[starts] // POSITIONS)
        phone, word = np.pad(phone, 1, constant_values=SILENCE), np.pad(timing.word[starts], 1, constant_values=-1)
        starts, word = np.concatenate([[0], starts, [len(timing.word)]]), np.maximum(word, -1)
        kept = (word >= 0) | (np.append(0, word[:-1]) >= 0)
        return cls(phone[kept].astype(int), word[kept], np.append(starts[kept], len(timing.word)))


@dataclass(frozen=True)
class Refinement:
    """The choice of one recording's boundaries: those between its segments."""

    system: System
    timing: Timing
    features: Floats
    loudness: Floats

    @cached_property
    def segments(self) -> Segments:
        return Segments.of(self.timing)

    def ticks(self, model: BoundaryModel | None) -> Floats:
        """(segments + 1,) where each starts; the end of the recording is infinity. The outer pauses may get no time."""
        model, found = model or BoundaryModel.usual(self.system.hmm.phones), np.zeros(0)
        if len(self.segments.phone) > 1:
            scores = [cues @ model.weights[*phones.T][:, :, None] for phones, cues in self.cues(model.weights.shape[2])]
            found = expected_ticks(self.chain(), np.concatenate(scores)[:, :, 0])
            found[0] *= found[0] >= SHORTEST
            found[-1] = found[-1] if found[-1] <= len(self.loudness) - 1 - SHORTEST else np.inf
        return np.concatenate([[0], found, [np.inf]])

    def alignment(self, ticks: Floats, frames: int | None = None) -> Ints:
        """With each phone's states stretched to its new times, or to those of a copy that has so many `frames`."""
        old, edges = self.timing.alignment, self.segments.edges
        frames, starts = frames or len(old), np.union1d(run_starts(old), edges)
        new = np.interp(starts, edges, np.minimum(ticks, 2 * len(old) + FIRST_EDGE))
        new = np.rint((new * (frames + FIRST_EDGE) / (len(old) + FIRST_EDGE) - FIRST_EDGE) / 2).astype(int)
        spare = np.clip(new - np.arange(len(new)), 0, frames - len(new) + 1)  # every state keeps a frame
        spare[0], spare[-1] = 0, frames - len(new) + 1
        return np.repeat(old[starts[:-1]], np.diff(np.maximum.accumulate(spare)) + 1)

    def cues(self, count: int) -> Iterator[tuple[Ints, Floats]]:
        """For some boundaries at a time, the phones on either side and `Cues.table`."""
        boundaries = self.boundaries
        for start in range(0, len(boundaries.tick), _BLOCK):
            part = boundaries.part(slice(start, start + _BLOCK))
            yield part.phones, Cues(part, self.loudness, self.system.broad, self.features).table(count)

    @cached_property
    def boundaries(self) -> Boundaries:
        (phone, _, edges), frames = self.segments, len(self.timing.word)
        ticks = np.clip(2 * edges + FIRST_EDGE - 2 * self.system.lag, 0, None)
        ticks[edges == frames] = len(self.loudness) - 1
        unlabelled = np.append(0, np.cumsum(self.timing.word == UNLABELLED))
        near = unlabelled[np.minimum(edges + REACH // 2, frames)] - unlabelled[np.maximum(edges - REACH // 2, 0)]
        phones, lengths = np.column_stack([phone[:-1], phone[1:]]), np.diff(ticks)
        modelled = (near[1:-1] == 0) & (phones != GARBAGE_PHONE).all(axis=1)
        return Boundaries(ticks[1:-1], lengths[:-1], lengths[1:], phones, modelled)

    def chain(self) -> Chain:
        """A boundary stays within its two segments, and a phone leans to its usual length at this rate of speech."""
        at, first = self.boundaries, first_candidates(self.boundaries)
        low, high = np.maximum(at.tick - at.before - 3, 0), np.minimum(at.tick + at.after + 3, len(self.loudness) - 1)
        allowed = np.clip(np.column_stack([np.ceil(low), np.floor(high) + 1]) - first[:, None], 0, 2 * REACH + 1)
        spoken = at.phones[:, 0] > GARBAGE_PHONE
        usual = np.log(2 * (1 / (1 - self.system.hmm.loop_probs)).sum(axis=1))[at.phones[:, 0]]
        usual += (np.log(at.before[spoken]) - usual[spoken]).sum() / max(spoken.sum(), 1)
        firmness = np.where(np.arange(len(first)) > 0, _FIRMNESS * spoken, -1)
        return Chain(first, allowed.astype(np.int64), usual, firmness)
