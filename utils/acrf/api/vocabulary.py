"""A model's words: pronouncing new ones, and swapping in the user's lexicon or language model."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from acrf.corpora.language import respelt, with_words
from acrf.errors import AcrfError, name_some
from acrf.io.arpa import read_arpa
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import NOISE_NAME, Entries, Lexicon, Pronunciation, read_lexicon
from acrf.system.recogniser import Recogniser
from acrf.writing.spelling import Speller, letters_of


class Vocabulary:
    def __init__(self, lexicon: Lexicon, letters: bool) -> None:
        self.lexicon, self._letters = lexicon, letters
        self._guesser = LetterToSound(lexicon)

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.lexicon.words)

    def entries(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations, guessed where the lexicon has none."""
        words = list(dict.fromkeys(words))
        known = self.lexicon.entries(word for word in words if word in self.lexicon.index)
        return {word: known.get(word) or {self._guess(word): 1.0} for word in words}

    def _guess(self, word: str) -> Pronunciation:
        if self._letters:
            return tuple(letter for letter in letters_of(word) if letter in self.lexicon.phones) or (NOISE_NAME,)
        return self._guesser.pronounce(word)


def with_language(recogniser: Recogniser, lexicon_path: Path | None, lm_path: Path | None, encoding: str) -> Recogniser:
    """A new lexicon is the whole vocabulary. With only a new language model, its new words are guessed."""
    lexicon, lm = recogniser.lexicon, read_arpa(lm_path, encoding) if lm_path else recogniser.word_lm
    if lexicon_path:
        entries = read_lexicon(lexicon_path, encoding, recogniser.keep_stress)
        for word, options in entries.items():
            if unknown := {phone for phones in options for phone in phones} - set(lexicon.phones):
                raise AcrfError(
                    f"{lexicon_path}: '{word}' uses {name_some(sorted(unknown))}, which the model lacks. "
                    f"Its phones are: {' '.join(lexicon.phones)}"
                )
        lm = respelt(lm, entries)[0]
        lm = lm if lm_path else with_words(lm, filter(letters_of, entries))
    else:
        lm, unknown_words = respelt(lm, lexicon.words)
        entries = Vocabulary(lexicon, recogniser.letters).entries([*lexicon.words, *unknown_words])
    lexicon, decodings = Lexicon.build(entries, lexicon.phones), dict(recogniser.decodings)
    if words := decodings.get("word"):
        decodings["word"] = replace(
            words, graph=compile_graph(lexicon, lm, recogniser.systems[words.system].word_pause)
        )
    return replace(recogniser, lexicon=lexicon, word_lm=lm, decodings=decodings)
