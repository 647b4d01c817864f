"""The words that a model can align: the user's, then its own, and out-of-vocabulary (OOV) words by G2P."""

from collections.abc import Iterable, Sequence
from copy import copy
from itertools import islice, product
from pathlib import Path

from acrf.io.paths import is_same_file
from acrf.lang.g2p import G2P, GARBAGE
from acrf.lang.lexicon import NON_SPEECH, Entries, Lexicon, Pronunciation
from acrf.lang.merging import laid_over
from acrf.lang.phone_map import StandIns
from acrf.lang.rules import Derivation
from acrf.lang.stress import Stresses, carried_over
from acrf.system.user_lexicon import FULL_LEXICON, UserLexicon
from acrf.system.variants import Variants
from acrf.writing.phone_sets import Notation, notation_of
from acrf.writing.printed import Printed, usual_words
from acrf.writing.reading import speller_for
from acrf.writing.system import WritingSystem

_MOST_WAYS = 4  # of saying one reading of a printed form
_OTHER_READING = 0.01  # the probability of garbage in place of a numeral's readings
_LEAST_FOREIGN_EXAMPLES = 30  # words from which G2P is learnt, where the model's own are of another language


class Chosen(str):
    """A word that is held to one of its pronunciations. As a string it differs from the word's other uses."""

    word: str
    way: Pronunciation  # in the model's phones

    def __new__(cls, word: str, way: Pronunciation) -> "Chosen":
        chosen = super().__new__(cls, f"{word} /{' '.join(way)}/")
        chosen.word = word
        chosen.way = way
        return chosen


def unchosen(word: str) -> str:
    return word.word if isinstance(word, Chosen) else word


