"""Features from a pretrained encoder: one layer's output, reduced, with a row for each frame of cepstra."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from acrf.arrays import Floats
from acrf.features import pretrained
from acrf.features.pretrained import RATE, Pretrained
from acrf.timebase import WINDOW_SECONDS, frame_step

_WINDOW, _MARGIN, _TAIL = 12 * RATE, RATE, 6 * RATE  # samples: kept at a time, heard beside them, and not left alone


@dataclass(frozen=True)
class Encoder:
    """A model file names the encoder, and does not hold it."""

    name: str  # a folder, or `owner/model@commit` on Hugging Face
    weights: str  # their digest
    layer: int  # counted from 1
    projection: Floats  # (the layer's width, dimensions)
    offset: Floats

    @property
    def dimensions(self) -> int:
        return self.projection.shape[1]

    def load(self) -> Pretrained:
        return pretrained.load(self.name, self.layer, self.weights)

    def features(self, blocks: Iterable[Floats], frames: int, rate: int) -> Floats:
        """(frames, dimensions), from audio at 16 kHz. `rate` is that at which the cepstra were computed."""
        if not frames:
            return np.zeros((0, self.dimensions), np.float16)

        def reduced(layers: list[Floats]) -> Floats:
            return (layers[-1] @ self.projection + self.offset).astype(np.float16)

        return at_frames(self.load(), blocks, frames, rate, reduced)


def with_encoded(features: Floats, encoded: Floats | None) -> Floats:
    return features if encoded is None else np.hstack([features, encoded], dtype=np.float32)


def at_frames(
    model: Pretrained, blocks: Iterable[Floats], frames: int, rate: int, taken: Callable[[list[Floats]], Floats]
) -> Floats:
    """What is `taken` of the layers' outputs, interpolated to the centres of the cepstra's frames."""
    centres, parts, done = np.arange(frames) * frame_step(rate) + WINDOW_SECONDS / 2, [], 0
    for start, end, samples in _windows(blocks):
        values, stop = taken(model.layers(samples)), int(np.searchsorted(centres, end / RATE))
        places = ((centres[done:stop] - start / RATE - model.first) / model.step).clip(0, len(values) - 1)
        before, shares = places.astype(int), (places % 1).astype(np.float32)[:, None]
        after = np.minimum(before + 1, len(values) - 1)
        parts.append(((1 - shares) * values[before] + shares * values[after]).astype(values.dtype))
        done = stop
    return np.concatenate(parts)


def _windows(blocks: Iterable[Floats]) -> Iterator[tuple[int, float, Floats]]:
    """Overlapping stretches: where each starts, where its share of the recording ends, and its samples."""
    held, start, end = np.zeros(0, np.float32), 0, _WINDOW
    for block in blocks:
        held = np.concatenate([held, block], dtype=np.float32)
        while start + len(held) > end + _TAIL:
            yield start, end, held[: end + _MARGIN - start]
            held, start, end = held[end - _MARGIN - start :], end - _MARGIN, end + _WINDOW
    yield start, np.inf, held
