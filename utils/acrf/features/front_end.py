"""From cepstra to model features: normalisation, then deltas or a spliced projection, then fMLLR."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from acrf.arrays import Bools, Floats
from acrf.features.mfcc import CEPSTRA, TYPICAL_DEVIATIONS, mfcc_of_stream, pieces_of_stream
from acrf.features.pitch import PITCH_FEATURES, pitch_features, track_pitch
from acrf.timebase import as_seconds

_DELTA = np.arange(-2, 3) / 10
_BLOCK = 60_000  # frames


@dataclass(frozen=True)
class FrontEnd:
    sample_rate: int
    dither: float
    projection: Floats  # (window * width, dimensions), applied to a window of frames: deltas, or LDA and MLLT
    pitch: bool = False  # whether pitch features follow each frame's cepstra

    @property
    def width(self) -> int:
        """Of a frame before the projection."""
        return CEPSTRA + PITCH_FEATURES * self.pitch

    @property
    def dimensions(self) -> int:
        return self.projection.shape[1]

    def features(self, cepstra: Floats, transform: Floats | None = None) -> Floats:
        """(frames, dimensions) from normalised cepstra and, optionally, a speaker's transform."""
        context = len(self.projection) // self.width // 2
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


def analyse(blocks: Iterable[Floats], rate: int, dither: float, pitch: bool) -> Floats:
    """The cepstra of audio that arrives in blocks, and after them its pitch features if they are wanted."""
    if not pitch:
        return mfcc_of_stream(blocks, rate, dither)
    parts = [np.zeros((0, CEPSTRA + 2), np.float32)]
    for samples, cepstra in pieces_of_stream(blocks, rate, dither):
        parts.append(np.hstack([cepstra, track_pitch(samples, rate, len(cepstra))]))
    frames = np.concatenate(parts)
    return np.hstack([frames[:, :CEPSTRA], pitch_features(frames[:, CEPSTRA:])])


@cache
def delta_projection(pitch: bool = False) -> Floats:
    """Cepstra, their Δ and their ΔΔ, as a projection of nine frames. Pitch features have their own slope."""
    filters = np.stack([np.eye(9)[4], np.pad(_DELTA, 2), np.convolve(_DELTA, _DELTA)], axis=1)
    columns = np.eye(CEPSTRA + PITCH_FEATURES * pitch)
    parts = [np.kron(filters, columns[:, :CEPSTRA]), np.kron(filters[:, :1], columns[:, CEPSTRA:])]
    return np.hstack(parts).astype(np.float32)


def splice(frames: Floats, context: int) -> Floats:
    """Each frame with `context` neighbours on either side; the first and last frames repeat."""
    rows = np.arange(len(frames))[:, None] + np.arange(-context, context + 1)
    return frames.take(rows, axis=0, mode="clip").reshape(len(frames), rows.shape[1] * frames.shape[1])


def apply_transform(features: Floats, transform: Floats) -> Floats:
    """A x + b for a transform [A b] of shape (dimensions, dimensions + 1)."""
    transform = transform.astype(np.float32)
    return features @ transform[:, :-1].T + transform[:, -1]


def normalise_speaker(
    utterances: Sequence[Floats], counted: Sequence[Bools] | None = None, steadied: bool = False
) -> list[Floats]:
    """CMVN: zero mean and unit variance over one speaker's cepstra, or over those that are `counted`, if any are.

    A single word has too few sounds to show their spread. It is `steadied` by a second of typical speech.
    """
    frames = np.concatenate(utterances)
    if counted is not None and (kept := np.concatenate(counted)).any():
        frames = frames[kept]
    if not len(frames):
        return list(utterances)
    mean, variance = frames.mean(axis=0, dtype=np.float64), frames.var(axis=0, dtype=np.float64)
    if steadied:
        variance[:CEPSTRA] += (np.square(TYPICAL_DEVIATIONS) - variance[:CEPSTRA]) / (1 + as_seconds(len(frames)))
    deviation = np.maximum(np.sqrt(variance), 1e-3)
    return [((cepstra - mean) / deviation).astype(np.float32) for cepstra in utterances]
