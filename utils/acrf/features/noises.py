"""Synthetic sounds that are not speech, for a speech detector to learn from: noise, hum, clicks, tones and music."""

import numpy as np
from scipy import fft

from acrf.arrays import Floats

Random = np.random.Generator


def any_sound(random: Random, seconds: float, rate: int) -> Floats:
    """One kind or two, with a root mean square of 1."""
    time = np.arange(max(round(seconds * rate), 1), dtype=np.float32) / np.float32(rate)
    kinds = random.choice(len(_KINDS), 1 + (random.random() < 0.3), p=_SHARES)
    sound = np.sum([_unit(_KINDS[kind](random, time, rate)) * random.uniform(0.2, 1) for kind in kinds], axis=0)
    return _unit(in_room(random, sound, rate) if random.random() < 0.3 else sound)


def in_room(random: Random, sound: Floats, rate: int) -> Floats:
    time = np.arange(rate // 2) / rate
    echo = random.normal(size=len(time)) * np.exp(-time / random.uniform(0.015, 0.1)) * random.uniform(0.01, 0.08)
    echo[0] = 1
    size = fft.next_fast_len(len(sound) + len(echo), True)
    return fft.irfft(fft.rfft(sound, size) * fft.rfft(echo.astype(np.float32), size), size)[: len(sound)]


def coloured(random: Random, sound: Floats, rate: int, strength: float = 1.0) -> Floats:
    """Through a random smooth filter, and sometimes a band-pass such as a telephone's."""
    size = fft.next_fast_len(len(sound), True)
    octaves = np.log2(np.maximum(fft.rfftfreq(size, 1 / rate), 20) / 500, dtype=np.float32)
    knots = np.linspace(-5, 5, 11)
    decibels = strength * (random.normal(0, 4, 11) + random.uniform(-7, 3) * knots)
    if random.random() < 0.25:
        decibels -= 45 * np.maximum(np.abs(knots - random.uniform(0.5, 1.2)) - random.uniform(1.5, 2.2), 0)
    gains = 10 ** (np.interp(octaves, knots, decibels).astype(np.float32) / 20)
    return fft.irfft(fft.rfft(sound, size) * gains, size)[: len(sound)]


def _unit(sound: Floats) -> Floats:
    return (sound / (np.sqrt(np.mean(np.square(sound))) + 1e-9)).astype(np.float32)


def _between(random: Random, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _wandering(random: Random, time: Floats, hertz: float) -> Floats:
    knots = random.normal(size=int(time[-1] * hertz) + 2)
    return np.interp(time * hertz, np.arange(len(knots)), knots).astype(np.float32)


def _noise(random: Random, time: Floats, rate: int) -> Floats:
    """Steady, or swelling like wind and traffic, or throbbing like a machine."""
    noise, kind = coloured(random, random.standard_normal(len(time), np.float32), rate), random.random()
    if kind < 0.3:
        return noise * np.exp(random.uniform(0.2, 1.2) * _wandering(random, time, _between(random, 0.3, 8)))
    return noise * (1 + (kind < 0.5) * random.random() * np.sin(2 * np.pi * _between(random, 0.3, 12) * time))


def _wave(random: Random, highest: int) -> Floats:
    """One period of a timbre, as a table."""
    numbers = np.arange(1, int(np.clip(highest, 1, 60)) + 1)
    levels = numbers ** -random.uniform(0.3, 3) * np.exp(random.uniform(0, 1) * random.normal(size=len(numbers)))
    levels[1::2] *= random.random() > 0.25
    return fft.irfft(np.append(0, levels * np.exp(2j * np.pi * random.random(len(numbers)))), 2048).astype(np.float32)


def _played(wave: Floats, cycles: Floats) -> Floats:
    return wave[(cycles * len(wave)).astype(np.int64) % len(wave)]


def _hum(random: Random, time: Floats, rate: int) -> Floats:
    pitch = random.choice([50, 60, 100, _between(random, 30, 3000)])
    return _played(_wave(random, int(_between(random, 1, rate / 2 / pitch))), pitch * time.astype(float))


def _tones(random: Random, time: Floats, rate: int) -> Floats:
    """Sweeps, sirens, beeps and chirps."""
    bend = _wandering(random, time, _between(random, 0.1, 6)) * _between(random, 0.03, 1)
    cycles = np.cumsum(np.minimum(_between(random, 200, 3000) * np.exp(bend), rate / 2), dtype=float) / rate
    gate = np.sin(2 * np.pi * _between(random, 0.3, 6) * time) > random.uniform(-2, 0.8)
    return _played(_wave(random, int(random.integers(1, 5))), cycles) * gate


def _clicks(random: Random, time: Floats, rate: int) -> Floats:
    """Ticks, knocks, drums and rustles, in time or at random."""
    bursts = []
    for _ in range(random.integers(1, 5)):
        decay = _between(random, 0.0003, 0.12)
        span = np.arange(int(6 * decay * rate) + 8, dtype=np.float32) / rate
        ring = np.sin(2 * np.pi * _between(random, 50, 3000) * span)
        burst = (
            ring if random.random() < 0.25 else coloured(random, random.standard_normal(len(span), np.float32), rate)
        )
        bursts.append(_unit(burst) * (np.exp(-span / decay) if random.random() < 0.8 else np.hanning(len(span))))
    sound, gap, regular, at = np.zeros(len(time), np.float32), _between(random, 0.05, 1.5), random.random() < 0.5, 0
    while at < len(sound):
        burst = bursts[random.integers(len(bursts))][: len(sound) - at]
        sound[at : at + len(burst)] += burst * (1 if regular else _between(random, 0.2, 1))
        at += int(rate * (gap if regular else random.exponential(gap))) + 1
    return sound


def _music(random: Random, time: Floats, rate: int) -> Floats:
    beat, key = _between(random, 0.09, 0.9), _between(random, 100, 500)
    sound = np.sum([_unit(_voice(random, time, rate, beat, key)) for _ in range(random.choice([1, 1, 2, 3]))], axis=0)
    return sound + (_unit(_clicks(random, time, rate)) * random.random() if random.random() < 0.25 else 0)


def _voice(random: Random, time: Floats, rate: int, beat: float, key: float) -> Floats:
    """One instrument. Its notes start with one timbre and fade into a duller one."""
    sound, key = np.zeros(len(time), np.float32), key * random.choice([0.5, 1, 1, 2])
    bright = _wave(random, int(rate / 4 / key) if random.random() < 0.8 else 1)
    dull = _wave(random, 3) if random.random() < 0.5 else bright
    attack, decay, dulling = _between(random, 0.001, 0.15), _between(random, 0.08, 5), _between(random, 0.03, 1)
    chord, rests, legato = random.choice([1, 1, 2, 3]), random.choice([0, 0, 0.2]), random.uniform(0.7, 1.3)
    vibrato, lengths = random.choice([0, 0, 0.02]) / (2 * np.pi * 5.5), [1, 1, 2, 0.5][: random.integers(1, 5)]
    fading, at = random.random() < 0.4, 0
    while at < len(sound):
        seconds = beat * random.choice(lengths)
        span = time[: min(int(seconds * min(legato, 1 if fading else 2) * rate), len(sound) - at)]
        level = np.minimum(span / attack, 1) * np.exp(-span / decay) * (random.random() >= rests)
        level *= np.minimum((len(span) / rate - span) / (0.3 * seconds), 1) if fading else 1
        blend, clock = np.exp(-span / dulling), span + vibrato * np.sin(2 * np.pi * 5.5 * span)
        for step in random.integers(-7, 13, chord):
            cycles = key * 2 ** (step / 12) * clock
            sound[at : at + len(span)] += level * (
                blend * _played(bright, cycles) + (1 - blend) * _played(dull, cycles)
            )
        at += int(seconds * rate)
    return sound


_KINDS, _SHARES = (_noise, _hum, _tones, _clicks, _music), (0.22, 0.06, 0.1, 0.2, 0.42)
