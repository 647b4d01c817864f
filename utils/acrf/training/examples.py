"""Reading stage 7's archives, which are all that ACRF training learns from."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from acrf.crf.denominator import ContextCounts
from acrf.crf.shortlists import Shortlists
from acrf.io.archive import Archive, Entry, OpenArchives
from acrf.lang.hmm import Hmm
from acrf.network.batches import Example
from acrf.pipeline.jobs import Shards


def shortlists_of(entry: Entry) -> Shortlists:
    return Shortlists(entry["gaussians"].astype(np.int32), entry["posteriors"].astype(np.float32))


def entries(path: Path) -> Iterator[Entry]:
    with Archive(path, "shortlists") as archive:
        yield from archive.values()


def frame_counts(path: Path) -> list[int]:
    with Archive(path, "shortlists") as archive:
        return list(archive.lengths("alignment").values())


def count_contexts(shard: int, archives: Shards, phones: int) -> ContextCounts:
    counts = ContextCounts.empty(phones)
    for entry in entries(archives[shard]):
        counts.add(entry["alignment"])
    return counts


def shuffled_examples(
    paths: Sequence[Path], realigned: Sequence[Path], hmm: Hmm, share: float, random: np.random.Generator
) -> Generator[Example, None, None]:
    """A share of the archives' utterances in random order, labelled with `hmm`'s states."""
    labels = [(path, "alignments") for path in realigned] or [(path, "shortlists") for path in paths]
    with closing(OpenArchives()) as archives:
        keys = [(shard, key) for shard, label in enumerate(labels) for key in archives.get(*label)]
        for at in random.permutation(len(keys))[: math.ceil(share * len(keys))]:
            shard, key = keys[at]
            entry = archives.get(paths[shard], "shortlists")[key]
            states = hmm.states_of((archives.get(*labels[shard])[key] if realigned else entry)["alignment"])
            yield Example(entry["features"], entry["gaussians"], entry["posteriors"], states)
