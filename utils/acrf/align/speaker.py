"""One speaker's recordings, frame by frame: force every word in, adapt to them, and only then judge."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from acrf.align.anchors import Anchor, align_between, find_anchors, realign_between
from acrf.align.forced_anchors import with_forced_anchors
from acrf.align.frames import FrameAlignment, typical_llr
from acrf.align.garbage import with_garbage_fitted
from acrf.align.options import AlignerOptions
from acrf.align.scores import network_rows
from acrf.align.segment import Segment
from acrf.align.voices import Transforms, Voices
from acrf.arrays import Floats, Ints
from acrf.features.recording import Recording
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.system.likelihood_ratio import state_llr
from acrf.system.model import System


@dataclass(kw_only=True)
class Speaker:
    """Recordings that adapt together, and what is known of them so far. Each list has an item for each recording."""

    system: System
    lexicon: Lexicon
    options: AlignerOptions
    recordings: Sequence[Recording]
    transcripts: Sequence[Ints]  # words, as numbers in the lexicon
    voices: Voices = field(init=False)
    transforms: Transforms = field(default_factory=dict)
    anchors: list[list[Anchor]] = field(default_factory=list)
    forced: list[FrameAlignment] = field(default_factory=list)  # before any adaptation to the transcripts
    found: list[FrameAlignment] = field(default_factory=list)

    def align(self) -> None:
        """Find where each word lies, or that it is not there."""
        options = self.options
        self.voices = Voices(self.system, self.recordings, options)
        self.anchors = list(map(find_anchors, self._segments(self.system.first_pass), self.recordings))
        self.system = self.system.without_allowance  # from here on, words are compared with the voice's own level

        # Until the model has adapted to a voice, a poor fit says nothing against a word.
        self.found = self.forced = list(map(self._forced, self.anchors, self._segments(self.system.first_pass)))
        for _ in range(options.most_passes):
            in_filler = sum(int(found.in_filler.sum()) for found in self.found)
            has_other_sounds = in_filler > options.tolerated_share * sum(len(found.word) for found in self.found)
            is_unlike_model = typical_llr(self.found) < options.well_fitting_llr
            if has_other_sounds:  # they have had a say in the normalisation, so it is done again from the words alone
                self.voices.normalise([found.transcribed for found in self.found])
            chosen = [found.in_phone for found in self.found]
            self.transforms = self.voices.adapt(self.system, chosen, [found.alignment for found in self.found])
            self.found = list(map(self._judged, self.anchors, self._segments(self.system), self.found))
            if not (has_other_sounds or is_unlike_model):
                break

    def realigned(self) -> Iterator[tuple[FrameAlignment, Floats]]:
        """Each recording's words aligned once more, for their boundaries; and its adapted features."""
        for whole, anchors, found in zip(self._segments(self.system), self.anchors, self.found):
            realigned = realign_between(anchors, whole.at_level(typical_llr([found])), found)
            yield with_garbage_fitted(realigned, whole.activity, self.options), whole.features

    def _forced(self, anchors: list[Anchor], whole: Segment) -> FrameAlignment:
        return align_between(with_forced_anchors(anchors, whole), whole.as_forced().at_level(self.options.assumed_llr))

    def _judged(self, anchors: list[Anchor], whole: Segment, before: FrameAlignment) -> FrameAlignment:
        """Align a recording with words that must stand comparison with its own other words, and with no others."""
        frames = np.flatnonzero(before.in_phone)[::POSITIONS]  # enough for a median
        states = self.system.hmm.states_of(before.alignment)[frames]
        llr = state_llr(self.system, whole.features[frames], states)
        return align_between(
            with_forced_anchors(anchors, whole), whole.at_level(float(np.median(llr)) if len(llr) else 0.0)
        )

    def _segments(self, system: System) -> Iterator[Segment]:
        """Each recording as one segment, with its features as they now are. Only one's are held at a time."""
        for number, (recording, words) in enumerate(zip(self.recordings, self.transcripts)):
            features = self.voices.features(system, number, self.transforms)
            whole = Segment.of(system, self.lexicon, words, features, recording, options=self.options)
            yield replace(whole, network_rows=self._network_rows[number]) if system.spectral else whole

    @cached_property
    def _network_rows(self) -> list[Floats | None]:
        """The network hears no adapted features, so it runs only once."""
        network = self.system.spectral
        assert network
        return [None if own is None else network_rows(network, own) for own in self.voices.filterbanks]
