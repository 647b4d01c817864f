"""A lexicon made for the words of some texts, from a table of letters or from the rules of a named language."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.lang.g2p import GARBAGE
from acrf.lang.lexicon import NON_SPEECH, Entries, Pronunciation
from acrf.lang.phone_map import PhoneMap, StandIns
from acrf.system.user_lexicon import UserLexicon
from acrf.writing.contexts import CLASSES, EDGE
from acrf.writing.inference import infer
from acrf.writing.languages import Pronouncer
from acrf.writing.letter_table import Letter, LetterTable, Row, ways_to_say
from acrf.writing.letters_file import read_letters
from acrf.writing.phone_sets import Inventory, notation_of
from acrf.writing.reading import Reader
from acrf.writing.system import WritingSystem
from acrf.writing.usual_sounds import usual_sounds, usual_table


@dataclass(frozen=True)
class ModelSounds:
    """A model's phones, and those of them that are already settled as stand-ins."""

    phones: list[str]
    settled: StandIns

    @cached_property
    def inventory(self) -> Inventory:
        return Inventory(self.phones[len(NON_SPEECH) :])

    def stand_in(self, phone: str) -> Pronunciation:
        """For a phone that is settled, or else is IPA."""
        if phone in NON_SPEECH:
            return (phone,)
        if phone not in self._found:
            self._found[phone] = self.settled.get(phone) or self.inventory.nearest(phone, "IPA")
        if not self._found[phone]:
            raise AcrfError(f"the model has no phone like {phone}. Name one to stand in for it with --phone-map.")
        return self._found[phone]

    def stand_ins(self, phones: Iterable[str]) -> Pronunciation:
        return tuple(found for phone in phones for found in self.stand_in(phone))

    @cached_property
    def _found(self) -> StandIns:
        return {}


@dataclass(frozen=True)
class UserLetters:
    """A table of letters that the user gives to a trained model."""

    path: Path
    table: LetterTable
    phone_map: PhoneMap

    @classmethod
    def read(cls, path: Path, phones: list[str], *, encoding: str, chosen: StandIns) -> "UserLetters":
        numbers = read_letters(path, encoding)
        _check_contexts(numbers, path)
        entries: Entries = {}
        lines: dict[str, int] = {}
        for row, number in numbers.items():
            entries.setdefault(row.spelling, {}).update(dict.fromkeys(row.sounds, 1.0))
            lines |= {phone: number for sounds in row.sounds for phone in sounds if phone not in lines}
        phone_map = PhoneMap.find(entries, phones, chosen, path, encoding, lines=lines)
        return cls(path, LetterTable(list(numbers), phone_map.notation), phone_map)

    def spell_out(self, words: Sequence[str], writing: WritingSystem, sounds: ModelSounds) -> UserLexicon:
        """The lexicon of those words. A letter that the table lacks gets its usual sound, with a warning."""
        table, notes = _completed(replace(self.table, writing=writing), words)
        if notes:
            _warn(f"{self.path}: lacks these, which were read as shown: {name_some(notes, 30)}. Give each a line.")
        return from_table(table, words, sounds)


def writing_of(texts: Sequence[str], table: LetterTable | None, language: str) -> WritingSystem:
    """How to read texts that have no lexicon. Whatever a table lists is a letter."""
    given: dict[str, object] = {"language": language}
    if table:
        given |= {"profile": [row.spelling for row in table.rows], "keep_case": bool(table.capitals)}
    return replace(infer(texts, (), given), profile=[])


def words_of(texts: Sequence[str], writing: WritingSystem, lexicons: Sequence[UserLexicon]) -> list[str]:
    """The words to spell out, commonest first: those that the lexicons lack, and those that numerals are read as."""
    listed = {word for lexicon in lexicons for word in lexicon.written}
    reader = Reader(writing, listed)
    counts = Counter(word for text in texts for word in reader.sentence(text))
    counts.update([part for word in counts for way in reader.readings(word) for part in way])
    return [word for word, _ in counts.most_common() if word not in listed and reader.units(word)]


