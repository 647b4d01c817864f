"""A recording as it is shown and played: its samples, its waveform's outline and its spectrogram."""

from contextlib import suppress
from dataclasses import replace
from threading import Thread

import numpy as np

from acrf.arrays import Floats
from acrf.errors import AcrfError
from acrf.io.audio import Clip, probe, read_audio, stream_audio
from acrf.timebase import Seconds

CLOSE: Seconds = 30.0  # the longest stretch that is drawn from its samples, and has a spectrogram
HIGHEST_HZ = 8000
_OUTLINE_STEP: Seconds = 0.02
_WINDOW: Seconds = 0.006  # a wide band, which shows formants and not harmonics
_BANDS = 128
_RANGE = 52.0  # decibels
_FULL_SCALE = -40.0  # decibels: the least that the loudest band counts as, so that a pause stays pale


class Sound:
    def __init__(self, clip: Clip) -> None:
        self._clip = clip
        self.duration, self.rate = probe(clip.path, clip.track)
        self._step = round(_OUTLINE_STEP * self.rate)
        self._outline = np.full((round(self.duration * self.rate) // self._step + 1, 2), np.nan, np.float16)
        self._reader: Thread | None = None

    def samples(self, start: Seconds, end: Seconds) -> Floats:
        """At its own rate, from the sample that is nearest to `start` up to that nearest to `end`."""
        start, end = max(start, 0.0), min(end, self.duration)
        return read_audio(replace(self._clip, start=start, end=end), self.rate) if start < end else np.zeros(0, "f")

    def picture(self, start: Seconds, end: Seconds, columns: int) -> tuple[Floats, Floats | None]:
        """Each column's lowest and highest sample; and of a close view, (columns, bands) of darkness from 0 to 1.

        A wide view needs the whole recording to be read once. That starts now, and what is not yet read is NaN.
        """
        if end - start <= CLOSE:
            samples = np.zeros(max(round((end - start) * self.rate), 1), np.float32)
            read = self.samples(start, end)[: len(samples)]
            samples[: len(read)] = read
            return _extremes(samples, samples, columns), self._spectrogram(samples, columns)
        if self._reader is None:
            self._reader = Thread(target=self._read_outline, daemon=True)
            self._reader.start()
        first, last = (round(time * self.rate / self._step) for time in (start, end))
        lows, highs = self._outline[first : max(last, first + 1)].T.astype(np.float32)
        return _extremes(lows, highs, columns), None

    def _read_outline(self) -> None:
        done = 0
        rest = np.zeros(0, np.float32)
        with suppress(AcrfError, OSError):  # a close view of that place will say what is wrong
            for block in stream_audio(self._clip, self.rate):
                rest = np.concatenate([rest, block])
                rows = rest[: len(rest) // self._step * self._step].reshape(-1, self._step)
                self._outline[done : done + len(rows)] = np.column_stack([rows.min(axis=1), rows.max(axis=1)]).clip(
                    -4, 4
                )
                done += len(rows)
                rest = rest[rows.size :]
        self._outline[done:] = 0

    def _spectrogram(self, samples: Floats, columns: int) -> Floats:
        size = round(2 * _WINDOW * self.rate)
        window = np.exp(-12 * np.linspace(-1, 1, size) ** 2 / 2).astype(np.float32)  # Gaussian, as Praat's is
        sloped = np.pad(np.diff(samples, prepend=samples[:1]) * (self.rate / 16000), size)
        centres = ((np.arange(columns) + 0.5) * len(samples) / columns).astype(int) + size
        frames = sloped[centres[:, None] + np.arange(size) - size // 2] * (window / window.sum())
        points = round(self.rate * _BANDS / HIGHEST_HZ)
        power = np.zeros((columns, _BANDS), np.float32)
        spectra = np.abs(np.fft.rfft(frames, max(points, size)))[:, :_BANDS] ** 2
        power[:, : spectra.shape[1]] = spectra
        levels = 10 * np.log10(power + 1e-20)
        return np.clip(1 + (levels - max(levels.max(), _FULL_SCALE)) / _RANGE, 0, 1)


def _extremes(lows: Floats, highs: Floats, columns: int) -> Floats:
    if not len(lows):
        return np.zeros((columns, 2), np.float32)
    starts = np.arange(columns) * len(lows) // columns
    return np.column_stack([np.minimum.reduceat(lows, starts), np.maximum.reduceat(highs, starts)])
