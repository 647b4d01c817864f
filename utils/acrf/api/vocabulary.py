"""A model's words: pronouncing new ones, and swapping in the user's lexicon or language model."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from acrf.corpora.language import laid_over, respelt, with_words
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.arpa import LanguageModel
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.guessing import GARBAGE, Guesser
from acrf.lang.lexicon import Entries, Lexicon, lists_missing_words, read_lexicon
from acrf.system.recogniser import Recogniser
from acrf.writing.reading import speller_for
from acrf.writing.system import WritingSystem

_OTHERWISE = 0.01  # the probability of garbage in place of a numeral's readings
_MANY_GUESSES = 5000  # words: the user is told, since a lexicon would do better
_ENOUGH_TO_LEARN = 1000  # words of the user's lexicon, from which spelling can be learnt without the model's


@dataclass(frozen=True)
class UsersLexicon:
    path: Path
    entries: Entries
    adds: bool  # to the model's vocabulary; or else it is the whole of it

    @classmethod
    def read(cls, path: Path, encoding: str, recogniser: Recogniser, adds: bool) -> "UsersLexicon":
        """A list of words that are mostly new to the model adds to it, however it was given."""
        entries, lexicon = read_lexicon(path, encoding, recogniser.keep_stress), recogniser.lexicon
        for word, options in entries.items():
            if unknown := {phone for phones in options for phone in phones} - set(lexicon.phones):
                raise AcrfError(
                    f"{path}: '{word}' uses {name_some(sorted(unknown))}, which the model lacks. "
                    f"Its phones are: {' '.join(lexicon.phones)}"
                )
        speller = speller_for(recogniser.writing, lexicon.words)
        known = sum(speller.find(word) is not None for word in entries)
        is_short_list = 2 * known < len(entries) < min(_ENOUGH_TO_LEARN, len(lexicon.words) / 2)
        return cls(path, entries, adds or is_short_list or lists_missing_words(path, encoding))


class Vocabulary:
    """The words that can be aligned: the user's, then the model's, and any other by a guess."""

    def __init__(
        self, lexicon: Lexicon, letters: bool, users: Sequence[UsersLexicon] = (), writing: WritingSystem | None = None
    ) -> None:
        self._users, examples = users, None
        for user in users:
            lexicon = Lexicon.build(laid_over(lexicon.entries(), user.entries, writing), lexicon.phones)
            if len(user.entries) >= _ENOUGH_TO_LEARN and not user.adds:  # it may be of another language
                examples = Lexicon.build(user.entries, lexicon.phones)
        self.lexicon, self.speller = lexicon, speller_for(writing, lexicon.words)
        self._guesser = Guesser(lexicon, self.speller, letters, examples)

    def entries(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations, guessed where the lexicon has none."""
        words = list(dict.fromkeys(words))
        entries = self.lexicon.entries(word for word in words if word in self.lexicon.index)
        entries |= self._guesser.guess(word for word in words if word not in entries)
        for word in filter(self.speller.readings, words):  # a numeral may have been read out in some other way
            entries[word] = {**entries[word], GARBAGE: entries[word].get(GARBAGE, _OTHERWISE)}
        return {word: entries[word] for word in words}

    def given(self, path: Path) -> Entries:
        """What the user gave in that file, if they did."""
        return next((user.entries for user in self._users if path.exists() and path.samefile(user.path)), {})


def with_language(
    recogniser: Recogniser, users: Sequence[UsersLexicon], lm: LanguageModel | None, lm_path: Path | None
) -> Recogniser:
    """For transcribing. A language model's words are guessed, unless a lexicon is given as the whole vocabulary."""
    whole = next((user for user in users if not user.adds), None)
    entries, writing = whole.entries if whole else recogniser.lexicon.entries(), recogniser.writing
    for user in users:
        entries = laid_over(entries, user.entries, writing) if user.adds else entries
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
    return replace(recogniser, lexicon=lexicon, word_lm=model, decodings=decodings)
