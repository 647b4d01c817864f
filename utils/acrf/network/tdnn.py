"""The tied-state part of the ACRF: a time-delay neural network (TDNN) over the shortlists, with a low-rank output.

Each Gaussian has an embedding, and a frame's input is its features beside the posterior-weighted sum of its
shortlist's embeddings. Three frames are stacked into a group, which makes the layers a third as costly. A layer
may first project its input down, which factorises its weights (Povey and others 2018). It
splices each group with one on either side, `stride` groups away, and then applies an affine map, ReLU, RMS
normalisation, dropout and a scaled skip connection. Arrays are (time, batch, values), and `grad_x` is the
objective's gradient with respect to x.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel, kernel_in_place
from acrf.crf.shortlists import Shortlists
from acrf.crf.sparse_rows import add_rows
from acrf.network.products import Product
from acrf.network.tables import Parameters, Term, flat, gradients_of, layers_of, term_of, with_ones

GROUP = 3  # frames
_SKIP_SCALE = np.float32(0.7)  # of a layer's input, which is added to its output


class Shape(NamedTuple):
    features: int
    gaussians: int
    embedding: int
    hidden: int
    layers: int
    rank: int
    states: int
    narrow: int = 0  # what each layer but the first is projected down to before it is spliced; 0: it is not


@dataclass(frozen=True)
class Network:
    parameters: Parameters
    log_priors: Floats  # (states,) a fixed bias in frame-level training, left out of the scores
    strides: Ints | None = None  # how many groups away each layer's neighbours are; by default one
    guides_adaptation: bool = False  # whether it has proved good enough to
    spectral: bool = False  # whether it reads the filterbanks, which are a frame's last inputs, and nothing else

    @classmethod
    def initial(cls, shape: Shape, log_priors: Floats, strides: Ints | None = None) -> "Network":
        random = np.random.default_rng(0)

        def matrix(inputs: int, outputs: int, scale: float = 1.0) -> Floats:
            """At a scale of 1, outputs have the variance of the inputs."""
            return random.normal(0, scale / inputs**0.5, (inputs, outputs)).astype(np.float32)

        parameters = {"embedding": random.normal(0, 0.1, (shape.gaussians, shape.embedding)).astype(np.float32)}
        width = GROUP * (shape.features + shape.embedding)
        for layer in range(shape.layers):
            if layer and shape.narrow:
                parameters[f"narrow{layer}"] = matrix(width, shape.narrow)
                width = shape.narrow
            parameters[f"hidden{layer}"] = matrix(3 * width, shape.hidden)
            parameters[f"bias{layer}"] = np.zeros(shape.hidden, np.float32)
            width = shape.hidden
        # The last two start small, so that the first posteriors are near the priors.
        parameters["bottleneck"] = matrix(width, GROUP * shape.rank, 0.5)
        parameters["output"] = matrix(shape.rank, shape.states, 0.3)
        parameters["output_bias"] = np.zeros(shape.states, np.float32)
        return cls(parameters, log_priors.astype(np.float32), strides)

    @property
    def columns(self) -> slice:
        """Those of a frame's inputs that it reads."""
        count = len(self.parameters["hidden0"]) // (3 * GROUP) - self.parameters["embedding"].shape[1]
        return slice(-count, None) if self.spectral else slice(count)

    @property
    def reach(self) -> int:
        """The most frames on either side that a frame's scores depend on. It is a whole number of groups."""
        return GROUP * (1 + (layers_of(self.parameters) if self.strides is None else int(self.strides.sum())))

    def scores(self, features: Floats, shortlists: Shortlists | None = None, groupings: int = GROUP) -> Floats:
        """(frames, states) for one utterance. A spectral network needs no shortlists."""
        scores = self.low_rank(features, shortlists, groupings) @ self.parameters["output"]
        return np.add(scores, self.parameters["output_bias"], out=scores)

    def low_rank(self, features: Floats, shortlists: Shortlists | None = None, groupings: int = GROUP) -> Floats:
        """(frames, rank) what the last layer reads, averaged over so many of the ways to group the frames."""
        if not len(features):
            return np.zeros((0, len(self.parameters["output"])), np.float32)
        shifts, frames = np.arange(groupings), len(features)
        # Two groups more than fit whole: one for the remainder, and one for the shift.
        rows = (np.arange((frames // GROUP + 2) * GROUP)[:, None] - shifts).clip(0, frames - 1)
        padded = Shortlists(*(column[rows.ravel()] for column in shortlists or no_shortlists(frames)))
        inputs = features[:, self.columns][rows].astype(np.result_type(features, np.float32), copy=False)
        low_rank = Pass(self.parameters, inputs, padded, self.strides).low_rank
        return np.mean([low_rank[shift : shift + frames, shift] for shift in shifts], axis=0)


def no_shortlists(frames: int) -> Shortlists:
    return Shortlists(np.zeros((frames, 1), np.int32), np.zeros((frames, 1), np.float32))


def is_spectral(model: object) -> bool:
    return isinstance(model, Network) and model.spectral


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
        chunks: Bools | None = None,
        *,
        product: Product = np.matmul,
    ) -> None:
        """`features` has a whole number of groups, and `shortlists` has a row for each (time, batch).

        If they are only some `chunks` of a batch, they get the dropout that they would have had in the whole.
        """
        self._parameters, self._shortlists, self._product = parameters, shortlists, product
        frames, batch, _ = features.shape
        embedded = np.zeros((frames, batch, parameters["embedding"].shape[1]), features.dtype)
        add_rows(shortlists, parameters["embedding"], embedded.ravel(), embedded.shape[2])
        hidden = _grouped(np.concatenate([features, embedded], axis=2))
        self._layers: list[_Layer] = []
        for layer in range(layers_of(parameters)):
            stride = 1 if strides is None else int(strides[layer])
            wide = None
            if (narrow := parameters.get(f"narrow{layer}")) is None:
                spliced = _splice(hidden, stride)
            else:
                wide = flat(hidden).copy()  # `hidden` is about to be added to
                spliced = _splice(product(wide, narrow).reshape(len(hidden), batch, -1), stride)
            units = product(spliced, parameters[f"hidden{layer}"])
            hidden = hidden if layer else np.zeros((*hidden.shape[:2], units.shape[1]), units.dtype)
            mask = _Dropout.draw(hidden.shape, dropout, random, chunks)
            norm_scales = _relu_norm(units, parameters[f"bias{layer}"], mask, flat(hidden))
            self._layers.append(_Layer(stride, wide, spliced, units, norm_scales, mask))
        self._top = flat(hidden)
        self.low_rank = _ungrouped(product(self._top, parameters["bottleneck"]).reshape(frames // GROUP, batch, -1))

    def scores(self, scored: slice = slice(None)) -> Floats:
        """At some of the times."""
        output = np.vstack([self._parameters["output"], self._parameters["output_bias"]])
        scores = self._product(with_ones(flat(self.low_rank[scored])), output)
        return scores.reshape(-1, self.low_rank.shape[1], output.shape[1])

    def gradients(self, grad_scores: Floats, scored: slice = slice(None)) -> Parameters:
        """Backpropagation: each parameter's gradient, from that of `scores`."""
        terms = dict(self.backward(grad_scores, scored))
        return {k: v for name in terms for k, v in gradients_of(name, [terms], self._parameters).items()}

    def backward(self, grad_scores: Floats, scored: slice = slice(None)) -> Iterator[tuple[str, Term]]:
        """All of backpropagation that is done chunk by chunk. `Gradients` does the rest, table by table.

        A table's term comes as soon as the pass has no more need of its weights, which may then be changed.
        """
        parameters, (frames, batch, rank) = self._parameters, self.low_rank.shape
        product = self._product
        grad_scores, grad_low_rank = flat(grad_scores), np.zeros_like(self.low_rank)
        grad_low_rank[scored] = product(grad_scores, parameters["output"].T).reshape(-1, batch, rank)
        yield "output", term_of(batch, with_ones(flat(self.low_rank[scored])), grad_scores)
        grad_low_rank = flat(_grouped(grad_low_rank))
        grad_hidden = product(grad_low_rank, parameters["bottleneck"].T)
        yield "bottleneck", term_of(batch, self._top, grad_low_rank)
        for layer, (stride, wide, spliced, units, norm_scales, mask) in reversed(list(enumerate(self._layers))):
            grad_units = _relu_norm_backward(grad_hidden, units, norm_scales, mask)
            grad_spliced = product(grad_units, parameters[f"hidden{layer}"].T).reshape(len(spliced), 3, -1)
            yield f"hidden{layer}", term_of(batch, spliced, grad_units)
            if wide is None:
                grad_hidden = grad_hidden if layer else np.zeros_like(grad_spliced[:, 0])
                _splice_backward(grad_spliced, stride * batch, grad_hidden)
            else:
                grad_narrow = np.zeros_like(grad_spliced[:, 0])
                _splice_backward(grad_spliced, stride * batch, grad_narrow)
                grad_hidden *= _SKIP_SCALE
                grad_hidden += product(grad_narrow, parameters[f"narrow{layer}"].T)
                yield f"narrow{layer}", term_of(batch, wide, grad_narrow)
        if width := parameters["embedding"].shape[1]:
            grad_frame = _ungrouped(grad_hidden.reshape(frames // GROUP, batch, -1))
            yield "embedding", term_of(batch, *self._shortlists, flat(grad_frame)[:, -width:])


class _Layer(NamedTuple):
    """What a layer's backward pass needs."""

    stride: int
    wide: Floats | None  # its input, if that was projected down
    spliced: Floats
    units: Floats  # rectified and normalised
    norm_scales: Floats
    dropout: "_Dropout"


class _Dropout(NamedTuple):
    kept: Bools
    scale: np.float32

    @classmethod
    def draw(
        cls, shape: tuple[int, ...], dropout: float, random: np.random.Generator | None, chunks: Bools | None
    ) -> "_Dropout":
        time, batch, units = shape
        if random is None or not dropout:
            return cls(np.ones((time * batch, units), bool), np.float32(1))
        chunks = np.ones(batch, bool) if chunks is None else chunks
        size, threshold = time * len(chunks) * units, round(256 * dropout)
        draws = random.bit_generator.random_raw(size // 8 + 1).view(np.uint8)[:size]  # a byte a unit is enough
        kept = draws.reshape(time, -1, units).compress(chunks, axis=1) >= threshold
        return cls(flat(kept), np.float32(256 / (256 - threshold)))


@kernel
def _relu_norm(units: Floats, bias: Floats, mask: _Dropout, hidden: Floats) -> Floats:
    """Rectify and normalise `units`, and add them to the skipped `hidden`, in place. Returns each row's scale."""
    norm_scales, zero = np.empty(len(units), units.dtype), units.dtype.type(0)
    for t in range(len(units)):
        row, output, kept, squares = units[t], hidden[t], mask.kept[t], zero
        for i in range(len(row)):
            row[i] = max(row[i] + bias[i], zero)
            squares += row[i] * row[i]
        norm_scales[t] = 1 / np.sqrt(squares / len(row) + 1e-4)
        scale = norm_scales[t]
        for i in range(len(row)):
            row[i] *= scale
            output[i] = _SKIP_SCALE * output[i] + (row[i] * mask.scale if kept[i] else zero)
    return norm_scales


@kernel
def _relu_norm_backward(grad_hidden: Floats, units: Floats, norm_scales: Floats, mask: _Dropout) -> Floats:
    """The gradient of `_relu_norm`'s input."""
    grad_units, zero = np.empty_like(units), units.dtype.type(0)
    for t in range(len(units)):
        row, grad, above, kept, inner = units[t], grad_units[t], grad_hidden[t], mask.kept[t], zero
        for i in range(len(row)):
            grad[i] = above[i] * (mask.scale if kept[i] else zero)
            inner += grad[i] * row[i]
        mean, scale = units.dtype.type(inner / len(row)), norm_scales[t]
        for i in range(len(row)):
            grad[i] = (grad[i] - mean * row[i]) * (scale if row[i] > zero else zero)
    return grad_units


@kernel_in_place
def _splice_backward(grad_spliced: Floats, rows_apart: int, grad_hidden: Floats) -> None:
    """The transpose of `_splice`, added to the skip connection's `grad_hidden`."""
    for t in range(len(grad_hidden)):
        total = grad_hidden[t]
        for i in range(len(total)):
            total[i] = _SKIP_SCALE * total[i] + grad_spliced[t, 1, i]
        for row, place in ((t + rows_apart, 0), (t - rows_apart, 2)):
            if 0 <= row < len(grad_hidden):
                for i in range(len(total)):
                    total[i] += grad_spliced[row, place, i]


def _grouped(frames: Floats) -> Floats:
    time, batch, width = frames.shape
    return frames.reshape(-1, GROUP, batch, width).transpose(0, 2, 1, 3).reshape(time // GROUP, batch, -1)


def _ungrouped(groups: Floats) -> Floats:
    time, batch, _ = groups.shape
    return groups.reshape(time, batch, GROUP, -1).transpose(0, 2, 1, 3).reshape(time * GROUP, batch, -1)


def _splice(groups: Floats, stride: int) -> Floats:
    """(time * batch, 3 width): a group `stride` before, this one, and one after, with zeros beyond the ends."""
    time, batch, width = groups.shape
    spliced = np.empty((time, batch, 3, width), groups.dtype)
    spliced[:stride, :, 0] = spliced[-stride:, :, 2] = 0
    spliced[stride:, :, 0], spliced[:, :, 1], spliced[:-stride, :, 2] = groups[:-stride], groups, groups[stride:]
    return spliced.reshape(time * batch, -1)
