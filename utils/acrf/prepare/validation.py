"""Checking a corpus."""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from acrf.corpora.checks import check_audio, text_problem
from acrf.corpora.corpus import Corpus
from acrf.corpora.layouts import read_corpus
from acrf.corpora.tiers import describe_tiers
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io import data_dir
from acrf.io.arpa import read_arpa
from acrf.prepare.language import Words, choose_language, given_writing, spell_transcripts
from acrf.prepare.survey import Survey, survey
from acrf.workdir.settings import CorpusSettings
from acrf.writing.reading import Reader
from acrf.writing.system import WritingSystem


class Validation(NamedTuple):
    utterances: int  # that were read
    problems: list[str]
    missing_words: dict[str, int]  # how often each word that the lexicon lacks occurs
    tiers: str  # which were taken for speech, in words
    text: Survey | None = None  # the units, the dropped characters and the garbage


def validate_corpus(corpus: Path, settings: CorpusSettings, *, run_pipes: bool) -> Validation:
    """All that is wrong with a corpus, as stage 0 would read it with those settings."""
    problems: list[str] = []
    encoding = settings.encoding

    def attempt(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return work(*arguments, **options)
        except AcrfError as problem:
            problems.append(str(problem))
            return None

    with tempfile.TemporaryDirectory() as piped:
        found = attempt(
            read_corpus, corpus, encoding, Path(piped) if run_pipes else None, strict=False, tiers=settings.tiers
        )
        found = found or Corpus("", {}, [])
        found.choose_track(settings.track)
        problems += found.problems
        utterances = [utterance for part in found.sets.values() for utterance in part]
        word_lm = attempt(read_arpa, Path(path), encoding) if (path := settings.lm or found.lm) else None
        language = attempt(choose_language, settings, found, word_lm, attempt(given_writing, settings) or {}, problems)
        words = language and attempt(spell_transcripts, found, language, settings.lexicon or str(corpus))
        problems += (f"{problem} ({key})" for key, problem in unusable_utterances(utterances, words).items())
    if not utterances and not problems:
        problems.append(f"{corpus}: has no audio with transcripts. See docs/corpora.md for the layouts.")
    result = Validation(len(utterances), problems, {}, describe_tiers(utterances))
    if not (words and utterances):
        return result
    train = found.sets.get("train") or utterances
    text = survey([u.text for u in utterances], [u.text for u in train], language, words)
    if text.refusal:
        problems.append(f"{corpus}: {text.refusal}")
    for warning in text.warnings:
        warnings.warn(warning, AcrfWarning, stacklevel=3)
    return result._replace(missing_words=dict(words.missing), text=text)


def unusable_utterances(utterances: list[data_dir.Utterance], words: Words | None = None) -> dict[str, str]:
    """What is wrong with each utterance that cannot be used, by its id."""
    audio = check_audio(utterances, thorough=True)
    reader = Reader(WritingSystem())
    if narrow := sorted(map(str, audio.narrow)):
        message = f"{name_some(narrow)}: the band is narrower than the sample rate allows, as in telephone speech."
        warnings.warn(message, AcrfWarning, stacklevel=3)
    for u in utterances:
        spoken, entries = (words.sentences[u.text], words.entries) if words else (reader.sentence(u.text), {})
        if problem := text_problem(u, spoken, entries, audio.seconds[u.clip]):
            audio.problems.setdefault(u.id, problem)
    return audio.problems
