"""Transcribing one speaker's recordings."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acrf.api.listening import Recording
from acrf.api.results import Alternative, Token, Transcript
from acrf.arrays import Floats, Ints
from acrf.errors import AcrfError
from acrf.features.front_end import normalise_speaker
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.decoder import Beams
from acrf.search.mbr import Consensus
from acrf.search.n_best import n_best
from acrf.system.adaptation import adapt
from acrf.system.alignment import align
from acrf.system.decoding import best_words, make_lattice
from acrf.system.model import System
from acrf.system.recogniser import Recogniser
from acrf.system.segmentation import cut_at_pauses
from acrf.system.tuning import confidences


def transcribe_speaker(
    recogniser: Recogniser, recordings: Sequence[Recording], unit: str, count: int
) -> list[Transcript]:
    if unit not in recogniser.decodings:
        other = "Ask for phones." if unit == "word" else "Ask for words."
        raise AcrfError(f"this model was not tuned to recognise {unit}s. {other}")
    decoding = recogniser.decodings[unit]
    system, graph, weights = recogniser.systems[decoding.system], decoding.graph, decoding.weights
    lexicon = recogniser.lexicon if unit == "word" else Lexicon.of_phones(recogniser.lexicon.phones)
    beams = Beams(decoding.beam, decoding.lattice_beam, decoding.most_active)
    timer = replace(system, acrf=None, eigentriphones=None)
    normalised = normalise_speaker([recording.cepstra for recording in recordings])
    pieces = [cut_at_pauses(cepstra[:, 0]) for cepstra in normalised]
    transform = adapt(system, graph, unit, [c[a:b] for c, cuts in zip(normalised, pieces) for a, b in cuts])
    transcripts = []
    for recording, cepstra, cuts in zip(recordings, normalised, pieces):
        tokens, alternatives = [], [Alternative("", 0.0)][:count]
        for start, stop in cuts:
            if is_flat(recording.cepstra[start:stop]):
                continue
            features = system.front_end.features(cepstra[start:stop], transform)
            lattice = make_lattice(system, graph, features, weights, beams).lattice
            result = best_words(lattice, weights)
            names = [graph.words[word] for word in result.words]
            spans = start + _spans(timer, lexicon, names, features, result, unit)
            for name, (first, last), confidence in zip(names, spans, confidences(result.posteriors, weights)):
                tokens.append(Token(name, recording.time(first), recording.time(last), round(float(confidence), 4)))
            paths = n_best(lattice, weights.path_scores(lattice), count) if count else []
            joined = (
                Alternative(
                    " ".join([*old.text.split(), *(graph.words[w] for w in words)]), old.score + score - paths[0][1]
                )
                for old in alternatives
                for words, score in paths
            )
            alternatives = heapq.nlargest(count, joined, key=lambda alternative: alternative.score)
        transcripts.append(Transcript(tokens, recording.duration, alternatives, recording.stem, unit))
    return transcripts


def is_flat(cepstra: Floats) -> bool:
    """Silence or steady noise. Normalising would blow it up until it looked like speech."""
    return not len(cepstra) or float(np.ptp(cepstra[:, 0])) < 1.0


def _spans(system: System, lexicon: Lexicon, names: list[str], features: Floats, result: Consensus, unit: str) -> Ints:
    """(words, 2) frames. The words of least risk need not lie on one path, so they are aligned afresh."""
    pause = system.word_pause if unit == "word" else system.phone_pause
    graph = transcript_graph([lexicon.index[name] for name in names], lexicon, pause)
    if path := align(system, graph, features):
        frames = np.flatnonzero(graph.word[path.arcs] >= 0)
        edges = np.searchsorted(graph.word[path.arcs[frames]], np.arange(len(names) + 1))
        return np.column_stack([frames[edges[:-1]], frames[edges[1:] - 1] + 1])
    steps = np.arange(len(names) + 1)
    edges = np.maximum.accumulate(np.append(0, result.ends).astype(int) - steps) + steps  # a frame each, at least
    return np.column_stack([edges[:-1], edges[1:]])
