"""Mel cepstra, computed as Kaldi does with a Hamming window: log energy, then 12 cepstra."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from acrf import old_names
from acrf.arrays import Floats
from acrf.compiled import kernel
from acrf.timebase import WINDOW_SECONDS, frame_shift

CEPSTRA = 13
TYPICAL_DEVIATIONS = (3.6, 17, 14, 16, 14, 15, 15, 14, 14, 13, 12, 11, 10)  # of the cepstra in libri-3h
_MEL_BINS = 23
_LOWEST_HZ = 20.0
_PREEMPHASIS = 0.97
_LIFTER = 22
_FLOOR = np.finfo(np.float32).eps
_BLOCK = 256  # frames, so that the spectra stay in cache


def mel_filters(rate: int, size: int, bands: int, lowest: float, highest: float) -> Floats:
    """(size / 2 + 1, bands) triangles, evenly spaced in mels between two frequencies."""
    mels = 1127 * np.log1p(np.fft.rfftfreq(size, 1 / rate) / 700)
    edges = np.linspace(1127 * np.log1p(lowest / 700), 1127 * np.log1p(highest / 700), bands + 2)
    return np.maximum(0, 1 - np.abs(mels[:, None] - edges[1:-1]) / (edges[1] - edges[0]))


def band_centres(rate: int) -> Floats:
    """The middle of each of the cepstra's mel bands, in hertz."""
    edges = np.linspace(np.log1p(_LOWEST_HZ / 700), np.log1p(rate / 2 / 700), _MEL_BINS + 2)
    return 700 * np.expm1(edges[1:-1])


def cosine_transform(bands: Floats) -> Floats:
    """The liftered DCT, (bands, cepstra). A band's number need not be whole."""
    order = np.arange(CEPSTRA)
    cosines = np.sqrt(2 / _MEL_BINS) * np.cos(np.pi / _MEL_BINS * np.outer(bands + 0.5, order))
    return cosines * (1 + _LIFTER / 2 * np.sin(np.pi * order / _LIFTER))


def mfcc(samples: Floats, rate: int, dither: float = 1.0) -> Floats:
    """(frames, 13) from samples with full scale at 1. `dither` is in steps of 16-bit audio."""
    _, filters, cosines = _tables(rate)
    cepstra = np.empty((frame_count(len(samples), rate), CEPSTRA), np.float32)
    for number, (squares, energy) in enumerate(squared_spectra(samples, rate, dither)):
        block = cepstra[number * _BLOCK :][:_BLOCK]
        block[:] = np.log(np.maximum(squares @ filters, _FLOOR)) @ cosines
        block[:, 0] = np.log(np.maximum(energy, _FLOOR))
    return cepstra


def frame_count(samples: int, rate: int) -> int:
    return max(0, (samples - int(rate * WINDOW_SECONDS)) // frame_shift(rate) + 1)


def squared_spectra(samples: Floats, rate: int, dither: float) -> Iterator[tuple[Floats, Floats]]:
    """A block of frames at a time: the squares of the real and imaginary parts, interleaved; and the raw energies."""
    window, filters, _ = _tables(rate)
    shift = frame_shift(rate)
    wave = samples.astype(np.float32) * np.float32(32768)
    if dither:  # seeded by the audio's length, so neither job order nor file name changes the result
        noise = np.random.default_rng(len(wave)).random(len(wave), np.float32)
        wave += (noise - np.float32(0.5)) * np.float32(dither * 12**0.5)
    frames = frame_count(len(wave), rate)
    padded = np.zeros((_BLOCK, 2 * (len(filters) // 2 - 1)), np.float32)
    for start in range(0, frames, _BLOCK):
        block = padded[: frames - start]
        energy = _cut_frames(wave[start * shift :], shift, window, block)
        # Only with a `norm` does numpy keep to float32 throughout. The filters undo it.
        yield np.square(np.fft.rfft(block, norm="forward").view(np.float32)), energy


def mfcc_of_stream(blocks: Iterable[Floats], rate: int, dither: float = 1.0) -> Floats:
    """`mfcc` of audio that arrives in blocks."""
    parts = [cepstra for _, cepstra in pieces_of_stream(blocks, rate, dither)]
    return np.concatenate([np.zeros((0, CEPSTRA), np.float32), *parts])


def pieces_of_stream(blocks: Iterable[Floats], rate: int, dither: float) -> Iterator[tuple[Floats, Floats]]:
    """Samples that start where a frame does, with their cepstra. The pieces' frames follow on without a gap."""
    rest = np.zeros(0, np.float32)
    for block in blocks:
        rest = np.concatenate([rest, block])
        cepstra = mfcc(rest, rate, dither)
        yield rest, cepstra
        rest = rest[len(cepstra) * frame_shift(rate) :]


@kernel
def _cut_frames(wave: Floats, shift: int, window: Floats, frames: Floats) -> Floats:
    """Fill `frames` with centred, pre-emphasised, windowed samples, and return their raw energies."""
    size = len(window)
    energies = np.empty(len(frames), np.float32)
    keep = np.float32(_PREEMPHASIS)
    for t in range(len(frames)):
        samples, frame = wave[t * shift : t * shift + size], frames[t]
        mean = energy = np.float32(0.0)
        for i in range(size):
            mean += samples[i]
        mean /= np.float32(size)
        for i in range(size):
            energy += (samples[i] - mean) * (samples[i] - mean)
        energies[t] = energy
        frame[0] = (samples[0] - mean) * (1 - keep) * window[0]
        for i in range(size - 1):
            frame[i + 1] = (samples[i + 1] - mean - keep * (samples[i] - mean)) * window[i + 1]
    return energies


@cache
def _tables(rate: int) -> tuple[Floats, Floats, Floats]:
    """The window; mel filters over interleaved real and imaginary squares; and the liftered DCT."""
    size = int(rate * WINDOW_SECONDS)
    padded = 1 << (size - 1).bit_length()
    filters = mel_filters(rate, padded, _MEL_BINS, _LOWEST_HZ, rate / 2) * padded**2
    cosines = cosine_transform(np.arange(_MEL_BINS))
    return np.hamming(size).astype("f"), np.repeat(filters, 2, axis=0).astype("f"), cosines.astype("f")


old_names.forward(__name__)
