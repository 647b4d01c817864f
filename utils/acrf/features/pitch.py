"""Pitch, after Ghahremani and others (ICASSP 2014), whose tracker is Kaldi's.

No frame is called unvoiced. The track runs on through consonants and pauses, and a feature of its own says how
far to believe it.
"""

from functools import cache

import numpy as np
import soxr

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel
from acrf.timebase import WINDOW_SECONDS, frame_shift

PITCH_FEATURES = 4
_RATE = 4000  # of the signal that is correlated
_SHIFT, _WINDOW = frame_shift(_RATE), round(_RATE * WINDOW_SECONDS)
_LOWEST_HZ, _HIGHEST_HZ, _STEP = 50, 550, 0.0125  # the step is in the logarithm
_REACH = 4  # whole lags on either side, from which one between them is interpolated
_FIRST_LAG, _LAST_LAG = _RATE // _HIGHEST_HZ - _REACH, _RATE // _LOWEST_HZ + _REACH + 1
_BALLAST = 0.7  # of the mean energy, squared: quiet frames correlate with nothing, so the track crosses them straight
_LOW_PITCH_COST = 10.0  # Hz; twice the true lag correlates as well as the lag does
_JUMP_COST = 10.0  # of the squared change in log pitch; at Kaldi's 0.1, the track leaps octaves in a room with echo
_NEAR = 40  # frames on either side, whose pitch is the speaker's level for the moment


def track_pitch(samples: Floats, rate: int, frames: int) -> Floats:
    """(frames, 2) the correlation at the chosen lag, and the pitch in Hz, for the frames of `mfcc`."""
    if not frames:
        return np.zeros((0, 2), np.float32)
    low_pass, lags, interpolation = _tables()
    wave = soxr.resample(samples.astype(np.float32), rate, _RATE, "LQ")
    wave = np.convolve(wave, low_pass, "same")
    wave = np.pad(wave - wave.mean(), (_LAST_LAG, _LAST_LAG + _WINDOW + _SHIFT))
    products, energies = _correlate(wave, frames)
    ballast = np.float32(_BALLAST * (_WINDOW * wave.var()) ** 2 + 1e-20)
    damped = (products / np.sqrt(energies + ballast)) @ interpolation
    best = _cheapest_path(1 - damped * (1 - _LOW_PITCH_COST * lags / _RATE), _JUMP_COST * _STEP**2)
    plain = np.einsum("tl,lt->t", products / np.sqrt(energies + np.float32(1e-20)), interpolation[:, best])
    return np.column_stack([np.clip(plain, -1, 1), _RATE / lags[best]]).astype(np.float32)


def pitch_features(track: Floats) -> Floats:
    """(frames, 4) voicing, log pitch, the same less its level nearby, and its slope."""
    if not len(track):
        return np.zeros((0, PITCH_FEATURES), np.float32)
    correlation, pitch = track[:, 0], np.log(track[:, 1])
    weights = voicing_probability(correlation)
    level = _sums_nearby(weights * pitch) / _sums_nearby(weights)
    slope = np.convolve(np.pad(pitch, 2, "edge"), np.arange(2, -3, -1) / 10, "valid")
    # Where the track is flat, Gaussians would otherwise shrink to nothing.
    slope += np.random.default_rng(len(track)).normal(0, 0.005, len(track))
    return np.column_stack([(1.0001 - correlation) ** 0.15, pitch, pitch - level, slope]).astype(np.float32)


def voicing_probability(correlation: Floats) -> Floats:
    """The paper's curve, which its authors fitted to speech with known voicing."""
    c = np.abs(correlation)
    odds = -5.2 + 5.4 * np.exp(7.5 * (c - 1)) + 4.8 * c - 2 * np.exp(-10 * c) + 4.2 * np.exp(20 * (c - 1))
    return 1 / (1 + np.exp(-odds))


def _sums_nearby(values: Floats) -> Floats:
    return np.convolve(np.pad(values, _NEAR), np.ones(2 * _NEAR + 1), "valid")


@cache
def _tables() -> tuple[Floats, Floats, Floats]:
    """A filter that passes 1 kHz; lags at even steps of log pitch; (whole lags, those) windowed sinc weights."""
    taps = np.arange(-3, 4)
    lags = _RATE / _HIGHEST_HZ * np.exp(np.arange(0, np.log(_HIGHEST_HZ / _LOWEST_HZ), _STEP))
    gaps = np.arange(_FIRST_LAG, _LAST_LAG)[:, None] - lags
    weights = np.sinc(gaps) * np.cos(np.pi / 2 * np.clip(gaps / (_REACH + 1), -1, 1)) ** 2
    low_pass = np.sinc(taps / 2) * np.cos(np.pi * taps / 8) ** 2
    return low_pass.astype(np.float32), lags.astype(np.float32), weights.astype(np.float32)


@kernel
def _correlate(wave: Floats, frames: int) -> tuple[Floats, Floats]:
    """(frames, whole lags) the inner product of two windows, and the product of their energies.

    The two lie evenly about the frame's own window, so that the track does not run ahead of the cepstra.
    """
    shape = (frames, _LAST_LAG - _FIRST_LAG)
    products, energies = np.empty(shape, np.float32), np.empty(shape, np.float32)
    local, squares = np.empty(_WINDOW + _LAST_LAG, np.float32), np.zeros(_WINDOW + _LAST_LAG + 1)
    for t in range(frames):
        source, mean = wave[t * _SHIFT + _LAST_LAG - _LAST_LAG // 2 :], np.float32(0.0)
        for i in range(len(local)):
            mean += source[i]
        for i in range(len(local)):
            local[i] = source[i] - mean / np.float32(len(local))
            squares[i + 1] = squares[i] + local[i] * local[i]
        for lag in range(_FIRST_LAG, _LAST_LAG):
            a = _LAST_LAG // 2 - lag // 2
            early, late, product = local[a : a + _WINDOW], local[a + lag : a + lag + _WINDOW], np.float32(0.0)
            for i in range(_WINDOW):
                product += early[i] * late[i]
            products[t, lag - _FIRST_LAG] = product
            both = (squares[a + _WINDOW] - squares[a]) * (squares[a + lag + _WINDOW] - squares[a + lag])
            energies[t, lag - _FIRST_LAG] = max(both, 0.0)
    return products, energies


@kernel
def _cheapest_path(costs: Floats, jump: float) -> Ints:
    """The columns, one a row, with the least sum of `costs` and of `jump` times each step squared.

    The best way into each column lies on the lower envelope of parabolas (Felzenszwalb and Huttenlocher, 2012).
    """
    frames, size = costs.shape
    back, total = np.empty((frames, size), np.int16), np.zeros(size)
    apex, height, start = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for t in range(frames):
        last = -1
        for column in range(size):
            own, crossing = total[column] + jump * column * column, -1.0
            while last >= 0:
                crossing = (own - height[last]) / (2 * jump * (column - apex[last]))
                if crossing > start[last]:
                    break
                last -= 1
            last += 1
            apex[last], height[last], start[last] = column, own, crossing if last else -1.0
        at = 0
        for column in range(size):
            while at < last and start[at + 1] < column:
                at += 1
            back[t, column] = apex[at]
            total[column] = height[at] + jump * column * (column - 2 * apex[at]) + costs[t, column]
    path, column = np.empty(frames, np.int64), int(total.argmin())
    for t in range(frames - 1, -1, -1):
        path[t], column = column, int(back[t, column])
    return path
