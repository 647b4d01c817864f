"""A corpus's writing system, lexicon and language models, as stage 0 makes them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from acrf.corpora.corpus import Corpus
from acrf.corpora.language import cmu_entries, is_english, letter_entries, phone_sentence, pronounce_oovs
from acrf.errors import AcrfError, name_some
from acrf.io.arpa import LanguageModel, read_arpa
from acrf.io.files import write_lines
from acrf.lang import ngram
from acrf.lang.lexicon import (
    NON_SPEECH,
    Entries,
    Lexicon,
    check_inventory,
    lists_missing_words,
    phones_of,
    read_lexicon,
)
from acrf.lang.merging import laid_over, respelt
from acrf.pipeline.fingerprints import fingerprint
from acrf.pipeline.jobs import log
from acrf.pipeline.record import read_record
from acrf.workdir.notes import Notes
from acrf.workdir.settings import CorpusSettings
from acrf.workdir.work import Work
from acrf.writing.inference import infer, marks_tone
from acrf.writing.reading import PHRASE, Reader
from acrf.writing.system import WritingSystem
from acrf.writing.writing_file import edits_in, read_writing

_FEW_WORDS = 0.2  # of the running words


@dataclass(frozen=True)
class Language:
    writing: WritingSystem
    entries: Entries
    letters: bool = False  # whether the units are letters
    is_users: bool = False  # whether the lexicon is the user's or the corpus's
    remarks: list[str] = field(default_factory=list)  # on what was chosen


@dataclass(frozen=True)
class Words:
    """A corpus's transcripts, fitted to its lexicon."""

    entries: Entries  # with the OOV words' from G2P
    sentences: dict[str, list[str]]  # the words of each transcript
    missing: Counter[str]  # how often each OOV word occurs


def read_word_lm(settings: CorpusSettings, corpus: Corpus) -> tuple[LanguageModel | None, Path | None]:
    """The user's or the corpus's word language model, if there is one, and where it is."""
    path = corpus.lm if not settings.lm else None if settings.lm == "estimate" else Path(settings.lm)
    return (read_arpa(path, settings.encoding) if path else None), path


def given_writing(settings: CorpusSettings, written: Path | None = None) -> dict[str, Any]:
    """What the user has said of the writing system: by editing the `written` file, in another, and in settings."""
    edited = read_writing(written) if written and edits_in(written) else {}
    given = read_writing(Path(settings.writing), settings.encoding) if settings.writing else {}
    given |= {key: value for key in ("language", "keep_case", "digraphs") if (value := getattr(settings, key))}
    if overruled := [key for key in given if edited.get(key, given[key]) != given[key]]:
        log.warning(f"{written}: the settings overrule its {name_some(overruled)}")
    return edited | given


def choose_language(
    settings: CorpusSettings, corpus: Corpus, lm: LanguageModel | None, given: dict[str, Any],
    problems: list[str] | None = None,
) -> Language:  # fmt: skip
    """The corpus's lexicon and writing system. A lexicon's bad line is an error, or joins any `problems`."""
    texts = [utterance.text for utterances in corpus.sets.values() for utterance in utterances]
    train = [utterance.text for utterance in corpus.sets.get("train", [])] or texts
    if corpus.phone_classes is not None:
        phones = sorted({phone for text in texts for phone in text.split()})
        return Language(WritingSystem(), {phone: {(phone,): 1.0} for phone in phones})
    chooser = _Chooser(settings, texts, train, given, problems)
    language = chooser.named(settings.lexicon or corpus.lexicon or chooser.default, lm)
    if settings.lexicon and language.is_users:
        language = chooser.completed(language, corpus.lexicon)
    entries = _without_unknown_phrases(language.entries, lm) if lm else language.entries
    reader = Reader(language.writing, entries)
    units = count_units(entries, [reader.sentence(text) for text in train])
    writing = replace(language.writing, tone=given.get("tone", marks_tone(units)))
    return replace(language, entries=entries, writing=writing)


