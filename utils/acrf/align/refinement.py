"""Refining an alignment's boundaries: moving them off the HMM's grid, to where the sound changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.align.boundary_cues import REACH, Boundaries, Cues, first_candidates
from acrf.align.frames import GARBAGE_PHONE, FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.arrays import Floats, Ints, run_starts
from acrf.lang.hmm import POSITIONS, SILENCE, phone_segments
from acrf.search.boundary_chain import SHORTEST, Chain, expected_ticks
from acrf.system.boundary_model import BoundaryModel
from acrf.system.model import System
from acrf.timebase import FIRST_EDGE, TICKS_A_FRAME, Ticks, frame_of_tick, tick_before

_BLOCK = 400  # boundaries whose cues are computed together
_OVERSHOOT = 3  # ticks by which a boundary may pass the far end of a neighbouring phone


class PhoneSegments(NamedTuple):
    """Phones, and the pauses between them. There is a pause at each end, even if it has no frames."""

    phone: Ints
    word: Ints  # position in the transcript; -1 for a pause
    edges: Ints  # (segments + 1,) frames

    @classmethod
    def of(cls, found: FrameAlignment) -> "PhoneSegments":
        starts = np.union1d(phone_segments(found.alignment)[1][:-1], run_starts(found.word)).astype(int)
        phone = np.where(found.word[starts] < 0, SILENCE, found.alignment[starts] // POSITIONS)
        phone = np.pad(phone, 1, constant_values=SILENCE)
        word = np.maximum(np.pad(found.word[starts], 1, constant_values=-1), -1)
        starts = np.concatenate([[0], starts, [len(found.word)]])
        kept = (word >= 0) | (np.append(0, word[:-1]) >= 0)  # pauses and fillers in a row become one
        return cls(phone[kept].astype(int), word[kept], np.append(starts[kept], len(found.word)))


@dataclass(frozen=True)
class Refinement:
    """The choice of the boundaries between one recording's phone segments."""

    system: System
    found: FrameAlignment
    features: Floats  # adapted
    band_energies: Floats
    options: AlignerOptions = AlignerOptions()

    @cached_property
    def segments(self) -> PhoneSegments:
        return PhoneSegments.of(self.found)

    def ticks(self, model: BoundaryModel | None) -> Floats:
        """Where each segment starts, and then infinity for the end. The outer pauses may get no time."""
        weights = (model or BoundaryModel.usual(self.system.hmm.phones)).weights
        inner = np.zeros(0)
        if len(self.segments.phone) > 1:
            scores = [cues @ weights[*phones.T][:, :, None] for phones, cues in self.cues(weights.shape[2])]
            inner = expected_ticks(self.chain(), np.concatenate(scores)[:, :, 0])
            if inner[0] < SHORTEST:
                inner[0] = 0
            if inner[-1] > self._last_tick - SHORTEST:
                inner[-1] = np.inf
        return np.concatenate([[0], inner, [np.inf]])

    def without_short_pauses(self, ticks: Floats, shortest: Ticks) -> Floats:
        """The `ticks`, with each shorter pause between two words shared equally between them."""
        ticks = ticks.copy()
        for at in np.flatnonzero(self.segments.word[1:-1] < 0) + 1:
            if ticks[at + 1] - ticks[at] < shortest:
                ticks[at] = ticks[at + 1] = (ticks[at] + ticks[at + 1]) / 2
        return ticks

    def alignment(self, ticks: Floats, frames: int | None = None) -> Ints:
        """Each frame's state, with the phones stretched to those `ticks`, or to a copy that has so many `frames`."""
        old = self.found.alignment
        edges = self.segments.edges
        frames = frames or len(old)
        starts = np.union1d(run_starts(old), edges)
        new = np.interp(starts, edges, np.minimum(ticks, tick_before(len(old))))
        new = np.rint(frame_of_tick(new * (frames + FIRST_EDGE) / (len(old) + FIRST_EDGE))).astype(int)
        most_spare = frames - len(new) + 1  # every state keeps a frame
        spare = np.clip(new - np.arange(len(new)), 0, most_spare)
        spare[0] = 0
        spare[-1] = most_spare
        return np.repeat(old[starts[:-1]], np.diff(np.maximum.accumulate(spare)) + 1)

    def cues(self, count: int) -> Iterator[tuple[Ints, Floats]]:
        """For some boundaries at a time, the phones on either side and `Cues.table`."""
        for start in range(0, len(self.boundaries.tick), _BLOCK):
            part = self.boundaries.part(slice(start, start + _BLOCK))
            yield part.phones, Cues(part, self.band_energies, self.system.monophone_gmm, self.features).table(count)

    @cached_property
    def boundaries(self) -> Boundaries:
        phone, _, edges = self.segments
        frames = len(self.found.word)
        ticks = np.clip(tick_before(edges) - TICKS_A_FRAME * self.system.lag, 0, None)
        ticks[edges == frames] = self._last_tick
        reach = REACH // TICKS_A_FRAME
        filled = np.append(0, np.cumsum(self.found.in_filler))
        filled_nearby = filled[np.minimum(edges + reach, frames)] - filled[np.maximum(edges - reach, 0)]
        phones = np.column_stack([phone[:-1], phone[1:]])
        lengths = np.diff(ticks)
        modelled = (filled_nearby[1:-1] == 0) & (phones != GARBAGE_PHONE).all(axis=1)
        return Boundaries(ticks[1:-1], lengths[:-1], lengths[1:], phones, modelled)

    def chain(self) -> Chain:
        """The constraints: a boundary stays within its two segments, and a phone leans to its usual length."""
        at = self.boundaries
        first = first_candidates(at)
        low = np.maximum(at.tick - at.before - _OVERSHOOT, 0)
        high = np.minimum(at.tick + at.after + _OVERSHOOT, self._last_tick)
        allowed = np.clip(np.column_stack([np.ceil(low), np.floor(high) + 1]) - first[:, None], 0, 2 * REACH + 1)
        spoken = at.phones[:, 0] > GARBAGE_PHONE
        usual = np.log(TICKS_A_FRAME * (1 / (1 - self.system.hmm.loop_probs)).sum(axis=1))[at.phones[:, 0]]
        usual += (np.log(at.before[spoken]) - usual[spoken]).sum() / max(spoken.sum(), 1)  # at this rate of speech
        weights = np.where(spoken, self.options.duration_weight, 0.0)
        weights[:1] = -1  # the first boundary has none before it
        return Chain(first, allowed.astype(np.int64), usual, weights)

    @property
    def _last_tick(self) -> int:
        return len(self.band_energies) - 1
