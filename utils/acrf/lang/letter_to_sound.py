"""Guessing pronunciations from spelling, with a model learnt from a lexicon.

Each letter is paired with none, one or two phones, and an n-gram model of those pairs ranks the guesses.
"""

import unicodedata
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Bools, Floats, Ints, offsets_of, run_starts
from acrf.compiled import kernel
from acrf.lang.grammar import grammar_of
from acrf.lang.lexicon import NOISE_NAME, NON_SPEECH, Lexicon, Pronunciation
from acrf.lang.ngram import estimate
from acrf.writing.spelling import letters_of

_ORDER = 4
_BEAM = 20
_MOST_EXAMPLES = 30_000
_ROUNDS = 5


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
    """Learns on first use, which takes a few seconds."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon

    def pronounce(self, word: str) -> Pronunciation:
        """The best guess. A word that has no known letters, such as a numeral, gets the garbage phone."""
        return self.pronounce_all([word])[0]

    def pronounce_all(self, words: Sequence[str]) -> list[Pronunciation]:
        spelt = [letters_of(word) for word in words]
        if not any(spelt) or self._model is None:
            return [(NOISE_NAME,)] * len(words)
        automaton, alphabet, sounds = self._model
        plain = ([c if c in alphabet else unicodedata.normalize("NFD", c)[0] for c in letters] for letters in spelt)
        coded = [tuple(alphabet[letter] for letter in letters if letter in alphabet) for letters in plain]
        distinct = sorted(set(coded))  # so that each word can start from the search for the one before
        offsets = offsets_of([len(letters) for letters in distinct])
        pairs = _best_pairs(
            automaton, np.array([c for letters in distinct for c in letters], np.int64), offsets
        ).tolist()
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
        lexicon, size = self._lexicon, len(self._lexicon.phones)
        examples = [
            (letters, phones)
            for word in range(0, len(lexicon.words), len(lexicon.words) // _MOST_EXAMPLES + 1)
            for letters, phones in [(letters_of(lexicon.words[word]), lexicon.spell_out([word]))]
            if len(phones) <= 2 * len(letters) and min(phones) >= len(NON_SPEECH)
        ]
        if not examples:
            return []
        alphabet, letters = np.unique([c for word, _ in examples for c in word], return_inverse=True)
        phones = np.array([phone for _, sequence in examples for phone in sequence])
        letter_at, phone_at = (offsets_of([len(example[side]) for example in examples]) for side in (0, 1))
        # A sound is `first * size + second`, with 0 for no phone. Start from the words that pair off evenly.
        counts = np.full((len(alphabet), size * size), 1e-3)
        even = np.diff(letter_at) == np.diff(phone_at)
        pairs = letters[np.repeat(even, np.diff(letter_at))], phones[np.repeat(even, np.diff(phone_at))]
        np.add.at(counts, pairs, 1)
        counts[:, 0] += 0.1 * counts.sum(axis=1)
        for _ in range(_ROUNDS):
            sounds = _pair_off(letters, letter_at, phones, phone_at, np.log(counts / counts.sum()), size)
            counts[:] = 1e-3
            np.add.at(counts, (letters, sounds), 1)
        names = [
            " ".join([letter, *(lexicon.phones[phone] for phone in divmod(sound, size) if phone)])
            for letter, sound in zip(alphabet[letters].tolist(), sounds.tolist())
        ]
        return [names[start:stop] for start, stop in zip(letter_at, letter_at[1:])]


@kernel
def _pair_off(letters: Ints, letter_at: Ints, phones: Ints, phone_at: Ints, scores: Floats, size: int) -> Ints:
    """Each letter's sound on the best alignment of each word's letters to its phones."""
    sounds = np.empty(len(letters), np.int64)
    for word in range(len(letter_at) - 1):
        spelt, said = letters[letter_at[word] : letter_at[word + 1]], phones[phone_at[word] : phone_at[word + 1]]
        best = np.full((len(spelt) + 1, len(said) + 1), LOG_ZERO)
        choice = np.zeros((len(spelt) + 1, len(said) + 1), np.int64)
        best[0, 0] = 0.0
        for i in range(len(spelt)):
            for j in range(len(said) + 1):
                sound = 0
                for taken in range(min(2, len(said) - j) + 1):
                    sound = sound * size + said[j + taken - 1] if taken else 0
                    if best[i, j] + scores[spelt[i], sound] > best[i + 1, j + taken]:
                        best[i + 1, j + taken], choice[i + 1, j + taken] = best[i, j] + scores[spelt[i], sound], sound
        j = len(said)
        for i in range(len(spelt), 0, -1):
            sounds[letter_at[word] + i - 1] = sound = choice[i, j]
            j -= (sound > 0) + (sound >= size)
    return sounds


@kernel
def _best_pairs(model: _Automaton, letters: Ints, offsets: Ints) -> Ints:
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
        for last in range(_BEAM):
            place, sounded = links[len(spelt) + 1, last, 2], False
            for at in range(len(spelt), 0, -1):
                pairs[offsets[word] + at - 1], place = links[at, place, 1], links[at, place, 2]
                sounded |= model.sounded[pairs[offsets[word] + at - 1]]
            if sounded or last == _BEAM - 1 or scores[len(spelt) + 1, last + 1] == LOG_ZERO:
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
