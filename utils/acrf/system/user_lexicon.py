"""A lexicon that the user gives to a trained model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.lang.lexicon import Entries, lists_missing_words, read_lexicon
from acrf.lang.phone_map import PhoneMap, StandIns
from acrf.system.recogniser import Recogniser
from acrf.writing.inference import infer
from acrf.writing.reading import PHRASE, speller_for
from acrf.writing.system import WritingSystem

FULL_LEXICON = 1000  # words, from which G2P can be learnt without the model's own
_CROSS_LINGUAL_ALLOWANCE = 4.0  # nats a frame, chosen on VoxAngeles


@dataclass(frozen=True)
class UserLexicon:
    path: Path | None  # none if it was made by spelling words out
    written: Entries  # in its own phones
    phone_map: PhoneMap
    adds: bool  # to the model's vocabulary; or else it is the whole of it
    foreign: bool  # both its words and its phones are new to the model
    writing: WritingSystem | None = None  # by which its words were read, if it was made from a text

    @classmethod
    def read(cls, path: Path, recogniser: Recogniser, *, encoding: str, adds: bool, chosen: StandIns) -> "UserLexicon":
        """Read one. A short list of mostly new words adds to the model's, however it was given, unless it is foreign.

        `chosen` are the stand-ins that the user has named.
        """
        entries = read_lexicon(path, encoding, recogniser.keep_stress)
        lexicon = recogniser.lexicon
        phone_map = PhoneMap.find(entries, lexicon.phones, chosen, path, encoding)
        adds = adds or lists_missing_words(path, encoding)
        if recogniser.multilingual:  # it has no words of its own for these to be added to
            return cls(path, entries, phone_map, adds, foreign=not adds)
        speller = speller_for(recogniser.writing, lexicon.words)
        is_new = 2 * sum(speller.find(word) is not None for word in entries) < len(entries)
        foreign = is_new and not adds and bool(phone_map.changed) and phone_map.notation != "ARPAbet"
        is_short_list = is_new and len(entries) < min(FULL_LEXICON, len(lexicon.words) / 2)
        return cls(path, entries, phone_map, adds or (is_short_list and not foreign), foreign)

    @cached_property
    def lower_case(self) -> set[str]:
        """Its words."""
        return {word.lower() for word in self.written}

    @cached_property
    def entries(self) -> Entries:
        """Its words in the model's phones."""
        return self.phone_map.applied(self.written)


def for_language_of(recogniser: Recogniser, lexicons: Sequence[UserLexicon]) -> Recogniser:
    """The recogniser for a foreign lexicon: text is read as that spells it, and sounds may fit less well."""
    if not (foreign := next((lexicon for lexicon in lexicons if lexicon.foreign), None)):
        return recogniser
    writing = foreign.writing or infer([word.replace(PHRASE, " ") for word in foreign.written], foreign.written, {})
    systems = {name: replace(system, allowance=_CROSS_LINGUAL_ALLOWANCE) for name, system in recogniser.systems.items()}
    return replace(recogniser, systems=systems, writing=writing)
