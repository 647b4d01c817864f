"""The vocabulary and the trigram of `english`, from books, chat, meetings and simple sentences."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from acrf.arrays import Ints
from acrf.corpora.language import cmu_entries
from acrf.io import arpa
from acrf.io.data_dir import Utterance
from acrf.io.text import read_lines
from shipped.english_text import Measured, files_by_kind, read_sentences, words_in
from shipped.pruned_trigram import END, START, UNKNOWN, Text, pruned_trigram

SHARES = {"books": 0.55, "chat": 0.2, "meetings": 0.17, "sentences": 0.08}
WORDS = 45_000
BIGRAMS, TRIGRAMS = 350_000, 350_000  # as many as leave the model's file under 30 MB
_AT_A_TIME = 20  # files


def estimate_lm(folder: Path, train: Sequence[Utterance], dev: Sequence[Utterance]) -> arpa.LanguageModel:
    """`train`'s transcripts join the simple sentences. `dev`'s, and those of folder/measured/, are kept out."""
    lines = [line for path in sorted(folder.glob("measured/*.txt")) for _, line in read_lines(path)]
    measured = Measured.of([*lines, *(utterance.text for utterance in dev)])
    texts = []
    for kind, paths in files_by_kind(folder).items():
        groups = (paths[start : start + _AT_A_TIME] for start in range(0, len(paths), _AT_A_TIME))
        files = [own for group in Parallel(-1)(delayed(_read)(kind, g, measured) for g in groups) for own in group]
        if kind == "sentences":
            files += [_numbered(measured.without([words_in(utterance.text)])) for utterance in train]
        if files:
            texts.append(Text(np.concatenate(files), SHARES[kind]))
            left_out = sum(not len(own) for own in files[: len(paths)])
            print(f"{kind}: {(texts[-1].words > END).sum():,} words; {left_out} files are left out", flush=True)

    names = list(_numbers())
    uses = sum(np.bincount(t.words[t.words > END], minlength=len(names)) * t.share / len(t.words) for t in texts)
    commonest = np.argsort(-np.asarray(uses), kind="stable")[: min(WORDS, np.count_nonzero(uses))]
    chosen = np.array([START, END, *np.sort(commonest)])
    renumbered = np.full(len(names) + 1, UNKNOWN, np.int32)  # the last place is for what is unknown already
    renumbered[chosen] = np.arange(len(chosen))
    texts = [text._replace(words=renumbered[text.words]) for text in texts]
    return pruned_trigram(texts, [names[number] for number in chosen], BIGRAMS, TRIGRAMS)


@cache
def _numbers() -> dict[str, int]:
    return {word: number for number, word in enumerate([arpa.START, arpa.END, *cmu_entries(False)])}


def _read(kind: str, paths: Sequence[Path], measured: Measured) -> list[Ints]:
    return [_numbered(measured.without(read_sentences(kind, path))) for path in paths]


def _numbered(sentences: list[list[str]]) -> Ints:
    numbers = _numbers()
    marked = (word for words in sentences for word in (arpa.START, *words, arpa.END))
    return np.array([numbers.get(word, UNKNOWN) for word in marked], np.int32)
