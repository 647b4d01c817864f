"""Sounds that are not speech. SoX makes them, so they owe nothing to the synthesiser that the detector learns from."""

import subprocess

import numpy as np

from acrf.arrays import Floats

RATE = 16000
KINDS = ("silence", "hiss", "hum", "clicks", "music")


def _sox(effects: str) -> Floats:
    command = ["sox", "-V1", "-R", "-n", "-r", str(RATE), "-c", "1", "-t", "f32", "-", *effects.split()]
    return np.frombuffer(subprocess.check_output(command), np.float32)


def _music(random: np.random.Generator, seconds: float) -> Floats:
    """A phrase of eight notes or chords, over and over."""
    shape, length = (
        random.choice(["pluck", "pluck", "sine", "square", "sawtooth", "triangle"]),
        random.uniform(0.15, 0.7),
    )
    voices, after = random.integers(1, 4), random.choice(["", "reverb 60", "tremolo 6 50", "overdrive 15"])
    fade = "" if shape == "pluck" else f"fade 0.01 {length:.2f} {length / 3:.2f}"
    chords = (" ".join(f"{shape} %{step}" for step in random.integers(-24, 10, voices)) for _ in range(8))
    notes = [_sox(f"synth {length:.2f} {chord} remix - vol 0.3 {fade} {after}") for chord in chords]
    return np.resize(np.concatenate(notes), round(seconds * RATE))


def non_speech(random: np.random.Generator, kind: str, seconds: float) -> Floats:
    """From barely heard to louder than speech."""
    if kind == "silence":
        return np.zeros(round(seconds * RATE), np.float32)
    sound = _music(random, seconds) if kind == "music" else _sox(f"synth {seconds:.2f} " + {
        "hiss": f"{random.choice(['white', 'pink', 'brown'])}noise vol 0.3 {random.choice(['', '', 'tremolo 0.7 70'])}",
        "hum": f"{random.choice(['sine', 'square', 'sawtooth'])} {random.choice([50, 60, 100, 440])} vol 0.3",
        "clicks": f"whitenoise synth square amod {random.uniform(0.7, 7):.1f} 0 0 {random.uniform(0.5, 6):.1f} vol 0.3",
    }[kind])  # fmt: skip
    decibels = random.uniform(-38 if kind == "music" else -60, -20)
    return np.clip(sound * 10 ** (decibels / 20) / (sound.std() + 1e-9), -1, 1).astype(np.float32)
