"""Aligning a transcript that may be long, and may not match all of its recording.

A forced path must go through every word, so one missing or extra sentence can derail it. A long recording is
therefore first recognised with a language model made of its own transcript. Where several words in a row agree
with the transcript the two are pinned together, and the stretches between pins are aligned on their own.
"""

from dataclasses import replace
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang import ngram
from acrf.lang.decoding_graph import NO_WORD, compile_graph
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import transcript_graph
from acrf.search.decoder import Beams
from acrf.system.alignment import align
from acrf.system.decoding import Weights, make_lattice
from acrf.system.model import System
from acrf.system.segmentation import LONGEST, cut_at_pauses

_RUN = 3  # words that must agree in a row
_PAUSE = 12  # frames of silence that make a good place for a pin
_BEAMS = Beams(14.0, 0.1, 2000)


class Timing(NamedTuple):
    """Where a transcript's words lie, frame by frame."""

    alignment: Ints  # monophone states
    word: Ints  # position in the transcript, or NO_WORD. Words that did not fit have no frames.


class _Heard(NamedTuple):
    word: str
    start: int
    end: int


def align_transcript(system: System, lexicon: Lexicon, words: Ints, features: Floats, energy: Floats) -> Timing:
    timing = Timing(np.full(len(features), SILENCE, np.int16), np.full(len(features), NO_WORD, np.int32))
    pins = [(0, 0), (len(words), len(features))]
    if len(features) > LONGEST and lexicon.spell_out(words):
        names = [lexicon.words[word] for word in words]
        pins[1:1] = _pins(names, _recognise(system, lexicon, names, features, energy))
    for (first, start), (last, stop) in zip(pins, pins[1:]):
        graph = transcript_graph(words[first:last], lexicon, system.word_pause)
        if first < last and (path := align(system, graph, features[start:stop])):
            position = graph.word[path.arcs]
            timing.alignment[start:stop] = path.alignment
            timing.word[start:stop] = np.where(position == NO_WORD, NO_WORD, position + first)
    return timing


def _recognise(system: System, lexicon: Lexicon, names: list[str], features: Floats, energy: Floats) -> list[_Heard]:
    # Pieces start and end anywhere in the text, so the model also sees it cut into overlapping phrases.
    phrases = [names, *(names[start : start + 16] for start in range(0, len(names), 5))]
    graph = compile_graph(lexicon, ngram.estimate(phrases, 3), system.word_pause)
    system, weights, heard = replace(system, acrf=None, eigentriphones=None), Weights.untuned(["gmm"], "word"), []
    for start, stop in cut_at_pauses(energy):
        lattice = make_lattice(system, graph, features[start:stop], weights, _BEAMS).lattice
        path, times, began = lattice.best_path(weights.path_scores(lattice)), start + lattice.times, None
        for arc in path[lattice.triphones[path, 1] != SILENCE]:
            began = int(times[lattice.source[arc]]) if began is None else began
            if lattice.word[arc] != NO_WORD:
                heard.append(_Heard(graph.words[lattice.word[arc]], began, int(times[lattice.target[arc]])))
                began = None
    return heard


def _pins(names: list[str], heard: list[_Heard]) -> list[tuple[int, int]]:
    """(position, frame) pairs: the word at that position and those after it lie after the frame."""
    matches = SequenceMatcher(None, names, [item.word for item in heard], autojunk=False).get_matching_blocks()
    runs = [run for run in matches if run.size >= _RUN]
    # How far the transcript is ahead of the speech. Where that jumps, one of them has words that the other lacks.
    leads = [0, *(run.a - run.b for run in runs), len(names) - len(heard)]
    pins = []
    for number, (position, at, size) in enumerate(runs, 1):
        if abs(leads[number] - leads[number - 1]) >= _RUN:
            pins.append((position, heard[at].start))
        for step in range(1, size):
            before, after = heard[at + step - 1], heard[at + step]
            if after.start - before.end >= _PAUSE or step in (1, size - 1):
                pins.append((position + step, (before.end + after.start) // 2))
        if abs(leads[number + 1] - leads[number]) >= _RUN:
            pins.append((position + size, heard[at + size - 1].end))
    return pins
