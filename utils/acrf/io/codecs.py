"""Audio that libsndfile cannot read as it stands: video, AAC, shorten, and streams of a wrong or unknown length.

It is decoded into a temporary file, mostly by FFmpeg.
"""

import io
import os
import re
import struct
import tempfile
import threading
import weakref
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile
import soxr

from acrf import limits, old_names
from acrf.errors import AcrfError
from acrf.io import ffmpeg, mp3
from acrf.io.files import version_of
from acrf.io.paths import name_for_libsndfile
from acrf.io.timestamps import Run, runs_on_clock

# Formats that go straight to FFmpeg, with their demuxers. libsndfile would misread some, and complain of others.
_SIGNATURES = {
    rb"NIST_1A.*shorten": "nistsphere",
    rb"ajkg": "shn",
    rb"....(ftyp|moov|mdat|wide)": "mov",
    rb"\x1aE\xdf\xa3": "matroska",
    rb"RIFF....AVI ": "avi",
    rb"RIFF....WAVEfmt ....\x55\0": "wav",  # MP3 inside, whose length libsndfile only guesses
    rb"0&\xb2u\x8ef\xcf\x11": "asf",
    rb"\0\0\x01\xba": "mpeg",
    rb"(G.{187}){3}|(....G.{187}){3}": "mpegts",
    rb"\xff[\xf0\xf1\xf8\xf9]": "aac",
    rb"#!AMR": "amr",
    rb"wvpk": "wv",
    rb"fLaC.{17}[\0\x10 0@P`p\x80\x90\xa0\xb0\xc0\xd0\xe0\xf0]\0{4}": "flac",  # written to a pipe, so of unknown length
}
_BARE = ("nistsphere", "shn", "wav", "aac", "amr", "wv", "flac")  # one track and no clock, so no header is read first
_STAMPED = ("mov", "matroska", "asf", "mpeg", "mpegts", "flv")  # these keep a clock even with no picture
_PLAIN = re.compile(rb"RIF[FX]|RF64|riff|fLaC|OggS|FORM|NIST_1A|\.snd|caff")  # what libsndfile knows by its header
_MU_LAW_SHORTEN = re.compile(rb"NIST_1A.*(ulaw|mu-law|alaw),embedded-shorten", re.S)
_MPEG_GAP = 600  # seconds. MPEG's clock starts anywhere, so a longer leap is where two files were joined.
_HEAD = 1024  # bytes
_BLOCK = 2**20  # bytes or samples


def is_self_describing(path: Path) -> bool:
    """Whether the file says what it holds, in a way that we can decode."""
    try:
        head = _head(path)
    except OSError:
        return False
    return bool(_PLAIN.match(head) or mp3.is_mp3(head) or _demuxer(path, head)) and not _MU_LAW_SHORTEN.match(head)


def open_sound(path: Path, track: int | None) -> tuple[soundfile.SoundFile, ffmpeg.Container | None]:
    """One track of a file, whole and seekable, and its container if FFmpeg read one. None is the default track."""
    head = _head(path)
    if _MU_LAW_SHORTEN.match(head):
        raise AcrfError(
            f"{path}: is shorten-coded µ-law, which acrf cannot decode. Convert it with sph2pipe -p -f wav."
        )
    version = version_of(path)
    demuxer = _demuxer(path, head)
    if demuxer is None:
        repaired = _repaired_mp3(path.absolute(), version) if mp3.is_mp3(head) else None
        try:
            file = soundfile.SoundFile(_Reader(repaired) if repaired else name_for_libsndfile(path))
        except soundfile.LibsndfileError:
            pass  # FFmpeg knows many more codecs
        else:
            if file.seekable() and not track:
                return file, None
            file.close()
            _check_track(path, track, 1)
            return soundfile.SoundFile(_Reader(_seekable_copy(path.absolute(), version))), None
    container = _described(path.absolute(), demuxer, version)
    _check_track(path, track, len(container.tracks))
    decoded = _decoded(path.absolute(), demuxer, container.default_track if track is None else track, version)
    return soundfile.SoundFile(_Reader(decoded)), container


def container_of(path: Path) -> ffmpeg.Container | None:
    """What FFmpeg finds in a file that libsndfile does not read. None if it cannot be read at all, either."""
    try:
        return (
            None
            if plain_format(path)[0]
            else _described(path.absolute(), _demuxer(path, _head(path)), version_of(path))
        )
    except (AcrfError, OSError):
        return None


def plain_format(path: Path) -> tuple[str, int]:
    """libsndfile's name for a file's format and codec, such as "WAV/PCM_16", and its channels; or else "" and 0."""
    try:
        if _demuxer(path, _head(path)):
            return "", 0
        with soundfile.SoundFile(name_for_libsndfile(path)) as file:
            return f"{file.format}/{file.subtype}", file.channels
    except (soundfile.LibsndfileError, OSError):
        return "", 0


def _check_track(path: Path, track: int | None, tracks: int) -> None:
    if track is not None and track >= tracks:
        raise AcrfError(f"{path}: has only {tracks} audio track(s). Choose one of those, or leave out --track.")


