"""From whatever the caller passes as audio to cepstra, with the speech marked."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acrf.arrays import Bools, Floats
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.bandwidth import Spectrum
from acrf.features.detection import find_speech
from acrf.features.front_end import analyse
from acrf.features.mfcc import frame_time
from acrf.io.audio import BLOCK, Clip, conform, measure, stream_audio
from acrf.system.recogniser import Recogniser

Audio = str | os.PathLike[str] | np.ndarray


@dataclass(frozen=True)
class Recording:
    path: Path | None  # None for an array
    cepstra: Floats  # not yet normalised
    speech: Bools  # for each frame
    duration: float

    @property
    def name(self) -> str:
        """For messages."""
        return str(self.path or "the array")

    @property
    def stem(self) -> str:
        """For results."""
        return self.path.stem if self.path else "audio"

    def warn(self, problem: str) -> None:
        warnings.warn(f"{self.name}: {problem}", AcrfWarning, stacklevel=3)

    def time(self, frame: int) -> float:
        """Seconds at the boundary before a frame."""
        return round(self.duration if frame >= len(self.cepstra) else frame_time(int(frame)), 4)


def listen(audio: "Audio | Clip", recogniser: Recogniser, sample_rate: float | None = None) -> Recording:
    """An array is taken to be at the model's rate unless `sample_rate` is given."""
    front_end = recogniser.systems[recogniser.aligner].front_end
    rate, path = front_end.sample_rate, None
    if isinstance(audio, str | os.PathLike | Clip):
        clip = audio if isinstance(audio, Clip) else Clip(Path(audio))
        (duration, sample_rate), path, blocks = measure(clip), clip.path, stream_audio(clip, rate)
    elif isinstance(audio, np.ndarray):
        samples = conform(audio, rate if sample_rate is None else sample_rate, rate)
        duration, blocks = len(samples) / rate, (samples[at : at + BLOCK] for at in range(0, len(samples), BLOCK))
    else:
        raise AcrfError(f"audio must be a path or a numpy array of samples, not {type(audio).__name__}.")
    spectrum = Spectrum(rate)
    cepstra = analyse(spectrum.watch(blocks), rate, front_end.dither, front_end.pitch)
    recording = Recording(path, cepstra, find_speech(cepstra, recogniser.detector), duration)
    if sample_rate and sample_rate < rate:
        recording.warn(f"is sampled at {sample_rate} Hz, below the model's {rate}. Expect more errors.")
    elif spectrum.cut_off() and recording.speech.any():
        recording.warn(
            "has the narrow band of telephone speech. Expect more errors, unless the model learnt from such."
        )
    return recording
