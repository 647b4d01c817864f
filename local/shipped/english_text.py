"""Reading the text that `english`'s language model learns from, without any that it is measured on."""

import csv
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.text import read_text

_WORD = re.compile(r"[^\W_]+(?:'[^\W_]+)*")
_SENTENCE_END = re.compile(r"(?<!\bmr)(?<!\bmrs)(?<!\bdr)(?<!\bst)[.!?]+[\"”’')_*]*\s|\n\s*\n")
# As LibriSpeech spells them.
_RESPELT = {"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay"}
_RUN = 10  # words. A file that shares a few runs of so many with a measured text is the book that it was read from
_FEW_RUNS = 3
_LEAST_SHARED_SENTENCE = 4  # words. Anyone might say a shorter one


def words_in(text: str) -> list[str]:
    return [_RESPELT.get(word, word) for word in _WORD.findall(text.lower().replace("’", "'"))]


def _prose(path: Path) -> Iterator[str]:
    """Plain text or Markdown."""
    yield re.sub(r"(?m)^#.*", "", read_text(path, ""))


def _lines(path: Path) -> Iterator[str]:
    """A sentence a line. What follows a tab, such as its translation, is passed over."""
    yield from (line.partition("\t")[0] for line in read_text(path, "").splitlines())


def _self_dialogues(path: Path) -> Iterator[str]:
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        for row in csv.DictReader(file):
            yield from (turn for name, turn in row.items() if name and name.startswith("Answer.sentence") and turn)


def _meetings(path: Path) -> Iterator[str]:
    """As QMSum has them. A turn is one sentence, since a recogniser's segment also runs on over full stops."""
    for turn in json.loads(path.read_text("utf-8"))["meeting_transcripts"]:
        text = re.sub(r"\{\w+\}|[.!?]", " ", turn["content"])
        yield re.sub(r" (?='\w|n't)", "", text)


_READERS: dict[str, tuple[tuple[str, ...], Callable[[Path], Iterator[str]]]] = {
    "books": ((".txt", ".md"), _prose),
    "chat": ((".csv",), _self_dialogues),
    "meetings": ((".json",), _meetings),
    "sentences": ((".txt", ".tsv"), _lines),
}


@dataclass(frozen=True)
class Measured:
    """The texts of speech that a model is tuned or measured on."""

    sentences: frozenset[str]
    runs: frozenset[tuple[str, ...]]

    @classmethod
    def of(cls, texts: Iterable[str]) -> "Measured":
        sentences = [words for text in texts if len(words := words_in(text)) >= _LEAST_SHARED_SENTENCE]
        runs = (run for words in sentences for run in _runs(words))
        return cls(frozenset(map(" ".join, sentences)), frozenset(runs))

    def without(self, sentences: list[list[str]]) -> list[list[str]]:
        """One file's sentences, less those that are measured. None is left of a book that some were read from."""
        shared = {run for words in sentences for run in self.runs.intersection(_runs(words))}
        if len(shared) >= _FEW_RUNS:
            return []
        return [words for words in sentences if " ".join(words) not in self.sentences]


def _runs(words: list[str]) -> Iterator[tuple[str, ...]]:
    return zip(*(words[at:] for at in range(_RUN)))


def files_by_kind(folder: Path) -> dict[str, list[Path]]:
    found = {
        kind: sorted(path for path in (folder / kind).rglob("*") if path.suffix in suffixes)
        for kind, (suffixes, _) in _READERS.items()
    }
    if not any(found.values()):
        raise AcrfError(f"{folder}: has no text for the language model. Lay it out as docs/english.md says.")
    return found


def read_sentences(kind: str, path: Path) -> list[list[str]]:
    pieces = (piece for text in _READERS[kind][1](path) for piece in _SENTENCE_END.split(text.lower()))
    return list(filter(None, map(words_in, pieces)))
