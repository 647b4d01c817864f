"""A model's words: pronouncing new ones, and swapping in the user's lexicon or language model."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.corpora.language import laid_over, respelt, with_words
from acrf.errors import AcrfWarning
from acrf.io.arpa import LanguageModel
from acrf.lang import ngram
from acrf.lang.decoding_graph import compile_graph, compile_subword_graph
from acrf.lang.g2p import G2P, GARBAGE
from acrf.lang.lexicon import NON_SPEECH, Entries, Lexicon, Pronunciation, lists_missing_words, read_lexicon
from acrf.lang.mixing import with_text
from acrf.lang.phone_map import PhoneMap, StandIns
from acrf.lang.subwords import in_subwords, left_whole, split_words
from acrf.system.recogniser import Recogniser
from acrf.writing.inference import infer
from acrf.writing.reading import PHRASE, speller_for
from acrf.writing.system import WritingSystem

_OTHERWISE = 0.01  # the probability of garbage in place of a numeral's readings
_MANY_GUESSES = 5000  # words: the user is told, since a lexicon would do better
_ENOUGH_TO_LEARN = 1000  # words of the user's lexicon, from which spelling can be learnt without the model's
_BETTER_THAN_NONE = 30  # and from which it is learnt if the model's is of another language
_FOREIGN_ALLOWANCE = 4.0  # chosen on VoxAngeles


@dataclass(frozen=True)
class UsersLexicon:
    path: Path
    written: Entries  # in its own phones
    phone_map: PhoneMap
    adds: bool  # to the model's vocabulary; or else it is the whole of it
    foreign: bool  # both its words and its phones are new to the model

    @classmethod
    def read(cls, path: Path, encoding: str, recogniser: Recogniser, adds: bool, chosen: StandIns) -> "UsersLexicon":
        """A list of words that are mostly new to the model adds to it, however it was given, unless it is foreign."""
        entries, lexicon = read_lexicon(path, encoding, recogniser.keep_stress), recogniser.lexicon
        phone_map, adds = (
            PhoneMap.find(entries, lexicon.phones, chosen, path, encoding),
            adds or lists_missing_words(path, encoding),
        )
        speller = speller_for(recogniser.writing, lexicon.words)
        is_new = 2 * sum(speller.find(word) is not None for word in entries) < len(entries)
        foreign = is_new and not adds and bool(phone_map.changed) and phone_map.notation != "ARPAbet"
        is_short_list = is_new and len(entries) < min(_ENOUGH_TO_LEARN, len(lexicon.words) / 2)
        return cls(path, entries, phone_map, adds or (is_short_list and not foreign), foreign)

    @cached_property
    def entries(self) -> Entries:
        """In the model's phones."""
        return self.phone_map.applied(self.written)


def for_language_of(recogniser: Recogniser, users: Sequence[UsersLexicon]) -> Recogniser:
    """With a foreign lexicon, text is read as that spells it, and sounds are expected to fit less well."""
    if not (foreign := next((user for user in users if user.foreign), None)):
        return recogniser
    words = [word.replace(PHRASE, " ") for word in foreign.written]
    systems = {name: replace(system, allowance=_FOREIGN_ALLOWANCE) for name, system in recogniser.systems.items()}
    return replace(recogniser, systems=systems, writing=infer(words, foreign.written, {}))


