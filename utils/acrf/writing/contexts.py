"""The context of a rule, as phonologists write it: `[vowel] _ [e i] #`. Letter tables and rules share it."""

import re
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

from acrf.writing.articulation import letters_in, manners_of, sound_of
from acrf.writing.phone_sets import Notation, in_ipa

Choice = tuple[str, ...]  # any one of these symbols or classes
EDGE = "#"  # of a word
CLASSES = (
    "vowel", "consonant", "sonorant", "obstruent", "stop", "fricative", "nasal", "approximant", "voiced", "voiceless",
)  # fmt: skip
NOTHING = ("NULL", "∅", "Ø", "0", "-")  # the ways to write that there is no sound

_SHORT_NAMES = {"V": "vowel", "C": "consonant"}
# A brace alone is a vowel of X-SAMPA.
_CHOICE = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*,[^{}]*)\}|(#|[^\s\[\]#]+|\S)")
# X-SAMPA's underscore has a symbol on each side. One that is typed so, as in V_V, is taken if there is no other.
_PLACE_MARKS = (re.compile(r"(?<![^\s#\]}])_+|_+(?![^\s#\[{])"), re.compile(r"_+"))


class Context(NamedTuple):
    left: tuple[Choice, ...] = ()
    right: tuple[Choice, ...] = ()

    def __str__(self) -> str:
        return " ".join([*map(_choice_text, self.left), "_", *map(_choice_text, self.right)])


ANYWHERE = Context()


def _choice_text(choice: Choice) -> str:
    is_plain = len(choice) == 1 and choice[0] not in (*CLASSES, *_SHORT_NAMES)
    return choice[0] if is_plain else f"[{' '.join(choice)}]"


def parse_context(text: str, symbols: Collection[str] = ()) -> Context:
    """Raises ValueError, with the remedy. `symbols` are those in use, which V and C may be among."""
    sides = next((parts for mark in _PLACE_MARKS if len(parts := mark.split(text)) > 1), [])
    if len(sides) != 2:
        raise ValueError(f"the context '{text}' needs one _ for the place of the sound, as in: [vowel] _ #")
    left, right = (parse_choices(side, symbols) for side in sides)
    if (EDGE,) in left[1:] or (EDGE,) in right[:-1]:
        raise ValueError(f"the context '{text}' looks into another word, which it cannot. Let it end at the #.")
    return Context(left, right)


def parse_choices(text: str, symbols: Collection[str] = ()) -> tuple[Choice, ...]:
    """Symbols in a row, or sets of them in brackets. Raises ValueError."""
    choices = []
    for bracketed, braced, alone in _CHOICE.findall(text):
        if alone in _SHORT_NAMES and alone in symbols:
            raise ValueError(f"{alone} may be a sound or a class here. Write [{alone}] or [{_SHORT_NAMES[alone]}].")
        members = (bracketed or braced).replace(",", " ").split() or [_SHORT_NAMES.get(alone, alone)]
        if members[0] in ("", "[", "]"):
            raise ValueError(f"'{text.strip()}' has a bracket that is empty or alone. Write a set as [e i].")
        choices.append(tuple(name if name in symbols else _SHORT_NAMES.get(name, name) for name in members))
    return tuple(choices)


@cache
def classes_of(phone: str, notation: Notation) -> frozenset[str]:
    """Which of `CLASSES` a phone is in, by its first sound."""
    ways = in_ipa(phone, notation) or in_ipa(phone, "IPA")
    if not ways or not (sound := sound_of(letters_in(ways[0])[0])):
        return frozenset()
    classes = set(manners_of(sound))
    if "vowel" not in classes:
        classes.add("consonant")
    if "sonorant" in classes:
        classes.add("voiced")
    return frozenset(classes)
