"""What search needs from an acoustic model, and what it gives back to trainers."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from acrf.arrays import Floats, Ints, is_all


class Scores(Protocol):
    """One utterance's log scores for each frame and state, computed as they are asked for."""

    def __len__(self) -> int:
        """The number of frames."""

    def block(self, start: int, stop: int, states: Ints) -> Floats:
        """(stop - start, states) as a new float32 array."""

    def at(self, frames: Ints, states: Ints) -> Floats:
        """The score of each (frame, state) pair."""


@dataclass(frozen=True)
class ScoreTable:
    """Scores that are already computed. With `columns`, several states share a column."""

    table: Floats  # (frames, columns) float32
    columns: Ints | None = None

    def __len__(self) -> int:
        return len(self.table)

    def block(self, start: int, stop: int, states: Ints) -> Floats:
        if self.columns is None and is_all(states, self.table.shape[1]):
            return self.table[start:stop].copy()
        return self.table[start:stop].take(states if self.columns is None else self.columns[states], axis=1)

    def at(self, frames: Ints, states: Ints) -> Floats:
        return self.table[frames, states if self.columns is None else self.columns[states]]


@dataclass(frozen=True)
class TiedScores:
    """The scores of tied states, for a model that has more: each of those scores as the state that it came from."""

    tied: Scores
    clusters: Ints

    def __len__(self) -> int:
        return len(self.tied)

    def block(self, start: int, stop: int, states: Ints) -> Floats:
        return self.tied.block(start, stop, self.clusters[states])

    def at(self, frames: Ints, states: Ints) -> Floats:
        return self.tied.at(frames, self.clusters[states])


@dataclass(frozen=True)
class WeightedScores:
    """A weighted sum of streams of scores."""

    streams: list[Scores]
    weights: list[float]

    def __len__(self) -> int:
        return len(self.streams[0])

    def block(self, start: int, stop: int, states: Ints) -> Floats:
        total = None
        for stream, weight in zip(self.streams, self.weights):
            if weight:
                scores = stream.block(start, stop, states)
                scores *= np.float32(weight)
                total = scores if total is None else np.add(total, scores, out=total)
        return np.zeros((stop - start, len(states)), np.float32) if total is None else total

    def at(self, frames: Ints, states: Ints) -> Floats:
        return np.array(self.weights) @ [stream.at(frames, states) for stream in self.streams]


class Occupancy(NamedTuple):
    """How much of which frames belongs to which states: an alignment, posteriors or MPE weights."""

    frames: Ints
    states: Ints
    weights: Floats

    @classmethod
    def of(cls, frames: Ints, states: Ints, weights: Floats) -> "Occupancy":
        return cls(frames.astype(np.int32), states.astype(np.int32), weights.astype(np.float32))

    @classmethod
    def of_path(cls, states: Ints) -> "Occupancy":
        return cls.of(np.arange(len(states)), states, np.ones(len(states)))
