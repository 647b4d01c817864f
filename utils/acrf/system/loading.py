"""Opening a trained model, with the lexicons and the language model that the user gives it."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.io.hdf5 import reporting_damage
from acrf.io.paths import PathLike
from acrf.lang.lexicon import files_of_lexicon
from acrf.lang.phone_map import StandIns, read_stand_ins
from acrf.models import model_file, shipped_rules
from acrf.system import language_cache
from acrf.system.checks import check_recogniser
from acrf.system.inventory import with_inventory
from acrf.system.language_check import is_another_language, is_own_language
from acrf.system.recogniser import Recogniser
from acrf.system.spelt_lexicon import ModelSounds, UserLetters, from_language, from_table, words_of, writing_of
from acrf.system.user_lexicon import UserLexicon, for_language_of
from acrf.system.variants import Variants
from acrf.system.vocabulary import Vocabulary
from acrf.system.word_graph import with_user_language
from acrf.writing.languages import Pronouncer, pronouncer_for
from acrf.writing.letter_table import LetterTable
from acrf.writing.letters_file import is_letter_table
from acrf.writing.numerals import language_part
from acrf.writing.usual_sounds import usual_table


@dataclass(frozen=True, kw_only=True)
class LanguageFiles:
    """What the user gives in place of a model's own language, or beside it."""

    lexicon: Path | None = None
    extra_lexicon: Path | None = None
    lm: Path | None = None
    phone_map: Path | None = None
    letters: Path | None = None
    language: str = ""  # its code
    rules: Path | None = None
    inventory: Path | None = None  # the only phones that are to be recognised
    encoding: str = ""  # of text files that are not Unicode


@dataclass(frozen=True)
class GivenLanguage:
    """What the user's files say to one recogniser. Each is read once, when it is first wanted."""

    files: LanguageFiles
    recogniser: Recogniser

    @cached_property
    def chosen(self) -> StandIns:
        """The stand-ins that the user has named."""
        path = self.files.phone_map
        return read_stand_ins(path, self.files.encoding, self.recogniser.lexicon.phones) if path else {}

    @cached_property
    def lexicons(self) -> list[UserLexicon]:
        return [
            UserLexicon.read(path, self.recogniser, encoding=self.files.encoding, adds=adds, chosen=self.chosen)
            for path, adds in ((self.files.lexicon, False), (self.files.extra_lexicon, True))
            if path
        ]

    @cached_property
    def letters(self) -> UserLetters | None:
        if not (path := self.files.letters):
            return None
        return UserLetters.read(path, self.recogniser.lexicon.phones, encoding=self.files.encoding, chosen=self.chosen)

    @cached_property
    def pronouncer(self) -> Pronouncer | None:
        """None for the model's own language. Beside a table of letters, a language only says how numerals are read."""
        writing = self.recogniser.writing
        code = self.files.language
        if not code or self.files.letters or (writing and language_part(writing.language) == code.lower()):
            return None
        return pronouncer_for(code)


