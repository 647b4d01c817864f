"""Aligning a transcript that may be long.

A long recording is first recognised with a language model made of its own transcript. Where several words in a row
agree with the transcript and fit the sound, the two are pinned together. Each stretch between pins is matched alone.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints, run_starts
from acrf.features.vad import far_from
from acrf.lang import ngram
from acrf.lang.decoding_graph import NO_WORD, compile_graph
from acrf.lang.hmm import SILENCE
from acrf.lang.lexicon import Lexicon
from acrf.lang.triphone_graph import UNLABELLED
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights, make_lattice
from acrf.system.matching import FILLER, Timing, confidence, match, match_broadly
from acrf.system.model import System
from acrf.system.relative_scores import background_scores
from acrf.system.segmentation import LONGEST, cut_at_speech

Pin = tuple[int, int]  # a position and a frame: the word at that position and those after it lie after the frame
_RUN = 4  # words that must agree in a row; a pin goes in their middle
_PAUSE = 12  # frames of silence that make a good place for a pin
_MOST_PLACES = 40  # in the transcript, that one run is compared with
_BEAMS = Beams(14.0, 0.1, 2000)


class _Heard(NamedTuple):
    word: str
    start: int
    end: int
    fit: float  # summed over its frames


def align_transcript(
    system: System, lexicon: Lexicon, words: Ints, features: Floats, energy: Floats,
    speech: Bools | None = None, pins: list[Pin] | None = None, trusting: bool = False,
) -> Timing:  # fmt: skip
    """By default, every frame may be speech. `pins` from an earlier pass save finding them again."""
    speech = np.ones(len(features), bool) if speech is None else speech
    pins = find_pins(system, lexicon, words, features, energy, speech) if pins is None else pins
    timing, quiet = Timing.empty(len(features)), far_from(speech) & speech.any()
    for (first, start), (last, stop) in pairwise([(0, 0), *pins, (len(words), len(features))]):
        part = slice(start, stop)
        found = match(system, lexicon, words[first:last], features[part], quiet[part], trusting)
        if quiet[part].any() and found.words_heard < last - first:  # the detector may have missed them
            anywhere = match(system, lexicon, words[first:last], features[part], np.zeros_like(quiet[part]), trusting)
            gained = (anywhere.word >= 0) & ~np.isin(anywhere.word, found.word)
            found = (
                anywhere
                if anywhere.words_heard > found.words_heard and confidence(anywhere.fit[gained]) > 0.5
                else found
            )
        timing.put(part, found, first)
    return timing


def rematched(
    system: System, lexicon: Lexicon, words: Ints, features: Floats, speech: Bools, pins: list[Pin], timing: Timing
) -> Timing:
    """The words that were heard, once more by `match_broadly`."""
    quiet, result = far_from(speech) & speech.any(), Timing(*map(np.copy, timing))
    worded = np.flatnonzero(timing.word >= 0)
    after_skips = worded[1:][np.diff(timing.word[worded]) > 1]
    cuts = {0, len(features), *(frame for _, frame in pins), *after_skips, *run_starts(timing.word == UNLABELLED)}
    for part in starmap(slice, pairwise(sorted(cuts))):
        heard = np.unique(timing.word[part][timing.word[part] >= 0])
        still = quiet[part] & (timing.word[part] < 0)
        if len(heard) and (found := match_broadly(system, lexicon, words[heard], features[part], still)):
            result.put(part, found, heard[0])
    return result


def find_pins(
    system: System, lexicon: Lexicon, words: Ints, features: Floats, energy: Floats, speech: Bools
) -> list[Pin]:
    """In every pause that can have one. Within speech a pin costs a boundary, so those go only where pauses lack."""
    if len(features) <= LONGEST or not lexicon.spell_out(words):
        return []
    names = [lexicon.words[word] for word in words]
    heard = list(_recognise(system, lexicon, names, features, cut_at_speech(energy, speech)))
    places = []
    for position, at in agreeing_runs(names, [item.word for item in heard]):
        run = heard[at : at + _RUN]
        halves = run[: _RUN // 2], run[_RUN // 2 :]
        if all(sum(item.fit - FILLER * (item.end - item.start) for item in half) > 0 for half in halves):
            end, start = halves[0][-1].end, halves[1][0].start
            places.append((position + _RUN // 2, (end + start) // 2, start - end >= _PAUSE))
    pins = [(0, 0)]
    for (position, frame, paused), following in pairwise([*places, (len(words), len(features), True)]):
        if paused or following[1] - pins[-1][1] > LONGEST or following[0] - pins[-1][0] > LONGEST // 20:
            pins.append((position, frame))
    return pins[1:]


def agreeing_runs(written: list[str], heard: list[str]) -> list[tuple[int, int]]:
    """Where runs of words start in both: the longest series of them that rises in both, by patience sorting."""
    places = defaultdict(list)
    for position in range(len(written) - _RUN + 1):
        places[tuple(written[position : position + _RUN])].append(position)
    ends: list[int] = []  # of the best series of each length
    series: list[tuple] = []  # each as its last pair and the series before that
    for at in range(len(heard) - _RUN + 1):
        options = places.get(tuple(heard[at : at + _RUN]), [])
        first = max(bisect_left(options, at * len(written) // len(heard)) - _MOST_PLACES // 2, 0)
        for position in reversed(options[first : first + _MOST_PLACES]):
            size = bisect_left(ends, position)
            if ends[size : size + 1] != [position]:
                ends[size : size + 1] = [position]
                series[size : size + 1] = [((position, at), series[size - 1] if size else ())]
    pairs, link = [], series[-1] if series else ()
    while link:
        pair, link = link
        pairs.append(pair)
    return pairs[::-1]


def _recognise(
    system: System, lexicon: Lexicon, names: list[str], features: Floats, pieces: list[tuple[int, int]]
) -> Iterator[_Heard]:
    # Pieces start and end anywhere in the text, so the model also sees it cut into overlapping phrases.
    phrases = [names, *(names[start : start + 16] for start in range(0, len(names), 5))]
    graph = compile_graph(lexicon, ngram.estimate(phrases, 3), system.word_pause)
    plain, weights = replace(system, acrf=None, eigentriphones=None), Weights.untuned(["gmm"], "word")
    for start, stop in pieces:
        lattice = make_lattice(plain, graph, features[start:stop], weights, _BEAMS).lattice
        background = np.append(0, np.cumsum(background_scores(system, features[start:stop]), dtype=float))
        path, first, fit = lattice.best_path(weights.path_scores(lattice)), None, 0.0
        for arc in path[lattice.triphones[path, 1] != SILENCE]:
            began, ended = lattice.times[[lattice.source[arc], lattice.target[arc]]].tolist()
            first = began if first is None else first
            fit += lattice.acoustic[arc, 0] - background[ended] + background[began]
            if lattice.word[arc] != NO_WORD:
                yield _Heard(graph.words[lattice.word[arc]], start + first, start + ended, fit)
                first, fit = None, 0.0
