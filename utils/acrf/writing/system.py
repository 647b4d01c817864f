"""A writing system: all that is needed to turn a language's text into words, and its words into units."""

import unicodedata
from dataclasses import dataclass, field
from functools import cached_property

import regex

from acrf.writing.characters import APOSTROPHES, LETTER, any_of, compiled, is_tag
from acrf.writing.units import split_units

_DOTLESS_LOWER, _DOTLESS_UPPER = str.maketrans("İI", "iı"), str.maketrans("i", "İ")
_DIGIT = compiled(r"\p{Nd}")


@dataclass(frozen=True)
class WritingSystem:
    """The fields are explained in `writing_file.py`, in the words that users read."""

    language: str = ""
    keep_case: bool = False
    dotless_i: bool = False
    letters: str = ""
    inner_letters: str = ""
    joiners: str = ""
    tone_digits: str = ""
    tone: bool = False
    unspaced: bool = False
    digraphs: list[str] = field(default_factory=list)
    profile: list[str] = field(default_factory=list)  # each a spelling, then its phones, with spaces between

    def lower(self, text: str) -> str:
        if self.keep_case:
            return text
        return text.translate(_DOTLESS_LOWER).lower() if self.dotless_i else text.lower()

    def upper(self, text: str) -> str:
        return text.translate(_DOTLESS_UPPER).upper() if self.dotless_i else text.upper()

    def straightened(self, text: str) -> str:
        """With ' for every sign that stands for it. The length stays the same."""
        return text if text.isascii() and "`" not in text else text.translate(self._apostrophes)

    def units(self, word: str) -> tuple[str, ...]:
        """Empty for tags, numerals and signs, which are not spoken as they are written."""
        if is_tag(word) or self._is_numeral(word):
            return ()
        word = self.lower(self.straightened(word))
        if "'" in self.letters + self.inner_letters:
            word = word.replace("ʼ", "'")
        spelt = "".join(self._sounded.findall(word))
        return tuple(split_units(f"^{spelt}$" if self._anchored else spelt, self.tone_digits, self._named))

    def _is_numeral(self, word: str) -> bool:
        digits = _DIGIT.findall(word)
        own = self.letters + self.inner_letters + self.tone_digits
        return bool(digits) and (any(digit not in own for digit in digits) or not any(map(str.isalpha, word)))

    @cached_property
    def _apostrophes(self) -> dict[int, str]:
        return {ord(sign): "'" for sign in APOSTROPHES if sign not in self.letters + self.inner_letters}

    @cached_property
    def _sounded(self) -> regex.Pattern[str]:
        return compiled(f"[{LETTER}{any_of(self.letters + self.inner_letters + self.tone_digits)}]")

    @cached_property
    def _anchored(self) -> bool:
        """In a profile, ^ and $ may stand for a word's edges."""
        return any(len(s := line.split()[0]) > 1 and (s[0] == "^" or s[-1] == "$") for line in self.profile)

    @cached_property
    def _named(self) -> dict[str, tuple[str, ...]]:
        rows = [["^"], ["$"]] * self._anchored
        rows += [[digraph, self.lower(digraph)] for digraph in self.digraphs] + [line.split() for line in self.profile]
        return {unicodedata.normalize("NFD", self.lower(self.straightened(row[0]))): tuple(row[1:]) for row in rows}
