"""The one way in for audio: any common format, as mono float32 at the rate asked for."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise, tee
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

from acrf import limits
from acrf.arrays import Floats
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.codecs import open_sound
from acrf.io.ffmpeg import Container
from acrf.io.paths import files_below, pairing_key

_SOUND = (".wav", ".flac", ".sph", ".wv1", ".shn", ".aiff", ".aif", ".au", ".ogg", ".oga", ".opus", ".mp3", ".m4a")
# These are passed over beside one of the first of the same name, which was probably made from them.
_VIDEO_AND_RARER = (
    ".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".asf", ".mpg", ".mpeg", ".vob", ".ts", ".mts", ".m2ts",
    ".3gp", ".3gpp", ".3g2", ".ogv", ".flv", ".f4v", ".mxf", ".dv", ".rm", ".rmvb", ".nut", ".wtv",
    ".aac", ".m4b", ".wma", ".amr", ".awb", ".mka", ".weba", ".wv", ".caf", ".w64", ".rf64", ".bwf", ".aifc", ".snd",
    ".nist", ".spx", ".gsm", ".g722", ".mp2", ".mpga", ".ac3", ".eac3", ".dts", ".ape", ".tta", ".tak", ".mpc", ".ra",
    ".oma", ".dss", ".qcp", ".voc", ".nsp",
)  # fmt: skip
AUDIO_SUFFIXES = (*_SOUND, *_VIDEO_AND_RARER)
_SHORTFALL = 0.2  # seconds by which a compressed file's header may overstate its length
_CANCELLED = 0.02  # of the channels' power, left in their mean
_OVERSHOOT = 0.5  # seconds by which a clip may pass its recording's end
_MP3_LEAD = 2  # seconds
BLOCK = 2**20  # samples read at a time


@dataclass(frozen=True)
class Clip:
    """A stretch of one recording."""

    path: Path
    start: float = 0.0  # seconds
    end: float | None = None  # None: to the end
    channel: int | None = None  # counted from 0; None: the mean of all
    rate: int | None = None  # to which a pipe in wav.scp would have resampled it
    track: int | None = None  # of a video's audio tracks, counted from 0; None: the one that a player plays

    def on_channel(self, number: int | None) -> "Clip":
        """`number` is the user's choice, counted from 1, if there is one."""
        return replace(self, channel=number - 1) if number else self

    def on_track(self, number: int | None) -> "Clip":
        """`number` is the user's choice, counted from 1, if there is one."""
        return replace(self, track=number - 1) if number else self


def find_audio(folder: Path) -> list[Path]:
    """Every recording below a folder, hidden ones aside, in a fixed order."""
    found = sorted(path for path in files_below(folder) if path.suffix.lower() in AUDIO_SUFFIXES)
    sounds = {pairing_key(path) for path in found if path.suffix.lower() in _SOUND}
    return [path for path in found if path.suffix.lower() in _SOUND or pairing_key(path) not in sounds]


def probe(path: Path, track: int | None = None) -> tuple[float, int]:
    """A recording's length in seconds and its sample rate, from its header."""
    with _open(path, track) as file:
        return file.frames / file.samplerate, file.samplerate


def measure(clip: Clip) -> tuple[float, int]:
    """As `probe`, for a clip, which must lie within its recording. It warns if there is a track to choose."""
    with _open(clip.path, clip.track, name_tracks=True) as file:
        length = file.frames / file.samplerate
        rate = file.samplerate
    if clip.start >= length or (clip.end or 0) > length + _OVERSHOOT:
        raise AcrfError(f"{clip.path}: lasts {length:.2f} s, and the utterance runs past that. Correct its times.")
    return min(clip.end or length, length) - clip.start, min(rate, clip.rate or rate)


