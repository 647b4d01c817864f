"""Choosing a corpus's lexicon, and fitting transcripts and language models to it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from acrf.io.arpa import END, START, LanguageModel, Ngrams
from acrf.io.text import read_lines
from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import NOISE_NAME, NON_SPEECH, Entries, Lexicon, parse_lexicon
from acrf.lang.ngram import NEVER
from acrf.writing.spelling import Speller, letters_of

_ENGLISH_COVERAGE = 0.85  # of running words; other languages share far fewer with CMUdict


@cache
def cmu_entries(keep_stress: bool) -> Entries:
    """Carnegie Mellon University's dictionary, which ships beside this file with its BSD licence."""
    return parse_lexicon(read_lines(Path(__file__).parent / "cmudict" / "cmudict.dict.xz"), "CMUdict", keep_stress)


def is_english(texts: Iterable[str], keep_stress: bool) -> bool:
    known = cmu_entries(keep_stress)
    speller = Speller(known)
    words = [word for text in texts for word in speller.sentence(text) if letters_of(word)]
    return sum(word in known for word in words) > _ENGLISH_COVERAGE * len(words)


def letter_entries(texts: Iterable[str], vocabulary: Iterable[str], trained: Iterable[str]) -> Entries:
    """Each word spelt with its letters, as far as they occur in the `trained` texts."""
    vocabulary = [word for word in vocabulary if letters_of(word)]
    speller = Speller(vocabulary)
    alphabet = {letter for text in trained for word in speller.sentence(text) for letter in letters_of(word)}
    words = {*vocabulary, *(word for text in texts for word in speller.sentence(text))}
    spellings = {word: tuple(c for c in letters_of(word) if c in alphabet) for word in sorted(words)}
    return {word: {letters or (NOISE_NAME,): 1.0} for word, letters in spellings.items()}


def guess_missing(entries: Entries, sentences: Iterable[list[str]]) -> tuple[Entries, Counter[str]]:
    """Pronunciations for the words that `entries` lacks, and how often each occurs."""
    missing = Counter(word for sentence in sentences for word in sentence if word not in entries)
    guesses = LetterToSound(Lexicon.build(entries)).pronounce_all(sorted(missing)) if missing else []
    return {word: {guess: 1.0} for word, guess in zip(sorted(missing), guesses)}, missing


def laid_over(base: Entries, additions: Entries) -> Entries:
    """Both lexicons. A word in both has the additions' pronunciations, whatever its case, in the base's spelling."""
    theirs, ours = Speller(additions), Speller(base)
    merged = {word: additions[own] if (own := theirs.find(word)) else options for word, options in base.items()}
    return merged | {word: options for word, options in additions.items() if theirs.find(ours.find(word) or "") != word}


def respelt(model: LanguageModel, words: Iterable[str]) -> tuple[LanguageModel, list[str]]:
    """The model with its words in the lexicon's case, and those of them that the lexicon lacks."""
    speller, taken = Speller(words), set(model.vocabulary)
    vocabulary, unknown = [], []
    for word in model.vocabulary:
        match = None if word in (START, END) else speller.find(word)
        vocabulary.append(match if match and match not in taken else word)
        taken.add(vocabulary[-1])
        if match is None and letters_of(word):
            unknown.append(word)
    return replace(model, vocabulary=vocabulary), unknown


def with_words(model: LanguageModel, words: Iterable[str]) -> LanguageModel:
    """The model with any of `words` that it lacks as unigrams, each as likely as its rarest word."""
    known, unigrams = set(model.vocabulary), model.orders[0]
    new = [word for word in words if word not in known]
    rarest = unigrams.log_prob[unigrams.log_prob > NEVER / 2].min()
    extended = Ngrams(
        np.arange(len(known) + len(new), dtype=np.int32)[:, None],
        np.pad(unigrams.log_prob, (0, len(new)), constant_values=rarest),
        np.pad(unigrams.backoff, (0, len(new))),
    )
    return LanguageModel(model.vocabulary + new, [extended, *model.orders[1:]])


def phone_sentence(lexicon: Lexicon, words: Iterable[int]) -> list[str]:
    """A transcript spelt out as it is scored: first pronunciations, speech phones only."""
    return [lexicon.phones[phone] for phone in lexicon.spell_out(words) if phone >= len(NON_SPEECH)]