@dataclass(frozen=True)
class LoadedModel:
    """A stored recogniser and the user's files. What comes of the two is made when it is first wanted."""

    path: Path
    stored: Recogniser
    files: LanguageFiles
    given: GivenLanguage
    spelt: UserLexicon | None = None  # the words of some texts, once they have been spelt out
    learnt_letters: LetterTable | None = None  # the table that did that, if it was learnt from recordings

    @property
    def lexicons(self) -> list[UserLexicon]:
        """Each has the say over those before it."""
        return [self.spelt, *self.given.lexicons] if self.spelt else self.given.lexicons

    @property
    def language(self) -> str:
        """The code of the language that the user's texts should be in, if anything says it."""
        writing = self.for_aligning.writing
        return self.files.language or (writing.language if writing and not self.spells else "")

    @property
    def spells(self) -> bool:
        """Whether the user has said how words are spelt out, so that there is no vocabulary until there is a text."""
        return bool(self.given.letters or self.given.pronouncer)

    @cached_property
    def sounds(self) -> ModelSounds:
        listed = self.given.letters.phone_map.stand_ins if self.given.letters else {}
        return ModelSounds(self.stored.lexicon.phones, listed | self.given.chosen)

    def spelling_out(self, texts: Sequence[str]) -> "LoadedModel":
        """The model for those texts' words, by the user's table of letters or by the language that they named."""
        given = self.given
        writing = writing_of(texts, given.letters.table if given.letters else None, self.files.language)
        words = words_of(texts, writing, given.lexicons)
        if given.letters:
            spelt = given.letters.spell_out(words, writing, self.sounds)
        else:
            assert given.pronouncer
            spelt = from_language(given.pronouncer, words, writing, self.sounds)
        spelt_model = replace(self, spelt=spelt)
        spelt_model.check_phone_map()
        return spelt_model

    def needs_letters(self, texts: Sequence[str]) -> bool:
        """Whether the texts are in another language than the model's, of which the user has said nothing."""
        if self.files.language or not all(lexicon.adds for lexicon in self.lexicons):
            return False
        return self.stored.multilingual or is_another_language(texts, self.stored, self._listed_words)

    @cached_property
    def in_own_language(self) -> "LoadedModel":
        """The model as it was stored, with none of the user's files."""
        files = LanguageFiles()
        return LoadedModel(self.path, self.stored, files, GivenLanguage(files, self.stored))

    def is_own_language(self, text: str) -> bool:
        """Whether a text is plainly in the language that the model was trained on."""
        return is_own_language(text, self.stored, self.in_own_language._listed_words, self.given.lexicons)

    def usual_letters(self, texts: Sequence[str]) -> LetterTable:
        writing = writing_of(texts, None, "")
        return usual_table(words_of(texts, writing, self.given.lexicons), LetterTable([], writing=writing))

    def with_learnt_letters(self, table: LetterTable, texts: Sequence[str]) -> "LoadedModel":
        words = words_of(texts, table.writing, self.given.lexicons)
        table = table.with_marked_letters(words)
        return replace(self, spelt=from_table(table, words, self.sounds), learnt_letters=table)

    def check_phone_map(self) -> None:
        """Warn of phones in it that nothing has. Rules may have any."""
        used = {phone for lexicon in self.lexicons for phone in lexicon.phone_map.stand_ins}
        used.update(self.given.letters.phone_map.stand_ins if self.given.letters else ())
        if (unused := self.given.chosen.keys() - used) and not (self.files.rules or self.files.inventory):
            path = self.files.phone_map
            message = f"{path}: the lexicon has no {name_some(sorted(unused))}. Write each phone as it does."
            warnings.warn(message, AcrfWarning, stacklevel=3)

    @cached_property
    def for_aligning(self) -> Recogniser:
        """The recogniser for the user's language. Aligning needs no decoding graph, so that is still the stored one."""
        return for_language_of(self.stored, self.lexicons)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The words to align, with the variants that the rules make."""
        vocabulary = self._listed_words
        path = self.files.rules
        if not path and all(lexicon.adds for lexicon in self.lexicons):
            path = shipped_rules(self.path)
        if not path:
            return vocabulary
        variants = Variants.read(
            path,
            vocabulary.origins | self.sounds.settled,
            self.stored.lexicon.phones,
            notation=vocabulary.notation,
            chosen=self.given.chosen,
            encoding=self.files.encoding,
        )
        return vocabulary.with_variants(variants, of_users_words=bool(self.files.rules))

    @cached_property
    def _listed_words(self) -> Vocabulary:
        recogniser = self.for_aligning
        return Vocabulary(recogniser.lexicon, recogniser.letters, self.lexicons, recogniser.writing)

    @cached_property
    def for_transcribing(self) -> Recogniser:
        """The recogniser with a graph of the user's words. That of a large language model is kept on disk."""
        files = self.files
        if not (files.lm and files.lm.is_file() and files.lm.stat().st_size >= language_cache.LARGE_BYTES):
            return self._compile()
        lexicons = [file for path in (files.lexicon, files.extra_lexicon) if path for file in files_of_lexicon(path)]
        encoder = self.stored.encoder and self.stored.encoder.name
        sources = [self.path, files.lm, files.phone_map, files.letters, *lexicons]
        return language_cache.cached(self._compile, sources, [files, encoder])

    def for_recognising(self, unit: str) -> Recogniser:
        """The recogniser that transcribes into words or phones."""
        if self.files.inventory:
            if unit != "phone":
                raise AcrfError(f"{self.files.inventory}: limits the phones that are recognised. Add --phones.")
            return self._with_inventory
        if self.stored.multilingual and unit == "word" and not (self.lexicons or self.files.lm):
            raise AcrfError(
                f"{self.path.stem} knows no language's words. Add --phones; or give it words with --lexicon and --lm; "
                "or train on some transcripts."
            )
        return self.for_transcribing

    @cached_property
    def _with_inventory(self) -> Recogniser:
        assert self.files.inventory
        return with_inventory(self.stored, self.files.inventory, self.files.encoding, self.given.chosen)

    def _compile(self) -> Recogniser:
        if self.spells and not self.files.lm:
            raise AcrfError("to transcribe from spelling, the language's words are needed. Give them with --lm.")
        if not (self.lexicons or self.files.lm):
            return self.for_aligning
        lm = read_arpa(self.files.lm, self.files.encoding) if self.files.lm else None
        if self.stored.multilingual and not (self.spells or any(lexicon.foreign for lexicon in self.lexicons)):
            raise AcrfError(f"{self.path.stem} knows no language's words. Give them with --lexicon or --letters.")
        model = self.spelling_out(lm.vocabulary) if lm and self.spells else self
        return with_user_language(model.for_aligning, model.lexicons, lm, self.files.lm)


