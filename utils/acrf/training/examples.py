"""Reading stage 7's archives, which are all that ACRF training learns from."""

import math
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acrf.arrays import Ints, offsets_of
from acrf.crf.denominator import ContextCounts
from acrf.crf.shortlists import Shortlists
from acrf.io.archive import MOST_OPEN, Archive, Entry, OpenArchives
from acrf.lang.hmm import Hmm
from acrf.network.batches import Example
from acrf.pipeline.jobs import Shards

_ALL = slice(None)
_JOINED_FRAMES = 30_000


def shortlists_of(entry: Entry) -> Shortlists:
    return Shortlists(entry["gaussians"].astype(np.int32), entry["posteriors"].astype(np.float32))


def entries(path: Path) -> Iterator[Entry]:
    with Archive(path, "shortlists") as archive:
        yield from archive.values()


class Joined(NamedTuple):
    """Utterances in a row, with blank frames between them so that no window reaches from one into the next."""

    shortlists: Shortlists
    alignments: list[Ints]
    rows: list[slice]  # of each utterance


def joined(path: Path, gap: int) -> Iterator[Joined]:
    with Archive(path, "shortlists") as archive:
        lengths = archive.lengths("alignment")
        turns = dict(zip(lengths, np.cumsum([length + gap for length in lengths.values()]) // _JOINED_FRAMES))
        for _, keys in groupby(lengths, turns.get):
            group = [archive.some_of(key, ("gaussians", "posteriors", "alignment")) for key in keys]
            starts = offsets_of([len(entry["alignment"]) + gap for entry in group]).tolist()
            shape, rows = (starts[-1], group[0]["gaussians"].shape[1]), [slice(a, b - gap) for a, b in pairwise(starts)]
            shortlists = Shortlists(np.zeros(shape, np.int32), np.zeros(shape, np.float32))
            for entry, own in zip(group, rows):
                shortlists.gaussians[own], shortlists.posteriors[own] = entry["gaussians"], entry["posteriors"]
            yield Joined(shortlists, [entry["alignment"] for entry in group], rows)


def frame_counts(path: Path) -> list[int]:
    with Archive(path, "shortlists") as archive:
        return list(archive.lengths("alignment").values())


def count_contexts(shard: int, archives: Shards, phones: int) -> ContextCounts:
    counts = ContextCounts.empty(phones)
    for entry in entries(archives[shard]):
        counts.add(entry["alignment"])
    return counts


def shuffled_examples(
    paths: Sequence[Path],
    realigned: Sequence[Path],
    hmm: Hmm,
    share: float,
    random: np.random.Generator,
    *,
    columns: slice = _ALL,
) -> Generator[Example, None, None]:
    """A share of the archives' utterances in random order, labelled with `hmm`'s states, with some of the inputs."""
    labels = [(path, "alignments") for path in realigned] or [(path, "shortlists") for path in paths]
    with closing(OpenArchives()) as archives:
        keys = [(shard, key) for shard, label in enumerate(labels) for key in archives.get(*label)]
        chosen = [keys[at] for at in random.permutation(len(keys))[: math.ceil(share * len(keys))]]
        # Too many archives to hold open are read a random group at a time, or each utterance would open one.
        if (groups := math.ceil((len(paths) + len(realigned)) / MOST_OPEN)) > 1:
            group_of = random.permutation(len(paths)) % groups
            chosen.sort(key=lambda place: group_of[place[0]])
        for shard, key in chosen:
            entry = archives.get(paths[shard], "shortlists")[key]
            states = hmm.states_of((archives.get(*labels[shard])[key] if realigned else entry)["alignment"])
            yield Example(entry["features"][:, columns], entry["gaussians"], entry["posteriors"], states)
