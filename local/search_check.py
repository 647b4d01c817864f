"""Average precision of `acrf search`, in lattices and in the transcript, over a set's words of four letters or more.

Usage: .venv/bin/python local/search_check.py WORK_DIR SET_DIR OUT_DIR
SET_DIR has short recordings with a .txt beside each. They are transcribed into OUT_DIR, with an index, unless that has
been done. A hit is right if its recording's transcript has the word, and no better hit has used that occurrence up.
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import acrf
from acrf.retrieval.queries import bare
from acrf.writing.characters import graphemes

LEAST_LETTERS = 4
Ranked = list[tuple[float, str]]  # each hit's confidence and recording


def average_precision(hits: Ranked, occurrences: Counter[str]) -> float:
    left = occurrences.copy()
    precisions: list[float] = []
    for rank, (_, recording) in enumerate(sorted(hits, key=lambda hit: -hit[0]), 1):
        if left[recording]:
            left[recording] -= 1
            precisions.append((len(precisions) + 1) / rank)
    return sum(precisions) / occurrences.total()


def occurrences_in(folder: Path) -> dict[str, Counter[str]]:
    """For each word that is long enough, how often each recording has it."""
    found: dict[str, Counter[str]] = defaultdict(Counter)
    for path in sorted(folder.rglob("*.txt")):
        for word in map(bare, path.read_text(encoding="utf-8").split()):
            if sum(letter[0].isalpha() for letter in graphemes(word)) >= LEAST_LETTERS:
                found[word][path.stem] += 1
    return found


def in_transcripts(results: acrf.Results) -> dict[str, Ranked]:
    found = defaultdict(list)
    for recording in results.recordings:
        for word in (word for phrase in results[recording.name].phrases for word in phrase.words):
            found[bare(word.text)].append((word.confidence, recording.name))
    return found


def in_lattices(results: acrf.Results, words: Sequence[str]) -> dict[str, Ranked]:
    found = defaultdict(list)
    for hit in results.search(*words):
        found[hit.query].append((hit.confidence, hit.recording))
    return found


def main(work: Path, folder: Path, output: Path) -> None:
    if not output.exists():
        acrf.load(work).transcribe_files(folder, output, index=True)
    occurrences = occurrences_in(folder)
    results = acrf.open_results(output)
    searches = {"the transcript": in_transcripts(results), "the lattices": in_lattices(results, list(occurrences))}
    seen = set(map(bare, (work / "data/train/text").read_text(encoding="utf-8").split()))
    groups = {"all": list(occurrences), "seen": occurrences.keys() & seen, "unseen": occurrences.keys() - seen}
    for group, words in groups.items():
        means = {
            name: np.mean([average_precision(hits[w], occurrences[w]) for w in words])
            for name, hits in searches.items()
        }
        print(f"{group}, {len(words)} words: " + "; ".join(f"{mean:.3f} in {name}" for name, mean in means.items()))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
