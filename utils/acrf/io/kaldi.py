"""Kaldi's ark and scp tables, through kaldiio, and sclite's trn files."""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acrf.errors import AcrfError
from acrf.io.files import replacing, write_lines
from acrf.io.text import read_lines

_AT = "<at>"


def write_ark(ark: Path, arrays: Iterable[tuple[str, np.ndarray]]) -> int:
    """Float32 matrices or int32 vectors, with an scp file beside them. Returns how many."""
    from kaldiio.matio import write_array

    lines = []
    with replacing(ark) as temporary, temporary.open("wb") as file:
        for key, array in arrays:
            file.write(f"{key} ".encode())
            lines.append(f"{key} {ark.absolute()}:{file.tell()}")
            write_array(file, array)
    write_lines(ark.with_suffix(".scp"), sorted(lines))
    return len(lines)


def read_arrays(path: Path) -> Iterator[tuple[str, np.ndarray]]:
    """From an ark, binary or text, or from an scp. Commands in an scp are refused."""
    from kaldiio.matio import read_token

    if path.suffix != ".scp":
        with _open(path, str(path)) as file:
            while file.peek(64).strip():  # type: ignore[attr-defined]
                try:
                    key = read_token(file).strip()
                except (UnicodeDecodeError, AttributeError):
                    raise AcrfError(f"{path}: is not a Kaldi ark file. Check the path.") from None
                yield key, _read_array(file, f"{path}: entry '{key[:40]}'")
        return
    for number, line in read_lines(path):
        if not (match := re.fullmatch(r"(\S+)\s+([^|]+):(\d+)", line)):
            raise AcrfError(f"{path}:{number}: expected `id file.ark:offset`. Copy the data to a plain ark first.")
        with _open(next(filter(Path.exists, [path.parent / match[2]]), Path(match[2])), f"{path}:{number}") as file:
            file.seek(int(match[3][:15]))  # a longer offset is past the end too
            yield match[1], _read_array(file, f"{path}:{number}")


def _open(path: Path, place: str) -> BinaryIO:
    if not path.is_file():
        raise AcrfError(f"{place}: there is no file {path}. Check the path.")
    return path.open("rb")


def _read_array(file: BinaryIO, place: str) -> np.ndarray:
    from kaldiio.matio import read_kaldi

    # kaldiio would also unpickle an entry that asked for it, so let only Kaldi's own forms through.
    position, start = file.tell(), file.read(2)
    file.seek(position)
    try:
        if not re.match(rb"\0B|[\s\d\[-]", start):
            raise ValueError
        return np.asarray(read_kaldi(file))
    except (ValueError, AssertionError, RuntimeError, struct.error, MemoryError, OSError, OverflowError):
        raise AcrfError(f"{place}: no Kaldi matrix or vector at byte {position}. The file may be cut short.") from None


def write_trn(path: Path, transcripts: Mapping[str, str]) -> None:
    """sclite takes a lone @ for no word at all, but in SAMPA it is a phone. It is written as `_AT`."""
    lines = (
        [*(_AT if token == "@" else token for token in text.split()), f"({key})"] for key, text in transcripts.items()
    )
    write_lines(path, map(" ".join, lines))


def read_trn(path: Path) -> dict[str, str]:
    transcripts = {}
    for number, line in read_lines(path):
        if not (match := re.fullmatch(r"(.*)\(\s*(\S+?)\s*\)", line)):
            raise AcrfError(f"{path}:{number}: does not end with the utterance's id in brackets. Add it.")
        transcripts[match[2]] = " ".join("@" if token == _AT else token for token in match[1].split())
    return transcripts
