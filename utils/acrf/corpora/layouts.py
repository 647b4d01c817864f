"""Telling a corpus's layout, and reading it."""

import re
from collections.abc import Sequence
from pathlib import Path

from acrf import old_names
from acrf.corpora.corpus import Corpus, set_named, set_within
from acrf.corpora.folders import librispeech_listings, read_folder, read_librispeech, transcripts_beside
from acrf.corpora.sphinx import is_sphinx, read_sphinx
from acrf.corpora.table import find_tables, read_tables
from acrf.corpora.timit import is_timit, read_timit
from acrf.errors import AcrfError, first_few
from acrf.io.audio import find_audio
from acrf.io.ctm import read_ctm
from acrf.io.data_dir import Utterance, read_data_dir
from acrf.io.outputs import as_written

_TABLE = "table"


def read_corpus(
    root: Path, encoding: str = "", piped: Path | None = None, strict: bool = True, tiers: Sequence[str] = ()
) -> Corpus:
    """`piped` is where the output of pipes goes, if they may be run. `strict` insists on something to train on."""
    if not root.exists():
        names = "demo, an4, mini-librispeech, libri-3h or mboshi"
        raise AcrfError(f"{root}: no such folder. Give --corpus a folder, a table, or {names}.")
    root = root.absolute()
    corpus, inner = _read_layout(root, encoding, piped, tiers)
    if corpus.phone_classes is None:
        places = [root, inner, inner / "lang", inner / "local" / "dict", inner / "local" / "dict_nosp"]
        corpus.lexicon = _first(places, "lexiconp.txt", "lexicon.txt") or corpus.lexicon
        corpus.lm = _first(places, "words.arpa.gz", "words.arpa", "words.arpa.bz2", "words.arpa.xz") or corpus.lm
    return _checked(corpus, root, strict)


def _read_layout(root: Path, encoding: str, piped: Path | None, tiers: Sequence[str]) -> tuple[Corpus, Path]:
    """The corpus, and the folder that really holds it."""
    inner, corpus = root, Corpus("", {}, [])
    if root.is_file():
        return Corpus(_TABLE, read_tables([root], corpus.problems, encoding), corpus.problems), root.parent
    wrappers = [path for path in root.iterdir() if path.name.lower() in ("librispeech", "timit", "an4", "data")]
    if len(wrappers) == 1 and wrappers[0].is_dir() and not _set_folders(root) and not (root / "wav.scp").exists():
        inner = wrappers[0] if _set_folders(wrappers[0]) or is_sphinx(wrappers[0]) else root
    if is_sphinx(inner):
        return read_sphinx(inner, encoding), inner
    if is_timit(inner):
        return read_timit(inner, encoding), inner
    listed = _tables_in(inner, encoding, corpus.problems)
    if not listed and inner != root and not _has_transcripts(inner):
        listed = find_tables(root, encoding, corpus.problems)  # Hugging Face's metadata.csv may stand above data/
    if listed:
        return Corpus(_TABLE, read_tables(listed, corpus.problems, encoding), corpus.problems), inner
    corpus.problems.clear()  # `read_set` finds them again
    for name, folder in _set_folders(inner) or [("train", inner)]:
        corpus.layout, utterances = read_set(folder, corpus.problems, encoding, piped, tiers)
        corpus.sets.setdefault(name, []).extend(utterances)
        if (folder / "phones.ctm").exists():
            corpus.boundaries |= read_ctm(folder / "phones.ctm")
    corpus.problems += _outside_the_sets(inner, corpus)
    return corpus, inner


def read_set(
    folder: Path,
    problems: list[str],
    encoding: str,
    piped: Path | None = None,
    tiers: Sequence[str] = (),
    language: str = "",
) -> tuple[str, list[Utterance]]:
    """The name of the layout of a folder or a table, and all its utterances."""
    if (folder / "wav.scp").exists():
        return "Kaldi", read_data_dir(folder, problems, encoding, piped)
    if librispeech_listings(folder):
        return "LibriSpeech", read_librispeech(folder, problems, encoding)
    if listed := [folder] if folder.is_file() else _tables_in(folder, encoding, problems):
        return _TABLE, [utterance for part in read_tables(listed, problems, encoding).values() for utterance in part]
    return "audio with transcripts", read_folder(folder, problems, encoding, tiers, language)


def _tables_in(folder: Path, encoding: str, problems: list[str]) -> list[Path]:
    """None if there are transcripts in any other form."""
    return [] if _has_transcripts(folder) else find_tables(folder, encoding, problems)


def _has_transcripts(folder: Path) -> bool:
    """Whether it has any but tables. What acrf wrote there, perhaps from a table, does not count."""
    if (folder / "wav.scp").exists() or any(folder.glob("train*/wav.scp")) or librispeech_listings(folder):
        return True
    beside = set(transcripts_beside(find_audio(folder)).values())
    return bool(beside - as_written(beside))


def _set_folders(root: Path) -> list[tuple[str, Path]]:
    """Sub-folders such as `train` or `dev-clean`, with the set that each belongs to."""
    folders = [path for path in sorted(root.iterdir()) if path.is_dir() and path.name[0] != "."]
    found = [(name, path) for path in folders if (name := set_within(path.name))]
    exact = {name for name, path in found if set_named(path.name)}
    found = [(name, path) for name, path in found if name not in exact or set_named(path.name)]
    train = [path.name.lower() for name, path in found if name == "train"]
    # By itself, a folder such as voice_training is more likely one topic among others.
    is_divided = len(train) < len(found) or any(re.fullmatch(r"train([-_].*)?", name) for name in train)
    return found if train and is_divided and not (root / "wav.scp").exists() else []


def _outside_the_sets(root: Path, corpus: Corpus) -> list[str]:
    """A problem for each folder beside the sets whose transcribed recordings are therefore not read."""
    if not (sets := [path for _, path in _set_folders(root)]):
        return []
    used = {utterance.clip.path for part in corpus.sets.values() for utterance in part}
    unused = [path for path in find_audio(root) if path not in used and not any(map(path.is_relative_to, sets))]
    places = dict.fromkeys(root / path.relative_to(root).parts[0] for path in transcripts_beside(unused))
    names = ", ".join(path.name for path in sets)
    return [f"{place}: is not read, since the sets are {names}. Move it into one of those." for place in places]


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
            "list them in a table, or use the layout of Kaldi, LibriSpeech, SphinxTrain or TIMIT."
            + first_few(corpus.problems)
        )
    return corpus


old_names.forward(__name__)
