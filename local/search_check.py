"""Average precision of `acrf search`, in lattices and in the transcript, over a set's words of four letters or more.

Usage: .venv/bin/python local/search_check.py WORK_DIR SET_DIR OUT_DIR
SET_DIR has short recordings with a .txt beside each. They are transcribed into OUT_DIR, with an index, unless that has
been done. A hit is right if its recording's transcript has the word, and no better hit has used that occurrence up.
Last, the results are repeated to make ten hours, and queries are timed on those.
"""

import math
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from timeit import timeit
from typing import Any

import numpy as np

import acrf
from acrf.arrays import offsets_of
from acrf.batch.draft import STATE, read_draft, write_draft
from acrf.batch.search_index import SearchIndex
from acrf.io import store
from acrf.retrieval.queries import bare
from acrf.writing.characters import graphemes

LEAST_LETTERS = 4
HOURS = 10
TIMED = 8  # queries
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


def repeated(output: Path, hours: float) -> Path:
    """A folder with so many hours of copies of the results."""
    if (folder := output.with_name(f"{output.name}-repeated")).exists():
        return folder
    drafts = {path.stem: read_draft(path) for path in (output / STATE).glob("*.json")}
    (path,) = (output / STATE).glob("index-*.h5")
    index = store.load(path, SearchIndex)
    copies = math.ceil(3600 * hours / sum(draft.header.duration for draft in drafts.values()))
    for copy, (name, draft) in product(range(copies), drafts.items()):
        header = replace(draft.header, file=f"{copy}-{name}.TextGrid")
        write_draft(folder, f"{copy}-{name}", draft._replace(header=header))
    steps = int(index.first_step[-1])
    names = "length", "phone", "opens", "code", "surprise"
    columns: dict[str, Any] = {name: np.tile(getattr(index, name), copies) for name in names}
    longer = replace(
        index,
        names=[f"'{copy}-{name[1:]}" for copy in range(copies) for name in index.names],
        first_step=offsets_of(np.tile(np.diff(index.first_step), copies)),
        arcs_a_step=np.tile(np.pad(index.arcs_a_step, (0, steps - len(index.arcs_a_step))), copies),
        **columns,
    )
    store.save(folder / STATE / path.name, longer)
    return folder


def time_queries(folder: Path, words: Sequence[str]) -> None:
    results = acrf.open_results(folder)
    results.search(words[0])
    searches: dict[str, Callable[[str], object]] = {
        "once the folder is open": results.search,
        "as a whole command": lambda word: subprocess.run(
            [sys.executable, "-m", "acrf", "search", folder, word], check=True, capture_output=True
        ),
    }
    for label, search in searches.items():
        seconds = [timeit(partial(search, word), number=1) for word in words]
        times = f"median {np.median(seconds):.2f} s, slowest {max(seconds):.2f} s"
        print(f"A query over {len(results.recordings)} recordings, {label}: {times}")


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
    time_queries(repeated(output, HOURS), list(occurrences)[:: len(occurrences) // TIMED])


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
