"""Audio that libsndfile cannot read as it stands: video, AAC, shorten, and streams of a wrong or unknown length.

It is decoded into a temporary file, by the `ffmpeg` program if there is one, or else by the `av` package.
"""

import io
import os
import re
import shutil
import struct
import subprocess
import tempfile
import threading
import weakref
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile
import soxr

from acrf import limits
from acrf.errors import AcrfError
from acrf.io import mp3

# The demuxer is named, never guessed: FFmpeg also knows playlists, which would open other files.
_SIGNATURES = {
    rb"NIST_1A.*shorten": "nistsphere",
    rb"ajkg": "shn",
    rb"....(ftyp|moov|mdat|wide)": "mov",
    rb"\x1aE\xdf\xa3": "matroska",
    rb"RIFF....AVI ": "avi",
    rb"0&\xb2u\x8ef\xcf\x11": "asf",
    rb"\0\0\x01\xba": "mpeg",
    rb"(G.{187}){3}|(....G.{187}){3}": "mpegts",
    rb"\xff[\xf0\xf1\xf8\xf9]": "aac",
    rb"#!AMR": "amr",
    rb"wvpk": "wv",
    rb"fLaC.{17}[\0\x10 0@P`p\x80\x90\xa0\xb0\xc0\xd0\xe0\xf0]\0{4}": "flac",  # written to a pipe, so of unknown length
}
_PLAIN = re.compile(rb"RIF[FX]|RF64|riff|fLaC|OggS|FORM|NIST_1A|\.snd|caff")  # what libsndfile knows by its header
_MU_LAW_SHORTEN = re.compile(rb"NIST_1A.*(ulaw|mu-law|alaw),embedded-shorten", re.S)
_HEAD, _BLOCK = 1024, 2**20


def is_self_describing(path: Path) -> bool:
    """Whether the file says what it holds, in a way that we can decode."""
    try:
        head = _head(path)
    except OSError:
        return False
    return bool(_PLAIN.match(head) or mp3.is_mp3(head) or _demuxer(path, head)) and not _MU_LAW_SHORTEN.match(head)


def as_wav(path: Path) -> io.RawIOBase | None:
    """The file in a form that libsndfile reads whole, or None if it is in one already."""
    head = _head(path)
    if _MU_LAW_SHORTEN.match(head):
        raise AcrfError(
            f"{path}: is shorten-coded µ-law, which acrf cannot decode. Convert it with sph2pipe -p -f wav."
        )
    if not (form := "mp3" if mp3.is_mp3(head) else _demuxer(path, head)):
        return None
    status = path.stat()
    decoded = _decoded(path.absolute(), form, (status.st_mtime_ns, status.st_size))
    return _Reader(decoded) if decoded else None


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _demuxer(path: Path, head: bytes) -> str | None:
    if head.startswith(b"OggS"):
        return "ogg" if _is_chained(path, head) else None
    return next((name for mark, name in _SIGNATURES.items() if re.match(mark, head, re.S)), None)


def _is_chained(path: Path, head: bytes) -> bool:
    """Whether an Ogg file ends in another stream than it starts with. libsndfile would read only the first."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2**16, 0))
        serials = re.findall(rb"OggS\0[\0-\7].{8}(.{4})", file.read(), re.S)
    return bool(serials) and serials[-1] != head[14:18]


class _Decoded:
    """A temporary file, which goes when the cache and its readers have let go of it."""

    def __init__(self) -> None:
        self.file, self.lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


@lru_cache(maxsize=4)  # the utterances of one recording come one after another, in each of a few threads
def _decoded(path: Path, form: str, _version: object) -> _Decoded | None:
    streams = mp3.repaired(path) if form == "mp3" else []
    if streams is None:
        return None
    decoded = _Decoded()
    output = decoded.file
    if streams:
        _join(streams, output, path)
    elif ffmpeg := shutil.which("ffmpeg"):
        _run_ffmpeg(ffmpeg, path, form, output)
    else:
        _run_av(path, form, output)
    output.flush()
    if promised := re.search(rb"^NIST_1A.*sample_count -i (\d+)", _head(path), re.S):  # other lengths are rough
        with soundfile.SoundFile(_Reader(decoded)) as file:
            if file.frames < int(promised[1]):
                raise AcrfError(f"{path}: the audio is cut short. Replace the file.")
    return decoded


def _append(output: IO[bytes], data: bytes, path: Path) -> None:
    if output.write(data) and output.tell() > limits.DECODED_BYTES:
        raise AcrfError(f"{path}: decodes to over {limits.DECODED_BYTES >> 20} MB. Convert it to FLAC.")


def _au_header(rate: int, channels: int) -> bytes:
    """Sun's format needs no length. Its samples are big-endian floats."""
    return struct.pack(">4s5I", b".snd", 24, 0xFFFFFFFF, 6, rate, channels)


def _join(streams: list[bytes], output: IO[bytes], path: Path) -> None:
    if len(streams) == 1:
        _append(output, streams[0], path)
        return
    forms = [soundfile.info(io.BytesIO(stream)) for stream in streams]
    rate, channels = max(form.samplerate for form in forms), max(form.channels for form in forms)
    output.write(_au_header(rate, channels))
    for stream in streams:
        samples, own_rate = soundfile.read(io.BytesIO(stream), dtype="float32", always_2d=True)
        samples = soxr.resample(samples, own_rate, rate)
        _append(output, np.broadcast_to(samples, (len(samples), channels)).astype(">f4").tobytes(), path)


def _run_ffmpeg(ffmpeg: str, path: Path, form: str, output: IO[bytes]) -> None:
    source = ["-protocol_whitelist", "file", "-f", form, "-i", f"file:{path}"]
    command = [ffmpeg, "-nostdin", "-v", "error", *source, "-map", "0:a:0", "-c:a", "pcm_f32be", "-f", "au", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        while block := process.stdout.read(_BLOCK):
            _append(output, block, path)
    if process.returncode:
        raise _undecodable(path)


def _run_av(path: Path, form: str, output: IO[bytes]) -> None:
    try:
        import av
    except ImportError:
        raise AcrfError(
            f"{path}: needs FFmpeg to be read. Install the ffmpeg program, or pip install av (the 'av' extra), "
            "or convert the file to WAV or FLAC."
        ) from None
    try:
        with path.open("rb") as file, av.open(file, "r", form, metadata_errors="ignore") as container:
            stream, to_float = container.streams.audio[0], av.AudioResampler("flt")
            output.write(_au_header(stream.rate, stream.layout.nb_channels))
            for frame in container.decode(stream):
                for converted in to_float.resample(frame):
                    _append(output, converted.to_ndarray().astype(">f4").tobytes(), path)
    except (av.FFmpegError, IndexError, ValueError):
        raise _undecodable(path) from None


def _undecodable(path: Path) -> AcrfError:
    return AcrfError(f"{path}: cannot be read as audio, or has no sound. Replace it, or convert it to WAV or FLAC.")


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
