"""Augmented spaces: each frame as the posteriors of its n best Gaussians (Hifny and Renals, eq. 3 and 4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel
from acrf.gmm.mixtures import Gmm, quadratic_features

_BLOCK = 64  # frames scored at a time
_STRIDE = 32  # scores compared with the threshold in one vector step


class Shortlists(NamedTuple):
    gaussians: Ints  # (frames, n) int32, best first
    posteriors: Floats  # (frames, n) float32


@dataclass(frozen=True)
class Codebook:
    """The Gaussians that span the augmented space. Mixture weights play no part."""

    means: Floats  # (gaussians, dimensions)
    variances: Floats
    size: int  # of a shortlist
    exponent: float  # scales the log densities: below 1, the posteriors are softer

    @cached_property
    def _linear(self) -> Floats:
        return np.ascontiguousarray(Gmm.single(self.means, self.variances).linear.T)

    def shortlists(self, features: Floats) -> Shortlists:
        shape = (len(features), min(self.size, len(self.means)))
        gaussians, scores = np.empty(shape, np.int32), np.empty(shape, np.float32)
        previous = np.arange(shape[1], dtype=np.int32)
        frames, densities = quadratic_features(features), np.empty((_BLOCK, len(self.means)), np.float32)
        for start in range(0, len(features), _BLOCK):
            block = frames[start : start + _BLOCK]
            np.matmul(block, self._linear, out=densities[: len(block)])
            _best(densities[: len(block)], previous, gaussians[start:], scores[start:])
            previous = gaussians[start + len(block) - 1]
        posteriors = np.exp(np.float32(self.exponent) * (scores - scores[:, :1]))
        return Shortlists(gaussians, posteriors / posteriors.sum(axis=1, keepdims=True))


@kernel
def _best(densities: Floats, previous: Ints, gaussians: Ints, scores: Floats) -> None:
    """The best entries of each row, in order. The previous frame's entries give a threshold to start from."""
    size = len(previous)
    for t in range(len(densities)):
        row = densities[t]
        threshold = row[previous[0]]
        for entry in range(size):
            threshold = min(threshold, row[previous[entry]])
            scores[t, entry], gaussians[t, entry] = LOG_ZERO, 0
        for start in range(0, len(row), _STRIDE):
            part, passed = row[start : start + _STRIDE], False
            if len(part) == _STRIDE:
                for g in range(_STRIDE):
                    passed |= part[g] >= threshold
                if not passed:
                    continue
            for g in range(len(part)):
                if part[g] >= threshold and part[g] > scores[t, size - 1]:
                    at = size - 1
                    while at and scores[t, at - 1] < part[g]:
                        scores[t, at], gaussians[t, at] = scores[t, at - 1], gaussians[t, at - 1]
                        at -= 1
                    scores[t, at], gaussians[t, at] = part[g], start + g
                    threshold = max(threshold, scores[t, size - 1])
        previous = gaussians[t]


@kernel
def add_rows(shortlists: Shortlists, table: Floats, output: Floats, stride: int) -> None:
    """For each entry of frame t, add posterior * table[gaussian] to the flat `output` from t * stride on."""
    for t in range(len(shortlists.gaussians)):
        window = output[t * stride : t * stride + table.shape[1]]
        for entry in range(shortlists.gaussians.shape[1]):
            row, posterior = table[shortlists.gaussians[t, entry]], shortlists.posteriors[t, entry]
            for i in range(len(row)):
                window[i] += posterior * row[i]


@kernel
def add_to_rows(shortlists: Shortlists, table: Floats, values: Floats, stride: int) -> None:
    """The transpose of `add_rows`: add posterior * the flat `values` from t * stride on to table[gaussian]."""
    for t in range(len(shortlists.gaussians)):
        window = values[t * stride : t * stride + table.shape[1]]
        for entry in range(shortlists.gaussians.shape[1]):
            row, posterior = table[shortlists.gaussians[t, entry]], shortlists.posteriors[t, entry]
            for i in range(len(row)):
                row[i] += posterior * window[i]
