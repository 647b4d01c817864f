"""MP3 files whose header does not give their true length, which libsndfile would silently cut short.

Those are files of variable bit rate without a Xing header, and files that were joined end to end.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from acrf.errors import AcrfError

_KILOBITS = {  # of layer III, by whether it is MPEG-1
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}  # by the version's code
_SYNC = re.compile(rb"\xff|ID3[\x02-\x04]\0")
_SLACK = 2  # frames by which encoders' counts differ


class _Frame(NamedTuple):
    start: int
    end: int
    form: tuple[int, bool]  # the sample rate, and whether it is mono
    tag: int  # where a Xing header would be


def is_mp3(head: bytes) -> bool:
    return head.startswith(b"ID3") or _frame_at(head, 0) is not None


def repaired(path: Path) -> list[bytes] | None:
    """The file as streams of one format each, with true lengths in their headers. None if it is sound as it is."""
    data = path.read_bytes()
    runs: list[list[_Frame]] = []
    for frame in _frames(data):
        if not runs or runs[-1][0].form != frame.form:
            runs.append([])
        runs[-1].append(frame)
    if not runs or 2 * sum(run[-1].end - run[0].start for run in runs) < len(data) - _after_tags(data, 0) - 2**20:
        return None  # something else behind an ID3 tag
    promised, found = _promised(data, runs[0][0]), len(runs[0]) - 1
    if promised is not None and len(runs) == 1:
        if promised > found + _SLACK:
            raise AcrfError(f"{path}: the audio is cut short. Replace the file.")
        if promised >= found - _SLACK:
            return None
    return [_with_length(data, run) for run in runs]


def _frame_at(data: bytes, at: int) -> _Frame | None:
    if len(header := data[at : at + 4]) < 4 or header[0] != 0xFF or header[1] & 0xE6 != 0xE2:
        return None
    version, bit_rate, rate, mono = header[1] >> 3 & 3, header[2] >> 4, header[2] >> 2 & 3, header[3] >> 6 == 3
    if version == 1 or bit_rate in (0, 15) or rate == 3:
        return None
    first = version == 3
    size = (144_000 if first else 72_000) * _KILOBITS[first][bit_rate] // _RATES[version][rate] + (header[2] >> 1 & 1)
    side_info = (17 if mono else 32) if first else (9 if mono else 17)
    return _Frame(at, at + size, (_RATES[version][rate], mono), at + 4 + side_info)


def tag_size(data: bytes, at: int) -> int:
    """The bytes of the ID3 tag that starts there, or 0 if none does."""
    if not data.startswith(b"ID3", at):
        return 0
    return 10 + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(data[at + 6 : at + 10][::-1]))


def _after_tags(data: bytes, at: int) -> int:
    while size := tag_size(data, at):
        at += size
    return at


def _frames(data: bytes) -> Iterator[_Frame]:
    """After anything that is not a frame, the next counts only if two more follow it."""
    at, in_step = 0, False
    while (at := _after_tags(data, at)) < len(data):
        frame = _frame_at(data, at)
        if frame and frame.end <= len(data) and (in_step or _is_followed(data, frame)):
            yield frame
            at, in_step = frame.end, True
        elif mark := _SYNC.search(data, at + 1):
            at, in_step = mark.start(), False
        else:
            return


def _is_followed(data: bytes, frame: _Frame) -> bool:
    second = _frame_at(data, frame.end)
    third = second and _frame_at(data, second.end)
    return bool(second and third and frame.form == second.form == third.form)


def _promised(data: bytes, frame: _Frame) -> int | None:
    if data[frame.tag : frame.tag + 4] in (b"Xing", b"Info") and data[frame.tag + 7] & 1:
        return int.from_bytes(data[frame.tag + 8 : frame.tag + 12])
    return None


def _with_length(data: bytes, frames: list[_Frame]) -> bytes:
    """A Xing header that is there is corrected, since it also gives the encoder's delay."""
    first = frames[0]
    if _promised(data, first) is None:
        header = bytearray(data[first.start : first.start + 4])
        header[1], header[2] = header[1] | 1, header[2] & 0x0D | 0x90  # no checksum, and room enough
        blank = _frame_at(bytes(header), 0)
        assert blank
        lead, tag = bytearray(header.ljust(blank.end, b"\0")), blank.tag
        lead[tag : tag + 8] = b"Xing\0\0\0\1"
    else:
        lead, tag, frames = bytearray(data[first.start : first.end]), first.tag - first.start, frames[1:]
    body = b"".join(data[frame.start : frame.end] for frame in frames)
    lead[tag + 8 : tag + 12] = len(frames).to_bytes(4)
    if lead[tag + 7] & 2:
        lead[tag + 12 : tag + 16] = (len(lead) + len(body)).to_bytes(4)
    return bytes(lead) + body
