"""Guessing pronunciations from spelling, with a model learnt from a lexicon.

Each letter is paired with none, one or two phones, and an n-gram model of those pairs ranks the guesses.
"""

import unicodedata
from functools import cached_property

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints, offsets_of
from acrf.compiled import kernel
from acrf.lang.lexicon import NOISE_NAME, NON_SPEECH, Lexicon, Pronunciation
from acrf.lang.ngram import NgramIndex, estimate
from acrf.writing.spelling import letters_of

_ORDER = 4
_BEAM = 20
_MOST_EXAMPLES = 30_000
_ROUNDS = 5


class LetterToSound:
    """Learns on first use, which takes a few seconds."""

    def __init__(self, lexicon: Lexicon) -> None:
        self._lexicon = lexicon

    def pronounce(self, word: str) -> Pronunciation:
        """The best guess. A word that has no known letters, such as a numeral, gets the garbage phone."""
        if not letters_of(word):
            return (NOISE_NAME,)
        index, choices, sounds = self._model
        paths, scores = np.zeros((1, 1), np.int64), np.zeros(1)
        letters = [c if c in choices else unicodedata.normalize("NFD", c)[0] for c in letters_of(word)]
        for options in [*(choices[letter] for letter in letters if letter in choices), [1]]:  # 1 is </s>
            paths = np.column_stack([np.repeat(paths, len(options), axis=0), np.tile(options, len(paths))])
            scores = np.repeat(scores, len(options)) + index.score(paths[:, -_ORDER:])
            best = np.argsort(-scores, kind="stable")[:_BEAM]
            paths, scores = paths[best], scores[best]
        guesses = (tuple(phone for pair in path for phone in sounds[pair]) for path in paths)
        return next(filter(None, guesses), (NOISE_NAME,))

    @cached_property
    def _model(self) -> tuple[NgramIndex, dict[str, list[int]], list[Pronunciation]]:
        """The n-gram model of pairs, the pairs that each letter occurs in, and each pair's phones."""
        model = estimate(self._paired_words(), _ORDER)
        choices: dict[str, list[int]] = {}
        sounds: list[Pronunciation] = [(), ()]
        for number, pair in enumerate(model.vocabulary[2:], 2):
            letter, *phones = pair.split(" ")
            choices.setdefault(letter, []).append(number)
            sounds.append(tuple(phones))
        return NgramIndex(model), choices, sounds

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
