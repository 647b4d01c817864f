"""Training the voice activity detector (VAD), on train's own speech among other sounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.arrays import Bools, Floats, runs_of
from acrf.errors import AcrfError
from acrf.features import noises
from acrf.features.mfcc import mfcc
from acrf.features.vad import CUES, STEP, Detector, cues
from acrf.io import store
from acrf.io.audio import read_audio
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import NON_SPEECH
from acrf.pipeline.stage import Stage
from acrf.timebase import as_seconds, frame_shift
from acrf.training.cepstra import utterances_by_id
from acrf.training.gmm import training_hours
from acrf.training.speech import Speech

AnySound = Callable[[np.random.Generator, float, int], Floats]  # of so many seconds at a rate, with a power of 1
_SECONDS = (120, 1500)  # of speech: the least, for which a small corpus is used several times, and the most
_LONGEST = 500  # frames of speech between two sounds
_SHORT_PAUSE = 25  # frames: it counts as speech
_HIDDEN = (64, 32)
_EPOCHS = 12
_BATCH = 256
_RATE = 0.004
_DECAY = 0.1


@dataclass(frozen=True)
class Examples:
    cues: Floats
    speech: Bools

    def __add__(self, other: "Examples") -> "Examples":
        return Examples(np.concatenate([self.cues, other.cues]), np.concatenate([self.speech, other.speech]))


def train_detector(stage: Stage, any_sound: AnySound = noises.any_sound, seconds: float = 0.0) -> None:
    """Writes the stage's file `detector`, from so many seconds of its alignments. By default, that follows the data."""
    seconds = (seconds or float(np.clip(3600 * training_hours(stage), *_SECONDS))) / stage.shard_count()
    examples = stage.accumulate(make_examples, Speech.of(stage), stage.work.data / "train", seconds, any_sound)
    if examples.speech.any():
        store.save(stage.new_file("detector"), fit(examples))


def make_examples(
    shard: int, speech: Speech, folder: Path, seconds: float, any_sound: AnySound = noises.any_sound
) -> Examples:
    """Stretches of speech, some with a sound behind them, between as much that is not speech."""
    random = np.random.default_rng(shard)
    front_end = speech.system.front_end
    rate = front_end.sample_rate
    shift = frame_shift(front_end.sample_rate)
    listed = utterances_by_id(folder)
    spoken = [(u.id, u.alignment) for u in speech.aligned(shard)]
    found = [Examples(np.zeros((0, CUES), np.float32), np.zeros(0, bool))]
    frames = 0
    while spoken and as_seconds(frames) < seconds:
        key, alignment = spoken[random.integers(len(spoken))]
        first = int(random.integers(max(len(alignment) - _LONGEST, 1))) * (random.random() < 0.7)
        marked = _speech_in(alignment[first : first + int(np.exp(random.uniform(np.log(30), np.log(2 * _LONGEST))))])
        frames += len(marked)
        try:
            start = (clip := listed[key].clip).start + first * shift / rate
            samples = read_audio(replace(clip, start=start, end=start + len(marked) * shift / rate), rate)
        except (AcrfError, KeyError):  # it was there for stage 1
            continue
        samples, lead = _scene(random, samples, rate, shift, any_sound)
        values = cues(mfcc(samples, rate, front_end.dither))
        labels = np.pad(marked, (lead, len(values) * STEP))[STEP // 2 :: STEP][: len(values)]
        found.append(Examples(values, labels))
    return Examples(np.concatenate([e.cues for e in found]), np.concatenate([e.speech for e in found]))


def _speech_in(alignment: Floats) -> Bools:
    marked = alignment >= len(NON_SPEECH) * POSITIONS
    for start, stop in runs_of(~marked):
        marked[start:stop] = stop - start < _SHORT_PAUSE and start > 0 and stop < len(marked)
    return marked


def _scene(
    random: np.random.Generator, speech: Floats, rate: int, shift: int, any_sound: AnySound
) -> tuple[Floats, int]:
    """The speech at a random level with sounds around it, and the frame at which it starts."""

    def sound(samples: int, least: float, most: float) -> Floats:
        level = 10 ** (random.uniform(least, most) / 20) * (random.random() > 0.06)
        return any_sound(random, samples / rate, rate)[:samples] * np.float32(level)

    speech = noises.coloured(random, speech, rate, 0.5) if random.random() < 0.5 else speech
    speech = noises.in_room(random, speech, rate) if random.random() < 0.3 else speech
    before, after = (random.integers(10, 300, 2) * (random.random(2) > 0.2)).tolist()
    around = [sound(frames * shift, -35, 8) for frames in (before, after)]
    scene = np.concatenate([around[0], speech / (speech.std() + 1e-9), around[1]])
    scene += sound(len(scene), -30, 2) if random.random() < 0.5 else 0
    return scene * 10 ** (random.uniform(-45, -16) / 20), before


def fit(examples: Examples) -> Detector:
    """Cross entropy, by Adam with weight decay. The cues' normalisation is folded into the first layer."""
    random = np.random.default_rng(0)
    mean = examples.cues.mean(axis=0)
    deviation = examples.cues.std(axis=0) + 1e-3
    inputs = (examples.cues - mean) / deviation
    sizes = [CUES, *_HIDDEN, 1]
    weights = [random.normal(0, (2 / a) ** 0.5, (a + 1, b)).astype(np.float32) for a, b in zip(sizes, sizes[1:])]
    momenta, squares = ([np.zeros_like(layer) for layer in weights] for _ in range(2))
    steps = max(_EPOCHS * len(inputs) // _BATCH, 500)
    for step in range(1, steps + 1):
        rows = random.integers(len(inputs), size=_BATCH)
        rate = _RATE * (1 - step / steps)
        noisy = inputs[rows] + np.float32(0.2) * random.standard_normal((_BATCH, CUES), np.float32)
        for layer, gradient, momentum, square in zip(
            weights, gradients(weights, noisy, examples.speech[rows]), momenta, squares
        ):
            momentum += 0.1 * (gradient - momentum)
            square += max(0.01, 1 / step) * (gradient**2 - square)
            layer -= rate * (momentum / np.sqrt(square + 1e-12) + _DECAY * layer)
    first = weights[0][:-1] / deviation[:, None]
    return Detector([np.vstack([first, weights[0][-1] - mean @ first]), *weights[1:]])


def gradients(weights: list[Floats], inputs: Floats, labels: Bools) -> list[Floats]:
    """Of the mean cross entropy, for each layer."""
    seen = [inputs]
    for layer in weights[:-1]:
        seen.append(np.maximum(seen[-1] @ layer[:-1] + layer[-1], 0))
    odds = seen[-1] @ weights[-1][:-1] + weights[-1][-1]
    error = (0.5 + 0.5 * np.tanh(odds / 2) - labels[:, None]) / len(labels)
    found = []
    for layer, values in zip(reversed(weights), reversed(seen)):
        found.append(np.vstack([values.T @ error, error.sum(axis=0)]))
        error = error @ layer[:-1].T * (values > 0)
    return found[::-1]
