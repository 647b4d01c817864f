"""Kaldi data directories: wav.scp, text, utt2spk and, optionally, segments."""

import math
import os
import re
import shlex
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.audio import Clip
from acrf.io.files import write_lines, write_text
from acrf.io.pipes import REFUSAL, as_plain_file, run_pipe
from acrf.io.tables import read_rows
from acrf.io.text import read_verbatim

FILES = ("wav.scp", "text", "utt2spk", "segments")
Table = dict[str, tuple[str, str]]  # id -> the rest of its line, and `file:line`
_QUOTED = r"""(?:'[^'\n]*'|"'")+"""  # as by shlex.quote
_LISTED = re.compile(rf"^(\S+ (?:sox )?)((?<= sox )(?:{_QUOTED}|\S+)|.*[^|\n]$)", re.M)


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    clip: Clip
    text: str


def read_table(path: Path, encoding: str, problems: list[str]) -> Table:
    """Lines of `id rest`. Of two lines with one id, the first is kept."""
    table: Table = {}
    for number, line in read_rows(path, encoding):
        key, rest = [*line.split(None, 1), ""][:2]
        if key in table:
            problems.append(f"{path}:{number}: the id '{key}' was used at {table[key][1]}. Rename or remove one.")
        else:
            table[key] = rest, f"{path}:{number}"
    return table


def read_data_dir(folder: Path, problems: list[str], encoding: str = "", piped: Path | None = None) -> list[Utterance]:
    """The utterances that are complete. What is wrong with the others is added to `problems`.

    Pipes are run only if there is a folder, `piped`, to keep their output in.
    """
    tables, unreadable = {}, []
    for name in FILES:
        try:
            if name in ("wav.scp", "text") or (folder / name).exists():
                tables[name] = read_table(folder / name, encoding, problems)
        except AcrfError as problem:
            unreadable.append(str(problem))
    if unreadable:
        raise AcrfError("\n".join(unreadable))
    return join_tables(folder, tables, problems, piped)


def read_speakers(folder: Path) -> dict[str, str]:
    """Each utterance's speaker, without looking for its audio."""
    name = next(name for name in ("utt2spk", "segments", "text") if name == "text" or (folder / name).exists())
    table = read_table(folder / name, "", [])
    return {key: key if name == "text" else [*rest.split(), key][0] for key, (rest, _) in table.items()}


def join_tables(
    folder: Path, tables: dict[str, Table], problems: list[str], piped: Path | None = None
) -> list[Utterance]:
    recordings, texts, speakers, segments = (
        tables["wav.scp"],
        tables["text"],
        tables.get("utt2spk"),
        tables.get("segments"),
    )
    source_of = cache(lambda recording: _audio_source(recording, *recordings[recording], folder, piped))
    listed, listing = (recordings, "wav.scp") if segments is None else (segments, "segments")
    for key in sorted(listed.keys() - texts.keys()):
        problems.append(f"{listed[key][1]}: utterance '{key}' has no line in text. Add it, or remove this line.")
    utterances = []
    for key, (text, place) in texts.items():
        try:
            if key not in listed:
                raise AcrfError(f"{place}: utterance '{key}' has no audio in {listing}. Add it, or remove this line.")
            recording, start, end = (key, 0.0, None) if segments is None else _segment(*segments[key], recordings)
            path, channel = source_of(recording)
            speaker = recording if speakers is None else speakers.get(key, ("",))[0]
            if not speaker:
                raise AcrfError(f"{place}: utterance '{key}' has no speaker in utt2spk. Add it there.")
            utterances.append(Utterance(key, speaker.split()[0], Clip(path, start, end, channel), text))
        except AcrfError as problem:
            problems.append(str(problem))
    return sorted(utterances, key=lambda utterance: utterance.id)


