"""One speaker's recordings, frame by frame: normalise, align, adapt to the words that were placed, and align again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from acrf.align.anchors import Anchor, align_between, find_anchors, realign_between
from acrf.align.frames import FrameAlignment
from acrf.align.options import AlignerOptions
from acrf.align.segment import Segment
from acrf.arrays import Bools, Floats, Ints
from acrf.features.front_end import normalise_speaker
from acrf.features.recording import Recording
from acrf.lang.lexicon import Lexicon
from acrf.search.scores import Occupancy
from acrf.system.adaptation import MOST_FRAMES, fit_transform
from acrf.system.model import System


@dataclass(kw_only=True)
class Speaker:
    """Recordings that adapt together, and what is known of them so far. Each list has an item for each recording."""

    system: System
    lexicon: Lexicon
    options: AlignerOptions
    recordings: Sequence[Recording]
    transcripts: Sequence[Ints]  # words, as numbers in the lexicon
    cepstra: list[Floats] = field(default_factory=list)  # normalised
    transform: Floats | None = None  # fMLLR
    anchors: list[list[Anchor]] = field(default_factory=list)
    found: list[FrameAlignment] = field(default_factory=list)

    def align(self) -> None:
        """Find where each word lies, or that it is not there."""
        self._normalise([recording.speech_with_pauses for recording in self.recordings])
        by_vad = self.cepstra
        self.anchors = list(map(find_anchors, self._segments(self.system.first_pass), self.recordings))
        self._align_and_adapt(forced=False)

        placed = sum(len(found.words_placed) for found in self.found)
        if placed < (1 - self.options.tolerated_share) * sum(map(len, self.transcripts)):
            # In noise, even true words may not fit until the model has adapted to them.
            first_try = self.cepstra, self.transform, self.found
            self.cepstra = by_vad
            self.transform = None
            self._align_and_adapt(forced=True)
            if _total_llr(self.found) <= _total_llr(first_try[2]):
                self.cepstra, self.transform, self.found = first_try

    def realigned(self) -> Iterator[tuple[FrameAlignment, Floats]]:
        """Each recording's words aligned once more, for their boundaries; and its adapted features."""
        for whole, anchors, found in zip(self._segments(self.system), self.anchors, self.found):
            yield realign_between(anchors, whole, found), whole.features

    def _align_and_adapt(self, *, forced: bool) -> None:
        self._align(self.system.first_pass, forced=forced)
        for _ in range(2):
            # Other sounds may have had a say in the normalisation. If so, it is done again from the words alone.
            in_filler = sum(int(found.in_filler.sum()) for found in self.found)
            has_other_sounds = in_filler > self.options.tolerated_share * sum(map(len, self.cepstra))
            if has_other_sounds:
                self._normalise([found.transcribed for found in self.found])
            self._adapt()
            self._align(self.system, forced=False)
            if not has_other_sounds:
                break

    def _normalise(self, counted: list[Bools]) -> None:
        self.cepstra = normalise_speaker([recording.cepstra for recording in self.recordings], counted, steadied=True)

    def _align(self, system: System, *, forced: bool) -> None:
        self.found = list(map(align_between, self.anchors, self._segments(system, forced=forced)))

    def _adapt(self) -> None:
        """Estimate the fMLLR transform, from frames spread over all the words."""
        system = self.system
        if system.adapter is None:
            return
        step = sum(int(found.in_word.sum()) for found in self.found) // MOST_FRAMES + 1
        raw = []
        states = []
        for cepstra, found in zip(self.cepstra, self.found):
            frames = np.flatnonzero(found.in_word)[::step]
            raw.append(system.front_end.features(cepstra)[frames])
            states.append(system.hmm.states_of(found.alignment)[frames])
        occupancy = Occupancy.of_path(np.concatenate(states))
        self.transform = fit_transform(
            system.hmm, system.adapter.adapted, np.concatenate(raw), occupancy, start=None, rounds=2
        )

    def _segments(self, system: System, *, forced: bool = False) -> Iterator[Segment]:
        """Each recording as one segment, with its features as they now are. Only one's are held at a time."""
        for recording, words, cepstra in zip(self.recordings, self.transcripts, self.cepstra):
            yield Segment(
                system=system,
                lexicon=self.lexicon,
                words=words,
                features=system.front_end.features(cepstra, self.transform),
                non_speech=recording.non_speech,
                options=self.options,
                forced=forced,
            )


def _total_llr(alignments: list[FrameAlignment]) -> float:
    return sum(found.llr.sum() for found in alignments)