def channel_powers(path: Path, seconds: float, track: int | None = None) -> Floats:
    """(stretches of so many seconds, channels). A recording of one channel is not read."""
    with _open(path, track) as file:
        size, powers = round(seconds * file.samplerate), [np.zeros((0, file.channels), np.float32)]
        for start in range(0, file.frames * (file.channels > 1), 200 * size):
            block = np.nan_to_num(_read_block(file, start, 200 * size))
            powers.append(block[: len(block) // size * size].reshape(-1, size, file.channels).var(axis=1))
        return np.concatenate(powers)


def read_audio(clip: Clip, rate: int) -> Floats:
    return np.concatenate([np.zeros(0, np.float32), *stream_audio(clip, rate)])


def stream_audio(clip: Clip, rate: int) -> Iterator[Floats]:
    """The clip in blocks, with full scale at 1, so that a long recording is never held whole."""
    return _resampled(_blocks(clip), clip, rate)


def streams_at_rates(clip: Clip, rates: Sequence[int]) -> list[Iterator[Floats]]:
    """Decoded once. What one stream has read is held until the others have too."""
    sources = tee(_blocks(clip), len(rates)) if len(rates) > 1 else [_blocks(clip)]  # even one `tee` holds on to blocks
    return [_resampled(blocks, clip, rate) for blocks, rate in zip(sources, rates)]


class _Block(NamedTuple):
    samples: Floats
    rate: int
    is_last: bool


def _blocks(clip: Clip) -> Iterator[_Block]:
    with _open(clip.path, clip.track) as file:
        if clip.channel is not None and clip.channel >= file.channels:
            raise AcrfError(f"{clip.path}: has only {file.channels} channel(s). Choose one of those.")
        first = min(round(clip.start * file.samplerate), file.frames)
        last = file.frames if clip.end is None else min(round(clip.end * file.samplerate), file.frames)
        for start in range(first, last, BLOCK):
            block = _read_block(file, start, min(BLOCK, last - start))
            if len(block) < min(BLOCK, last - start) - _SHORTFALL * file.samplerate or not len(block):
                raise AcrfError(f"{clip.path}: the audio is cut short. Replace the file.")
            yield _Block(_mono(block, clip.channel, str(clip.path)), file.samplerate, start + BLOCK >= last)


def _resampled(blocks: Iterator[_Block], clip: Clip, rate: int) -> Iterator[Floats]:
    resamplers = None
    for samples, own_rate, is_last in blocks:
        if resamplers is None:
            rates = [own_rate, *([clip.rate] if clip.rate and clip.rate < min(own_rate, rate) else []), rate]
            resamplers = [soxr.ResampleStream(before, after, 1) for before, after in pairwise(rates) if before != after]
        for resampler in resamplers:
            samples = resampler.resample_chunk(samples, last=is_last)
        yield samples


def _read_block(file: soundfile.SoundFile, start: int, size: int) -> Floats:
    """An MP3 frame borrows bits from those before it, so after a seek the first are silent. They are read twice."""
    lead = min(start, _MP3_LEAD * file.samplerate) if file.format == "MP3" else 0
    if file.tell() != start - lead:
        file.seek(start - lead)
    return file.read(lead + size, dtype="float32", always_2d=True)[lead:]


def conform(samples: Floats, given_rate: float, rate: int) -> Floats:
    """Samples (n,) or (n, channels) from memory, integer or float, as `read_audio` would give them."""
    samples = np.asarray(samples)
    if samples.dtype.kind not in "if" or samples.ndim not in (1, 2) or samples[:1].size > 64:
        raise AcrfError("samples must be signed integers or floats, shaped (samples,) or (samples, channels).")
    _check_size(len(samples), given_rate, "the array")
    if samples.dtype.kind == "i":
        samples = samples / np.float32(_full_scale(samples))
    block = samples[:, None] if samples.ndim == 1 else samples
    mono = _mono(block.astype(np.float32, copy=False), None, "the array")
    return mono if given_rate == rate else soxr.resample(mono, given_rate, rate)


def _full_scale(integers: np.ndarray) -> float:
    """That of the narrowest audio format which holds them, since numpy makes 64-bit arrays of 16-bit samples."""
    peak = max(-int(integers.min(initial=0)), int(integers.max(initial=0)))
    bits = next(bits for bits in (16, 24, 32, 64) if peak <= 2 ** (bits - 1))
    return 2.0 ** (min(bits, 8 * integers.itemsize) - 1)


def _check_size(samples: int, rate: float, name: str) -> None:
    low, high = limits.SAMPLE_RATES
    if not low <= rate <= high:
        raise AcrfError(f"{name}: the sample rate must be from {low} to {high} Hz, not {rate}. Check the audio.")
    if samples > rate * limits.RECORDING_SECONDS:
        raise AcrfError(f"{name}: is over {limits.RECORDING_SECONDS // 3600} hours long. Cut it up.")


def _mono(block: Floats, channel: int | None, name: str) -> Floats:
    if not np.abs(block).max(initial=0) < 2**32:  # some programs write floats on an integer scale
        raise AcrfError(f"{name}: has NaN or infinite samples. Export the audio again.")
    if channel is None and block.shape[1] > 1:
        mixed = block.mean(axis=1)
        if not len(block) or mixed[::7].var() >= _CANCELLED * block[::7].var(axis=0).mean():
            return mixed
        message = f"{name}: its channels cancel each other, so the first is used. Choose one with --channel."
        warnings.warn(message, AcrfWarning, stacklevel=2)
    return np.ascontiguousarray(block[:, channel or 0])


def _promises_more(header_log: str) -> bool:
    """Whether a WAV header's length is beyond the file's. Programs that write to a pipe put a huge one there."""
    sizes = re.search(r"data\s*: (\d+) \(should be (\d+)\)", header_log)
    return sizes is not None and int(sizes[2]) + 1024 < int(sizes[1]) < 0x7FFF0000


def _choice_of_tracks(container: Container) -> str:
    listed = ", ".join(
        f"{number}: {track.language}" for number, track in enumerate(container.tracks, 1) if track.language
    )
    return (
        f"has {len(container.tracks)} audio tracks{listed and f' ({listed})'}. "
        f"Track {container.default_track + 1} is read, as a player would. Choose another with --track."
    )


@contextmanager
def _open(path: Path, track: int | None, *, name_tracks: bool = False) -> Iterator[soundfile.SoundFile]:
    if not path.is_file():
        raise AcrfError(f"{path}: no such audio file. Check the path.")
    if path.suffix.lower() == ".raw":
        raise AcrfError(f"{path}: raw audio does not say its sample rate. Convert it to WAV or FLAC.")
    try:
        file, container = open_sound(path, track)
        with file:
            if name_tracks and track is None and container and len(container.tracks) > 1:
                warnings.warn(f"{path}: {_choice_of_tracks(container)}", AcrfWarning, stacklevel=1)
            if file.frames == 0:
                raise AcrfError(f"{path}: holds no samples. Replace or remove the file.")
            if file.frames >= 2**62 or _promises_more(file.extra_info):  # the first is "length unknown"
                raise AcrfError(f"{path}: the audio is cut short. Replace the file.")
            _check_size(file.frames, file.samplerate, str(path))
            yield file
    except soundfile.LibsndfileError as error:
        reason = error.error_string.rstrip(".")
        raise AcrfError(f"{path}: cannot be read as audio ({reason}). Convert it to WAV or FLAC.") from None
    except PermissionError:
        raise AcrfError(f"{path}: may not be read. Check its permissions.") from None
