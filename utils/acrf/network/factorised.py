"""The linear ACRF over tied states (Hifny's thesis, section 7.2), with its table of weights factorised.

A full table would have a weight for each Gaussian g, offset j and tied state s, which is far too many. Here that
weight is `E[g] A[j] V[s]`: a vector for the Gaussian, a matrix for the offset, and a vector for the state. There is no
nonlinearity, so the scores are still linear in the posteriors.

A Gaussian also has a slope for each feature, by which the posterior times that feature counts. Those are the
first-order terms of Layton and Gales's score space. Arrays are (time, batch, values), as in the network.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel_in_place
from acrf.crf.shortlists import Shortlists
from acrf.crf.sparse_rows import add_rows
from acrf.network.products import Product
from acrf.network.tables import Parameters, Term, flat, term_of, with_ones

_BLOCK = 1024  # frames scored at a time, since their windows are large


class FactorisedShape(NamedTuple):
    gaussians: int
    features: int
    context: int  # frames on either side
    embedding: int
    rank: int
    states: int


@dataclass(frozen=True)
class FactorisedCrf:
    parameters: Parameters  # `linear_embedding` is E with the slopes after it, `linear_offsets` A, `linear_output` V

    @classmethod
    def initial(cls, shape: FactorisedShape) -> "FactorisedCrf":
        """The first values of a frame's embedding start as its features themselves."""
        random = np.random.default_rng(0)
        width = max(shape.embedding, shape.features)
        window = 2 * shape.context + 1
        embedding = random.normal(0, 0.3, (shape.gaussians, width))
        embedding[:, : shape.features] = 0
        tables = {
            "linear_embedding": np.hstack([embedding, np.ones((shape.gaussians, shape.features))]),
            "linear_offsets": random.normal(0, 0.5 / (window * width) ** 0.5, (window, width, shape.rank)),
            "linear_output": random.normal(0, 0.3 / shape.rank**0.5, (shape.rank, shape.states)),
            "linear_output_bias": np.zeros(shape.states),
        }
        return cls({name: table.astype(np.float32) for name, table in tables.items()})

    @property
    def columns(self) -> slice:
        """Those of a frame's inputs that it reads."""
        return slice(self.parameters["linear_embedding"].shape[1] - self.parameters["linear_offsets"].shape[1])

    @property
    def context(self) -> int:
        return len(self.parameters["linear_offsets"]) // 2

    def scores(self, features: Floats, shortlists: Shortlists) -> Floats:
        """(frames, states) for one utterance."""
        forward = FactorisedPass(self.parameters, features[:, None], shortlists)
        scores = np.empty((len(features), len(self.parameters["linear_output_bias"])), np.float32)
        for start in range(0, len(features), _BLOCK):
            scores[start : start + _BLOCK] = forward.scores(slice(start, start + _BLOCK))[:, 0]
        return scores


class FactorisedPass:
    """A forward pass, which keeps what the backward pass needs. Only the times that are scored cost much."""

    def __init__(
        self, parameters: Parameters, features: Floats, shortlists: Shortlists, *, product: Product = np.matmul
    ) -> None:
        self._product = product
        self._parameters = parameters
        self._shortlists = shortlists
        table = parameters["linear_embedding"]
        width = parameters["linear_offsets"].shape[1]
        sums = np.zeros((*features.shape[:2], table.shape[1]), table.dtype)
        add_rows(shortlists, table, sums.ravel(), table.shape[1])
        slopes = sums[:, :, width:]
        self._features = features[:, :, : slopes.shape[2]]  # without an encoder's, which come last
        self._embedded = np.ascontiguousarray(sums[:, :, :width])
        self._embedded[:, :, : slopes.shape[2]] += slopes * self._features

    def scores(self, scored: slice = slice(None)) -> Floats:
        """At some of the times."""
        parameters = self._parameters
        window, width, rank = parameters["linear_offsets"].shape
        frames, batch, _ = self._embedded.shape
        self._times = np.arange(frames)[scored]
        windows = np.empty((len(self._times), batch, window, width), self._embedded.dtype)
        _gather_windows(self._embedded, self._times, windows)
        self._windows = windows.reshape(-1, window * width)
        self._low_rank = with_ones(self._product(self._windows, parameters["linear_offsets"].reshape(-1, rank)))
        output = np.vstack([parameters["linear_output"], parameters["linear_output_bias"]])
        return self._product(self._low_rank, output).reshape(len(self._times), batch, -1)

    def backward(self, grad_scores: Floats, _scored: slice = slice(None)) -> Iterator[tuple[str, Term]]:
        """Each table's term of the gradient, for the times that were scored last."""
        parameters = self._parameters
        window, width, rank = parameters["linear_offsets"].shape
        batch = self._embedded.shape[1]
        grad_low_rank = self._product(flat(grad_scores), parameters["linear_output"].T)
        yield "linear_output", term_of(batch, self._low_rank, flat(grad_scores))
        grad_windows = self._product(grad_low_rank, parameters["linear_offsets"].reshape(-1, rank).T)
        yield "linear_offsets", term_of(batch, self._windows, grad_low_rank)
        grad_embedded = np.zeros_like(self._embedded)
        _scatter_windows(grad_windows.reshape(-1, batch, window, width), self._times, grad_embedded)
        grad_slopes = grad_embedded[:, :, : self._features.shape[2]] * self._features
        grad_sums = np.concatenate([grad_embedded, grad_slopes], axis=2)
        yield "linear_embedding", term_of(batch, *self._shortlists, flat(grad_sums))


@kernel_in_place
def _gather_windows(frames: Floats, times: Ints, windows: Floats) -> None:
    """The frames around each time, with zeros beyond the ends."""
    _, batch, window, width = windows.shape
    for row in range(len(times)):
        for b in range(batch):
            for offset in range(window):
                t = times[row] + offset - window // 2
                target = windows[row, b, offset]
                if 0 <= t < len(frames):
                    source = frames[t, b]
                    for i in range(width):
                        target[i] = source[i]
                else:
                    for i in range(width):
                        target[i] = 0


@kernel_in_place
def _scatter_windows(windows: Floats, times: Ints, frames: Floats) -> None:
    """The transpose of `_gather_windows`, added to `frames`."""
    _, batch, window, width = windows.shape
    for row in range(len(times)):
        for b in range(batch):
            for offset in range(window):
                t = times[row] + offset - window // 2
                if 0 <= t < len(frames):
                    source = windows[row, b, offset]
                    target = frames[t, b]
                    for i in range(width):
                        target[i] += source[i]
