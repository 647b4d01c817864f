"""Transcribing one speaker's recordings, or one recording's speakers."""

import heapq
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from acrf.api.listening import Recording
from acrf.api.results import Alternative, Segment, Token, Transcript
from acrf.arrays import Floats, Ints, ranges
from acrf.errors import AcrfError
from acrf.features.encoder import with_encoded
from acrf.features.front_end import normalise_speaker
from acrf.features.vad import far_from, loud_but_not_speech
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.decoder import Beams
from acrf.search.mbr import Consensus
from acrf.search.n_best import n_best
from acrf.system.adaptation import adapt
from acrf.system.alignment import align
from acrf.system.decoding import make_lattice, rated_words
from acrf.system.diarisation import find_turns
from acrf.system.matching import confidence, frame_fit
from acrf.system.phrases import phrases, with_margins
from acrf.system.recogniser import Recogniser
from acrf.system.segmentation import cut_at_pauses, cut_at_speech
from acrf.system.tuning import confidences

_PAUSE, _MARGIN, _LONGEST = 0.4, 0.1, 12.0  # seconds: that end a segment, kept around it, and in it
_NEAR = 100  # frames on either side of a word


class _Piece(NamedTuple):
    """Some frames of a recording, decoded."""

    start: int
    tokens: list[Token]
    paths: list[Alternative]
    speaker: str = ""


def transcribe_speaker(
    recogniser: Recogniser, recordings: Sequence[Recording], unit: str, count: int
) -> list[Transcript]:
    cuts = [cut_at_speech(recording.cepstra[:, 0], recording.speech) for recording in recordings]
    decoded = _Decoder(recogniser, unit, count).decode_speaker(recordings, cuts)
    return [_joined(recording, pieces, unit, count) for recording, pieces in zip(recordings, decoded)]


def transcribe_turns(recogniser: Recogniser, recording: Recording, unit: str, count: int) -> Transcript:
    """The recording's speakers are told apart, and each is adapted to."""
    decoder, pieces = _Decoder(recogniser, unit, count), []
    turns = find_turns(recogniser.systems[recogniser.aligner], recording.cepstra, recording.speech)
    for speaker in sorted({turn.speaker for turn in turns}):
        own = [(start, stop) for start, stop, who in turns if who == speaker]
        cuts = [(at + a, at + b) for at, end in own for a, b in cut_at_pauses(recording.cepstra[at:end, 0])]
        (decoded,) = decoder.decode_speaker([recording], [cuts])
        pieces += [piece._replace(speaker=f"Speaker {speaker + 1}") for piece in decoded]
    return _joined(recording, sorted(pieces, key=lambda piece: piece.start), unit, count)


