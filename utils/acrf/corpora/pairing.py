"""Which transcripts go with which recording: by name, or else by the links to media that they hold."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from os.path import normpath, realpath
from pathlib import Path

from acrf.io.audio import AUDIO_SUFFIXES
from acrf.io.outputs import Ledger, as_written
from acrf.io.paths import files_below, media_stem, on_disk, pairing_key
from acrf.io.text import normalised
from acrf.io.transcripts import (
    LINKING_SUFFIXES,
    SUBTITLE_SUFFIXES,
    TRANSCRIPT_SUFFIXES,
    is_transcript,
    linked_media,
    may_hold_several_texts,
)
from acrf.io.unread import UNREAD_FORMATS, why_unread

_ABOUT_THE_CORPUS = ("lexicon", "readme", "licen", "lm_text")
_SAYMORE_EXTRAS = re.compile(r"\.\w+_Annotations/[^/]*_(?:Careful|Translation)\.wav$|\.oralAnnotations\.wav$")
_TAG = re.compile(r"(?i)[a-z]+(?:[-_][a-z\d]+)*")  # as in talk.en-US.vtt or talk.English.sdh.srt, but not talk.2.srt


def pair_transcripts(audio: Sequence[Path], language: str = "", root: Path | None = None) -> dict[Path, list[Path]]:
    """The transcripts of each recording that has any, best first. Of subtitles, those in `language` are best.

    With a `root`, files anywhere below it go with the recordings that they link, which may be outside it.
    """
    by_name = {pairing_key(path): path for path in audio}
    near = transcripts_near(audio)
    finder = _MediaFinder(audio, follows_links=root is not None)
    ranked = defaultdict(list)
    for path in [*near, *(_linking_files(root, audio) if root else ())]:
        key, tags = next(((key, tags) for key, tags in _names(path) if key in by_name), (None, []))
        for recording in [by_name[key]] if key else finder.recordings_of(path):
            is_apart = recording.parent != path.parent
            rank = is_apart, _rank_of_tags(tags, language), TRANSCRIPT_SUFFIXES.index(path.suffix.lower())
            ranked[pairing_key(recording)].append((rank, path))
    paired = {path: [one for _, one in sorted(ranked[pairing_key(path)])] for path in [*audio, *finder.outside]}
    ours = as_written(one for options in paired.values() for one in options)
    return {path: _without_outputs(options, ours) for path, options in paired.items() if options}


def _without_outputs(transcripts: list[Path], ours: set[Path]) -> list[Path]:
    """Our own unchanged output never displaces what it was made from: the user's file, or else our earliest."""
    if theirs := [path for path in transcripts if path not in ours]:
        return theirs
    if len(transcripts) == 1:
        return transcripts
    return [min(transcripts, key=lambda path: Ledger(path.parent).names.index(path.name))]


def unpaired_problems(root: Path, audio: Sequence[Path], paired: dict[Path, list[Path]]) -> list[str]:
    """A message for each recording without a transcript, and then for each transcript without a recording."""
    used = {transcript for options in paired.values() for transcript in options}
    lone = [path for path in audio if path not in paired and not _SAYMORE_EXTRAS.search(path.as_posix())]
    # A session's other recordings, such as its video, need no transcript of their own.
    linked = {media_stem(name) for path in used for name in linked_media(path)} if lone else set()
    unread = {pairing_key(path): path for path in _files_near(lone) if path.suffix.lower() in UNREAD_FORMATS}
    problems = []
    for path in lone:
        if other := unread.get(pairing_key(path)):
            problems.append(f"{path}: has no transcript that can be read. {why_unread(other)}")
        elif media_stem(path.name) not in linked:
            problems.append(f"{path}: has no transcript. Put a .txt, .TextGrid or .eaf of the same name beside it.")
    unused = set(transcripts_near(audio)) - used
    for path in sorted(unused - as_written(unused)):
        if not path.name.lower().startswith(_ABOUT_THE_CORPUS):
            problems.append(f"{path}: has no audio of the same name. Add it, or remove the transcript.")
    folders = {path.parent for path in used}
    for path in _linking_files(root, audio):
        if path not in used and (path.parent in folders or not used) and (names := linked_media(path)):
            problems.append(f"{path}: links {names[0]}, which is not there. Put the recording beside it.")
    return problems


