"""Listing the utterances of a batch: each with its output file, its speaker and its tier."""

import os
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from acrf.errors import AcrfError, first_few
from acrf.io.audio import AUDIO_SUFFIXES, Clip, find_audio
from acrf.io.data_dir import Utterance, as_id, read_sides, read_table

_LONGEST_NAME = 255 - len(".TextGrid")  # bytes, as most disks allow


@dataclass(frozen=True, kw_only=True)
class BatchOptions:
    speakers: str | None = None  # who adapts together: "folder", "file" or "one"; "auto" tells a file's speakers apart
    utt2spk: Path | None = None
    channel: int | None = None  # counted from 1
    track: int | None = None  # of a video's audio tracks, likewise
    tiers: Sequence[str] = ()  # that hold speech, if the user has chosen them
    run_pipes: bool = False
    encoding: str = ""
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.speakers not in (None, "folder", "file", "one", "auto"):
            raise AcrfError(f"speakers cannot be {self.speakers!r}. Use folder, file, one or auto.")
        for name, value in (("channel", self.channel), ("track", self.track), ("jobs", self.jobs)):
            if value is not None and value < 1:
                raise AcrfError(f"{name} cannot be {value}. Use a whole number from 1 up.")

    def chosen(self, clip: Clip) -> Clip:
        """The clip on the track and the channel that the user has chosen."""
        return clip.on_track(self.track).on_channel(self.channel)


def list_recordings(paths: Sequence[Path], options: BatchOptions) -> list[Utterance]:
    """Files and folders of audio, each recording as one utterance without text."""
    in_folder: dict[Path, bool] = {}
    for path in paths:
        found = find_audio(path) if path.is_dir() else [path]
        if not found:
            raise AcrfError(f"{path}: holds no audio ({', '.join(AUDIO_SUFFIXES)}). Check the path.")
        in_folder |= dict.fromkeys(found, path.is_dir())
    speaker_of = _speaker_finder([path for path in paths if path.is_dir()], options)
    return [
        Utterance(name, speaker_of(path, in_folder[path]), options.chosen(Clip(path)), "", recording=name)
        for path, name in output_names(list(in_folder)).items()
    ]


@contextmanager
def piped_audio(options: BatchOptions, output: Path | None) -> Iterator[Path | None]:
    """The folder for what the pipes of a wav.scp give, if they may be run. Without an `output`, it does not last."""
    if not options.run_pipes:
        yield None
    elif output:
        yield output / "piped"
    else:
        with tempfile.TemporaryDirectory() as folder:
            yield Path(folder) / "piped"


def list_corpus(root: Path, read: list[Utterance], options: BatchOptions, problems: list[str]) -> list[Utterance]:
    """The utterances that were `read` from a corpus, in order of file and time.

    Each one's `recording` is now its output file's name, and its `tier` what our tiers are named after, if anything.
    """
    if not read:
        details = first_few(problems)
        raise AcrfError(f"{root}: found no audio with a transcript, such as a .txt or an .eaf, beside it.{details}")
    names = output_names(list(dict.fromkeys(utterance.clip.path for utterance in read)))
    speaker_of = _speaker_finder([root], options)
    sides = read_sides(root, options.encoding, problems)
    voices = {(u.clip.path, u.speaker, u.clip.channel) for u in read}
    voices_in = Counter(path for path, _, _ in voices)
    channels_of = Counter((path, speaker) for path, speaker, _ in voices)
    tiers_are_named = bool(options.tiers) or any(map(_needs_named_tiers, read))
    speakers_are_chosen = bool(options.speakers or options.utt2spk)
    listed: dict[object, Utterance] = {}  # a line that is there twice counts once
    for u in sorted(read, key=lambda u: (names[u.clip.path], u.clip.start)):
        name = names[u.clip.path]
        channel = str((u.clip.channel or 0) + 1)
        has_several_voices = voices_in[u.clip.path] > 1
        tier = ""
        if u.annotation and tiers_are_named:
            tier = u.tier
        elif has_several_voices and not u.annotation:
            tier = f"{u.speaker} {channel}" if channels_of[u.clip.path, u.speaker] > 1 else u.speaker
        keeps_speaker = has_several_voices or len(u.tiers) > 1 or (u.labelled and not speakers_are_chosen)
        speaker = u.speaker if keeps_speaker else speaker_of(u.clip.path, True)
        clip = options.chosen(u.clip)
        listed[speaker, clip, u.text, tier] = replace(
            u,
            speaker=speaker,
            clip=clip,
            recording=name,
            tier=tier,
            tiers=u.tiers if tiers_are_named else (),
            side=sides.get(u.recording, (name, channel)),
        )
    return list(listed.values())


def _needs_named_tiers(utterance: Utterance) -> bool:
    """Our tiers are plain `words` and `phones` only where no file has a second tier that they could be taken for."""
    if (given := utterance.annotation) is None:
        return False
    names = [tier.name.lower() for tier in given.tiers if not tier.points]
    others = [name for name in names if not name.endswith(("notes", "comments"))]
    return bool(given.document) or len(others) > 1 or bool({"words", "phones"} & {*names})


def _speaker_finder(folders: Sequence[Path], options: BatchOptions) -> Callable[[Path, bool], str]:
    """A function for who speaks in a file, given whether it was found in a folder or named by itself."""
    paths = [] if options.speakers else [folder / "utt2spk" for folder in folders if (folder / "utt2spk").is_file()]
    problems: list[str] = []
    listed: dict[str, str] = {}
    for path in filter(None, [*paths, options.utt2spk]):
        listed |= {
            key: speaker for key, (speaker, _) in read_table(path, options.encoding, problems, "utt2spk").items()
        }
    if problems:
        raise AcrfError(problems[0])

    def speaker_of(path: Path, in_folder: bool) -> str:
        rule = options.speakers or ("folder" if in_folder and not listed else "file")
        by_rule = {"folder": path.absolute().parent, "file": path, "auto": path, "one": ""}[rule]
        return listed.get(as_id(path.stem)) or str(by_rule)

    return speaker_of


def output_names(paths: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem, or, where stems clash, as much of its path as tells them apart. Failing that, a number."""
    names = {path: _shortened(path.stem) for path in paths}
    in_folder = Counter((path.parent, _as_compared(path.stem)) for path in paths)
    for depth in range(1, 64):
        owners = defaultdict(list)
        for path, name in names.items():
            owners[_as_compared(name)].append(path)
        clashes = [group for group in owners.values() if len({(p.parent, _as_compared(p.name)) for p in group}) > 1]
        if not clashes:
            break
        for path in (path for group in clashes for path in group):
            last = path.name if in_folder[path.parent, _as_compared(path.stem)] > 1 else path.stem
            names[path] = _shortened("-".join([*path.absolute().parts[1:-1][-depth:], last]))
    taken = set(map(_as_compared, names.values()))
    for path in (path for group in owners.values() for path in group[1:]):
        names[path] = next(
            name for n in count(2) if _as_compared(name := _shortened(f"{names[path]}-{n}")) not in taken
        )
        taken.add(_as_compared(names[path]))
    return names


def _shortened(name: str) -> str:
    """A name that leaves room for our suffixes. A checksum stands for what is cut off."""
    if len(whole := os.fsencode(name)) <= _LONGEST_NAME:
        return name
    checksum = f"-{zlib.crc32(whole):08x}"
    while len(os.fsencode(name + checksum)) > _LONGEST_NAME:
        name = name[:-1]
    return name + checksum


def _as_compared(name: str) -> str:
    """A name as the disks of macOS and Windows compare it, and as a CTM file holds it."""
    return as_id(name).casefold()
