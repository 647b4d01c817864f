"""FFmpeg, as the `ffmpeg` program if there is one, or else as the `av` package."""

import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from acrf.errors import AcrfError
from acrf.io.timestamps import Stamp

# The demuxers that FFmpeg may choose among. It also knows playlists and scripts, which would open other files.
_DEMUXERS = (
    "aac,ac3,act,aea,aiff,amr,ape,asf,au,avi,caf,dsf,dss,dts,dtshd,dv,eac3,flac,flv,g722,gsm,iff,ilbc,ircam,loas,"
    "matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,msf,mxf,nistsphere,nsp,nut,ogg,oma,qcp,rm,shn,sox,tak,truehd,tta,voc,"
    "w64,wav,wtv,wv,xwma"
)
_STREAM = re.compile(
    r"^ {2,4}Stream #0:\d+(?:\[\w+\])?(?:\((?P<language>[\w-]+)\))?: (?P<kind>\w+): (?P<rest>.*)", re.M
)
_FRAME = re.compile(rb" pts:(-?\d+|NOPTS) .* rate:(\d+) nb_samples:(\d+)")  # as the filter `ashowinfo` logs it
_MICROSECONDS = 1e6
_BLOCK = 2**20  # bytes


class Track(NamedTuple):
    language: str  # empty if the file does not say
    is_default: bool


class Container(NamedTuple):
    """What a file says of itself."""

    demuxer: str
    start: float  # the time stamp of its first picture or sound, in seconds
    has_video: bool
    tracks: list[Track]  # of audio

    @property
    def is_mpeg(self) -> bool:
        """Whether it is a program or transport stream, whose clock starts anywhere."""
        return self.demuxer in ("mpeg", "mpegts")

    @property
    def default_track(self) -> int:
        """The one that a player plays, counted from 0."""
        return next((number for number, track in enumerate(self.tracks) if track.is_default), 0)


def au_header(rate: int, channels: int) -> bytes:
    """Sun's format needs no length. Its samples are big-endian floats."""
    return struct.pack(">4s5I", b".snd", 24, 0xFFFFFFFF, 6, rate, channels)


def describe(path: Path, demuxer: str | None) -> Container:
    """Read a file's header. Without a `demuxer`, FFmpeg tells the format from what the file holds."""
    program = shutil.which("ffmpeg")
    container = _describe_by_program(program, path, demuxer) if program else _describe_by_av(path, demuxer)
    if not container.tracks:
        raise AcrfError(f"{path}: has no sound. Replace or remove the file.")
    return container


def decode(path: Path, demuxer: str, track: int, write: Callable[[bytes], None]) -> list[Stamp]:
    """Write a track's frames end to end as an AU file, and return their time stamps."""
    if program := shutil.which("ffmpeg"):
        return _decode_by_program(program, path, demuxer, track, write)
    return _decode_by_av(path, demuxer, track, write)


def _command(program: str, path: Path, demuxer: str | None) -> list[str]:
    named = ["-f", demuxer] if demuxer else ["-format_whitelist", _DEMUXERS]
    quiet = ["-nostdin", "-hide_banner", "-nostats"]
    return [program, *quiet, "-copyts", "-protocol_whitelist", "file", *named, "-i", f"file:{path}"]


def _describe_by_program(program: str, path: Path, demuxer: str | None) -> Container:
    """From what `ffmpeg` prints of its input, since some installations have no `ffprobe`."""
    printed = subprocess.run(_command(program, path, demuxer), capture_output=True).stderr.decode(errors="replace")
    printed = re.sub(r"\x1b\[[\d;]*m", "", printed)  # the user's environment may force colours
    if not (found := re.search(r"^Input #0, (\w+)", printed, re.M)):
        raise _undecodable(path)
    start = re.search(r"^  Duration: [^,]+, start: (-?[\d.]+)", printed, re.M)
    streams = list(_STREAM.finditer(printed))
    return Container(
        demuxer=found[1],
        start=float(start[1]) if start else 0.0,
        has_video=any(stream["kind"] == "Video" and "(attached pic)" not in stream["rest"] for stream in streams),
        tracks=[_track(s["language"], "(default)" in s["rest"]) for s in streams if s["kind"] == "Audio"],
    )


