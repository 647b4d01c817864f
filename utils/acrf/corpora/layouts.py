"""Telling a corpus's layout, and reading it."""

import re
from pathlib import Path

from acrf.corpora.corpus import Corpus
from acrf.corpora.folders import read_folder, read_librispeech
from acrf.corpora.sphinx import is_sphinx, read_sphinx
from acrf.corpora.timit import is_timit, read_timit
from acrf.errors import AcrfError
from acrf.io.data_dir import Utterance, read_data_dir
from acrf.io.text import read_lines
from acrf.io.textgrid import Interval


def read_corpus(root: Path, encoding: str = "", piped: Path | None = None, strict: bool = True) -> Corpus:
    """`piped` is where the output of pipes goes, if they may be run. `strict` insists on something to train on."""
    if not root.is_dir():
        raise AcrfError(f"{root}: no such folder. Give --corpus a folder, or demo, an4 or mini-librispeech.")
    root = inner = root.absolute()
    wrappers = [path for path in root.iterdir() if path.name.lower() in ("librispeech", "timit", "an4", "data")]
    if len(wrappers) == 1 and wrappers[0].is_dir() and not _set_folders(root) and not (root / "wav.scp").exists():
        inner = wrappers[0] if _set_folders(wrappers[0]) or is_sphinx(wrappers[0]) else root
    if is_sphinx(inner):
        corpus = read_sphinx(inner, encoding)
    elif is_timit(inner):
        return _checked(read_timit(inner, encoding), root, strict)
    else:
        corpus = Corpus("", {}, [])
        for name, folder in _set_folders(inner) or [("train", inner)]:
            corpus.layout, utterances = read_set(folder, corpus.problems, encoding, piped)
            corpus.sets.setdefault(name, []).extend(utterances)
            if (folder / "phones.ctm").exists():
                corpus.boundaries |= read_ctm(folder / "phones.ctm")
    places = [root, inner, inner / "lang", inner / "local" / "dict"]
    corpus.lexicon = _first(places, "lexicon.txt", "lexiconp.txt") or corpus.lexicon
    corpus.lm = _first(places, "words.arpa.gz", "words.arpa") or corpus.lm
    return _checked(corpus, root, strict)


def read_set(
    folder: Path, problems: list[str], encoding: str, piped: Path | None = None
) -> tuple[str, list[Utterance]]:
    """The name of the folder's layout, and its utterances."""
    if (folder / "wav.scp").exists():
        return "Kaldi", read_data_dir(folder, problems, encoding, piped)
    if any(folder.rglob("*.trans.txt")):
        return "LibriSpeech", read_librispeech(folder, problems, encoding)
    return "audio with transcripts", read_folder(folder, problems, encoding)


def read_ctm(path: Path) -> dict[str, list[Interval]]:
    intervals: dict[str, list[Interval]] = {}
    for number, line in read_lines(path):
        try:
            key, _, start, length, label = line.split()[:5]
            intervals.setdefault(key, []).append(Interval(float(start), float(start) + float(length), label))
        except ValueError:
            raise AcrfError(f"{path}:{number}: expected `id channel start length label`. Correct it.") from None
    return intervals


def _set_folders(root: Path) -> list[tuple[str, Path]]:
    """Sub-folders such as `train` or `dev-clean`, with the set that each belongs to."""
    found = [
        (match[1], path)
        for path in sorted(root.iterdir())
        if path.is_dir() and (match := re.fullmatch(r"(train|dev|test)([-_].*)?", path.name.lower()))
    ]
    exact = {name for name, path in found if path.name.lower() == name}
    found = [(name, path) for name, path in found if name not in exact or path.name.lower() == name]
    return found if any(name == "train" for name, _ in found) and not (root / "wav.scp").exists() else []


def _first(places: list[Path], *names: str) -> Path | None:
    return next((place / name for place in places for name in names if (place / name).is_file()), None)


def _checked(corpus: Corpus, root: Path, strict: bool) -> Corpus:
    for name, utterances in corpus.sets.items():
        unique: dict[str, Utterance] = {}
        for utterance in utterances:
            if (first := unique.setdefault(utterance.id, utterance)) is not utterance:
                corpus.problems.append(
                    f"{utterance.clip.path}: has the id '{utterance.id}', as {first.clip.path} does. Rename one."
                )
        corpus.sets[name] = list(unique.values())
    if strict and not corpus.sets.get("train"):
        raise AcrfError(
            f"{root}: found no audio with transcripts to train on. Put a .txt or .lab file beside each recording, "
            "or use the layout of Kaldi, LibriSpeech, SphinxTrain or TIMIT."
            + "".join(f"\n  {problem}" for problem in corpus.problems[:5])
        )
    return corpus
