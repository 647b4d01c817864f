"""The tied-state part of the ACRF: hidden layers over the shortlists, and a low-rank output.

Each Gaussian has a short vector, and a frame is its features beside the posterior-weighted sum of its
shortlist's vectors. The hidden layers work on groups of three frames, which makes them a third as costly, and
each sees its own group and one on either side. Arrays are (time, batch, values).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel
from acrf.crf.shortlists import Shortlists
from acrf.crf.sparse_rows import add_rows, add_to_rows

GROUP = 3  # frames
_BYPASS = np.float32(0.7)  # how much of a layer's input joins its output
Parameters = dict[str, Floats]


class Shape(NamedTuple):
    features: int
    gaussians: int
    embedding: int
    hidden: int
    layers: int
    rank: int
    states: int


@dataclass(frozen=True)
class Network:
    parameters: Parameters
    log_priors: Floats  # (states,) a fixed bias in frame-level training, left out of the scores
    strides: Ints | None = None  # how many groups away each layer's neighbours are; by default one

    @classmethod
    def initial(cls, shape: Shape, log_priors: Floats, strides: Ints | None = None) -> "Network":
        random = np.random.default_rng(0)

        def matrix(inputs: int, outputs: int, scale: float = 1.0) -> Floats:
            return random.normal(0, scale / inputs**0.5, (inputs, outputs)).astype(np.float32)

        parameters = {"embedding": random.normal(0, 0.1, (shape.gaussians, shape.embedding)).astype(np.float32)}
        width = GROUP * (shape.features + shape.embedding)
        for layer in range(shape.layers):
            parameters[f"hidden{layer}"] = matrix(3 * width, shape.hidden)
            parameters[f"bias{layer}"] = np.zeros(shape.hidden, np.float32)
            width = shape.hidden
        parameters["bottleneck"] = matrix(width, GROUP * shape.rank, 0.5)
        parameters["output"] = matrix(shape.rank, shape.states, 0.3)
        parameters["output_bias"] = np.zeros(shape.states, np.float32)
        return cls(parameters, log_priors.astype(np.float32), strides)

    def scores(self, features: Floats, shortlists: Shortlists) -> Floats:
        """(frames, states) for one utterance, averaged over the three ways to group its frames."""
        if not len(features):
            return np.zeros((0, len(self.log_priors)), np.float32)
        shifts, frames = np.arange(GROUP), len(features)
        rows = (np.arange((frames // GROUP + 2) * GROUP)[:, None] - shifts).clip(0, frames - 1)
        padded = Shortlists(*(column[rows.ravel()] for column in shortlists))
        low_rank = Pass(self.parameters, features[rows], padded, self.strides).low_rank
        mean = sum(low_rank[shift : shift + frames, shift] for shift in shifts) / np.float32(GROUP)
        scores = mean @ self.parameters["output"]
        return np.add(scores, self.parameters["output_bias"], out=scores)


class Pass:
    """A forward pass, which keeps what the backward pass needs."""

    def __init__(
        self,
        parameters: Parameters,
        features: Floats,
        shortlists: Shortlists,
        strides: Ints | None = None,
        dropout: float = 0.0,
        random: np.random.Generator | None = None,
    ) -> None:
        """`features` has a whole number of groups, and `shortlists` has a row for each (time, batch)."""
        self._parameters, self._shortlists = parameters, shortlists
        frames, batch, _ = features.shape
        embedded = np.zeros((frames, batch, parameters["embedding"].shape[1]), features.dtype)
        add_rows(shortlists, parameters["embedding"], embedded.ravel(), embedded.shape[2])
        hidden = _grouped(np.concatenate([features, embedded], axis=2))
        self._layers: list[tuple] = []  # each one's stride, input, units, gains and dropout mask
        while (layer := len(self._layers)) < sum(name.startswith("hidden") for name in parameters):
            stride = 1 if strides is None else int(strides[layer])
            window = _with_neighbours(hidden, stride)
            units = window @ parameters[f"hidden{layer}"]
            hidden = hidden if layer else np.zeros((*hidden.shape[:2], units.shape[1]), units.dtype)
            mask = _Mask.draw(units.shape, dropout, random)
            gains = _activate(units, parameters[f"bias{layer}"], mask, _flat(hidden))
            self._layers.append((stride, window, units, gains, mask))
        self._top = _flat(hidden)
        self.low_rank = _ungrouped((self._top @ parameters["bottleneck"]).reshape(frames // GROUP, batch, -1))

    def scores(self, scored: slice = slice(None)) -> Floats:
        """At some of the times."""
        output = np.vstack([self._parameters["output"], self._parameters["output_bias"]])
        return (self._extended(scored) @ output).reshape(-1, self.low_rank.shape[1], output.shape[1])

    def _extended(self, scored: slice) -> Floats:
        """With a column of ones, products add the bias and sum its gradient, and save two passes over the scores."""
        rows = _flat(self.low_rank[scored])
        return np.column_stack([rows, np.ones(len(rows), rows.dtype)])

    def gradients(self, by_scores: Floats, scored: slice = slice(None)) -> Parameters:
        """The objective's gradient by each parameter, from its gradient by `scores`."""
        parameters, (frames, batch, rank) = self._parameters, self.low_rank.shape
        by_scores = _flat(by_scores)
        by_output = self._extended(scored).T @ by_scores
        gradients = {"output": by_output[:-1], "output_bias": by_output[-1]}
        by_low_rank = np.zeros_like(self.low_rank)
        by_low_rank[scored] = (by_scores @ parameters["output"].T).reshape(-1, batch, rank)
        by_low_rank = _flat(_grouped(by_low_rank))
        gradients["bottleneck"] = self._top.T @ by_low_rank
        by_hidden = by_low_rank @ parameters["bottleneck"].T
        for layer, (stride, window, units, gains, mask) in reversed(list(enumerate(self._layers))):
            by_units = _deactivate(by_hidden, units, gains, mask)
            gradients[f"hidden{layer}"], gradients[f"bias{layer}"] = window.T @ by_units, by_units.sum(axis=0)
            by_window = (by_units @ parameters[f"hidden{layer}"].T).reshape(len(window), 3, -1)
            by_hidden = by_hidden if layer else np.zeros_like(by_window[:, 0])
            _gather_neighbours(by_window, stride * batch, by_hidden)
        gradients["embedding"] = table = np.zeros_like(parameters["embedding"])
        by_frame = _ungrouped(by_hidden.reshape(frames // GROUP, batch, -1))
        by_embedded = by_frame[:, :, by_frame.shape[2] - table.shape[1] :].ravel()
        add_to_rows(self._shortlists, table, by_embedded, table.shape[1])
        return gradients


def with_axes(name: str, tables: Parameters) -> Floats:
    """A view in which a hidden layer's three groups of inputs are an axis of their own."""
    values = tables[name]
    return values.reshape(3, -1, values.shape[1]) if name.startswith("hidden") else values


class _Mask(NamedTuple):
    kept: Bools
    gain: np.float32

    @classmethod
    def draw(cls, shape: tuple[int, int], dropout: float, random: np.random.Generator | None) -> "_Mask":
        if random is None or not dropout:
            return cls(np.ones(shape, bool), np.float32(1))
        size, threshold = shape[0] * shape[1], round(256 * dropout)
        draws = random.bit_generator.random_raw(size // 8 + 1).view(np.uint8)[:size]  # a byte a unit is enough
        return cls((draws >= threshold).reshape(shape), np.float32(256 / (256 - threshold)))


@kernel
def _activate(units: Floats, bias: Floats, mask: _Mask, hidden: Floats) -> Floats:
    """Rectify and normalise `units`, and add them to the bypassed `hidden`, both in place. Returns the gains."""
    gains, zero = np.empty(len(units), units.dtype), units.dtype.type(0)
    for t in range(len(units)):
        row, output, kept, squares = units[t], hidden[t], mask.kept[t], zero
        for i in range(len(row)):
            row[i] = max(row[i] + bias[i], zero)
            squares += row[i] * row[i]
        gains[t] = 1 / np.sqrt(squares / len(row) + 1e-4)
        gain = gains[t]
        for i in range(len(row)):
            row[i] *= gain
            output[i] = _BYPASS * output[i] + (row[i] * mask.gain if kept[i] else zero)
    return gains


@kernel
def _deactivate(by_hidden: Floats, units: Floats, gains: Floats, mask: _Mask) -> Floats:
    """The gradient by the units as they were before `_activate`."""
    by_units, zero = np.empty_like(units), units.dtype.type(0)
    for t in range(len(units)):
        row, slope, above, kept, inner = units[t], by_units[t], by_hidden[t], mask.kept[t], zero
        for i in range(len(row)):
            slope[i] = above[i] * (mask.gain if kept[i] else zero)
            inner += slope[i] * row[i]
        mean, gain = units.dtype.type(inner / len(row)), gains[t]
        for i in range(len(row)):
            slope[i] = (slope[i] - mean * row[i]) * (gain if row[i] > zero else zero)
    return by_units


@kernel
def _gather_neighbours(by_window: Floats, rows_apart: int, by_hidden: Floats) -> None:
    """The transpose of `_with_neighbours`, added to the bypassed `by_hidden`."""
    for t in range(len(by_hidden)):
        total = by_hidden[t]
        for i in range(len(total)):
            total[i] = _BYPASS * total[i] + by_window[t, 1, i]
        for row, place in ((t + rows_apart, 0), (t - rows_apart, 2)):
            if 0 <= row < len(by_hidden):
                for i in range(len(total)):
                    total[i] += by_window[row, place, i]


def _flat(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[2])


def _grouped(frames: Floats) -> Floats:
    time, batch, width = frames.shape
    return frames.reshape(-1, GROUP, batch, width).transpose(0, 2, 1, 3).reshape(time // GROUP, batch, -1)


def _ungrouped(groups: Floats) -> Floats:
    time, batch, _ = groups.shape
    return groups.reshape(time, batch, GROUP, -1).transpose(0, 2, 1, 3).reshape(time * GROUP, batch, -1)


def _with_neighbours(groups: Floats, stride: int) -> Floats:
    """(time * batch, 3 width): a group `stride` before, this one, and one after, with zeros beyond the ends."""
    time, batch, width = groups.shape
    window = np.empty((time, batch, 3, width), groups.dtype)
    window[:stride, :, 0] = window[-stride:, :, 2] = 0
    window[stride:, :, 0], window[:, :, 1], window[:-stride, :, 2] = groups[:-stride], groups, groups[stride:]
    return window.reshape(time * batch, -1)
