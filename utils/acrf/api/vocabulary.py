"""A model's words: pronouncing new ones, and swapping in the user's lexicon or language model."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.corpora.language import laid_over, respelt, with_words
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io.arpa import LanguageModel
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import NOISE_NAME, Entries, Lexicon, Pronunciation, lists_missing_words, read_lexicon
from acrf.system.recogniser import Recogniser
from acrf.writing.spelling import Speller, letters_of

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
        speller = Speller(lexicon.words)
        known = sum(speller.find(word) is not None for word in entries)
        is_short_list = 2 * known < len(entries) < min(_ENOUGH_TO_LEARN, len(lexicon.words) / 2)
        return cls(path, entries, adds or is_short_list or lists_missing_words(path, encoding))


class Vocabulary:
    """The words that can be aligned: the user's, then the model's, and any other by a guess."""

    def __init__(self, lexicon: Lexicon, letters: bool, users: Sequence[UsersLexicon] = ()) -> None:
        self._letters, self._users, examples = letters, users, None
        for user in users:
            lexicon = Lexicon.build(laid_over(lexicon.entries(), user.entries), lexicon.phones)
            if len(user.entries) >= _ENOUGH_TO_LEARN and not user.adds:  # it may be of another language
                examples = Lexicon.build(user.entries, lexicon.phones)
        self.lexicon, self._guesser = lexicon, LetterToSound(examples or lexicon)

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.lexicon.words)

    def entries(self, words: Iterable[str]) -> Entries:
        """The words' pronunciations, guessed where the lexicon has none."""
        words = list(dict.fromkeys(words))
        known = self.lexicon.entries(word for word in words if word in self.lexicon.index)
        unknown = [word for word in words if word not in known]
        guesses = dict(zip(unknown, self._guess(unknown)))
        return {word: known.get(word) or {guesses[word]: 1.0} for word in words}

    def _guess(self, words: list[str]) -> list[Pronunciation]:
        if not self._letters:
            return self._guesser.pronounce_all(words)
        return [tuple(c for c in letters_of(word) if c in self.lexicon.phones) or (NOISE_NAME,) for word in words]

    def given(self, path: Path) -> Entries:
        """What the user gave in that file, if they did."""
        return next((user.entries for user in self._users if path.exists() and path.samefile(user.path)), {})


def with_language(
    recogniser: Recogniser, users: Sequence[UsersLexicon], lm: LanguageModel | None, lm_path: Path | None
) -> Recogniser:
    """For transcribing. A language model's words are guessed, unless a lexicon is given as the whole vocabulary."""
    whole = next((user for user in users if not user.adds), None)
    entries = whole.entries if whole else recogniser.lexicon.entries()
    for user in users:
        entries = laid_over(entries, user.entries) if user.adds else entries
    model, unknown = respelt(lm or recogniser.word_lm, entries)
    if lm is None:
        spelling = Speller(entries)
        model = with_words(model, {spelling.find(w) or w: 0 for user in users for w in user.entries if letters_of(w)})
    if whole and 2 * len(unknown) > len(model.vocabulary):
        message = f"{whole.path}: only its {len(entries)} words can be recognised. To add them, use --extra-lexicon."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    if lm and not whole:
        if len(unknown) > _MANY_GUESSES:
            message = f"{lm_path}: guessing how {len(unknown):,} of its words are said. Give them with --lexicon."
            warnings.warn(message, AcrfWarning, stacklevel=2)
        entries |= Vocabulary(Lexicon.build(entries, recogniser.lexicon.phones), recogniser.letters).entries(unknown)
    lexicon, decodings = Lexicon.build(entries, recogniser.lexicon.phones), dict(recogniser.decodings)
    if words := decodings.get("word"):
        graph = compile_graph(lexicon, model, recogniser.systems[words.system].word_pause)
        decodings["word"] = replace(words, graph=graph)
    return replace(recogniser, lexicon=lexicon, word_lm=model, decodings=decodings)
