"""Which transcripts go with which recording: by name, or else by the links to media that they hold."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from os.path import normpath
from pathlib import Path

from acrf.io.audio import AUDIO_SUFFIXES
from acrf.io.eaf import linked_media
from acrf.io.outputs import Ledger, as_written
from acrf.io.paths import pairing_key
from acrf.io.text import normalised
from acrf.io.transcripts import SUBTITLE_SUFFIXES, TRANSCRIPT_SUFFIXES, is_transcript

_TAG = re.compile(r"(?i)[a-z]+(?:[-_][a-z\d]+)*")  # as in talk.en-US.vtt or talk.English.sdh.srt, but not talk.2.srt


def pair_transcripts(audio: Sequence[Path], language: str = "") -> dict[Path, list[Path]]:
    """The transcripts of each recording that has any, best first. Of subtitles, those in `language` are best."""
    known = {pairing_key(path) for path in audio}
    ranked = defaultdict(list)
    for path in transcripts_near(audio):
        key, tags = next(((key, tags) for key, tags in _names(path) if key in known), (None, []))
        if key is None and path.suffix.lower() == ".eaf":
            links = (path.parent / form for name in linked_media(path) for form in (name, Path(name).name))
            key = next(filter(known.__contains__, (pairing_key(Path(normpath(link))) for link in links)), None)
        ranked[key].append((_rank_of_tags(tags, language), TRANSCRIPT_SUFFIXES.index(path.suffix.lower()), path))
    paired = {path: sorted(ranked[pairing_key(path)]) for path in audio}
    ours = as_written(option[-1] for options in paired.values() for option in options)
    return {
        path: _without_outputs([option[-1] for option in options], ours) for path, options in paired.items() if options
    }


def _without_outputs(transcripts: list[Path], ours: set[Path]) -> list[Path]:
    """Our own unchanged output never displaces what it was made from: the user's file, or else our earliest."""
    if theirs := [path for path in transcripts if path not in ours]:
        return theirs
    if len(transcripts) == 1:
        return transcripts
    return [min(transcripts, key=lambda path: Ledger(path.parent).names.index(path.name))]


def transcripts_near(audio: Sequence[Path]) -> list[Path]:
    """The transcripts in the recordings' own folders."""
    paths = (path for folder in {path.parent for path in audio} for path in folder.iterdir())
    return sorted(path for path in paths if path.name[0] != "." and is_transcript(path))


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
