"""Folders of audio, with transcripts beside it: one for each file, or LibriSpeech's one for each chapter."""

import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from acrf.corpora.corpus import as_id
from acrf.errors import AcrfError, AcrfWarning
from acrf.io.audio import Clip, find_audio, probe
from acrf.io.data_dir import Utterance, read_table
from acrf.io.paths import files_below, pairing_key
from acrf.io.text import normalised, read_text
from acrf.io.textgrid import read_textgrid

TRANSCRIPT_SUFFIXES = (".lab", ".txt", ".textgrid")
ALIGNMENT_TIERS = ("words", "phones")
_SAME_SECONDS = 0.02


def transcripts_beside(audio: list[Path]) -> dict[Path, Path]:
    """The transcript of each recording that has one."""
    listed = {(pairing_key(path), path.suffix.lower()): path for path in _transcripts_near(audio)}
    return {
        path: listed[key]
        for path in audio
        for suffix in reversed(TRANSCRIPT_SUFFIXES)
        if (key := (pairing_key(path), suffix)) in listed
    }


def _transcripts_near(audio: list[Path]) -> list[Path]:
    paths = (path for folder in {path.parent for path in audio} for path in folder.iterdir())
    return sorted(path for path in paths if path.suffix.lower() in TRANSCRIPT_SUFFIXES)


def spoken_tiers(names: list[str]) -> list[str]:
    """The tiers of a TextGrid that hold utterances, and not notes or an earlier alignment."""
    others = [name for name in names if not name.lower().endswith((*ALIGNMENT_TIERS, "notes", "comments"))]
    return others or [name for name in names if name.lower().endswith("words")]


def read_folder(root: Path, problems: list[str], encoding: str) -> list[Utterance]:
    """The speaker is the sub-folder, the TextGrid's tier if it has several, or else the recording."""
    audio = find_audio(root)
    transcripts = transcripts_beside(audio)
    stems = Counter(as_id(path.stem) for path in transcripts)
    utterances: list[Utterance] = []
    for path in audio:
        if path not in transcripts:
            problems.append(f"{path}: has no transcript. Put a .txt, .lab or .TextGrid of the same name beside it.")
            continue
        inside = path.relative_to(root).with_suffix("").parts
        name = as_id(path.stem if stems[as_id(path.stem)] == 1 else "-".join(inside))
        speaker = as_id("-".join(inside[:-1])) or name
        try:
            if transcripts[path].suffix.lower() == ".textgrid":
                utterances += _from_textgrid(Utterance(name, speaker, Clip(path), ""), transcripts[path], encoding)
            else:
                utterances.append(Utterance(name, speaker, Clip(path), read_text(transcripts[path], encoding)))
        except AcrfError as problem:
            problems.append(str(problem))
    heard = set(map(pairing_key, audio))
    for path in _transcripts_near(audio):
        own = path.name.lower().startswith((".", "lexicon", "readme", "licen", "lm_text"))
        if pairing_key(path) not in heard and not own:
            problems.append(f"{path}: has no audio of the same name. Add it, or remove the transcript.")
    return utterances


def _from_textgrid(whole: Utterance, path: Path, encoding: str) -> Iterator[Utterance]:
    grid = read_textgrid(path, encoding)
    if abs(grid.start) > _SAME_SECONDS and abs(grid.end - grid.start - probe(whole.clip.path)[0]) < _SAME_SECONDS:
        message = (
            f"{path}: starts at {grid.start:g} s but is as long as its audio, so its times are moved to start at 0."
        )
        warnings.warn(message, AcrfWarning, stacklevel=2)
        grid = grid.shifted(-grid.start)
    spoken = spoken_tiers([tier.name for tier in grid.tiers if not tier.points])
    intervals = sorted((i, t.name) for t in grid.tiers if t.name in spoken and not t.points for i in t.labelled)
    for number, ((start, end, text), tier) in enumerate(intervals, 1):
        speaker = whole.speaker if len(spoken) == 1 else as_id(f"{whole.speaker}-{tier}")
        clip = Clip(whole.clip.path, max(start, 0.0), end)
        yield Utterance(f"{whole.id}-{number:04d}", speaker, clip, normalised(text), tier=tier, annotation=grid)


def librispeech_listings(root: Path) -> list[Path]:
    return sorted(path for path in files_below(root) if path.name.endswith(".trans.txt"))


def read_librispeech(root: Path, problems: list[str], encoding: str) -> list[Utterance]:
    audio = {normalised(path.stem): path for path in reversed(find_audio(root))}
    utterances = []
    for listing in librispeech_listings(root):
        for key, (text, place) in read_table(listing, encoding, problems).items():
            if key in audio:
                utterances.append(Utterance(key, key.split("-")[0], Clip(audio.pop(key)), text, labelled=True))
            else:
                problems.append(f"{place}: utterance '{key}' has no audio file. Add it, or remove this line.")
    problems += [f"{path}: is in no .trans.txt file. Add its transcript, or remove it." for path in audio.values()]
    return utterances
