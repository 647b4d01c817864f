"""The transcriber: from one speaker's recordings, or one recording's speakers, to transcripts."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from acrf.arrays import Floats
from acrf.errors import AcrfError, name_some
from acrf.features.encoder import with_encoded
from acrf.features.front_end import normalise_speaker
from acrf.features.recording import Recording, further_inputs
from acrf.features.vad import DEFAULT_VAD, VadOptions, is_one_word, loud_but_not_speech
from acrf.io.timed_text import Token
from acrf.recognise.decoder import Decoder
from acrf.recognise.keyword_arcs import ArcKeeper
from acrf.recognise.options import DecoderOptions
from acrf.recognise.result import Alternative, Segment, Transcript
from acrf.recognise.word_times import WordTimer, acoustic_confidences
from acrf.search.decoder import Beams
from acrf.search.keywords import Arcs
from acrf.search.lattice import Lattice
from acrf.search.n_best import n_best
from acrf.system.decoding import Weights
from acrf.system.diarisation import Turn, find_turns
from acrf.system.phrases import phrases, with_margins
from acrf.system.recogniser import Recogniser
from acrf.system.segmentation import segments_within, speech_segments
from acrf.timebase import Frames

_PATHS_A_TEXT = 4  # other subwords may spell the same words, so more paths are listed
_GAPS_SHOWN = 5
_WORD_BONUSES = (1.0, 3.0, 6.0)


class _Decoded(NamedTuple):
    """One segment of a recording, decoded."""

    start: Frames
    words: list[Token]
    alternatives: list[Alternative]
    arcs: Arcs | None
    speaker: str = ""


class Transcriber:
    def __init__(
        self, recogniser: Recogniser, unit: str, options: DecoderOptions, vad: VadOptions = DEFAULT_VAD
    ) -> None:
        if unit not in recogniser.decodings:
            remedy = "Ask for phones." if unit == "word" else "Ask for words."
            raise AcrfError(f"this model was not tuned to recognise {unit}s. {remedy}")
        decoding = recogniser.decodings[unit]
        self.options = options
        self.unit = unit
        self.extractor = recogniser.feature_extractor(vad, encoded=True)
        self._recogniser = recogniser
        self._decoder = Decoder(recogniser.systems[decoding.system], decoding.graph, unit)
        self._weights = decoding.weights
        self._beams = Beams(options.beam or decoding.beam, decoding.lattice_beam, decoding.most_active)
        self._timer = WordTimer(self._decoder, recogniser.lexicon)
        self._keeper = ArcKeeper(decoding.graph)

    def transcribe(self, recordings: Sequence[Recording]) -> list[Transcript]:
        """A transcript for each recording. They adapt together, unless each one's speakers are to be told apart."""
        if self.options.diarise or self.options.num_speakers:
            decoded = [self._decode_turns(recording) for recording in recordings]
        else:
            decoded = self._decode_speaker(recordings, [speech_segments(recording) for recording in recordings])
        return list(map(self._transcript, recordings, decoded))

    def _decode_turns(self, recording: Recording) -> list[_Decoded]:
        turns = find_turns(recording, self.options.num_speakers)
        turns = turns or [Turn(start, stop, 0) for start, stop in speech_segments(recording)]  # a word by itself
        decoded = []
        for speaker in sorted({turn.speaker for turn in turns}):
            segments = segments_within(recording, [(t.start, t.stop) for t in turns if t.speaker == speaker])
            (spoken,) = self._decode_speaker([recording], [segments])
            decoded += [segment._replace(speaker=f"Speaker {speaker + 1}") for segment in spoken]
        return sorted(decoded, key=lambda segment: segment.start)

    def _decode_speaker(
        self, recordings: Sequence[Recording], segments: list[list[tuple[int, int]]]
    ) -> list[list[_Decoded]]:
        """Normalise by those segments of each recording, adapt to them, and decode them."""
        decoded: list[list[_Decoded]] = [[] for _ in recordings]
        places = [(at, slice(start, stop)) for at, ranges in enumerate(segments) for start, stop in ranges]
        if not places:
            return decoded
        is_brief = len(places) == 1 and is_one_word(recordings[places[0][0]].cepstra)
        cepstra = normalise_speaker([recordings[at].cepstra[frames] for at, frames in places], steadied=is_brief)
        encoded = further_inputs([(recordings[at], frames) for at, frames in places])
        transform = self._decoder.adapt(cepstra, encoded)
        for (at, frames), normalised, extra in zip(places, cepstra, encoded):
            features = self._decoder.system.front_end.features(normalised, transform)
            for weights in self._weights_to_try(recordings[at]):
                lattice = self._decoder.lattice(with_encoded(features, extra), weights, self._beams)
                if words := self._words(lattice, weights, features, recordings[at], frames):
                    break
            arcs = self._keeper.arcs(lattice, weights, frames.start) if self.options.index else None
            decoded[at].append(_Decoded(frames.start, words, self._alternatives(lattice), arcs))
        return decoded

    def _weights_to_try(self, recording: Recording) -> Iterator[Weights]:
        """A word by itself must pay for a whole sentence's start and end, and silence may then win. It gets a bonus."""
        yield self._weights
        if is_one_word(recording.cepstra):
            yield from (replace(self._weights, penalty=-bonus, posterior_scale=0.0) for bonus in _WORD_BONUSES)

    def _words(
        self, lattice: Lattice, weights: Weights, features: Floats, recording: Recording, frames: slice
    ) -> list[Token]:
        """Every word of a segment's hypothesis, with times and confidences."""
        hypothesis = self._decoder.hypothesis(lattice, weights)
        spans, llr = self._timer.spans(hypothesis.consensus, features)
        fits = acoustic_confidences(spans, llr, self.options.context)
        words = []
        for text, posterior, (first, last), fit in zip(hypothesis.words, hypothesis.confidences, spans, fits):
            start = recording.time(frames.start + first)
            end = recording.time(frames.start + last)
            # A posterior only ranks a word among the others in the lattice, which may all be wrong.
            words.append(Token(text, start, end, round(float(min(posterior, fit)), 4)))
        return words

    def _alternatives(self, lattice: Lattice) -> list[Alternative]:
        """A segment's n best texts."""
        graph = self._decoder.graph
        if not (count := self.options.n_best):
            return []
        paths = n_best(lattice, self._weights.path_scores(lattice), count * _PATHS_A_TEXT if graph.pieces else count)
        scores: dict[str, float] = {}
        for tokens, score in paths:
            scores.setdefault(" ".join(graph.spelt(tokens)), score - paths[0][1])
        return [Alternative(text, score) for text, score in scores.items()][:count]

    def _transcript(self, recording: Recording, decoded: list[_Decoded]) -> Transcript:
        """A recording's decoded segments, joined."""
        if not decoded and recording.path:
            recording.warn("no speech was found in it.")
        _warn_of_loud_gaps(recording)
        return Transcript(
            words=[word for segment in decoded for word in segment.words],
            duration=recording.duration,
            alternatives=_joined_alternatives(decoded, self.options.n_best),
            name=recording.stem,
            unit=self._decoder.unit,
            audio=recording.path,
            segments=self._phrases(recording, decoded),
            lattices=[segment.arcs for segment in decoded if segment.arcs],
        )

    def _phrases(self, recording: Recording, decoded: list[_Decoded]) -> list[Segment]:
        """The words in groups, cut at pauses and wherever the speaker changes."""
        options = self.options
        spoken = []
        for speaker, turn in groupby(decoded, lambda segment: segment.speaker):
            words = [word for segment in turn for word in segment.words]
            spoken += [(speaker, phrase) for phrase in phrases(words, options.min_pause, options.longest_segment)]
        spans = with_margins([phrase for _, phrase in spoken], options.segment_margin, recording.duration)
        return [
            Segment(" ".join(word.text for word in phrase), start, end, speaker)
            for (speaker, phrase), (start, end) in zip(spoken, spans)
        ]


def _joined_alternatives(decoded: list[_Decoded], count: int) -> list[Alternative]:
    """The best so many texts of a whole recording, from those of its segments."""
    best = [Alternative("", 0.0)][:count]
    for segment in decoded:
        joined = (
            Alternative(f"{before.text} {after.text}".strip(), before.score + after.score)
            for before in best
            for after in segment.alternatives
        )
        best = heapq.nlargest(count, joined, key=lambda alternative: alternative.score)
    return best


def _warn_of_loud_gaps(recording: Recording) -> None:
    if gaps := loud_but_not_speech(recording.energy, recording.speech, recording.vad):
        places = (f"{recording.time(start):.0f} to {recording.time(stop):.0f} s" for start, stop in gaps)
        recording.warn(
            f"nothing is transcribed from {name_some(places, _GAPS_SHOWN)}. The sound there is as loud as the speech, "
            "and was taken for music or noise. Listen for words in it."
        )