def _check_contexts(numbers: Mapping[Row, int], path: Path) -> None:
    """A context that names what is no letter, such as a misspelt class, would silently never hold."""
    table = LetterTable([Row(row.spelling, row.sounds) for row in numbers])
    for row, number in numbers.items():
        for name in (name for side in row.context for choice in side for name in choice):
            if name not in (EDGE, *CLASSES) and not _is_spelling(name, table):
                raise AcrfError(
                    f"{path}:{number}: the context has '{name}', which is not in the table. Give it a line, or name "
                    f"a class in brackets: {', '.join(CLASSES)}."
                )


def _is_spelling(name: str, table: LetterTable) -> bool:
    longest = max(len(row.spelling) for row in table.rows)
    return all(map(table.is_mark, table.split(name)[1])) and len(name) <= max(longest, 3)


def _completed(table: LetterTable, words: Iterable[str]) -> tuple[LetterTable, list[str]]:
    """The table with the usual sound of each letter that it lacks; and what was done with each, in words."""
    unlisted = Counter(character for word in words for character in table.split(word)[1])
    rows = []
    notes = []
    for character, _ in unlisted.most_common():
        if table.is_mark(character):
            notes.append(f"◌{character} (a mark on the sound before)")
        else:
            rows.append(Row(character, usual_sounds(character)[:1]))
            notes.append(f"{character} ({' '.join(rows[-1].sounds[0]) or 'silent'})")
    return table.with_rows(rows), notes


def from_table(table: LetterTable, words: Iterable[str], sounds: ModelSounds) -> UserLexicon:
    """The words as the table spells them out. One that is all silent letters is garbage."""
    entries: Entries = {}
    marked: StandIns = {}
    for word in words:
        letters = table.split(word)[0]
        ways = [_phones_of(letters, way) for way in ways_to_say(letters)]
        entries[word] = dict.fromkeys(ways or [GARBAGE], 1.0)
        for letter in filter(lambda letter: letter.marks, letters):
            marked |= {letter.phones(way)[-1]: sounds.stand_in(way[-1]) for way in letter.row.sounds if way}
    lexicon = _as_lexicon(entries, replace(sounds, settled=marked | sounds.settled), table.writing)
    return replace(lexicon, phone_map=replace(lexicon.phone_map, notation=table.notation))


def _phones_of(letters: Sequence[Letter], way: Sequence[Pronunciation]) -> Pronunciation:
    return tuple(phone for letter, sounds in zip(letters, way) for phone in letter.phones(sounds))


def from_language(
    pronounce: Pronouncer, words: Sequence[str], writing: WritingSystem, sounds: ModelSounds
) -> UserLexicon:
    """The words as a language's rules say them. One that those cannot say has its letters' usual sounds."""
    entries: Entries = {word: {phones: 1.0} for word, phones in zip(words, pronounce(words)) if phones}
    if failed := [word for word in words if word not in entries]:
        _warn(
            f"the rules of '{writing.language}' cannot say {len(failed)} of {len(words)} words, so their letters have "
            f"their usual sounds: {name_some(failed)}. Check the language, or give them with --extra-lexicon."
        )
        entries |= from_table(usual_table(failed, LetterTable([], writing=writing)), failed, sounds).written
    return _as_lexicon(entries, sounds, writing)


def _as_lexicon(entries: Entries, sounds: ModelSounds, writing: WritingSystem) -> UserLexicon:
    """Entries in IPA as the whole vocabulary of a language that is not the model's."""
    used = Counter(phone for ways in entries.values() for way in ways for phone in way)
    stand_ins = {phone: sounds.stand_in(phone) for phone, _ in used.most_common()}
    phone_map = PhoneMap(stand_ins, "IPA", notation_of(sounds.phones[len(NON_SPEECH) :]))
    return UserLexicon(None, entries, phone_map, adds=False, foreign=True, writing=writing)


def _warn(message: str) -> None:
    warnings.warn(message, AcrfWarning, stacklevel=4)
