"""Opening a trained model, with the lexicons and the language model that the user gives it."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.io.hdf5 import reporting_damage
from acrf.io.paths import PathLike
from acrf.lang.lexicon import files_of_lexicon
from acrf.lang.phone_map import read_stand_ins
from acrf.models import model_file
from acrf.system import language_cache
from acrf.system.checks import check_recogniser
from acrf.system.recogniser import Recogniser
from acrf.system.user_lexicon import UserLexicon, for_language_of
from acrf.system.vocabulary import Vocabulary
from acrf.system.word_graph import with_user_language


@dataclass(frozen=True, kw_only=True)
class LanguageFiles:
    """What the user gives in place of a model's own language, or beside it."""

    lexicon: Path | None = None
    extra_lexicon: Path | None = None
    lm: Path | None = None
    phone_map: Path | None = None
    encoding: str = ""  # of text files that are not Unicode


@dataclass(frozen=True)
class LoadedModel:
    """A stored recogniser and the user's files. What comes of the two is made when it is first wanted."""

    path: Path
    stored: Recogniser
    files: LanguageFiles

    @cached_property
    def lexicons(self) -> list[UserLexicon]:
        files = self.files
        chosen = read_stand_ins(files.phone_map, files.encoding, self.stored.lexicon.phones) if files.phone_map else {}
        lexicons = [
            UserLexicon.read(path, self.stored, encoding=files.encoding, adds=adds, chosen=chosen)
            for path, adds in ((files.lexicon, False), (files.extra_lexicon, True))
            if path
        ]
        if unused := chosen.keys() - {phone for lexicon in lexicons for phone in lexicon.phone_map.stand_ins}:
            message = f"{files.phone_map}: the lexicon has no {name_some(sorted(unused))}. Write each phone as it does."
            warnings.warn(message, AcrfWarning, stacklevel=3)
        return lexicons

    @cached_property
    def for_aligning(self) -> Recogniser:
        """The recogniser for the user's language. Aligning needs no decoding graph, so that is still the stored one."""
        return for_language_of(self.stored, self.lexicons)

    @cached_property
    def vocabulary(self) -> Vocabulary:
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
        return language_cache.cached(self._compile, [self.path, files.lm, files.phone_map, *lexicons], [files, encoder])

    def _compile(self) -> Recogniser:
        if not (self.lexicons or self.files.lm):
            return self.for_aligning
        lm = read_arpa(self.files.lm, self.files.encoding) if self.files.lm else None
        return with_user_language(self.for_aligning, self.lexicons, lm, self.files.lm)


def load_model(name: PathLike, files: LanguageFiles, encoder: PathLike | None = None) -> LoadedModel:
    """Open a model's file, a work directory or a shipped model. `encoder` says where its encoder is now."""
    path = model_file(Path(name))
    recogniser = store.load(path, Recogniser)
    with reporting_damage(path):
        check_recogniser(recogniser)
    if recogniser.aligning_system.allowance:  # release 0.2 left no other sign
        recogniser = replace(recogniser, cross_lingual=True)
    if encoder:
        recogniser = _with_encoder_at(recogniser, encoder, path)
    if files.phone_map and not (files.lexicon or files.extra_lexicon):
        raise AcrfError(f"{files.phone_map}: maps the phones of a lexicon, but there is none. Give it with --lexicon.")
    model = LoadedModel(path, recogniser, files)
    # Files are read now, so that their problems are raised now. Those of a cached graph had none.
    _ = model.for_transcribing if files.lm else model.lexicons
    return model


def _with_encoder_at(recogniser: Recogniser, place: PathLike, path: Path) -> Recogniser:
    if not recogniser.encoder:
        raise AcrfError(f"{path}: was trained without an encoder, so it cannot use one. Give --encoder to acrf run.")
    moved = replace(recogniser.encoder, name=str(Path(place).resolve() if Path(place).is_dir() else place))
    systems = {name: replace(system, encoder=system.encoder and moved) for name, system in recogniser.systems.items()}
    return replace(recogniser, systems=systems)
