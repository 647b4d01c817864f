"""Pairing each letter of a lexicon's words with the phones that it stands for, by Viterbi training.

A *sound* is a run of phones, coded as a number whose digits are the phones. A *key* is a letter with a sound.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints, offsets_of
from acrf.compiled import kernel
from acrf.writing.characters import compiled

Example = tuple[Sequence[str], Sequence[int]]  # a word's letters, and its phones, of which none is 0
_ROUNDS, _UNSEEN = 5, 1e-3
_LETTER_PHONES, _SYLLABLE_PHONES = 2, 5  # the most that one stands for
_SYLLABLE = compiled(r"[\p{Ideographic}\p{Yi}]")


def pair_letters(examples: Sequence[Example], size: int) -> Iterator[list[tuple[str, tuple[int, ...]]]]:
    """Each word as letters with their phones, which are below `size`. A word with too many phones is left out."""
    reach = {c: _SYLLABLE_PHONES if _SYLLABLE.match(c) else _LETTER_PHONES for c in {c for w, _ in examples for c in w}}
    examples = [(word, phones) for word, phones in examples if len(phones) <= sum(reach[c] for c in word)]
    if not examples:
        return
    alphabet, letters = np.unique([c for word, _ in examples for c in word], return_inverse=True)
    reaches, span = np.array([reach[letter] for letter in alphabet]), size**_SYLLABLE_PHONES
    phones = np.array([phone for _, sequence in examples for phone in sequence], np.int64)
    letter_at, phone_at = (offsets_of([len(example[side]) for example in examples]) for side in (0, 1))
    words = letters, letter_at, phones, phone_at
    # Start from the words that pair off evenly, and from a chance that any letter is silent.
    even = _shared_evenly(words, reaches, size)
    keys, counts = np.unique((letters * span + even)[even > 0], return_counts=True)
    silent = 0.1 * (np.bincount(keys // span, counts, len(alphabet)) + _UNSEEN * size**2)
    keys, counts = np.append(keys, np.arange(len(alphabet)) * span), np.append(counts, silent)
    for _ in range(_ROUNDS):
        order = np.argsort(keys)
        first = np.searchsorted(keys[order], np.arange(len(alphabet) + 1) * span)
        sounds = _pair_off(words, reaches, first, keys[order] % span, np.log1p(counts[order] / _UNSEEN), size)
        keys, counts = np.unique(letters * span + sounds, return_counts=True)
    spelt = {sound: _phones_of(sound, size) for sound in set(sounds.tolist())}
    pairs = [(letter, spelt[sound]) for letter, sound in zip(alphabet[letters].tolist(), sounds.tolist())]
    yield from (pairs[start:stop] for start, stop in zip(letter_at, letter_at[1:]))


def _phones_of(sound: int, size: int) -> tuple[int, ...]:
    return (*_phones_of(sound // size, size), sound % size) if sound else ()


@kernel
def _shared_evenly(words: tuple[Ints, Ints, Ints, Ints], reaches: Ints, size: int) -> Ints:
    """Each letter's sound if it has one phone, or if each syllable has as many as the others. Otherwise 0."""
    letters, letter_at, phones, phone_at = words
    sounds = np.zeros(len(letters), np.int64)
    for word in range(len(letter_at) - 1):
        each, rest = divmod(phone_at[word + 1] - phone_at[word], letter_at[word + 1] - letter_at[word])
        if not rest and (each == 1 or (each <= _SYLLABLE_PHONES == reaches[letters[letter_at[word]]])):
            for at in range(phone_at[word + 1] - phone_at[word]):
                letter = letter_at[word] + at // each
                sounds[letter] = sounds[letter] * size + phones[phone_at[word] + at]
    return sounds


@kernel
def _pair_off(
    words: tuple[Ints, Ints, Ints, Ints], reaches: Ints, first: Ints, known: Ints, scores: Floats, size: int
) -> Ints:
    """Each letter's sound on each word's best path. A letter's `known` sounds start at `first`; others score 0."""
    letters, letter_at, phones, phone_at = words
    sounds = np.empty(len(letters), np.int64)
    for word in range(len(letter_at) - 1):
        spelt, said = letters[letter_at[word] : letter_at[word + 1]], phones[phone_at[word] : phone_at[word + 1]]
        best = np.full((len(spelt) + 1, len(said) + 1), LOG_ZERO)
        choice = np.zeros((len(spelt) + 1, len(said) + 1, 2), np.int64)
        best[0, 0] = 0.0
        for i in range(len(spelt)):
            for j in range(len(said) + 1):
                sound = 0
                for taken in range(min(reaches[spelt[i]], len(said) - j) + 1 if best[i, j] > LOG_ZERO / 2 else 0):
                    sound = sound * size + said[j + taken - 1] if taken else 0
                    at, end = first[spelt[i]], first[spelt[i] + 1]
                    while at < end:
                        middle = (at + end) // 2
                        at, end = (middle + 1, end) if known[middle] < sound else (at, middle)
                    score = best[i, j] + (scores[at] if at < first[spelt[i] + 1] and known[at] == sound else 0.0)
                    if score > best[i + 1, j + taken]:
                        best[i + 1, j + taken] = score
                        choice[i + 1, j + taken, 0], choice[i + 1, j + taken, 1] = sound, taken
        j = len(said)
        for i in range(len(spelt), 0, -1):
            sounds[letter_at[word] + i - 1] = choice[i, j, 0]
            j -= choice[i, j, 1]
    return sounds