class Vocabulary:
    """The words that can be aligned: the user's, then the model's, and any other by a guess."""

    def __init__(
        self, lexicon: Lexicon, letters: bool, users: Sequence[UsersLexicon] = (), writing: WritingSystem | None = None
    ) -> None:
        self.users, self.foreign, models = users, any(user.foreign for user in users), lexicon
        entries = {} if self.foreign or not users else lexicon.entries()
        for user in users:
            entries = laid_over(entries, user.entries, writing)
        self.lexicon = Lexicon.build(entries, lexicon.phones) if users else lexicon
        self.speller = speller_for(writing, self.lexicon.words)
        self._spellers = [speller_for(writing, user.written) for user in users]
        self._main = next((user for user in users if not user.adds), None)
        self._guessed: Entries = {}  # in the main lexicon's phones
        self._teaches = len(self._main.written if self._main else ()) >= (
            _BETTER_THAN_NONE if self.foreign else _ENOUGH_TO_LEARN
        )
        if self._main and self._teaches and (self._main.phone_map.changed or not letters):
            own = Lexicon.build(self._main.written)
            self._guesser = G2P(own if self._main.phone_map.changed else self.lexicon, self.speller, False, own)
        else:
            self._guesser = G2P(models if self.foreign else self.lexicon, self.speller, letters)

    def entries(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations in the model's phones, guessed where the lexicon has none."""
        words = list(dict.fromkeys(words))
        entries = self.lexicon.entries(word for word in words if word in self.lexicon.index)
        guesses = self._guesser.guess(word for word in words if word not in entries)
        if self._main and self._teaches and self._main.phone_map.changed:
            self._guessed |= guesses
            guesses = self._main.phone_map.applied(guesses)
        entries |= guesses
        for word in filter(self.speller.readings, words):  # a numeral may have been read out in some other way
            entries[word] = {**entries[word], GARBAGE: entries[word].get(GARBAGE, _OTHERWISE)}
        return {word: entries[word] for word in words}

    def written(self, words: Iterable[str]) -> Entries:
        """`entries` in the user's phones."""
        return {
            word: {tuple(label for label, _ in self._labels(word, way)): p for way, p in options.items()}
            for word, options in self.entries(words).items()
        }

    def labels(self, word: str, phones: Sequence[int]) -> list[tuple[str, int]]:
        """The user's phones for a word that was said with those of the model, and how many each stands for."""
        return self._labels(word, tuple(self.lexicon.phones[phone] for phone in phones))

    def _labels(self, word: str, said: Pronunciation) -> list[tuple[str, int]]:
        for user, speller in zip(reversed(self.users), reversed(self._spellers)):
            guessed = self._guessed.get(word, ()) if user is self._main else ()
            for way in user.written.get(speller.find(word) or "", guessed):
                if user.phone_map.mapped(way) == said:
                    return [(phone, len(user.phone_map.mapped((phone,)))) for phone in way]
        return [(self._main.phone_map.name_for(phone) if self._main else phone, 1) for phone in said]

    @property
    def stand_ins(self) -> StandIns:
        """For all the user's phones, if any is not the model's."""
        maps = [user.phone_map for user in self.users if user.phone_map.changed]
        return {phone: found for own in maps for phone, found in own.stand_ins.items() if phone not in NON_SPEECH}

    @property
    def origins(self) -> StandIns:
        """The model's phones for every one that `written` may give."""
        named = self._main.phone_map.name_for if self._main else str
        return {named(phone): (phone,) for phone in self.lexicon.phones} | self.stand_ins

    def given(self, path: Path) -> Entries:
        """What the user gave in that file, if they did."""
        return next((user.written for user in self.users if path.exists() and path.samefile(user.path)), {})


def with_language(
    recogniser: Recogniser, users: Sequence[UsersLexicon], lm: LanguageModel | None, lm_path: Path | None
) -> Recogniser:
    """For transcribing. A language model's words are guessed, unless a lexicon is given as the whole vocabulary."""
    whole = next((user for user in users if not user.adds), None)
    entries, writing = whole.entries if whole else recogniser.lexicon.entries(), recogniser.writing
    for user in users:
        entries = laid_over(entries, user.entries, writing) if user.adds else entries
    if whole and whole.foreign and lm is None:  # the model's own knows nothing of that language
        recogniser = replace(recogniser, word_lm=ngram.estimate(([word] for word in entries), 1))
    model, unknown = respelt(lm or recogniser.word_lm, entries, writing)
    if lm is None:
        speller = speller_for(writing, entries)
        model = with_words(model, {speller.find(w) or w: 0 for user in users for w in user.entries if speller.units(w)})
    if whole and 2 * len(unknown) > len(model.vocabulary):
        message = f"{whole.path}: only its {len(entries)} words can be recognised. To add them, use --extra-lexicon."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    if lm and not whole:
        if len(unknown) > _MANY_GUESSES:
            message = f"{lm_path}: guessing how {len(unknown):,} of its words are said. Give them with --lexicon."
            warnings.warn(message, AcrfWarning, stacklevel=2)
        known = Lexicon.build(entries, recogniser.lexicon.phones)
        entries |= Vocabulary(known, recogniser.letters, writing=writing).entries(unknown)
    lexicon, decodings = Lexicon.build(entries, recogniser.lexicon.phones), dict(recogniser.decodings)
    if words := decodings.get("word"):
        graph = compile_graph(lexicon, model, recogniser.systems[words.system].word_pause)
        decodings["word"] = replace(words, graph=graph)
    closed = replace(recogniser, lexicon=lexicon, word_lm=model, decodings=decodings, piece_lm=None)
    return closed if whole or lm else kept_open(recogniser, closed, users)


def kept_open(
    old: Recogniser, new: Recogniser, users: Sequence[UsersLexicon], sentences: Sequence[list[str]] = ()
) -> Recogniser:
    """`new`, but decoding pieces if `old` did. The users' words join them whole, and the sentences their model."""
    if not (old.piece_lm and (pieces := old.decodings["word"].graph.pieces)):
        return new
    speller = speller_for(new.writing, new.lexicon.words)
    listed = [found for user in users for word in user.entries if speller.units(word) and (found := speller.find(word))]
    entries = new.lexicon.entries(dict.fromkeys([*listed, *(word for own in sentences for word in own)]))
    split = split_words(entries, pieces.index, entries, speller) | {word: [word] for word in listed}
    whole = left_whole(entries, split, entries)
    model = old.piece_lm
    if sentences:
        model = with_text(model, in_subwords(sentences, split))
    model, words = with_words(model, whole), new.decodings["word"]
    lexicon = Lexicon.build(pieces.entries() | whole, pieces.phones)
    graph = compile_subword_graph(lexicon, model, new.systems[words.system].word_pause)
    return replace(new, decodings=new.decodings | {"word": replace(words, graph=graph)}, piece_lm=model)
