"""Viterbi training between two alignments. Jobs sort their shards' frames by state; then others each train some states.

Speech is read once however many iterations there are, and no statistics pass between processes.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of, ranges
from acrf.gmm.by_state import Schedule, SortedFrames, plan, train
from acrf.gmm.mixtures import Gmm
from acrf.pipeline.stage import Stage
from acrf.search.mixture_scores import as_columns
from acrf.training.speech import Speech

_HELD_FRAMES = 200_000  # at a time, unless one state has more
_PIECE_FRAMES = 50_000  # the least that is worth a job


def train_mixtures(stage: Stage, speech: Speech, totals: Sequence[int], variance_prior: float) -> tuple[Gmm, Floats]:
    """An iteration for each of `totals`, the number of Gaussians to split up to after it.

    Returns the mixtures, and each iteration's log-likelihood a frame and number of Gaussians.
    """
    gmm, scratch = speech.system.gmm, stage.scratch("sorted")
    counts = np.sum(stage.run(sort_frames, speech, scratch), axis=0)
    schedule = plan(gmm, counts, totals, variance_prior)._replace(seed=stage.settings.mono.seed)
    largest = np.max([gmm.sizes, *schedule.sizes], axis=0)
    pieces = int(max(min(stage.shard_count(), counts.sum() // _PIECE_FRAMES), counts.sum() // _HELD_FRAMES + 1))
    work = np.cumsum((counts + 100) * (largest + 2))
    cuts = np.unique([0, *np.searchsorted(work, work[-1] * np.arange(1, pieces) / pieces), gmm.states])
    parts, figures = zip(*stage.run(train_states, speech, scratch, cuts, schedule, jobs=len(cuts) - 1))
    return Gmm.joined(parts), np.sum(figures, axis=0) / [max(counts.sum(), 1), 1]


def sort_frames(shard: int, speech: Speech, scratch: Path) -> Ints:
    """Writes blocks that each have the states' offsets and then the frames. Returns each state's number of frames."""
    counts = np.zeros(speech.system.gmm.states, np.int64)
    (path := _sorted_file(scratch, shard)).touch()
    with path.open("r+b") as file:  # writing over the last one is several times quicker than making a new one
        for frames, states in _blocks(speech, shard):
            counts += (own := np.bincount(states, minlength=len(counts)))
            file.write(offsets_of(own).data)
            file.write(
                frames.take(np.argsort(states.astype(np.min_scalar_type(len(counts))), kind="stable"), axis=0).data
            )
        file.truncate()
    return counts


def _blocks(speech: Speech, shard: int) -> Iterator[tuple[Floats, Ints]]:
    frames, states, held = [], [], 0
    for utterance in speech.aligned(shard):
        frames.append(utterance.features)
        states.append(speech.system.hmm.states_of(utterance.alignment))
        if (held := held + len(utterance.alignment)) >= _HELD_FRAMES:
            yield np.concatenate(frames, dtype=np.float32), np.concatenate(states)
            frames, states, held = [], [], 0
    if held:
        yield np.concatenate(frames, dtype=np.float32), np.concatenate(states)


def train_states(job: int, speech: Speech, scratch: Path, cuts: Ints, schedule: Schedule) -> tuple[Gmm, Floats]:
    gmm, low, high = speech.system.gmm, int(cuts[job]), int(cuts[job + 1])
    paths = [_sorted_file(scratch, shard) for shard in range(speech.cepstra.count)]
    own = schedule._replace(sizes=[sizes[low:high] for sizes in schedule.sizes])
    return train(gmm.of_states(low, high), _gathered(paths, gmm, low, high), own, low)


def _gathered(paths: list[Path], gmm: Gmm, low: int, high: int) -> SortedFrames:
    dimensions = gmm.means.shape[1]
    parts, counts = [np.zeros((0, dimensions), np.float32)], [np.zeros(high - low, np.int64)]
    for path in paths:
        with path.open("rb") as file:
            while header := file.read(8 * (gmm.states + 1)):
                offsets, start = np.frombuffer(header, np.int64), file.tell()
                file.seek(start + 4 * dimensions * offsets[low])
                parts.append(
                    np.fromfile(file, np.float32, dimensions * (offsets[high] - offsets[low])).reshape(-1, dimensions)
                )
                counts.append(np.diff(offsets[low : high + 1]))
                file.seek(start + 4 * dimensions * offsets[-1])
    table = np.array(counts)
    starts = offsets_of(table.ravel())[:-1].reshape(table.shape)
    order = ranges(starts.T.ravel(), table.T.ravel())
    return SortedFrames(as_columns(np.concatenate(parts), order), offsets_of(table.sum(axis=0)))


def _sorted_file(scratch: Path, shard: int) -> Path:
    return scratch.with_name(f"{scratch.name}.{shard}")
