"""The models behind a folder of results, each with the language files of its run and the words added since."""

from dataclasses import fields, replace
from pathlib import Path
from threading import RLock
from typing import Any

from acrf.batch.draft import Header
from acrf.correcting.realigning import Realigner
from acrf.errors import AcrfError
from acrf.io.files import replacing
from acrf.lang.lexicon import Entries, read_lexicon, write_lexicon
from acrf.system.loading import GivenLanguage, LanguageFiles, LoadedModel, load_model

ADDED = "added_words.txt"


class Models:
    def __init__(self, folder: Path) -> None:
        self._added = folder / ADDED
        self._lock = RLock()
        self._loaded: dict[tuple[Path, LanguageFiles], LoadedModel] = {}
        self._realigners: dict[object, Realigner] = {}

    def files(self, header: Header) -> LanguageFiles:
        """The list of added words takes the place of the run's extra lexicon, whose words it starts with."""
        given: dict[str, Any] = header.options | header.paths
        files = LanguageFiles(
            **{field.name: given[field.name] for field in fields(LanguageFiles) if field.name in given}
        )
        return replace(files, lm=None, extra_lexicon=self._added if self._added.exists() else files.extra_lexicon)

    def model(self, header: Header) -> LoadedModel:
        if "model" not in header.paths:
            raise AcrfError("these results do not say which model made them. Name it with --model.")
        path, files = key = header.paths["model"], self.files(header)
        with self._lock:
            if key not in self._loaded:
                if not path.exists():
                    raise AcrfError(f"{path}: the model is no longer there. Say where it is with --model.")
                self._loaded[key] = load_model(path, files)
            return self._loaded[key]

    def realigner(self, header: Header) -> Realigner:
        with self._lock:
            model = self.model(header)
            key = model.path, model.files, header.unit, repr(header.options)
            if key not in self._realigners:
                self._realigners[key] = Realigner(model, header)
            return self._realigners[key]

    def add_word(self, header: Header, word: str, phones: str) -> None:
        """Its other pronunciations are kept. Nothing is written unless the model can read the result."""
        with self._lock:
            model = self.model(header)
            vocabulary = self.realigner(header).aligner([word]).vocabulary
            spelt = vocabulary.speller.sentence(word)
            if len(spelt) != 1 or not phones.split():
                raise AcrfError("give one word, and its phones with spaces between them.")
            known = sorted(set(vocabulary.origins) - {"SIL"})
            if strange := [
                phone for phone in phones.split() if phone not in known and phone.rstrip("012") not in known
            ]:
                raise AcrfError(
                    f"there is no phone {strange[0]}. Put spaces between phones, and choose from: {' '.join(known)}"
                )
            earlier = model.files.extra_lexicon
            entries: Entries = read_lexicon(earlier, model.files.encoding, keep_stress=True) if earlier else {}
            if spelt[0] not in entries and spelt[0] in vocabulary.lexicon.index:
                entries |= vocabulary.written(spelt)
            entries[spelt[0]] = {tuple(phones.split()): 1.0} | entries.get(spelt[0], {})
            with replacing(self._added) as trial:
                write_lexicon(trial, entries)
                _ = _with_words(model, trial).lexicons
            self._loaded = {(model.path, self.files(header)): _with_words(model, self._added)}
            self._realigners.clear()


def _with_words(model: LoadedModel, path: Path) -> LoadedModel:
    files = replace(model.files, extra_lexicon=path)
    return LoadedModel(model.path, model.stored, files, GivenLanguage(files, model.stored))
