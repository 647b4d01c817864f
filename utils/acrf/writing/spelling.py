"""From words as people type them to words as a lexicon lists them, for the models that have no writing system.

Those of release 0.1 were trained with this reading, so it must not change. `reading.py` has the present one.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import NamedTuple

from acrf import limits

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc\u00b4`", "'"))
_MARKUP = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+.+\+\+")  # <unk>, [laughter], ++NOISE++


class Written(NamedTuple):
    """What gets an interval in the word tier."""

    text: str  # as the user wrote it
    words: list[str]  # as the lexicon does


class Speller:
    """Matches tokens to a vocabulary, whatever their case and punctuation."""

    def __init__(self, vocabulary: Iterable[str]) -> None:
        self._exact = dict.fromkeys(vocabulary)
        self._folded: dict[str, str] = {}
        for word in self._exact:
            self._folded.setdefault(_fold(word), word)
        self._upper = sum(word.isupper() for word in self._exact) > len(self._exact) / 2

    def find(self, token: str) -> str | None:
        return token if token in self._exact else self._folded.get(_fold(token))

    def words(self, token: str) -> list[str]:
        """A token's words: none for punctuation, several for `well-known`. Unknown ones take the usual case."""
        token = unicodedata.normalize("NFC", token.replace("\u200b", ""))[: limits.WORD_CHARACTERS]
        if word := self.find(token):
            return [word]
        if is_markup(token):
            return [token]
        token = token.translate(_APOSTROPHES)
        spaced = "".join(c if c == "'" or unicodedata.category(c)[0] in "LMN" else " " for c in token)
        trimmed = token[len(spaced) - len(spaced.lstrip()) : len(spaced.rstrip())]
        if word := self.find(trimmed):
            return [word]
        parts = [part for part in spaced.split() if part.strip("'")]
        return [self.find(part) or self.find(part.strip("'")) or self._new(part.strip("'")) for part in parts]

    def sentence(self, text: str) -> list[str]:
        return [word for token in text.split() for word in self.words(token)]

    def tokens(self, text: str) -> list[Written]:
        return [Written(token, words) for token in text.split() if (words := self.words(token))]

    def units(self, word: str) -> tuple[str, ...]:
        return letters_of(word)

    def readings(self, word: str) -> list[list[str]]:
        """The words that a numeral or a sign may be said as."""
        return []

    def nearest(self, unit: str, inventory: Collection[str]) -> str | None:
        """What stands for a unit in a model that has only those."""
        return unit if unit in inventory else None

    def is_cut_off(self, word: str) -> bool:
        return False

    def _new(self, word: str) -> str:
        return word.upper() if self._upper else word.lower()


def is_markup(token: str) -> bool:
    return bool(_MARKUP.fullmatch(token))


def letters_of(word: str) -> tuple[str, ...]:
    """A word's letters as units of sound. Empty for numerals and markup, which are not spoken as written."""
    if is_markup(word) or any(character.isdigit() for character in word):
        return ()
    return tuple(character for character in word.lower() if unicodedata.category(character)[0] in "LM")


def _fold(word: str) -> str:
    return word.translate(_APOSTROPHES).casefold()