def _decode_by_program(
    program: str, path: Path, demuxer: str, track: int, write: Callable[[bytes], None]
) -> list[Stamp]:
    # The filters log each frame's own time stamp, and then replace it, since a muxer refuses those that run backwards.
    filters = "asettb=AVTB,ashowinfo,asetpts=N/SR/TB"
    output = ["-map", f"0:a:{track}", "-af", filters, "-c:a", "pcm_f32be", "-f", "au", "-"]
    with tempfile.TemporaryFile() as log:
        with subprocess.Popen(_command(program, path, demuxer) + output, stdout=subprocess.PIPE, stderr=log) as process:
            assert process.stdout
            while block := process.stdout.read(_BLOCK):
                write(block)
        if process.returncode:
            raise _undecodable(path)
        log.seek(0)
        frames = (frame.groups() for frame in map(_FRAME.search, log) if frame)
        return [
            Stamp(None if time == b"NOPTS" else int(time) / _MICROSECONDS, int(samples) / int(rate))
            for time, rate, samples in frames
        ]


@contextmanager
def _opened_by_av(path: Path, demuxer: str | None) -> Iterator[Any]:
    try:
        import av
    except ImportError:
        problem = "needs FFmpeg to be read" if demuxer else "cannot be read as audio, at least without FFmpeg"
        raise AcrfError(
            f"{path}: {problem}. Install the ffmpeg program, or pip install av (the 'av' extra), "
            "or convert the file to WAV or FLAC."
        ) from None
    allowed = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "file"}
    try:
        with (
            path.open("rb") as file,
            av.open(file, "r", demuxer, container_options=allowed, metadata_errors="ignore") as container,
        ):
            yield container
    except (av.FFmpegError, ValueError):
        raise _undecodable(path) from None


def _describe_by_av(path: Path, demuxer: str | None) -> Container:
    with _opened_by_av(path, demuxer) as container:
        from av.stream import Disposition

        return Container(
            demuxer=container.format.name.split(",")[0],
            start=(container.start_time or 0) / _MICROSECONDS,
            has_video=any(not stream.disposition & Disposition.attached_pic for stream in container.streams.video),
            tracks=[_track(s.language, bool(s.disposition & Disposition.default)) for s in container.streams.audio],
        )


def _decode_by_av(path: Path, demuxer: str, track: int, write: Callable[[bytes], None]) -> list[Stamp]:
    stamps: list[Stamp] = []
    with _opened_by_av(path, demuxer) as container:
        import av

        form = None
        for frame in _frames(container, track):
            if not stamps:
                rate = frame.rate
                layout = frame.layout
                write(au_header(rate, layout.nb_channels))
            stamps.append(Stamp(frame.time, frame.samples / frame.rate))
            if form != (frame.rate, frame.layout.name, frame.format.name):  # a broadcast may change from 5.1 to stereo
                form = frame.rate, frame.layout.name, frame.format.name
                to_float = av.AudioResampler("flt", layout, rate)
            frame.pts = None
            for converted in to_float.resample(frame):
                write(converted.to_ndarray().astype(">f4").tobytes())
    if not stamps:
        raise _undecodable(path)
    return stamps


def _frames(container: Any, track: int) -> Iterator[Any]:
    """A track's frames. A damaged packet is passed over, as the program and any player pass over it."""
    import av

    for packet in container.demux(container.streams.audio[track]):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _track(language: str | None, is_default: bool) -> Track:
    return Track(language if language and language != "und" else "", is_default)


def _undecodable(path: Path) -> AcrfError:
    return AcrfError(f"{path}: cannot be read as audio. Replace it, or convert it to WAV or FLAC.")
