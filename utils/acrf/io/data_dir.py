"""Kaldi data directories: wav.scp, text, utt2spk and, optionally, segments."""

import math
import re
import shlex
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval
from acrf.io.audio import Clip
from acrf.io.files import as_unicode, write_lines, write_text
from acrf.io.paths import locate
from acrf.io.pipes import REFUSAL, Source, as_plain_file, entry_for, run_pipe
from acrf.io.tables import AUDIO, END, SPEAKER, START, TEXT, Columns, read_rows
from acrf.io.text import read_verbatim

FILES = ("wav.scp", "text", "utt2spk", "segments")
Table = dict[str, tuple[str, str]]  # id -> the rest of its line, and `file:line`
_IDS = ("id", "utt", "utterance_id", "utt_id", "utterance", "key", "recording", "recording_id", "file", "filename")
_COLUMNS = {  # for files that a spreadsheet saved with a heading
    "text": Columns([_IDS, TEXT], one_value=True),
    "wav.scp": Columns([_IDS, AUDIO]),
    "utt2spk": Columns([_IDS, SPEAKER]),
    "segments": Columns([_IDS, ("recording", "recording_id", "file"), START, END, ("channel",)], optional=(4,)),
    "reco2file_and_channel": Columns([_IDS, ("file",), ("channel",)]),
}
_QUOTED = r"""(?:'[^'\n]*'|"'")+"""  # as by shlex.quote
_LISTED = re.compile(  # what stands before the file in a line of wav.scp, whether that is a pipe, and the file
    rf"^(?P<lead>\S+ (?P<pipe>sox |ffmpeg .*? -i )?)(?P<file>(?(pipe)(?:{_QUOTED}|\S+)|.*[^|\n]$))", re.M
)


@dataclass(frozen=True)
class Utterance:
    id: str
    speaker: str
    clip: Clip
    text: str
    recording: str = field(default="", compare=False)  # its id in wav.scp; in a batch, the name of its output file
    labelled: bool = field(default=False, compare=False)  # whether the corpus names its speaker
    tier: str = field(default="", compare=False)  # that it is on, if it came from an annotation
    tiers: tuple[str, ...] = field(default=(), compare=False)  # all of that annotation's that hold speech
    annotation: Annotation | None = field(default=None, compare=False, repr=False)
    cues: tuple[Interval, ...] = field(default=(), compare=False, repr=False)  # the subtitles that it joins
    side: tuple[str, str] | None = field(default=None, compare=False)  # in a batch, its file and channel in a CTM


def as_id(name: str) -> str:
    """A name as Kaldi's files and CTMs can hold it."""
    return re.sub(r"\s+", "_", unicodedata.normalize("NFC", as_unicode(name).strip()))


def read_table(path: Path, encoding: str, problems: list[str], kind: str = "") -> Table:
    """Lines of `id rest`. Of two lines with one id, the first is kept. `kind` is the file's name in Kaldi."""
    table: Table = {}
    for number, line in read_rows(path, encoding, _COLUMNS.get(kind or path.name, _COLUMNS["text"])):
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


def read_sides(folder: Path, encoding: str, problems: list[str]) -> dict[str, tuple[str, str]]:
    """Each recording's file and channel as NIST's scorer knows them, if there is a reco2file_and_channel."""
    path, sides = folder / "reco2file_and_channel", {}
    for recording, (line, place) in read_table(path, encoding, problems).items() if path.exists() else ():
        if len(parts := line.split()) == 2:
            sides[recording] = parts[0], parts[1]
        else:
            problems.append(f"{place}: expected `recording file channel`. Correct the line.")
    return sides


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
            recording, start, end, channel = (
                (key, 0.0, None, None) if segments is None else _segment(*segments[key], recordings)
            )
            source = source_of(recording)
            if source.mono and channel:
                raise AcrfError(f"{listed[key][1]}: the pipe of '{recording}' gives only channel 0. Correct the line.")
            clip = Clip(source.path, start, end, source.channel if source.mono else channel, source.rate, source.track)
            speaker = recording if speakers is None else speakers.get(key, ("",))[0]
            if not speaker:
                raise AcrfError(f"{place}: utterance '{key}' has no speaker in utt2spk. Add it there.")
            utterances.append(Utterance(key, speaker.split()[0], clip, text, recording, labelled=True))
        except AcrfError as problem:
            problems.append(str(problem))
    return sorted(utterances, key=lambda utterance: utterance.id)