def load_model(name: PathLike, files: LanguageFiles, encoder: PathLike | None = None) -> LoadedModel:
    """Open a model's file, a work directory or a shipped model. `encoder` says where its encoder is now."""
    path = model_file(Path(name))
    recogniser = store.load(path, Recogniser)
    with reporting_damage(path):
        check_recogniser(recogniser)
    if encoder:
        recogniser = _with_encoder_at(recogniser, encoder, path)
    files = _with_table_as_letters(files)
    with_phones = files.lexicon, files.extra_lexicon, files.letters, files.language, files.rules, files.inventory
    if files.phone_map and not any(with_phones):
        raise AcrfError(f"{files.phone_map}: maps the phones of a lexicon, but there is none. Give it with --lexicon.")
    model = LoadedModel(path, recogniser, files, GivenLanguage(files, recogniser))
    # Files are read now, so that their problems are raised now. Those of a cached graph had none.
    if files.lm:
        _ = model.for_transcribing
    else:
        _ = model.lexicons
        if not model.spells:
            model.check_phone_map()
    if files.inventory:
        model.for_recognising("phone")
    if files.rules and not model.spells:
        _ = model.vocabulary
    return model


def _with_table_as_letters(files: LanguageFiles) -> LanguageFiles:
    """A table of letters that is given as the lexicon is taken for what it is."""
    if files.lexicon and not files.letters and is_letter_table(files.lexicon, files.encoding):
        return replace(files, lexicon=None, letters=files.lexicon)
    return files


def _with_encoder_at(recogniser: Recogniser, place: PathLike, path: Path) -> Recogniser:
    if not recogniser.encoder:
        raise AcrfError(f"{path}: was trained without an encoder, so it cannot use one. Give --encoder to acrf run.")
    moved = replace(recogniser.encoder, name=str(Path(place).resolve() if Path(place).is_dir() else place))
    systems = {name: replace(system, encoder=system.encoder and moved) for name, system in recogniser.systems.items()}
    return replace(recogniser, systems=systems)
