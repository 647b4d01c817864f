"""An alignment frame by frame."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.features.vad import with_pauses
from acrf.lang.decoding_graph import NO_WORD
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.lang.triphone_graph import UNLABELLED

GARBAGE_PHONE = SILENCE + 1


class FrameAlignment(NamedTuple):
    """Where a transcript's words lie. A word that was skipped has no frames."""

    alignment: Ints  # monophone states
    word: Ints  # position in the transcript; NO_WORD in a pause, and UNLABELLED in a filler
    llr: Floats  # the log-likelihood ratio of the frame's state against the UBM; 0 outside words

    @classmethod
    def empty(cls, frames: int, word: int = NO_WORD) -> "FrameAlignment":
        return cls(np.full(frames, SILENCE, np.int16), np.full(frames, word, np.int32), np.zeros(frames, np.float32))

    @property
    def in_word(self) -> Bools:
        return self.word >= 0

    @property
    def in_filler(self) -> Bools:
        return self.word == UNLABELLED

    @property
    def in_phone(self) -> Bools:
        """The frames of words that have sounds of their own, and are not garbage."""
        return self.in_word & (self.alignment // POSITIONS != GARBAGE_PHONE)

    @property
    def transcribed(self) -> Bools:
        """The frames of the words, and of the short pauses between them."""
        return with_pauses(self.in_word) & ~self.in_filler

    @property
    def words_placed(self) -> Ints:
        """The positions of the words that have frames."""
        return np.unique(self.word[self.in_word])

    def put(self, frames: slice, part: "FrameAlignment", first_word: int) -> None:
        """Overwrite those frames with the alignment of a segment, whose words start at `first_word`."""
        self.alignment[frames] = part.alignment
        self.llr[frames] = part.llr
        self.word[frames] = np.where(part.in_word, part.word + first_word, part.word)


def typical_llr(alignments: list[FrameAlignment]) -> float:
    """The median LLR of the frames of words, which is the level that a voice reaches."""
    llr = np.concatenate([found.llr[found.in_phone] for found in alignments])
    return float(np.median(llr)) if len(llr) else 0.0
