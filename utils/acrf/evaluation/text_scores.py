"""Error rates of transcripts against their references."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.corpora.alignments import find_files, pair_by_name
from acrf.corpora.folders import librispeech_listings
from acrf.corpora.tiers import speech_tiers
from acrf.errors import AcrfError
from acrf.evaluation.error_rates import written_letters
from acrf.io.data_dir import read_table
from acrf.io.text import read_lines
from acrf.io.transcripts import TRANSCRIPT_SUFFIXES, is_transcript, read_annotation, spoken_parts
from acrf.io.trn import read_trn
from acrf.search.edit_distance import Errors, bootstrap_interval, count_errors
from acrf.writing.characters import is_tag
from acrf.writing.inference import infer
from acrf.writing.reading import Reader

_WORST = 10
_ID = re.compile(r"_|\D\d\d|\d\d-\d|^0\d|^[A-Za-z]+\d$")  # unlike a word or a number that starts a sentence


class FileErrors(NamedTuple):
    name: str
    errors: int
    tokens: int


@dataclass(frozen=True)
class TextScores:
    error_rate: float  # percent
    interval: tuple[float, float]  # 95 %, by resampling the files
    tokens: int
    substitutions: int
    deletions: int
    insertions: int
    worst_files: list[FileErrors]

    @classmethod
    def of(cls, counts: dict[str, Errors]) -> "TextScores":
        total = Errors(*map(sum, zip(*counts.values())))
        files = [FileErrors(name, errors.total, errors.tokens) for name, errors in counts.items()]
        low, high = bootstrap_interval(*np.array([file[1:] for file in files]).T)
        worst = sorted((file for file in files if file.errors), key=lambda file: -file.errors)[:_WORST]
        return cls(round(total.rate, 2), (round(low, 2), round(high, 2)), *total, worst)


def score_texts(references: dict[Path, str], results: dict[Path, str]) -> tuple[dict[str, TextScores], int, list[Path]]:
    """The scores of words and of letters; how many references had a result; and those that had none."""
    pairs = pair_by_name(references, results)
    if not pairs and len(references) == len(results) == 1:
        pairs = dict(zip(references, results))
    reader = Reader(infer(list(references.values()), (), {"joiners": ""}))
    words = {}
    letters = {}
    for path, text in references.items():
        name = str(path.with_suffix(""))
        reference = _words(reader, text)
        hypothesis = _words(reader, results[pairs[path]] if path in pairs else "")
        words[name] = count_errors(reference, hypothesis)
        letters[name] = count_errors(written_letters(" ".join(reference)), written_letters(" ".join(hypothesis)))
    scores = {"words": TextScores.of(words), "letters": TextScores.of(letters)} if references else {}
    return scores, len(pairs), [path for path in references if path not in pairs]


def _words(reader: Reader, text: str) -> list[str]:
    return [word for word in reader.sentence(text) if not is_tag(word)]


def read_texts(root: Path, other: Path, encoding: str, tiers: Sequence[str], problems: list[str]) -> dict[Path, str]:
    """The texts to compare with `other`, by path from `root`. Lines of `id text` are named as files would be."""
    is_listing = root.is_file() and _is_listing(root, other, encoding)
    listings = [root] if is_listing else [root / "text"] if (root / "text").is_file() else librispeech_listings(root)
    if listings:
        return {Path(f"{key}.txt"): text for path in listings for key, text in _lines(path, encoding, problems)}
    texts = {}
    for path in find_files(root, TRANSCRIPT_SUFFIXES):
        try:
            if is_transcript(path) and not _is_about_the_corpus(path):
                texts[Path(path.name) if path == root else path.relative_to(root)] = _text_of(path, encoding, tiers)
        except AcrfError as problem:
            problems.append(str(problem))
    return texts


def _is_listing(path: Path, other: Path, encoding: str) -> bool:
    """A .txt file may be one transcript, or lines that start with ids. The other side's names tell which."""
    if path.suffix.lower() not in (".txt", ".lab"):
        return not is_transcript(path)
    firsts = [line.split()[0] for _, line in read_lines(path, encoding)]
    names = {file.stem for file in find_files(other, TRANSCRIPT_SUFFIXES)}
    if other.is_dir() and path.stem not in names:
        return True
    if other.is_file() and not is_transcript(other):
        return True
    if path.stem not in names and names & set(firsts):
        return True
    return len(set(firsts)) == len(firsts) and all(map(_ID.search, firsts))


def _lines(path: Path, encoding: str, problems: list[str]) -> Iterable[tuple[str, str]]:
    if path.suffix.lower() == ".trn":
        return read_trn(path).items()
    return ((key, text) for key, (text, _) in read_table(path, encoding, problems, "text").items())


def _is_about_the_corpus(path: Path) -> bool:
    return path.stem.lower() in ("lexicon", "readme", "license", "licence", "missing_words")


def _text_of(path: Path, encoding: str, tiers: Sequence[str]) -> str:
    annotation = read_annotation(path, encoding)
    if annotation.timing == "exact":
        chosen = speech_tiers(annotation, tiers) or speech_tiers(annotation)
        return " ".join(interval.label for interval in sorted(i for tier in chosen for i in tier.spoken))
    return " ".join(spoken_parts([i.label for i in sorted(i for t in annotation.tiers for i in t.labelled)], path))
