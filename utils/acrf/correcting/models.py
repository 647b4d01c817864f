"""The models behind a folder of results, each with the language files of its run and the words added since."""

from dataclasses import fields, replace
from pathlib import Path
from threading import RLock
from typing import Any

from acrf.batch.draft import Header
from acrf.correcting.realigning import Realigner
from acrf.errors import AcrfError
from acrf.io.files import replacing
from acrf.lang.lexicon import SILENCE_NAME, Entries, is_stressed_vowel, read_lexicon, write_lexicon
from acrf.system.loading import GivenLanguage, LanguageFiles, LoadedModel, load_model
from acrf.system.vocabulary import Vocabulary
from acrf.writing.phone_sets import in_ipa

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
        if header.options.get("needs_lexicon") and "lexicon" not in header.paths:
            raise AcrfError("these results were aligned with a lexicon of your own. Name it with --lexicon.")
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
            _check_phones(phones.split(), vocabulary)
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


def _check_phones(phones: list[str], vocabulary: Vocabulary) -> None:
    """In another language than the model's, any sound will do, since the nearest of the model's stands in for it."""
    known = sorted(set(vocabulary.origins) - {SILENCE_NAME})
    for phone in phones:
        if vocabulary.foreign:
            if phone not in known and not in_ipa(phone, "IPA"):
                raise AcrfError(f"there is no phone {phone}. Write the phones in the IPA, with spaces between them.")
        elif phone not in known and not (is_stressed_vowel(phone) and phone[:-1] in known):
            raise AcrfError(f"there is no phone {phone}. Put spaces between phones, and choose from: {' '.join(known)}")
