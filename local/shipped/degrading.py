"""Making clean speech sound as if it had been recorded in other rooms, among other sounds, and over other lines."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import butter, fftconvolve, sosfilt

from acrf.arrays import Floats
from acrf.features import noises
from acrf.io.audio import Clip, find_audio, read_audio

RATE = 16000
_TELEPHONE_RATE = 8000
_LONGEST_ECHO = 1.0  # seconds
_DIRECT = 40  # samples, from the peak of a room's response
_VOICES_IN_BABBLE = (3, 8)
# The shares of speakers who get each.
_CHILD, _ECHO, _NOISE, _LINE = 0.12, 0.35, 0.55, 0.2


@dataclass(frozen=True)
class Conditions:
    """One speaker's. They stay the same throughout, since that is what adaptation expects."""

    speed: float
    echo: Floats | None
    background: str  # "noise", "music", "babble", "synthetic", or "" for none
    below: float  # decibels, of the background
    line: str  # "telephone", "gsm", "low-pass", or "" for none
    seed: int

    @classmethod
    def at_random(cls, random: np.random.Generator, sounds: Path) -> "Conditions":
        """`sounds` has the folders `noise`, `music` and `rooms`. A speed well above 1 shortens the vocal tract too."""
        speed = random.uniform(1.12, 1.3) if random.random() < _CHILD else random.uniform(0.86, 1.12)
        echo = None
        if random.random() < _ECHO:
            rooms = _recorded(sounds / "rooms")
            is_real = rooms and random.random() < 0.5
            echo = _nearer(random, rooms[random.integers(len(rooms))]) if is_real else room_response(random)
        background = random.choice(["noise", "music", "babble", "synthetic"], p=[0.35, 0.2, 0.15, 0.3])
        below = random.uniform(8 if background == "babble" else 0, 28)
        line = random.choice(["telephone", "gsm", "low-pass"])
        return cls(
            speed=speed,
            echo=echo,
            background=str(background) if random.random() < _NOISE else "",
            below=below,
            line=str(line) if random.random() < _LINE else "",
            seed=int(random.integers(2**31)),
        )

    def applied(self, clip: Clip, random: np.random.Generator, sounds: Path, voices: Sequence[Floats]) -> Floats:
        """The clip's samples, which keep their times apart from the speed. `voices` are those that babble."""
        speech = read_audio(clip, round(RATE / self.speed))
        if self.echo is not None:
            speech = fftconvolve(speech, self.echo.astype(np.float32))[: len(speech)]
        sound = speech / (speech.std() + 1e-9)
        if self.background:
            behind = self._behind(random, len(sound), sounds, voices)
            sound = sound + behind / (behind.std() + 1e-9) * 10 ** (-self.below / 20)
        own = np.random.default_rng(self.seed)
        sound = sound * (10 ** own.uniform(-1.4, -0.1) / (np.abs(sound).max() + 1e-9))
        return _over_line(sound, self.line, own)[: len(speech)].astype(np.float32)

    def _behind(self, random: np.random.Generator, samples: int, sounds: Path, voices: Sequence[Floats]) -> Floats:
        own = np.random.default_rng(self.seed)
        if self.background == "babble":
            chosen = random.integers(len(voices), size=own.integers(*_VOICES_IN_BABBLE))
            return np.sum([_looped(random, voices[at], samples) for at in chosen], axis=0)
        if recordings := _recorded(sounds / self.background):
            chosen = own.integers(len(recordings), size=3 if self.background == "music" else 1)
            mixed = np.sum([_looped(random, recordings[at], samples) for at in chosen], axis=0)
            return noises.coloured(own, mixed, RATE, 0.5)
        return np.resize(noises.any_sound(own, samples / RATE, RATE), samples)


def real_or_synthetic(sounds: Path, random: np.random.Generator, seconds: float, rate: int) -> Floats:
    """Some sound that is not speech, with a root mean square of 1."""
    kind = str(random.choice(["noise", "music", "synthetic"], p=[0.25, 0.3, 0.45]))
    if not (recordings := _recorded(sounds / kind)):
        return noises.any_sound(random, seconds, rate)
    pace = random.uniform(0.7, 1.4)  # there are few recordings, and another pace makes another sound of one
    samples = max(round(seconds * rate), 1)
    chosen = random.integers(len(recordings), size=random.integers(1, 4) if kind == "music" else 1)
    mixed = np.sum([_looped(random, recordings[at], round(samples * pace) + rate // 10) for at in chosen], axis=0)
    sound = noises.coloured(random, soxr.resample(mixed, pace * rate, rate)[:samples], rate, 0.5)
    return sound / (sound.std() + 1e-9)


@cache
def _recorded(folder: Path) -> list[Floats]:
    return [read_audio(Clip(path), RATE) for path in find_audio(folder)] if folder.is_dir() else []


def _looped(random: np.random.Generator, sound: Floats, samples: int) -> Floats:
    part = sound.take(np.arange(samples) + random.integers(len(sound)), mode="wrap")
    return part / (part.std() + 1e-9)


def _nearer(random: np.random.Generator, response: Floats) -> Floats:
    """A real room's response from its direct sound on, with the microphone at some other distance."""
    response = response[np.abs(response).argmax() :][: round(_LONGEST_ECHO * RATE)]
    direct, tail = response[:_DIRECT], response[_DIRECT:]
    tail = tail * np.exp(-np.arange(len(tail)) / RATE * random.uniform(0, 12))
    below = random.uniform(-4, 10)
    return np.append(direct / np.linalg.norm(direct), tail / np.linalg.norm(tail) * 10 ** (-below / 20))


def room_response(random: np.random.Generator) -> Floats:
    """A direct sound, and a tail that dies away by 60 dB in 0.2 to 0.8 s."""
    seconds, direct = random.uniform(0.2, 0.8), random.uniform(-3, 10)
    time = np.arange(round(seconds * RATE)) / RATE
    tail = random.normal(size=len(time)) * 10 ** (-3 * time / seconds) * (time > 0.004)
    return np.append(1, tail[1:] / np.linalg.norm(tail) * 10 ** (-direct / 20))


def _over_line(sound: Floats, line: str, random: np.random.Generator) -> Floats:
    if line == "telephone":
        return on_telephone(sound, (random.uniform(100, 350), random.uniform(3300, 3900)))
    if line == "gsm":
        coded = io.BytesIO()
        soundfile.write(coded, soxr.resample(sound, RATE, _TELEPHONE_RATE), _TELEPHONE_RATE, "GSM610", format="WAV")
        coded.seek(0)
        return soxr.resample(soundfile.read(coded, dtype="float32")[0], _TELEPHONE_RATE, RATE)
    if line == "low-pass":  # as on old tapes, and in codecs at low bit rates
        return sosfilt(butter(8, random.uniform(4000, 7000), fs=RATE, output="sos"), sound)
    return sound


def on_telephone(sound: Floats, band: tuple[float, float]) -> Floats:
    """Through a band-pass filter, at 8 kHz, in eight bits of μ-law."""
    band_pass = butter(5, band, "bandpass", fs=_TELEPHONE_RATE, output="sos")
    narrow = np.clip(sosfilt(band_pass, soxr.resample(sound, RATE, _TELEPHONE_RATE)), -1, 1)
    coded = np.round(127 * np.log1p(255 * np.abs(narrow)) / np.log(256)) / 127
    return np.clip(soxr.resample(np.sign(narrow) * (256**coded - 1) / 255, _TELEPHONE_RATE, RATE), -1, 1)
