"""`acrf validate` and `acrf fix`"""

import shutil
import tempfile
from argparse import Namespace
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Any

from acrf.corpora.checks import CUTTING, MOST_SECONDS, check_audio, text_problem
from acrf.corpora.layouts import read_corpus
from acrf.errors import AcrfError, name_some
from acrf.io import data_dir, pipes
from acrf.io.arpa import read_arpa
from acrf.io.files import write_lines
from acrf.lang.lexicon import Entries, read_lexicon
from acrf.writing.spelling import Speller


def validate(arguments: Namespace) -> int:
    problems: list[str] = []

    def attempt(read: Callable[..., Any], path: Path | None, **options: Any) -> Any:
        try:
            return path and read(path, arguments.encoding, **options)
        except AcrfError as problem:
            problems.append(str(problem))
            return None

    with tempfile.TemporaryDirectory() as piped:
        corpus = attempt(
            read_corpus, arguments.corpus, piped=Path(piped) if arguments.run_pipes else None, strict=False
        )
        problems += corpus.problems if corpus else []
        entries = attempt(read_lexicon, arguments.lexicon or (corpus and corpus.lexicon), problems=problems) or {}
        attempt(read_arpa, arguments.lm or (corpus and corpus.lm))
        utterances = [utterance for part in corpus.sets.values() for utterance in part] if corpus else []
        problems += (f"{problem} ({key})" for key, problem in _unusable(utterances, entries, MOST_SECONDS).items())
    if corpus and not utterances and not problems:
        problems.append(f"{arguments.corpus}: has no audio with transcripts. See docs/corpora.md for the layouts.")
    print("".join(f"{problem}\n" for problem in problems), end="")
    speller = Speller(entries)
    if missing := Counter(w for u in utterances if entries for w in speller.sentence(u.text) if w not in entries):
        print(f"Note: {len(missing)} words are not in the lexicon, and will be guessed: {name_some(missing)}")
    print(f"{arguments.corpus}: {len(utterances)} utterances read, {len(problems)} problems.")
    return int(bool(problems))


def _unusable(utterances: list[data_dir.Utterance], entries: Entries, longest: float) -> dict[str, str]:
    audio, speller = check_audio(utterances, thorough=True), Speller(entries)
    for utterance in utterances:
        if problem := text_problem(utterance, speller.sentence(utterance.text), entries, audio.seconds[utterance.clip]):
            audio.problems.setdefault(utterance.id, problem)
        elif audio.seconds[utterance.clip] > longest:
            audio.problems[utterance.id] = (
                f"{utterance.clip.path}: is over {longest} s, too long to train on. {CUTTING}"
            )
    return audio.problems


def fix(arguments: Namespace) -> None:
    """Lines are kept as they were written, so relative paths and pipes survive."""
    folder: Path = arguments.corpus
    if not (folder / "wav.scp").is_file():
        raise AcrfError(f"{folder}: has no wav.scp. Give one Kaldi data directory, such as data/train.")
    problems: list[str] = []
    present = [name for name in data_dir.FILES if name == "text" or (folder / name).exists()]
    tables = {name: data_dir.read_table(folder / name, arguments.encoding, problems) for name in present}
    speakers, segments = tables.setdefault("utt2spk", {}), tables.get("segments")
    recording_of = {key: [*line.split(), ""][0] for key, (line, _) in (segments or {}).items()}
    for key in tables["text"]:
        if not speakers.get(key, ("",))[0]:
            speakers[key] = recording_of.get(key) or key, ""
    utterances = data_dir.join_tables(folder, tables, problems)
    unusable = _unusable(utterances, {}, float("inf"))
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
    for problem in [*(problem for problem in problems if pipes.REFUSAL not in problem), *unusable.values()]:
        print(f"dropped: {problem}")
    print(f"{folder}: kept {len(kept)} of {len(tables['text'])} utterances. {_replace(folder, texts)}")


def _replace(folder: Path, texts: dict[str, list[str]]) -> str:
    old = {name: (folder / name).read_bytes() for name in texts if (folder / name).exists()}
    if old == {name: "".join(f"{line}\n" for line in lines).encode() for name, lines in texts.items()}:
        return "Nothing needed changing."
    backup = next(path for number in count(1) if not (path := folder / ".backup" / str(number)).exists())
    backup.mkdir(parents=True)
    for name in old:
        shutil.copy2(folder / name, backup / name)
    for name, lines in texts.items():
        write_lines(folder / name, lines)
    return f"The old files are in {backup}."
