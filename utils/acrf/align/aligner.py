"""The aligner: from one speaker's recordings and their transcripts to alignments."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from acrf.align.doubts import find_doubts
from acrf.align.options import AlignerOptions
from acrf.align.probabilities import with_learnt_probabilities
from acrf.align.refinement import Refinement
from acrf.align.result import Alignment
from acrf.align.speaker import Speaker
from acrf.align.utterance import AlignedUtterance
from acrf.align.variants import variants_heard
from acrf.align.verification import Verifier
from acrf.errors import AcrfError
from acrf.features.recording import FeatureExtractor, Recording
from acrf.features.vad import DEFAULT_VAD, VadOptions
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.system.recogniser import Recogniser
from acrf.system.vocabulary import Vocabulary
from acrf.timebase import tick_step

_MOST_SURPLUS = 2  # a transcript may be this many times what its recording has room for


@dataclass(frozen=True)
class Aligner:
    recogniser: Recogniser
    vocabulary: Vocabulary
    options: AlignerOptions = AlignerOptions()
    vad: VadOptions = DEFAULT_VAD

    @property
    def extractor(self) -> FeatureExtractor:
        """What reads audio into the recordings that this takes."""
        return self.recogniser.feature_extractor(self.vad, band_energies=True)

    def align(self, recordings: Sequence[Recording], transcripts: Sequence[str]) -> list[Alignment | AcrfError]:
        """An alignment for each of a speaker's recordings, or the reason why there is none."""
        return [
            utterance if isinstance(utterance, AcrfError) else self._timed(utterance)
            for utterance in self.align_frames(recordings, transcripts)
        ]

    def align_frames(
        self, recordings: Sequence[Recording], transcripts: Sequence[str]
    ) -> Iterator[AlignedUtterance | AcrfError]:
        """The first half of `align`: spell the transcripts, and find each word's frames."""
        texts = [self.vocabulary.speller.tokens(transcript) for transcript in transcripts]
        sentences = [[word for _, words in tokens for word in words] for tokens in texts]
        entries = self.vocabulary.entries(word for sentence in sentences for word in sentence)
        lexicon = Lexicon.build(entries, self.vocabulary.lexicon.phones)
        speaker = Speaker(
            system=self.recogniser.aligning_system,
            lexicon=lexicon,
            options=self.options,
            recordings=recordings,
            transcripts=[np.array([lexicon.index[word] for word in sentence], np.int32) for sentence in sentences],
        )
        speaker.align()
        verified = Verifier(self.recogniser, speaker).probabilities()
        speaker.lexicon = with_learnt_probabilities(
            lexicon, self.vocabulary, speaker.transcripts, speaker.found, speaker.system.word_pause
        )
        for at, (realigned, features) in enumerate(speaker.realigned()):
            recording = recordings[at]
            needed = POSITIONS * len(lexicon.spell_out(speaker.transcripts[at])) // _MOST_SURPLUS
            if not sentences[at]:
                yield AcrfError(f"{recording.name}: its transcript has no words. Write what is said.")
            elif len(features) < max(needed, 1):
                yield AcrfError(f"{recording.name}: is too short for its transcript. Check the two.")
            else:
                assert recording.band_energies is not None
                yield AlignedUtterance(
                    recording=recording,
                    tokens=texts[at],
                    vocabulary=self.vocabulary,
                    verified=verified[at],
                    found=speaker.found[at],
                    refinement=Refinement(speaker.system, realigned, features, recording.band_energies, self.options),
                )

    def _timed(self, utterance: AlignedUtterance) -> Alignment:
        """The second half: refine the boundaries, and mark the doubts."""
        recording = utterance.recording
        ticks = utterance.refinement.ticks(self.recogniser.boundaries)
        ticks = utterance.refinement.without_short_pauses(ticks, self.options.min_pause / tick_step(recording.rate))
        times = [recording.tick_time(tick) for tick in ticks]
        words = utterance.timed_words(times)
        return Alignment(
            words=words,
            phones=utterance.timed_phones(times),
            duration=recording.duration,
            guessed=[word for word in utterance.words if word not in self.vocabulary.lexicon.index],
            variants=variants_heard(utterance),
            name=recording.stem,
            audio=recording.path,
            doubts=find_doubts(utterance, words, self.options),
        )