def _segment(line: str, place: str, recordings: Table) -> tuple[str, float, float | None]:
    try:
        recording, *times = line.split()
        start, end = (float(time.replace(",", ".")) for time in times)
    except ValueError:
        raise AcrfError(f"{place}: expected `utterance recording start end`. Correct the line.") from None
    if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
        raise AcrfError(f"{place}: a segment cannot run from {start} to {end} s. Correct the times.")
    if recording not in recordings:
        raise AcrfError(f"{place}: recording '{recording}' is not in wav.scp. Add it, or remove this line.")
    return recording, start, None if end == -1 else end


def _spellings(name: str) -> Iterator[str]:
    """As written; then as macOS may have stored its accents, and with Windows's slashes turned."""
    yield name
    yield unicodedata.normalize("NFD", name)
    yield name.replace("\\", "/")


def _audio_source(recording: str, entry: str, place: str, folder: Path, piped: Path | None) -> tuple[Path, int | None]:
    """A file and a channel. Pipes that only convert a file's format are read as that file."""

    def locate(name: str) -> Path | None:
        bases, forms = [folder, *folder.absolute().parents[:3], Path.cwd()], dict.fromkeys(_spellings(name))
        candidates = (base / form for form in forms for base in bases)
        return next((path.absolute() for path in candidates if os.path.isfile(path)), None)  # noqa: PTH113

    if not entry.endswith("|"):
        if path := locate(entry) or locate(entry.strip("\"'")):
            return path, None
        raise AcrfError(f"{place}: no audio file '{entry}'. Correct the path, or remove this line.")
    if source := as_plain_file(entry[:-1], locate):
        return source
    if piped is None:
        raise AcrfError(
            f"{place}: this pipe is not a plain sph2pipe, flac or sox conversion of a file that exists, so it "
            f"{REFUSAL}. Give that option if you trust the corpus, or write the audio to a file and list that."
        )
    return run_pipe(entry[:-1], recording, place, piped), None


def write_data_dir(folder: Path, utterances: Sequence[Utterance]) -> None:
    utterances = sorted(utterances, key=lambda utterance: utterance.id)
    if any(u.clip.start or u.clip.end is not None for u in utterances):
        names: dict[str, str] = {}  # a recording takes the name of its first utterance
        lines = [
            f"{u.id} {names.setdefault(_entry(u.clip), u.id)} {u.clip.start:.4f} {u.clip.end or -1:.4f}"
            for u in utterances
        ]
        write_lines(folder / "segments", lines)
        write_lines(folder / "wav.scp", (f"{name} {entry}" for entry, name in names.items()))
    else:
        (folder / "segments").unlink(missing_ok=True)
        write_lines(folder / "wav.scp", (f"{u.id} {_entry(u.clip)}" for u in utterances))
    write_lines(folder / "text", (f"{u.id} {u.text}".rstrip() for u in utterances))
    write_lines(folder / "utt2spk", (f"{u.id} {u.speaker}" for u in utterances))


def _entry(clip: Clip) -> str:
    if clip.channel is None:
        return str(clip.path)
    return f"sox {shlex.quote(str(clip.path))} -t wav - remix {clip.channel + 1} |"


def listed_audio(listing: Path) -> list[Path]:
    """The files of a wav.scp that `write_data_dir` wrote."""
    return [Path(_unquoted(match[2])) for match in _LISTED.finditer(read_verbatim(listing))]


def change_audio_paths(listing: Path, moved: Mapping[Path, Path]) -> None:
    """In such a wav.scp. All else stays as it is."""

    def change(match: re.Match[str]) -> str:
        if (new := moved.get(Path(_unquoted(match[2])))) is None:
            return match[0]
        return match[1] + (shlex.quote(str(new)) if match[1].endswith(" sox ") else str(new))

    write_text(listing, _LISTED.sub(change, read_verbatim(listing)))


def _unquoted(name: str) -> str:
    return shlex.split(name)[0] if re.fullmatch(_QUOTED, name) else name