class Vocabulary:
    """A model's lexicon with the user's laid over it. `letters` says whether the model's units are letters."""

    def __init__(
        self, lexicon: Lexicon, letters: bool, users: Sequence[UserLexicon] = (), writing: WritingSystem | None = None
    ) -> None:
        self.users = users
        self.foreign = any(user.foreign for user in users)
        entries = {} if self.foreign or not users else lexicon.entries()
        for user in users:
            entries = laid_over(entries, user.entries, writing)
        self.lexicon = Lexicon.build(entries, lexicon.phones) if users else lexicon
        self.speller = speller_for(writing, self.lexicon.words)
        self._spellers = [speller_for(writing, user.written) for user in users]
        self._main = main = next((user for user in users if not user.adds), None)
        self._oovs: Entries = {}  # as pronounced so far, in the main lexicon's phones
        self._printed: dict[str, set[Printed]] = {}  # the other readings that each word has had so far
        self._parts: dict[tuple[str, Pronunciation], list[tuple[str, Pronunciation]]] = {}  # that make each of those
        self._variants: Variants | None = None
        self._varies_users_words = False
        self._derived: dict[str, dict[Pronunciation, Derivation]] = {}  # by word, and by the model's phones

        enough = _LEAST_FOREIGN_EXAMPLES if self.foreign else FULL_LEXICON
        # A lexicon that was spelt out already has every word but the numerals, and the words that those are read as.
        teacher = main if main and (len(main.written) >= enough or main.path is None) else None
        self._g2p_map = teacher.phone_map if teacher and teacher.phone_map.changed else None
        if teacher and (self._g2p_map or not letters):
            examples = Lexicon.build(teacher.written)
            self._g2p = G2P(examples if self._g2p_map else self.lexicon, self.speller, False, examples)
        else:
            self._g2p = G2P(lexicon if self.foreign else self.lexicon, self.speller, letters)

    def with_variants(self, variants: Variants, *, of_users_words: bool) -> "Vocabulary":
        """The vocabulary in which words may also be said as those rules have it: all, or only the model's own."""
        varied = copy(self)
        varied._variants = variants
        varied._varies_users_words = of_users_words
        varied._derived = {}
        return varied

    def entries(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations in the model's phones, by G2P where the lexicon has none, and their variants."""
        words = list(words)
        entries = self._varied(self._listed(map(unchosen, words)))
        return entries | {word: {word.way: 1.0} for word in words if isinstance(word, Chosen)}

    def _varied(self, entries: Entries) -> Entries:
        if self._variants is None:
            return entries
        for word, ways in entries.items():
            if self._varies_users_words or not any(each.find(usual_words(word)[0]) for each in self._spellers):
                if word not in self._derived:
                    self._derived[word] = self._variants.of(self._as_written(word, ways))
                entries[word] = ways | {said: way.probability for said, way in self._derived[word].items()}
        return entries

    def _listed(self, words: Iterable[str]) -> Entries:
        words = list(dict.fromkeys(words))
        printed = [word for word in words if isinstance(word, Printed)]
        parts = (part for word in printed for reading in word.readings for part in reading)
        entries = self._plain([*(part for word in words for part in usual_words(word)), *parts])
        for word in printed:
            entries[word] = self._joined(word, entries)
        return {word: entries[word] for word in words}

    def _joined(self, word: Printed, entries: Entries) -> dict[Pronunciation, float]:
        """A printed form's pronunciations, from the `entries` of the words that it may be read as."""
        joined = {}
        for reading in (*word.readings, word.usual):
            most = None if len(reading) == 1 else _MOST_WAYS
            for ways in islice(product(*map(entries.__getitem__, reading)), most):
                said = sum(ways, ())
                joined[said] = min(entries[part][way] for part, way in zip(reading, ways))
                self._parts[word, said] = list(zip(reading, ways))
        if len(word.usual) == 1:
            self._printed.setdefault(word.usual[0], set()).add(word)
        return joined

    def _plain(self, words: Iterable[str]) -> Entries:
        words = list(dict.fromkeys(words))
        entries = self.lexicon.entries(word for word in words if word in self.lexicon.index)
        oovs = self._g2p.pronounce(word for word in words if word not in entries)
        if self._g2p_map:
            self._oovs |= oovs
            oovs = self._g2p_map.applied(oovs)
        entries |= oovs
        for word in filter(self.speller.readings, words):  # a numeral may have been read out in some other way
            entries[word] = {**entries[word], GARBAGE: entries[word].get(GARBAGE, _OTHER_READING)}
        return {word: entries[word] for word in words}

    def written(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations in the user's phones, without the variants that rules make."""
        uses = {word: [*sorted(self._printed.get(word, ())), word] for word in words}
        entries = self._listed(use for each in uses.values() for use in each)
        return {
            word: {way: p for use in each for way, p in self._as_written(use, entries[use]).items()}
            for word, each in uses.items()
        }

    def _as_written(self, word: str, ways: dict[Pronunciation, float]) -> dict[Pronunciation, float]:
        return {tuple(label for label, _ in self._labels(word, way)): p for way, p in ways.items()}

    def labels(self, word: str, phones: Sequence[int]) -> list[tuple[str, int]]:
        """The user's phones for a word that was said with those of the model, and how many each stands for."""
        word = unchosen(word)
        said = tuple(self.lexicon.phones[phone] for phone in phones)
        if self._variants and (way := self._derived.get(word, {}).get(said)) and way.rules:
            return [(phone, len(self._variants.stand_ins[phone])) for phone in way.phones]
        return self._labels(word, said)

    def derivation(self, word: str, phones: Sequence[int]) -> Derivation:
        """Which of a word's pronunciations it is that has those phones of the model."""
        word = unchosen(word)
        said = tuple(self.lexicon.phones[phone] for phone in phones)
        if way := self._derived.get(word, {}).get(said):
            return way
        written = tuple(label for label, _ in self._labels(word, said))
        return Derivation(written, written, (), 1.0)

    def stressed(self, word: str, phones: Sequence[int], stresses: Stresses) -> Pronunciation:
        """The labels of a word that was said with those phones of the model, with stress digits."""
        word = unchosen(word)
        way = self.derivation(word, phones)
        parts = self._parts.get((word, way.listed), [(word, way.listed)])
        return carried_over(sum((stresses.of(*part) for part in parts), ()), way.phones)

    def _labels(self, word: str, said: Pronunciation) -> list[tuple[str, int]]:
        if parts := self._parts.get((word, said)):
            return [label for part in parts for label in self._labels(*part)]
        for user, speller in zip(reversed(self.users), reversed(self._spellers)):
            by_g2p = self._oovs.get(word, ()) if user is self._main else ()
            for way in user.written.get(speller.find(word) or "", by_g2p):
                if user.phone_map.mapped(way) == said:
                    return [(phone, len(user.phone_map.mapped((phone,)))) for phone in way]
        return [(self._main.phone_map.name_for(phone) if self._main else phone, 1) for phone in said]

    @property
    def stand_ins(self) -> StandIns:
        """The model's phones for each of the user's. Empty if the model has them all."""
        maps = [user.phone_map for user in self.users if user.phone_map.changed]
        return {phone: found for each in maps for phone, found in each.stand_ins.items() if phone not in NON_SPEECH}

    @property
    def origins(self) -> StandIns:
        """The model's phones for every one that `written` may give."""
        named = self._main.phone_map.name_for if self._main else str
        return {named(phone): (phone,) for phone in self.lexicon.phones} | self.stand_ins

    @property
    def notation(self) -> Notation:
        """That of the phones that `written` gives."""
        return self._main.phone_map.notation if self._main else notation_of(self.lexicon.phones[len(NON_SPEECH) :])

    def given(self, path: Path) -> Entries:
        """What the user gave in that file, if they did."""
        return next((user.written for user in self.users if is_same_file(path, user.path)), {})