class _Decoder:
    def __init__(self, recogniser: Recogniser, unit: str, count: int) -> None:
        if unit not in recogniser.decodings:
            other = "Ask for phones." if unit == "word" else "Ask for words."
            raise AcrfError(f"this model was not tuned to recognise {unit}s. {other}")
        self.decoding, self.unit, self.count = recogniser.decodings[unit], unit, count
        self.system = recogniser.systems[self.decoding.system]
        self.timer = replace(self.system, acrf=None, eigentriphones=None)
        words = self.decoding.graph.pieces or recogniser.lexicon
        self.lexicon = words if unit == "word" else Lexicon.of_phones(recogniser.lexicon.phones)

    def decode_speaker(self, recordings: Sequence[Recording], cuts: list[list[tuple[int, int]]]) -> list[list[_Piece]]:
        """Only those ranges of each recording's frames are normalised by, adapted to and decoded."""
        raw = [recording.cepstra[start:stop] for recording, own in zip(recordings, cuts) for start, stop in own]
        if not raw:
            return [[] for _ in recordings]
        normalised = normalise_speaker(raw)
        encoded = [self._encoded(recording, *cut) for recording, own in zip(recordings, cuts) for cut in own]
        transform, cepstra = adapt(self.system, self.decoding.graph, self.unit, normalised, encoded), iter(normalised)
        return [
            [
                self._decode(recording, start, self.system.front_end.features(next(cepstra), transform))
                for start, _ in own
            ]
            for recording, own in zip(recordings, cuts)
        ]

    def _encoded(self, recording: Recording, start: int, stop: int) -> Floats | None:
        return recording.encoded[start:stop] if self.system.encoder and recording.encoded is not None else None

    def _decode(self, recording: Recording, start: int, features: Floats) -> _Piece:
        decoding, graph, weights = self.decoding, self.decoding.graph, self.decoding.weights
        beams = Beams(decoding.beam, decoding.lattice_beam, decoding.most_active)
        inputs = with_encoded(features, self._encoded(recording, start, start + len(features)))
        lattice = make_lattice(self.system, graph, inputs, weights, beams).lattice
        result = rated_words(lattice, weights)
        names, tokens = graph.spelt(result.words), []
        spans, fit = self._spans([graph.words[word] for word in result.words], features, result)
        spans = np.array([(spans[a, 0], spans[b - 1, 1]) for a, b in graph.spans(result.words)], int).reshape(-1, 2)
        posteriors = graph.least_in_words(result.words, result.posteriors)
        speech = recording.speech[start : start + len(features)]
        quiet, worded = far_from(speech), np.zeros(len(features), bool)
        worded[ranges(spans[:, 0], spans[:, 1] - spans[:, 0])] = True
        for name, (first, last), score in zip(names, spans, confidences(posteriors, weights)):
            # A posterior only ranks a word among the others in the lattice, which may all be wrong. The best of many
            # wrong words may well fit, but then its neighbours do not.
            near = slice(max(first - _NEAR, 0), last + _NEAR)
            own = confidence(fit[first:last])
            if not quiet[first:last].all() and (own > 0.5 or speech[first:last].mean() > 0.5):
                score = round(float(min(score, own, confidence(fit[near][worded[near]]))), 4)
                tokens.append(Token(name, recording.time(start + first), recording.time(start + last), score))
        paths = (
            n_best(lattice, weights.path_scores(lattice), self.count * (4 if graph.pieces else 1)) if self.count else []
        )
        texts: dict[str, float] = {}
        for words, score in paths:  # other pieces may spell the same words
            texts.setdefault(" ".join(graph.spelt(words)), score - paths[0][1])
        return _Piece(start, tokens, [Alternative(*text) for text in texts.items()][: self.count])

    def _spans(self, names: list[str], features: Floats, result: Consensus) -> tuple[Ints, Floats]:
        """(words, 2) frames, and each frame's fit. The words of least risk need not lie on one path, so are aligned."""
        system, steps = self.timer, np.arange(len(names) + 1)
        pause = system.word_pause if self.unit == "word" else system.phone_pause
        graph = transcript_graph([self.lexicon.index[name] for name in names], self.lexicon, pause)
        if path := align(system, graph, features):
            frames = np.flatnonzero(graph.word[path.arcs] >= 0)
            edges = np.searchsorted(graph.word[path.arcs[frames]], steps)
            spans = np.column_stack([frames[edges[:-1]], frames[edges[1:] - 1] + 1])
            return spans, frame_fit(self.system, features, path.alignment)
        edges = np.maximum.accumulate(np.append(0, result.ends).astype(int) - steps) + steps  # a frame each, at least
        return np.column_stack([edges[:-1], edges[1:]]), np.zeros(len(features))


def _joined(recording: Recording, pieces: list[_Piece], unit: str, count: int) -> Transcript:
    if not pieces and recording.path:
        recording.warn("no speech was found in it.")
    _warn_of_loud_gaps(recording)
    alternatives = [Alternative("", 0.0)][:count]
    for piece in pieces:
        joined = (
            Alternative(f"{old.text} {new.text}".strip(), old.score + new.score)
            for old in alternatives
            for new in piece.paths
        )
        alternatives = heapq.nlargest(count, joined, key=lambda alternative: alternative.score)
    words, segments = [token for piece in pieces for token in piece.tokens], _segments(pieces, recording.duration)
    return Transcript(words, recording.duration, alternatives, recording.stem, unit, recording.path, segments)


def _warn_of_loud_gaps(recording: Recording) -> None:
    if gaps := loud_but_not_speech(recording.cepstra[:, 0], recording.speech):
        places = ", ".join(f"{recording.time(start):.0f} to {recording.time(stop):.0f} s" for start, stop in gaps[:5])
        more = f" and {len(gaps) - 5} more" * (len(gaps) > 5)
        recording.warn(
            f"nothing is transcribed from {places}{more}. The sound there is as loud as the speech, and was taken for "
            "music or noise. Listen for words in it."
        )


def _segments(pieces: list[_Piece], duration: float) -> list[Segment]:
    speakers: list[str] = []
    groups: list[list[Token]] = []
    for speaker, own in groupby(pieces, lambda piece: piece.speaker):
        found = phrases([token for piece in own for token in piece.tokens], _PAUSE, _LONGEST)
        speakers, groups = speakers + [speaker] * len(found), groups + found
    spans = with_margins(groups, _MARGIN, duration)
    texts = (" ".join(token.text for token in group) for group in groups)
    return [Segment(text, *span, speaker) for text, span, speaker in zip(texts, spans, speakers)]
