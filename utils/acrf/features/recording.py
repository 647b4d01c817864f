"""A recording as features: from a file or an array to cepstra, with the speech marked."""

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.errors import AcrfError, AcrfWarning
from acrf.features import pretrained
from acrf.features.band_energies import BandEnergies
from acrf.features.bandwidth import Spectrum
from acrf.features.encoder import Encoder
from acrf.features.filterbank import Filterbank, after_pitch, normalise_filterbanks
from acrf.features.front_end import FrontEnd, analyse, normalise_speaker
from acrf.features.mfcc import mfcc_of_stream
from acrf.features.vad import (
    DEFAULT_VAD,
    Detector,
    VadOptions,
    activity_of,
    detect_speech,
    with_held_sounds,
    with_pauses,
)
from acrf.io.audio import BLOCK, Clip, conform, measure, stream_audio
from acrf.timebase import Frames, Seconds, Ticks, frame_step, frame_time, tick_step

Audio = str | os.PathLike[str] | np.ndarray
_TELEPHONE_RATE = 8000


@dataclass(frozen=True)
class Recording:
    """The features of a recording, or of one utterance in it. Times count from its own start."""

    cepstra: Floats  # not yet normalised
    speech: Bools  # the VAD's decision for each frame
    duration: Seconds
    rate: int  # at which it was analysed
    path: Path | None = None  # None for an array
    band_energies: Floats | None = None  # if boundaries are to be refined
    encoded: Floats | None = None  # if the model has an encoder, and its network is to be run
    vad: VadOptions = DEFAULT_VAD
    filterbanks: Floats | None = None  # not yet normalised; if the model's spectral network is to be run
    source: Clip | Floats | None = None  # its file or its samples, for what needs it at another rate

    @property
    def name(self) -> str:
        """What messages call it."""
        return str(self.path or "the array")

    @property
    def stem(self) -> str:
        """What results call it."""
        return self.path.stem if self.path else "audio"

    @property
    def energy(self) -> Floats:
        """Each frame's log energy."""
        return self.cepstra[:, 0]

    @property
    def speech_with_pauses(self) -> Bools:
        return with_pauses(self.speech, self.vad)

    @cached_property
    def activity(self) -> Ints:
        """Each frame's `Activity`."""
        return with_held_sounds(activity_of(self.energy, self.speech, self.vad), self.cepstra)

    def samples_at(self, rate: int) -> Iterator[Floats]:
        """Its sound again, in blocks."""
        assert self.source is not None
        if isinstance(self.source, Clip):
            return stream_audio(self.source, rate)
        return iter([conform(self.source, self.rate, rate)])

    def cepstra_at(self, rate: int) -> Floats:
        """A row for each of its frames, as an analysis at another sample rate has it."""
        if rate == self.rate:
            return self.cepstra
        rows = np.rint(np.arange(len(self.cepstra)) * frame_step(self.rate) / frame_step(rate)).astype(int)
        return mfcc_of_stream(self.samples_at(rate), rate).take(rows, axis=0, mode="clip")

    def warn(self, problem: str) -> None:
        warnings.warn(f"{self.name}: {problem}", AcrfWarning, stacklevel=3)

    def time(self, frame: Frames) -> Seconds:
        """The time of the boundary before a frame."""
        return round(self.duration if frame >= len(self.cepstra) else frame_time(int(frame), self.rate), 4)

    def tick_time(self, tick: Ticks) -> Seconds:
        """The time of a tick to the millisecond, as ELAN keeps times. Infinity is the end."""
        time = min(float(tick) * tick_step(self.rate), self.duration + 1)
        return min(round(time, 3), round(self.duration, 4))


def further_inputs(places: Sequence[tuple[Recording, slice]]) -> list[Floats | None]:
    """What follows the features in each of a speaker's segments: any encoder's, and then a spectral network's."""
    encoded = [None if recording.encoded is None else recording.encoded[frames] for recording, frames in places]
    raw = [recording.filterbanks[frames] for recording, frames in places if recording.filterbanks is not None]
    if not raw:
        return encoded
    cepstra = normalise_speaker([recording.cepstra[frames] for recording, frames in places])
    spectral = map(after_pitch, cepstra, normalise_filterbanks(raw))
    return [own if first is None else np.hstack([first, own]) for first, own in zip(encoded, spectral)]


@dataclass(frozen=True)
class FeatureExtractor:
    """Computes the features that one model needs for one job."""

    front_end: FrontEnd
    detector: Detector | None
    vad: VadOptions = DEFAULT_VAD
    narrow_band: bool = False  # whether the model has learnt from telephone speech
    band_energies: bool = False  # whether they are wanted, to refine boundaries
    encoder: Encoder | None = None
    filterbanks: bool = False

    def prepare(self) -> None:
        """Load the encoder. If it cannot be had, that is no fault of each recording."""
        if self.encoder:
            self.encoder.load()

    def read(self, audio: Audio | Clip, sample_rate: float | None = None) -> Recording:
        """The features of a file or an array. An array is at the model's rate unless `sample_rate` is given."""
        rate = self.front_end.sample_rate
        clip = Clip(Path(audio)) if isinstance(audio, str | os.PathLike) else audio
        if isinstance(clip, Clip):
            duration, sample_rate = measure(clip)
            blocks = stream_audio(clip, rate)
        elif isinstance(clip, np.ndarray):
            samples = conform(clip, rate if sample_rate is None else sample_rate, rate)
            duration = len(samples) / rate
            blocks = (samples[at : at + BLOCK] for at in range(0, len(samples), BLOCK))
        else:
            raise AcrfError(f"audio must be a path or a numpy array of samples, not {type(audio).__name__}.")

        spectrum = Spectrum(rate)
        bands = BandEnergies(rate) if self.band_energies else None
        blocks = spectrum.watch(bands.watch(blocks) if bands else blocks)
        filterbank = Filterbank(rate) if self.filterbanks else None
        cepstra = analyse(
            filterbank.watch(blocks) if filterbank else blocks, rate, self.front_end.dither, self.front_end.pitch
        )
        recording = Recording(
            cepstra,
            detect_speech(cepstra, self.detector, self.vad),
            duration,
            rate,
            path=clip.path if isinstance(clip, Clip) else None,
            band_energies=bands.bands() if bands else None,
            vad=self.vad,
            filterbanks=filterbank.frames() if filterbank else None,
            source=clip if isinstance(clip, Clip) else samples,
        )
        if self.encoder:
            again = recording.samples_at(pretrained.RATE)
            recording = replace(recording, encoded=self.encoder.features(again, len(cepstra), rate))
        self._warn_of_narrow_band(recording, sample_rate or rate, spectrum)
        return recording

    def _warn_of_narrow_band(self, recording: Recording, sample_rate: float, spectrum: Spectrum) -> None:
        if self.narrow_band and sample_rate >= _TELEPHONE_RATE:
            return
        if sample_rate < recording.rate:
            recording.warn(f"is sampled at {sample_rate} Hz, below the model's {recording.rate}. Expect more errors.")
        elif spectrum.cut_off() and recording.speech.any():
            recording.warn(
                "has the narrow band of telephone speech. Expect more errors, unless the model learnt from such."
            )
