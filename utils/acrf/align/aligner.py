"""The aligner: from one speaker's recordings and their transcripts to alignments."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from acrf import limits
from acrf.align.doubts import find_doubts
from acrf.align.options import AlignerOptions
from acrf.align.passage import find_passage, is_overlong
from acrf.align.plain_labels import bare_word
from acrf.align.probabilities import with_learnt_probabilities
from acrf.align.refinement import Refinement
from acrf.align.result import Alignment
from acrf.align.speaker import Speaker
from acrf.align.utterance import AlignedUtterance
from acrf.align.variants import variants_heard
from acrf.align.verification import Verifier
from acrf.arrays import Ints
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.recording import FeatureExtractor, Recording
from acrf.features.vad import DEFAULT_VAD, VadOptions
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import Lexicon
from acrf.lang.stress import Stresses
from acrf.system.recogniser import Recogniser
from acrf.system.vocabulary import Vocabulary, unchosen
from acrf.timebase import tick_step
from acrf.writing.printed import printed_tokens, usual_words
from acrf.writing.spelling import Written

Text = str | list[Written]  # as it was typed, or already read into tokens
_MOST_SURPLUS = 2  # a transcript may be this many times what its recording has room for
_QUOTED = 4  # words from each end of a passage


@dataclass(frozen=True)
class Aligner:
    recogniser: Recogniser
    vocabulary: Vocabulary
    options: AlignerOptions = AlignerOptions()
    vad: VadOptions = DEFAULT_VAD
    stresses: Stresses | None = None  # with these, vowels get stress digits and words lose their punctuation

    @property
    def extractor(self) -> FeatureExtractor:
        """What reads audio into the recordings that this takes."""
        return self.recogniser.feature_extractor(self.vad, band_energies=True)

    def meet_words(self, transcripts: Iterable[str]) -> None:
        """Have the vocabulary guess their new words and note their readings now. What a fork learns is lost with it."""
        texts = (text for text in dict.fromkeys(transcripts) if len(text) <= limits.TRANSCRIPT_CHARACTERS)
        tokens = (token for text in texts for token in printed_tokens(text, self.vocabulary.speller))
        listed = self.vocabulary.lexicon.index
        self.vocabulary.entries(dict.fromkeys(word for token in tokens for word in token.words if word not in listed))

    def align(
        self, recordings: Sequence[Recording], transcripts: Sequence[Text], count: int | None = None
    ) -> list[Alignment | AcrfError]:
        """An alignment for each of a speaker's recordings, or the reason why there is none.

        With a `count`, only so many are wanted, and the rest are there to adapt to.
        """
        return [
            utterance if isinstance(utterance, AcrfError) else self._timed(utterance)
            for utterance in self.align_frames(recordings, transcripts, count)
        ]

    def align_frames(
        self, recordings: Sequence[Recording], transcripts: Sequence[Text], count: int | None = None
    ) -> Iterator[AlignedUtterance | AcrfError]:
        """The first half of `align`: spell the transcripts, and find each word's frames."""
        texts = list(map(self._tokens, recordings, transcripts))
        tokens = (token for text in texts if not isinstance(text, AcrfError) for token in text)
        entries = self.vocabulary.entries(word for token in tokens for word in token.words)
        lexicon = Lexicon.build(entries, self.vocabulary.lexicon.phones)
        texts = [_if_it_fits(text, recording, lexicon) for text, recording in zip(texts, recordings)]
        usable = [(recording, text) for recording, text in zip(recordings, texts) if not isinstance(text, AcrfError)]
        wanted = sum(not isinstance(text, AcrfError) for text in texts[:count])
        aligned = self._align_usable(
            [recording for recording, _ in usable], [text for _, text in usable], lexicon, wanted
        )
        return (text if isinstance(text, AcrfError) else next(aligned) for text in texts[:count])

    def _tokens(self, recording: Recording, transcript: Text) -> list[Written] | AcrfError:
        """A transcript's tokens; or, of a text that is far too long, those of the passage that the recording reads."""
        if not isinstance(transcript, str):
            return transcript
        if len(transcript) > limits.TRANSCRIPT_CHARACTERS:
            return AcrfError(
                f"{recording.name}: its transcript has over {limits.TRANSCRIPT_CHARACTERS:,} characters, which is too "
                "long. Give only the part that is read."
            )
        if is_overlong(transcript, recording, self.options):
            system = self.recogniser.aligning_system
            is_exact = self.options.match == "exact"
            if not is_exact and (passage := find_passage(transcript, recording, system, self.vocabulary, self.options)):
                _say_which_passage(recording, passage)
                return passage
            if len(transcript) > _MOST_SURPLUS * len(recording.cepstra):  # not worth spelling out
                return _too_short(recording)
        tokens = printed_tokens(transcript, self.vocabulary.speller)
        return tokens or AcrfError(f"{recording.name}: its transcript has no words. Write what is said.")

    def _align_usable(
        self, recordings: list[Recording], texts: list[list[Written]], lexicon: Lexicon, wanted: int
    ) -> Iterator[AlignedUtterance]:
        speaker = Speaker(
            system=self.recogniser.aligning_system,
            lexicon=lexicon,
            options=self.options,
            recordings=recordings,
            transcripts=[_numbered(tokens, lexicon) for tokens in texts],
        )
        speaker.align()
        verified = Verifier(self.recogniser, speaker).probabilities(wanted)
        speaker.lexicon = with_learnt_probabilities(
            lexicon, self.vocabulary, speaker.transcripts, speaker.found, speaker.system.word_pause
        )
        for at, (realigned, features) in enumerate(speaker.realigned()):
            recording = recordings[at]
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
        if self.stresses:
            words = [replace(word, text=bare_word(word.text)) for word in words]
        spelt = (part for word in utterance.words for part in usual_words(unchosen(word)))
        return Alignment(
            words=words,
            phones=utterance.timed_phones(times, self.stresses),
            duration=recording.duration,
            guessed=[word for word in spelt if word not in self.vocabulary.lexicon.index],
            variants=variants_heard(utterance),
            for_fave=self.options.stress,
            name=recording.stem,
            audio=recording.path,
            doubts=find_doubts(utterance, words, self.options),
        )


def _numbered(tokens: list[Written], lexicon: Lexicon) -> Ints:
    return np.array([lexicon.index[word] for token in tokens for word in token.words], np.int32)


def _if_it_fits(text: list[Written] | AcrfError, recording: Recording, lexicon: Lexicon) -> list[Written] | AcrfError:
    if isinstance(text, AcrfError):
        return text
    needed = POSITIONS * len(lexicon.spell_out(_numbered(text, lexicon))) // _MOST_SURPLUS
    return text if len(recording.cepstra) >= max(needed, 1) else _too_short(recording)


def _too_short(recording: Recording) -> AcrfError:
    return AcrfError(f"{recording.name}: is too short for its transcript. Check the two.")


def _say_which_passage(recording: Recording, passage: list[Written]) -> None:
    start, end = (" ".join(token.text for token in part) for part in (passage[:_QUOTED], passage[-_QUOTED:]))
    message = (
        f"{recording.name}: reads only a part of its text, the {len(passage)} words from '{start}' to '{end}'. "
        "The rest is left out."
    )
    warnings.warn(message, AcrfWarning, stacklevel=2)
