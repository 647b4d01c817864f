"""Entries of wav.scp that are shell pipes: reading those that only convert a file, writing them, and running others."""

import hashlib
import os
import re
import shlex
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from acrf import limits
from acrf.errors import AcrfError
from acrf.io.audio import Clip
from acrf.io.codecs import container_of, is_self_describing, plain_format
from acrf.io.files import replacing
from acrf.io.paths import listed_name

REFUSAL = "is run only with --run-pipes"
_QUOTED = re.compile(r"""'[^']*'|"[^"$`]*"|\\.""")
_SHELL = re.compile(r"[|;&<>$`*?(){}\[\]#]|(^|\s)~")
_SELF_DESCRIBING = "wav|wavpcm|flac|sph|nist|aiff?|au|ogg|vorbis|mp3|w64|caf"
_SOX_OUTPUT = (
    rf"(-t ?|--type[ =])({_SELF_DESCRIBING})|(-b ?|--bits[ =])(16|24|32)|(-e ?|--encoding[ =])(si|fl)[a-z-]*|-s|-2|-L"
    r"|(-r ?|--rate[ =])(?P<rate>[\d.]+k?)|(-c ?|--channels[ =])(?P<mono>1)"
)
_SOX_QUIET = r"-[qDR]|-V\d?|--no-dither|--no-show-progress"
_ON_CLOCK = "aresample=async=1:min_hard_comp=0.015:first_pts=0"  # silence fills a late start, and gaps
_KEEP_STREAMS = "-map 0 -ignore_unknown -c copy -f null -"  # FFmpeg starts MPEG's clock at the first stream in use
_READ_BY_SOX = re.compile(r"(WAV|WAVEX|AIFF|FLAC|NIST|AU)/(PCM_\w+|FLOAT|ULAW|ALAW)|OGG/VORBIS")
# Each program's options that leave the samples as they are. \0 stands for the file.
_CONVERSIONS = {
    "sox": rf"(({_SOX_QUIET}|(-t ?|--type[ =])({_SELF_DESCRIBING})) )*\0 (({_SOX_QUIET}|{_SOX_OUTPUT}) )*- "
    r"((remix (?P<channel>[1-9]\d?)|(?P<mixed>remix -|channels 1)) )?(rate (-[mhv] )?(?P<resampled>[\d.]+k?) )?",
    "sph2pipe": r"((-p|-f ?(wav|rif|sph|au|aif|mac)|-c ?(?P<channel>[12])|\0) )+",
    "flac": r"((-[cdsf]+|--(stdout|decode|silent|totally-silent|force)|\0) )+",
    # Only as `entry_for` writes it. Another command may give a video's sound on another clock.
    "ffmpeg": rf"-nostdin -v error -i \0 -map 0:a:(?P<track>\d\d?) -af {_ON_CLOCK}"
    rf"(,pan=1c\|c0=c(?P<from_zero>\d\d?))? (?P<mono>-ac 1) (-ar (?P<rate>\d+) )?-f wav - ({_KEEP_STREAMS} )?",
}


class Source(NamedTuple):
    path: Path
    channel: int | None = None  # counted from 0
    rate: int | None = None  # if the pipe resamples
    mono: bool = False  # whether the pipe gives one channel, whatever the file has
    track: int | None = None  # counted from 0


def entry_for(clip: Clip, *, for_kaldi: bool = False) -> str:
    """A clip's file, or a pipe where the file alone does not say what to read.

    Kaldi's own programs read only 16-bit WAV, and only its first channel, so `for_kaldi` converts anything else.
    """
    form, channels = plain_format(clip.path) if for_kaldi else ("", 0)
    if clip.track is not None or (for_kaldi and not _READ_BY_SOX.fullmatch(form)):
        return _ffmpeg_pipe(clip)
    effects = ""
    if clip.channel is not None:
        effects = f" remix {clip.channel + 1}"
    elif channels > 1:
        effects = " remix -"
    if clip.rate:
        effects += f" rate {clip.rate}"
    encoding = " -b 16 -e signed" if for_kaldi and form != "WAV/PCM_16" else ""
    name = listed_name(clip.path)
    return f"sox {shlex.quote(name)} -t wav{encoding} -{effects} |" if effects or encoding else name