class _Chooser:
    def __init__(
        self,
        settings: CorpusSettings,
        texts: list[str],
        train: list[str],
        given: dict[str, Any],
        problems: list[str] | None,
    ) -> None:
        self._settings = settings
        self._texts = texts
        self._train = train
        self._problems = problems
        english = not given.get("profile") and is_english(train, settings.keep_stress)
        self.default = "cmudict" if english else "letters"
        self._given = {"language": "en" if english else ""} | given

    def named(self, choice: str | Path, lm: LanguageModel | None = None) -> Language:
        settings = self._settings
        texts = self._texts
        if choice == "letters":
            writing = infer(texts, (), self._given)
            entries = letter_entries(texts, lm.vocabulary if lm else [], self._train, writing)
            units = "the profile's phones" if writing.profile else "letters"
            return Language(writing, entries, letters=True, remarks=[f"no lexicon: {units} are the units"])
        if choice == "cmudict":
            entries = cmu_entries(settings.keep_stress)
            given = self._given
            writing = infer(texts, entries, given | {"language": given["language"] or "en"})
            return Language(writing, entries, remarks=["pronunciations are from CMUdict"])
        entries = read_lexicon(Path(choice), settings.encoding, settings.keep_stress, self._problems)
        return Language(infer(texts, entries, self._given), entries, is_users=True)

    def completed(self, given: Language, corpus_lexicon: Path | None) -> Language:
        """A list of a few words, added to the lexicon that would be used without it if their phones agree."""
        path = Path(self._settings.lexicon)
        reader = Reader(given.writing, given.entries)
        spoken = [word for text in self._train for word in reader.sentence(text)]
        is_list = lists_missing_words(path, self._settings.encoding)
        if not is_list and sum(word in given.entries for word in spoken) >= _FEW_WORDS * len(spoken):
            return given
        choice = corpus_lexicon if corpus_lexicon and corpus_lexicon != path else self.default
        base = self.named(choice)
        name = "CMUdict" if choice == "cmudict" else str(choice)
        if phones_of(given.entries) <= {*phones_of(base.entries), *NON_SPEECH} and (is_list or not base.letters):
            remark = f"{path} has few of the words: the others are from {name}"
            return replace(base, entries=laid_over(base.entries, given.entries, base.writing), remarks=[remark])
        if is_list:
            raise AcrfError(
                f"{path}: lists only missing words, and its phones are not those of {name}. "
                "Add its words and pronunciations to the lexicon that they were missing from."
            )
        return given


def _without_unknown_phrases(entries: Entries, lm: LanguageModel) -> Entries:
    """The entries, less phrases that the language model knows only word by word: those could never be recognised."""
    if not (phrases := [word for word in entries if PHRASE in word.strip(PHRASE)]):
        return entries
    known = {word.lower() for word in lm.vocabulary}
    unknown = {p for p in phrases if p.lower() not in known and all(word in entries for word in p.split(PHRASE))}
    return {word: options for word, options in entries.items() if word not in unknown}


def count_units(entries: Entries, sentences: Sequence[list[str]]) -> Counter[str]:
    """How often each unit is said, by the first pronunciations of the words that have one."""
    units = Counter[str]()
    for word, count in Counter(word for sentence in sentences for word in sentence if word in entries).items():
        for unit in next(iter(entries[word])):
            units[unit] += count
    return Counter({unit: count for unit, count in units.items() if unit not in NON_SPEECH})


def spell_transcripts(corpus: Corpus, language: Language, source: str) -> Words:
    """The transcripts as words, with the OOV ones pronounced. `source` is the lexicon or the corpus, for messages."""
    entries = language.entries
    reader = Reader(language.writing, language.entries)
    utterances = [utterance for part in corpus.sets.values() for utterance in part]
    sentences = {utterance.text: reader.sentence(utterance.text) for utterance in utterances}
    check_inventory(entries, source)
    spoken = (sentences[utterance.text] for utterance in utterances)
    oovs, missing = pronounce_oovs(entries, spoken, language.writing, language.letters)
    return Words(entries | oovs, sentences, missing)


def estimate_phone_lm(entries: Entries, sentences: list[list[str]], order: int) -> LanguageModel:
    lexicon = Lexicon.build(entries)
    spelt = (phone_sentence(lexicon, [lexicon.index[word] for word in sentence]) for sentence in sentences)
    return ngram.estimate(spelt, order, lexicon.phones[len(NON_SPEECH) :])


def write_missing_words(path: Path, words: Words) -> None:
    counted = words.missing.most_common()
    write_lines(path, (f"{w}\t{count}\t{' '.join(phones)}" for w, count in counted for phones in words.entries[w]))


def fit_lm(lm: LanguageModel, path: Path | None, entries: Entries, writing: WritingSystem) -> LanguageModel:
    lm, unknown = respelt(lm, entries, writing)
    if not any(word in entries for word in lm.vocabulary):
        raise AcrfError(f"{path}: none of its words is in the lexicon. Check that the two belong together.")
    if unknown:
        log.warning(
            f"{path}: {len(unknown)} words are not in the lexicon and cannot be recognised: {name_some(unknown)}"
        )
    return lm


def users_files(work: Work) -> list[Path]:
    """The user's files that stage 0 reads."""
    corpus = work.settings.corpus
    named = (corpus.source, corpus.lexicon, corpus.lm, corpus.writing, corpus.text)
    return [Path(name) for name in named if Path(name).is_absolute()]


def language_digest(work: Work) -> str:
    return " ".join(str(fingerprint(work.data / "lang" / name)) for name in ("words.arpa", "lexicon.txt"))


def has_estimated_lm(work: Work) -> bool:
    """Whether the word language model is stage 0's own, and neither it nor the lexicon has been edited since."""
    record = read_record(work.exp, "data")
    return record is not None and record.notes.get("estimated") == language_digest(work)


def trained_writing(exp: Path) -> tuple[WritingSystem | None, bool]:
    """Stage 0's writing system, and whether the units are letters. Release 0.1 left none, nor does a user's data/."""
    notes = record.notes if (record := read_record(exp, "data")) else Notes()
    return (WritingSystem(**notes["writing"]) if "writing" in notes else None), notes.get("letters", False)
