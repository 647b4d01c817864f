"""sclite's trn files: a transcript a line, with its id in brackets."""

import re
from collections.abc import Mapping
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.files import write_lines
from acrf.io.text import read_lines

_AT = "<at>"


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
