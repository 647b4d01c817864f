"""What a CRF's denominator takes from the training alignments: state priors, or a graph of phone sequences."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from acrf.arrays import Floats, Ints, Summable
from acrf.lang.hmm import POSITIONS, Hmm, contexts_of, phone_segments
from acrf.lang.triphone_graph import phone_bigram, phone_loop
from acrf.search.forward_backward import StateGraph, bind, forward_backward
from acrf.search.scores import Occupancy, Scores

_PRIOR_FLOOR = 10.0  # frames
_CHUNK, _BATCH = 150, 16  # frames in a chunk, and chunks summed over at once


@dataclass(frozen=True)
class ContextCounts(Summable):
    frames: Ints  # (phones, phones, phones, positions)
    spoken: Ints  # (phones, phones, phones, 1) how often each triphone occurred

    @classmethod
    def empty(cls, phones: int) -> "ContextCounts":
        return cls(*(np.zeros((phones, phones, phones, last), np.int64) for last in (POSITIONS, 1)))

    def add(self, alignment: Ints) -> None:
        contexts = contexts_of(alignment, len(self.frames))
        self._graphs.clear()
        np.add.at(self.frames.ravel(), contexts, 1)
        np.add.at(self.spoken.ravel(), contexts[phone_segments(alignment)[1][:-1]] // POSITIONS, 1)

    def log_priors(self, hmm: Hmm) -> Floats:
        counts = np.bincount(hmm.tying.ravel(), self.frames.ravel(), hmm.states) + _PRIOR_FLOOR
        return np.log(counts / counts.sum()).astype(np.float32)

    def graph(self, hmm: Hmm, transition_scale: float = 1.0) -> StateGraph:
        """A phone bigram over every triphone whose three states were seen together."""
        key = hash(hmm.tying.tobytes()), hmm.loop_probs.tobytes(), transition_scale
        if key not in self._graphs:  # every shard of every iteration asks for it
            self._graphs[key] = self._graph(hmm, transition_scale)
        return self._graphs[key]

    @cached_property
    def _graphs(self) -> dict[tuple[int, bytes, float], StateGraph]:
        return {}

    def _graph(self, hmm: Hmm, transition_scale: float) -> StateGraph:
        spoken = self.spoken.ravel()
        triphones = np.column_stack(np.unravel_index(np.arange(len(spoken)), self.spoken.shape[:3]))
        states = hmm.triphone_states(triphones)
        kinds = np.unique(states, axis=0, return_inverse=True)[1].ravel()
        kept = np.bincount(kinds, spoken)[kinds] > 0
        loop = phone_loop(phone_bigram(triphones, spoken, hmm.phones), triphones[kept])
        return bind(loop, states[kept], hmm.transitions * transition_scale, open_ended=True)


def denominator_occupancy(graph: StateGraph, scores: Scores, states: int, scale: float) -> tuple[Occupancy, float]:
    """State posteriors and the log partition function over an open graph, with the frames taken in chunks."""
    whole = len(scores) - len(scores) % _CHUNK
    edges = [*range(0, whole, _CHUNK * _BATCH), whole, len(scores)]
    parts, total = [], 0.0
    for start, stop in zip(edges, edges[1:]):
        if length := min(stop - start, _CHUNK):
            table = scores.block(start, stop, np.arange(states)).reshape(-1, length, states) * np.float32(scale)
            posteriors, partitions = forward_backward(graph, np.ascontiguousarray(table.transpose(1, 2, 0)))
            frame, state, chunk = np.nonzero(posteriors > 1e-3)
            parts.append((start + chunk * length + frame, state, posteriors[frame, state, chunk]))
            total += partitions.sum()
    return Occupancy.of(*(np.concatenate(column) for column in zip(*parts))), total