def transcripts_near(audio: Sequence[Path]) -> list[Path]:
    """The transcripts in the recordings' own folders."""
    return [path for path in _files_near(audio) if is_transcript(path)]


def _files_near(audio: Sequence[Path]) -> list[Path]:
    paths = (path for folder in {path.parent for path in audio} for path in folder.iterdir())
    return sorted(path for path in paths if path.name[0] != ".")


def _linking_files(root: Path, audio: Sequence[Path]) -> list[Path]:
    """The transcripts that may link media, in folders without any. Those that acrf wrote are results."""
    folders = {path.parent for path in audio}
    apart = (path for path in files_below(root, with_work=False) if path.parent not in folders)
    return [
        path
        for path in apart
        if path.suffix.lower() in LINKING_SUFFIXES
        and not any((root / folder / ".acrf-files").exists() for folder in path.relative_to(root).parents[:-1])
        and is_transcript(path)
    ]


class _MediaFinder:
    """Finds the recordings that transcripts link. Links outlive moves to other computers, and conversions."""

    def __init__(self, audio: Sequence[Path], *, follows_links: bool) -> None:
        self.outside: dict[Path, None] = {}  # the recordings that were found beyond those given
        self._follows_links = follows_links
        self._by_stem = defaultdict(list)
        for path in audio:
            self._by_stem[media_stem(path.name)].append(path)

    def recordings_of(self, transcript: Path) -> list[Path]:
        """One recording, a sound file if there is one. A file of several texts has one for each."""
        found = filter(None, (self._find(name, transcript.parent) for name in linked_media(transcript)))
        recordings = sorted(dict.fromkeys(found), key=lambda path: AUDIO_SUFFIXES.index(path.suffix.lower()))
        if not may_hold_several_texts(transcript):
            recordings = recordings[:1]
        self.outside |= {path: None for path in recordings if path not in self._by_stem[media_stem(path.name)]}
        return recordings

    def _find(self, name: str, folder: Path) -> Path | None:
        """Where the link leads; or else beside the transcript; or else the corpus's only recording of that name."""
        target = Path(normpath(folder / name))
        namesakes = self._by_stem[media_stem(name)]
        for place in (target.parent, folder):
            if there := [path for path in namesakes if realpath(path.parent) == realpath(place)]:
                return there[0]
        if self._follows_links and target.suffix.lower() in AUDIO_SUFFIXES and (found := on_disk(target)):
            return next((path for path in namesakes if realpath(path) == realpath(found)), found)
        return namesakes[0] if len(namesakes) == 1 and self._follows_links else None


def _names(transcript: Path) -> Iterator[tuple[tuple[Path, str], list[str]]]:
    """The pairing keys of the recordings that a transcript may be named after, each with the tags that follow it.

    Subtitles may have tags for their language. whisper.cpp and SayMore keep the recording's suffix in the name.
    """
    parts = normalised(transcript.stem).split(".")
    for stop in range(len(parts), 0, -1):
        key = transcript.parent, ".".join(parts[:stop])
        tags = [tag.lower() for tag in parts[stop:]]
        if tags and f".{tags[0]}" in AUDIO_SUFFIXES:
            tags = [tag for tag in tags[1:] if tag != "annotations"]
        if not tags or (transcript.suffix.lower() in SUBTITLE_SUFFIXES and all(map(_TAG.fullmatch, tags))):
            yield key, tags


def _rank_of_tags(tags: list[str], language: str) -> tuple[bool, ...]:
    """Lower is better: no tag; the video's original language, as yt-dlp marks it; the model's language; English."""
    words = {word for tag in tags for word in re.split("[-_]", tag)}
    code = re.split("[-_]", language.lower())[0]
    return (
        bool(tags),
        "forced" in words,  # these have only the lines that are in another language
        "orig" not in words,
        code not in words,
        not (code and any(word.startswith(code) for word in words)),  # as fra and french start with fr
        not words & {"en", "eng", "english"},
    )
