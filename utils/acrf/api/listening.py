"""From whatever the caller passes as audio to cepstra, with the speech marked."""

import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acrf.arrays import Bools, Floats
from acrf.errors import AcrfError, AcrfWarning
from acrf.features.band_energies import BandEnergies
from acrf.features.bandwidth import Spectrum
from acrf.features.encoder import Encoder
from acrf.features.front_end import analyse
from acrf.features.pretrained import RATE
from acrf.features.vad import find_speech
from acrf.io.audio import BLOCK, Clip, conform, measure, stream_audio
from acrf.system.recogniser import Recogniser
from acrf.timebase import frame_step, frame_time

Audio = str | os.PathLike[str] | np.ndarray
_TELEPHONE_RATE = 8000


@dataclass(frozen=True)
class Recording:
    path: Path | None  # None for an array
    cepstra: Floats  # not yet normalised
    speech: Bools  # for each frame
    duration: float
    rate: int  # at which it was analysed
    loudness: Floats | None = None  # if boundaries are to be placed
    encoded: Floats | None = None  # if the model has an encoder, and it is to be transcribed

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
        return round(self.duration if frame >= len(self.cepstra) else frame_time(int(frame), self.rate), 4)

    def tick_time(self, tick: float) -> float:
        """To the millisecond, as ELAN keeps times."""
        return min(round(min(float(tick) * frame_step(self.rate) / 2, self.duration + 1), 3), round(self.duration, 4))


def listen(
    audio: "Audio | Clip", recogniser: Recogniser, sample_rate: float | None = None, closely: bool = False,
    encoder: Encoder | None = None,
) -> Recording:  # fmt: skip
    """An array is taken to be at the model's rate unless `sample_rate` is given.

    To align, listen `closely`. To run the network, give the model's `encoder`, if it has one.
    """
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
    spectrum, loudness = Spectrum(rate), BandEnergies(rate) if closely else None
    blocks = loudness.watch(blocks) if loudness else blocks
    cepstra = analyse(spectrum.watch(blocks), rate, front_end.dither, front_end.pitch)
    speech = find_speech(cepstra, recogniser.detector)
    recording = Recording(path, cepstra, speech, duration, rate, loudness.bands() if loudness else None)
    if encoder:
        again = stream_audio(clip, RATE) if path else [conform(samples, rate, RATE)]
        recording = replace(recording, encoded=encoder.features(again, len(cepstra), rate))
    if recogniser.narrow_band and (sample_rate or rate) >= _TELEPHONE_RATE:
        return recording
    if sample_rate and sample_rate < rate:
        recording.warn(f"is sampled at {sample_rate} Hz, below the model's {rate}. Expect more errors.")
    elif spectrum.cut_off() and recording.speech.any():
        recording.warn(
            "has the narrow band of telephone speech. Expect more errors, unless the model learnt from such."
        )
    return recording
