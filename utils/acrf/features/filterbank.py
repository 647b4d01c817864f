"""Log mel filterbanks, a row for each frame of cepstra: the sound itself, for the spectral network to read."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np

from acrf.arrays import Floats
from acrf.features.mfcc import CEPSTRA, frame_count, mel_filters, squared_spectra
from acrf.features.pitch import PITCH_FEATURES
from acrf.timebase import frame_shift

FILTERS = 40
_LOWEST_HZ = 20.0
_HIGHEST_SHARE = 0.975  # of half the sample rate; resampling has cut what lies above
_FLOOR = 1e-3
_SPEECH_RANGE = 3.0  # nats below the loudest tenth of the frames
_SPREAD = 3.0  # nats: about a band's standard deviation


class Filterbank:
    """Measures the samples that pass through `watch`."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._parts = [np.zeros((0, FILTERS), np.float16)]

    def watch(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        rest = np.zeros(0, np.float32)
        for block in blocks:
            rest = np.concatenate([rest, block])
            for squares, _ in squared_spectra(rest, self._rate, dither=1.0):
                self._parts.append(np.log(squares @ _filters(self._rate, squares.shape[1]) + _FLOOR).astype(np.float16))
            rest = rest[frame_count(len(rest), self._rate) * frame_shift(self._rate) :]
            yield block

    def frames(self) -> Floats:
        return np.concatenate(self._parts)


def log_mel(blocks: Iterable[Floats], rate: int) -> Floats:
    filterbank = Filterbank(rate)
    for _ in filterbank.watch(blocks):
        pass
    return filterbank.frames()


def normalise_filterbanks(utterances: Sequence[Floats]) -> list[Floats]:
    """One speaker's, less the mean of their loud frames. That does not depend on how much of the time is silence."""
    frames = np.concatenate([np.zeros((0, FILTERS), np.float16), *utterances])
    if not len(frames):
        return list(utterances)
    levels = frames.mean(axis=1, dtype=np.float32)
    mean = frames[levels >= np.percentile(levels, 90) - _SPEECH_RANGE].mean(axis=0, dtype=np.float64).astype("f")
    return [((own - mean) / _SPREAD).astype(np.float16) for own in utterances]


def spectral_inputs(pitch: bool) -> int:
    """How many values a spectral network reads in a frame."""
    return PITCH_FEATURES * pitch + FILTERS


def after_pitch(cepstra: Floats, filterbanks: Floats) -> Floats:
    """Those values, from normalised cepstra and filterbanks. Mel bands are too wide to show tone well."""
    if cepstra.shape[1] == CEPSTRA:
        return filterbanks
    return np.hstack([cepstra[:, CEPSTRA:].astype(filterbanks.dtype), filterbanks])


@cache
def _filters(rate: int, squares: int) -> Floats:
    size = squares - 2
    filters = mel_filters(rate, size, FILTERS, _LOWEST_HZ, _HIGHEST_SHARE * rate / 2) * size**2
    return np.repeat(filters, 2, axis=0).astype(np.float32)
