"""The HMM topology: three states a phone, left to right, and which model state each uses in context.

An alignment is an array of monophone states, `3 * phone + position`, one a frame. It belongs to no one model:
`Hmm.states_of` turns it into any model's states.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from acrf.arrays import Floats, Ints, Summable, run_starts
from acrf.compiled import kernel

SILENCE = 0  # phone 0, which is also the context at both ends of an utterance
POSITIONS = 3


@dataclass(frozen=True)
class Hmm:
    tying: Ints  # (left phone, phone, right phone, position) -> state
    loop_probs: Floats  # (phones, positions)

    @classmethod
    def monophones(cls, phones: int) -> "Hmm":
        states = np.arange(phones * POSITIONS, dtype=np.int32).reshape(1, phones, 1, POSITIONS)
        return cls(np.tile(states, (phones, 1, phones, 1)), np.full((phones, POSITIONS), 0.7))

    @property
    def phones(self) -> int:
        return len(self.loop_probs)

    @cached_property
    def states(self) -> int:
        return int(self.tying.max()) + 1

    @cached_property
    def monophone_states(self) -> Ints:
        """(states,) the monophone state that each state is a variant of; the first, if it has several."""
        return self.parents[1][run_starts(self.parents[0])]

    @cached_property
    def parents(self) -> tuple[Ints, Ints]:
        """Every state with each monophone state that uses it, in order of state. Tones of a vowel may share one."""
        used = np.zeros((self.states, self.phones * POSITIONS), bool)
        used[self.tying, np.arange(self.phones * POSITIONS).reshape(1, -1, 1, POSITIONS)] = True
        used[~used.any(axis=1), 0] = True  # eigentriphones may have taken all of a state's contexts
        states, monophones = np.nonzero(used)
        return states.astype(np.int32), monophones.astype(np.int32)

    @cached_property
    def transitions(self) -> Floats:
        """(phones, positions, 2) log probabilities of staying and of leaving."""
        return np.log(np.stack([self.loop_probs, 1 - self.loop_probs], axis=-1))

    def states_of(self, alignment: Ints) -> Ints:
        return self.tying.ravel()[contexts_of(alignment, self.phones)]

    def triphone_states(self, triphones: Ints) -> Ints:
        """(n, positions) for triphones (n, 3)."""
        return self.tying[triphones[:, 0], triphones[:, 1], triphones[:, 2]]

    def with_durations(self, counts: "DurationStats") -> "Hmm":
        loops = (counts.frames - counts.visits + 1) / (counts.frames + 2)
        return replace(self, loop_probs=np.clip(loops, 0.05, 0.98).reshape(-1, POSITIONS))


@dataclass(frozen=True)
class DurationStats(Summable):
    frames: Floats  # (monophone states,)
    visits: Floats

    @classmethod
    def of(cls, alignment: Ints, phones: int) -> "DurationStats":
        entered = alignment[np.diff(alignment, prepend=-1) != 0]
        return cls(*(np.bincount(states, minlength=phones * POSITIONS) for states in (alignment, entered)))


def phone_segments(alignment: Ints) -> tuple[Ints, Ints]:
    """The phones of an alignment, and their boundaries in frames (one more than the phones)."""
    starts = np.flatnonzero(np.diff(alignment % POSITIONS, prepend=POSITIONS) < 0)
    return (alignment[starts] // POSITIONS).astype(np.int64), np.append(starts, len(alignment))


@kernel
def contexts_of(alignment: Ints, phones: int) -> Ints:
    """Each frame's (left phone, phone, right phone, position), as a flat index into `Hmm.tying`."""
    contexts, left, start = np.empty(len(alignment), np.int64), SILENCE, 0
    for stop in range(1, len(alignment) + 1):
        if stop == len(alignment) or alignment[stop] % POSITIONS < alignment[stop - 1] % POSITIONS:
            phone = alignment[start] // POSITIONS
            right = alignment[stop] // POSITIONS if stop < len(alignment) else SILENCE
            for t in range(start, stop):
                contexts[t] = ((left * phones + phone) * phones + right) * POSITIONS + alignment[t] % POSITIONS
            left, start = phone, stop
    return contexts


def even_alignment(sequence: Ints, frames: int) -> Ints:
    """The flat start: the phones' states share the frames equally. Empty if the frames are too few."""
    states = (POSITIONS * sequence[:, None] + np.arange(POSITIONS)).ravel().astype(np.int16)
    return states[np.arange(frames) * len(states) // frames] if frames >= len(states) else states[:0]


def even_alignment_within(sequence: Ints, frames: int, start: int, stop: int) -> Ints:
    """The same with a silence at each end, which also takes the frames before `start` and those from `stop` on."""
    whole = even_alignment(np.array([SILENCE, *sequence, SILENCE]), frames)
    share = frames // (len(sequence) + 2)
    start, stop = max(start, share), min(stop, frames - share)
    if not len(whole) or not len(sequence) or stop - start < POSITIONS * len(sequence):
        return whole
    silence = np.array([SILENCE])
    parts = ((silence, start), (sequence, stop - start), (silence, frames - stop))
    return np.concatenate([even_alignment(*part) for part in parts])
