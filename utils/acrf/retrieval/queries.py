"""What to search for: words, or a pattern of phones between slashes, as in `/[nasal] [vowel] [nasal]/`."""

import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import lru_cache

import regex

from acrf.errors import AcrfError
from acrf.writing.characters import is_tag
from acrf.writing.contexts import CLASSES, EDGE, Choice, classes_of, parse_choices
from acrf.writing.phone_sets import notation_of
from acrf.writing.units import base_of

ANY = "."  # phone
_AROUND = regex.compile(r"(?V1)^[\p{P}--[*]]+|[\p{P}--[*]]+$")


@lru_cache(maxsize=2**16)
def bare(word: str) -> str:
    """A word as it is compared: without case, or the punctuation around it. Accents and tone marks count."""
    word = unicodedata.normalize("NFC", word).casefold().replace("’", "'")
    return word if is_tag(word) else _AROUND.sub("", word) or word


@dataclass(frozen=True)
class Words:
    """Words in a row. A star stands for any letters."""

    text: str

    @property
    def words(self) -> list[str]:
        return [bare(word) for word in self.text.split()]

    @property
    def has_stars(self) -> bool:
        return "*" in self.text

    @staticmethod
    def matches(wanted: str, word: str) -> bool:
        if "*" in wanted:
            return fnmatchcase(bare(word), regex.sub(r"[\[?]", r"[\g<0>]", wanted))
        return bare(word) == wanted


@dataclass(frozen=True)
class Pattern:
    """Phones in a row. It may cross from word to word, and `#` insists on a word's edge."""

    text: str
    places: tuple[Choice, ...]
    edges: frozenset[int]  # the numbers of the places that have a word's edge before them

    def allowed(self, phones: Collection[str]) -> list[set[str]]:
        """Which of those phones may stand in each place. One without stress, tone or length stands for all."""
        notation = notation_of(phones)

        def named(name: str) -> set[str]:
            if name in CLASSES:
                return {phone for phone in phones if name in classes_of(phone, notation)}
            wanted = name.upper() if notation == "ARPAbet" else name
            return {phone for phone in phones if name == ANY or wanted in (phone, base_of(phone), phone.rstrip("012"))}

        return [set().union(*map(named, choice)) for choice in self.places]

    def check(self, phones: Collection[str]) -> None:
        """A slip of the pen would otherwise look like a search that found nothing."""
        if not phones:
            raise AcrfError("these results have no phones. Align the recordings, or transcribe them with --index.")
        for name in (name for choice in self.places for name in choice if name not in CLASSES):
            if not Pattern("", ((name,),), frozenset()).allowed(phones)[0]:
                raise AcrfError(
                    f"{self.text}: there is no phone {name}. Put spaces between phones, and choose from: "
                    f"{' '.join(sorted(phones))}. The classes, in brackets, are: {', '.join(CLASSES)}."
                )


Query = Words | Pattern


def parse_query(text: str) -> Query:
    text = unicodedata.normalize("NFC", text.strip())
    if not text.strip("/ "):
        raise AcrfError("the query is empty. Give words, or phones between slashes, as in '/[nasal] [vowel] #/'.")
    if not text.startswith("/"):
        return Words(text)
    try:
        # V is a phone of ARPAbet, so the classes have only their long names here.
        choices = parse_choices(regex.sub(r"(?<![^\s/#])([VC])(?![^\s/#])", r"[\1]", text).strip("/"), ("V", "C"))
    except ValueError as problem:
        raise AcrfError(f"{text}: {problem}") from None
    places = tuple(choice for choice in choices if choice != (EDGE,))
    if not places or any(EDGE in choice for choice in places):
        raise AcrfError(f"{text}: a word's edge, #, must stand by itself beside a phone, as in '/# S [stop]/'.")
    edges = (sum(other != (EDGE,) for other in choices[:at]) for at, choice in enumerate(choices) if choice == (EDGE,))
    return Pattern(text, places, frozenset(edges))
