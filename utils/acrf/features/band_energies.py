"""Band energies, every 5 ms from windows of 10: sharper in time than cepstra, for placing boundaries.

Row k is centred on tick k.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from acrf.arrays import Floats
from acrf.features.mfcc import mel_filters
from acrf.timebase import frame_shift

BANDS = 16
_LOWEST_HZ = 50
_HIGHEST_HZ = 8000
# Of power. On a log scale, echoes and faint noises would change as much as speech does.
_ROOT = 0.15
_BLOCK = 512  # ticks


class BandEnergies:
    """Measures the samples that pass through `watch`."""

    def __init__(self, rate: int) -> None:
        self._size = frame_shift(rate)
        self._padded = 1 << (self._size - 1).bit_length()
        self._window = np.hanning(self._size + 2)[1:-1].astype(np.float32)
        filters = mel_filters(rate, self._padded, BANDS, _LOWEST_HZ, min(rate / 2, _HIGHEST_HZ))
        self._filters = np.repeat(filters, 2, axis=0).astype(np.float32)
        self._parts = list[Floats]()

    def watch(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        rest = np.zeros(0, np.float32)
        for block in blocks:
            rest = np.concatenate([rest, block], dtype=np.float32)
            ticks = 2 * max((len(rest) - self._size // 2) // self._size, 0)
            for first in range(0, ticks, _BLOCK):
                self._parts.append(self._measure(rest, np.arange(first, min(first + _BLOCK, ticks)) * self._size // 2))
            rest = rest[ticks // 2 * self._size :]
            yield block

    def bands(self) -> Floats:
        """(ticks, BANDS) in half precision. The first and last, whose windows would overhang, are copies."""
        if not self._parts:
            return np.zeros((1, BANDS), np.float16)
        return np.concatenate([self._parts[0][:1], *self._parts, self._parts[-1][[-1, -1]]])

    def _measure(self, samples: Floats, starts: Floats) -> Floats:
        windows = np.lib.stride_tricks.sliding_window_view(samples, self._size)[starts]
        windows -= windows.mean(axis=1, keepdims=True)
        spectra = np.fft.rfft(windows * self._window, self._padded, norm="forward")
        return ((np.square(spectra.view(np.float32)) @ self._filters) ** np.float32(_ROOT)).astype(np.float16)
