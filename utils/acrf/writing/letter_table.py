"""A table from spelling to sounds, and how it spells a word out: longest match first, in context, with alternatives."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import regex

from acrf.writing.characters import HYPHENS, SOUNDLESS, compiled
from acrf.writing.contexts import ANYWHERE, CLASSES, EDGE, Choice, Context, classes_of
from acrf.writing.phone_sets import Notation
from acrf.writing.system import WritingSystem
from acrf.writing.units import RAISED_DIGITS, TONE_LETTERS

Sounds = tuple[str, ...]  # phones; none for a silent letter
MOST_WAYS = 16  # to say one word. The search grows with the product of two neighbours' ways

# What changes the sound before it, and can be written on its phone: accents, raised letters, length and tone.
_MARK = (
    rf"[[\u0300-\u036f\u1dc0-\u1dff\u02b0-\u02b8\u02d0\u02d1\u02de\u02e0-\u02e4:·꞉{TONE_LETTERS}{RAISED_DIGITS}0-9]]"
)
_IS_MARK = compiled(_MARK)
_IS_SOUNDLESS = compiled(rf"[{SOUNDLESS}ˈˌ]")
_LENGTH_MARKS = str.maketrans(":·꞉", "ːːː")


class Row(NamedTuple):
    spelling: str
    sounds: tuple[Sounds, ...]  # the alternatives, likeliest first
    context: Context = ANYWHERE


class Letter(NamedTuple):
    """A stretch of a word that one row accounts for."""

    row: Row
    start: int  # in the word's `folded` form
    stop: int
    marks: str = ""  # after it, which no row has

    def phones(self, sounds: Sounds) -> Sounds:
        """One of its alternatives, with the marks on the last phone."""
        if not (sounds and self.marks):
            return sounds
        return (*sounds[:-1], unicodedata.normalize("NFC", sounds[-1] + self.marks.translate(_LENGTH_MARKS)))


@dataclass(frozen=True)
class LetterTable:
    rows: Sequence[Row]
    notation: Notation = "IPA"
    writing: WritingSystem = field(default_factory=WritingSystem)

    def with_rows(self, rows: Iterable[Row]) -> "LetterTable":
        return replace(self, rows=[*self.rows, *rows])

    def with_marked_letters(self, words: Iterable[str]) -> "LetterTable":
        """The table with rows of their own for the words' letters that have marks, such as á and aː."""
        letters = (letter for word in words for letter in self.split(word)[0] if letter.marks)
        rows = []
        for spelling, marks in dict.fromkeys((letter.row.spelling, letter.marks) for letter in letters):
            for row in (row for row in self.rows if row.spelling == spelling):
                sounds = tuple(map(Letter(row, 0, 0, marks).phones, row.sounds))
                rows.append(Row(unicodedata.normalize("NFC", spelling + marks), sounds, row.context))
        return self.with_rows(rows)

    def is_mark(self, character: str) -> bool:
        """Whether it changes the sound before it. A digit does not, in a writing system that has it as a letter."""
        return bool(_IS_MARK.match(character)) and not (character.isdigit() and character in self.writing.letters)

    @cached_property
    def capitals(self) -> set[str]:
        """The capitals that are letters of their own: they have other sounds than the same spelling in small ones."""
        sounds = {(row.spelling, row.context): row.sounds for row in self.rows}
        apart = (s for (s, context), own in sounds.items() if sounds.get((s.lower(), context), own) != own)
        return {character for spelling in apart for character in _decomposed(spelling) if character.isupper()}

    def folded(self, text: str) -> str:
        """The form in which spellings are matched: decomposed, with one kind of apostrophe, and in small letters."""
        text = self.writing.straightened(text)
        if self.capitals:
            return "".join(c if c in self.capitals else c.lower() for c in _decomposed(text))
        text = _decomposed(self.writing.lower(text))
        return text if self._has_final_sigma else text.replace("ς", "σ")

    def split(self, word: str) -> tuple[list[Letter], list[str]]:
        """A word's letters, and the characters of it that no row accounts for."""
        text = self.folded(word)
        letters: list[Letter] = []
        unlisted = []
        at = 0
        while at < len(text):
            character = text[at]
            if letter := self._letter_at(text, at):
                letters.append(letter)
                at = letter.stop
                continue
            if not self._is_soundless(character):
                unlisted.append(character)
                if letters and self.is_mark(character):
                    letters[-1] = letters[-1]._replace(marks=letters[-1].marks + character)
            at += 1
        return letters, unlisted

    def holds(self, context: Context, word: str, letter: Letter) -> bool:
        """Whether a letter of the word stands in that context."""
        return self._holds(context, self.folded(word), letter.start, letter.stop)

    def _letter_at(self, text: str, at: int) -> Letter | None:
        for spelling, row in self._by_initial.get(text[at], ()):
            stop = at + len(spelling)
            if text.startswith(spelling, at) and self._holds(row.context, text, at, stop):
                return Letter(row, at, stop)
        return None

    def _holds(self, context: Context, text: str, start: int, stop: int) -> bool:
        if context == ANYWHERE:
            return True
        if context not in self._patterns:
            left, right = ("".join(map(self._pattern_of, side)) for side in context)
            self._patterns[context] = compiled(f"(?<={left})"), compiled(f"{_MARK}*{right}")
        before, after = self._patterns[context]
        return bool(before.match(text, start) and after.match(text, stop))

    def _pattern_of(self, choice: Choice) -> str:
        spellings = [name for name in choice if name not in (EDGE, *CLASSES)]
        for row in self.rows:
            if row.context == ANYWHERE and row.sounds[0] and classes_of(row.sounds[0][0], self.notation) & {*choice}:
                spellings.append(row.spelling)
        options = [f"{regex.escape(self.folded(spelling))}{_MARK}*" for spelling in spellings]
        if EDGE in choice:
            options += ["^", "$"]
        return f"(?:{'|'.join(options)})" if options else "(?!)"

    def _is_soundless(self, character: str) -> bool:
        return character in f"{self.writing.joiners}{HYPHENS}~" or bool(_IS_SOUNDLESS.match(character))

    @cached_property
    def _has_final_sigma(self) -> bool:
        return any("ς" in row.spelling for row in self.rows)

    @cached_property
    def _patterns(self) -> dict[Context, tuple[regex.Pattern[str], regex.Pattern[str]]]:
        return {}

    @cached_property
    def _by_initial(self) -> dict[str, list[tuple[str, Row]]]:
        """Longest first; then those with a context; then in the table's order."""
        spelt = [(self.folded(row.spelling), row) for row in self.rows]
        found = defaultdict(list)
        for spelling, row in sorted(spelt, key=lambda pair: (-len(pair[0]), pair[1].context == ANYWHERE)):
            found[spelling[0]].append((spelling, row))
        return found


def ways_to_say(letters: Sequence[Letter]) -> list[tuple[Sounds, ...]]:
    """Each way gives every letter one of its alternatives. Those that keep closest to the first ones come first."""
    ways: list[tuple[int, tuple[Sounds, ...]]] = [(0, ())]
    for letter in letters:
        alternatives = list(enumerate(letter.row.sounds))
        longer = [(cost + rank, (*way, sounds)) for cost, way in ways for rank, sounds in alternatives]
        ways = sorted(longer, key=lambda pair: pair[0])[:MOST_WAYS]
    return [way for _, way in ways if any(way)]


def _decomposed(text: str) -> str:
    return unicodedata.normalize("NFD", text)
