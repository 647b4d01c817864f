"""From cepstra to model features: normalisation, then deltas or a spliced projection, then fMLLR."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from acrf.arrays import Bools, Floats
from acrf.features.mfcc import CEPSTRA

_DELTA = np.arange(-2, 3) / 10
_BLOCK = 60_000  # frames


@dataclass(frozen=True)
class FrontEnd:
    sample_rate: int
    dither: float
    projection: Floats  # (window * 13, dimensions), applied to a window of frames: deltas, or LDA and MLLT

    @property
    def dimensions(self) -> int:
        return self.projection.shape[1]

    def features(self, cepstra: Floats, transform: Floats | None = None) -> Floats:
        """(frames, dimensions) from normalised cepstra and, optionally, a speaker's transform."""
        context = len(self.projection) // CEPSTRA // 2
        if len(cepstra) > _BLOCK + 2 * context:  # spliced frames are large
            features = np.empty((len(cepstra), self.dimensions), np.float32)
            for start in range(0, len(cepstra), _BLOCK):
                lead = min(start, context)
                block = self.features(cepstra[start - lead : start + _BLOCK + context], transform)
                features[start : start + _BLOCK] = block[lead : lead + _BLOCK]
            return features
        windows = splice(cepstra, context)
        if transform is None:
            return windows @ self.projection
        transform = transform.astype(np.float32)
        features = windows @ (self.projection @ transform[:, :-1].T)
        return np.add(features, transform[:, -1], out=features)


@cache
def delta_projection() -> Floats:
    """Cepstra, their Δ and their ΔΔ, as a projection of nine frames."""
    filters = np.stack([np.eye(9)[4], np.pad(_DELTA, 2), np.convolve(_DELTA, _DELTA)], axis=1)
    return np.kron(filters, np.eye(CEPSTRA)).astype(np.float32)


def splice(frames: Floats, context: int) -> Floats:
    """Each frame with `context` neighbours on either side; the first and last frames repeat."""
    rows = np.arange(len(frames))[:, None] + np.arange(-context, context + 1)
    return frames.take(rows, axis=0, mode="clip").reshape(len(frames), rows.shape[1] * frames.shape[1])


def apply_transform(features: Floats, transform: Floats) -> Floats:
    """A x + b for a transform [A b] of shape (dimensions, dimensions + 1)."""
    transform = transform.astype(np.float32)
    return features @ transform[:, :-1].T + transform[:, -1]


def normalise_speaker(utterances: Sequence[Floats], counted: Sequence[Bools] | None = None) -> list[Floats]:
    """CMVN: zero mean and unit variance over one speaker's cepstra, or over those that are `counted`, if any are."""
    frames = np.concatenate(utterances)
    if counted is not None and (kept := np.concatenate(counted)).any():
        frames = frames[kept]
    if not len(frames):
        return list(utterances)
    mean = frames.mean(axis=0, dtype=np.float64)
    deviation = np.maximum(frames.std(axis=0, dtype=np.float64), 1e-3)
    return [((cepstra - mean) / deviation).astype(np.float32) for cepstra in utterances]
