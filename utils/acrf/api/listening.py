"""From whatever the caller passes as audio to cepstra."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.front_end import FrontEnd
from acrf.features.mfcc import frame_time, mfcc_of_stream
from acrf.io.audio import BLOCK, Clip, conform, probe, stream_audio

Audio = str | os.PathLike[str] | np.ndarray


@dataclass(frozen=True)
class Recording:
    name: str  # for messages
    cepstra: Floats  # not yet normalised
    duration: float
    stem: str = "audio"  # for results

    def time(self, frame: int) -> float:
        """Seconds at the boundary before a frame."""
        return round(self.duration if frame >= len(self.cepstra) else frame_time(int(frame)), 4)


def listen(audio: "Audio | Clip | Recording", front_end: FrontEnd, sample_rate: float | None = None) -> Recording:
    """An array is taken to be at the model's rate unless `sample_rate` is given."""
    rate = front_end.sample_rate
    if isinstance(audio, Recording):
        return audio
    if isinstance(audio, str | os.PathLike | Clip):
        clip = audio if isinstance(audio, Clip) else Clip(Path(audio))
        length, sample_rate = probe(clip.path)
        sample_rate = min(sample_rate, clip.rate or sample_rate)
        stem = clip.path.stem
        name, duration, blocks = str(clip.path), min(clip.end or length, length) - clip.start, stream_audio(clip, rate)
    elif isinstance(audio, np.ndarray):
        samples = conform(audio, rate if sample_rate is None else sample_rate, rate)
        name, stem, duration = "the array", "audio", len(samples) / rate
        blocks = (samples[start : start + BLOCK] for start in range(0, len(samples), BLOCK))
    else:
        raise AcrfError(f"audio must be a path or a numpy array of samples, not {type(audio).__name__}.")
    if sample_rate and sample_rate < rate:
        warnings.warn(
            f"{name}: is sampled at {sample_rate} Hz, below the model's {rate}. Expect more errors.", AcrfWarning, 4
        )
    return Recording(name, mfcc_of_stream(blocks, rate, front_end.dither), max(duration, 0.0), stem)