def _segment(line: str, place: str, recordings: Table) -> tuple[str, float, float | None, int | None]:
    """The recording, start, end and channel. As in Kaldi, an end of -1 is the recording's, and channels start at 0."""
    try:
        recording, first, last, *rest = line.split()
        start, end = (float(time.replace(",", ".")) for time in (first, last))
        (channel,) = [int(number) for number in rest] or [-1]
    except ValueError:
        raise AcrfError(f"{place}: expected `utterance recording start end [channel]`. Correct the line.") from None
    if not (0 <= start < math.inf and (start < end < math.inf or end == -1)):
        raise AcrfError(f"{place}: a segment cannot run from {start} to {end} s. Correct the times.")
    if channel < -1:
        raise AcrfError(f"{place}: there is no channel {channel}. Count them from 0.")
    if recording not in recordings:
        raise AcrfError(f"{place}: recording '{recording}' is not in wav.scp. Add it, or remove this line.")
    return recording, start, None if end == -1 else end, None if channel == -1 else channel


def _audio_source(recording: str, entry: str, place: str, folder: Path, piped: Path | None) -> Source:
    """Pipes that only convert a file's format are read as that file."""
    bases = [folder, *folder.absolute().parents[:3], Path.cwd()]
    if not entry.endswith("|"):
        if path := locate(entry, bases) or locate(entry.strip("\"'"), bases):
            return Source(path)
        raise AcrfError(f"{place}: no audio file '{entry}'. Correct the path, or remove this line.")
    if source := as_plain_file(entry[:-1], lambda name: locate(name, bases)):
        return source
    if piped is None:
        raise AcrfError(
            f"{place}: this pipe is not a plain sph2pipe, flac or sox conversion of a file that acrf can read, so it "
            f"{REFUSAL}. Give that option if you trust the corpus, or write the audio to a file and list that."
        )
    return Source(run_pipe(entry[:-1], recording, place, piped, bases))


def write_data_dir(folder: Path, utterances: Sequence[Utterance], *, for_kaldi: bool = False) -> None:
    """With `for_kaldi`, every entry of wav.scp gives audio that Kaldi's own programs can read."""
    entry_of_whole = cache(partial(entry_for, for_kaldi=for_kaldi))

    def entry(clip: Clip) -> str:
        return entry_of_whole(replace(clip, start=0.0, end=None))

    utterances = sorted(utterances, key=lambda utterance: utterance.id)
    if any(u.clip.start or u.clip.end is not None for u in utterances):
        names: dict[str, str] = {}  # a recording takes the name of its first utterance
        lines = [
            f"{u.id} {names.setdefault(entry(u.clip), u.id)} {u.clip.start:.4f} {u.clip.end or -1:.4f}"
            for u in utterances
        ]
        write_lines(folder / "segments", lines)
        write_lines(folder / "wav.scp", (f"{name} {audio}" for audio, name in names.items()))
    else:
        (folder / "segments").unlink(missing_ok=True)
        write_lines(folder / "wav.scp", (f"{u.id} {entry(u.clip)}" for u in utterances))
    write_lines(folder / "text", (f"{u.id} {u.text}".rstrip() for u in utterances))
    write_lines(folder / "utt2spk", (f"{u.id} {u.speaker}" for u in utterances))


def listed_audio(listing: Path) -> list[Path]:
    """The files of a wav.scp that `write_data_dir` wrote."""
    return [Path(_unquoted(match["file"])) for match in _LISTED.finditer(read_verbatim(listing))]


def change_audio_paths(listing: Path, moved: Mapping[Path, Path]) -> None:
    """In such a wav.scp. All else stays as it is."""

    def change(match: re.Match[str]) -> str:
        if (new := moved.get(Path(_unquoted(match["file"])))) is None:
            return match[0]
        return match["lead"] + (shlex.quote(str(new)) if match["pipe"] else str(new))

    write_text(listing, _LISTED.sub(change, read_verbatim(listing)))


def _unquoted(name: str) -> str:
    return shlex.split(name)[0] if re.fullmatch(_QUOTED, name) else name