def _head(path: Path) -> bytes:
    """The start of a file, after any ID3 tags, which may stand before AAC or FLAC as well as before MP3."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
        start = 0
        while size := mp3.tag_size(head, 0):
            start = file.seek(start + size)
            head = file.read(_HEAD)
    return head if not start or head.startswith((b"\xff", b"fLaC")) else b"ID3"  # some taggers leave padding


def _demuxer(path: Path, head: bytes) -> str | None:
    if head.startswith(b"OggS"):
        return "ogg" if _has_several_streams(path, head) else None
    return next((name for mark, name in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def _has_several_streams(path: Path, head: bytes) -> bool:
    """Whether an Ogg file has streams side by side or end to end. libsndfile would read only the first."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**16, 0))
        serials = re.findall(rb"OggS\0[\0-\7].{8}(.{4})", file.read(), re.S)
    return head.count(b"OggS\0\2") > 1 or (bool(serials) and serials[-1] != head[14:18])


class _Decoded:
    """A temporary file, which goes when the cache and its readers have let go of it."""

    def __init__(self) -> None:
        self.file, self.lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


# The caches are small because the utterances of one recording come one after another, in each of a few threads.
@lru_cache(maxsize=4)
def _repaired_mp3(path: Path, _version: object) -> _Decoded | None:
    if (streams := mp3.repaired(path)) is None:
        return None
    decoded = _Decoded()
    _join(streams, decoded.file, path)
    decoded.file.flush()
    return decoded


@lru_cache(maxsize=4)
def _seekable_copy(path: Path, _version: object) -> _Decoded:
    """For the codecs of telephones, such as GSM, which libsndfile reads only from the start."""
    decoded = _Decoded()
    with soundfile.SoundFile(name_for_libsndfile(path)) as file:
        decoded.file.write(ffmpeg.au_header(file.samplerate, file.channels))
        while len(block := file.read(_BLOCK, "float32")):
            _append(decoded.file, path, block.astype(">f4").tobytes())
    decoded.file.flush()
    return decoded


@lru_cache(maxsize=64)
def _described(path: Path, demuxer: str | None, _version: object) -> ffmpeg.Container:
    if demuxer in _BARE:
        return ffmpeg.Container(demuxer, 0.0, False, [ffmpeg.Track("", True)])
    return ffmpeg.describe(path, demuxer)


@lru_cache(maxsize=4)
def _decoded(path: Path, demuxer: str | None, track: int, version: object) -> _Decoded:
    container = _described(path, demuxer, version)
    decoded = _Decoded()
    stamps = ffmpeg.decode(path, container.demuxer, track, partial(_append, decoded.file, path))
    decoded.file.flush()
    if promised := re.search(rb"^NIST_1A.*sample_count -i (\d+)", _head(path), re.S):  # other lengths are rough
        with soundfile.SoundFile(_Reader(decoded)) as file:
            if file.frames < int(promised[1]):
                raise AcrfError(f"{path}: the audio is cut short. Replace the file.")
    if not (container.has_video or container.demuxer in _STAMPED):
        return decoded
    if container.is_mpeg:
        runs = runs_on_clock(stamps, container.start, _MPEG_GAP)
    else:  # what lies before 0 is an encoder's priming, which is not played
        runs = runs_on_clock(stamps, max(container.start, 0), limits.RECORDING_SECONDS)
    return decoded if runs == [Run(0, 0)] else _rearranged(decoded, runs, path)


def _rearranged(decoded: _Decoded, runs: list[Run], path: Path) -> _Decoded:
    """A copy of an AU file with each run at its time. Gaps are silent, and a run covers what it overlaps."""
    source = decoded.file
    source.seek(0)
    _, first_sample, _, _, rate, channels = struct.unpack(">4s5I", source.read(24))
    moved = _Decoded()
    header = moved.file.write(ffmpeg.au_header(rate, channels))

    def offset(seconds: float) -> int:
        return round(seconds * rate) * channels * 4

    ends = [first_sample + offset(run.source) for run in runs[1:]] + [source.seek(0, os.SEEK_END)]
    for run, end in zip(runs, ends):
        source.seek(first_sample + offset(run.source))
        moved.file.seek(header + offset(run.time))  # a file is zeros where it was not written
        while block := source.read(max(min(_BLOCK, end - source.tell()), 0)):
            _append(moved.file, path, block)
    moved.file.flush()
    return moved


def _append(output: IO[bytes], path: Path, data: bytes) -> None:
    if output.tell() + len(data) > limits.DECODED_BYTES:
        raise AcrfError(f"{path}: decodes to over {limits.DECODED_BYTES >> 20} MB. Convert it to FLAC.")
    output.write(data)


def _join(streams: list[bytes], output: IO[bytes], path: Path) -> None:
    if len(streams) == 1:
        _append(output, path, streams[0])
        return
    forms = [soundfile.info(io.BytesIO(stream)) for stream in streams]
    rate, channels = max(form.samplerate for form in forms), max(form.channels for form in forms)
    output.write(ffmpeg.au_header(rate, channels))
    for stream in streams:
        samples, own_rate = soundfile.read(io.BytesIO(stream), dtype="float32", always_2d=True)
        samples = soxr.resample(samples, own_rate, rate)
        _append(output, path, np.broadcast_to(samples, (len(samples), channels)).astype(">f4").tobytes())


class _Reader(io.RawIOBase):
    """A position of its own in a file that several threads read."""

    def __init__(self, decoded: _Decoded) -> None:
        self._decoded, self._file, self._at = decoded, decoded.file, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, os.fstat(self._file.fileno()).st_size)[whence]
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        with self._decoded.lock:
            self._file.seek(self._at)
            data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


old_names.forward(__name__)
