"""The G2P model: a joint-sequence model of letters and phones, learnt from a lexicon.

Each letter is paired with the phones that it stands for, and an n-gram model of those pairs ranks the guesses.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Bools, Floats, Ints, offsets_of, run_starts
from acrf.compiled import kernel
from acrf.lang.grammar import grammar_of
from acrf.lang.lexicon import NOISE_NAME, NON_SPEECH, Lexicon, Pronunciation
from acrf.lang.ngram import estimate
from acrf.lang.pairing import pair_letters
from acrf.writing.spelling import letters_of
from acrf.writing.units import nearest

_ORDER = 4
_BEAM = 20
_MOST_EXAMPLES = 30_000


class _Automaton(NamedTuple):
    """A `Grammar` over pairs, with each state's arcs in order of their pairs, and a letter's pairs together."""

    start: int
    backoff_state: Ints
    backoff_weight: Floats
    first_arc: Ints  # (states + 1,)
    pair: Ints  # (arcs,)
    target: Ints
    weight: Floats
    first_pair: Ints  # (letters + 1,)
    sounded: Bools  # (pairs,) whether it has a phone


class LetterToSound:
    """Learns on first use, which takes a few seconds. `letters` gives those of a word."""

    def __init__(self, lexicon: Lexicon, letters: Callable[[str], Sequence[str]] = letters_of) -> None:
        self._lexicon, self._letters = lexicon, letters

    def pronounce(self, word: str) -> Pronunciation:
        """The best guess. A word that has no known letters, such as a numeral, gets the garbage phone."""
        return self.pronounce_all([word])[0]

    def pronounce_all(self, words: Sequence[str], whole: bool = True) -> list[Pronunciation]:
        """Words that are not `whole` break off, and are said as the start of some word."""
        spelt = [self._letters(word) for word in words]
        if not any(spelt) or self._model is None:
            return [(NOISE_NAME,)] * len(words)
        automaton, alphabet, sounds = self._model
        known = {letter: nearest(letter, alphabet) for letter in set().union(*spelt)}
        coded = [tuple(alphabet[k] for letter in letters if (k := known[letter])) for letters in spelt]
        distinct = sorted(set(coded))  # so that each word can start from the search for the one before
        offsets = offsets_of([len(letters) for letters in distinct])
        joined = np.array([c for letters in distinct for c in letters], np.int64)
        pairs = _best_pairs(automaton, joined, offsets, whole).tolist()
        guesses = {
            letters: tuple(phone for pair in pairs[start:stop] for phone in sounds[pair])
            for letters, start, stop in zip(distinct, offsets, offsets[1:])
        }
        return [guesses[letters] or (NOISE_NAME,) for letters in coded]

    @cached_property
    def _model(self) -> tuple[_Automaton, dict[str, int], list[Pronunciation]] | None:
        """The n-gram model of pairs, each letter's number, and each pair's phones. None with nothing to learn from."""
        if not (paired := self._paired_words()):
            return None
        names = sorted({pair for word in paired for pair in word})
        grammar = grammar_of(estimate(paired, _ORDER, names))
        letters, sounds = zip(*((name.split(" ")[0], tuple(name.split(" ")[1:])) for name in ["<s>", "</s>", *names]))
        firsts = run_starts(np.array(letters))[1:]  # </s> is letter 0
        order = np.lexsort((grammar.word, grammar.source))
        automaton = _Automaton(
            grammar.start,
            grammar.backoff_state,
            grammar.backoff_weight,
            offsets_of(np.bincount(grammar.source, minlength=len(grammar.backoff_state))),
            grammar.word[order].astype(np.int64),
            grammar.target[order],
            grammar.weight[order],
            np.append(firsts, len(letters)),
            np.array([len(phones) > 0 for phones in sounds]),
        )
        return automaton, {letters[first]: number for number, first in enumerate(firsts)}, list(sounds)

    def _paired_words(self) -> list[list[str]]:
        lexicon = self._lexicon
        chosen = range(0, len(lexicon.words), len(lexicon.words) // _MOST_EXAMPLES + 1)
        examples = [(self._letters(lexicon.words[word]), lexicon.spell_out([word])) for word in chosen]
        spoken = [(letters, phones) for letters, phones in examples if letters and min(phones) >= len(NON_SPEECH)]
        return [
            [" ".join([letter, *(lexicon.phones[phone] for phone in sound)]) for letter, sound in word]
            for word in pair_letters(spoken, len(lexicon.phones))
        ]


@kernel
def _best_pairs(model: _Automaton, letters: Ints, offsets: Ints, whole: bool) -> Ints:
    """Each letter's pair on each word's best path that has a phone, by beam search."""
    depth = 2
    for word in range(len(offsets) - 1):
        depth = max(depth, offsets[word + 1] - offsets[word] + 2)
    # The beam after each letter, best first. A link is a path's state, its last pair, and its place a letter before.
    scores, links = np.full((depth, _BEAM), LOG_ZERO), np.zeros((depth, _BEAM, 3), np.int64)
    scores[0, 0], links[0, 0, 0] = 0.0, model.start
    pairs, before = np.zeros(len(letters), np.int64), letters[:0]
    for word in range(len(offsets) - 1):
        spelt, shared = letters[offsets[word] : offsets[word + 1]], 0
        while shared < min(len(spelt), len(before)) and spelt[shared] == before[shared]:
            shared += 1
        for at in range(shared, len(spelt) + 1):
            _extend(model, spelt[at] if at < len(spelt) else 0, scores[at : at + 2], links[at : at + 2])
        end = len(spelt) + whole
        for last in range(_BEAM):
            place, sounded = links[end, last, 2] if whole else last, False
            for at in range(len(spelt), 0, -1):
                pairs[offsets[word] + at - 1], place = links[at, place, 1], links[at, place, 2]
                sounded |= model.sounded[pairs[offsets[word] + at - 1]]
            if sounded or last == _BEAM - 1 or scores[end, last + 1] == LOG_ZERO:
                break
        before = spelt
    return pairs


@kernel
def _extend(model: _Automaton, letter: int, scores: Floats, links: Ints) -> None:
    """From the beam in row 0, fill row 1 with the best paths that take one of the letter's pairs."""
    _, backoff_state, backoff_weight, first_arc, pairs, target, weight, first_pair, _ = model
    low, high = first_pair[letter], first_pair[letter + 1]
    taken_by = np.full(high - low, -1)
    scores[1] = LOG_ZERO
    for place in range(_BEAM):
        state, base = links[0, place, 0], scores[0, place]
        while state >= 0 and base > LOG_ZERO / 2:
            arc, end = first_arc[state], first_arc[state + 1]
            while arc < end:  # bisect for the letter's first arc
                middle = (arc + end) // 2
                arc, end = (middle + 1, end) if pairs[middle] < low else (arc, middle)
            while arc < first_arc[state + 1] and pairs[arc] < high:
                score, at = base + weight[arc], _BEAM - 1
                if taken_by[pairs[arc] - low] != place and score > scores[1, at]:
                    while at and scores[1, at - 1] < score:
                        scores[1, at] = scores[1, at - 1]
                        for k in range(3):
                            links[1, at, k] = links[1, at - 1, k]
                        at -= 1
                    scores[1, at] = score
                    links[1, at, 0], links[1, at, 1], links[1, at, 2] = target[arc], pairs[arc], place
                taken_by[pairs[arc] - low] = place  # a longer history's arc hides those that it backs off to
                arc += 1
            state, base = backoff_state[state], base + backoff_weight[state]
