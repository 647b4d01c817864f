"""The few formats that libsndfile lacks, through FFmpeg's libraries: shorten, and AAC or Opus from phones."""

import io
from functools import lru_cache
from pathlib import Path

import soundfile

from acrf import limits
from acrf.errors import AcrfError

# The demuxer is named, never guessed: FFmpeg also knows playlists, which would open other files.
_SIGNATURES = {
    (0, b"NIST_1A"): "nistsphere",
    (0, b"ajkg"): "shn",
    (4, b"ftyp"): "mov",
    (0, b"\x1aE\xdf\xa3"): "matroska",
}


def as_wav(path: Path) -> io.BytesIO | None:
    """The file decoded in memory, or None if libsndfile should read it."""
    with path.open("rb") as file:
        head = file.read(1024)
    form = next((name for (at, mark), name in _SIGNATURES.items() if head.startswith(mark, at)), None)
    if form is None or (form == "nistsphere" and b"shorten" not in head):
        return None
    return io.BytesIO(_decoded(path, form, path.stat().st_mtime_ns))


@lru_cache(maxsize=1)  # the utterances of one recording come one after another
def _decoded(path: Path, form: str, _version: int) -> bytes:
    import av

    wav = io.BytesIO()
    try:
        with path.open("rb") as file, av.open(file, "r", form, metadata_errors="ignore") as container:
            stream, to_float = container.streams.audio[0], av.AudioResampler("flt")
            channels = stream.layout.nb_channels
            promised = (stream.duration or 0) if form == "nistsphere" else 0  # the others' lengths are rough
            with soundfile.SoundFile(wav, "w", stream.rate, channels, "FLOAT", format="WAV") as output:
                for frame in container.decode(stream):
                    for converted in to_float.resample(frame):
                        output.write(converted.to_ndarray().reshape(-1, channels))
                    if 4 * channels * output.frames > limits.DECODED_BYTES:
                        raise AcrfError(f"{path}: decodes to over {limits.DECODED_BYTES >> 20} MB. Convert it to FLAC.")
                if output.frames < promised:
                    raise AcrfError(f"{path}: the audio is cut short. Replace the file.")
    except (av.FFmpegError, IndexError, ValueError, soundfile.SoundFileError):
        raise AcrfError(f"{path}: cannot be read as audio. Replace it, or convert it to WAV or FLAC.") from None
    return wav.getvalue()