def _ffmpeg_pipe(clip: Clip) -> str:
    container = container_of(clip.path)
    track = container.default_track if container and clip.track is None else clip.track or 0
    filters = _ON_CLOCK if clip.channel is None else f"{_ON_CLOCK},pan=1c|c0=c{clip.channel}"
    words = [
        "ffmpeg",
        "-nostdin",
        "-v",
        "error",
        "-i",
        listed_name(clip.path),
        "-map",
        f"0:a:{track}",
        "-af",
        filters,
        "-ac",
        "1",
    ]
    if clip.rate:
        words += ["-ar", str(clip.rate)]
    words += ["-f", "wav", "-"]
    if container and container.is_mpeg:
        words += _KEEP_STREAMS.split()
    return f"{shlex.join(words)} |"


def as_plain_file(command: str, locate: Callable[[str], Path | None]) -> Source | None:
    """What a pipe gives that only converts one file, and so need not be run. None if any part is not understood."""
    try:
        program, *arguments = shlex.split(command)
    except ValueError:
        return None
    program = Path(program).name.removesuffix(".exe")
    files = {argument: path for argument in arguments if not argument.startswith("-") and (path := locate(argument))}
    if program not in _CONVERSIONS or len(files) != 1 or _SHELL.search(_QUOTED.sub("", command)):
        return None
    (path,), outline = files.values(), "".join("\0 " if argument in files else f"{argument} " for argument in arguments)
    match = re.fullmatch(_CONVERSIONS[program], outline)
    if match is None or outline.count("\0") != 1 or not (program == "ffmpeg" or is_self_describing(path)):
        return None
    found = {name: value for name, value in match.groupdict().items() if value}
    try:
        rates = {float(found[name].replace("k", "e3")) for name in ("rate", "resampled") if name in found}
    except ValueError:
        return None
    if len(rates) > 1 or not all(limits.SAMPLE_RATES[0] <= rate <= limits.SAMPLE_RATES[1] for rate in rates):
        return None
    channel = None
    if "channel" in found:
        channel = int(found["channel"]) - 1
    elif "from_zero" in found:
        channel = int(found["from_zero"])
    return Source(
        path,
        channel,
        rate=round(min(rates)) if rates else None,
        mono=bool(found.keys() & {"channel", "mono", "mixed"}),
        track=int(found["track"]) if "track" in found else None,
    )


def run_pipe(command: str, name: str, place: str, folder: Path, bases: Sequence[Path] = ()) -> Path:
    """Run a command that the user has allowed, and keep what it writes as a file in `folder`.

    It runs in the current directory, unless the files that it names are found from one of `bases` and not from there.
    """
    words = [word for word in re.split(r"[\s|;<'\"]+", command) if "." in word]
    base = max([Path(), *bases], key=lambda base: sum(os.path.isfile(base / word) for word in words))  # noqa: PTH113
    safe = re.sub(r"[^\w-]", "_", name)[:60]  # an id is never a path
    path = folder.absolute() / hashlib.sha256(command.encode()).hexdigest()[:16] / f"{safe}.wav"
    with replacing(path) as temporary, temporary.open("wb") as file:
        with subprocess.Popen(
            command, shell=True, cwd=base, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
        ) as process:
            assert process.stdout
            while block := process.stdout.read(2**20):
                if file.write(block) and file.tell() > limits.DECODED_BYTES:
                    process.kill()
                    raise AcrfError(f"{place}: the pipe wrote over {limits.DECODED_BYTES >> 20} MB. Check its command.")
        if process.returncode:
            raise AcrfError(f"{place}: the pipe failed with status {process.returncode}. Try its command in a shell.")
    return path
