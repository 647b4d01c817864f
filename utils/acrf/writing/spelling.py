"""From words as people type them to words as a lexicon lists them."""

import re
import unicodedata
from collections.abc import Iterable

from acrf import limits

_APOSTROPHES = str.maketrans(dict.fromkeys("\u2018\u2019\u02bc\u00b4`", "'"))
_MARKUP = re.compile(r"<[^<>]+>|\[[^\[\]]+\]|\{[^{}]+\}|\+\+.+\+\+")  # <unk>, [laughter], ++NOISE++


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
        token = unicodedata.normalize("NFC", token)[: limits.WORD_CHARACTERS]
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
