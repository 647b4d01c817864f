"""Checking a corpus, and repairing a Kaldi data directory."""

import shutil
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from acrf.corpora.checks import check_audio, text_problem
from acrf.corpora.corpus import Corpus
from acrf.corpora.layouts import read_corpus
from acrf.corpora.tiers import describe_tiers
from acrf.errors import AcrfError, AcrfWarning, name_some
from acrf.io import data_dir, pipes
from acrf.io.arpa import read_arpa
from acrf.io.files import write_lines
from acrf.io.paths import PathLike
from acrf.prepare.language import Words, choose_language, given_writing, spell_transcripts
from acrf.prepare.survey import Survey, survey
from acrf.workdir.settings import build_settings
from acrf.workdir.work import default_values
from acrf.writing.reading import Reader
from acrf.writing.system import WritingSystem


class Validation(NamedTuple):
    utterances: int  # that were read
    problems: list[str]
    missing_words: dict[str, int]  # how often each word that the lexicon lacks occurs
    tiers: str  # which were taken for speech, in words
    text: Survey | None = None  # the units, the dropped characters and the garbage


class Repair(NamedTuple):
    kept: int  # utterances
    listed: int
    dropped: list[str]  # the reasons
    backup: Path | None  # None if nothing needed changing


def validate(
    corpus: PathLike, *, lexicon: PathLike | None = None, lm: PathLike | None = None, encoding: str = "",
    run_pipes: bool = False, tiers: Sequence[str] = (), writing: PathLike | None = None,
) -> Validation:  # fmt: skip
    """All that is wrong with a corpus. Nothing is changed."""
    problems: list[str] = []
    chosen = {"corpus.lexicon": str(lexicon or ""), "corpus.writing": str(writing or ""), "corpus.encoding": encoding}
    settings = build_settings(default_values() | chosen).corpus

    def attempt(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return work(*arguments, **options)
        except AcrfError as problem:
            problems.append(str(problem))
            return None

    with tempfile.TemporaryDirectory() as piped:
        found = attempt(read_corpus, Path(corpus), encoding, Path(piped) if run_pipes else None, False, tiers)
        found = found or Corpus("", {}, [])
        problems += found.problems
        utterances = [utterance for part in found.sets.values() for utterance in part]
        word_lm = attempt(read_arpa, Path(path), encoding) if (path := lm or found.lm) else None
        language = attempt(choose_language, settings, found, word_lm, attempt(given_writing, settings) or {}, problems)
        words = language and attempt(spell_transcripts, found, language, str(lexicon or corpus))
        problems += (f"{problem} ({key})" for key, problem in _unusable(utterances, words).items())
    if not utterances and not problems:
        problems.append(f"{corpus}: has no audio with transcripts. See docs/corpora.md for the layouts.")
    result = Validation(len(utterances), problems, {}, describe_tiers(utterances))
    if not (words and utterances):
        return result
    train = found.sets.get("train") or utterances
    text = survey([u.text for u in utterances], [u.text for u in train], language, words)
    problems += [f"{corpus}: {text.refusal}"] * bool(text.refusal)
    for warning in text.warnings:
        warnings.warn(warning, AcrfWarning, stacklevel=2)
    return result._replace(missing_words=dict(words.missing), text=text)


def _unusable(utterances: list[data_dir.Utterance], words: Words | None = None) -> dict[str, str]:
    audio, reader = check_audio(utterances, thorough=True), Reader(WritingSystem())
    if narrow := sorted(map(str, audio.narrow)):
        message = f"{name_some(narrow)}: the band is narrower than the sample rate allows, as in telephone speech."
        warnings.warn(message, AcrfWarning, stacklevel=3)
    for u in utterances:
        spoken, entries = (words.sentences[u.text], words.entries) if words else (reader.sentence(u.text), {})
        if problem := text_problem(u, spoken, entries, audio.seconds[u.clip]):
            audio.problems.setdefault(u.id, problem)
    return audio.problems


def fix(folder: PathLike, *, encoding: str = "") -> Repair:
    """Sort a data directory and drop what cannot be used. Lines are kept as written, so paths and pipes survive."""
    folder = Path(folder)
    if not (folder / "wav.scp").is_file():
        raise AcrfError(f"{folder}: has no wav.scp. Give one Kaldi data directory, such as data/train.")
    problems: list[str] = []
    present = [name for name in data_dir.FILES if name == "text" or (folder / name).exists()]
    tables = {name: data_dir.read_table(folder / name, encoding, problems) for name in present}
    speakers, segments = tables.setdefault("utt2spk", {}), tables.get("segments")
    recording_of = {key: [*line.split(), ""][0] for key, (line, _) in (segments or {}).items()}
    for key in tables["text"]:
        if not speakers.get(key, ("",))[0]:
            speakers[key] = recording_of.get(key) or key, ""
    utterances = data_dir.join_tables(folder, tables, problems)
    unusable = _unusable(utterances)
    refused = {key for key, (entry, place) in tables["wav.scp"].items() if entry.endswith("|") and any(
        problem.startswith(f"{place}:") and pipes.REFUSAL in problem for problem in problems)}  # fmt: skip
    kept = {u.id for u in utterances} - unusable.keys()
    kept |= {key for key in tables["text"] if (recording_of.get(key) if segments is not None else key) in refused}
    if not kept:
        raise AcrfError(f"{folder}: no utterance would be left, so nothing was changed. See acrf validate {folder}.")
    wanted = {name: {recording_of.get(key, key) for key in kept} if name == "wav.scp" else kept for name in tables}
    texts = {name: [f"{key} {table[key][0]}" for key in sorted(wanted[name])] for name, table in tables.items()}
    if (folder / "spk2utt").exists():
        spoken = defaultdict(list)
        for key in sorted(kept):
            spoken[speakers[key][0].split()[0]].append(key)
        texts["spk2utt"] = [" ".join([speaker, *keys]) for speaker, keys in sorted(spoken.items())]
    dropped = [*(problem for problem in problems if pipes.REFUSAL not in problem), *unusable.values()]
    return Repair(len(kept), len(tables["text"]), dropped, _replace(folder, texts))


def _replace(folder: Path, texts: dict[str, list[str]]) -> Path | None:
    """Returns where the old files are."""
    old = {name: (folder / name).read_bytes() for name in texts if (folder / name).exists()}
    if old == {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in texts.items()}:
        return None
    backup = next(path for number in count(1) if not (path := folder / ".backup" / str(number)).exists())
    backup.mkdir(parents=True)
    for name in old:
        shutil.copy2(folder / name, backup / name)
    for name, lines in texts.items():
        write_lines(folder / name, lines)
    return backup
