"""How well each of some sounds fits the frames of one letter, with its neighbours as they were aligned."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from acrf.align.utterance import AlignedUtterance
from acrf.arrays import Floats, Ints, offsets_of
from acrf.compiled import kernel
from acrf.gmm.mixtures import GmmScores
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.system.spelt_lexicon import ModelSounds
from acrf.writing.letter_table import Letter, LetterTable, Sounds, ways_to_say

_NEIGHBOURS = 2  # phones on each side whose boundaries may move, so that a letter can take or give up time
_PAUSE_FRAMES = 15  # of a pause beside a letter, that are searched too
_NO_PATH = -1e9


class Occurrence(NamedTuple):
    """A letter in a word that was aligned."""

    word: str
    letter: Letter
    utterance: AlignedUtterance
    first: int  # of its phone segments; a silent letter has none
    stop: int


@dataclass(frozen=True)
class LetterScorer:
    table: LetterTable
    sounds: ModelSounds

    def occurrences(self, utterance: AlignedUtterance) -> Iterator[Occurrence]:
        """The letters of those words that were placed, and that the table spelt out."""
        segments = utterance.refinement.segments
        stop = 0
        for position, run in groupby(segments.word.tolist()):
            first = stop
            stop += len(list(run))
            if position < 0:
                continue
            word = utterance.words[position]
            letters = self.table.split(word)[0]
            said = tuple(self.sounds.phones[phone] for phone in segments.phone[first:stop])
            for way in ways_to_say(letters):
                parts = [self.sounds.stand_ins(sounds) for sounds in way]
                if sum(parts, ()) == said:
                    edges = (first + offsets_of([len(part) for part in parts])).tolist()
                    yield from (
                        Occurrence(word, *each) for each in zip(letters, [utterance] * len(parts), edges, edges[1:])
                    )
                    break

    def scores(self, occurrence: Occurrence, candidates: Sequence[Sounds]) -> Floats:
        """The log-likelihood of the frames around the letter, if it is said as each of the candidates."""
        refinement = occurrence.utterance.refinement
        phones, _, edges = refinement.segments
        low = _reach(phones, edges, occurrence.first, -1)
        high = _reach(phones, edges, occurrence.stop, 1)
        start = edges[low]
        stop = edges[high]
        if low < occurrence.first and phones[low] == SILENCE:
            start = max(start, edges[low + 1] - _PAUSE_FRAMES)
        if high > occurrence.stop and phones[high - 1] == SILENCE:
            stop = min(stop, edges[high - 1] + _PAUSE_FRAMES)

        # The outermost phones only give their neighbours a context.
        padded = [SILENCE, *phones.tolist(), SILENCE]
        before = padded[low : occurrence.first + 1]
        after = padded[occurrence.stop + 1 : high + 2]
        chains = [[*before, *map(self.sounds.phones.index, self.sounds.stand_ins(way)), *after] for way in candidates]
        triphones = np.array([three for chain in chains for three in zip(chain, chain[1:], chain[2:])]).reshape(-1, 3)
        hmm, gmm = refinement.system.untied
        states, columns = np.unique(hmm.triphone_states(triphones).ravel(), return_inverse=True)
        likelihoods = GmmScores(gmm, refinement.features).block(start, stop, states)
        transitions = hmm.transitions[triphones[:, 1]].reshape(-1, 2).astype(np.float64)
        offsets = offsets_of([POSITIONS * (len(chain) - 2) for chain in chains])
        return best_paths(likelihoods, columns, transitions, offsets)


def _reach(phones: Ints, edges: Ints, edge: int, step: int) -> int:
    """The edge between segments up to which the search goes on that side. It ends in the first pause."""
    for _ in range(_NEIGHBOURS):
        segment = edge if step > 0 else edge - 1
        if not 0 <= segment < len(phones) or edges[segment + 1] - edges[segment] < POSITIONS:
            break
        edge += step
        if phones[segment] == SILENCE:
            break
    return edge


@kernel
def best_paths(likelihoods: Floats, columns: Ints, transitions: Floats, offsets: Ints) -> Floats:
    """The Viterbi score of each of some left-to-right chains of states, over all the frames of `likelihoods`.

    Chain c has the states from `offsets[c]` up to `offsets[c + 1]`. Each has its column, and its log probabilities of
    staying and of leaving.
    """
    totals = np.full(len(offsets) - 1, _NO_PATH)
    scores = np.full(len(columns), _NO_PATH)
    for chain in range(len(totals)):
        first = offsets[chain]
        last = offsets[chain + 1] - 1
        if last < first or len(likelihoods) == 0:
            continue
        scores[first] = likelihoods[0, columns[first]]
        for t in range(1, len(likelihoods)):
            for state in range(last, first - 1, -1):
                best = scores[state] + transitions[state, 0]
                if state > first:
                    best = max(best, scores[state - 1] + transitions[state - 1, 1])
                scores[state] = best + likelihoods[t, columns[state]]
        totals[chain] = scores[last]
    return totals
